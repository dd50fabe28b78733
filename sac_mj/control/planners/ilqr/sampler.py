"""Probes of the iLQR planner: smooth random changes, as many and as large as have lately paid."""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.control.planners.ilqr.sample_budget import SampleBudget
from sac_mj.control.settings import Settings
from sac_mj.plant.actuators import Actuators

ELITE = 3  # probes, whose mean is tried too
HALTS = 0.125  # of the probes
HALT = -1  # in place of an octave


@dataclass(frozen=True)
class SampleBatch:
    changes: Array  # (n, intervals, nu); n may be 0
    is_closed_loop: Mask  # (n,): whether each is rolled out under the gains
    octaves: Indices  # (n,): of each one's size

    def blend(self, costs: list[float]) -> "SampleBatch | None":
        """The best probe, and the mean of the best few of its kind; None among too few."""
        ranked = np.argsort(costs, kind="stable")
        elite = ranked[self.is_closed_loop[ranked] == self.is_closed_loop[ranked[0]]][:ELITE]
        if len(elite) < 2 or len(costs) < 2 * ELITE:
            return None
        changes = np.array([self.changes[elite[0]], self.changes[elite].mean(axis=0)])
        return SampleBatch(changes, self.is_closed_loop[elite[:2]], self.octaves[elite[:2]])


class Sampler:
    """Draws two kinds. Under the gains a robot keeps its balance; without them it strays farther.

    A few of the second kind are halts: the plan until some time, and from then on nothing new.
    They clear away what earlier probes have left in the plan to no purpose.
    """

    def __init__(
        self, settings: Settings, actuators: Actuators, random: np.random.Generator
    ) -> None:
        self._settings, self._actuators, self._random = settings, actuators, random
        self._budget = SampleBudget(settings)

    def set_cost(self, settings: Settings) -> None:
        self._settings = settings
        self._budget.set_cost(settings)

    def draw(self, times: Array, values: Array) -> SampleBatch:
        """For a plan of S intervals: their ends (S + 1,), and its controls (S, nu)."""
        random, inputs = self._random, self._actuators.inputs
        open_loop, closed_loop = self._budget.counts()
        count, octaves = open_loop + closed_loop, np.zeros(0, np.intp)
        changes = np.zeros((count, *values.shape))
        if count:
            hats = self._hats((times[1:] + times[:-1]) / 2)
            input_scale = self._actuators.input_scale[inputs]
            octaves, sizes = self._budget.sizes(random, count)
            noise = random.standard_normal((count, hats.shape[1], len(inputs))) * input_scale
            changes[:, :, inputs] = hats @ (sizes[:, None, None] * noise)
            for i in range(min(int(HALTS * count + random.random()), open_loop)):
                changes[i], octaves[i] = self._halt(values), HALT
        return SampleBatch(changes, np.arange(count) >= open_loop, octaves)

    def report(self, draw: SampleBatch, costs: list[float], rival: float) -> None:
        """What the plan and then each probe cost, and what the closed-form step saved."""
        self._budget.report(draw.is_closed_loop, draw.octaves, costs, rival)

    def _hats(self, middles: Array) -> Array:
        """The weight of each knot in each interval. Knots keep their times, and so slide past."""
        table = self._settings.table
        places = (
            middles * (min(self._settings.planner.probe_knots, len(middles)) - 1) / table.horizon
        )
        places -= math.floor(places[0])
        return (1 - np.abs(places[:, None] - np.arange(math.ceil(places[-1]) + 1))).clip(min=0)

    def _halt(self, values: Array) -> Array:
        """The change after which setpoints stay where they are, and the other inputs rest."""
        first = int(len(values) * max(1.5 * self._random.random() - 0.5, 0))
        still = np.where(self._actuators.is_setpoint, values[first], self._settings.nominal)
        return (still - values) * (np.arange(len(values)) >= first)[:, None]
