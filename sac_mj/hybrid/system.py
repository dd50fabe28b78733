"""The hybrid system that the controller predicts with, read from a MuJoCo model."""

import copy
import math
from collections.abc import Sequence
from typing import Annotated, Literal

import mujoco
import numpy as np
from pydantic import Field

from sac_mj.errors import located
from sac_mj.hybrid.groups import Group
from sac_mj.hybrid.guards import Guards
from sac_mj.hybrid.tracker import Tracker
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.health import forbid_reset
from sac_mj.plant.model import geoms_named
from sac_mj.plant.sensors import SensorRack
from sac_mj.plant.state import StateSpace
from sac_mj.plant.stiffness import Spring, soften
from sac_mj.schema import Names, Positive, Table

# Far below what a finite difference moves, so that the solver's residue is not differentiated.
SOLVER_TOLERANCE = 1e-10


class PredictorTable(Table):
    """`[predictor]`."""

    step: Positive | None = None
    fine: Literal["stiff", "elastic"] = "stiff"
    pass_through: Names = []
    stride: Annotated[int, Field(ge=1)] = 1
    max_events: Annotated[int, Field(ge=0, le=1000)] = 20
    engine: Literal["batch", "serial"] = "batch"


class HybridSystem:
    """Two copies of the model, with the sensors that read its guards and signals.

    `models[False]` takes the predictor's step. `models[True]` takes the fine steps that cross an
    impact, with the plant's own time step and contacts: that crossing is the reset map Ω.

    Attributes:
        steps: the time step of each model.
        impact_steps: the most fine steps that each group's impact takes; zero for none.
        is_elastic: whether each group bounces.
    """

    def __init__(
        self,
        rack: SensorRack,
        groups: Sequence[Group],
        tracker: Tracker,
        actuators: Actuators,
        settings: PredictorTable,
    ) -> None:
        self.tracker = tracker
        self.actuators = actuators
        self.settings = settings
        self.guards = Guards(groups, rack)

        fine = _differentiable(rack.compile())
        fine.actuator_group[:] = actuators.groups
        with located("predictor.pass_through"):
            _pass_through(fine, settings.pass_through)
        step = settings.step or fine.opt.timestep
        coarse = copy.copy(fine)
        soften(coarse, step)
        self.models = (coarse, fine)
        self.steps = (float(step), float(fine.opt.timestep))
        self.space = StateSpace(fine)

        springs = [[member.spring for member in group.members] for group in groups]
        self.impact_steps = np.array([max(map(self._steps_to_cross, s)) for s in springs], int)
        self.is_elastic = np.array([any(each.is_elastic for each in s) for s in springs], bool)

    def _steps_to_cross(self, spring: Spring) -> int:
        coarse, fine = self.steps
        wanted = spring.is_elastic or self.settings.fine == "stiff"
        if wanted and fine < coarse and spring.is_stiff_for(coarse):
            return math.ceil(spring.impact_seconds / fine)
        return 0


def _differentiable(model: mujoco.MjModel) -> mujoco.MjModel:
    """Make one step a function of the state and control alone, in one contact mode."""
    option = model.opt
    # RK4 looks at contacts in the middle of a step; Euler is unstable under stiff servos.
    if option.integrator in (mujoco.mjtIntegrator.mjINT_RK4, mujoco.mjtIntegrator.mjINT_EULER):
        option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    option.tolerance = min(option.tolerance, SOLVER_TOLERANCE)
    option.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)
    option.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
    option.disableflags |= mujoco.mjtDisableBit.mjDSBL_WARMSTART
    if model.ntree <= 1:  # One tree is one island: looking for others only takes time.
        option.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND
    forbid_reset(model)
    return model


def _pass_through(model: mujoco.MjModel, names: Sequence[str]) -> None:
    """Let these bodies or geoms pass through everything. Their distances are still measured."""
    geoms = [geom for name in names for geom in geoms_named(model, name)]
    model.geom_contype[geoms] = model.geom_conaffinity[geoms] = 0
    model.pair_margin[np.isin(model.pair_geom1, geoms) | np.isin(model.pair_geom2, geoms)] = -1e9
