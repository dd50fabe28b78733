"""The choice among a cycle's candidate actions, once each has been rolled out."""

from dataclasses import dataclass

from sac_mj.control.settings import ControllerTable
from sac_mj.hybrid.plan import Action


@dataclass(frozen=True)
class Candidates:
    searched: list[Action]  # the closed-form action at each duration, longest first
    carried: list[Action]  # the rest of the last accepted action, if there is any
    probes: list[Action]

    @property
    def all(self) -> list[Action]:
        return self.searched + self.carried + self.probes

    def best(self, costs: list[float], nominal: float, table: ControllerTable) -> Action | None:
        """The line search's first success, unless the carried action or a probe does better.

        `costs` are in the order of `all`. A probe must win by a margin, so that noise does not.
        """
        cost = dict(zip(self.all, costs, strict=True))
        to_beat = nominal - table.min_decrease
        best = next((action for action in self.searched if cost[action] < to_beat), None)
        for rivals, margin in ((self.carried, 0.0), (self.probes, table.probe_margin)):
            if best is not None:
                to_beat = cost[best]
            rival = min(rivals, key=cost.__getitem__, default=None)
            if rival is not None and cost[rival] < to_beat * (1 - margin):
                best = rival
        return best
