"""Actuators that a task adds: `[motors]`, `[servos]` and `[thrusters]`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import mujoco
import numpy as np

from sac_mj.errors import InputError, located
from sac_mj.scene.editing import plain
from sac_mj.scene.joints import by_joint, merged
from sac_mj.scene.parts import find, labels
from sac_mj.schema import NonNegative, Point, Positive, Table

_Trn = mujoco.mjtTrn


class ServoTable(Table):
    """An entry of `[servos]`: the force is kp·(ctrl − q) − kv·q̇, up to `force`."""

    kp: Positive | None = None
    kv: NonNegative | None = None
    force: Positive | None = None


class ThrusterTable(Table):
    """An entry of `[thrusters]`: `ctrl` is its force, from 0 to `force`."""

    force: Positive
    body: str | None = None
    pos: Point = [0.0, 0.0, 0.0]
    direction: Point = [0.0, 0.0, 1.0]
    twist: float = 0.0


def add_motors(spec: mujoco.MjSpec, model: mujoco.MjModel, motors: Mapping[str, float]) -> None:
    """Each takes its joint's name, and has this greatest force or torque."""
    for name, (*_, limit) in by_joint(model, motors, "motors", skip_followers=True).items():
        with located(f"motors.{name}"):
            _add(spec, name, trntype=_Trn.mjTRN_JOINT, target=name, ctrlrange=[-limit, limit])


def add_servos(
    spec: mujoco.MjSpec, model: mujoco.MjModel, tables: Mapping[str, Table]
) -> list[str]:
    """A servo takes the place, and the name, of its joint's actuator. Gives notes."""
    explicit, setpoints = [], {}
    for name, own in by_joint(model, tables, "servos", skip_followers=True).items():
        table, joint = ServoTable(**merged(own)), model.joint(name)
        with located(f"servos.{name}"):
            if table.kp is None:
                raise InputError("needs a kp.")
            servo = _replaced(spec, model, name) or _add(spec, name)
        inertia = model.dof_M0[joint.dofadr[0]]
        kv = 2 * math.sqrt(table.kp * inertia) if table.kv is None else table.kv
        plain(servo, "actuator", trntype=_Trn.mjTRN_JOINT, target=name)
        servo.gainprm[0], servo.biasprm[1:3] = table.kp, (-table.kp, -kv)
        servo.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        servo.ctrllimited, servo.ctrlrange = bool(joint.limited[0]), joint.range * joint.limited
        if force := table.force or _effort_limit(model, joint.id):
            servo.forcelimited, servo.forcerange = True, [-force, force]
        setpoints[servo.name] = joint.qposadr[0]
        # In a chain a joint can answer a torque with far less inertia than its own link's.
        explicit += [name] * bool(kv * model.opt.timestep * model.dof_invweight0[joint.dofadr] > 1)
    _set_keyframes(spec, model, setpoints)
    if explicit and int(spec.option.integrator) < mujoco.mjtIntegrator.mjINT_IMPLICIT.value:
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        return ["the plant's integrator becomes implicitfast, which the servos' damping needs."]
    return []


def add_thrusters(
    spec: mujoco.MjSpec,
    model: mujoco.MjModel,
    tables: Mapping[str, ThrusterTable],
    roots: Sequence[str],
) -> None:
    for name, table in tables.items():
        with located(f"thrusters.{name}"):
            if not any(table.direction):
                raise InputError("its direction should not be all zero.")
            bodies = [find(model, "body", each) for each in ([table.body] if table.body else roots)]
            if not (bodies and model.body_dofnum[model.body_weldid[bodies[0]]]):
                raise InputError('its body cannot move. Set scene.base = "free".')
            site = spec.body(labels(model, "body")[bodies[0]]).add_site(name=f"thruster/{name}")
            plain(site, "site", pos=table.pos, size=[0.01] * 3, rgba=[0.95, 0.45, 0.15, 1])
            axis = np.divide(table.direction, math.hypot(*table.direction))
            gear, span = np.r_[axis, table.twist * axis], [0, table.force]
            _add(spec, name, trntype=_Trn.mjTRN_SITE, target=site.name, gear=gear, ctrlrange=span)


def _add(spec: mujoco.MjSpec, name: str, **values: Any) -> mujoco.MjsActuator:
    if spec.actuator(name) is not None:
        raise InputError("the model has an actuator of that name already.")
    return plain(spec.add_actuator(name=name), "actuator", ctrllimited=True, **values)


def _replaced(spec: mujoco.MjSpec, model: mujoco.MjModel, joint: str) -> mujoco.MjsActuator | None:
    own = [a for a in spec.actuators if a.trntype == _Trn.mjTRN_JOINT and a.target == joint]
    is_simple = all(
        model.actuator_ctrlnum[a.id] == 1 and not model.actuator_actnum[a.id] for a in own
    )
    if len(own) > 1 or not is_simple or any(model.actuator_plugin[a.id] >= 0 for a in own):
        raise InputError("the joint has actuators that one servo cannot stand in for.")
    return own[0] if own else None


def _effort_limit(model: mujoco.MjModel, joint: int) -> float:
    return float(model.jnt_actfrcrange[joint, 1] * model.jnt_actfrclimited[joint])


def _set_keyframes(spec: mujoco.MjSpec, model: mujoco.MjModel, setpoints: dict[str, int]) -> None:
    """In a keyframe that has a control, each servo asks for that keyframe's position."""
    added = [actuator.name for actuator in spec.actuators][model.nactuator :]
    entries = dict(zip(labels(model, "actuator"), model.actuator_ctrladr, strict=True))
    entries |= {name: model.nu + i for i, name in enumerate(added)}
    for key, qpos, ctrl in zip(spec.keys, model.key_qpos, model.key_ctrl, strict=False):
        if ctrl.any():
            ctrl = np.r_[ctrl, np.zeros(len(added))]
            ctrl[[entries[name] for name in setpoints]] = qpos[list(setpoints.values())]
            key.ctrl = ctrl
