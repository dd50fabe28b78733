"""How stiff MuJoCo's contacts are, and what a coarse time step must make of them."""

import math
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array

# A contact whose time constant spans fewer steps than this chatters.
STEPS_TO_RESOLVE = 2.2
# The highest impedance of a slowed contact. It must sink in by more than a step's own error in
# position, or that error would part it.
HARDEST = 0.997
# The impedance that a padded surface has reached by the time that it has stopped a light touch.
PADDED = 0.4
# A damped contact has settled after this many time constants.
TIME_CONSTANTS_TO_SETTLE = 3


@dataclass(frozen=True)
class Spring:
    """A constraint as the oscillator r̈ + 2ζω·ṙ + ω²r = 0."""

    frequency: float  # ω, rad/s
    damping_ratio: float  # ζ
    kick: float = 0.0  # s: the time step, if its damper more than stops a body within one

    @classmethod
    def of(cls, solref: Array, timestep: float) -> "Spring":
        """The spring that `solref`, in either format, gives at a time step."""
        first, second = map(float, solref)
        if first > 0:
            ratio = max(second, 1e-6)
            return cls(1 / (max(first, 2 * timestep) * ratio), ratio)
        frequency = math.sqrt(max(-first, 1e-12))
        kick = timestep * (abs(second) * timestep > 1)
        return cls(frequency, abs(second) / (2 * frequency), kick)

    @property
    def is_elastic(self) -> bool:
        return self.damping_ratio < 0.99 or self.kick > 0

    @property
    def impact_seconds(self) -> float:
        """How long an impact needs to part or to settle. A bounce takes half of this."""
        if self.kick and self.damping_ratio >= 1:
            return TIME_CONSTANTS_TO_SETTLE * self.kick
        if self.is_elastic:
            return 2 * math.pi / self.frequency
        return TIME_CONSTANTS_TO_SETTLE / (self.frequency * self.damping_ratio)

    def is_stiff_for(self, step: float) -> bool:
        return self.frequency * max(1, self.damping_ratio) * step * STEPS_TO_RESOLVE > 1


def contact_solref(model: mujoco.MjModel, first: int, second: int) -> tuple[Array, list[Array]]:
    """The `solref` of a contact between two geoms that no pair names, and those blended in it."""
    a, b = model.geom_solref[first], model.geom_solref[second]
    if model.geom_priority[first] != model.geom_priority[second]:
        return (a if model.geom_priority[first] > model.geom_priority[second] else b), []
    if model.opt.solmix == mujoco.mjtSolMix.mjSOLMIX_SERIES:
        return _in_series(a, b), [a, b]
    return ((a + b) / 2, [a, b]) if min(a[0], b[0]) > 0 else (a.clip(max=b), [])


def contact_damping(model: mujoco.MjModel, first: int, second: int) -> float:
    """Of a contact between two geoms, in 1/s: its force for each kg and each m/s of closing."""
    spring = Spring.of(contact_solref(model, first, second)[0], model.opt.timestep)
    onset = onset_impedance(model, first, second)
    return spring.frequency * max(2 * spring.damping_ratio, 1) * max(onset, PADDED)


def onset_impedance(model: mujoco.MjModel, first: int, second: int) -> float:
    """The impedance as two geoms first touch: that of the higher priority, or else the mean."""
    pair = [first, second]
    leads = model.geom_priority[pair] == model.geom_priority[pair].max()
    return float(model.geom_solimp[pair, 0][leads].mean())


def _in_series(one: Array, other: Array) -> Array:
    """k = 2·k₁k₂ / (k₁ + k₂), and each ζ counts by its surface's share of the strain."""
    (k1, b1), (k2, b2) = (
        ((tau * ratio) ** -2, 2 / tau) if min(tau, ratio) > 0 else (-tau, -ratio)
        for tau, ratio in (one.tolist(), other.tolist())
    )
    if not (k1 and k2):
        both = 2 * b1 * b2 / (b1 + b2 or 1)
        return np.array([0, -(b2 if k1 else b1 if k2 else both)])
    k = 2 * k1 * k2 / (k1 + k2)
    ratio = (k2 * b1 / math.sqrt(k1) + k1 * b2 / math.sqrt(k2)) / (2 * (k1 + k2))
    b = 2 * math.sqrt(k) * ratio
    return np.array([2 / b, ratio] if min(one[0], other[0], b) > 0 else [-k, -b])


def speculates(model: mujoco.MjModel) -> bool:
    """Whether a contact can begin a step early, so that it depends on the velocities."""
    return bool(model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_SPECULATIVE)


def soften(model: mujoco.MjModel, step: float) -> None:
    """Set the time step, and slow down every constraint that is too quick for it.

    The slowed constraint does not bounce: it stands for a contact that has settled. Its impedance
    rises to make up for it, or a load would press a light foot through the floor.
    """
    if step > model.opt.timestep:
        for solrefs, solimps in (
            (model.geom_solref, model.geom_solimp),
            (model.pair_solref, model.pair_solimp),
            (model.jnt_solref, model.jnt_solimp),
            (model.tendon_solref_lim, model.tendon_solimp_lim),
            (model.eq_solref, model.eq_solimp),
            (model.opt.o_solref[None], model.opt.o_solimp[None]),
        ):
            for solref, solimp in zip(solrefs, solimps, strict=True):
                spring = Spring.of(solref, model.opt.timestep)
                if spring.is_stiff_for(step):
                    solref[:] = STEPS_TO_RESOLVE * step, max(1, spring.damping_ratio)
                    # At rest the depth is proportional to (1 − d) / ω², for the impedance d.
                    slowing = Spring.of(solref, step).frequency / spring.frequency
                    raised = (1 - (1 - solimp[:2]) * slowing**2).clip(max=HARDEST)
                    # A padded surface, whose impedance begins near 0, keeps that gentle onset.
                    solimp[:2] = raised.clip(max=solimp[:2] / slowing**2)
    model.opt.timestep = step
