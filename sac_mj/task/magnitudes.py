"""The bounds on every number in a task, within which no product of a few of them overflows."""

from collections.abc import Iterator

from sac_mj.errors import InputError

LARGEST = 1e15
FARTHEST = 1e6  # for the lengths and masses of a model, which MuJoCo must add and square
NO_LIMIT = 1e100  # for a limit, since people write a huge one to mean none
WEAKEST = 1e-15  # for a drive's strength or speed, by whose square weights are divided
MOST_FAULTS = 10

_LIMITS = "min", "max", "during", "range", "max_rate", "max_force", "max_speed"
_STRENGTHS = "force", "max_rate", "max_force", "max_speed"

KeyPath = tuple[int | str, ...]


def check_sizes(document: object, path: KeyPath) -> None:
    """For the table at a path."""
    faults = [fault for where, value in _numbers(document, path) if (fault := _fault(where, value))]
    if faults:
        raise InputError("\n".join(faults[:MOST_FAULTS]))


def key_text(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]


def _numbers(value: object, path: KeyPath) -> Iterator[tuple[KeyPath, float]]:
    """Those that are unusually large or small."""
    if isinstance(value, dict | list):
        for part, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(entry, (*path, part))
    elif isinstance(value, int | float) and value and not WEAKEST <= abs(value) <= FARTHEST:
        yield path, value


def _fault(path: KeyPath, value: float) -> str | None:
    name = next(part for part in reversed(path) if isinstance(part, str))
    if abs(value) < WEAKEST:
        is_strength = path[0] == "motors" or path[-1] in _STRENGTHS
        return f"{key_text(path)}: should be at least {WEAKEST:g}." if is_strength else None
    if name == "seed" or (path[0] == "success" and name in _LIMITS):
        return None
    most = FARTHEST if path[0] in ("scene", "bodies") else NO_LIMIT if name in _LIMITS else LARGEST
    return None if abs(value) <= most else f"{key_text(path)}: should be at most {most:g} in size."
