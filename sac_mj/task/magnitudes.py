"""The bounds on every number in a task, within which no product of a few of them overflows."""

from collections.abc import Iterator

from sac_mj.errors import InputError

LARGEST, SMALLEST = 1e15, 1e-15
FARTHEST = 1e6  # for the lengths and masses of a scene, which MuJoCo must add and square

Path = tuple[int | str, ...]


def check_sizes(document: object, path: Path) -> None:
    """For the table at a path."""
    faults = [fault for where, value in _numbers(document, path) if (fault := _fault(where, value))]
    if faults:
        raise InputError("\n".join(faults[:10]))


def _numbers(value: object, path: Path) -> Iterator[tuple[Path, float]]:
    if isinstance(value, dict | list):
        for part, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(entry, (*path, part))
    elif isinstance(value, int | float) and value:
        yield path, value


def _fault(path: Path, value: float) -> str | None:
    if SMALLEST <= abs(value) <= FARTHEST:
        return None
    name = next(part for part in reversed(path) if isinstance(part, str))
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
    if abs(value) < SMALLEST:
        # In a list it is more likely a zero that has been rounded.
        is_harmless = isinstance(path[-1], int) or name in _MAY_BE_TINY or path[0] == "start"
        return None if is_harmless else f"{key}: should be 0 or at least {SMALLEST:g} in size."
    if name == "seed" or (path[0] == "success" and name in ("min", "max")):
        return None
    most = FARTHEST if path[0] == "scene" else LARGEST
    return None if abs(value) <= most else f"{key}: should be at most {most:g} in size."


_MAY_BE_TINY = "target", "offset", "min", "max", "rest", "nominal", "weight", "terminal", "start"
