"""A model and one thread's data, as the tables that the derivatives of a step read."""

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.native import address_of
from sac_mj.predict.kernels import dynamics_layout as layout
from sac_mj.predict.kernels.dynamics.contact_forces import EFC
from sac_mj.predict.kernels.dynamics.groups import column_groups, has_local_forces
from sac_mj.predict.kernels.plumbing.product import LANES, aligned
from sac_mj.predict.kernels.plumbing.views import arena_fields, colliders

_Sensor, _Object, _Integrator = mujoco.mjtSensor, mujoco.mjtObj, mujoco.mjtIntegrator
_KINDS = {
    int(getattr(_Sensor, f"mjSENS_{name}")): kind
    for kind, names in {
        layout.COORDINATE: ("JOINTPOS", "JOINTVEL"),
        layout.POINT: ("FRAMEPOS", "SUBTREECOM"),
        layout.AXIS: ("FRAMEXAXIS", "FRAMEYAXIS", "FRAMEZAXIS"),
        layout.QUATERNION: ("FRAMEQUAT",),
        layout.VELOCITY: ("FRAMELINVEL", "SUBTREELINVEL"),
        layout.SPIN: ("FRAMEANGVEL",),
        layout.DISTANCE: ("GEOMDIST",),
    }.items()
    for name in names
}
_OF_SUBTREES = int(_Sensor.mjSENS_SUBTREECOM), int(_Sensor.mjSENS_SUBTREELINVEL)
# For each kind of frame: the field of `mjData` with its place, and that of `mjModel` with its body.
_FRAMES = {
    int(_Object.mjOBJ_BODY): ("xipos", None),
    int(_Object.mjOBJ_XBODY): ("xpos", None),
    int(_Object.mjOBJ_GEOM): ("geom_xpos", "geom_bodyid"),
    int(_Object.mjOBJ_SITE): ("site_xpos", "site_bodyid"),
}
_ROUND = [int(getattr(mujoco.mjtGeom, f"mjGEOM_{n}")) for n in ("SPHERE", "CAPSULE", "ELLIPSOID")]
MOST_POINTS = 4096  # that the narrow phase may find for one pair of geoms


def dynamics_table(
    system: HybridSystem, model: mujoco.MjModel, data: mujoco.MjData, dofs: Indices
) -> layout.Dynamics:
    """For these degrees of freedom, which make up whole trees. The model is the thread's own."""
    n, inputs = len(dofs), system.actuators.inputs
    columns, ranks = 1 + 2 * n + model.na + len(inputs), np.full(model.nv + 1, n)
    ranks[dofs] = np.arange(n)
    welds = model.body_weldid
    carriers = ranks[
        np.where(
            model.body_dofnum[welds] > 0,
            model.body_dofadr[welds] + model.body_dofnum[welds] - 1,
            -1,
        )
    ]
    places, turns = _positions(model)
    places = np.r_[
        0,
        1 + places[dofs],
        1 + model.nq + dofs,
        1 + model.nq + model.nv + np.arange(model.na),
        inputs,
    ]
    turns = np.r_[-1, turns[dofs], np.full(columns - 1 - n, -1)]
    is_euler = model.opt.integrator == _Integrator.mjINT_EULER
    damping_entries = _entries(model.D_rownnz, model.D_colind, ranks)
    owners = np.repeat(np.arange(model.nactuator), model.actuator_actnum)
    limits = np.where(
        model.actuator_actlimited[:, None], model.actuator_actrange, [-np.inf, np.inf]
    )

    read = np.flatnonzero(system.is_read)
    forces = read[model.sensor_needstage[read] == mujoco.mjtStage.mjSTAGE_ACC]
    frames = np.setdiff1d(read, forces)
    is_local = has_local_forces(model) and all(_has_closed_form(model, each) for each in frames)
    stages, members, outputs = column_groups(
        model, dofs, inputs, is_local, forces if is_local else read
    )
    return layout.Dynamics(
        tree=_tree(model, data, dofs, ranks, carriers, turns[1 : 1 + n], is_local),
        contacts=_contact_room(model, data),
        groups=layout.Groups(
            stages=stages,
            members=members,
            owners=outputs,
            moves_bodies=not is_local,
            outputs=np.zeros((3, outputs.shape[1])),
            state=np.zeros(system.space.size),
            passive=data.qfrc_passive,
            actuator=data.qfrc_actuator,
            constraint=data.qfrc_constraint,
            bias=data.qfrc_bias,
            has_tendon_inertia=not is_local and model.tendon_armature.any(),
            inertial=np.zeros((2, model.nv)),
        ),
        readings=_readings(model, data, frames[: len(frames) * is_local], ranks, carriers),
        places=places,
        turns=turns,
        mass_entries=_entries(model.M_rownnz, model.M_colind, ranks),
        damping_entries=np.column_stack([dofs, ranks[dofs], ranks[dofs]])
        if is_euler
        else damping_entries,
        implicit_bias=_implicit_bias(model)[dofs],
        is_euler=is_euler,
        solves=model.opt.noslip_iterations > 0,
        act_steps=[_activation_steps(model, step)[owners] for step in system.steps],
        act_groups=model.actuator_group[owners],
        act_limits=limits[owners],
        qvel=data.qvel,
        qacc=data.qacc,
        act=data.act,
        act_dot=data.act_dot,
        sparse_mass=data.M,
        damping=_eulers_damping(model) if is_euler else data.qDeriv,
        motions=np.zeros((4, n)),
        forces=aligned(2 * n, columns),
        act_rates=np.zeros((model.na, columns)),
        **{name: aligned(n, n) for name in ("mass", "compliance", "product")},
        responses=aligned(2 * n, n),
        rises=aligned(columns, n),
        rotation=np.zeros(18),
    )


def _positions(model: mujoco.MjModel) -> tuple[Indices, Indices]:
    """Where each degree of freedom lies in `qpos`, and which axis of a quaternion it is, or −1."""
    joints = model.dof_jntid
    within, kinds = np.arange(model.nv) - model.jnt_dofadr[joints], model.jnt_type[joints]
    is_free, is_ball = kinds == mujoco.mjtJoint.mjJNT_FREE, kinds == mujoco.mjtJoint.mjJNT_BALL
    turns = np.where(is_ball | (is_free & (within >= 3)), within % 3, -1)
    return model.jnt_qposadr[joints] + within - turns.clip(min=0), turns


def _entries(counts: Indices, columns: Indices, ranks: Indices) -> Indices:
    """Of a sparse matrix, among the degrees of freedom that have a rank."""
    rows = np.arange(len(counts)).repeat(counts)
    entries = np.column_stack([np.arange(len(rows)), ranks[rows], ranks[columns[: len(rows)]]])
    return entries[(entries[:, 1:] < ranks[-1]).all(axis=1)]


def _implicit_bias(model: mujoco.MjModel) -> Indices:
    """`implicitfast` is implicit in the bias of a free body that has no other joint."""
    is_free = model.jnt_type[model.dof_jntid] == mujoco.mjtJoint.mjJNT_FREE
    is_alone = is_free & (model.tree_dofnum[model.dof_treeid] == 6)
    if model.opt.integrator == _Integrator.mjINT_IMPLICITFAST:
        return layout.BESIDE_DAMPING * is_alone
    return np.full(
        model.nv, layout.IN_DAMPING * (model.opt.integrator == _Integrator.mjINT_IMPLICIT)
    )


def _eulers_damping(model: mujoco.MjModel) -> Array:
    off = mujoco.mjtDisableBit.mjDSBL_EULERDAMP | mujoco.mjtDisableBit.mjDSBL_DAMPER
    return np.asarray(-model.dof_damping * (not model.opt.disableflags & off))


def _activation_steps(model: mujoco.MjModel, step: float) -> Array:
    """For each actuator: the step, or τ·(1 − exp(−step/τ)) for a filter that is exact."""
    lag = model.actuator_dynprm[:, 0].clip(min=mujoco.mjMINVAL)
    is_exact = model.actuator_dyntype == mujoco.mjtDyn.mjDYN_FILTEREXACT
    return np.where(is_exact, -lag * np.expm1(-step / lag), step)


def _tree(
    model: mujoco.MjModel,
    data: mujoco.MjData,
    dofs: Indices,
    ranks: Indices,
    carriers: Indices,
    turns: Indices,
    is_local: bool,
) -> layout.Tree:
    """`carriers` has the last degree of freedom that moves each body."""
    n, parents = len(dofs), ranks[model.dof_parentid[dofs]]
    firsts, bodies = np.arange(n) - turns.clip(min=0), np.flatnonzero(carriers < n)
    has_gravity = not model.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_GRAVITY
    vectors = ["origin", "axes", "velocities", "accelerations", "surges", "wrenches"]
    vectors += ["axis_rates", "axis_accelerations", "velocity_biases"]
    matrices = "inertias", "composites", "compensated", "coriolis"
    return layout.Tree(
        size=n,
        dofs=dofs,
        parents=parents,
        befores=parents[firsts],
        lasts=firsts + 2 * (turns >= 0),
        roots=model.body_rootid[model.dof_bodyid[dofs]],
        bodies=np.column_stack([bodies, carriers[bodies]]),
        geom_dofs=carriers[model.geom_bodyid],
        gravity=model.opt.gravity * has_gravity,
        **{name: getattr(data, name) for name in ("cdof", "subtree_com", "xipos", "ximat")},
        masses=model.body_mass,
        moments=model.body_inertia,
        # Differences that move the bodies have it already.
        gravity_compensation=model.body_gravcomp * is_local,
        **{name: aligned(n + 1, LANES) for name in vectors},
        **{name: aligned(6 * (n + 1), LANES) for name in matrices},
    )


def _contact_room(model: mujoco.MjModel, data: mujoco.MjData) -> layout.ContactRoom:
    table = colliders()
    # A signed distance field's search is slow, and too rough to be differenced.
    table[:, int(mujoco.mjtGeom.mjGEOM_SDF)] = 0
    is_round = np.isin(model.geom_type, _ROUND)
    return layout.ContactRoom(
        efc=address_of(data) + arena_fields(EFC),
        is_elliptic=model.opt.cone == mujoco.mjtCone.mjCONE_ELLIPTIC,
        geom_types=model.geom_type,
        colliders=table,
        radii=is_round * model.geom_aabb[:, 3:].min(axis=1),
        **{name: getattr(data, name) for name in ("geom_xpos", "geom_xmat", "geom_xquat")},
        pose=np.zeros(16),
        turn=[1, 0, 0, 0],
        found=np.zeros((7, MOST_POINTS, layout.PRECONTACT)),
        counts=np.zeros(7),
        **{name: aligned(6, LANES) for name in ("basis", "twists", "stiffness")},
    )


def _has_closed_form(model: mujoco.MjModel, sensor: int) -> bool:
    kind, own = _KINDS.get(model.sensor_type[sensor]), model.sensor_objtype[sensor]
    if kind == layout.DISTANCE:
        is_of_geoms = own == model.sensor_reftype[sensor] == _Object.mjOBJ_GEOM
        return bool(is_of_geoms and model.sensor_cutoff[sensor] > 0)
    is_plain = model.sensor_refid[sensor] < 0 and not model.sensor_cutoff[sensor]
    return bool(is_plain and kind is not None and (kind == layout.COORDINATE or own in _FRAMES))


def _readings(
    model: mujoco.MjModel, data: mujoco.MjData, sensors: Indices, ranks: Indices, carriers: Indices
) -> layout.SensorParts:
    parts, weights, n = [], [], ranks[-1]
    for sensor in sensors:
        own, index = model.sensor_type[sensor], model.sensor_objid[sensor]
        found = []
        if _KINDS[own] == layout.COORDINATE:
            rank = ranks[model.jnt_dofadr[index]]
            found = [(1 + rank + n * (own == _Sensor.mjSENS_JOINTVEL), 0, 1.0)] * int(rank < n)
        elif _KINDS[own] == layout.DISTANCE:
            found = [(index, model.sensor_refid[sensor], model.sensor_cutoff[sensor])]
        elif own in _OF_SUBTREES:
            shares = model.body_mass / max(model.body_subtreemass[index], mujoco.mjMINVAL)
            bodies = _subtree(model, index)
            found = [
                (carriers[body], data.xipos[body].ctypes.data, shares[body]) for body in bodies
            ]
        else:
            places, owners = _FRAMES[model.sensor_objtype[sensor]]
            body = getattr(model, owners)[index] if owners else index
            found = [(carriers[body], getattr(data, places)[index].ctypes.data, 1.0)]
        parts += [(_KINDS[own], model.sensor_adr[sensor], *each[:2]) for each in found]
        weights += [each[2] for each in found]
    return layout.SensorParts(parts=np.reshape(parts, (-1, 4)), weights=weights, ends=np.zeros(6))


def _subtree(model: mujoco.MjModel, root: int) -> range:
    """MuJoCo numbers bodies depth first."""
    outside = np.flatnonzero(model.body_parentid[root + 1 :] < root)
    return range(root, root + 1 + outside[0] if outside.size else model.nbody)
