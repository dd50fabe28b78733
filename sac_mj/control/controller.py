"""The controller that a loop calls: it observes, has a strategy decide, and applies the result."""

import math
from typing import Protocol

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array, Mask
from sac_mj.control.counts import Counts
from sac_mj.control.cycle import Cycle, Decision, Strategy
from sac_mj.control.handover import Handover
from sac_mj.control.regulator import LqrTable, Regulator
from sac_mj.control.retained import RetainedPlan
from sac_mj.control.settings import Settings
from sac_mj.control.single import SingleActions
from sac_mj.cost.cost import Cost
from sac_mj.errors import InputError
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.engine import usable_cores
from sac_mj.predict.engines import forecaster_for
from sac_mj.predict.plan import Action, Plan, Plans

MOST_THREADS = 256
DEFAULT_THREADS = 16  # at most: a cycle has little more to share


class Problem(Protocol):
    """What the controller needs of a task."""

    _system: HybridSystem
    _cost: Cost
    _settings: Settings
    _lqr: LqrTable | None

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]: ...
    def _regulator(self, surroundings: mujoco.MjData) -> Regulator: ...
    def _check_callable(self) -> None: ...


class Controller:
    """Call `plan` once every control period and `apply` before every `mj_step`; or just `control`.

    Args:
        task: from `load_task` or `make_task`.
        seed: seeds the probes.
        threads: for rollouts and differences; all cores by default. It never changes the result.
    """

    def __init__(self, task: Problem, *, seed: int = 0, threads: int | None = None) -> None:
        if threads is not None and not 1 <= threads <= MOST_THREADS:
            raise InputError(f"threads: should be from 1 to {MOST_THREADS}, not {threads}.")
        task._check_callable()
        self._task, self._seed = task, seed
        self._system, self._cost, self._settings = task._system, task._cost, task._settings
        self._lag = float(self._system.actuators.lags.max())
        hybrid = self._settings.table.adjoint == "hybrid"
        threads = threads or min(usable_cores(), DEFAULT_THREADS)
        self._forecaster = forecaster_for(self._system, self._cost, hybrid, threads)
        self._measured: mujoco.MjData | None = None
        self._now: float
        self._committed: Plan  # what earlier cycles promised
        self._intended: Plan  # what the last cycle predicted
        self._live: Mask  # the controls that were last switched on
        self._counts: Counts
        self._restart()

    def plan(self, data: mujoco.MjData) -> Action:
        """What to apply in the coming period, which begins after the compute delay.

        Reads `data` and never writes it. If its clock has gone back, the controller starts afresh.
        """
        return self._plan(data, self._settings.table.delay, self._settings.period)

    def apply(self, data: mujoco.MjData) -> Location:
        """Set `data.ctrl` for the next step, and switch the actuators by the present contacts.

        Returns the hybrid location, whose `contacts` and `modes` are tuples of names.
        """
        model = data.model
        return self._apply(model, data, model.opt.timestep)

    def control(
        self, time: float, qpos: ArrayLike, qvel: ArrayLike, act: ArrayLike | None = None
    ) -> Array:
        """Plan from a measured state, and give the `ctrl` to hold for one period from `time`."""
        data = self._measured = self._measured or self._task.start()[1]
        for name, given in {"time": time, "qpos": qpos, "qvel": qvel, "act": act}.items():
            if given is not None:
                setattr(data, name, _checked(name, given, np.shape(getattr(data, name))))
        mujoco.mj_normalizeQuat(data.model, data.qpos)
        self.plan(data)
        self._apply(data.model, data, self._settings.period)
        return np.array(data.ctrl)

    def _plan(self, data: mujoco.MjData, delay: float, span: float) -> Action:
        system, state = self._system, self._system.state_of(data)
        now = state.item(0)
        if now < self._now:
            self._restart()
        self._now, earliest = now, now + delay
        # A caller that plans early takes back what the last cycle committed.
        past = self._committed.between(now - self._lag, earliest) if delay or self._lag else None
        cycle = Cycle(
            system, self._forecaster, self._counts, self._live, earliest, span, past, self._intended
        )
        # Overflow and NaN mark a diverged prediction, and are dealt with as such.
        with np.errstate(all="ignore"):
            decision = self._regulated(cycle, state, data)
            if decision is None:
                self._forecaster.begin(state, self._settings.table.horizon, data)
                decision = self._strategy.decide(cycle)
        self._committed = (
            decision.committed if past is None else past.then(earliest, decision.committed)
        )
        self._intended = decision.intended
        action = decision.action
        return Action(action.ctrl.copy(), action.start, action.duration, action.source)

    def _apply(self, model: mujoco.MjModel, data: mujoco.MjData, seconds: float) -> Location:
        system, actuators = self._system, self._system.actuators
        location, ctrl = system.locate(model, data), self._committed.mean(data.time, seconds)
        if system.policy is not None:
            ctrl = ctrl + system.policy(system.space.of(data))
        if actuators.switched:
            ctrl, option = ctrl * location.live, model.opt
            if location.live is not self._live or option.disableactuator != location.disabled:
                model.actuator_group[:], option.disableactuator = (
                    actuators.groups,
                    location.disabled,
                )
        self._live = location.live
        # The mean of values at a limit can round to just beyond it.
        np.minimum(np.maximum(ctrl, actuators.low), actuators.high, out=data.ctrl)
        return location

    def _regulated(self, cycle: Cycle, state: Array, data: mujoco.MjData) -> Decision | None:
        """LQR's action for the coming period, if it is in charge."""
        if self._handover is None:
            return None
        if cycle.earliest > state.item(0):
            self._forecaster.begin(state, cycle.earliest - state.item(0), data)
            if cycle.costs(Plans.of(Plan.constant(self._settings.nominal)))[0] < math.inf:
                state = self._forecaster.motion(0).knots.states[-1]
        ctrl = self._handover.ctrl(state, data)
        self._counts.add_turn(cycle.earliest, "sac" if ctrl is None else "lqr")
        if ctrl is None:
            return None
        action = Action(ctrl, cycle.earliest, cycle.span, "lqr")
        plan = Plans.pulses(self._settings.nominal, [action])[0]
        return Decision(action, plan, plan)

    def _take_over(self, other: "Controller") -> None:
        """Go on from another controller's plan."""
        self._committed, self._intended, self._counts = (
            other._committed,
            other._intended,
            other._counts,
        )

    def _rest(self) -> None:
        """Apply the nominal control until the next plan."""
        self._committed = self._intended = Plan.constant(self._settings.nominal)

    def _restart(self) -> None:
        settings, lqr = self._settings, self._task._lqr
        self._now = -math.inf
        self._rest()
        self._counts = Counts()
        self._live = np.ones(len(settings.nominal), dtype=bool)
        kind = RetainedPlan if settings.table.retains else SingleActions
        self._strategy: Strategy = kind(settings, self._cost, self._system.actuators, self._seed)
        self._handover: Handover | None = None
        if lqr is not None:
            self._handover = Handover(
                self._task._regulator, lqr.within, self._system, self._cost, settings
            )


def _checked(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should hold numbers.") from None
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{name}: should be finite and of the shape {shape}, not {array}.")
    return array
