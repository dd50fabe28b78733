"""Multiple shooting: the commands are replayed in segments, each from a start of its own.

Over a whole log, an unstable or chaotic motion would part from its measurements whatever the
parameters were. Over a short segment it cannot.
"""

import copy
from dataclasses import dataclass

import mujoco
import numpy as np
from mujoco import rollout

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.parameters import Parameters
from sac_mj.plant.state import StateSpace
from sac_mj.predict.plan import Plan
from sac_mj.scene.quiet import quieted

PERTURBATION = 1e-6  # of a parameter's scale; and in m, rad, or those a second
WILD = 1e3  # m or rad: the error of a segment that diverges


@dataclass(frozen=True)
class Measurements:
    """n rows, from time zero."""

    times: Array  # (n,)
    qpos: Array  # (n, nq)
    commands: Plan
    warnings: tuple[str, ...] = ()


def is_replayable(system: HybridSystem) -> bool:
    """Whether plain steps under the commands give its motion."""
    return not (system.actuators.switched or system.declared.resets.any())


class Shooting:
    """B segments of so many steps. θ is in units of each parameter's scale.

    Attributes:
        segments: the one that each of the n measurements lies in.
    """

    def __init__(
        self,
        model: mujoco.MjModel,
        lags: Array,
        parameters: Parameters,
        log: Measurements,
        threads: int,
    ) -> None:
        self.log, self._parameters, self._space = log, parameters, StateSpace(model)
        self.model = model = copy.copy(model)
        self._lags = lags
        model.actuator_delay[:], model.opt.tolerance = 0, 1e-14
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR
        model.opt.enableflags &= ~int(mujoco.mjtEnableBit.mjENBL_SLEEP)
        self._datas = [mujoco.MjData(model) for _ in range(threads)]
        for data in self._datas:
            quieted(data)
        kind = mujoco.mjtState.mjSTATE_FULLPHYSICS
        self._blank = np.empty(mujoco.mj_stateSize(model, kind))
        mujoco.mj_getState(model, self._datas[0], self._blank, kind)
        self._places = log.times / model.opt.timestep  # in steps

    def cut(self, steps: int) -> None:
        count, step = int((self._places[-1] - 1e-6) // steps) + 1, self.model.opt.timestep
        self.segments = np.minimum((self._places + 1e-6) // steps, count - 1).astype(np.intp)
        within = (self._places - steps * self.segments).clip(0)
        self._rows = np.minimum(within.astype(np.intp), steps - 1)
        self._shares = (within - self._rows)[:, None]
        times = step * np.arange(count * steps + 1)
        ctrl = np.empty((count * steps, self.model.nu))
        for lag in np.unique(self._lags):
            ctrl[:, self._lags == lag] = self.log.commands.means(times - lag)[:, self._lags == lag]
        self._ctrl, self._begins = ctrl.reshape(count, steps, -1), times[:-1:steps]

    def first_starts(self) -> Array:
        """From a parabola through the measurements about each, and the activations so far."""
        space, log, nv = self._space, self.log, self.model.nv
        measured = np.zeros((len(log.times), space.size))
        measured[:, space.qpos] = log.qpos
        starts = np.zeros((len(self._begins), space.size))
        for i, time in enumerate(self._begins):
            first = np.clip(log.times.searchsorted(time) - 2, 0, len(log.times) - 5)
            near, times = measured[first : first + 5], log.times[first : first + 5] - time
            offsets = space.difference(near, near[2:3])[:, 1 : 1 + nv]
            _, speed, offset = np.polyfit(times, offsets, 2)
            starts[i] = space.shift(near[2], np.r_[time, offset, speed, np.zeros(self.model.na)])
            if i and self.model.na:
                ends = self._rolled(starts[i - 1 : i], self._ctrl[i - 1 : i])[0, -1]
                starts[i, space.act] = ends[space.act]
        return starts

    def moved(self, starts: Array, changes: Array) -> Array:
        """By tangent vectors (δq, qvel, act), of the shape (B, nx) or (nx,)."""
        changes = np.broadcast_to(changes, (len(starts), self._space.dimension - 1))
        return self._space.shift(starts, np.pad(changes, ((0, 0), (1, 0))))

    def errors(self, theta: Array, starts: Array) -> Array:
        """The predicted less the measured positions, shape (n, nv)."""
        self._parameters.set(self._datas[0], theta * self._parameters.scales)
        space, states = self._space, self._rolled(starts, self._ctrl)
        before, after = (states[self.segments, self._rows + i] for i in (0, 1))
        predicted = before + self._shares * (after - before)
        measured = predicted.copy()
        measured[:, space.qpos] = self.log.qpos
        errors = space.difference(predicted, measured)[:, 1 : 1 + self.model.nv]
        return np.asarray(np.nan_to_num(errors, nan=WILD).clip(-WILD, WILD))

    def jacobians(self, theta: Array, starts: Array, errors: Array) -> tuple[Array, Array]:
        """Of those errors: in θ, (n, nv, p); and each in its own segment's start, (n, nv, nx)."""
        of_theta, of_start = (
            PERTURBATION * np.eye(n) for n in (len(theta), self._space.dimension - 1)
        )
        others = [self.errors(theta + change, starts) for change in of_theta]
        others += [self.errors(theta, self.moved(starts, change)) for change in of_start]
        both = (np.stack(others, axis=2) - errors[:, :, None]) / PERTURBATION
        return both[:, :, : len(theta)], both[:, :, len(theta) :]

    def _rolled(self, starts: Array, ctrl: Array) -> Array:
        """Shape (B, steps + 1, state size)."""
        whole, size = np.tile(self._blank, (len(starts), 1)), self._space.size
        whole[:, :size] = starts
        states = rollout.rollout(self.model, self._datas, whole, ctrl)[0]
        return np.concatenate([starts[:, None], states[:, :, :size]], axis=1)
