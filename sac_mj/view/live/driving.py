"""Driving a robot that a task asks to travel: a speed and a rate of turn, as new targets."""

import math
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.terms import SignalTerm
from sac_mj.signals.combined import DIRECTIONS, POINTS
from sac_mj.task.task import Task

VELOCITIES = "vel", "comvel"
SPEED_NOTCH, SPEED_RANGE = 0.25, (-1.0, 1.5)  # times the task's own speed
TURN_NOTCH, MOST_TURN = 0.2, 0.8  # rad/s
TURN_STEP = 0.1  # rad between the rows of a saved turn
RESPONSE = 1.0  # s for the speed asked of the robot to change by the task's own


@dataclass(frozen=True)
class _Steered:
    """A term that depends on where the robot is going, with its target as the task has it."""

    key: str
    target: Array
    offset: Array
    lookahead: float  # how far its target moves along the heading, for each m/s more
    is_rotation: bool
    is_turned: bool  # whether its target is fixed in the world, and so turns with the heading


class Drive:
    """Set `speed` and `turn`, and pass on what `advance` gives once every period.

    Attributes:
        speed: along the heading, within `speeds`.
        turn: to the left, in rad/s. It stays 0 unless the robot `can_turn`.
        keys: the targets that it changes.
    """

    def __init__(self, task: Task, travel: SignalTerm) -> None:
        velocity = travel.deviation.constant[:2]
        self._own = float(np.linalg.norm(velocity)) or 1.0
        self._ahead = velocity / self._own if velocity.any() else np.eye(len(velocity))[0]
        self._first = self.speed = float(velocity @ self._ahead)
        self.speeds = SPEED_RANGE[0] * self._own, SPEED_RANGE[1] * self._own
        others = [term for term in _fixed_terms(task) if term is not travel]
        self._terms = [_steered(travel, 1.0)]
        self.can_turn = len(velocity) == 2 and not any(map(_holds_a_line, others))
        if len(velocity) == 2:
            self._terms += [
                _steered(term, _lookahead(term)) for term in others if _has_heading(term)
            ]
        self.can_turn &= any(term.is_turned for term in self._terms)
        self.keys = {f"{term.key}.target" for term in self._terms}
        self.turn, self._heading, self._reached = 0.0, 0.0, self.speed

    @classmethod
    def of(cls, task: Task) -> "Drive | None":
        """None unless a term asks for a level velocity, or a gait treads on the spot."""
        for term in _fixed_terms(task):
            is_moving = term.deviation.constant[:2].any() or bool(task.source.file.gait)
            if _is_velocity(task, term) and is_moving:
                return cls(task, term)
        return None

    def press(self, faster: int, left: int) -> None:
        """By so many notches of each."""
        self.speed = float(np.clip(self.speed + faster * SPEED_NOTCH * self._own, *self.speeds))
        turn = round(self.turn + left * TURN_NOTCH * self.can_turn, 6)
        self.turn = float(np.clip(turn, -MOST_TURN, MOST_TURN))

    def stop(self) -> None:
        self.speed = self.turn = 0.0

    def advance(self, seconds: float) -> dict[str, Any]:
        """The keys that change in so long a time; none while it holds its course."""
        most, before = self._own * seconds / RESPONSE, (self._reached, self._heading)
        self._reached = min(max(self.speed, self._reached - most), self._reached + most)
        self._heading += self.turn * seconds
        now = self._reached, self._heading
        return {} if now == before else self._targets(*now)

    def straighten(self) -> dict[str, Any]:
        """Head as the task does again, at the speed that is set. Gives the keys that change."""
        is_changed = (self._reached, self._heading) != (self.speed, 0)
        self.turn, self._heading, self._reached = 0.0, 0.0, self.speed
        return self._targets(self.speed, 0) if is_changed else {}

    def changes(self) -> dict[str, Any]:
        """What makes the task itself go at the speed that is set."""
        own, found = self._targets(self._first, 0), self._targets(self.speed, 0)
        return {key: value for key, value in found.items() if value != own[key]}

    def turning(self) -> dict[str, tuple[Array, bool]]:
        """Rows of a time and a target that make the task itself turn, and whether they repeat.

        It goes round at the rate that is set; or if that is 0, to the heading that it has reached.
        """
        whole = (
            math.copysign(math.tau, self.turn)
            if self.turn
            else math.remainder(self._heading, math.tau)
        )
        if abs(whole) < 1e-3:
            return {}
        headings = np.linspace(0, whole, math.ceil(abs(whole) / TURN_STEP) + 1)
        times = np.abs(headings / (self.turn or MOST_TURN)).round(6)
        rows = [self._targets(self.speed, heading) for heading in headings.tolist()]
        keys = [f"{term.key}.target" for term in self._terms if term.is_turned or term.is_rotation]
        return {key: (np.c_[times, [row[key] for row in rows]], bool(self.turn)) for key in keys}

    def _targets(self, speed: float, heading: float) -> dict[str, Any]:
        turn, found = np.array([math.cos(heading / 2), 0, 0, math.sin(heading / 2)]), {}
        cos, sin = math.cos(heading), math.sin(heading)
        for term in self._terms:
            target = term.target.copy()
            if term.is_rotation:
                mujoco.mju_mulQuat(target, turn, term.target)
            else:
                target[:2] += term.lookahead * (speed - self._first) * self._ahead
                if term.is_turned:
                    target[:2] = np.array([[cos, -sin], [sin, cos]]) @ target[:2]
            found[f"{term.key}.target"] = (target - term.offset).round(6).tolist()
        return found


def _fixed_terms(task: Task) -> list[SignalTerm]:
    """Those of `[[cost]]` that pull towards a fixed target. The others are limits, or move."""
    own = task.problem.cost.terms[: len(task.source.file.cost)]
    return [
        term
        for term in own
        if isinstance(term, SignalTerm) and term.deviation.follows is None and term.weight.any()
        if term.table.barrier is None and term.table.side == "both"
    ]


def _parts(term: SignalTerm) -> list[tuple[str, float]]:
    """The kind of each signal that it sums, with its factor."""
    signal = term.table.signal
    parts = signal if isinstance(signal, dict) else {signal or "": 1.0}
    return [(text.partition(":")[0], factor) for text, factor in parts.items()]


def _is_velocity(task: Task, term: SignalTerm) -> bool:
    kind, _, name = str(term.table.signal).partition(":")
    if kind != "qvel":
        return kind in VELOCITIES and (term.table.axes or "xyz") in ("x", "xy", "xyz")
    joint = mujoco.mj_name2id(task.model, mujoco.mjtObj.mjOBJ_JOINT, name)
    is_slide = joint >= 0 and task.model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_SLIDE
    return bool(is_slide and task.model.jnt_axis[joint, 2] == 0)


def _has_heading(term: SignalTerm) -> bool:
    if term.deviation.signal.is_rotation:
        return term.table.frame is None
    is_level = (term.table.axes or "xyz").startswith("xy") and term.deviation.size <= 3
    is_vector = all(kind in POINTS + DIRECTIONS for kind, _ in _parts(term))
    return is_level and is_vector and bool(term.deviation.constant[:2].any() or _lookahead(term))


def _holds_a_line(term: SignalTerm) -> bool:
    """Whether it ties the robot to a place in the world, which a turn would fight."""
    is_place = sum(factor for kind, factor in _parts(term) if kind in POINTS) != 0
    return is_place and term.table.frame is None and (term.table.axes or "xyz") != "z"


def _lookahead(term: SignalTerm) -> float:
    return sum(factor for kind, factor in _parts(term) if kind in VELOCITIES)


def _steered(term: SignalTerm, lookahead: float) -> _Steered:
    deviation = term.deviation
    is_turned = term.table.frame is None and deviation.size > 1
    offset = np.asarray(term.table.offset, float)
    return _Steered(
        term.key, deviation.constant, offset, lookahead, deviation.signal.is_rotation, is_turned
    )
