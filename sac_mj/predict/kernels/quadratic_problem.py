"""Posing the linear-quadratic problem that `riccati` solves, from a linearization and a plan."""

import math

from sac_mj.predict.kernels.basics import interval_at
from sac_mj.predict.kernels.layout import LOWER, UPPER, Riccati
from sac_mj.predict.kernels.plumbing.library import kernel

SATURATED = 0.02  # A servo within this share of its range from a limit of force is at that limit.
SAME = 1e-9  # Two values of `ctrl` that differ by less are equal.


@kernel
def pose_problem(job: Riccati) -> None:
    """Fill in all of the problem but the effort, as if every error were quadratic or one-sided."""
    given, times, steps = job.given, job.times, len(job.times) - 1
    for interval in range(len(given.values)):
        job.is_open_loop[interval], job.first_steps[interval] = False, steps - 1
        for i in range(len(job.inputs)):
            _set_limits(job, interval, i)
    later = -1
    for k in range(steps - 1, -1, -1):
        interval = interval_at(given.times[1:-1], (times[k] + times[k + 1]) / 2)
        job.intervals[k], job.first_steps[interval] = -1, k
        for is_open in given.is_open[interval]:
            job.intervals[k] = interval if is_open else job.intervals[k]
        # Across an impact x̄ jumps, and a state on its other side would read as a huge error.
        if later >= 0 and (given.is_fine[k] or given.is_fine[k + 1]):
            job.is_open_loop[interval] = job.is_open_loop[later] = True
        later = interval

    for k in range(steps + 1):
        before, after = max(k - 1, 0), min(k, steps - 1)
        since, until = times[k] - times[before], times[after + 1] - times[k]
        job.time_gradients[k] = given.rates[before] * (k > 0) - given.rates[after] * (k < steps)
        for c in range(len(given.terms)):
            term, error = given.terms[c], given.errors[k, c]
            share, has_counted = given.start_share[term], given.counted[before, term]
            seconds = (1 - share) * since * has_counted + share * until * given.counted[after, term]
            weight = seconds * given.running[c] + (k == steps) * has_counted * given.terminal[c]
            job.hessians[k, c] = hessian = 0.0 if error * given.free_sides[c] > 0 else 2 * weight
            job.gradients[k, c] = hessian * error


@kernel
def _set_limits(job: Riccati, interval: int, i: int) -> None:
    """How far one input can change, what its rate costs, and which limits are the nearest."""
    given, entry = job.given, job.inputs[i]
    value, is_open = given.values[interval, entry], given.is_open[interval, entry]
    row = min(interval, len(given.low) - 1)
    low, high = given.low[row, entry], given.high[row, entry]
    lowest, highest = (low - value, high - value) if is_open else (0.0, 0.0)
    near, is_servo = (
        SATURATED * (high - low),
        job.servo_gains[i, 0] != 0 or job.servo_gains[i, 1] != 0,
    )
    binds = LOWER * (low > given.least[i] and lowest > -near)
    binds += UPPER * (high < given.most[i] and highest < near)
    job.force_limits[interval, i] = binds * (is_open and is_servo and low < high)
    if job.has_rates:
        jump = value - (given.values[interval - 1, entry] if interval else given.last[entry])
        jump, room = 0.0 if math.isnan(jump) else jump, given.max_rates[i] * given.interval_length
        least, most = -room - jump, room - jump
        job.rate_gradients[interval, i] = given.smoothing[i] * jump / given.interval_length
        binds = LOWER * (lowest < least + SAME) + UPPER * (highest > most - SAME)
        job.rate_limits[interval, i] = binds * is_open
        lowest, highest = min(max(lowest, least), most), min(max(highest, least), most)
    job.lowest[interval, i], job.highest[interval, i] = lowest, highest
