"""Terms that tell a plan of the joints' limits of speed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Scope
from sac_mj.cost.term_table import TermTable
from sac_mj.cost.terms import SignalTerm, Term
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.parts import scalar_joints

GAIT_SHARE = 0.01  # of the usual weight. With 0.1, a slow biped falls short of its goal.
_SIDES: tuple[tuple[Literal["above", "below"], int], ...] = ("above", 1), ("below", -1)


def speed_terms(others: Sequence[Term], scope: Scope, has_gait: bool) -> list[SignalTerm]:
    """One for each direction, if any joint has a limit; as heavy as the other terms call for.

    With a running cost l to be rid of, the weight is l / limit². That only tells the plan of the
    limit, which `ConstraintFilter` holds. Gauss–Newton cannot see such a term until it is crossed,
    so a heavier one spoils every step near it, and walking robots fall. With a gait it is lighter
    still, or a robot with slow joints could not swing a leg in time.
    """
    model = scope.signals.model
    limits = speed_limits(model)[scalar_joints(model)]
    if not np.isfinite(limits).any():
        return []
    weights = Cost(others).typical_rate(scope.start()) / limits**2
    weights *= GAIT_SHARE if has_gait else 1
    onsets = np.nan_to_num(limits, posinf=0)
    tables = [
        TermTable(
            name=f"max_speed:{side}",
            signal="qvel:*",
            side=side,
            target=(sign * onsets).tolist(),
            weight=weights.tolist(),
        )
        for side, sign in _SIDES
    ]
    return [SignalTerm(table, "joints", scope) for table in tables]
