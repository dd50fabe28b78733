"""Terms that a task does not write, and that lead a plan to what it does ask for."""

from collections.abc import Sequence

import numpy as np

from sac_mj.cost.constraints import Constraint
from sac_mj.cost.deviation import Scope
from sac_mj.cost.terms import SignalTerm, Term, TermTable
from sac_mj.plant.actuators import Actuators

REACH = 0.02  # m: a gap this wide costs about as much as the whole of the missing force
PRESSED = 5e-4  # m: how deep a plan aims, so that it comes to feel the force


def guide_terms(
    terms: Sequence[Term], constraints: Sequence[Constraint], scope: Scope, actuators: Actuators
) -> list[SignalTerm]:
    tables = [_closing(term) for term in terms if isinstance(term, SignalTerm) and presses(term)]
    return [SignalTerm(table, "cost", scope) for table in tables]


def presses(term: SignalTerm) -> bool:
    """Whether it asks for a force between two sides."""
    is_force = str(term.table.signal).startswith("contact_force:") and term.table.side != "above"
    return is_force and (term.deviation.follows is not None or term.deviation.constant.item() > 0)


def _closing(term: SignalTerm) -> TermTable:
    """A contact's force has no gradient until its sides touch, so this draws them together."""
    table, deviation = term.table, term.deviation
    force = deviation.constant.item()
    if deviation.moving is not None:
        force += float(np.abs(deviation.moving.at(np.linspace(0, 10, 101))).max())
    return TermTable(
        name=f"reach for {term.name}",
        signal=f"distance:{str(table.signal).partition(':')[2]}",
        target=-PRESSED,
        side="above",
        norm="huber",
        width=REACH,
        weight=term.weight.item() * (force / REACH) ** 2,
        mode=table.mode,
        stage=table.stage,
        during=table.during,
    )
