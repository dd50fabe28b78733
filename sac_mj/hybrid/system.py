"""The hybrid system that the controller predicts with, read from a MuJoCo model."""

import copy
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import mujoco
import numpy as np
from pydantic import Field

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.errors import InputError, located
from sac_mj.hybrid.declared import Declared
from sac_mj.hybrid.groups import GeomPair, Group, Limit
from sac_mj.hybrid.guards import Guards
from sac_mj.hybrid.order import runge_kutta_pays
from sac_mj.hybrid.tracker import Location, Tracker
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.callbacks import has_control_callback, mark_own
from sac_mj.plant.drives import Servos
from sac_mj.plant.health import forbid_reset, is_healthy
from sac_mj.plant.rounding import round_feet
from sac_mj.plant.scratch_data import ScratchData
from sac_mj.plant.state import STATE, StateSpace
from sac_mj.plant.stiffness import soften
from sac_mj.scene.parts import check_same_layout, geoms_named
from sac_mj.schema import Names, Positive, Table
from sac_mj.signals.sensors import SensorRack

# Far below what a finite difference moves, so that the solver's residue is not differentiated.
SOLVER_TOLERANCE = 1e-10


class PredictorTable(Table):
    """`[predictor]`. None stands for a default that depends on the model."""

    step: Positive | None = None
    fine: Literal["stiff", "elastic"] = "stiff"
    pass_through: Names = []
    stride: Annotated[int, Field(ge=1, le=1000)] | None = None
    max_events: Annotated[int, Field(ge=0, le=1000)] | None = None
    reuse: Annotated[int, Field(ge=0, le=100)] = 0
    jacobians: Literal["auto", "analytic", "inverse", "steps"] = "auto"  # The middle two are alike.
    applied_forces: bool | None = None
    engine: Literal["batch", "serial"] = "batch"


@dataclass(frozen=True)
class PredictorOptions:
    """What a planner asks of the predictor. The defaults suit one that plans a whole horizon.

    Attributes:
        interpolation: how Jacobians are filled in between the key knots that are differenced.
        keys_at_contacts: whether a knot is a key wherever the set of contacts changes.
        jacobians: what `predictor.jacobians = "auto"` means. With "auto", analytic ones are used
            if they agree with whole steps on the model.
        warm_start: whether each step of a rollout starts MuJoCo's solver from the step before.
        as_plant: whether a rollout keeps the plant's solver, its integrator unless that is RK4,
            and its servos' limits of force, so that the plant can repeat it.
        round_feet: whether flat feet get rounded edges, if no events are located.
        runge_kutta: whether rollouts keep a plant's RK4 where nothing collides, if that pays. Their
            Jacobians are still those of a first-order step.
        interval: how long the planner holds each control: a predictor step or a control period.
            Limits and costs on the rate of `ctrl` are measured over this time.
    """

    interpolation: Literal["linear", "cubic"] = "linear"
    keys_at_contacts: bool = True
    jacobians: Literal["auto", "steps"] = "auto"
    warm_start: bool = True
    as_plant: bool = False
    round_feet: bool = True
    runge_kutta: bool = False
    interval: Literal["step", "period"] = "period"


@dataclass(frozen=True, eq=False)
class Usage:
    """What a task does with its system, which decides what a prediction must keep track of."""

    options: PredictorOptions
    start: mujoco.MjData  # a typical one, with the nominal control
    switching: Collection[str]  # the groups whose touching switches an actuator or a cost term
    sensors: Collection[int]  # the first column of each that the cost or a declared guard reads
    policy: Callable[[Array], Array] | None
    entered: Callable[[mujoco.MjData], Mask]  # which declared guards are below zero in a plant


class HybridSystem:
    """Two copies of the model, with the sensors that read its guards and signals.

    `models[False]` takes the predictor's step. `models[True]` takes the fine steps that cross an
    impact, with the plant's own time step and contacts: that crossing is the reset map Ω.

    Attributes:
        model: what both are copies of, with the user's own integrator.
        geom_ids: its id for each colliding geom of the plant.
        steps: the time step of each model.
        impact_steps: the most fine steps that each group's impact takes; zero for none.
        is_elastic: whether each group bounces.
        is_fourth_order: whether rollouts take their steps by RK4.
        is_read: whether a prediction needs each of the sensors.
        policy: if the nominal is one, the `ctrl` that it gives for a state. Plans add to it.
    """

    def __init__(
        self,
        rack: SensorRack,
        groups: Sequence[Group],
        declared: Declared,
        tracker: Tracker,
        actuators: Actuators,
        settings: PredictorTable,
        usage: Usage,
    ) -> None:
        self.policy, self.options, self.start = usage.policy, usage.options, usage.start
        self.entered, self._scratch = usage.entered, ScratchData()
        self._checked: mujoco.MjData | None = None
        self.tracker = tracker
        self.actuators = actuators
        self.settings = settings
        self.declared = declared
        with located("predictor.pass_through"):
            ghosts = {g for name in settings.pass_through for g in geoms_named(rack.model, name)}
        self._ghosts = sorted(ghosts)
        acting = [g.name for g in groups if settings.max_events and not g.is_among(ghosts)]
        self.guards = Guards(groups, {*usage.switching, *acting}, declared, rack)

        self.model = model = rack.compile()
        self.is_read = np.isin(model.sensor_adr, [*usage.sensors, *self.guards.columns])
        model.actuator_group[:] = actuators.groups
        forbid_reset(model)
        self.steps = (float(settings.step or model.opt.timestep), float(model.opt.timestep))
        self.geom_ids, self.space = rack.geom_ids, StateSpace(model)

        springs = [[member.spring for member in group.members] for group in groups]
        springs += [[]] * len(declared.names)
        crossings = [max(map(self._steps_to_cross, group.members), default=0) for group in groups]
        self.impact_steps = np.array(crossings + [0] * len(declared.names), int)
        self.is_elastic = np.array([any(each.is_elastic for each in s) for s in springs], bool)
        self.models = self.predictors_of(model, self.geom_ids)
        collides = any(isinstance(each, GeomPair) for group in groups for each in group.members)
        is_smooth = not (collides or settings.max_events or declared.names)
        self.is_fourth_order = (
            self.options.runge_kutta
            and is_smooth
            and runge_kutta_pays(model, self.models[False], self.start)
        )

    def with_model(self, model: mujoco.MjModel) -> "HybridSystem":
        """The same, for a copy of its model that has other masses, frictions or gains."""
        other = copy.copy(self)
        other.model, other.models = model, self.predictors_of(model, self.geom_ids)
        vars(other).pop("limited_servos", None)
        return other

    def predictors_of(
        self, model: mujoco.MjModel, geom_ids: Indices | None = None
    ) -> tuple[mujoco.MjModel, mujoco.MjModel]:
        """The coarse and the fine copy of a model, whose geoms are by default the plant's."""
        fine = differentiable(copy.copy(model))
        if self.options.as_plant:
            islands = int(mujoco.mjtDisableBit.mjDSBL_ISLAND)
            fine.opt.disableflags &= ~islands | model.opt.disableflags
            fine.opt.tolerance = model.opt.tolerance
            if model.opt.integrator == mujoco.mjtIntegrator.mjINT_EULER:
                fine.opt.integrator = model.opt.integrator
        mark_own(fine)
        fine.actuator_group[:] = self.actuators.groups
        _pass_through(fine, self._ghosts if geom_ids is None else geom_ids[self._ghosts].tolist())
        coarse = copy.copy(fine)
        soften(coarse, self.steps[False])
        if self.is_elastic.any() and self.steps[False] > self.steps[True]:
            # Looking a long step ahead, such a contact would stop a body that is to bounce.
            coarse.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SPECULATIVE)
        # Where events are located, both copies must agree on them.
        if self.options.round_feet and not self.settings.max_events:
            round_feet(coarse, self.start)
        return coarse, fine

    def state_of(self, data: mujoco.MjData) -> Array:
        """The state in a caller's data, checked."""
        if data is not self._checked:
            with located("data"):
                check_same_layout(data.model, self.model)
            self._checked = data
        state = self.space.of(data)
        if not is_healthy(state):
            raise InputError("data has diverged: its time, qpos, qvel or act is NaN or huge.")
        if self.space.has_zero_quaternion(data.qpos):
            raise InputError("data: a quaternion in its qpos is all zero.")
        return state

    @cached_property
    def limited_servos(self) -> Servos:
        """The inputs that are servos with a limit of force."""
        return Servos.of(self.model, self.actuators.inputs, limited=True)

    def locate(self, model: mujoco.MjModel, data: mujoco.MjData) -> Location:
        """The location of a plant now."""
        declared = self.entered(data).tobytes() if self.declared.names else b""
        # Within a callback, finding the contacts anew would spoil the step that is under way.
        if data.ntree_awake < model.ntree or has_control_callback():
            data = self._scratch.of(data)
            model = data.model
        return self.tracker.from_contacts(model, data, declared)

    def resets_between(self, before: Mask, after: Mask) -> tuple[int, ...]:
        """The declared guards whose resets are due as what touches changes so.

        The masks may be of all the groups, or of the declared guards alone.
        """
        if not self.declared.names:
            return ()
        begun = (after & ~before)[-len(self.declared.names) :]
        return tuple(np.flatnonzero(begun & self.declared.resets).tolist())

    @contextmanager
    def resetting(self, data: mujoco.MjData) -> Iterator[None]:
        """Put this around a step of the plant: it applies the resets that the step brings on."""
        if not self.declared.resets.any():
            yield
            return
        before = self.entered(data)
        yield
        if due := self.resets_between(before, self.entered(data)):
            state = self.declared.reset(self.space.of(data), due)
            mujoco.mj_setState(data.model, data, state, STATE)

    def _steps_to_cross(self, member: GeomPair | Limit) -> int:
        (coarse, fine), spring = self.steps, member.spring
        wanted = spring.is_elastic or self.settings.fine == "stiff"
        # Slowing either of two blended geoms would take the bounce out of their contact.
        parts = member.blended if isinstance(member, GeomPair) and spring.is_elastic else ()
        is_slowed = any(each.is_stiff_for(coarse) for each in (spring, *parts))
        if wanted and self.settings.max_events and fine < coarse and is_slowed:
            return math.ceil(spring.impact_seconds / fine)
        return 0


def differentiable(model: mujoco.MjModel) -> mujoco.MjModel:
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


def _pass_through(model: mujoco.MjModel, geoms: list[int]) -> None:
    """Let these geoms pass through everything. Their distances are still measured."""
    model.geom_contype[geoms] = model.geom_conaffinity[geoms] = 0
    pairs = np.isin(model.pair_geom1, geoms) | np.isin(model.pair_geom2, geoms)
    model.pair_margin[pairs] = model.pair_gap[pairs] = -1e9  # `override` replaces the margin.
