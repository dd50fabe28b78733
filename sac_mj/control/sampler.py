"""Probes of a retained plan: smooth random changes, drawn only as often as they pay."""

import math
from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.control.settings import Settings
from sac_mj.plant.actuators import Actuators

SMALLEST, LARGEST, LARGEST_WHEN_STALLED = 1 / 15, 1.0, 2.0  # times `probe_size`
WORTHWHILE = 0.02  # While probes cut the cost by this share in each cycle, all of them are drawn.
RIVALRY = 0.3  # Their gain counts only beyond this share of the closed-form step's.
MEMORY = 0.7  # how much of the eagerness is left after a cycle in which they gain nothing
LEAST_EAGERNESS = 1 / 128
# A plan is stalled while its step saves a smaller share of the cost than this, and that cost is
# still high. Probes are then the only hope. After so many cycles of it, half as many are drawn.
STALLED, PATIENCE = 1e-3, 25
HIGH = 0.1  # of the scale


@dataclass(frozen=True)
class Draw:
    changes: Array  # (n, pieces, nu); n may be 0
    is_steered: Mask  # (n,): whether each is rolled out under the gains


class Sampler:
    """Draws two kinds. Under the gains a robot keeps its balance; without them it strays farther.

    Each kind has an eagerness: the share of `probes` that it asks for in a cycle.
    """

    def __init__(self, settings: Settings, actuators: Actuators, seed: int) -> None:
        self._table, self._inputs, self._reach = settings.table, actuators.inputs, actuators.reach
        # The second word keeps this stream apart from the one that draws the start.
        self._random = np.random.default_rng([seed, 1])
        self._eagerness, self._due = [0.5, 0.5], [0.5, 0.0]  # unsteered, and steered
        self._largest, self._stalls = LARGEST, 0

    def draw(self, pieces: int) -> Draw:
        table, random, inputs = self._table, self._random, self._inputs
        asked, counts = sum(self._eagerness), []
        for kind, eagerness in enumerate(self._eagerness):
            share = eagerness / (max(asked, 1) if table.closed_form else asked)
            count, self._due[kind] = divmod(self._due[kind] + (table.probes or 0) * share, 1)
            counts.append(int(count))
        changes = np.zeros((sum(counts), pieces, len(self._reach)))
        if len(changes):
            knots = min(table.probe_knots, pieces)
            hats = 1 - np.abs(np.linspace(0, knots - 1, pieces)[:, None] - np.arange(knots))
            noise = random.standard_normal((len(changes), knots, len(inputs))) * self._reach[inputs]
            sizes = SMALLEST * (self._largest / SMALLEST) ** random.random((len(changes), 1, 1))
            changes[:, :, inputs] = hats.clip(min=0) @ (table.probe_size * sizes * noise)
        return Draw(changes, np.arange(len(changes)) >= counts[0])

    def report(self, draw: Draw, costs: list[float], rival: float, scale: float) -> None:
        """How a cycle went.

        Args:
            draw: its probes.
            costs: of the plan, and then of each probe.
            rival: what the closed-form step saved.
            scale: the cost that savings are measured against.
        """
        plan, gains = costs[0], [0.0, 0.0]
        if plan == math.inf:
            self._eagerness = [1.0, 1.0]
            return
        for kind, cost in zip(draw.is_steered.tolist(), costs[1:], strict=True):
            gains[kind] = max(gains[kind], (plan - cost - RIVALRY * rival) / scale)

        is_stalled = rival <= STALLED * scale and abs(plan) > HIGH * scale
        self._stalls = 0 if max(gains) > WORTHWHILE else self._stalls + is_stalled
        self._largest = LARGEST_WHEN_STALLED if is_stalled else LARGEST
        least = max(LEAST_EAGERNESS, is_stalled * PATIENCE / (PATIENCE + self._stalls) / 2)
        for kind, eagerness in enumerate(self._eagerness):
            eagerness = MEMORY * eagerness + (1 - MEMORY) * gains[kind] / WORTHWHILE
            self._eagerness[kind] = min(max(eagerness, least), 1.0)
