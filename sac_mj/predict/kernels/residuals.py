"""Sharing a cost's residuals between the kernels, which take the simple terms, and NumPy."""

import math

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.cost.cost import Components
from sac_mj.cost.targets import Computed
from sac_mj.cost.terms import CostTerm, SignalTerm
from sac_mj.plant.state import StateSpace
from sac_mj.predict.kernels import layout
from sac_mj.predict.kernels.scoring import TICK
from sac_mj.predict.kernels.tables import sums_table
from sac_mj.predict.tolerances import PERTURBATION
from sac_mj.signals.signal import Addend, Samples, Signal, Sum, scaled, wrapped_error

_SIDES = {"both": (-np.inf, np.inf), "below": (-np.inf, 0), "above": (0, np.inf)}


class SharedResiduals:
    """One side of a cost: its terms on the state, or those on `ctrl`.

    Attributes:
        table: for the kernels.
        others: the terms left to NumPy, each with its components.
        coordinates: as in `Linearization`.
        is_timed: whether `tabulate` has anything to do.
        is_live: whether a target is a Python function, which is asked again in each cycle.
        holds: whether `hold` has anything to do.
    """

    def __init__(self, components: Components, space: StateSpace) -> None:
        self._others: list[tuple[CostTerm, slice]] = []
        self._simple: list[SignalTerm] = []
        places: list[int] = []
        turns: list[tuple[int, SignalTerm]] = []
        for term, own in zip(components.members, components.places, strict=True):
            if isinstance(term, SignalTerm) and _is_simple(term):
                self._simple.append(term)
                places += range(own.start, own.stop)
            elif isinstance(term, SignalTerm) and _is_simple_rotation(term):
                turns.append((own.start, term))
            else:
                self._others.append((term, own))
        self.others, self.holds = self._others, any(term.holds for term, _ in self._others)
        self.table = _table(self._simple, places)
        self._timed = [term for term in self._simple if _is_timed(term)]
        self.is_timed = bool(self._timed)
        self.is_live = any(isinstance(term.deviation.moving, Computed) for term in self._timed)
        self._space, self._count = space, len(components.terms)
        self.keep_to(np.arange(space.dimension))
        self.tabulate(np.zeros(1))
        self.table.turn_places = np.array([place for place, _ in turns])
        self.table.turn_columns = np.array([t.deviation.signal.columns[0][0] for _, t in turns])
        self.table.turn_targets = np.reshape([t.deviation.constant for _, t in turns], (-1, 4))
        leaders = (term.deviation.follows for _, term in turns)
        self.table.turn_leaders = np.array([each.columns[0][0] if each else -1 for each in leaders])

    def keep_to(self, entries: Indices) -> None:
        """Work out `coordinates` for a linearization in just these entries of z."""
        table, ranks = self.table, np.full(self._space.dimension + 1, -1)
        ranks[entries] = np.arange(len(entries))
        is_direct = (table.plain[:, 0] == layout.STATES) & (table.timed < 0)
        own = self._space.coordinates[table.plain[is_direct, 1]]
        self.coordinates = np.full(self._count, -1)
        self.coordinates[table.places[is_direct]] = ranks[own]
        table.is_coordinate = self.coordinates[table.places] >= 0

    def tabulate(self, times: Array) -> None:
        """Tell the kernels what depends on the clock alone, at these times and just after them."""
        self.table.has_missed = False
        if not self._timed:
            return
        self.table.times = np.unique(np.floor(np.add.outer(times, [0, PERTURBATION]) / TICK + 0.5))
        times = TICK * self.table.times
        at, first = Samples(times[:, None], times[:, None], times[:, None]), 0
        offsets = np.zeros((len(times), self.table.timed.max() + 1))
        gates = np.ones_like(offsets)
        for term in self._timed:
            own, first = slice(first, first + len(term.weight)), first + len(term.weight)
            if term.deviation.moves and term.deviation.follows is not None:
                offsets[:, own] = term.deviation.follows.read(at)
            if term.gate is not None:
                gates[:, own] = term.gate(times)[:, None]
        self.table.offsets, self.table.gates = offsets, gates

    def hold(self, start: Samples) -> None:
        """Read the others' held targets at the start of a horizon."""
        self.others = [(term.held_at(start), places) for term, places in self._others]

    def fill_others(self, residuals: Array, at: Samples) -> None:
        for term, places in self.others:
            residuals[: len(at.ctrl), places] = term.residual(at)

    def fill_other_errors(self, errors: Array, at: Samples) -> None:
        for term, places in self.others:
            errors[: len(at.ctrl), places] = term.error(at)


def _is_timed(term: SignalTerm) -> bool:
    return term.gate is not None or term.deviation.moves


def _leader(term: SignalTerm) -> Signal | None:
    """The signal that its target follows, unless that is the clock."""
    return None if term.deviation.moves else term.deviation.follows


def _is_simple(term: SignalTerm) -> bool:
    table, signal, leader = term.table, term.deviation.signal, _leader(term)
    is_read = bool(signal.sums) and not signal.has_quaternion
    is_read &= not (table.hold and term.deviation.moves)
    # NumPy is quicker with uneven ground at many points.
    moving = signal.sums + (leader.sums if leader and not table.hold else ())
    grounds = (each.terrain for own in moving for each in own if each.source == "ground")
    casts_rays = any(ground is None or math.isnan(ground.flat_level) for ground in grounds)
    return term.is_square and is_read and not casts_rays and (leader is None or bool(leader.sums))


def _is_simple_rotation(term: SignalTerm) -> bool:
    signal, leader = term.deviation.signal, term.deviation.follows
    is_led = leader is None or (leader.source == "sensors" and not term.table.hold)
    is_plain = not term.is_shaped and not term.is_modulated
    return signal.is_rotation and signal.source == "sensors" and is_led and is_plain


def _is_linear(addend: Addend) -> bool:
    """Whether it is one sensor, or the ground's height. In a simple term the ground is level."""
    is_one = addend.source == "sensors" and len(addend.columns) == 1
    return addend.heading is None and (is_one or addend.source == "ground")


def _table(terms: list[SignalTerm], places: list[int]) -> layout.Residuals:
    owners = [(term, i) for term in terms for i in range(term.deviation.size)]
    sums: list[Sum] = []
    plain = np.full((len(owners), 2), -1)
    for row, (term, i) in enumerate(owners):
        signal, leader = term.deviation.signal, _leader(term)
        sums += signal.sums[i], leader.sums[i] if leader else ()
        if signal.source and len(signal.columns[i]) == 1 and (term.table.hold or not leader):
            plain[row] = layout.SOURCES.index(signal.source), *signal.columns[i]
    constants = [term.deviation.constant[i] for term, i in owners]
    signed = [[*sums[2 * i], *scaled(sums[2 * i + 1], -1)] for i in range(len(owners))]
    addends = [addend for own in signed for addend in own]
    is_timed = np.array([_is_timed(term) for term, _ in owners], bool)
    return layout.Residuals(
        timed=np.where(is_timed, is_timed.cumsum() - 1, -1),
        places=places,
        sums=sums_table(sums),
        plain=plain,
        is_linear=[
            all(map(_is_linear, own)) and not term.table.hold
            for own, (term, _) in zip(signed, owners, strict=True)
        ],
        levels=[
            -sum(each.factor * each.terrain.flat_level for each in own if each.terrain)
            for own in signed
        ],
        factors=[addend.factor * (addend.source == "sensors") for addend in addends],
        columns=[addend.columns[0] for addend in addends],
        constants=constants,
        is_held=[term.table.hold for term, _ in owners],
        targets=constants,
        ray=np.zeros((2, 3)),
        wraps=[term.deviation.signal.error is wrapped_error for term, _ in owners],
        sides=np.reshape([_SIDES[term.table.side] for term, _ in owners], (-1, 2)),
    )
