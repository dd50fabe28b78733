"""What the control loop asks of a guide."""

from collections.abc import Iterator

import mujoco

from sac_mj.arrays import Array
from sac_mj.cost.path_term import PathTerm
from sac_mj.cost.terms import Term
from sac_mj.predict.plan import Plan


class Guide:
    """This one leaves the plan alone.

    Attributes:
        is_leading: whether it has a say in the cost now.
    """

    is_leading = False

    def advance(self, state: Array, surroundings: mujoco.MjData) -> bool:
        """Call this before each plan. Returns whether `terms` has changed."""
        return False

    def resume(self) -> None:
        """Join a run that already has a plan."""

    def terms(self, own: list[Term]) -> tuple[list[Term], list[PathTerm]]:
        """Those of the task's own terms that are to count, and any to add."""
        return own, []

    def rehearsals(self, now: float) -> Iterator[None]:
        """Each yields for one more plan from the same state, before the one that counts."""
        yield from ()

    def continued(self, plan: Plan, now: float) -> Plan:
        """The plan to start from, given the last one."""
        return plan
