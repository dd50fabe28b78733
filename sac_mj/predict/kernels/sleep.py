"""Putting idle objects to sleep in a thread's data. MuJoCo wakes one when it is touched."""

import mujoco

from sac_mj.plant.state import STATE
from sac_mj.predict.kernels.layout import Rollouts, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import B1

AWAKE = -1 - mujoco.mjMINAWAKE  # in `tree_asleep`


@kernel
def put_to_sleep(job: Rollouts, worker: Worker, is_asleep: B1) -> None:
    """Just these trees, where they lie at the start of the prediction."""
    if not len(is_asleep):
        return
    model, data, states = worker.models[0], worker.data, worker.tree_asleep
    is_same = worker.cycle == job.cycle
    for tree in range(len(is_asleep)):
        is_same &= is_asleep[tree] == (states[tree] >= 0)
    for tree in range(len(is_asleep)):
        states[tree] = states[tree] if is_same and is_asleep[tree] else AWAKE
    if not is_same:  # A sleeping tree keeps its kinematics and its sensors.
        worker.cycle = job.cycle
        mj.mj_updateSleep(model, data)
        mj.mj_setState(model, data, pointer(job.state), STATE)
        mj.mj_step1(model, data)
        _form_rings(job, worker, is_asleep)
        mj.mj_updateSleep(model, data)
    # MuJoCo would pass on what an earlier rollout has left here, as a sleeper's acceleration.
    mj.mju_zero(pointer(worker.smooth_accelerations), job.system.nv)
    mj.mju_zero(pointer(worker.dynamics.qacc), job.system.nv)


@kernel
def _form_rings(job: Rollouts, worker: Worker, is_asleep: B1) -> None:
    """Trees that touch must wake together. MuJoCo has each name the next, in a ring."""
    contacts, trees, nexts = worker.contacts, job.geom_trees, worker.tree_asleep
    for tree in range(len(is_asleep)):
        nexts[tree] = tree if is_asleep[tree] else AWAKE
    for i in range(contacts.count[0]):
        one, other = (
            trees[contacts.ints[i, contacts.geom]],
            trees[contacts.ints[i, contacts.geom + 1]],
        )
        if min(one, other) >= 0 and is_asleep[one] and is_asleep[other]:
            tree = nexts[one]
            while tree != one and tree != other:
                tree = nexts[tree]
            if tree != other:
                nexts[one], nexts[other] = nexts[other], nexts[one]


@kernel
def note_trees(job: Rollouts, worker: Worker, plan: int) -> None:
    """At a knot: which trees have woken, and which the robot has touched, directly or not."""
    contacts, trees, is_involved = worker.contacts, job.geom_trees, job.is_involved[plan]
    for tree in range(len(job.is_idle)):
        job.has_slept[plan, tree] &= worker.tree_asleep[tree] >= 0
    for i in range(contacts.count[0] if len(job.is_idle) else 0):
        one, other = (
            trees[contacts.ints[i, contacts.geom]],
            trees[contacts.ints[i, contacts.geom + 1]],
        )
        if min(one, other) >= 0 and not contacts.ints[i, contacts.exclude]:
            is_involved[one] = is_involved[other] = is_involved[one] or is_involved[other]
