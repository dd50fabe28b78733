"""The state of rest that a cost asks for, and the model's linearization about it."""

from collections.abc import Callable
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.control.problem import Problem
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.errors import InputError
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.flow import Flow
from sac_mj.predict.tolerances import PERTURBATION
from sac_mj.signals.signal import Samples

EQUILIBRIUM_TOLERANCE = 1e-6  # the largest acceleration that counts as none
# The weight of the accelerations against the cost, in each round of the search. The first round
# finds the pose that the cost asks for, so that the others do not settle on the nearest rest.
PENALTIES = (0.0, 0.01, 1.0, 100.0)
TETHER = 1e-4  # to the guess, for whatever neither the cost nor the dynamics decide


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Near it, ẋ ≈ A·x + B·u, l ≈ ½xᵀQx + uᵀNx and m ≈ ½xᵀP₁x, for deviations x and u."""

    state: Array
    ctrl: Array  # (nu,)
    location: Location
    A: Array  # (nx, nx)
    B: Array  # (nx, m)
    Q: Array  # (nx, nx)
    P1: Array  # (nx, nx)
    N: Array  # (m, nx): from terms on forces
    distance_to_minimum: float  # the cost's largest gradient over its largest curvature; m or rad
    turns: Indices  # the coordinates of x in which a whole turn changes nothing


def find_equilibrium(problem: Problem, surroundings: mujoco.MjData) -> Equilibrium:
    """The cheapest equilibrium found from the problem's poses, with controls within limits."""
    system, cost, settings, poses = problem.system, problem.cost, problem.settings, problem.poses
    if {*cost.on_state.members} - {*cost.signal_terms} or system.policy is not None:
        raise InputError("needs a cost of signals, and no Python function in it or as the nominal.")
    if any(term.deviation.moves for term in cost.signal_terms):
        raise InputError("needs a goal that stands still, and a target of the cost moves in time.")
    search = _EquilibriumSearch(system, cost, settings, surroundings)
    with np.errstate(all="ignore"):
        found = [each for pose in poses if (each := search.search(pose)) is not None]
    if not found:
        raise InputError(
            "found no state near the cost's goal in which the controls can hold the model at "
            "rest. If there is one, put it in a keyframe of the model."
        )
    return search.linearize(*min(found, key=lambda each: round(search.price(*each), 6)))


class _EquilibriumSearch:
    def __init__(
        self, system: HybridSystem, cost: Cost, settings: Settings, surroundings: mujoco.MjData
    ) -> None:
        self._system, self._cost, self._settings = system, cost, settings
        self._model, self._inputs = system.models[True], system.actuators.inputs
        self._flow = Flow(self._model)
        self._flow.surround(surroundings)

    def search(self, pose: Array) -> tuple[Array, Array] | None:
        """The state and the control, by least squares over the pose, activations and inputs."""
        from scipy.optimize import least_squares

        space, nv, na = self._system.space, self._model.nv, self._model.na
        guess = np.zeros(space.size)
        guess[space.qpos] = pose

        def point(unknowns: Array) -> tuple[Array, Array]:
            pose, act, inputs = np.split(unknowns, [nv, nv + na])
            return self._moved(guess, self._settings.nominal, np.r_[pose, 0 * pose, act, inputs])

        def residuals(unknowns: Array, penalty: float) -> Array:
            flow, weighted = self._weighted(*point(unknowns))
            return np.nan_to_num(np.r_[penalty * flow, weighted, TETHER * unknowns], nan=1e6)

        # Off the guess, where the slope of a symmetric cost is zero.
        unknowns = np.r_[1e-3 * np.cos(np.arange(nv)), np.zeros(na + len(self._inputs))]
        for penalty in PENALTIES:
            unknowns = least_squares(residuals, unknowns, args=(penalty,), max_nfev=50).x
        for _ in range(10):  # Newton's method removes what acceleration the penalty leaves.
            flow = self._weighted(*point(unknowns))[0]
            if not np.isfinite(flow).all() or np.abs(flow).max() < 1e-12:
                break
            jacobian = _jacobian(lambda each: self._weighted(*point(each))[0], unknowns)
            unknowns = unknowns - np.linalg.lstsq(np.nan_to_num(jacobian), flow, rcond=1e-9)[0]
        state, ctrl = point(unknowns)
        low, high = self._system.actuators.low, self._system.actuators.high
        holds = np.abs(self._weighted(state, ctrl)[0]).max() < EQUILIBRIUM_TOLERANCE
        return (state, ctrl) if holds and ((low <= ctrl) & (ctrl <= high)).all() else None

    def price(self, state: Array, ctrl: Array) -> float:
        return float(np.square(self._weighted(state, ctrl)[1]).sum())

    def linearize(self, state: Array, ctrl: Array) -> Equilibrium:
        nx, location = self._system.space.dimension - 1, self._locate(state)

        def values(change: Array) -> Array:
            return np.concatenate(self._evaluate(*self._moved(state, ctrl, change), location))

        origin = np.zeros(nx + len(self._inputs))
        jacobian = _jacobian(values, origin)
        residual, weights = jacobian[nx:, :nx], self._cost.weights(location.holds)
        running, terminal = (residual.T * w @ residual for w in weights)
        cross = jacobian[nx:, nx:].T * weights[0] @ residual
        gradient = np.abs([residual.T * w @ values(origin)[nx:] for w in weights]).max()
        distance_to_minimum = float(gradient / max((running + terminal).max(), 1e-300))
        hinges = self._model.jnt_dofadr[self._model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE]
        turned = {i: values(2 * np.pi * np.eye(len(origin))[i]) for i in hinges.tolist()}
        turns = [
            i for i in turned if np.allclose(turned[i], values(origin), atol=EQUILIBRIUM_TOLERANCE)
        ]
        a, b = jacobian[:nx, :nx], jacobian[:nx, nx:]
        return Equilibrium(
            state,
            ctrl,
            location,
            a,
            b,
            running,
            terminal,
            cross,
            distance_to_minimum,
            np.array(turns, np.intp),
        )

    def _moved(self, state: Array, ctrl: Array, change: Array) -> tuple[Array, Array]:
        """`change` holds δx, then a δu for each input."""
        tangent, inputs = np.split(change, [len(change) - len(self._inputs)])
        ctrl = ctrl.copy()
        ctrl[self._inputs] += inputs
        return self._system.space.shift(state, np.r_[0, tangent]), ctrl

    def _locate(self, state: Array) -> Location:
        sensors = self._flow(state, self._settings.nominal, 0)[1]
        return self._system.tracker.from_guards(self._system.guards(state, sensors))

    def _evaluate(self, state: Array, ctrl: Array, location: Location) -> tuple[Array, Array]:
        flow, sensors = self._flow(state, ctrl, location.disabled)
        return flow, self._cost.residuals(Samples(state[None], sensors[None], ctrl[None]))[0]

    def _weighted(self, state: Array, ctrl: Array) -> tuple[Array, Array]:
        """f, and the cost's residuals, scaled so that the heaviest has a weight of 1."""
        location = self._locate(state)
        flow, residuals = self._evaluate(state, ctrl, location)
        running, terminal = self._cost.weights(location.holds)
        weights = running + terminal / self._settings.table.horizon
        return flow, residuals * np.sqrt(weights / max(weights.max(initial=0), 1e-300))


def _jacobian(function: Callable[[Array], Array], at: Array) -> Array:
    """Its Jacobian, by central differences."""
    rises = [
        function(at + perturbation) - function(at - perturbation)
        for perturbation in PERTURBATION * np.eye(len(at))
    ]
    return np.column_stack(rises) / (2 * PERTURBATION)
