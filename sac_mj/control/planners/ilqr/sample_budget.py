"""How many probes a cycle deserves, and how large they should be."""

import math

import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.control.planners.ilqr.convergence import NOTHING
from sac_mj.control.settings import Settings

WORTHWHILE = 0.02  # While probes cut the cost by this share in each cycle, all of them are drawn.
RIVALRY = 0.3  # Their gain counts only beyond this share of the closed-form step's.
MEMORY = 0.7  # how much of the eagerness is left after a cycle in which they gain nothing
LEAST_SHARE = 1 / 128
DONE = 1e-4  # of the highest cost so far: below it, ever less is worth the trouble
# A plan is stalled while its step saves a smaller share of the cost than this. Probes are then the
# only hope, until `probe_patience` runs out.
STALLED = 1e-3

LARGEST = 2.0  # times `probe_size`; the first octave below that is only for a stalled plan
FIRST_OCTAVES, OCTAVES = 4, 10  # in use at first, and at most
EARNED = 0.4  # the share of probes whose sizes go by what each octave has lately gained
SIZE_MEMORY = 0.9


class SampleBudget:
    """Each kind of probe has an eagerness: the share of `probes` that it asks for in a cycle.

    Sizes are spread evenly over some octaves. An error goes as the root of the cost, so each time
    that falls to a quarter, one more octave is added below.
    """

    def __init__(self, settings: Settings) -> None:
        self._table, self._period = settings.planner, settings.period
        self._shares, self._due = [0.5, 0.5], [0.5, 0.0]  # unsteered, and steered
        self._stalled_seconds, self._highest, self._left = 0.0, NOTHING, 1.0
        self._is_stalled = False
        self._gained, self._tried = np.zeros((2, OCTAVES))

    def set_cost(self, settings: Settings) -> None:
        """A new cost is new hope for a plan that has stalled."""
        self._table, self._stalled_seconds = settings.planner, 0.0

    def counts(self) -> list[int]:
        """Of each kind, for one more cycle."""
        table, asked, counts = self._table, sum(self._shares), []
        for kind, share in enumerate(self._shares):
            fraction = share / (max(asked, 1) if table.closed_form else asked)
            count, self._due[kind] = divmod(self._due[kind] + (table.probes or 0) * fraction, 1)
            counts.append(int(count))
        return counts

    def sizes(self, random: np.random.Generator, count: int) -> tuple[Indices, Array]:
        """Each probe's octave, and its standard deviation as a share of the inputs' scale."""
        chances = (FIRST_OCTAVES - math.log2(self._left) / 2 - np.arange(OCTAVES)).clip(0, 1)
        chances[0] = self._is_stalled
        chances, yields = chances / chances.sum(), self._gained / (self._tried + 1)
        if yields.sum() > NOTHING:
            chances += EARNED * (yields / yields.sum() - chances)
        octaves = chances.cumsum()[:-1].searchsorted(random.random(count))
        return octaves, self._table.probe_size * LARGEST * 0.5 ** (octaves + random.random(count))

    def report(
        self, is_closed_loop: Mask, octaves: Indices, costs: list[float], rival: float
    ) -> None:
        """As `Sampler.report`. A probe with an octave below zero has no size, and earns nothing."""
        if (plan := costs[0]) == math.inf:
            self._shares = [1.0, 1.0]
            return
        self._highest = max(self._highest, abs(plan))
        self._left = max(abs(plan) / self._highest, NOTHING)
        scale, gains = max(self._left, DONE) * self._highest, [0.0, 0.0]
        if len(octaves):
            won = (plan - RIVALRY * rival - np.array(costs[1:])).clip(min=0) / scale
            sized = octaves >= 0
            gains = [won[sized & (is_closed_loop == kind)].max(initial=0) for kind in (False, True)]
            for sums, each in ((self._gained, won[sized]), (self._tried, None)):
                sums[:] = SIZE_MEMORY * sums + np.bincount(octaves[sized], each, OCTAVES)

        self._is_stalled = is_stalled = rival <= STALLED * scale
        self._stalled_seconds += is_stalled * self._period
        self._stalled_seconds *= max(gains) <= WORTHWHILE
        hope = min(self._left / DONE, 1) / (1 + self._stalled_seconds / self._table.probe_patience)
        least = max(LEAST_SHARE, is_stalled * hope / 2)
        for kind, share in enumerate(self._shares):
            share = MEMORY * share + (1 - MEMORY) * gains[kind] / WORTHWHILE
            self._shares[kind] = min(max(share, least), 1.0)
