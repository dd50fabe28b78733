"""Informative motion: the Fisher information of a plan about some parameters, and its gradient.

Each parameter has a copy of the model in which it is perturbed. Under the same commands, that
copy's motion less the model's is the sensitivity ψ, through any contacts. Encoders with equal noise
then give the information I = ∫ψ_qᵀψ_q dt. One adjoint along each copy gives the gradient of
log det I, with no second derivatives.
"""

import copy
from dataclasses import replace

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.context import PlanningContext
from sac_mj.cost.motion_terms import InformationTerm
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.callbacks import mark_own
from sac_mj.plant.parameters import Parameters
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.predict.plan import ROUNDING, Plan
from sac_mj.predict.tolerances import PERTURBATION
from sac_mj.scene.quiet import quieted

CHANGE = 0.01  # of a parameter's scale, in its copy
UPDATES = 4  # of the gradient, in each horizon. With 10, a plan dithers and tells a third less.
RIDGE = 1e-4  # of the mean information, which counts as known about every parameter
# In m/s or rad/s, and of each input's scale. With no speed or force, the gradient would be zero.
TREMOR, INPUT_TREMOR = 1e-3, 1e-4


class PerturbedModels:
    """The predictor's model first, and then a copy for each of p parameters."""

    def __init__(self, system: HybridSystem, keys: list[str]) -> None:
        model, self._space = system.models[False], system.space
        parameters, self.step = Parameters(model, keys), system.steps[False]
        self._datas = []
        for change in (0, *np.diag(CHANGE * parameters.scales)):
            mark_own(own := copy.copy(model))
            own.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
            quieted(data := mujoco.MjData(own))
            parameters.set(data, parameters.values + change)
            self._datas.append(data)
        self._surroundings = [Surroundings(data) for data in self._datas]

    def surround(self, data: mujoco.MjData) -> None:
        for own, each in zip(self._datas, self._surroundings, strict=True):
            own.model.opt.disableactuator = data.model.opt.disableactuator
            each.take(data)

    def roll_out(self, state: Array, plan: Plan, steps: int, limits: Array) -> tuple[Array, Array]:
        """All their states, (1 + p, steps + 1, ·), and the commands that the first one gets."""
        states = np.tile(state, (len(self._datas), steps + 1, 1))
        ctrl = np.tile(plan.mean(state.item(0), self.step), (steps + 1, 1))
        for k in range(steps):
            wanted = plan.mean(states.item(0, k, 0), self.step)
            if plan.feedback is not None:
                wanted = wanted + plan.feedback.correction(self._space, states[0, k], ctrl[k])
            ctrl[k : k + 2] = wanted.clip(*limits)
            for data, own in zip(self._datas, states, strict=True):
                _load(data, own[k], ctrl[k])
                mujoco.mj_step(data.model, data)
                mujoco.mj_getState(data.model, data, own[k + 1], STATE)
        return states, ctrl

    def sensitivities(self, states: Array) -> Array:
        """ψ_q for a change of `CHANGE`, shape (p, steps + 1, nv)."""
        return self._space.difference(states[1:], states[:1])[..., 1 : 1 + self._datas[0].model.nv]

    def running_gradients(self, states: Array, ctrl: Array, weights: Array) -> Array:
        """∂l/∂(x, u) at each step of a running cost that has the gradient of Σ weights·ψ_q·step.

        With λ⁻ = Aᵀλ + weights along each copy, that is Σ ([A B] − [A₀ B₀])ᵀλ over the copies.
        """
        size, nv = self._space.dimension - 1, weights.shape[2]
        gradients, adjoints = (
            np.zeros((len(ctrl), size + ctrl.shape[1])),
            np.zeros((len(weights), size)),
        )
        for k in reversed(range(len(ctrl) - 1)):
            adjoints[:, :nv] += weights[:, k + 1]
            pairs = zip(self._datas, states[:, k], strict=True)
            jacobians = np.array([_jacobian(data, state, ctrl[k], size) for data, state in pairs])
            pulled = np.einsum("px,pxy->py", adjoints, jacobians[1:])
            gradients[k] = pulled.sum(axis=0) - adjoints.sum(axis=0) @ jacobians[0]
            adjoints = pulled[:, :size]
        return gradients


class Experiment:
    """It weighs what a plan would tell against the mean of what the earlier plans did."""

    def __init__(self, term: InformationTerm, system: HybridSystem) -> None:
        self.term, self._system, self._due = term, system, -np.inf
        self._models = PerturbedModels(system, term.table.information or [])
        self._sum, self._count = np.zeros(()), 0

    def take(self, term: InformationTerm, system: HybridSystem) -> None:
        """Go on under another term. With other parameters or another model, it counts anew."""
        if system is not self._system or term.table.information != self.term.table.information:
            self._models = PerturbedModels(system, term.table.information or [])
            self._sum, self._count = np.zeros(()), 0
        self.term, self._system, self._due = term, system, -np.inf

    def advance(self, context: PlanningContext, data: mujoco.MjData) -> None:
        settings, models, state = context.settings, self._models, context.measured.copy()
        if context.now < self._due - ROUNDING:
            return
        horizon, velocities = settings.table.horizon, self._system.space.qvel
        self._due = context.now + horizon / UPDATES
        state[velocities] += context.random.normal(0, TREMOR, state[velocities].shape)
        models.surround(data)
        steps, limits = round(horizon / models.step), np.array([settings.low, settings.high])
        tremor = context.random.normal(0, INPUT_TREMOR * context.input_scale)
        plan = replace(context.intended, values=context.intended.values + tremor)
        states, ctrl = models.roll_out(state, plan, steps, limits)
        sensitivities = models.sensitivities(states)
        information = np.einsum("ikq,jkq->ij", sensitivities, sensitivities) * models.step
        if not 0 < information.trace() < np.inf:
            return
        self._sum, self._count = self._sum + information, self._count + 1
        known, count = self._sum / self._count + information, len(information)
        known += RIDGE * known.trace() / count * np.eye(count)
        weights = -2 * horizon / count * np.tensordot(np.linalg.inv(known), sensitivities, 1)
        self.term.set_aim(states[0], ctrl, models.running_gradients(states, ctrl, weights))

    def pause(self) -> None:
        self._due = -np.inf


def _load(data: mujoco.MjData, state: Array, ctrl: Array) -> None:
    mujoco.mj_setState(data.model, data, state, STATE)
    data.ctrl = ctrl


def _jacobian(data: mujoco.MjData, state: Array, ctrl: Array, size: int) -> Array:
    """[A B] of one step."""
    _load(data, state, ctrl)
    a, b = np.empty((size, size)), np.empty((size, len(ctrl)))
    mujoco.mjd_transitionFD(data.model, data, PERTURBATION, False, a, b, None, None)
    return np.hstack([a, b])
