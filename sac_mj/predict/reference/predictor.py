"""The plain `Forecaster`: NumPy, and one `mj_step` at a time. The compiled one must agree."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.plan import Command, Plans
from sac_mj.predict.predictor import Gradient, LocalModel, Motion
from sac_mj.predict.reference.adjoint import gradient_of
from sac_mj.predict.reference.integrator import Predictor
from sac_mj.predict.reference.jacobians import Linearizer
from sac_mj.predict.reference.objective import Score, rate_cost, score
from sac_mj.predict.reference.saltation import knot_maps
from sac_mj.predict.reference.trajectory import Prediction
from sac_mj.signals.signal import Samples


class ReferenceForecaster:
    lanes = 1

    def __init__(self, system: HybridSystem, cost: Cost, hybrid: bool) -> None:
        self._system, self._cost, self._hybrid = system, cost, hybrid
        self._predictor = Predictor(system)
        self._linearizer = Linearizer(system, self._predictor.engines)
        self._held: Cost | None = None
        self._scored: dict[int, tuple[Prediction, Score]] = {}
        self.calls = 0

    def aim(self, cost: Cost, low: Array, high: Array) -> None:
        self._cost, self._predictor.limits = cost, (low, high)

    def begin(
        self, state: Array, seconds: float, surroundings: mujoco.MjData, last: Command | None = None
    ) -> None:
        self._state, self._end, self._held = state, state.item(0) + seconds, None
        self._last = last or Command(np.full(len(surroundings.ctrl), np.nan), self._system.steps[0])
        self._predictor.surround(surroundings)

    def rouse(self) -> None:
        """It has no threads."""

    def evaluate(self, plans: Plans) -> Array:
        totals, self._scored = np.full(len(plans.values), np.inf), {}
        for index in range(len(totals)):
            prediction = self._predictor.predict(self._state, plans[index], self._end, self._last)
            if prediction is not None:
                self._held = self._held or self._cost.held_at(prediction.knots)
                self._scored[index] = prediction, (scored := score(prediction, self._held))
                totals[index] = scored.total + rate_cost(prediction, self._cost, self._last)
        self._count_calls()
        return totals

    def gradient(self, index: int, until: float) -> Gradient:
        (prediction, scored), cost = self._scored[index], self._held or self._cost
        jacobians = self._linearizer.linearize(prediction, cost, until)
        self._count_calls()
        return gradient_of(prediction, scored, jacobians, cost, self._hybrid)

    def local_model(self, index: int) -> LocalModel:
        (prediction, scored), cost = self._scored[index], self._held or self._cost
        jacobians = self._linearizer.linearize(prediction, cost, np.inf)
        self._count_calls()
        linear = knot_maps(prediction, jacobians, self._hybrid)
        pushes = jacobians.inputs * np.diff(prediction.times)[:, None, None]
        for step, jump in linear.jumps.items():
            pushes[step] = pushes[step] @ jump.T
        maps = np.concatenate([linear.maps.transpose(0, 2, 1), pushes], axis=1)
        return LocalModel(
            times=prediction.times,
            maps=np.concatenate([maps, maps[-1:]]),
            sensitivities=jacobians.sensitivities,
            errors=cost.errors(prediction.knots),
            counted=scored.counted,
            rates=scored.rates,
            is_fine=prediction.at_steps([s.fine or bool(s.resets) for s in prediction.stretches]),
            low=self._predictor.limits[0],
            high=self._predictor.limits[1],
            grazing=linear.grazing,
            stuck=jacobians.stuck,
        )

    def tallies(self, index: int) -> list[int]:
        found = self._scored[index][0]
        return [len(found.events), found.simultaneous_events, found.unlocated_events]

    def motion(self, index: int) -> Motion:
        if index not in self._scored:
            none = np.empty((0, self._system.space.size))
            return Motion(Samples(none, none, none), none.astype(bool), np.empty(0, np.intp))
        found = self._scored[index][0]
        touching = found.at_steps([stretch.location.touching for stretch in found.stretches])
        events = np.array([step + 1 for step, _ in found.events], np.intp)
        return Motion(found.knots, np.concatenate([touching, touching[-1:]]), events)

    def _count_calls(self) -> None:
        self.calls = sum(engine.steps for engine in self._predictor.engines)
