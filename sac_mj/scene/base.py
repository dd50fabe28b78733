"""Freeing a robot's base, or fixing it to the world."""

from collections.abc import Collection, Sequence

import mujoco
import numpy as np

from sac_mj.errors import InputError
from sac_mj.scene.parts import labels, scalar_joints
from sac_mj.scene.robots import robot_bodies

_FREE = mujoco.mjtJoint.mjJNT_FREE


def robot_roots(model: mujoco.MjModel) -> list[int]:
    """The world's children that carry hinges or slides; failing those, the likeliest one."""
    if roots := np.unique(model.body_rootid[model.jnt_bodyid[scalar_joints(model)]]).tolist():
        return list(roots)
    bodies = [i for i in range(1, model.nbody) if model.body_rootid[i] == i]
    bodies = [i for i in bodies if model.body_mocapid[i] < 0]
    bodies.sort(key=lambda i: (model.body_jntnum[i], model.body_subtreemass[i]))
    return bodies[-1:]


def driven_roots(model: mujoco.MjModel, joints: Collection[str] = ()) -> list[int]:
    """Those of `robot_roots` that are not furniture beside a robot. These joints get drives."""
    bodies = robot_bodies(model)
    if joints:
        bodies &= bool(model.nu)
        bodies[model.jnt_bodyid[np.isin(labels(model, "joint"), [*joints])]] = True
    own = np.unique(model.body_rootid[bodies]).tolist()
    if (model.nu or joints) and own:
        return list(own)
    return [root for root in robot_roots(model) if root in own] or robot_roots(model)


def free_joint(model: mujoco.MjModel, body: int) -> int | None:
    joint = int(model.body_jntadr[body])
    return joint if joint >= 0 and model.jnt_type[joint] == _FREE else None


def height_coordinate(model: mujoco.MjModel, data: mujoco.MjData, root: int) -> int | None:
    """The entry of `qpos` that raises a robot: its free joint's z, or an upright slide."""
    if (joint := free_joint(model, root)) is not None:
        return int(model.jnt_qposadr[joint]) + 2
    slides = (model.jnt_bodyid == root) & (model.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE)
    upright = model.jnt_qposadr[slides & np.isclose(data.xaxis[:, 2], 1)]
    return int(upright[0]) if upright.size and model.body_jntnum[root] >= 3 else None


def set_base(
    spec: mujoco.MjSpec, model: mujoco.MjModel, roots: Sequence[str], is_free: bool
) -> None:
    """`model` is the spec, compiled."""
    if not roots:
        raise InputError("the model has no body.")
    bodies = labels(model, "body")
    for root in roots:
        body, has_joint = spec.body(root), free_joint(model, bodies.index(root)) is not None
        if has_joint and not is_free:
            spec.delete(body.joints[0])
        elif is_free and not has_joint:
            if body.joints:
                raise InputError(
                    f'"{body.name}" is joined to the world by "{body.joints[0].name}", so the '
                    "model has no base to free. Leave this key out."
                )
            is_taken = len(roots) > 1 or spec.joint("root") is not None
            # Aligning would move the body's frame to its centre of mass.
            body.add_freejoint(name=f"{body.name}_root" if is_taken else "root").align = 0
