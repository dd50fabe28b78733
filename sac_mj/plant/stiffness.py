"""How stiff MuJoCo's contacts are, and what a coarse time step must make of them."""

import math
from dataclasses import dataclass

import mujoco

from sac_mj.arrays import Array

# A contact whose time constant spans fewer steps than this chatters.
STEPS_TO_RESOLVE = 2.2
# The highest impedance of a slowed contact. It must sink in by more than a step's own error in
# position, or that error would part it.
HARDEST = 0.997
# A damped contact has settled after this many time constants.
TIME_CONSTANTS_TO_SETTLE = 3


@dataclass(frozen=True)
class Spring:
    """A constraint as the oscillator r̈ + 2ζω·ṙ + ω²r = 0."""

    frequency: float  # ω, rad/s
    damping_ratio: float  # ζ

    @classmethod
    def of(cls, solref: Array, timestep: float) -> "Spring":
        """The spring that `solref`, in either format, gives at a time step."""
        first, second = map(float, solref)
        if first > 0:
            ratio = max(second, 1e-6)
            return cls(1 / (max(first, 2 * timestep) * ratio), ratio)
        frequency = math.sqrt(max(-first, 1e-12))
        return cls(frequency, abs(second) / (2 * frequency))

    @property
    def is_elastic(self) -> bool:
        return self.damping_ratio < 0.99

    @property
    def impact_seconds(self) -> float:
        """How long an impact needs to part or to settle. A bounce takes half of this."""
        if self.is_elastic:
            return 2 * math.pi / self.frequency
        return TIME_CONSTANTS_TO_SETTLE / (self.frequency * self.damping_ratio)

    def is_stiff_for(self, step: float) -> bool:
        return self.frequency * max(1, self.damping_ratio) * step * STEPS_TO_RESOLVE > 1


def contact_solref(model: mujoco.MjModel, first: int, second: int) -> Array:
    """The `solref` of a contact between two geoms that no explicit pair names."""
    a, b = model.geom_solref[first], model.geom_solref[second]
    if model.geom_priority[first] != model.geom_priority[second]:
        return a if model.geom_priority[first] > model.geom_priority[second] else b
    return (a + b) / 2 if min(a[0], b[0]) > 0 else a.clip(max=b)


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
                    solimp[:2] = (1 - (1 - solimp[:2]) * slowing**2).clip(max=HARDEST)
    model.opt.timestep = step
