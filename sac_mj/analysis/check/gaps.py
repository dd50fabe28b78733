"""How far a run ends from the targets of its cost terms."""

from dataclasses import dataclass

import numpy as np

from sac_mj.cost.terms import SignalTerm
from sac_mj.run.record import Run
from sac_mj.run.summary import samples_of, timetable_of

NEAR, HELD = 0.02, 0.1  # m, rad, m/s or rad/s: from a target to reach, and from one to stay at
LEFT = 0.15  # of the distance at the start: what may remain
MINOR = 0.1  # of the largest term's cost at the start: a smaller one only shapes the motion
ENDING = 0.5  # s, or a tenth of a shorter run: an error's swings cancel over it


@dataclass(frozen=True)
class Gap:
    """How far a term's signal is from its target."""

    term: SignalTerm
    first: float
    last: float
    first_cost: float


def far_from_targets(run: Run) -> list[Gap]:
    """Among the terms that are the goal: those that begin unmet, or all if the task is to stay."""
    gaps = _gaps(run)
    largest = max((gap.first_cost for gap in gaps if gap.first > NEAR), default=0.0)
    goals = [
        gap
        for gap in gaps
        if gap.term.moves or not largest or (gap.first > NEAR and gap.first_cost > MINOR * largest)
    ]
    if any(gap.term.moves for gap in goals):
        goals = [gap for gap in goals if gap.term.moves or gap.first > NEAR]
    return [g for g in goals if g.last > (max(NEAR, LEFT * g.first) if g.first > NEAR else HELD)]


def _gaps(run: Run) -> list[Gap]:
    """Of the task's own terms on the state that always count, in its last stage."""
    gaps: list[Gap] = []
    if any(term.information for term in run.task.source.file.cost):
        return gaps  # Its other terms only restrain it.
    samples = samples_of(run, slice(None))
    ending = run.time >= run.time[-1] - min(ENDING, run.time[-1] / 10)
    for term in run.task.problem.judge.cost.over(timetable_of(run)).terms:
        if not isinstance(term, SignalTerm) or not term.key.startswith("cost"):
            continue
        table, weights = term.table, term.weight + term.terminal
        is_conditional = table.mode or table.barrier or term.is_modulated or table.hold
        is_past = term.stages is not None and len(run.task.problem.stages) - 1 not in term.stages
        if term.is_effort or term.follows_ctrl or is_conditional or is_past:
            continue
        bounds = -np.inf if table.side != "above" else 0, np.inf if table.side != "below" else 0
        errors = term.deviation(samples).clip(*bounds) * (weights > 0)
        ends = np.abs(errors[0]), np.abs(errors[ending].mean(axis=0))
        first, last = (np.linalg.norm(e) if len(e) <= 3 else e.max() for e in ends)
        gaps.append(Gap(term, float(first), float(last), float(weights @ errors[0] ** 2)))
    return gaps
