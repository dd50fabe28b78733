"""Steps of the plant itself, for as long as they need no Python."""

import math

from sac_mj.plant.state import STATE
from sac_mj.predict.kernels.basics import copy, dot
from sac_mj.predict.kernels.command import follow_plan
from sac_mj.predict.kernels.layout import PlantSteps, SpeedTrial
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import ints_at, kernel, numbers_at, pointer, words_at
from sac_mj.predict.kernels.plumbing.struct import F1
from sac_mj.scene.quiet import QUIET

FACTOR, PRIME = 1_000_003, 2**40 - 87  # of a hash. Their product must not overflow.


@kernel
def step_plant(job: PlantSteps) -> None:
    """Take up to `most` steps. Stop at a warning, or once the location may have changed."""
    contacts, kept, count = job.contacts, job.kept, job.count[0]
    job.taken, job.is_unchanged = 0, count <= len(kept) and not job.limits[0]
    for i in range(min(count, len(kept))):
        for j in range(len(job.columns)):
            kept[i, j] = contacts[i, job.columns[j]]
    while job.taken < job.most and (job.is_unchanged or not job.taken):
        mj.mj_getState(job.model, job.data, pointer(job.states[job.taken]), STATE)
        copy(job.sent[job.taken], job.ctrl)
        mj.mj_step(job.model, job.data)
        _read_taps(job)
        job.taken += 1
        for i in range(1, len(job.warnings), 2):
            if job.warnings[i] != QUIET:
                job.is_unchanged = False
                return
        job.is_unchanged = job.is_unchanged and _is_as_kept(job, count)


@kernel
def step_along_plan(job: PlantSteps) -> None:
    """Go on to `most` steps, each under the command that `CommandFilter` would give.

    Stop after one whose contacts are new, or that draws a warning, and before a command that
    the filter would have to change.
    """
    plan, ctrl = job.following, job.ctrl
    job.is_unchanged = True
    while job.taken < job.most and job.is_unchanged:
        mj.mj_getState(job.model, job.data, pointer(plan.state), STATE)
        follow_plan(plan)
        if not math.isfinite(dot(plan.ctrl, plan.ctrl)):
            return
        for i in range(len(ctrl)):
            most = plan.limits[2, i] * (plan.state[0] - plan.sent_at)
            ctrl[i] = min(max(plan.ctrl[i], plan.limits[0, i]), plan.limits[1, i])
            ctrl[i] = min(max(ctrl[i], plan.last[i] - most), plan.last[i] + most)
        if not _is_slow(plan.trial, plan.state, ctrl):
            return
        for i in range(len(ctrl)):
            plan.last[i] = ctrl[i] - plan.feedforward[i]
        plan.sent_at = plan.state[0]
        copy(job.states[job.taken], plan.state)
        copy(job.sent[job.taken], ctrl)
        mj.mj_step(job.model, job.data)
        _read_taps(job)
        job.taken += 1
        before, job.fingerprint = job.fingerprint, _fingerprint(job)
        job.is_unchanged = job.fingerprint == before
        for i in range(1, len(job.warnings), 2):
            job.is_unchanged &= job.warnings[i] == QUIET


@kernel
def _read_taps(job: PlantSteps) -> None:
    taps = job.taps
    for column, address in taps.numbers:
        taps.rows[job.taken, column] = numbers_at(address)[0]
    for i, (column, first, second) in enumerate(taps.distances):
        distance = mj.mj_geomDistance(job.model, job.data, first, second, taps.farthest[i], 0)
        taps.rows[job.taken, column] = distance


@kernel
def _is_slow(own: SpeedTrial, state: F1, ctrl: F1) -> bool:
    """As `ConstraintFilter` would find. A failed trial is made again, and so leaves no trace."""
    is_safe, is_slow, reached, kept = True, True, own.room[0], own.room[1]
    for i, column in enumerate(own.columns):
        is_safe &= own.limits[i] - state[column] * own.signs[i] - own.jolts[i] > 0
    if is_safe:
        return True
    copy(kept[: len(own.warm_start)], own.warm_start)
    copy(own.ctrl, ctrl)
    mj.mj_setState(own.model, own.data, pointer(state), STATE)
    mj.mj_step(own.model, own.data)
    mj.mj_getState(own.model, own.data, pointer(reached), STATE)
    for i, column in enumerate(own.columns):
        before = own.limits[i] - state[column] * own.signs[i]
        after = own.limits[i] - reached[column] * own.signs[i]
        is_slow &= before > 0 and after - own.kept_share * before > 0
    if not is_slow:
        copy(own.warm_start, kept)
    return is_slow


@kernel
def _fingerprint(job: PlantSteps) -> int:
    """A hash of what the tracker reads."""
    total, first = 1, job.before_limits[0] + job.before_limits[1]
    for i in range(job.count[0]):
        for column in job.columns:
            total = (total * FACTOR + job.contacts[i, column]) % PRIME
    for row in range(first, first + job.limits[0]):
        for field in job.limit_fields:
            total = (total * FACTOR - 1 - ints_at(words_at(field)[0])[row]) % PRIME
    return total


@kernel
def _is_as_kept(job: PlantSteps, count: int) -> bool:
    """`mj_step` leaves the contacts of the state before it, so they are found anew."""
    if not job.has_groups:
        return True
    mj.mj_fwdKinematics(job.model, job.data)
    mj.mj_collision(job.model, job.data)
    mj.mj_makeConstraint(job.model, job.data)
    is_same = job.count[0] == count and not job.limits[0]
    for i in range(count if is_same else 0):
        for j in range(len(job.columns)):
            is_same &= job.kept[i, j] == job.contacts[i, job.columns[j]]
    return is_same
