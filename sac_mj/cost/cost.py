"""The running cost l(x, u, mode) and the terminal cost m(x, mode), term by term."""

import copy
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
        moves: whether it depends on the time within one horizon.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        self.names = [term.name for term in terms]
        self.lead = np.array([1.0 if term.follows_ctrl else 0.5 for term in terms])
        self.terms = list(terms)
        self.moves = any(term.moves for term in terms)
        self._modes = [term.mode for term in terms]
        self._on_state = [term for term in terms if not term.is_effort]
        self._on_ctrl = [term for term in terms if term.is_effort]
        self.has_effort = bool(self._on_ctrl)

        # Row i of these weighs the square of residual component i into its term's column.
        owner = np.repeat(np.arange(len(terms)), [len(term.weight) for term in terms])
        halves = 0.5 * np.eye(len(terms))[owner]
        running = halves * np.concatenate([term.weight for term in terms])[:, None]
        terminal = halves * np.concatenate([term.terminal for term in terms])[:, None]
        is_effort = np.array([term.is_effort for term in terms])[owner]
        self._running, self._terminal = running[~is_effort], terminal[~is_effort]
        self._effort = running[is_effort]

    def held_at(self, start: Samples) -> "Cost":
        """The cost over a horizon that begins here, where its held targets are read."""
        held = copy.copy(self)
        held._on_state = [term.held_at(start) for term in self._on_state]
        return held

    def counted(self, modes: Mask) -> list[bool]:
        """Which terms count while these modes hold."""
        return [mode is None or bool(modes[mode]) for mode in self._modes]

    def of_state(self, at: Samples) -> tuple[Array, Array]:
        """The running and the terminal cost, effort aside; shape (n, terms) each."""
        squares = np.square(self.residuals(at))
        return squares.dot(self._running), squares.dot(self._terminal)

    def of_effort(self, ctrl: Array) -> Array:
        """The running cost of the controls, shape (n, terms)."""
        at = Samples(states=ctrl[:, :0], sensors=ctrl[:, :0], ctrl=ctrl)
        return np.square(_residuals(self._on_ctrl, at)).dot(self._effort)

    def residuals(self, at: Samples) -> Array:
        """r, of all the terms on the state, shape (n, components)."""
        return _residuals(self._on_state, at)

    def weights(self, modes: Mask) -> tuple[Array, Array]:
        """w for the running and for the terminal cost, each ½·Σ w·r², while these modes hold."""
        counted = np.array(self.counted(modes))
        return 2 * self._running @ counted, 2 * self._terminal @ counted


def _residuals(terms: Sequence[Term], at: Samples) -> Array:
    return np.concatenate([at.ctrl[:, :0], *(term.residual(at) for term in terms)], axis=1)
