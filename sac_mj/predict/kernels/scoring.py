"""J from a prediction's residuals. `objective.score` is the plain version."""

import math

import numpy as np

from sac_mj.predict.kernels.basics import interval_at
from sac_mj.predict.kernels.layout import CostTable, Residuals, Rollouts
from sac_mj.predict.kernels.plumbing.library import kernel, mju_subQuat, pointer
from sac_mj.predict.kernels.plumbing.struct import F1, F2
from sac_mj.predict.kernels.sums import read_sum

# What to `fill` in. A residual is an error that is cut to its `side`. An indirect error is one
# that is no coordinate of the state.
RESIDUALS, UNTIMED_RESIDUALS, ERRORS, INDIRECT_ERRORS = range(4)
TICK = 1e-11  # s: times are rounded to this, so that a timed target can be looked up


@kernel
def fill(own: Residuals, residuals: F2, rows: int, at: tuple[F2, F2, F2], what: int) -> None:
    """Write these components of the first so many rows. `SignalTerm` is the plain version.

    `at` has the states, the sensors and the controls.
    """
    states, sensors, ctrl = at
    for i in range(len(own.places)):
        source, column = at[max(own.plain[i, 0], 0)], own.plain[i, 1]
        place, target, timed, moment = own.places[i], own.targets[i], own.timed[i], 0
        low, high = (own.sides[i, 0], own.sides[i, 1]) if what < ERRORS else (-math.inf, math.inf)
        is_left_out = (
            timed >= 0
            if what == UNTIMED_RESIDUALS
            else what == INDIRECT_ERRORS and own.is_coordinate[i]
        )
        for row in range(0 if is_left_out else rows):
            if column >= 0:
                value = source[row, column] - target
            elif own.is_linear[i]:
                value = -target - own.levels[i]
                for addend in range(own.sums.firsts[2 * i], own.sums.firsts[2 * i + 2]):
                    value += own.factors[addend] * sensors[row, own.columns[addend]]
            else:
                instant = states[row], sensors[row], ctrl[row], own.ray
                value = read_sum(own.sums, 2 * i, *instant) - target
                value -= 0.0 if own.is_held[i] else read_sum(own.sums, 2 * i + 1, *instant)
            if timed >= 0:
                ticks = np.floor(states[row, 0] / TICK + 0.5)
                if own.times[moment] != ticks:
                    moment = max(interval_at(own.times, ticks) - 1, 0)
                    if own.times[moment] != ticks:  # A perturbed clock may round the other way.
                        own.has_missed, moment = True, max(interval_at(own.times, ticks + 1) - 1, 0)
                value = (value - own.offsets[moment, timed]) * own.gates[moment, timed]
            if own.wraps[i]:
                value = (value + math.pi) % (2 * math.pi) - math.pi
            residuals[row, place] = low if value < low else high if value > high else value
    for i in range(len(own.turn_places)):
        for row in range(rows):
            error = pointer(residuals[row]) + 8 * own.turn_places[i]
            quat = pointer(sensors[row]) + 8 * own.turn_columns[i]
            goal = pointer(sensors[row]) + 8 * own.turn_leaders[i]
            mju_subQuat(
                error, quat, pointer(own.turn_targets[i]) if own.turn_leaders[i] < 0 else goal
            )


@kernel
def score_all(job: Rollouts) -> None:
    """Fill in the residuals that are the kernels' own, and then each plan's J."""
    weights, intervals = job.weights, job.values.shape[1]
    rows, states = job.firsts[job.count], job.row_states
    if rows and job.must_hold:
        job.must_hold = False
        _hold(weights.of_state, states[0], job.row_sensors[0], job.row_ctrl[0])
    fill(weights.of_state, job.residuals, rows, (states, job.row_sensors, job.row_ctrl), RESIDUALS)
    for plan in range(job.count):
        values, residuals = job.values[plan], job.effort_residuals[plan * intervals :]
        fill(weights.of_effort, residuals, intervals, (values, values, values), RESIDUALS)
        job.totals[plan] = score(job, plan)


@kernel
def least_cost(job: Rollouts, plan: int, k: int) -> float:
    """Some of what a knot adds to J, as soon as the next has been reached."""
    weights, states, room = job.weights, job.states[plan, k:], job.residuals[plan:]
    at = states, job.sensors[plan, k:], job.ctrl[plan, k:]
    fill(weights.of_state, room, 1, at, UNTIMED_RESIDUALS)
    rate = 0.0
    for i in range(len(weights.bounding)):
        rate += weights.bounding[i] * room[0, i] ** 2 if weights.bounding[i] else 0.0
    return rate * (states[1, 0] - job.states[plan, k - 1, 0]) / 2


@kernel
def _hold(own: Residuals, state: F1, sensors: F1, ctrl: F1) -> None:
    """Read the held targets at the start of a horizon."""
    for i in range(len(own.places)):
        if own.is_held[i]:
            led = read_sum(own.sums, 2 * i + 1, state, sensors, ctrl, own.ray)
            own.targets[i] = own.constants[i] + led


@kernel
def raised(weights: CostTable, residuals: F1, i: int) -> float:
    """What component i's weight multiplies."""
    return residuals[i] if weights.is_linear[i] else residuals[i] * residuals[i]


@kernel
def effort(job: Rollouts, plan: int, step: int, interval: int) -> float:
    """The running cost of one interval's control, in one step's location."""
    weights, row, total = job.weights, plan * job.values.shape[1] + interval, 0.0
    for i in range(len(weights.effort)):
        if job.counted[plan, step, weights.effort_terms[i]]:
            total += weights.effort[i] * job.effort_residuals[row, i] ** 2
    return total


@kernel
def score(job: Rollouts, plan: int) -> float:
    """J = ∫ l dt + m; infinite if the prediction or its cost diverged."""
    weights, breakpoints, states = job.weights, job.breakpoints[plan], job.states[plan]
    first, steps, total = job.firsts[plan], job.lengths[plan] - 1, 0.0
    for k in range(steps):
        here, there, rate = job.residuals[first + k], job.residuals[first + k + 1], 0.0
        for i in range(len(weights.terms)):
            if job.counted[plan, k, weights.terms[i]]:
                start_share, last = weights.start_share[weights.terms[i]], raised(weights, there, i)
                rate += weights.running[i] * (
                    start_share * raised(weights, here, i) + (1 - start_share) * last
                )
                if k == steps - 1:
                    total += weights.terminal[i] * last
        start, end = states[k, 0], states[k + 1, 0]
        job.rates[plan, k] = rate
        total += (end - start) * rate
        before = job.ctrl[plan, k - 1] if k else job.last
        for i in range(len(weights.smoothing)):
            if not math.isnan(before[i]):
                total += (
                    weights.smoothing[i]
                    * (job.ctrl[plan, k, i] - before[i]) ** 2
                    / (2 * job.interval_length)
                )
        interval = interval_at(breakpoints, start)
        while len(weights.effort) and start < end:
            stop = min(breakpoints[interval], end) if interval < len(breakpoints) else end
            total += (stop - start) * effort(job, plan, k, interval)
            start, interval = stop, interval + 1
    return total if steps > 0 and math.isfinite(total) else math.inf
