"""Terms that a task does not write, and that lead a plan to what it does ask for."""

import copy
from collections.abc import Sequence

import numpy as np

from sac_mj.cost.constraints import Constraint
from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Scope
from sac_mj.cost.key_points import KeyCurve
from sac_mj.cost.targets import Sampled
from sac_mj.cost.term_table import TermTable
from sac_mj.cost.terms import SignalTerm, Term
from sac_mj.plant.actuators import Actuators
from sac_mj.signals.forces import CONTACT_KINDS
from sac_mj.signals.signal import Samples

REACH = 0.02  # m: a gap this wide costs about as much as the whole of the missing force
PRESSED = 5e-4  # m: how deep a plan aims, so that it comes to feel the force

SERVO_SMOOTHING = 0.01  # of the task's typical cost, for a setpoint that moves at 1 m/s or rad/s
RATE_SMOOTHING = 0.3  # A motor at its `max_rate` costs the square of this share more.
MOTOR_SMOOTHING = 0.02  # s: crossing an input's scale in this time costs as much as is typical


def closing_terms(terms: Sequence[Term], scope: Scope) -> list[SignalTerm]:
    tables = [_closing(t) for t in terms if isinstance(t, SignalTerm) and _presses(t, scope)]
    return [SignalTerm(table, "cost", scope) for table in tables]


def smoothing_terms(
    terms: Sequence[Term], constraints: Sequence[Constraint], scope: Scope, actuators: Actuators
) -> list[SignalTerm]:
    """A cost on the rate of `ctrl`, unless the task has its own.

    A contact's force jumps with the command, and a stiff penalty makes the feedback gains high.
    With nothing against it, a plan would meet either by a chatter that only its model can follow.
    """
    if any(term.is_rate for term in terms):
        return []
    signals = [str(each.table.signal) for each in (*terms, *constraints)]
    feels_contact = any(kind in signal for signal in signals for kind in CONTACT_KINDS)
    is_held = any(each.is_strict for each in constraints)
    is_probing = any(term.table.information for term in terms)
    motors = (
        MOTOR_SMOOTHING / actuators.input_scale + RATE_SMOOTHING / actuators.max_rates
    ) ** 2 * (feels_contact or is_held or is_probing)
    weights = np.where(
        actuators.is_setpoint, SERVO_SMOOTHING * (feels_contact or is_probing), motors
    )
    if not weights.any():
        return []
    weights *= Cost(terms).typical_rate(scope.start()) or 1.0
    table = TermTable(name="smoothing", signal="ctrl_rate:*", weight=weights.tolist())
    return [SignalTerm(table, "cost", scope)]


def rescaled(
    guides: Sequence[Term], old: Sequence[Term], new: Sequence[Term], start: Samples
) -> tuple[Term, ...]:
    """The same, for a cost whose weights or targets have changed."""
    before, after = (Cost(terms).typical_rate(start) or 1.0 for terms in (old, new))
    found = [copy.copy(term) for term in guides]
    for term in (term for term in found if term.is_rate):
        term.weight = term.weight * after / before
    return tuple(found)


def _presses(term: SignalTerm, scope: Scope) -> bool:
    """Whether it asks for a force between two sides."""
    is_force = str(term.table.signal) in scope.signals.contacts and term.table.side != "above"
    return is_force and (term.deviation.follows is not None or term.deviation.constant.item() > 0)


def _closing(term: SignalTerm) -> TermTable:
    """A contact's force has no gradient until its sides touch, so this draws them together."""
    table, deviation = term.table, term.deviation
    force = deviation.constant.item()
    if (moving := deviation.moving or deviation.curve) is not None:
        times = moving.times if isinstance(moving, Sampled | KeyCurve) else np.linspace(0, 10, 101)
        force += float(np.abs(moving.at(times)).max())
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
