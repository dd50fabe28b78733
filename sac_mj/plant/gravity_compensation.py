"""The control that holds a pose against gravity."""

import copy

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.parts import terrain_geoms
from sac_mj.scene.quiet import quieted

NEAR = 0.05  # m: a robot that nothing else can hold up is about to land on ground so close
HELD = 1e-3  # the imbalance that counts as none, as a share of what gravity would do
# What a contact force and a control cost, against the imbalance. The first is the larger, so that
# the feet press evenly and straight down, and do not lean on friction to spare the motors.
FORCE_PRICE, CONTROL_PRICE = 1e-3, 1e-6
PERTURBATION = 1e-4  # of a control, as a share of its scale

_Dyn, _Kind = mujoco.mjtDyn, mujoco.mjtConstraint
_SETTLING = [int(k) for k in (_Dyn.mjDYN_FILTER, _Dyn.mjDYN_FILTEREXACT, _Dyn.mjDYN_MUSCLE)]
_FRICTION = [int(k) for k in (_Kind.mjCNSTR_FRICTION_DOF, _Kind.mjCNSTR_FRICTION_TENDON)]


def holding_ctrl(
    model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators, guess: Array
) -> Array:
    """The u nearest the guess for which actuator(u) + Jᵀf = bias − passive at the start pose.

    u stays within its limits, and the contact forces f within their cones. Where no u will do, it
    is the one that leaves the least imbalance. Shape (nu,).
    """
    model = copy.copy(model)
    model.opt.cone = mujoco.mjtCone.mjCONE_PYRAMIDAL
    model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
    ctrl, imbalance = _solve(model, start, actuators, guess)
    if imbalance > HELD:
        model.geom_margin[terrain_geoms(model)] += NEAR
        model.pair_margin[:] += NEAR
        landed, remaining = _solve(model, start, actuators, guess)
        ctrl = landed if remaining < imbalance / 2 else ctrl
    return ctrl


def _solve(
    model: mujoco.MjModel, start: mujoco.MjData, actuators: Actuators, guess: Array
) -> tuple[Array, float]:
    """By bounded least squares. Gives the imbalance too."""
    data, inputs = mujoco.MjData(model), actuators.inputs
    quieted(data)
    data.qpos, data.act = start.qpos, start.act
    Surroundings(data).take(start)
    try:
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
    except mujoco.FatalError:
        return guess, 0.0
    mass, gravity = model.body_subtreemass[0], 9.81
    scale = 1 / (gravity * np.sqrt(mass * model.dof_M0))
    driven = settled_force(model, data, guess)
    wanted = scale * (data.qfrc_bias - data.qfrc_passive - driven)
    if not 1e-9 < np.linalg.norm(wanted) < np.inf:
        return guess, 0.0

    from scipy.optimize import lsq_linear

    input_scale = actuators.input_scale[inputs]
    perturbations = PERTURBATION * np.where(
        guess + PERTURBATION * actuators.input_scale > actuators.high, -1, 1
    )
    pushes = [
        (settled_force(model, data, guess + change) - driven) / perturbation
        for change, perturbation in zip(
            np.diag(perturbations * actuators.input_scale)[inputs],
            perturbations[inputs],
            strict=True,
        )
    ]
    rows = ~np.isin(data.efc_type, _FRICTION)
    supports = mass * gravity * data.efc_J[: data.nefc * model.nv].reshape(-1, model.nv)[rows]
    pulls = data.efc_type[rows] == int(_Kind.mjCNSTR_EQUALITY)
    effects = scale[:, None] * np.vstack([pushes, supports]).T
    prices = np.diag(np.repeat([CONTROL_PRICE, FORCE_PRICE], [len(inputs), len(supports)]))
    low = np.r_[(actuators.low - guess)[inputs] / input_scale, np.where(pulls, -np.inf, 0)]
    high = np.r_[(actuators.high - guess)[inputs] / input_scale, np.full(len(supports), np.inf)]
    found = lsq_linear(
        np.vstack([effects, prices]),
        np.r_[wanted, np.zeros(len(prices))],
        (low, high),
        method="bvls",
        tol=1e-14,
    ).x
    ctrl = guess.copy()
    ctrl[inputs] += input_scale * found[: len(inputs)].round(12)
    return ctrl.clip(actuators.low, actuators.high), float(np.linalg.norm(effects @ found - wanted))


def settled_force(model: mujoco.MjModel, data: mujoco.MjData, ctrl: Array) -> Array:
    """On the joints, once the filters have settled; shape (nv,)."""
    settles = np.isin(model.actuator_dyntype, _SETTLING) & (model.actuator_actnum == 1)
    data.ctrl[:] = ctrl
    data.act[model.actuator_actadr[settles]] = ctrl[model.actuator_ctrladr[settles]]
    mujoco.mj_fwdActuation(model, data)
    return np.array(data.qfrc_actuator)
