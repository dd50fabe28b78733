"""The plain `Predictor`: NumPy, and one `mj_step` at a time. The compiled one must agree."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import Command, Plans
from sac_mj.predict.predictor import Gradient, Linearization, Trajectory
from sac_mj.predict.reference.adjoint import gradient_of
from sac_mj.predict.reference.integrator import HybridIntegrator
from sac_mj.predict.reference.jacobians import Linearizer
from sac_mj.predict.reference.objective import Score, rate_cost, score
from sac_mj.predict.reference.saltation import knot_jacobians
from sac_mj.predict.reference.trajectory import HybridTrajectory
from sac_mj.signals.signal import Samples


class ReferencePredictor:
    batch_size = 1

    def __init__(self, system: HybridSystem, cost: Cost, hybrid: bool) -> None:
        self._system, self._cost, self._hybrid = system, cost, hybrid
        self._integrator = HybridIntegrator(system)
        self._linearizer = Linearizer(system, self._integrator.steppers)
        self._held: Cost | None = None
        self._scored: dict[int, tuple[HybridTrajectory, Score]] = {}
        self.calls = 0

    def set_cost(self, cost: Cost, low: Array, high: Array) -> None:
        self._cost, self._integrator.limits = cost, (low, high)

    def restart(self) -> None:
        """It learns nothing."""

    def begin(
        self, state: Array, seconds: float, surroundings: mujoco.MjData, last: Command | None = None
    ) -> None:
        self._state, self._end, self._held = state, state.item(0) + seconds, None
        self._last = last or Command(np.full(len(surroundings.ctrl), np.nan), self._system.steps[0])
        self._integrator.surround(surroundings)

    def wake_threads(self) -> None:
        """It has no threads."""

    def evaluate(self, plans: Plans) -> Array:
        totals, self._scored = np.full(len(plans.values), np.inf), {}
        for index in range(len(totals)):
            trajectory = self._integrator.predict(self._state, plans[index], self._end, self._last)
            if trajectory is not None:
                self._held = self._held or self._cost.held_at(trajectory.knots)
                self._scored[index] = trajectory, (scored := score(trajectory, self._held))
                totals[index] = scored.total + rate_cost(trajectory, self._cost, self._last)
        self._count_calls()
        return totals

    def gradient(self, index: int, until: float) -> Gradient:
        (trajectory, scored), cost = self._scored[index], self._held or self._cost
        jacobians = self._linearizer.linearize(trajectory, cost, until)
        self._count_calls()
        return gradient_of(trajectory, scored, jacobians, cost, self._hybrid)

    def linearize(self, index: int) -> Linearization:
        (trajectory, scored), cost = self._scored[index], self._held or self._cost
        jacobians = self._linearizer.linearize(trajectory, cost, np.inf)
        self._count_calls()
        linear = knot_jacobians(trajectory, jacobians, self._hybrid)
        pushes = jacobians.inputs * np.diff(trajectory.times)[:, None, None]
        for step, jump in linear.jumps.items():
            pushes[step] = pushes[step] @ jump.T
        transitions = np.concatenate([linear.transitions.transpose(0, 2, 1), pushes], axis=1)
        return Linearization(
            times=trajectory.times,
            jacobians=np.concatenate([transitions, transitions[-1:]]),
            dofs=np.arange(self._system.model.nv),
            sources=np.arange(len(jacobians.sensitivities) - 1)[:, None].repeat(2, axis=1),
            shares=np.zeros(len(jacobians.sensitivities) - 1),
            coordinates=np.full(jacobians.sensitivities.shape[2], -1),
            sensitivities=jacobians.sensitivities,
            errors=cost.errors(trajectory.knots),
            counted=scored.counted,
            rates=scored.rates,
            is_fine=trajectory.at_steps([s.fine or bool(s.resets) for s in trajectory.segments]),
            low=trajectory.limits[0],
            high=trajectory.limits[1],
            grazing=linear.grazing,
            mode_switches=jacobians.mode_switches,
        )

    def tallies(self, index: int) -> list[int]:
        found = self._scored[index][0]
        return [len(found.events), found.simultaneous_events, found.unlocated_events]

    def trajectory(self, index: int) -> Trajectory:
        if index not in self._scored:
            none = np.empty((0, self._system.space.size))
            return Trajectory(Samples(none, none, none), none.astype(bool), np.empty(0, np.intp))
        found = self._scored[index][0]
        touching = found.at_steps([segment.location.touching for segment in found.segments])
        events = np.array([step + 1 for step, _ in found.events], np.intp)
        return Trajectory(found.knots, np.concatenate([touching, touching[-1:]]), events)

    def _count_calls(self) -> None:
        self.calls = sum(stepper.steps for stepper in self._integrator.steppers)
