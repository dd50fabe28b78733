"""The control that a plan with feedback applies in one of its intervals."""

import math

from sac_mj.predict.kernels import basics
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.layout import Rollouts, System, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1
from sac_mj.predict.plan import ROUNDING
from sac_mj.predict.tolerances import HEADROOM, OVERDRIVE


@kernel
def apply_feedback(
    job: Rollouts, worker: Worker, plan: int, interval: int, state: F1, last: F1
) -> None:
    """ū += K·(x ⊖ x̄), as in `Feedback.correction`, and then within the limits.

    The worker's data has run the first half of a step from that state. `last` is the control of
    the interval before.
    """
    system, ctrl, error = job.system, job.values[plan, interval], worker.tangent
    own = basics.interval_at(job.reference_times, state[0] + ROUNDING) - 1
    if 0 <= own < len(job.gains) and state[0] + ROUNDING < job.feedback_until[plan]:
        start, end, between = job.reference[own], job.reference[own + 1], worker.state
        share = (state[0] - start[0]) / (end[0] - start[0])
        for i in range(len(between)):
            between[i] = start[i] + share * (end[i] - start[i])
        basics.difference(system, worker.models[0], error, state, between)
        for i in range(len(ctrl)):
            ctrl[i] += mj.mju_dot(pointer(job.gains[own, i]), pointer(error), len(error))
        for j in range(job.gains.shape[2] - len(error)):
            for i in range(0 if math.isnan(last[j]) else len(ctrl)):
                ctrl[i] += job.gains[own, i, len(error) + j] * (last[j] - job.earlier[own, j])
    low, high = job.lowest[plan, interval], job.highest[plan, interval]
    _useful_range(job, worker, own, low, high)
    keep_rate(system, low, last, job.interval_length)
    keep_rate(system, high, last, job.interval_length)
    for i in range(len(ctrl)):
        ctrl[i] = min(max(ctrl[i], low[i]), high[i])


@kernel
def keep_rate(system: System, ctrl: F1, last: F1, seconds: float) -> None:
    """Bring a control to within what `max_rate` allows from the last one, so long before."""
    for i in range(len(ctrl)):
        most = system.max_rates[i] * seconds
        if abs(ctrl[i] - last[i]) > most:
            ctrl[i] = last[i] + math.copysign(most, ctrl[i] - last[i])


@kernel
def _useful_range(job: Rollouts, worker: Worker, own: int, low: F1, high: F1) -> None:
    """The limits of `ctrl`, narrowed to where no servo's force saturates; (nu,) each.

    Beyond that a setpoint has no effect, and so no gradient that could bring it back. The force
    fades as the joint follows, so the range is widened to bound its mean along x̄'s interval.
    """
    system, reference = job.system, job.reference
    copy(low, job.low)
    copy(high, job.high)
    for servo in range(len(system.servo_entries)):
        i, output = system.servo_entries[servo], system.servo_outputs[servo]
        law, speed = system.servo_laws[servo], worker.actuator_velocity[output]
        least, most = system.servo_forces[servo, 0], system.servo_forces[servo, 1]
        bias = law[1] + law[2] * worker.actuator_length[output] + law[3] * speed
        spare, fading = HEADROOM * (most - least), 0.0
        if 0 <= own < len(job.gains) and system.servo_dofs[servo] >= 0:
            column, step = 1 + system.nq + system.servo_dofs[servo], system.steps[0]
            seconds = max(reference[own + 1, 0] - reference[own, 0], step)
            gained = system.servo_gears[servo] * (
                reference[own + 1, column] - reference[own, column]
            )
            fading = (
                -(law[2] * speed * (seconds - step) + law[3] * gained * (1 + step / seconds)) / 2
            )
            fading = min(max(fading, -OVERDRIVE * (most - least)), OVERDRIVE * (most - least))
        least, most = least + spare + min(fading, 0.0), most - spare + max(fading, 0.0)
        low[i] = min(max((least - bias) / law[0], job.low[i]), job.high[i])
        high[i] = min(max((most - bias) / law[0], job.low[i]), job.high[i])
