"""Reading `controller.guess`."""

from collections.abc import Callable
from pathlib import Path

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.guidance.guess import Guess
from sac_mj.control.settings import ControllerTable
from sac_mj.cost.files.curves import interpolated
from sac_mj.cost.reference import Reference
from sac_mj.errors import InputError
from sac_mj.plant.state import StateSpace
from sac_mj.predict.plan import Feedback, Plan
from sac_mj.signals.signal import Samples

FAR = 0.5  # m or rad from the task's start, beyond which a guess's start gets a warning


def read_guess(
    table: ControllerTable,
    folder: Path,
    model: mujoco.MjModel,
    sense: Callable[[Array, Array], Samples],
) -> Reference | None:
    if table.guess is None:
        return None
    if table.route:
        raise InputError("controller: give a guess or a route, not both.")
    if table.guess.repeat:
        raise InputError(
            "controller.guess.repeat: a guess ends. To go on, use it as a [reference]."
        )
    return Reference(table.guess, folder, model, sense, "controller.guess")


def guess_warnings(given: Reference | None, model: mujoco.MjModel, start: Samples) -> list[str]:
    if given is None:
        return []
    first = interpolated(given.states[:, 0], given.states, np.zeros(1))
    gap = np.abs(StateSpace(model).difference(first, start.states)[0, 1 : 1 + model.nv]).max(
        initial=0
    )
    far = f"controller.guess: begins {gap:.2g} m or rad from the task's start."
    return [*given.motion.warnings, *[far] * bool(gap > FAR)]


def guess_of(given: Reference, typical_cost: float) -> Guess:
    motion, states, plan = given.motion, given.states, None
    times = motion.time - given.start
    if motion.ctrl is not None:
        law = None
        if motion.gains is not None and motion.qvel is not None and motion.act is not None:
            own = np.column_stack([times, motion.qpos, motion.qvel, motion.act])
            law = Feedback(own, np.pad(motion.gains[:-1], ((0, 0), (0, 0), (1, 0))))
        plan = Plan(times[1:-1], motion.ctrl[:-1], law)
    return Guess(states, plan, times.item(-1), typical_cost or 1.0)
