"""What the controller is asked to do, with every name bound and every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Held
from sac_mj.control.guidance.guess import Guess
from sac_mj.control.guidance.search import ompl
from sac_mj.control.settings import LqrTable, Settings
from sac_mj.cost.cost import Cost
from sac_mj.cost.stages import Stage
from sac_mj.cost.success import Judge
from sac_mj.cost.terms import Term
from sac_mj.cost.timetable import Timetable
from sac_mj.errors import located
from sac_mj.hybrid.system import HybridSystem
from sac_mj.schema import given_again
from sac_mj.signals.sensors import GeomPairs
from sac_mj.signals.signal import Samples


@dataclass(frozen=True, eq=False)
class Problem:
    system: HybridSystem
    cost: Cost
    settings: Settings
    stages: tuple[Stage, ...]
    judge: Judge
    lqr: LqrTable | None
    poses: tuple[Array, ...]  # from which a state of rest is sought; the earlier wins a tie
    held: tuple[Held, ...]  # the inequalities of its constraints
    guides: tuple[Term, ...]  # terms that only help a plan along, and are not recorded
    guess: Guess | None
    start: Samples  # a typical one
    contacts: Mapping[str, GeomPairs]  # of each `contact_force` that the controller uses
    is_timed: bool  # whether a target or a limit depends on the time since the start
    lost_functions: tuple[str, ...]  # the keys that held one before the task was recorded

    @cached_property
    def typical_cost(self) -> float:
        """A running cost that the task may reach, and never zero; see `Cost.typical_rate`."""
        return self.cost.typical_rate(self.start) or 1.0

    def at_stage(self, index: int) -> "Problem":
        """With the costs and the commands of one stage, as if it began at time zero."""
        return self.following(Timetable((index % max(len(self.stages), 1),)))

    def following(self, timetable: Timetable) -> "Problem":
        """With the costs of these stages, and the commands of the first."""
        if not self.stages:
            return self
        settings = self.settings.commanding(self.stages[timetable.stages[0]].ctrl)
        return replace(self, cost=Cost(self.cost.terms, 0.0, timetable), settings=settings)

    def check_callable(self) -> None:
        """Refuse to run a record's task whose functions have not been given again.

        A missing extra is refused here too, since a record can be replayed without it.
        """
        if self.lost_functions:
            raise given_again(self.lost_functions[0])
        if self.settings.table.route:
            with located("controller.route"):
                ompl()
