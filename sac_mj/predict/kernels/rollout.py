"""Event-located prediction. `TrajectoryBuilder` and `Crossing` are the plain version."""

import math

from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import MEMORY
from sac_mj.predict.kernels import basics
from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.feedback import apply_feedback, keep_rate
from sac_mj.predict.kernels.guards import holds, is_reset_due, read_guards, reset
from sac_mj.predict.kernels.layout import (
    LOCATED,
    SIMULTANEOUS,
    UNLOCATED,
    Rollouts,
    System,
    Worker,
)
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1
from sac_mj.predict.kernels.scoring import least_cost
from sac_mj.predict.kernels.sleep import note_trees, put_to_sleep
from sac_mj.predict.plan import ROUNDING
from sac_mj.predict.tolerances import GUARD_DEPTH, MOST_TRIALS


@kernel
def roll(job: Rollouts, worker: Worker, plan: int) -> int:
    """Predict one plan, and give its number of knots, or 0 if it diverges."""
    system, data, tallies = job.system, worker.data, job.tallies[plan]
    states, touching = job.states[plan], job.touching[plan]
    guards, after = worker.guards_before, worker.guards_after
    copy(states[0], job.state)
    put_to_sleep(job, worker, job.is_idle)
    for tree in range(len(job.is_idle)):
        job.has_slept[plan, tree], job.is_involved[plan, tree] = True, not job.is_loose[tree]
    mj.mj_setState(worker.models[0], data, pointer(job.memory), MEMORY)
    _sense(system, worker, worker.models[0], states[0], guards)
    fine_left = 0
    for group in range(len(guards)):
        if guards[group] < 0 and system.is_elastic[group]:
            fine_left = max(fine_left, system.impact_steps[group])
    tallies[LOCATED] = tallies[SIMULTANEOUS] = tallies[UNLOCATED] = 0

    # Each step's first half is run as the step before it ends, to read the guards.
    breakpoints, is_begun, is_due, interval = job.breakpoints[plan], False, False, -1
    mj.mju_zero(pointer(worker.warm_start), system.nv)
    spent = 0.0
    for k in range(len(states) - 1):
        fine, now, end = int(fine_left > 0), states[k, 0], job.end
        model, step, reached = worker.models[fine], system.steps[fine], states[k + 1]
        _enter(job, worker, plan, k, guards)
        if not is_begun:
            _sense(system, worker, model, states[k], after)
        _note_contacts(job, worker, plan, k)
        job.is_reset[plan, k], last = is_due, job.ctrl[plan, k - 1] if k else job.last
        if is_due:
            _jump(job, worker, plan, k, guards)
            is_due = False
            continue
        if job.has_feedback:
            # A step is cut where its interval ends, but not a fine one: that would spoil a bounce.
            before = interval
            interval = basics.interval_at(breakpoints, now + (step / 2 if fine else ROUNDING))
            if interval != before:
                apply_feedback(job, worker, plan, interval, states[k], last)
            copy(worker.ctrl, job.values[plan, interval])
            if not fine and interval < len(breakpoints) and breakpoints[interval] < end - ROUNDING:
                end = breakpoints[interval]
        else:
            basics.mean_ctrl(worker.ctrl, breakpoints, job.values[plan], now, step)
            keep_rate(system, worker.ctrl, last, step)
        mj.mj_step2(model, data)
        copy(job.sensors[plan, k], worker.sensors)
        copy(job.ctrl[plan, k], worker.ctrl)
        copy(job.accelerations[plan, k], worker.warm_start)
        if system.is_fourth_order:
            mj.mj_setState(model, data, pointer(states[k]), STATE)
            mj.mj_forward(model, data)
            mj.mj_RungeKutta(model, data, 4)
        mj.mj_getState(model, data, pointer(reached), STATE)
        if not basics.is_sound(worker.warnings, reached):
            return 0
        mj.mj_step1(model, data)
        read_guards(system, worker, reached, worker.sensors, after)

        changes, chatters = 0, k > 0 and not job.is_reset[plan, k - 1]
        for group in range(len(guards)):
            if (guards[group] < 0) != (after[group] < 0):
                changes += 1
                chatters = chatters and touching[k, group] and not touching[k - 1, group]
        fraction, event, to_end = 1.0, -1, (end - now) / step
        is_located = changes > 0 and not chatters and tallies[LOCATED] < system.max_events
        if is_located or to_end < 1 + 1e-6:
            basics.difference(system, model, worker.tangent, reached, states[k])
        if is_located:
            fraction, event = _locate(system, worker, model, states[k], guards, after)
        ends_interval = to_end < fraction + 1e-6
        is_last = ends_interval and end == job.end
        if ends_interval:
            fraction, event = to_end if is_last or to_end < 1 - 1e-6 else 1.0, -1
        if fraction != 1:
            copy(reached, states[k])
            basics.shift(system, model, reached, worker.tangent, fraction)
            if ends_interval and not is_last:  # The crossing, if there is one, may still lie ahead.
                _sense(system, worker, model, reached, after)
                changes = 0
                for group in range(len(guards)):
                    changes += (guards[group] < 0) != (after[group] < 0)

        fine_left = max(0, fine_left - 1)
        if changes and not is_last:
            fine_left = _cross(job, plan, guards, after, is_located, fine_left)
            is_due = is_reset_due(system, touching[k], after)
        is_begun = not changes and fine == (fine_left > 0)
        job.fractions[plan, k], job.is_fine[plan, k], job.events[plan, k] = fraction, fine, event
        job.ends_segment[plan, k] = is_last or not is_begun
        job.ends_interval[plan, k] = ends_interval
        if k and job.ceiling < math.inf:
            spent += least_cost(job, plan, k)
            if spent > job.ceiling:
                return 0
        if is_last:
            _conclude(job, worker, plan, k + 1, guards)
            return k + 2
        copy(guards, after)
    return 0


@kernel
def _jump(job: Rollouts, worker: Worker, plan: int, k: int, guards: F1) -> None:
    """Apply the resets that are due at a knot, as a step of no length. Updates `guards`."""
    system, reached, touching = job.system, job.states[plan, k + 1], job.touching[plan]
    _keep_readings(job, worker, plan, k)
    copy(reached, job.states[plan, k])
    reset(system, reached, touching[k - 1], touching[k])
    _sense(system, worker, worker.models[0], reached, guards)
    job.fractions[plan, k], job.is_fine[plan, k], job.events[plan, k] = 1, 0, -1
    job.ends_segment[plan, k], job.ends_interval[plan, k] = True, False


@kernel
def _note_contacts(job: Rollouts, worker: Worker, plan: int, k: int) -> None:
    """Which of the groups with no guard touch at a knot, as the tracker reads a plant."""
    system, contacts = job.system, worker.contacts
    note_trees(job, worker, plan)
    job.limits[plan, k] = worker.limits[0] if system.geoms else 0
    for i in range(contacts.count[0] if system.geoms else 0):
        key = contacts.ints[i, contacts.geom] * system.geoms + contacts.ints[i, contacts.geom + 1]
        pair = basics.interval_at(system.pair_keys, float(key)) - 1
        if pair >= 0 and system.pair_keys[pair] == key and not contacts.ints[i, contacts.exclude]:
            job.touching[plan, k, system.pair_groups[pair]] = True


@kernel
def _sense(system: System, worker: Worker, model: int, state: F1, guards: F1) -> None:
    """Run the first half of a step from a state, and read the guards there."""
    mj.mj_setState(model, worker.data, pointer(state), STATE)
    mj.mj_step1(model, worker.data)
    read_guards(system, worker, state, worker.sensors, guards)


@kernel
def _enter(job: Rollouts, worker: Worker, plan: int, k: int, guards: F1) -> None:
    """Note the location and the memory at a knot, and switch the actuators for it."""
    system, modes = job.system, job.weights.modes
    if len(job.memory):
        mj.mj_getState(worker.models[0], worker.data, pointer(job.memories[plan, k]), MEMORY)
    disabled = system.always_off
    for group in range(len(guards)):
        job.touching[plan, k, group] = guards[group] < 0
    for mode in range(len(system.mode_bits)):
        if not holds(system, mode, guards):
            disabled |= system.mode_bits[mode]
    for term in range(len(modes)):
        job.counted[plan, k, term] = modes[term] < 0 or holds(system, modes[term], guards)
    job.disabled[plan, k] = disabled
    basics.switch(system, worker, disabled, job.touching[plan, k])


@kernel
def _cross(job: Rollouts, plan: int, before: F1, after: F1, located: bool, fine_left: int) -> int:
    """Tally a change of contacts, and give the number of fine steps that follow it."""
    impact_steps, changes, is_stiff = job.system.impact_steps, 0, False
    for group in range(len(before)):
        changes += (before[group] < 0) != (after[group] < 0)
        if after[group] < 0 and impact_steps[group]:
            is_stiff = True
            if before[group] >= 0:
                fine_left = max(fine_left, impact_steps[group])
    job.tallies[plan, LOCATED if located else UNLOCATED] += 1
    job.tallies[plan, SIMULTANEOUS] += changes > 1
    return fine_left if located and is_stiff else 0


@kernel
def _conclude(job: Rollouts, worker: Worker, plan: int, k: int, guards: F1) -> None:
    """Fill in the last knot, from which no step starts."""
    _enter(job, worker, plan, k, guards)
    job.is_fine[plan, k], job.is_reset[plan, k] = job.is_fine[plan, k - 1], False
    _sense(job.system, worker, worker.models[0], job.states[plan, k], guards)
    _note_contacts(job, worker, plan, k)
    _keep_readings(job, worker, plan, k)


@kernel
def _keep_readings(job: Rollouts, worker: Worker, plan: int, k: int) -> None:
    """At a knot from which MuJoCo takes no step, and whose first half has been run."""
    copy(job.accelerations[plan, k], worker.warm_start)
    if job.system.senses_forces:
        mj.mj_forward(worker.models[0], worker.data)
    copy(job.sensors[plan, k], worker.sensors)
    copy(job.ctrl[plan, k], worker.ctrl)


@kernel
def _shortfall(before: F1, after: F1, guards: F1) -> tuple[float, int]:
    """How far the leading guard has yet to go, and which it is."""
    least, leader = 1e300, -1
    for group in range(len(before)):
        if (before[group] < 0) != (after[group] < 0):
            value = -guards[group] if before[group] < 0 else guards[group]
            if leader < 0 or value < least:
                least, leader = value, group
    return GUARD_DEPTH + least, leader


@kernel
def _locate(
    system: System, worker: Worker, model: int, origin: F1, before: F1, after: F1
) -> tuple[float, int]:
    """The fraction of `worker.tangent` at the first crossing, and its group. Updates `after`."""
    trial, guards, crossed = worker.state, worker.guards_tried, worker.guards_crossed
    a, at_a = 0.0, _shortfall(before, after, before)[0]
    b, at_b = 1.0, _shortfall(before, after, after)[0]
    found = 1.0
    copy(crossed, after)
    for _ in range(0 if at_b > -GUARD_DEPTH / 2 else MOST_TRIALS):
        fraction = (a * at_b - b * at_a) / (at_b - at_a)
        copy(trial, origin)
        basics.shift(system, model, trial, worker.tangent, fraction)
        mj.mj_setState(model, worker.data, pointer(trial), STATE)
        if len(system.declared.levels):  # These may read velocities.
            mj.mj_step1(model, worker.data)
        else:
            mj.mj_fwdKinematics(model, worker.data)
            mj.mj_sensorPos(model, worker.data)
        read_guards(system, worker, trial, worker.sensors, guards)
        shortfall = _shortfall(before, after, guards)[0]
        if shortfall < GUARD_DEPTH / 2:
            found = fraction
            copy(crossed, guards)
        if not abs(shortfall) > GUARD_DEPTH / 2:
            break
        ratio = shortfall / at_b
        if ratio < 0:
            a, at_a = b, at_b
        else:
            at_a *= 1 - ratio if ratio < 1 else 0.5
        b, at_b = fraction, shortfall
    group = _shortfall(before, after, crossed)[1]
    copy(after, crossed)
    return found, group


@kernel
def gather(job: Rollouts) -> None:
    """Put all the knots in rows with no gaps, for the cost to read at once."""
    row = 0
    for plan in range(job.count):
        job.firsts[plan] = row
        end = row + job.lengths[plan]
        for rows, knots in (
            (job.row_states, job.states),
            (job.row_sensors, job.sensors),
            (job.row_ctrl, job.ctrl),
        ):
            mj.mju_copy(pointer(rows[row:end]), pointer(knots[plan]), rows[row:end].size)
        row = end
    job.firsts[job.count] = row
