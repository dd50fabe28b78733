"""The timing and the predictor's settings that a task leaves to the model, and their limits."""

from collections.abc import Sequence

import mujoco

from sac_mj.errors import InputError
from sac_mj.hybrid.groups import Group
from sac_mj.hybrid.system import PredictorTable
from sac_mj.predict.stability import stable_step
from sac_mj.task.schema import TaskFile

RATES = 100.0, 50.0  # Hz, for single actions and for the retained plan
LONGEST_STEP = 0.02  # s
STEPS_IN_HORIZON = 50
EVENTS = 20
SMALL_MODEL = 4  # degrees of freedom, up to which every knot is differenced
STRIDE = 2

LONGEST_HORIZON, MOST_STEPS_IN_HORIZON = 60.0, 100_000
LONGEST_RUN, MOST_STEPS_IN_RUN = 36_000.0, 50_000_000


def with_nominal(file: TaskFile) -> TaskFile:
    """Declared guards run in plain Python, which is too slow for the retained plan's rollouts."""
    if file.controller.nominal is not None or not file.guards:
        return file
    controller = file.controller.model_copy(update={"nominal": "rest"})
    return file.model_copy(update={"controller": controller})


def steps_per_period(file: TaskFile, timestep: float) -> int:
    horizon = file.controller.horizon
    rate = file.controller.rate or min(RATES[file.controller.retains], 1 / timestep)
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
    return round(1 / (rate * timestep))


def predictor_of(
    file: TaskFile, model: mujoco.MjModel, start: mujoco.MjData, groups: Sequence[Group]
) -> tuple[PredictorTable, list[str]]:
    """The table with its defaults filled in, and what the user should know about them."""
    given, horizon, retains = file.predictor, file.controller.horizon, file.controller.retains
    wanted = max(model.opt.timestep, min(horizon / STEPS_IN_HORIZON, LONGEST_STEP))
    step, notes = given.step or stable_step(model, start, wanted), []
    if given.step is None and step < wanted:
        notes.append(
            f"the predictor's step shrinks from {wanted:g} s to {step:g} s, because the model is "
            "too stiff for a longer one. More armature or damping on its light joints would let "
            "it plan faster."
        )
    if step > horizon:
        raise InputError(f"predictor.step: should be at most the horizon, {horizon:g} s.")
    _check_limit("controller.horizon", horizon, LONGEST_HORIZON, step, MOST_STEPS_IN_HORIZON)

    bounces = any(member.spring.is_elastic for group in groups for member in group.members)
    locates = not retains or bounces or bool(file.guards or _switches(file))
    filled = {
        "step": float(step),
        "max_events": EVENTS * locates if given.max_events is None else given.max_events,
        "stride": given.stride or (STRIDE if retains and model.nv > SMALL_MODEL else 1),
    }
    return given.model_copy(update=filled), notes


def steering_groups(file: TaskFile) -> set[str]:
    """The contact groups whose touching switches an actuator or a cost term."""
    modes = [table for name, table in file.modes.items() if name in _switches(file)]
    return {group for table in modes for group in (*table.touching, *table.apart)}


def _switches(file: TaskFile) -> set[str]:
    modes = [*(each.mode for each in file.actuators.values()), *(each.mode for each in file.cost)]
    return set(filter(None, modes))


def _check_limit(key: str, seconds: float, longest: float, step: float, most: int) -> None:
    if seconds > longest:
        raise InputError(f"{key}: is beyond the limit of {longest:,g} s.")
    if seconds / step > most:
        raise InputError(f"{key}: is beyond the limit of {most:,} steps of {step:g} s.")
