"""The timing and the predictor's settings that a task leaves to the model, and their limits."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.base import TaskDefaults
from sac_mj.control.planners.catalog import find_planner
from sac_mj.cost.key_points import KeyPoints
from sac_mj.errors import InputError
from sac_mj.hybrid.groups import GeomPair, Group
from sac_mj.hybrid.system import PredictorTable
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.drives import resting_ctrl
from sac_mj.plant.gravity_compensation import holding_ctrl
from sac_mj.plant.stiffness import speculates
from sac_mj.predict.stability import stable_step
from sac_mj.scene.marks import is_episode
from sac_mj.signals.forces import CONTACT_KINDS
from sac_mj.task.schema import TaskFile
from sac_mj.task.source import Assembly
from sac_mj.task.time_scales import fall_time, has_loose_object, hop_time, swims, swing_time

# A fitted horizon is at least the table's default, and so many of the model's own time scales.
SWINGS, FALLS, LONGEST_DEFAULT_HORIZON = 2 * math.pi, 2.4, 2.0
TAIL, SWIMMERS_HORIZON = 0.1, 1.5  # s
# A robot with one leg can brake only as it lands. With less than these, in its own times, each plan
# leaves the braking to the next, and it speeds up until it falls.
HOPPERS_HORIZON, HOPPERS_TAIL = 4.0, 3.0
# A loose object stays where it is left, and until it is touched only the probes can see it. In s:
OBJECTS_TAIL, OBJECTS_PATIENCE = 1.0, 10.0
LONGEST_STEP = 0.02  # s
CONTACT_STEP = 0.01  # s: the longest at which legged robots keep their footing
# m/s. Key points that ask for more shorten that step in proportion, by half at most.
CONTACT_SPEED = 1.0
FORCE_STEP = 0.009  # s: the longest at which MuJoCo's default contact need not be softened
POSITIONS = "pos:", "com:", "height:"
STEPS_IN_HORIZON, FEWEST_STEPS = 50, 25
FEWEST_PERIODS = 5  # in the horizon of a large model that plans less often
EVENTS = 20
SMALL_MODEL = 4  # degrees of freedom, up to which every knot is differenced
LARGE_MODEL = 16  # degrees of freedom, from which plans are fewer and their keys farther apart
STRIDES = {
    SMALL_MODEL + 1: 2,
    12: 4,
    LARGE_MODEL: 6,
}  # between keys, from so many degrees of freedom

LONGEST_HORIZON, MOST_STEPS_IN_HORIZON = 60.0, 100_000
LONGEST_RUN, MOST_STEPS_IN_RUN = 36_000.0, 50_000_000


def with_grounding(file: TaskFile, model: Assembly) -> TaskFile:
    """A base that the scene frees is put on the ground, unless the task says where it starts."""
    is_placed = file.start.reference or file.scene.pos is not None
    if file.start.grounded is not None or file.scene.base != "free" or is_placed:
        return file
    before, after = (
        [joint.name for joint in spec.joints if joint.type == mujoco.mjtJoint.mjJNT_FREE]
        for spec in (model.bare, model.spec)
    )
    bases = {*after} - {each.name for each in file.scene.object}
    if len(bases) == len(before) or (bases - {*before}) & {*file.start.qpos}:
        return file
    return file.model_copy(update={"start": file.start.model_copy(update={"grounded": True})})


def with_timing(
    file: TaskFile, model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators
) -> TaskFile:
    """Fit the horizon, the tail and the probes' patience to the model, if the task leaves them."""
    table, asked, filled = file.controller, _asked(file), {}
    if not (asked.horizon_share or asked.has_tail):
        return file
    start = mujoco.MjData(model) if is_episode(model) else start  # A reset may lay it on its back.
    swing, fall, hop = (time(model, start, actuators) for time in (swing_time, fall_time, hop_time))
    if "horizon" not in table.model_fields_set:
        strokes = SWIMMERS_HORIZON * swims(model, start, actuators)
        fitting = max(SWINGS * swing, FALLS * fall, HOPPERS_HORIZON * hop, strokes)
        fitting = asked.horizon_share * min(fitting, LONGEST_DEFAULT_HORIZON)
        filled["horizon"] = max(table.horizon, round(fitting, 1))
    handles = not fall and has_loose_object(model, start, actuators)
    has_patience = "probe_patience" in find_planner(table.planner).default_settings.task_keys()
    if handles and has_patience and table.probe_patience is None:
        filled["probe_patience"] = OBJECTS_PATIENCE
    if asked.has_tail and table.tail is None:
        usual = OBJECTS_TAIL if handles and not _asks_for_speed(file) else TAIL
        usual = 0.0 if any(np.any(term.terminal) for term in file.cost) else usual
        filled["tail"] = max(usual, round(HOPPERS_TAIL * hop, 2))
    return file.model_copy(update={"controller": table.model_copy(update=filled)})


def rest_of(
    file: TaskFile, model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators
) -> Array:
    """The start's own `ctrl` if it has one. Otherwise it may hold the pose against gravity."""
    rest = resting_ctrl(model, start).clip(actuators.low, actuators.high)
    if start.ctrl.any() or file.controller.rest is not None or not _asked(file).holds_pose:
        return rest
    if is_episode(model) and fall_time(model, upright := mujoco.MjData(model), actuators):
        start = upright
    return holding_ctrl(model, start, actuators, rest)


def steps_per_period(file: TaskFile, model: mujoco.MjModel) -> int:
    horizon, timestep = file.controller.horizon, model.opt.timestep
    asked = _asked(file)
    is_slow = model.nv >= LARGE_MODEL and horizon * asked.large_model_rate >= FEWEST_PERIODS
    usual = asked.large_model_rate if is_slow else asked.rate
    rate, held = file.controller.rate or min(usual, 1 / timestep), steps_per_command(file, model)
    if rate * timestep > 1 + 1e-9:
        raise InputError(
            f"controller.rate: should be at most {1 / timestep:g}, one plan for each of the "
            f"model's time steps, not {rate:g}."
        )
    if rate * horizon < 1 - 1e-9:
        raise InputError(
            f"controller.horizon: should cover one control period, {1 / rate:g} s, not {horizon:g}."
        )
    _check_limit("duration", file.duration, LONGEST_RUN, timestep, MOST_STEPS_IN_RUN)
    _check_limit("controller.horizon", horizon, LONGEST_HORIZON, timestep, MOST_STEPS_IN_HORIZON)
    return held * max(1, round(1 / (rate * held * timestep)))


def steps_per_command(file: TaskFile, model: mujoco.MjModel) -> int:
    table, timestep = file.controller, model.opt.timestep
    if table.command_rate is None:
        return 1
    least = max(1 / table.horizon, (table.rate or 0) / 1.5)  # Each is rounded to whole steps.
    if not least <= table.command_rate <= (1 + 1e-9) / timestep:
        raise InputError(
            f"controller.command_rate: should be from {max(least, table.rate or 0):g}, a command "
            f"for each plan, to {1 / timestep:g}, one for each of the model's time steps, not "
            f"{table.command_rate:g}."
        )
    return round(1 / (table.command_rate * timestep))


def predictor_of(
    file: TaskFile,
    model: mujoco.MjModel,
    start: mujoco.MjData,
    groups: Sequence[Group],
    period: float,
    hold: float,
) -> tuple[PredictorTable, list[str], list[str]]:
    """The table with its defaults filled in, notes on those, and warnings on what it was given."""
    given, horizon, asked = file.predictor, file.controller.horizon, _asked(file)
    wanted = min(horizon / STEPS_IN_HORIZON, LONGEST_STEP)
    if asked.fits_step:
        collides = any(isinstance(each, GeomPair) for group in groups for each in group.members)
        haste = min(max(_sketched_speed(file) / CONTACT_SPEED, 1), 2)
        wanted = CONTACT_STEP / haste if collides else max(wanted, CONTACT_STEP)
        wanted = min(wanted, horizon / FEWEST_STEPS)
        if any(kind in str(term.signal) for term in file.cost for kind in CONTACT_KINDS):
            wanted = min(wanted, FORCE_STEP)
        if hold:  # A step is a whole number of commands, or a command one of steps.
            period = hold * max(1, math.floor(min(wanted, period) / hold + 1e-6))
            wanted = wanted if hold > wanted else hold * math.floor(wanted / hold + 1e-6)
        wanted = _dividing(period, wanted)
    wanted, notes = max(model.opt.timestep, wanted), []
    bounces = any(member.spring.is_elastic for group in groups for member in group.members)
    if bounces and speculates(model) and given.step is None and wanted > model.opt.timestep:
        wanted = model.opt.timestep
        notes.append(
            "the predictor takes the model's own step, because a speculative contact bounces "
            "differently at any other. A longer predictor.step would plan faster."
        )
    step = given.step or stable_step(model, start, wanted)
    if given.step is None and step < wanted:
        step = _dividing(period, step) if asked.fits_step else step
        notes.append(
            f"the predictor's step shrinks from {wanted:g} s to {step:g} s, because the model is "
            "too stiff for a longer one. More armature or damping on its light joints would let "
            "it plan faster."
        )
    warnings = []
    if given.step and (stable := stable_step(model, start, step, margin=1)) < step:
        warnings.append(
            f"predictor.step: {step:g} s is too long for the model's stiffest joint, so "
            f"predictions diverge. Shrink it to {stable:g} s, or leave the key out."
        )
    if step > horizon:
        raise InputError(f"predictor.step: should be at most the horizon, {horizon:g} s.")
    _check_limit("controller.horizon", horizon, LONGEST_HORIZON, step, MOST_STEPS_IN_HORIZON)

    locates = asked.locates_events or bounces or bool(file.guards or _switches(file))
    stride = max((each for size, each in STRIDES.items() if model.nv >= size), default=1)
    filled = {
        "step": float(step),
        "max_events": EVENTS * locates if given.max_events is None else given.max_events,
        "stride": given.stride or (stride if asked.skips_knots else 1),
    }
    return given.model_copy(update=filled), notes, warnings


def switching_groups(file: TaskFile) -> set[str]:
    """The contact groups whose touching switches an actuator or a cost term."""
    modes = [table for name, table in file.modes.items() if name in _switches(file)]
    return {group for table in modes for group in (*table.touching, *table.apart)}


def _asked(file: TaskFile) -> TaskDefaults:
    return find_planner(file.controller.planner).task_defaults


def _asks_for_speed(file: TaskFile) -> bool:
    """Under a long tail, such a plan would put off getting up to speed until its end."""
    return any("vel:" in str(term.signal) and term.target for term in file.cost)


def _sketched_speed(file: TaskFile) -> float:
    """The greatest mean speed between two key points of a position, along any axis; in m/s."""
    fastest = 0.0
    for term in file.cost:
        if isinstance(keys := term.target, KeyPoints) and str(term.signal).startswith(POSITIONS):
            rises = np.diff(np.broadcast_arrays(*map(np.atleast_1d, keys.values)), axis=0)
            fastest = np.abs(rises.T / np.diff(keys.at)).max(initial=fastest)
    return float(fastest)


def _dividing(period: float, longest: float) -> float:
    """The longest step that fits a whole number of times, so that a plan slides as it is."""
    return period / math.ceil(period / longest - 1e-6) if period > longest else longest


def _switches(file: TaskFile) -> set[str]:
    modes = [*(each.mode for each in file.actuators.values()), *(each.mode for each in file.cost)]
    return set(filter(None, modes))


def _check_limit(key: str, seconds: float, longest: float, step: float, most: int) -> None:
    if seconds > longest:
        raise InputError(f"{key}: is beyond the limit of {longest:,g} s.")
    if seconds / step > most:
        raise InputError(f"{key}: is beyond the limit of {most:,} steps of {step:g} s.")
