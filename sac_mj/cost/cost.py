"""The running cost l(x, u, mode) and the terminal cost m(x, mode), term by term."""

from collections.abc import Sequence

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.cost.terms import Term
from sac_mj.plant.signals import Samples


class Cost:
    """A sum of terms. Every method gives one column for each, so that modes can mask them.

    Terms on `ctrl` are kept apart, as the *effort*: they can be integrated exactly, however short
    an action is against the predictor's step.

    Attributes:
        lead: the share of a step's cost that is sampled at its start: a half (the trapezoid
            rule), or all of it for a signal that jumps with the control.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        self.names = [term.name for term in terms]
        self.lead = np.array([1.0 if term.signal.follows_ctrl else 0.5 for term in terms])
        self._terms = terms
        self._on_state = [(i, term) for i, term in enumerate(terms) if not term.signal.is_ctrl]
        self._on_ctrl = [(i, term) for i, term in enumerate(terms) if term.signal.is_ctrl]
        self.has_effort = bool(self._on_ctrl)

    def counted(self, modes: Mask) -> list[bool]:
        """Which terms count while these modes hold."""
        return [term.mode is None or bool(modes[term.mode]) for term in self._terms]

    def of_state(self, at: Samples, start: Samples) -> tuple[Array, Array]:
        """The running and the terminal cost, effort aside; shape (n, terms) each."""
        running, terminal = np.zeros((2, len(at.states), len(self._terms)))
        for column, term in self._on_state:
            squares = 0.5 * term.error(at, start) ** 2
            running[:, column] = squares.dot(term.weight)
            terminal[:, column] = squares.dot(term.terminal)
        return running, terminal

    def of_effort(self, ctrl: Array) -> Array:
        """The running cost of the controls, shape (n, terms)."""
        at = Samples(states=ctrl[:, :0], sensors=ctrl[:, :0], ctrl=ctrl)
        running = np.zeros((len(ctrl), len(self._terms)))
        for column, term in self._on_ctrl:
            running[:, column] = 0.5 * term.error(at, at) ** 2 @ term.weight
        return running
