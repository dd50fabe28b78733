"""Tallies of what the controller met and did, for a run's summary."""

from dataclasses import dataclass, field


@dataclass
class SolverStats:
    """Events are those of each cycle's nominal prediction. docs/records.md defines the rest."""

    closed_form_actions: int = 0
    ilqr_actions: int = 0
    planned_actions: int = 0
    probe_actions: int = 0
    restart_actions: int = 0
    carried_actions: int = 0
    lqr_actions: int = 0
    handovers: list[dict[str, float | str]] = field(default_factory=list)
    routes: list[dict[str, float | None]] = field(default_factory=list)
    stalls: int = 0
    predicted_events: int = 0
    simultaneous_events: int = 0
    grazing_events: int = 0
    unlocated_events: int = 0
    capped_predictions: int = 0
    mode_switching_nudges: int = 0
    diverged_predictions: int = 0
    diverged_adjoints: int = 0
    late_plans: int = 0

    def add_turn(self, time: float, controller: str) -> None:
        """Note who acts from this time: "lqr", or "sac", which stands for any planner."""
        self.lqr_actions += controller == "lqr"
        if controller != (self.handovers[-1]["to"] if self.handovers else "sac"):
            self.handovers.append({"time": round(time, 9), "to": controller})

    def add_route(self, time: float, seconds: float | None) -> None:
        """Note a search for a route, and how long the one found takes; None if there is none."""
        self.routes.append({"time": round(time, 9), "seconds": seconds})

    def add_events(self, tallies: list[int], most_events: int) -> None:
        located, simultaneous, unlocated = tallies
        self.predicted_events += located
        self.simultaneous_events += simultaneous
        self.unlocated_events += unlocated
        self.capped_predictions += located >= most_events > 0
