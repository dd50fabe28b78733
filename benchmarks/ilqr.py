"""Receding-horizon iLQR with control limits (Tassa, Mansard and Todorov, 2014).

It has the product's Jacobians, costs and rollout kernel, located events included. Only the
kernel's control law is swapped, for one with feedback.
"""

import types

import numba
import numpy as np

from sac_mj.control.cycle import Cycle, Decision
from sac_mj.predict.kernels import basics, entry, rollout, tables
from sac_mj.predict.kernels.layout import Rollouts, Worker, as_rollouts, as_worker
from sac_mj.predict.kernels.plumbing.library import OPTIONS, kernel
from sac_mj.predict.kernels.plumbing.struct import F1, F2, F3, Struct, reader
from sac_mj.predict.plan import ROUNDING, Action, Plan, Plans
from sac_mj.task.task import Task

STEPS = [1.0, 0.5, 0.2, 0.05]


class Law(Struct):
    """u = ū + step·k + K·(x − x̄), from each knot of the last trajectory."""

    steps: F1
    edges: F1
    states: F2
    ctrl: F2
    changes: F2
    gains: F3
    low: F1
    high: F1
    scratch: F2


LAW = Law()
ADDRESS, as_law = LAW.address, reader(Law)


@kernel
def _with_feedback(job: Rollouts, worker: Worker, plan: int, k: int, step: float) -> None:
    law, system, state = as_law(ADDRESS), job.system, job.states[plan, k]
    j, error, stride = (
        basics.piece_at(law.edges, state[0] + ROUNDING),
        law.scratch[0],
        law.scratch[1],
    )
    basics.difference(system, worker.models[0], error, state, law.states[j])
    basics.difference(system, worker.models[0], stride, law.states[j + 1], law.states[j])
    share = error[0] / stride[0] if stride[0] > ROUNDING else 0.0
    basics.copy(worker.ctrl, law.ctrl[j])
    for i in range(len(system.inputs)):
        u, change = system.inputs[i], law.steps[plan] * law.changes[j, i]
        for c in range(1, len(error) if share < 1 + 1e-6 else 0):
            change += law.gains[j, i, c] * (error[c] - share * stride[c])
        worker.ctrl[u] = min(max(worker.ctrl[u] + change, law.low[u]), law.high[u])


_roll = kernel(
    types.FunctionType(rollout.roll.__code__, vars(rollout) | {"set_ctrl": _with_feedback})
)


@numba.njit(**OPTIONS)
def _roll_all(address: int) -> None:
    """Each plan becomes the controls that were applied, a piece for each knot."""
    job = as_rollouts(address)
    for plan in range(job.count):
        knots = job.lengths[plan] = _roll(job, as_worker(job.workers[0]), plan)
        for k in range(job.edges.shape[1]):
            job.edges[plan, k] = job.states[plan, k + 1, 0] if k < knots - 2 else np.inf
        for k in range(knots - 1):
            basics.copy(job.values[plan, k], job.ctrl[plan, k])


@numba.njit
def _box_qp(hessian, slope, low, high):
    """The minimum, by an active set, and which of its entries are free."""
    point = np.zeros(len(slope))
    for _ in range(2 * len(slope) + 1):
        pull = slope + hessian @ point
        free = np.flatnonzero(~(((point <= low) & (pull > 0)) | ((point >= high) & (pull < 0))))
        if not len(free) or np.abs(pull[free]).max() <= 1e-9 * np.abs(slope).max():
            break
        step = np.zeros(len(slope))
        step[free] = -np.linalg.solve(hessian[free][:, free], pull[free])
        for halving in range(8):
            move = np.minimum(np.maximum(point + 0.5**halving * step, low), high) - point
            if move @ (pull + hessian @ move / 2) < 0:
                point += move
                break
    return point, free


@numba.njit
def _riccati(maps, slopes, weights, residuals, effort, curvature, low, high):
    """k and K at each step. `effort` and `curvature` are of the control's cost and the damping."""
    steps, (rows, nz) = len(effort), maps[0].shape
    changes, gains = np.zeros((steps, rows - nz)), np.zeros((steps, rows - nz, nz))
    weighted = slopes[steps, :nz] * weights[steps]
    value, hessian = weighted @ residuals[steps], weighted @ slopes[steps, :nz].T
    for k in range(steps - 1, -1, -1):
        weighted = slopes[k] * weights[k]
        q = weighted @ residuals[k] + maps[k] @ value
        qq = weighted @ slopes[k].T + maps[k] @ hessian @ maps[k].T
        qu, quu, qux = q[nz:] + effort[k], qq[nz:, nz:] + np.diag(curvature[k]), qq[nz:, :nz].copy()
        changes[k], free = _box_qp(quu, qu, low[k], high[k])
        gain = gains[k]
        if len(free):
            gain[free] = -np.linalg.solve(quu[free][:, free], qux[free])
        value = q[:nz] + gain.T @ (quu @ changes[k] + qu) + qux.T @ changes[k]
        hessian = qq[:nz, :nz] + gain.T @ (quu @ gain + qux) + qux.T @ gain
        hessian = (hessian + hessian.T) / 2
    return changes, gains


class Ilqr:
    """One iteration a cycle, as in MuJoCo MPC, with adaptive damping. One may run at a time."""

    def __init__(self, task: Task, forecaster, least_damping: float) -> None:
        self._task, self._forecaster = task, forecaster
        self._damping = self._least = least_damping
        system, settings = task.problem.system, task.problem.settings
        share = forecaster._threads.share
        forecaster._threads.share = lambda operation, job, parts: (
            _roll_all(job.address) if operation == entry.ROLL else share(operation, job, parts)
        )
        self._pieces = tables.most_knots(system, settings.table.horizon)
        LAW.low, LAW.high = settings.low, settings.high
        LAW.scratch = np.zeros((2, system.space.dimension))
        self.follow(np.tile(system.space.of(task.start()[1]), (2, 1)), settings.nominal[None])

    def follow(self, states: np.ndarray, ctrl: np.ndarray) -> None:
        """Take a trajectory as the reference, with no feedback."""
        system = self._task.problem.system
        LAW.states, LAW.edges, LAW.ctrl = states, states[1:-1, 0], ctrl
        LAW.changes = np.zeros((len(ctrl), len(system.actuators.inputs)))
        LAW.gains = np.zeros((*LAW.changes.shape, system.space.dimension))

    def decide(self, cycle: Cycle) -> Decision:
        self.iterate()
        plan = Plan(LAW.edges, LAW.ctrl[: len(LAW.edges) + 1])
        return Decision(Action(plan.values[0], cycle.earliest, cycle.span, "plan"), plan, plan)

    def iterate(self) -> float:
        """Gives the cost reached."""
        (cost,) = self._costs([0.0])
        if cost == np.inf:
            self.follow(LAW.states[:2], self._task.problem.settings.nominal[None])
            return cost
        knots = self._forecaster.motion(0).knots
        self.follow(knots.states, knots.ctrl[:-1])
        try:
            LAW.changes, LAW.gains = self._backward(knots.ctrl[:-1], cost)
        except np.linalg.LinAlgError:
            self._damping *= 10
            return cost
        costs = self._costs(STEPS)
        best = int(costs.argmin())
        factor = (0.3, 1, 2, 4)[best] if costs[best] < cost else 10
        self._damping = min(max(self._damping * factor, self._least), 1e3)
        if costs[best] < cost:
            better, gains = self._forecaster.motion(best).knots, LAW.gains
            rows = LAW.edges.searchsorted(better.states[:-1, 0] + ROUNDING)
            self.follow(better.states, better.ctrl[:-1])
            LAW.gains = gains[rows]
        return min(costs[best], cost)

    def _costs(self, steps: list[float]) -> np.ndarray:
        LAW.steps, shape = steps, (len(steps), self._pieces)
        room = Plans(np.zeros(shape)[:, 1:], np.zeros((*shape, LAW.ctrl.shape[1])))
        return self._forecaster.evaluate(room)

    def _backward(self, ctrl: np.ndarray, total: float) -> tuple[np.ndarray, np.ndarray]:
        cost, settings, actuators = (
            self._task.problem.cost,
            self._task.problem.settings,
            self._task.problem.system.actuators,
        )
        gradient, local = self._forecaster.gradient(0, np.inf), self._forecaster.local_model()
        seconds, inputs = np.diff(gradient.times)[:, None], actuators.inputs
        effort, curvature = (part[:, inputs] for part in cost.effort_model(ctrl, gradient.counted))
        damping = (
            self._damping * (total / settings.table.horizon + 1e-9) / actuators.reach[inputs] ** 2
        )
        return _riccati(
            local.maps,
            local.sensitivities,
            cost.curvatures(gradient.times, gradient.counted, local.residuals),
            local.residuals,
            *map(np.ascontiguousarray, (seconds * effort, seconds * (curvature + damping) + 1e-14)),
            *(
                np.ascontiguousarray((limit - ctrl)[:, inputs])
                for limit in (settings.low, settings.high)
            ),
        )
