"""Finding where a fixed surface is, from readings of the force on what touches it."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.contacts import ContactForces
from sac_mj.plant.surroundings import Belief
from sac_mj.signals.sensors import GeomPairs

NEAR = 0.01  # m: a surface that is believed to be farther away does not explain a force
DEEPEST = 0.005  # m that one reading may press a surface further into the robot
FARTHEST = 0.02  # m from where the model has it
RETREAT = 5e-4  # m beyond touching, to which a surface that gives no force is moved
AGREEMENT, GAIN, BISECTIONS = 0.03, 0.6, 10


class SurfaceObserver:
    """Moves the fixed side of a contact along its normal, until the model gives the force read.

    A position error of a millimetre is a force error of many newtons, and unlike an offset in the
    force, a surface's place stays right as the robot lifts off and lands again.

    Attributes:
        geoms: those that it moves; none if neither side is fixed.
    """

    def __init__(self, belief: Belief, pairs: GeomPairs) -> None:
        self._belief, model = belief, belief.model
        is_fixed = (model.body_weldid[model.geom_bodyid[np.array(pairs)]] == 0).all(axis=0)
        # The fixed side comes second from here on.
        self._sign = -1.0 if is_fixed[0] else 1.0
        self._pairs = [(b, a) if is_fixed[0] else (a, b) for a, b in pairs]
        self.geoms = np.unique([b for _, b in self._pairs if is_fixed.any()]).astype(np.intp)
        self._forces, self._homes = ContactForces(self._pairs), model.geom_pos[self.geoms].copy()

    def update(self, reading: Array) -> None:
        """The belief holds the state and the control under which the force was read.

        The reading is the normal force, shape (1,), or the whole force on the first side, (3,).
        """
        if not self.geoms.size:
            return
        vector = self._sign * reading if len(reading) == 3 else None
        expected = self._force(vector is not None)
        measured = max(reading.item(), 0) if vector is None else float(np.linalg.norm(vector))
        if abs(expected - measured) <= AGREEMENT * measured:
            return
        if (nearest := self._nearest(vector if measured else None)) is None:
            return
        gap, normal = nearest
        places = self._belief.model.geom_pos
        before, way = places[self.geoms], normal @ self._frames()
        if measured:
            low, high = (0.0, max(gap, 0) + DEEPEST) if expected < measured else (min(gap, 0), 0.0)
            for _ in range(BISECTIONS):
                places[self.geoms] = before + (middle := (low + high) / 2) * way
                is_weak = self._force(vector is not None) < measured
                low, high = (middle, high) if is_weak else (low, middle)
            shift = high * (GAIN if expected else 1)
        else:
            shift = min(gap, 0) - RETREAT
        offsets = (before + shift * way - self._homes).clip(-FARTHEST, FARTHEST)
        places[self.geoms] = self._homes + offsets

    def _force(self, is_whole: bool) -> float:
        try:
            mujoco.mj_forward(self._belief.model, self._belief)
        except mujoco.FatalError:
            return 0.0
        if not is_whole:
            return float(np.nan_to_num(self._forces.total(self._belief)))
        return float(np.nan_to_num(np.linalg.norm(np.add(*self._forces(self._belief)))))

    def _nearest(self, force: Array | None) -> tuple[float, Array] | None:
        """The gap and the normal of the pair that is nearest, or that best fits a force's way."""
        found, ends = [], np.empty(6)
        for pair in self._pairs:
            gap = mujoco.mj_geomDistance(self._belief.model, self._belief, *pair, NEAR, ends)
            if abs(gap) > 1e-12 and gap < NEAR:
                normal = (ends[:3] - ends[3:]) / gap
                fit = 0.0 if force is None else normal @ force / np.linalg.norm(force)
                found.append((gap - NEAR * fit, gap, normal))
        return min(found, key=lambda each: each[0])[1:] if found else None

    def _frames(self) -> Array:
        """Of the geoms' bodies, shape (n, 3, 3)."""
        bodies = self._belief.model.geom_bodyid[self.geoms]
        return np.asarray(self._belief.xmat[bodies].reshape(-1, 3, 3))
