"""Findings, and advice on them that agrees with itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Level = Literal["ok", "skipped", "warning", "fault"]

# Where two topics would move one setting opposite ways, the earlier has its way. A fault comes
# before any warning.
PRECEDENCE = (
    *("task", "plant", "goal", "inputs", "start", "predictor"),
    *("outcome", "modes", "adjoint", "jacobians", "timing"),
)


@dataclass(frozen=True)
class Remedy:
    """One with `changes` is a guess, which is advised only if a run with those keys is better."""

    text: str
    setting: str = ""  # the one that it moves
    is_up: bool = True
    changes: Mapping[str, Any] | None = field(default=None, compare=False)


def raised(setting: str, verb: str = "raise") -> Remedy:
    return Remedy(f"{verb} {setting}", setting, True)


def lowered(setting: str, verb: str = "lower") -> Remedy:
    return Remedy(f"{verb} {setting}", setting, False)


def scaled(setting: str, value: float, factor: float) -> Remedy:
    """A guess that multiplies a setting."""
    new = round(value * factor) if isinstance(value, int) else float(f"{value * factor:.3g}")
    return Remedy(f"set {setting} = {new:g}", setting, factor > 1, {setting: new})


@dataclass(frozen=True)
class Result:
    """What one check found, with all that might help."""

    topic: str
    level: Level
    text: str
    remedies: Sequence[Remedy] = ()


@dataclass(frozen=True)
class Finding:
    """A fault keeps the controller from working. A warning makes it work worse."""

    topic: str
    level: Level
    text: str
    advice: str = ""  # names the settings to change


def reconciled(results: Sequence[Result]) -> list[Finding]:
    """In the same order, and with no setting moved both ways."""
    ways: dict[str, bool] = {}
    advice = {}
    for result in sorted(results, key=lambda r: (r.level != "fault", PRECEDENCE.index(r.topic))):
        kept = [
            each.text
            for each in result.remedies
            if not each.setting or ways.setdefault(each.setting, each.is_up) == each.is_up
        ]
        text = ", or ".join(kept or ["mend the other findings first"] * bool(result.remedies))
        advice[result.topic] = text and f"{text[0].upper()}{text[1:]}."
    return [Finding(each.topic, each.level, each.text, advice[each.topic]) for each in results]
