"""The running cost l(x, u, mode) and the terminal cost m(x, mode), term by term."""

import copy
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.bound_term import BoundTerm
from sac_mj.cost.motion_terms import MotionTerm
from sac_mj.cost.path_term import PathTerm
from sac_mj.cost.terms import CostTerm, SignalTerm, Term
from sac_mj.cost.timetable import Timetable
from sac_mj.signals.signal import Samples

PERTURBATION = 1e-6  # of a control, or of an error
TYPICAL_ERROR = 0.3  # of any term, later in a run


class Components:
    """Some terms' residuals side by side. Each adds weight·r² to its term, or weight·r if linear.

    Attributes:
        terms: the index of each component's term.
        running, terminal: its two weights.
        places: the components of each of the `members`.
    """

    def __init__(
        self, terms: Sequence[CostTerm], among: Sequence[CostTerm], tail: float = 0.0
    ) -> None:
        chosen = [(i, term) for i, term in enumerate(terms) if term in among]
        self.members = [term for _, term in chosen]
        self.terms = np.array([i for i, term in chosen for _ in term.weight], np.intp)
        self.is_linear = np.array([terms[i].is_linear for i in self.terms], bool)
        share = np.where(self.is_linear, 1, 0.5)
        self.running = share * [w for term in self.members for w in term.weight]
        self.terminal = share * [w for term in self.members for w in term.terminal]
        self.terminal += tail * self.running * [not terms[i].follows_ctrl for i in self.terms]
        ends = np.cumsum([0, *(len(term.weight) for term in self.members)]).tolist()
        self.places = [slice(*pair) for pair in pairwise(ends)]
        self._owners = np.eye(len(terms))[self.terms]

    def residuals(self, at: Samples) -> Array:
        return np.concatenate([at.ctrl[:, :0], *(t.residual(at) for t in self.members)], axis=1)

    def by_term(self, at: Samples) -> tuple[Array, Array]:
        residuals = self.residuals(at)
        raised = np.where(self.is_linear, residuals, np.square(residuals))
        return (raised * self.running) @ self._owners, (raised * self.terminal) @ self._owners


class Cost:
    """A sum of terms. Costs come with one column for each, so that modes can mask them.

    Terms on `ctrl` are kept apart, as the *effort*: they can be integrated exactly, however short
    an action is against the predictor's step.

    Attributes:
        start_share: the share of a step's cost that is sampled at its start: a half (the trapezoid
            rule), or all of it for a signal that jumps with the control.
        moves: whether it depends on the time within one horizon.
        columns: its terms, and after them the `extras`, which hold a plan to its constraints or
            to a path.
        present: those of the columns that count in its stages.
        signal_terms: those of them that have a signal.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        tail: float = 0.0,
        timetable: Timetable | None = None,
        extras: Sequence[BoundTerm | PathTerm] = (),
    ) -> None:
        """The horizon's last state counts as if it lasted for `tail` more seconds.

        With the `timetable` of a plan, the terms of other stages keep their columns, and cost
        nothing. A control's rate is weighed as in the first stage throughout.
        """
        self.terms, self._timetable, self._extras = list(terms), timetable, list(extras)
        if timetable is not None:
            terms = [term.following(timetable) for term in terms]
        self.columns: list[CostTerm] = [*terms, *extras]
        self.names = [term.name for term in self.columns]
        self.start_share = np.array([1.0 if term.follows_ctrl else 0.5 for term in self.columns])
        self.present = own = [term for term in self.columns if _is_due(term, timetable)]
        self.signal_terms = [term for term in own if isinstance(term, SignalTerm)]
        self.moves = any(term.moves for term in own)
        self.has_effort = any(term.is_effort for term in own)
        efforts = (term.deviation.signal for term in self.signal_terms if term.is_effort)
        self._effort_entries = tuple(entry for signal in efforts for (entry,) in signal.columns)
        self._holds, self._tail = any(term.holds for term in own), tail

    @cached_property
    def on_ctrl(self) -> Components:
        return Components(self.columns, [term for term in self.present if term.is_effort])

    @cached_property
    def on_rate(self) -> Components:
        return Components(self.columns, [term for term in self.present if term.is_rate])

    @cached_property
    def on_state(self) -> Components:
        others = [term for term in self.present if not (term.is_effort or term.is_rate)]
        return Components(self.columns, others, self._tail)

    def over(self, timetable: Timetable) -> "Cost":
        """For a whole run that went through these stages. `counted` says which terms count when."""
        return Cost([term.following(timetable.among(term.stages)) for term in self.terms])

    def extended(self, tail: float, extras: Sequence[PathTerm]) -> "Cost":
        """With so many more seconds of tail, and more extras."""
        return Cost(self.terms, self._tail + tail, self._timetable, [*self._extras, *extras])

    def held_at(self, knots: Samples) -> "Cost":
        """The cost over a horizon that begins at the first knot, where held targets are read."""
        if not self._holds:
            return self
        held = copy.copy(self)
        held.on_state = copy.copy(self.on_state)
        held.on_state.members = [term.held_at(knots[:1]) for term in self.on_state.members]
        return held

    def counted(self, modes: Mask, stage: int | None = None) -> list[bool]:
        """Which terms count while these modes hold, in one stage or in any."""
        return [
            (t.mode is None or bool(modes[t.mode])) and _applies(t, stage) for t in self.columns
        ]

    def typical_rate(self, start: Samples) -> float:
        """A running cost that the task may reach, by which a limit's weight is scaled."""
        with np.errstate(all="ignore"):
            at_start = np.nansum(np.abs(self.of_state(start)))
        weights = (self.on_state.running + self.on_state.terminal).sum()
        unaimed = sum(term.weight[0] for term in self.present if isinstance(term, MotionTerm))
        return float(at_start + TYPICAL_ERROR**2 * weights + unaimed)

    def smoothing(self, size: int) -> Array:
        """w for each entry of `ctrl`, whose rate costs ½·w·u̇²; shape (size,)."""
        entries = [entry for term in self.signal_terms for entry in term.deviation.signal.rate_of]
        return np.bincount(np.array(entries, np.intp), 2 * self.on_rate.running, size).astype(float)

    def of_rates(self, at: Samples) -> Array:
        """The running cost of the change in `ctrl` from each row to the next, shape (n, terms)."""
        return self.on_rate.by_term(at)[0]

    def of_state(self, at: Samples) -> tuple[Array, Array]:
        """The running and the terminal cost, effort aside; shape (n, terms) each."""
        return self.on_state.by_term(at)

    def of_effort(self, ctrl: Array) -> Array:
        """The running cost of the controls, shape (n, terms)."""
        return self.on_ctrl.by_term(Samples(ctrl[:, :0], ctrl[:, :0], ctrl))[0]

    def effort_model(self, ctrl: Array, counted: Mask) -> tuple[Array, Array]:
        """Its gradient and Gauss–Newton Hessian in each entry of `ctrl`; (n, nu) each."""
        parts, entries = self.on_ctrl, _selection(ctrl.shape[1], self._effort_entries)
        weights = 2 * parts.running * counted[:, parts.terms]
        if not any(term.is_shaped for term in parts.members):
            return (weights * self.effort_residuals(ctrl)) @ entries, weights @ entries
        # Each of its residuals depends on one entry, so that all can be perturbed at once.
        up, down = (self.effort_residuals(ctrl + step) for step in (PERTURBATION, -PERTURBATION))
        rises = (up - down) / (2 * PERTURBATION)
        return (weights * rises * (up + down) / 2) @ entries, (weights * rises**2) @ entries

    def errors(self, at: Samples) -> Array:
        """e, of all the terms on the state: each residual is shape(e). Shape (n, components)."""
        return np.concatenate([at.ctrl[:, :0], *(t.error(at) for t in self.on_state.members)], 1)

    @cached_property
    def free_sides(self) -> Array:
        """For each component that is a one-sided square, the sign of the errors that are free."""
        signs = {"both": 0, "below": 1, "above": -1}
        return np.array(
            [signs[_side(term)] for term in self.on_state.members for _ in term.weight], float
        )

    def shape_model(self, times: Array, errors: Array, gradients: Array, hessians: Array) -> None:
        """Correct ∂J/∂e and the Gauss–Newton ∂²J/∂e² in place, for the terms that are no squares.

        They are at a prediction's n knots, with the shape (n, components).
        """
        for term, own in zip(self.on_state.members, self.on_state.places, strict=True):
            if isinstance(term, PathTerm | MotionTerm) or (
                isinstance(term, SignalTerm) and term.is_square
            ):
                continue
            error, weights = errors[:, own], hessians[:, own]
            if isinstance(term, BoundTerm):
                gradient, hessian = term.derivatives(error, times)
                gradients[:, own] = weights * gradient
                weights *= hessian
            elif term.is_linear:  # A function f > 0 is taken as the square of √f.
                gradients[:, own] = weights / 2
                weights /= np.where(error > 0, 4 * error, np.inf)
            elif term.is_shaped:
                up, down = term.shape(error + PERTURBATION), term.shape(error - PERTURBATION)
                rise = (up - down) / (2 * PERTURBATION)
                pull = rise * (up + down) / 2
                gradients[:, own] = weights * pull
                # A norm that levels off gets the parabola that has its slope, and its minimum.
                weights *= np.maximum(rise**2, pull * error / (error**2 + PERTURBATION**2))

    def residuals(self, at: Samples) -> Array:
        """r, of all the terms on the state, shape (n, components)."""
        return self.on_state.residuals(at)

    def effort_residuals(self, ctrl: Array) -> Array:
        return self.on_ctrl.residuals(Samples(ctrl[:, :0], ctrl[:, :0], ctrl))

    def weights(self, modes: Mask) -> tuple[Array, Array]:
        """w for the running and for the terminal cost, each ½·Σ w·r², while these modes hold."""
        counted = np.array(self.counted(modes))[self.on_state.terms]
        return 2 * self.on_state.running * counted, 2 * self.on_state.terminal * counted


@lru_cache
def _selection(size: int, entries: tuple[int, ...]) -> Array:
    return np.eye(size)[list(entries)]


def _side(term: CostTerm) -> str:
    return term.table.side if isinstance(term, SignalTerm) and term.is_square else "both"


def _applies(term: CostTerm, stage: int | None) -> bool:
    return stage is None or term.stages is None or stage in term.stages


def _is_due(term: CostTerm, timetable: Timetable | None) -> bool:
    if timetable is None:
        return True
    return (timetable.present if term.is_rate else timetable).has_any(term.stages)
