"""A first task file for a model: `sac-mj init`."""

import json
import math
import textwrap
from pathlib import Path

import mujoco
import numpy as np

from sac_mj.errors import InputError
from sac_mj.hybrid.groups import find_groups
from sac_mj.plant.drives import BRISK_ACCELERATION
from sac_mj.scene.loading import PACKAGE, load_model, model_path
from sac_mj.scene.parts import labels, names, scalar_joints
from sac_mj.scene.quiet import quieted, warned_already
from sac_mj.task.writer import path_from

MOST_LISTED = 60
WIDTH = 100


def starter_task(model_name: str, folder: Path) -> str:
    """The text of a task, to be saved in this folder, that holds the model's start pose."""
    path = model_path(model_name, Path())
    with warned_already():
        model = load_model(path).compile()
    if not model.nv:
        raise InputError(f"{path.name} has no joint, so there is nothing to control.")
    data, keyframes = mujoco.MjData(model), labels(model, "keyframe")
    keyframe = "home" if "home" in keyframes else next(iter(keyframes), None)
    if keyframe is not None:
        mujoco.mj_resetDataKeyframe(model, data, keyframes.index(keyframe))
    quieted(data)
    data.qvel[:] = 0
    mujoco.mj_forward(model, data)

    name = model_name if model_name.startswith(PACKAGE) else path_from(folder, path)
    parts = [
        "# This task holds the robot's pose. Change the costs to say what you want of it, and\n"
        "# run `sac-mj check` on this file whenever it misbehaves.\n"
        f"format = 1\nmodel = {_quoted(name)}\nduration = 3.0",
        _inventory(model),
        f"[start]\nkeyframe = {_quoted(keyframe)}" if keyframe else "",
        "" if model.nu else _motors(model, data),
        "# The controller's settings are derived from the model. This is the one to change first.\n"
        "# [controller]\n# horizon = 1.0  # s: long enough to see an action pay off",
        *_costs(model, data),
        _example(model, data),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _inventory(model: mujoco.MjModel) -> str:
    found = {
        "Joints (qpos:, qvel:, angle:)": labels(model, "joint"),
        "Bodies (pos:, vel:, quat:, zaxis:)": labels(model, "body")[1:],
        "Sites (likewise)": labels(model, "site"),
        "Sensors (sensor:)": labels(model, "sensor"),
        "Actuators (ctrl:, force:)": labels(model, "actuator"),
        "Contacts (for [modes])": [group.name for group in find_groups(model, {})],
    }
    lines = []
    for title, known in found.items():
        more = [f"and {len(known) - MOST_LISTED} more"] * (len(known) > MOST_LISTED)
        listed = ", ".join([*(_quoted(n)[1:-1] for n in known[:MOST_LISTED]), *more]) or "none"
        lines += textwrap.wrap(
            f"{title}: {listed}",
            WIDTH,
            initial_indent="# ",
            subsequent_indent="#   ",
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def _motors(model: mujoco.MjModel, data: mujoco.MjData) -> str:
    """At a URDF file's own limits; or else able to lift all that a joint carries, briskly."""
    if not scalar_joints(model):
        raise InputError(
            "the model has no actuator, and no hinge or slide that a motor could drive."
        )
    lines = [
        "# The model has no actuators. These are motors, each with its greatest torque or force."
    ]
    lines.append("[motors]")
    for joint in scalar_joints(model):
        body = model.jnt_bodyid[joint]
        is_hinge = model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE
        lever = math.dist(data.subtree_com[body], data.xanchor[joint]) if is_hinge else 1
        weight = model.body_subtreemass[body] * math.hypot(*model.opt.gravity) * lever
        limit = 2 * weight + BRISK_ACCELERATION * model.dof_M0[model.jnt_dofadr[joint]]
        if model.jnt_actfrclimited[joint]:
            limit = np.abs(model.jnt_actfrcrange[joint]).max()
        lines.append(f"{_quoted(labels(model, 'joint')[joint])} = {float(f'{limit:.3g}')}")
    return "\n".join(lines)


def _costs(model: mujoco.MjModel, data: mujoco.MjData) -> list[str]:
    joints, terms = scalar_joints(model), []
    if joints:
        pose = data.qpos[model.jnt_qposadr[joints]]
        pose = np.where(model.jnt_limited[joints], pose.clip(*model.jnt_range[joints].T), pose)
        terms.append(
            f'signal = "qpos:*"  # every hinge and slide\ntarget = {_list(pose)}\nweight = 10'
        )
        terms.append('signal = "qvel:*"\nweight = 0.1')
    turning = [joint for joint in range(model.njnt) if joint not in joints]
    driven = set(model.body_rootid[model.jnt_bodyid[joints]].tolist())
    # Free bodies that carry no joint are taken for loose objects, unless there is nothing else.
    for joint in [
        j for j in turning if model.body_rootid[model.jnt_bodyid[j]] in driven or not joints
    ]:
        body = model.jnt_bodyid[joint]
        name = labels(model, "body")[body]
        terms.append(
            f"signal = {_quoted(f'quat:{name}')}\ntarget = {_list(data.xquat[body])}\nweight = 10"
        )
        if model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_FREE:
            terms.append(
                f"signal = {_quoted(f'pos:{name}')}\ntarget = {_list(data.xpos[body])}\nweight = 10"
            )
        terms.append(f"signal = {_quoted('qvel:' + labels(model, 'joint')[joint])}\nweight = 0.1")
    heading = (
        "# Each term adds weight / 2 times the square of (signal - target) to the running cost.\n"
    )
    return [f"{heading * (i == 0)}[[cost]]\n{term}" for i, term in enumerate(terms)]


def _example(model: mujoco.MjModel, data: mujoco.MjData) -> str:
    moving = [
        i for i in range(model.nsite) if model.body_dofnum[model.body_weldid[model.site_bodyid[i]]]
    ]
    sites = [i for i in moving if names(model, "site")[i]]
    body = model.jnt_bodyid[-1]
    name, place = labels(model, "body")[body], data.xpos[body]
    if sites:
        name, place = f"site:{labels(model, 'site')[sites[-1]]}", data.site_xpos[sites[-1]]
    return (
        "# To send a point somewhere, use this in place of the pose above.\n"
        f"# [[cost]]\n# signal = {_quoted(f'pos:{name}')}\n# "
        f"target = {_list(place)}\n# weight = 100"
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _list(values: np.ndarray) -> str:
    return f"[{', '.join(f'{round(value, 4) + 0:g}' for value in values.tolist())}]"
