"""Iterative SAC: the last cycle's plan is the nominal, and the whole schedule is the step."""

import math

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.cycle import Cycle, Decision
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.plant.actuators import Actuators
from sac_mj.predict.plan import Action, Plan, Plans, Source

# Nothing holds the end of a plan in check. A motor's control there fades by this share in each
# cycle, or what noise it gathers would reach the front.
FADING = 0.5
PROBE_SPAN = 5.0  # the largest probe, over the smallest
SHORT_STEP = 0.3

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-2, 1e-6, 10.0
# What the damping is multiplied by when each step of `_improve` is the best, or when none helps.
DAMPING_FACTORS, AFTER_FAILURE = (1 / 3, 1.5, 3.0, 1.5), 5.0


class RetainedPlan:
    """The plan has one piece for each control period of the horizon."""

    def __init__(self, settings: Settings, cost: Cost, actuators: Actuators, seed: int) -> None:
        from sac_mj.control.refinement import Refiner  # Numba takes a while to import.

        table, self._settings = settings.table, settings
        self._reach = actuators.reach[actuators.inputs]
        self._spread = np.eye(len(settings.nominal))[actuators.inputs]
        self._fading = FADING * ~actuators.is_setpoint
        pieces = math.ceil((table.horizon - table.delay) / settings.period - 1e-6)
        self._ends = settings.period * np.arange(pieces + 1)
        knots = np.linspace(0, pieces - 1, min(table.probe_knots, pieces))
        hats = [np.interp(range(pieces), knots, row) for row in np.eye(len(knots))]
        self._hats = np.transpose(hats)
        # The second word keeps this stream apart from the one that draws the start.
        self._random = np.random.default_rng([seed, 1])
        self._refiner = Refiner(settings, cost, actuators, pieces)
        self._damping = FIRST_DAMPING

    def decide(self, cycle: Cycle) -> Decision:
        table, rest, ends = (
            self._settings.table,
            self._settings.nominal,
            cycle.earliest + self._ends,
        )
        values = cycle.intended.at((ends[:-1] + ends[1:]) / 2)
        values[-1] += self._fading * (rest - values[-1])
        candidates, costs = self._try(cycle, values, self._probes())
        best = int(costs.argmin())
        if costs[best] == math.inf:
            cycle.counts.diverged_predictions += 1
            return self._decision(cycle, np.tile(rest, (len(values), 1)), "nominal")
        if costs[best] > costs[0] - (table.probe_margin or 0) * abs(costs[0]):
            best = 0
        cycle.count_events(best)
        source: Source = "probe" if best else "plan"
        cycle.counts.probe_actions += best > 0

        found = candidates[best], costs.item(best), best
        for _ in range(table.iterations if table.closed_form else 0):
            if (improved := self._improve(cycle, *found)) is None:
                break
            found, source = improved, "closed_form"
        cycle.counts.closed_form_actions += source == "closed_form"
        cycle.counts.carried_actions += source == "plan"
        return self._decision(cycle, found[0], source)

    def _probes(self) -> Array:
        """No change, and then smooth random ones of several sizes; (1 + probes, pieces, m)."""
        table, random = self._settings.table, self._random
        count = 1 + (table.probes or 0)
        noise = random.standard_normal((count, self._hats.shape[1], len(self._reach)))
        sizes = table.probe_size * PROBE_SPAN ** -random.random((count, 1, 1))
        sizes[0] = 0
        return self._hats @ (noise * sizes * self._reach)

    def _improve(
        self, cycle: Cycle, values: Array, cost: float, index: int
    ) -> tuple[Array, float, int] | None:
        """The same three of the best step from a plan just costed, if that lowers the cost."""
        gradient = cycle.gradient(index, math.inf)
        if gradient is None:
            return None
        local = cycle.forecaster.local_model()
        rounds = self._refiner.changes(values, cycle.earliest, gradient, local, self._damping)
        # Among contacts the local model is poor, and the least refined steps often do best.
        changes = [rounds[-1], SHORT_STEP * rounds[-1], *rounds[:-1][:2][::-1]]
        candidates, costs = self._try(cycle, values, np.nan_to_num(changes))
        best = int(costs.argmin())
        factor = DAMPING_FACTORS[best] if costs[best] < cost else AFTER_FAILURE
        self._damping = min(max(self._damping * factor, LEAST_DAMPING), MOST_DAMPING)
        return (candidates[best], costs.item(best), best) if costs[best] < cost else None

    def _try(self, cycle: Cycle, values: Array, changes: Array) -> tuple[Array, Array]:
        candidates = (values + changes @ self._spread).clip(self._settings.low, self._settings.high)
        edges = np.tile(cycle.earliest + self._ends[1:-1], (len(changes), 1))
        return candidates, cycle.costs(Plans(edges, candidates))

    def _decision(self, cycle: Cycle, values: Array, source: Source) -> Decision:
        plan = Plan(cycle.earliest + self._ends[1:-1], values)
        return Decision(
            Action(values[0], cycle.earliest, self._settings.period, source), plan, plan
        )
