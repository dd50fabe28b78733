"""The variational equation Ψ and its adjoint ρ, on the clock, as the paper writes them.

The controller's knots move with the events. Here that motion is taken out again.
"""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.predict.reference.adjoint import backward_pass, step_gradients
from sac_mj.predict.reference.jacobians import Jacobians
from sac_mj.predict.reference.objective import Score
from sac_mj.predict.reference.saltation import knot_jacobians
from sac_mj.predict.reference.trajectory import HybridTrajectory


class VariationalSystem:
    """Its n rows are the knots of each segment, both ends included, so an event has two.

    Resets and finely stepped impacts have no rows: they are the maps between those two.

    Attributes:
        knots: each row's knot, shape (n,).
        steps: the step that each row begins or, for the last of a segment, ends; shape (n,).
        adjoint: ρ, shape (n, nx).
    """

    def __init__(
        self,
        trajectory: HybridTrajectory,
        score: Score,
        jacobians: Jacobians,
        cost: Cost,
        hybrid: bool,
    ) -> None:
        rows: list[tuple[int, int]] = []
        ends = trajectory.last_steps
        for last, segment in zip(ends, trajectory.segments, strict=True):
            if not (segment.fine or segment.resets) or last in (ends[0], ends[-1]):
                rows += [(step, step) for step in range(last + 1 - segment.steps, last + 1)]
                rows.append((last + 1, last))
        self.knots, self.steps = np.array(rows).T
        self._flow = jacobians.flow[self.steps, 1:]
        self._linear = knot_jacobians(trajectory, jacobians, hybrid)
        self._gradients = step_gradients(trajectory, score, jacobians, cost)

        rho = backward_pass(self._linear.transitions, self._gradients)
        adjoint = np.array([rho[knot] @ self._jump_from(knot, step) for knot, step in rows])
        # The cost of the step that led to a row is behind it.
        adjoint[1:] -= self._gradients.arriving[self.knots[1:] - 1]
        self.adjoint = adjoint[:, 1:]

    def propagate(self, row: int, direction: Array, rates: Array) -> tuple[Array, Array, Array]:
        """Carry forwards a variation of the state that begins at a row.

        `rates` is the running cost at each row. Returns Ψ (n, nx) and ν (n,), which are zero
        before that row, and by how much each knot is delayed (K + 1,).
        """
        transitions, gradients = self._linear.transitions, self._gradients
        first, begun = self.knots[row], np.r_[0, direction]
        moved, spent = np.zeros((len(transitions) + 1, len(begun))), np.zeros(len(transitions) + 1)
        moved[first] = self._jump_from(first, self.steps[row]) @ begun
        spent[first] = gradients.arriving[first - 1] @ (moved[first] - begun)
        for k in range(first, len(transitions)):
            moved[k + 1] = transitions[k] @ moved[k]
            rise = gradients.leaving[k] @ moved[k] + gradients.arriving[k] @ moved[k + 1]
            spent[k + 1] = spent[k] + rise

        delays = moved[self.knots, 0]
        states = moved[self.knots, 1:] - delays[:, None] * self._flow
        costs = spent[self.knots] - delays * rates
        states[:row], costs[:row] = 0, 0
        return states, costs, moved[:, 0]

    def _jump_from(self, knot: int, step: int) -> Array:
        """What takes a variation at a row to its knot."""
        identity = np.eye(self._linear.transitions.shape[1])
        return self._linear.jumps.get(step, identity) if knot > step else identity
