"""Motors for a model that has none."""

from collections.abc import Mapping

import mujoco

from sac_mj.errors import InputError, located
from sac_mj.scene.parts import find, labels, scalar_joints
from sac_mj.scene.quiet import warned_already


def add_motors(spec: mujoco.MjSpec, motors: Mapping[str, float]) -> None:
    """`[motors]`: for each joint, a motor of that name with its greatest force or torque."""
    with warned_already():
        model = spec.compile()
    for name, limit in motors.items():
        with located(f"motors.{name}"):
            joint = find(model, "joint", name)
            if joint not in scalar_joints(model):
                raise InputError("only a hinge or a slide takes a motor.")
            if name in labels(model, "actuator"):
                raise InputError("the model has an actuator of that name already.")
        next(each for each in spec.joints if each.id == joint).name = name
        motor = spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        motor.set_to_motor()
        motor.gear, motor.ctrllimited, motor.ctrlrange = [1, 0, 0, 0, 0, 0], True, [-limit, limit]
