"""The command that a plan with feedback gives the plant, before any limit.

The predictor takes one force for a whole step h, from the position at its start and the velocity at
its end. On the plant, whose step is dt, a servo's force fades as the joint follows. So at a time s
into the step, its setpoint is moved by what the bias has lost along x̄:

    δu = (−b_q·v̄·s + b_v·ā·(h − dt − s)) / gain.
"""

from sac_mj.predict.kernels.basics import interval_at, mean_ctrl
from sac_mj.predict.kernels.feedback import add_feedback
from sac_mj.predict.kernels.layout import Following
from sac_mj.predict.kernels.plumbing.library import kernel
from sac_mj.predict.plan import ROUNDING


@kernel
def follow_plan(job: Following) -> None:
    """Fill in `ctrl` for so many `seconds` from `state`, and the `feedforward` in it."""
    law, time, ctrl = job.law, job.state[0], job.ctrl
    mean_ctrl(ctrl, job.breakpoints, job.values, time, job.seconds)
    interval = interval_at(law.times, time + ROUNDING) - 1
    for i in range(len(ctrl)):
        job.before[i] = job.before[i] if interval == job.interval else job.last[i]
        job.feedforward[i] = 0
    job.interval = interval
    if not 0 <= interval < len(law.gains):
        return
    add_feedback(job.system, job.model, law, interval, job.state, job.before, ctrl, job.room)

    start, end, step = law.states[interval], law.states[interval + 1], job.system.steps[0]
    into = (time - start[0] + ROUNDING) % step
    into = job.spare / 2 if job.seconds > step - ROUNDING else into
    for servo in range(len(job.entries)):
        i, column = job.entries[servo], job.columns[servo]
        gained = (end[column] - start[column]) / (end[0] - start[0])
        speed = (start[column] + end[column] + step * gained) / 2
        job.feedforward[i] = job.following[servo, 0] * speed * into
        job.feedforward[i] += job.following[servo, 1] * gained * (into - job.spare)
        ctrl[i] += job.feedforward[i]
