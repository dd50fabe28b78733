"""The control that a plan with feedback applies in one of its intervals."""

import math

from sac_mj.predict.kernels import basics
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.layout import FeedbackLaw, Rollouts, System, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1, F2
from sac_mj.predict.plan import ROUNDING
from sac_mj.predict.tolerances import HEADROOM, OVERDRIVE


@kernel
def apply_feedback(
    job: Rollouts, worker: Worker, plan: int, interval: int, state: F1, last: F1
) -> None:
    """Add the feedback to an interval's control, and bring that within the limits.

    The worker's data has run the first half of a step from that state. `last` is the control of
    the interval before.
    """
    system, ctrl, law = job.system, job.values[plan, interval], job.law
    own = basics.interval_at(law.times, state[0] + ROUNDING) - 1
    if 0 <= own < len(law.gains) and state[0] + ROUNDING < job.feedback_until[plan]:
        add_feedback(system, worker.models[0], law, own, state, last, ctrl, worker.room)
        if len(law.accelerations) and job.feedback_until[plan] == math.inf:
            copy(worker.warm_start, law.accelerations[own])
    low, high = job.lowest[plan, interval], job.highest[plan, interval]
    _useful_range(job, worker, own, low, high)
    keep_rate(system, low, last, job.interval_length)
    keep_rate(system, high, last, job.interval_length)
    for i in range(len(ctrl)):
        ctrl[i] = min(max(ctrl[i], low[i]), high[i])


@kernel
def add_feedback(
    system: System,
    model: int,
    law: FeedbackLaw,
    interval: int,
    state: F1,
    last: F1,
    ctrl: F1,
    room: F2,
) -> None:
    """ctrl += K·(x ⊖ x̄) in one of a law's intervals, as in `Feedback.correction`."""
    start, end, between, error = law.states[interval], law.states[interval + 1], room[0], room[1]
    share, nz = (state[0] - start[0]) / (end[0] - start[0]), len(state) + system.nv - system.nq
    for i in range(len(between)):
        between[i] = start[i] + share * (end[i] - start[i])
    basics.difference(system, model, error, state, between)
    for i in range(len(ctrl)):
        ctrl[i] += mj.mju_dot(pointer(law.gains[interval, i]), pointer(error), nz)
    for j in range(law.gains.shape[2] - nz):
        for i in range(0 if math.isnan(last[j]) else len(ctrl)):
            ctrl[i] += law.gains[interval, i, nz + j] * (last[j] - law.earlier[interval, j])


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
    system, reference = job.system, job.law.states
    copy(low, job.low)
    copy(high, job.high)
    for servo in range(len(system.servo_entries)):
        i, output = system.servo_entries[servo], system.servo_outputs[servo]
        law, speed = system.servo_laws[servo], worker.actuator_velocity[output]
        least, most = system.servo_forces[servo, 0], system.servo_forces[servo, 1]
        bias = law[1] + law[2] * worker.actuator_length[output] + law[3] * speed
        spare, fading = HEADROOM * (most - least), 0.0
        if 0 <= own < len(job.law.gains) and system.servo_dofs[servo] >= 0:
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
