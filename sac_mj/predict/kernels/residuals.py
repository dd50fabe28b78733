"""Sharing a cost's residuals between the kernels, which take the simple terms, and NumPy."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.cost import Components
from sac_mj.cost.terms import SignalTerm, Term
from sac_mj.plant.readings import Samples, wrapped_error
from sac_mj.predict.kernels import layout

_SIDES = {"both": (-np.inf, np.inf), "below": (-np.inf, 0), "above": (0, np.inf)}


class SharedResiduals:
    """One side of a cost: its terms on the state, or those on `ctrl`.

    Attributes:
        table: for the kernels.
        others: the terms left to NumPy, each with its components.
        holds: whether `hold` has anything to do.
    """

    def __init__(self, components: Components) -> None:
        self._simple: list[tuple[SignalTerm, slice]] = []  # with their places in the table
        self._others: list[tuple[Term, slice]] = []
        places: list[int] = []
        turns: list[tuple[int, SignalTerm]] = []
        for term, own in zip(components.members, components.places, strict=True):
            if isinstance(term, SignalTerm) and _is_simple(term):
                self._simple.append((term, slice(len(places), len(places) + len(term.weight))))
                places += range(own.start, own.stop)
            elif isinstance(term, SignalTerm) and _is_simple_rotation(term):
                turns.append((own.start, term))
            else:
                self._others.append((term, own))
        self.others, self.holds = self._others, any(t.table.hold for t in components.members)
        self.table = _table([term for term, _ in self._simple], places)
        self.table.turn_places = np.array([place for place, _ in turns])
        self.table.turn_columns = np.array([t.deviation.signal.columns[0][0] for _, t in turns])
        self.table.turn_targets = np.reshape([t.deviation.constant for _, t in turns], (-1, 4))
        leaders = (term.deviation.follows for _, term in turns)
        self.table.turn_leaders = np.array([each.columns[0][0] if each else -1 for each in leaders])

    def hold(self, start: Samples) -> None:
        """Read the held targets at the start of a horizon."""
        for term, places in self._simple:
            if term.table.hold:
                self.table.targets[places] = term.deviation.target(start)
        self.others = [(term.held_at(start), places) for term, places in self._others]

    def fill_others(self, residuals: Array, at: Samples) -> None:
        for term, places in self.others:
            residuals[: len(at.ctrl), places] = term.residual(at)

    def fill_other_errors(self, errors: Array, at: Samples) -> None:
        for term, places in self.others:
            errors[: len(at.ctrl), places] = term.error(at)


def _is_simple(term: SignalTerm) -> bool:
    table, signal, leader = term.table, term.deviation.signal, term.deviation.follows
    is_quadratic = table.norm == "quadratic" and term.power == 2 and term.reach == 1
    is_read = signal.source is not None and not signal.has_quaternion and table.weight_by is None
    is_led = leader is None or table.hold or {len(each) for each in leader.columns} == {1}
    return is_quadratic and is_read and is_led


def _is_simple_rotation(term: SignalTerm) -> bool:
    signal, leader = term.deviation.signal, term.deviation.follows
    is_led = leader is None or (leader.source == "sensors" and not term.table.hold)
    is_plain = not term.is_shaped and term.table.weight_by is None
    return signal.is_rotation and signal.source == "sensors" and is_led and is_plain


def _table(terms: list[SignalTerm], places: list[int]) -> layout.Residuals:
    reads, follows, targets, wraps, sides = [], [], [], [], []
    columns: list[int] = []
    for term in terms:
        signal, leader = term.deviation.signal, None if term.table.hold else term.deviation.follows
        for i, own in enumerate(signal.columns):
            reads.append(
                (layout.SOURCES[str(signal.source)], len(columns), len(columns) + len(own))
            )
            columns += own
            follows.append(
                (layout.SOURCES[str(leader.source)], *leader.columns[i]) if leader else (-1, -1)
            )
            targets.append(term.deviation.constant[i])
            wraps.append(signal.error is wrapped_error)
            sides.append(_SIDES[term.table.side])
    return layout.Residuals(
        places=places,
        reads=np.reshape(reads, (-1, 3)),
        columns=columns,
        follows=np.reshape(follows, (-1, 2)),
        targets=targets,
        wraps=wraps,
        sides=np.reshape(sides, (-1, 2)),
    )
