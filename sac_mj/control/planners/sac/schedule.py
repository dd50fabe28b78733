"""The closed-form schedule of optimal actions, and the choice of when to act."""

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.control.planners.sac.saturation import scale_elements, scale_vector, solve_qp
from sac_mj.control.planners.sac.settings import SacSettings
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.predict.plan import ROUNDING
from sac_mj.predict.predictor import Gradient


def optimal_change(gradient: Array, desired_rate: float, inverse_metric: Array) -> Array:
    """u₂* − u₁ = (Λ + R)⁻¹Γα_d, with Λ = ΓΓᵀ; shapes (n, m).

    Λ has rank one, so by the Sherman–Morrison formula this is R⁻¹Γ·α_d / (1 + Γ·R⁻¹Γ), which
    stays accurate when Λ dwarfs R.
    """
    direction = gradient.dot(inverse_metric)
    return direction * (desired_rate / (1 + np.vecdot(gradient, direction)))[:, None]


def waiting_cost(changes: Array, insertion_gradient: Array, wait: Array, exponent: float) -> Array:
    """The paper's J_τ = ‖u₂* − u₁‖ + dJ/dλ⁺ + (t − t₀)^β, shape (n,)."""
    return np.linalg.norm(changes, axis=1) + insertion_gradient + wait**exponent


class Schedule:
    """The optimal action at each of n times, about a constant nominal and before saturation.

    Attributes:
        times: the start of each step that ends after `earliest`, or else `earliest`; (n,).
        input_gradient: Γ, (n, m).
        ctrl: u₂*, (n, nu).
    """

    def __init__(self, law: "ActionLaw", gradient: Gradient, cost: float, earliest: float) -> None:
        self._law, settings = law, law.settings
        first = min(int(gradient.times.searchsorted(earliest + ROUNDING)), len(gradient.inputs)) - 1
        self.times = np.maximum(gradient.times[first:-1], earliest)
        self._now, self._rate = gradient.times.item(0), law.sac.desired_rate(cost)
        self._counted, self._of_state = gradient.counted[first:], gradient.inputs[first:]
        self.input_gradient = self._of_state
        if law.effort_gradients is not None:
            self.input_gradient = self._of_state + self._counted.dot(law.effort_gradients)
        self._change = optimal_change(self.input_gradient, self._rate, settings.inverse_metric)
        self.ctrl = settings.nominal + self._change.dot(law.spread)

    @property
    def insertion_gradient(self) -> Array:
        """dJ/dλ⁺, the rate at which each action would change the cost; (n,)."""
        cost, nominal = self._law.cost, self._law.settings.nominal
        rates = np.vecdot(self._of_state, self._change)
        if cost.has_effort:
            extra = cost.of_effort(self.ctrl) - cost.of_effort(nominal[None])
            rates += np.vecdot(extra, self._counted)
        return rates

    @property
    def waiting_cost(self) -> Array:
        waits, exponent = self.times - self._now, self._law.sac.wait_exponent
        return waiting_cost(self._change, self.insertion_gradient, waits, exponent)

    def rate_of(self, row: int, ctrl: Array) -> float:
        """dJ/dλ⁺ of a control at one entry's time, to first order in that control."""
        change = (ctrl - self._law.settings.nominal).take(self._law.inputs)
        return float(self.input_gradient[row].dot(change))

    def saturated(self, row: int) -> Array:
        """One entry's control, brought within its limits; shape (nu,)."""
        settings, ctrl = self._law.settings, self.ctrl[row]
        nominal, low, high = settings.nominal, settings.low, settings.high
        if self._law.sac.saturation == "vector":
            return scale_vector(ctrl, nominal, low, high)
        clipped = scale_elements(ctrl, low, high)
        if self._law.sac.saturation == "qp" and (clipped != ctrl).any():
            i, gradient = self._law.inputs, self.input_gradient[row]
            clipped[i] = solve_qp(
                gradient, nominal[i], self._rate, settings.metric, low[i], high[i]
            )
        return clipped


class ActionLaw:
    """The parts of a schedule that are the same in every cycle.

    Attributes:
        sac: the SAC planner's settings. A task with another planner can be analysed too.
        effort_gradients: ∂l/∂u of the terms on `ctrl`, at the nominal; (terms, m), or None.
        spread: takes the inputs to their places in `ctrl`; (m, nu).
    """

    def __init__(self, settings: Settings, cost: Cost, inputs: Indices) -> None:
        self.settings, self.cost, self.inputs = settings, cost, inputs
        is_sac = isinstance(settings.planner, SacSettings)
        self.sac: SacSettings = (
            settings.planner if is_sac else SacSettings().under(settings.table, settings.period)
        )
        each_alone = np.eye(len(cost.columns), dtype=bool)
        nominals = np.tile(settings.nominal, (len(cost.columns), 1))
        gradients = cost.effort_model(nominals, each_alone)[0][:, inputs]
        self.effort_gradients = gradients if gradients.any() else None
        self.spread = np.eye(len(settings.nominal))[inputs]
