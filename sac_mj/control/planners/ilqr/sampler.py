"""Probes of a retained plan: smooth random changes, as many and as large as have lately paid."""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.control.planners.ilqr.sample_budget import Eagerness
from sac_mj.control.settings import Settings
from sac_mj.plant.actuators import Actuators

ELITE = 3  # probes, whose mean is tried too
HALTS = 0.125  # of the probes
HALT = -1  # in place of an octave


@dataclass(frozen=True)
class Draw:
    changes: Array  # (n, pieces, nu); n may be 0
    is_steered: Mask  # (n,): whether each is rolled out under the gains
    octaves: Indices  # (n,): of each one's size

    def blend(self, costs: list[float]) -> "Draw | None":
        """The best probe, and the mean of the best few of its kind; None among too few."""
        ranked = np.argsort(costs, kind="stable")
        elite = ranked[self.is_steered[ranked] == self.is_steered[ranked[0]]][:ELITE]
        if len(elite) < 2 or len(costs) < 2 * ELITE:
            return None
        changes = np.array([self.changes[elite[0]], self.changes[elite].mean(axis=0)])
        return Draw(changes, self.is_steered[elite[:2]], self.octaves[elite[:2]])


class Sampler:
    """Draws two kinds. Under the gains a robot keeps its balance; without them it strays farther.

    A few of the second kind are halts: the plan until some time, and from then on nothing new.
    They clear away what earlier probes have left in the plan to no purpose.
    """

    def __init__(self, settings: Settings, actuators: Actuators, seed: int) -> None:
        self._settings, self._actuators = settings, actuators
        # The second word keeps this stream apart from the one that draws the start.
        self._random = np.random.default_rng([seed, 1])
        self._eagerness = Eagerness(settings)

    def aim(self, settings: Settings) -> None:
        self._settings = settings
        self._eagerness.aim(settings)

    def draw(self, times: Array, values: Array) -> Draw:
        """For a plan of S pieces: their ends (S + 1,), and its controls (S, nu)."""
        random, inputs = self._random, self._actuators.inputs
        unsteered, steered = self._eagerness.counts()
        count, octaves = unsteered + steered, np.zeros(0, np.intp)
        changes = np.zeros((count, *values.shape))
        if count:
            hats, reach = self._hats((times[1:] + times[:-1]) / 2), self._actuators.reach[inputs]
            octaves, sizes = self._eagerness.sizes(random, count)
            noise = random.standard_normal((count, hats.shape[1], len(inputs))) * reach
            changes[:, :, inputs] = hats @ (sizes[:, None, None] * noise)
            for i in range(min(int(HALTS * count + random.random()), unsteered)):
                changes[i], octaves[i] = self._halt(values), HALT
        return Draw(changes, np.arange(count) >= unsteered, octaves)

    def report(self, draw: Draw, costs: list[float], rival: float) -> None:
        """What the plan and then each probe cost, and what the closed-form step saved."""
        self._eagerness.report(draw.is_steered, draw.octaves, costs, rival)

    def _hats(self, middles: Array) -> Array:
        """The weight of each knot in each piece. Knots keep their times, and so slide past."""
        table = self._settings.table
        places = middles * (min(table.probe_knots, len(middles)) - 1) / table.horizon
        places -= math.floor(places[0])
        return (1 - np.abs(places[:, None] - np.arange(math.ceil(places[-1]) + 1))).clip(min=0)

    def _halt(self, values: Array) -> Array:
        """The change after which setpoints stay where they are, and the other inputs rest."""
        first = int(len(values) * max(1.5 * self._random.random() - 0.5, 0))
        still = np.where(self._actuators.is_setpoint, values[first], self._settings.nominal)
        return (still - values) * (np.arange(len(values)) >= first)[:, None]
