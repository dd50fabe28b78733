"""A plan that has been rolled out, with its own motion as the x̄ of its feedback."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sac_mj.arrays import Array
from sac_mj.predict.plan import ROUNDING, Command, Feedback, Plans
from sac_mj.signals.signal import Samples

Origin = Literal["carried", "probe", "restart", "step"]


@dataclass(frozen=True)
class Candidate:
    values: Array  # as they were applied
    feedback: Feedback
    cost: float
    batch: Plans  # those that it was rolled out with
    index: int  # among them
    origin: Origin
    knots: Samples


def followed(
    knots: Samples,
    times: Array,
    gains: Array,
    last: Command | None,
    accelerations: Array | None = None,
) -> tuple[Array, Feedback]:
    """The controls that a rollout applied between these times, and feedback about its motion.

    Give the `last` command if the gains have columns for the control of the interval before.
    """
    firsts = knots.states[:, 0].searchsorted(times - ROUNDING)
    values, earlier = knots.ctrl[firsts[:-1]], None
    if last is not None:
        earlier = np.vstack([np.where(np.isnan(last.ctrl), values[0], last.ctrl), values[:-1]])
    starts = None if accelerations is None else accelerations[firsts[:-1]]
    return values, Feedback(knots.states[firsts], gains, earlier, starts)
