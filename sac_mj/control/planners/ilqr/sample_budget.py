"""How many probes a cycle deserves, and how large they should be."""

import math

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.planners.ilqr.convergence import NOTHING
from sac_mj.control.planners.ilqr.settings import IlqrSettings


class SampleBudget:
    """Each kind of probe, open-loop and closed-loop, gets a share of `probes` by its recent gains.

    While the iLQR step has stalled, probes are the only hope. All of them are then drawn, and ever
    fewer as `probe_patience` runs out.
    """

    def __init__(self, settings: IlqrSettings, period: float) -> None:
        self._settings, self._period = settings, period
        self._shares = [0.5, 0.5]  # open-loop, and closed-loop
        self._due = [0.5, 0.0]  # the fraction of a probe that is carried over to the next cycle
        self._highest, self._cost_left = NOTHING, 1.0  # The second is a share of the first.
        self._is_stalled, self._stalled_seconds = False, 0.0
        self._recall_share = self._recalls_due = 0.0

    def set_cost(self, settings: IlqrSettings) -> None:
        """A new cost is new hope for a plan that has stalled."""
        self._settings, self._stalled_seconds = settings, 0.0

    def counts(self) -> list[int]:
        """The number of each kind, for one more cycle."""
        settings, asked, counts = self._settings, sum(self._shares), []
        for kind, share in enumerate(self._shares):
            fraction = share / (max(asked, 1) if settings.closed_form else asked)
            count, self._due[kind] = divmod(self._due[kind] + settings.probes * fraction, 1)
            counts.append(int(count))
        return counts

    def recalls(self) -> int:
        """How many, for one more cycle: all with foresight or while they pay, or else a few."""
        share = 1.0 if self._settings.foresight else self._recall_share
        due = self._recalls_due + self._settings.recalls * share
        count, self._recalls_due = divmod(due, 1)
        return int(count)

    def sizes(self, random: np.random.Generator, count: int) -> Array:
        """Each probe's standard deviation, as a share of the inputs' scale.

        Sizes are spread evenly over some octaves below `probe_size`, and a stalled plan gets one
        above it too. An error goes as the root of the cost, so each time that the cost falls to a
        quarter, one more octave is added below.
        """
        settings = self._settings
        below = min(settings.first_octaves - math.log2(self._cost_left) / 2, settings.most_octaves)
        return settings.probe_size * 2 ** random.uniform(-below, self._is_stalled, count)

    def report(
        self,
        is_closed_loop: Mask,
        is_halt: Mask,
        costs: list[float],
        step_gain: float,
        is_blocked: bool = False,
        recall_gain: float = 0.0,
    ) -> None:
        """Learn what the plan and then each probe cost, and what the iLQR step and recalls saved.

        If it `is_blocked`, a constraint explains why it stalls, and there is less to hope for.
        """
        if (plan := costs[0]) == math.inf:
            self._shares = [1.0, 1.0]
            return
        settings = self._settings
        self._highest = max(self._highest, abs(plan))
        self._cost_left = max(abs(plan) / self._highest, NOTHING)
        scale = max(self._cost_left, settings.done_share) * self._highest
        won = (plan - np.array(costs[1:])) / (scale * settings.worthwhile_share)
        gains = [won[~is_halt & (is_closed_loop == kind)].max(initial=0) for kind in (False, True)]
        paid = recall_gain / (scale * settings.worthwhile_recall)
        paid = max(paid, settings.trial_recall_share * min(max(gains), 1))
        share = settings.probe_memory * self._recall_share + (1 - settings.probe_memory) * paid
        self._recall_share = min(share, 1.0)

        self._is_stalled = step_gain <= settings.stalled_share * scale
        self._stalled_seconds += (
            self._is_stalled * self._period * (settings.blocked_haste if is_blocked else 1)
        )
        if max(gains) > 1:
            self._stalled_seconds = 0.0
        hope = min(self._cost_left / settings.done_share, 1)
        hope /= 1 + self._stalled_seconds / settings.probe_patience
        least = max(settings.least_probe_share, self._is_stalled * hope / 2)
        for kind, share in enumerate(self._shares):
            share = settings.probe_memory * share + (1 - settings.probe_memory) * gains[kind]
            self._shares[kind] = min(max(share, least), 1.0)
