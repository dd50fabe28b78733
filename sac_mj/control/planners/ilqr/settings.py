"""The iLQR planner's settings, with the tuned constants of its search.

`benchmarks/rules.py` takes out each rule in turn, and the README there says what it is worth.
"""

from dataclasses import dataclass

from sac_mj.control.settings import PlannerSettings


@dataclass(frozen=True)
class IlqrSettings(PlannerSettings):
    # These are keys of `[controller]`.
    iterations: int = 1
    closed_form: bool = True  # False leaves out the iLQR step, so that only probes change the plan.
    probes: int = 16
    probe_margin: float = 0.001
    probe_size: float = 1.5
    probe_knots: int = 6
    probe_patience: float = 0.5
    escape: bool = True
    recalls: int = 4
    foresight: float = 0.0

    # The new intervals at the horizon's end take the mean of so many seconds before them.
    ending_seconds: float = 0.1

    # How many iterations a cycle takes.
    first_iterations: int = 6  # at least, for a plan that starts from the rest control
    new_cost_iterations: int = 3  # at least, for a plan that was made under another stage's cost
    extra_iterations: int = 2  # at most, while the cost is over `trouble_ratio` times the recent
    trouble_ratio: float = 2.5
    cost_memory: float = 0.9  # the share of the recent cost that is kept from cycle to cycle
    most_skips: int = 1  # cycles that take no step, after a step whose gain was negligible
    negligible_share: float = 1e-3  # of the cost

    # The line search. A step that gains `trusted_share` of what was expected of it ends the search.
    step_lengths: tuple[float, ...] = (1.0, 0.35, 0.12, 0.04)  # α
    trusted_share: float = 0.3

    # The regularization is a factor times the expected gain; see `Regularization`.
    first_gain_share: float = 0.1  # of the cost, which the first step is expected to gain
    gain_memory: float = 0.5  # the share of the expected gain that is kept as a new one comes
    factor_range: tuple[float, float] = (0.3, 5.0)
    factor_changes: tuple[float, ...] = (0.5, 1.0, 2.0, 4.0)  # after each of the step lengths

    # How many probes a cycle draws; see `SampleBudget`.
    worthwhile_share: float = 0.02  # While probes cut the cost by this share, all are drawn.
    probe_memory: float = 0.7  # the share of them that is left after a cycle with no gain
    least_probe_share: float = 1 / 128
    stalled_share: float = 1e-3  # The step has stalled while it saves less of the cost.
    blocked_haste: float = 10.0  # how much sooner patience runs out against a constraint
    done_share: float = 1e-4  # of the highest cost so far, below which probes are ever fewer

    # What is recalled; see `Memory`. A state whose plan cost e times less may be farther off, by
    # `recall_preference` in the mean of the squared spreads.
    memory_intervals: int = 2000
    recall_preference: float = 1.0
    recall_cost_share: float = 0.01  # of the task's typical cost. A cheaper plan gets no recalls.
    worthwhile_recall: float = 0.002  # While recalls cut the cost by this share, all are tried.
    trial_recall_share: float = 0.1  # of `recalls`, which are tried while only the probes pay

    # When the robot has stalled; see `StallMonitor`.
    stall_seconds: float = 1.0  # the least length of a window
    stall_horizons: float = 0.7  # and its least in horizons
    stall_share: float = 0.1  # by which the cost must fall from one window to the next
    high_share: float = 0.03  # of the task's typical cost. A lower cost is no stall.

    # How it gets out; see `Escape`. Tails are in horizons.
    stalled_tail: float = 12.0
    escaped_share: float = 0.6  # of the cost at the stall, below which the long tail ends
    circling_tail: float = 2.0
    damping_share: float = 3.0  # With 0.3, half of the pendulums go on spinning.
    challengers: int = 2  # after a stall, one after the other
    challenger_cycles: int = 25  # for which each is improved
    eager_stalls: int = 12  # After so many, only the 16th, the 32nd and so on get challengers.
    restart_margin: float = 0.05  # of the cost, by which a challenger must win

    # Over how many octaves the probes' sizes are spread, at first and at most.
    first_octaves: int = 3
    most_octaves: int = 9

    # The share of the probes that are halts; see `draw_probes`.
    halt_share: float = 0.125
