"""Starts and targets that a joint or a run cannot reach, or that look like degrees."""

import math
from collections.abc import Iterator, Mapping, Sequence

import mujoco
import numpy as np

from sac_mj.cost.reference import Reference
from sac_mj.cost.targets import MovingTarget, Sampled
from sac_mj.cost.terms import SignalTerm, Term
from sac_mj.errors import InputError, listed
from sac_mj.plant.state import StateSpace
from sac_mj.scene.parts import labels, scalar_joints
from sac_mj.schema import choices, ends
from sac_mj.signals.signal import SLACK, wrapped_error
from sac_mj.task.defaults import LONGEST_RUN
from sac_mj.task.schema import TaskFile
from sac_mj.task.start import by_name

ROUND_DEGREES = 15  # On a hinge with no limit, multiples of this are suspect.


def range_warnings(
    file: TaskFile, model: mujoco.MjModel, space: StateSpace, terms: Sequence[Term]
) -> list[str]:
    """One for each key, and for each kind of mistake in it."""
    found: dict[tuple[str, bool], list[tuple[int, float]]] = {}
    for key, joint, value in _positions(file, model, space, terms):
        is_outside = not _fits(model, joint, value)
        is_hinge = model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE
        if model.jnt_limited[joint]:
            is_large = is_outside and abs(value) > math.pi + 0.01
            in_degrees = is_hinge and is_large and _fits(model, joint, math.radians(value))
        else:
            in_degrees = is_hinge and 0 < abs(value) <= 360 and not value % ROUND_DEGREES
        if is_outside or in_degrees:
            found.setdefault((key, bool(in_degrees)), []).append((joint, value))
    return [_worded(model, *kind, values) for kind, values in found.items()]


def time_warnings(
    duration: float, moving: Mapping[str, MovingTarget], reference: Reference | None
) -> list[str]:
    """On files whose times the run never meets. A header's are an error, if no run could."""
    spans = {
        key: (each.times, each.has_header, "target = {{ file = ..., start = {} }}", each.start)
        for key, each in moving.items()
        if isinstance(each, Sampled)
    }
    if reference is not None:
        times, start = reference.motion.time, reference.start
        spans["reference.file"] = times - start, reference.motion.has_header, "start = {}", start
    warnings = []
    for key, (times, has_header, remedy, start) in spans.items():
        if times[0] >= duration or times[0] < times[-1] <= 0:
            warnings.append(
                f"{key}: its times run from {times[0]:.12g} s to {times[-1]:.12g} s, and the run "
                f"from 0 to {duration:g} s. To begin at its first row, give "
                f"{remedy.format(f'{times[0] + start:.15g}')}. If they are not seconds, name "
                'their unit in the header, as in "time (ms)".'
            )
            if has_header and times[0] > LONGEST_RUN:
                raise InputError(warnings[-1])
    return warnings


def _positions(
    file: TaskFile, model: mujoco.MjModel, space: StateSpace, terms: Sequence[Term]
) -> Iterator[tuple[str, int, float]]:
    """Each position that the task gives a hinge or a slide, with its key and the joint."""
    known, joints = labels(model, "joint"), scalar_joints(model)
    for name, (key, value) in sorted(by_name(model, file.start.qpos).items()):
        if known.index(name) in joints:
            for end in dict.fromkeys(np.hstack([*map(ends, choices(value))]).ravel().tolist()):
                yield f"start.qpos.{key}", known.index(name), end
    at = {(space.qpos.start + int(model.jnt_qposadr[joint]),): joint for joint in joints}
    for term in terms:
        is_goal = isinstance(term, SignalTerm) and term.table.side == "both"
        if not (is_goal and isinstance(term.table.target, float | int | list)):
            continue
        assert isinstance(term, SignalTerm)
        signal = term.deviation.signal
        for column, value in zip(signal.columns, term.deviation.constant.tolist(), strict=False):
            if signal.source == "states" and column in at:
                # An angle is the same a turn later.
                turns = [value + k * math.tau for k in (-1, 1)] * (signal.error is wrapped_error)
                if not (
                    model.jnt_limited[at[column]]
                    and any(_fits(model, at[column], v) for v in turns)
                ):
                    yield f"{term.key}.target", at[column], value


def _fits(model: mujoco.MjModel, joint: int, value: float) -> bool:
    low, high = model.jnt_range[joint]
    slack = SLACK * (high - low)
    return bool(not model.jnt_limited[joint] or low - slack <= value <= high + slack)


def _worded(
    model: mujoco.MjModel, key: str, in_degrees: bool, values: list[tuple[int, float]]
) -> str:
    known, (joint, value) = labels(model, "joint"), values[0]
    faults = []
    if model.jnt_limited[joint]:
        low, high = model.jnt_range[joint]
        faults.append(f"lies outside the range of {known[joint]}, [{low:.3g}, {high:.3g}]")
    faults += ["looks like degrees"] * in_degrees
    text = f"{key}: {value:g} {', and '.join(faults)}."
    if others := [known[other] for other, _ in values if other != joint]:
        text += f" Likewise for {listed(others)}."
    if in_degrees:
        text += f" Angles are in radians: {value:g}° is {math.radians(value):.3g}."
    return text
