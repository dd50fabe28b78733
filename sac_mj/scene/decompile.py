"""An editable spec for a compiled model, since only a spec can take more sensors or be saved.

MuJoCo has no such function. The result is compiled again and must equal the original.
The sky is left out, and other textures are made small.
"""

import hashlib
import io
import math
from contextlib import suppress
from typing import Any

import mujoco
import numpy as np
import PIL.Image

from sac_mj.arrays import Array
from sac_mj.errors import InputError, listed
from sac_mj.scene.editing import compiled
from sac_mj.scene.model_diff import differences, hull_limit

TEXTURE_SIDE = 256  # pixels, at most

_Obj, _Wrap, _Trn = mujoco.mjtObj, mujoco.mjtWrap, mujoco.mjtTrn
_Sleep = mujoco.mjtSleepPolicy
_TARGETS = {_Trn.mjTRN_TENDON: _Obj.mjOBJ_TENDON, _Trn.mjTRN_BODY: _Obj.mjOBJ_BODY}
_TARGETS |= dict.fromkeys((_Trn.mjTRN_SITE, _Trn.mjTRN_SLIDERCRANK), _Obj.mjOBJ_SITE)
_NOT_COPIED = ("plugin", "signature", "simple")
_BY_ENTRY = ("ctrllimited", "ctrlrange", "ctrlspec")  # An actuator may have several inputs.


def spec_of(model: mujoco.MjModel) -> mujoco.MjSpec:
    if not (lost := _unreadable(model)):
        try:
            spec = _Decompiler(model).spec
            lost = differences(model, compiled(spec))
        except (ValueError, TypeError) as error:
            lost = [str(error).rstrip(".")]
    if lost:
        raise InputError(
            f"some of this MjModel cannot be read back from its compiled form: {listed(lost)}. "
            "Give its MjSpec or its file instead."
        )
    return spec


def _unreadable(model: mujoco.MjModel) -> list[str]:
    parts = {
        "a flex": model.nflex,
        "a plugin": model.nplugin,
        "a signed distance field": mujoco.mjtGeom.mjGEOM_SDF.value in model.geom_type,
        "an orientation servo": model.nout != model.nactuator,
    }
    return [name for name, is_there in parts.items() if is_there]


def _rotation(quat: Array) -> Any:
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(quat, scalar_first=True)


def _inertia_of(vertices: Array, faces: Array, centre: Array) -> Any:
    """The way of weighing a mesh that gives it this centre, and so its frame; or else a shell."""
    for kind in ("LEGACY", "CONVEX", "EXACT", "SHELL"):
        spec, way = mujoco.MjSpec(), getattr(mujoco.mjtMeshInertia, f"mjMESH_INERTIA_{kind}")
        spec.add_mesh(name="mesh", uservert=vertices, userface=faces, inertia=way)
        with suppress(InputError):
            if np.abs(compiled(spec).mesh_pos[0] - centre).max() < 1e-5 * np.ptp(vertices):
                break
    return way


class _Decompiler:
    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = m = model
        self.spec = spec = mujoco.MjSpec()
        spec.compiler.degree, spec.memory = False, m.narena
        for name in {*dir(spec.option)} & {*dir(m.opt)}:
            if not name.startswith("_"):
                setattr(spec.option, name, getattr(m.opt, name))
        for name in dir(spec):
            if name.startswith("nuser"):
                setattr(spec, name, getattr(m, name))
        spec.stat.extent, spec.stat.center = m.stat.extent, m.stat.center
        for name in ("active", "ambient", "diffuse", "specular"):
            setattr(spec.visual.headlight, name, getattr(m.vis.headlight, name))
        self._lifts: list[float] = []  # of each height field
        self._assets()
        self._bodies()
        for i in range(m.ntendon):
            self._tendon(i)
        for i in range(m.nactuator):
            self._actuator(i)
        self._relations()
        for i in range(m.nsensor):
            sensor = self._filled(spec.add_sensor(), "sensor", _Obj.mjOBJ_SENSOR, i)
            sensor.objname = self._name(m.sensor_objtype[i], m.sensor_objid[i])
            sensor.refname = self._name(m.sensor_reftype[i], m.sensor_refid[i])
            sensor.nsample, sensor.interp = m.sensor_history[i]
        for i in range(m.nnumeric):
            data = m.numeric_data[m.numeric_adr[i] :][: m.numeric_size[i]]
            spec.add_numeric(name=m.numeric(i).name, data=data, size=len(data))
        for i in range(m.nkey):
            self._filled(spec.add_key(), "key", _Obj.mjOBJ_KEY, i)

    def _name(self, kind: Any, index: int) -> str:
        """An unnamed part gets the label by which a task would name it."""
        kind = _Obj.mjOBJ_BODY if int(kind) == int(_Obj.mjOBJ_XBODY) else _Obj(int(kind))
        if index < 0:
            return ""
        label = "keyframe" if kind == _Obj.mjOBJ_KEY else mujoco.mju_type2Str(kind)
        return mujoco.mj_id2name(self._model, kind, index) or f"{label}{index}"

    def _filled(self, element: Any, prefix: str, kind: Any, index: int) -> Any:
        """The element, with each attribute that the model has under the same name."""
        element.name = self._name(kind, index)
        for name in dir(element):
            array = getattr(self._model, f"{prefix}_{name.replace('userdata', 'user')}", None)
            if array is None or name in _NOT_COPIED or name in _BY_ENTRY:
                continue
            value, old = array[index], getattr(element, name)
            if (higher := getattr(self._model, f"{prefix}_{name}poly", None)) is not None:
                value = np.r_[value, higher[index]]
            setattr(element, name, value if np.ndim(value) else type(old)(value.item()))
        return element

    def _assets(self) -> None:
        m, spec = self._model, self.spec
        for i in range(m.nmesh):
            # As they were before the compiler centred them, so that it finds the same hull again.
            vertices = m.mesh_vert[m.mesh_vertadr[i] :][: m.mesh_vertnum[i]]
            vertices = (_rotation(m.mesh_quat[i]).apply(vertices) + m.mesh_pos[i]).ravel()
            faces = m.mesh_face[m.mesh_faceadr[i] :][: m.mesh_facenum[i]].ravel()
            mesh = spec.add_mesh(name=self._name(_Obj.mjOBJ_MESH, i))
            mesh.uservert, mesh.userface = vertices, faces
            mesh.maxhullvert = hull_limit(m, i)
            mesh.inertia = _inertia_of(vertices, faces, m.mesh_pos[i])
        for i in range(m.nhfield):
            field = self._filled(spec.add_hfield(), "hfield", _Obj.mjOBJ_HFIELD, i)
            heights = m.hfield_data[m.hfield_adr[i] :][: field.nrow * field.ncol].astype(float)
            # Compiling stretches the data to fill [0, 1], so the size and the geoms make up for it.
            self._lifts.append(heights.min() * field.size[2])
            field.size[2] *= np.ptp(heights) or 1
            field.size[3] = max(field.size[3] + self._lifts[-1], mujoco.mjMINVAL)
            field.userdata = heights
        for i in range(m.nmat):
            material = self._filled(spec.add_material(), "mat", _Obj.mjOBJ_MATERIAL, i)
            if (texture := m.mat_texid[i, mujoco.mjtTextureRole.mjTEXROLE_RGB]) >= 0:
                self._texture(material, i, texture)

    def _texture(self, material: mujoco.MjsMaterial, index: int, texture: int) -> None:
        """A cube gets one of its faces on all. A mesh, which loses its mapping, gets the mean."""
        m, name = self._model, self._name(_Obj.mjOBJ_TEXTURE, texture)
        shape = m.tex_height[texture], m.tex_width[texture], m.tex_nchannel[texture]
        pixels = m.tex_data[m.tex_adr[texture] :][: np.prod(shape)].reshape(shape)
        kind = mujoco.mjtTexture(m.tex_type[texture])
        pixels = pixels if kind == mujoco.mjtTexture.mjTEXTURE_2D else pixels[: shape[1]]
        stride = math.ceil(max(pixels.shape) / TEXTURE_SIDE)
        pixels = np.broadcast_to(pixels[..., :3], (*pixels.shape[:2], 3))[::stride, ::stride]
        is_mapped = (m.geom_type[m.geom_matid == index] == mujoco.mjtGeom.mjGEOM_MESH.value).any()
        if is_mapped or kind == mujoco.mjtTexture.mjTEXTURE_SKYBOX:
            material.rgba[:3] *= pixels.mean(axis=(0, 1)) / 255
            return
        if self.spec.texture(name) is None:
            PIL.Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", compress_level=1)
            # MuJoCo caches an asset by its name.
            own = f"{hashlib.sha256(file.getvalue()).hexdigest()[:16]}.png"
            self.spec.assets = {**self.spec.assets, own: file.getvalue()}
            colours = mujoco.mjtColorSpace(m.tex_colorspace[texture])
            self.spec.add_texture(name=name, type=kind, file=own, colorspace=colours)
        material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = name

    def _bodies(self) -> None:
        m, bodies = self._model, [self.spec.worldbody]
        for i in range(1, m.nbody):
            body = self._filled(bodies[m.body_parentid[i]].add_body(), "body", _Obj.mjOBJ_BODY, i)
            body.explicitinertial, body.mocap = True, bool(m.body_mocapid[i] >= 0)
            if m.body_treeid[i] >= 0 and m.tree_bodyadr[m.body_treeid[i]] == i:
                policy = _Sleep(m.tree_sleep_policy[m.body_treeid[i]])
                body.sleep = _Sleep.mjSLEEP_AUTO if "AUTO" in policy.name else policy
            bodies.append(body)
        for i in range(m.njnt):
            joint = self._filled(bodies[m.jnt_bodyid[i]].add_joint(), "jnt", _Obj.mjOBJ_JOINT, i)
            dof, place = m.jnt_dofadr[i], m.jnt_qposadr[i]
            joint.armature, joint.frictionloss = m.dof_armature[dof], m.dof_frictionloss[dof]
            joint.damping, joint.align = np.r_[m.dof_damping[dof], m.dof_dampingpoly[dof]], 0
            joint.solref_limit, joint.solimp_limit = m.jnt_solref[i], m.jnt_solimp[i]
            joint.solref_friction, joint.solimp_friction = m.dof_solref[dof], m.dof_solimp[dof]
            if joint.type in (mujoco.mjtJoint.mjJNT_HINGE, mujoco.mjtJoint.mjJNT_SLIDE):
                joint.ref, joint.springref = m.qpos0[place], m.qpos_spring[place]
        for i in range(m.ngeom):
            geom = self._filled(bodies[m.geom_bodyid[i]].add_geom(), "geom", _Obj.mjOBJ_GEOM, i)
            geom.mass, geom.material = 0, self._name(_Obj.mjOBJ_MATERIAL, m.geom_matid[i])
            geom.fluid_ellipsoid, geom.fluid_coefs = m.geom_fluid[i, 0], m.geom_fluid[i, 1:6]
            if geom.type == mujoco.mjtGeom.mjGEOM_HFIELD:
                geom.hfieldname = self._name(_Obj.mjOBJ_HFIELD, m.geom_dataid[i])
                geom.pos += _rotation(geom.quat).apply([0, 0, self._lifts[m.geom_dataid[i]]])
            elif geom.type == mujoco.mjtGeom.mjGEOM_MESH:
                geom.meshname = self._name(_Obj.mjOBJ_MESH, mesh := m.geom_dataid[i])
                turn = _rotation(geom.quat) * _rotation(m.mesh_quat[mesh]).inv()
                geom.pos -= turn.apply(m.mesh_pos[mesh])
                geom.quat = turn.as_quat(scalar_first=True)
        for i in range(m.nsite):
            self._filled(bodies[m.site_bodyid[i]].add_site(), "site", _Obj.mjOBJ_SITE, i)
        for i in range(m.ncam):
            camera = self._filled(bodies[m.cam_bodyid[i]].add_camera(), "cam", _Obj.mjOBJ_CAMERA, i)
            camera.targetbody = self._name(_Obj.mjOBJ_BODY, m.cam_targetbodyid[i])
        for i in range(m.nlight):
            light = self._filled(
                bodies[m.light_bodyid[i]].add_light(), "light", _Obj.mjOBJ_LIGHT, i
            )
            light.targetbody = self._name(_Obj.mjOBJ_BODY, m.light_targetbodyid[i])

    def _tendon(self, i: int) -> None:
        m = self._model
        tendon = self._filled(self.spec.add_tendon(), "tendon", _Obj.mjOBJ_TENDON, i)
        tendon.springlength = m.tendon_lengthspring[i]
        tendon.solref_limit, tendon.solimp_limit = m.tendon_solref_lim[i], m.tendon_solimp_lim[i]
        tendon.solref_friction, tendon.solimp_friction = (
            m.tendon_solref_fri[i],
            m.tendon_solimp_fri[i],
        )
        for j in range(m.tendon_adr[i], m.tendon_adr[i] + m.tendon_num[i]):
            kind, part, number = _Wrap(m.wrap_type[j]), m.wrap_objid[j], m.wrap_prm[j]
            if kind == _Wrap.mjWRAP_JOINT:
                tendon.wrap_joint(self._name(_Obj.mjOBJ_JOINT, part), number)
            elif kind == _Wrap.mjWRAP_SITE:
                tendon.wrap_site(self._name(_Obj.mjOBJ_SITE, part)).capstan = m.wrap_capstan[j]
            elif kind == _Wrap.mjWRAP_PULLEY:
                tendon.wrap_pulley(number)
            else:
                side = self._name(_Obj.mjOBJ_SITE, round(number))
                wrap = tendon.wrap_geom(self._name(_Obj.mjOBJ_GEOM, part), side)
                wrap.capstan = m.wrap_capstan[j]

    def _actuator(self, i: int) -> None:
        m = self._model
        actuator = self._filled(self.spec.add_actuator(), "actuator", _Obj.mjOBJ_ACTUATOR, i)
        kind, (first, second) = (
            _TARGETS.get(actuator.trntype, _Obj.mjOBJ_JOINT),
            m.actuator_trnid[i],
        )
        actuator.target, (actuator.nsample, actuator.interp) = (
            self._name(kind, first),
            m.actuator_history[i],
        )
        if kind == _Obj.mjOBJ_SITE:
            field = "refsite" if actuator.trntype == _Trn.mjTRN_SITE else "slidersite"
            setattr(actuator, field, self._name(kind, second))
        actuator.ctrlspec, entry = m.actuator_ctrlspec[i], m.actuator_ctrladr[i]
        for j, field in enumerate(("ctrlrange", "velrange", "ffrange")[: m.actuator_ctrlnum[i]]):
            if m.actuator_ctrllimited[entry + j]:
                setattr(actuator, field, m.actuator_ctrlrange[entry + j])

    def _relations(self) -> None:
        m, spec, equalities = self._model, self.spec, mujoco.mjtEq
        parts = {equalities.mjEQ_JOINT: _Obj.mjOBJ_JOINT, equalities.mjEQ_TENDON: _Obj.mjOBJ_TENDON}
        for i in range(m.neq):
            equality = self._filled(spec.add_equality(), "eq", _Obj.mjOBJ_EQUALITY, i)
            kind, equality.active = (
                parts.get(equality.type, equality.objtype),
                bool(m.eq_active0[i]),
            )
            equality.name1, equality.name2 = (
                self._name(kind, j[i]) for j in (m.eq_obj1id, m.eq_obj2id)
            )
        for i in range(m.npair):
            pair = self._filled(spec.add_pair(), "pair", _Obj.mjOBJ_PAIR, i)
            pair.geomname1, pair.geomname2 = (
                self._name(_Obj.mjOBJ_GEOM, j[i]) for j in (m.pair_geom1, m.pair_geom2)
            )
            pair.condim = m.pair_dim[i]
        for signature in m.exclude_signature.tolist():
            one, other = (self._name(_Obj.mjOBJ_BODY, j) for j in divmod(signature, 1 << 16))
            spec.add_exclude(bodyname1=one, bodyname2=other)
