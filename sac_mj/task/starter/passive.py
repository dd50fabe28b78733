"""Which of a robot's joints get no drive, and why."""

import copy
from collections.abc import Set

import mujoco
import numpy as np

from sac_mj.scene.marks import marked_driven
from sac_mj.scene.parts import labels
from sac_mj.scene.robots import LIMB
from sac_mj.task.starter.anatomy import Robot, posed


def passive_joints(
    model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot], joints: list[int]
) -> dict[str, list[int]]:
    """Those among some joints, under the reason for each. `data` is at the start."""
    named, names = marked_driven(model), labels(model, "joint")
    named = named and named | _unlisted_limbs(model, named, joints)
    free = {joint for robot in robots for joint in robot.wheels.free}
    found = {
        "are casters or rollers": [joint for joint in joints if joint in free],
        "the file gives no transmission": [
            joint for joint in joints if named and names[joint] not in named and joint not in free
        ],
    }
    others = [joint for joint in joints if joint not in free]
    found["follow in a closed loop"] = [] if named else _closing(model, data, others)
    return {why: own for why, own in found.items() if own}


def _unlisted_limbs(model: mujoco.MjModel, named: Set[str], joints: list[int]) -> set[str]:
    """Joints with an effort limit and no driven one above them, if they make up a whole limb.

    A file that was put together from several may have transmissions for only its gripper.
    """
    names, found, longest = labels(model, "joint"), set(), 0
    rated = {joint for joint in joints if model.jnt_actfrclimited[joint]}
    for joint in rated:
        chain, dof = {joint}, model.jnt_dofadr[joint]
        while (dof := model.dof_parentid[dof]) >= 0:
            chain.add(model.dof_jntid[dof])
        if named.isdisjoint(names[each] for each in chain):
            found.add(names[joint])
            longest = max(longest, len(chain & rated))
    return found if longest >= LIMB else set()


def _closing(model: mujoco.MjModel, data: mujoco.MjData, joints: list[int]) -> list[int]:
    """As many as the loops take freedom from; those farthest from the base first."""
    model = copy.copy(model)
    model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
    data = posed(model, data.qpos)
    mujoco.mj_fwdPosition(model, data)
    rows = data.efc_J[: data.nefc * model.nv].reshape(-1, model.nv)[: data.ne]
    ties = data.efc_id[: data.ne]
    rows = rows[(model.eq_type[ties] == mujoco.mjtEq.mjEQ_CONNECT)]

    def depth(joint: int) -> int:
        count, dof = 0, model.jnt_dofadr[joint]
        while (dof := model.dof_parentid[dof]) >= 0:
            count += 1
        return count

    found: list[int] = []
    for joint in sorted(joints, key=lambda joint: (-depth(joint), -joint)) if rows.size else ():
        columns = rows[:, model.jnt_dofadr[[*found, joint]]]
        if np.linalg.matrix_rank(columns, 1e-3 * np.abs(rows).max()) > len(found):
            found.append(joint)
    return sorted(found)
