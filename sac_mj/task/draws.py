"""Ranges in `[scene]`, `[bodies]`, targets and mocap bodies, from which a seed draws a task."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sac_mj.errors import InputError
from sac_mj.schema import is_numbers
from sac_mj.task.magnitudes import key_text
from sac_mj.task.reader import DEEPEST_KEY, key_parts, override, validated
from sac_mj.task.schema import TaskFile

RANGE_STREAM = 7  # beside the seed, so that ranges have random streams of their own
WITH_TARGETS = "cost", "constraint", "stage", "success"
OF_A_TARGET = "target", "offset"
OF_A_TREAD = "rise", "run", "gap"  # A course draws these itself, for each tread anew.
WHOLE_NUMBERS = "steps", "seed"

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Draws:
    """A task's ranges, and the seed that has drawn them, its course and its environment's reset.

    While it `is_open`, that seed is only a stand-in, and each run draws anew.
    """

    ranges: Mapping[Key, dict[str, Any]] = field(default_factory=dict)
    seed: int = 0
    is_open: bool = True

    def values(self) -> dict[Key, float]:
        """Each range has a stream of its own, so that adding one changes no other's draw."""
        found = {}
        for key, stream in _streams(self.ranges):
            digest = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8])
            share = np.random.default_rng([self.seed, RANGE_STREAM, digest]).random()
            low, high = self.ranges[key]["uniform"]
            is_whole = key[-1] in WHOLE_NUMBERS
            found[key] = low + (int(share * (high - low + 1)) if is_whole else share * (high - low))
        return found

    def by_name(self) -> dict[str, float]:
        """The same, under keys as the user would write them."""
        return {key_text(key): value for key, value in self.values().items()}

    def restored(self, document: Any) -> Any:
        """A copy of a task's document, with the ranges in place of what was drawn from them."""
        return _replaced(document, self.ranges.get)

    def is_touched_by(self, changes: Mapping[str, Any]) -> bool:
        """Whether some changes bring a range, or replace one."""
        for key, value in changes.items():
            parts = key_parts(key)
            is_at = (all(map(str.__eq__, parts, map(str, own))) for own in self.ranges)
            if any(is_at) or any(_ranges_in(value)):
                return True
        return False


def drawn_file(
    document: dict[str, Any], overrides: Mapping[str, Any], draws: Draws
) -> tuple[TaskFile, Draws]:
    """The task that a seed draws, with its ranges. Changes the document."""
    override(document, overrides)
    ranges = {key: _checked(key, each) for key, each in _ranges_in(document) if _may_range(key)}
    draws = replace(draws, ranges=ranges)
    for end in (0, 1) if ranges else ():
        validated(_replaced(document, {k: r["uniform"][end] for k, r in ranges.items()}.get))
    return validated(_replaced(document, draws.values().get) if ranges else document), draws


def _ranges_in(value: Any, key: Key = ()) -> Iterator[tuple[Key, dict[str, Any]]]:
    if isinstance(value, dict) and not isinstance(value.get("uniform", {}), dict):
        yield key, value
    elif isinstance(value, dict | list) and len(key) < DEEPEST_KEY:
        for part, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _ranges_in(entry, (*key, part))


def _replaced(value: Any, new_at: Callable[[Key], Any], key: Key = ()) -> Any:
    if (new := new_at(key)) is not None:
        return _replaced(new, lambda key: None)  # a copy, which the caller may change
    if len(key) >= DEEPEST_KEY:
        return value
    if isinstance(value, dict):
        return {part: _replaced(entry, new_at, (*key, part)) for part, entry in value.items()}
    if isinstance(value, list):
        return [_replaced(entry, new_at, (*key, i)) for i, entry in enumerate(value)]
    return value


def _may_range(key: Key) -> bool:
    if key[:2] == ("scene", "course") and key[-1] in OF_A_TREAD:
        return False
    is_model = key[:1] in (("scene",), ("bodies",)) or key[:2] == ("start", "mocap_pos")
    return len(key) > 1 and (is_model or _target_of(key) is not None)


def _target_of(key: Key) -> Key | None:
    """The key of the target or the offset that this one lies in."""
    places = [i for i, part in enumerate(key) if part in OF_A_TARGET and key[0] in WITH_TARGETS]
    return key[: places[0] + 1] if places else None


def _checked(key: Key, table: dict[str, Any]) -> dict[str, Any]:
    ends, is_named = table["uniform"], isinstance(table.get("name"), str)
    if not (isinstance(ends, list) and len(ends) == 2 and is_numbers(ends)):
        raise InputError(f"{key_text(key)}.uniform: should be two finite numbers, [low, high].")
    if ends[0] > ends[1]:
        raise InputError(f"{key_text(key)}: should have the lower end of its range first.")
    if len(table) > 1 + is_named:
        raise InputError(f"{key_text(key)}: a range takes only uniform, and a name in quotes.")
    return table


def _streams(ranges: Mapping[Key, dict[str, Any]]) -> Iterator[tuple[Key, str]]:
    """Ranges of one name draw alike. So do equal ranges in different targets, as a goal's are in
    its cost and in its test."""
    seen = Counter[tuple[Key | None, str]]()
    for key in sorted(ranges, key=lambda key: [str(part).rjust(9) for part in key]):
        ends, target = repr([*map(float, ranges[key]["uniform"])]), _target_of(key)
        seen[target, ends] += 1
        own = key_text(key) if target is None else f"target {ends} {seen[target, ends]}"
        yield key, f"name {ranges[key]['name']}" if "name" in ranges[key] else own
