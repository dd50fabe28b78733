"""The URDF specification, element by element; and random trees, against Pinocchio's reading."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robots import STILL, arm, four_bar, joint, link, shape, urdf
from scipy.spatial.transform import Rotation
from wheeled import words

import sac_mj
from sac_mj.scene.loading import load_model
from sac_mj.scene.marks import marked_driven, speed_limits

BOX = 'box size="0.1 0.2 0.3"'
WHOLE = f"""<robot name="r"><!--robot--><material name="m"><color rgba="1 0 0 1"/><!--material-->
</material>{link("a")}{link("c")}{joint("k", "a", "c")}
<link name="b"><!--link--><inertial><origin xyz="0 0 0" rpy="0 0 0"/><mass value="1"/>
<inertia ixx="2" iyy="3" izz="4" ixy="0" ixz="0" iyz="0"/></inertial>
<visual name="v"><origin xyz="0 0 0"/><geometry><{BOX}/></geometry><material name="m"/></visual>
<collision name="s"><origin rpy="0.0 0 0"/><geometry><sphere radius="1"/></geometry></collision>
</link><joint name="j" type="revolute"><parent link="a"/><child link="b"/><!--joint-->
<origin xyz="1 0 0" rpy="0 0.0 0"/><axis xyz="0 1 0"/><dynamics damping="0" friction="0"/>
<limit lower="-1" upper="1" effort="5" velocity="2"/></joint></robot>"""


def into(place, text):
    return f"<!--{place}-->", text


def seen(model):
    return model.geom("v")


# An edit of that file, and what must then be true of the model.
HONOURED = {
    "link@name": ('"b"', '"z"', lambda m: m.body("z").mass == 1),
    "inertial/origin@xyz": ('"0 0 0" rpy', '"0 0 2" rpy', lambda m: m.body("b").ipos[2] == 2),
    "mass": ('value="1"/>\n', 'value="7"/>', lambda m: m.body("b").mass == 7),
    "inertia": ('izz="4"', 'izz="4.5"', lambda m: m.body("b").inertia.max() == 4.5),
    "visual/origin": ('"v"><origin xyz="0', '"v"><origin xyz="3', lambda m: seen(m).pos[0] == 3),
    "collision/origin": ('rpy="0.0', 'rpy="3.1416', lambda m: m.geom("s").quat[1] > 0.99),
    "box": (BOX, 'box size="2 4 6"', lambda m: [*seen(m).size] == [1, 2, 3]),
    "sphere": (BOX, 'sphere radius="2"', lambda m: seen(m).size[0] == 2),
    "cylinder": (BOX, 'cylinder radius="2" length="6"', lambda m: [*seen(m).size] == [2, 3, 0]),
    "capsule": (BOX, 'capsule radius="2" length="6"', lambda m: [*seen(m).size] == [2, 3, 0]),
    "material/color": ("1 0 0 1", "0 1 0 1", lambda m: seen(m).rgba[1] == 1),
    "joint/origin@xyz": ('xyz="1 0 0"', 'xyz="4 0 0"', lambda m: m.body("b").pos[0] == 4),
    "joint/origin@rpy": ("0 0.0 0", "0 3.1416 0", lambda m: m.body("b").quat[2] > 0.99),
    "@quat_xyzw": ('rpy="0 0.0 0"', 'quat_xyzw="0 0 1 0"', lambda m: m.body("b").quat[3] == 1),
    "axis": ('"0 1 0"/><dyn', '"0 0 -2"/><dyn', lambda m: m.joint("j").axis[2] == -1),
    "no axis": ('<axis xyz="0 1 0"/><dyn', "<dyn", lambda m: m.joint("j").axis[0] == 1),
    "damping": ('damping="0"', 'damping="3"', lambda m: m.joint("j").damping == 3),
    "friction": ('friction="0"', 'friction="3"', lambda m: m.joint("j").frictionloss == 3),
    "no lower": ('lower="-1" ', "", lambda m: m.joint("j").limited and not m.joint("j").range[0]),
    "effort": ('effort="5"', 'effort="6"', lambda m: 6 in m.jnt_actfrcrange),
    "velocity": ('velocity="2"', 'velocity="7"', lambda m: 7 in speed_limits(m)),
    "continuous": (
        '"j" type="revolute',
        '"j" type="continuous',
        lambda m: not m.joint("j").limited,
    ),
    "mimic": (*into("joint", '<mimic joint="k" multiplier="0.5"/>'), lambda m: m.neq == 1),
    "transmission": (
        *into("robot", '<transmission><joint name="k"/></transmission>'),
        lambda m: marked_driven(m) == {"k"},
    ),
    "ros2_control": (
        *into(
            "robot",
            '<ros2_control><joint name="j"><command_interface/></joint>'
            '<joint name="k"><state_interface/></joint></ros2_control>',
        ),
        lambda m: marked_driven(m) == {"j"},
    ),
    "gazebo/mu1": (
        *into("robot", '<gazebo reference="b"><mu1 value="0.3"/><mu2>0.3</mu2></gazebo>'),
        lambda m: m.geom("s").friction[0] == 0.3 and m.geom("s").priority == 1,
    ),
    "contact": (
        *into("link", '<contact><lateral_friction value="1.5"/></contact>'),
        lambda m: m.geom("s").friction[0] == 1.5,
    ),
    "mujoco/option": (
        *into("robot", '<mujoco><option timestep="0.01"/></mujoco>'),
        lambda m: m.opt.timestep == 0.01,
    ),
    "mujoco/contact": (
        *into("robot", '<mujoco><contact><exclude body1="b" body2="c"/></contact></mujoco>'),
        lambda m: m.nexclude == 1 and 2 in speed_limits(m),
    ),
}
# An edit, and the words of the one note that it must get.
NAMED = [
    ('"0"/>\n<limit', '"0" stiffness="3"/><limit', "joint/dynamics@stiffness"),
    ('effort="5"', 'effort="5" acceleration="1"', "joint/limit@acceleration"),
    ('effort="5"', 'effort="5" deceleration="1"', "joint/limit@deceleration"),
    ('effort="5"', 'effort="5" jerk="1"', "joint/limit@jerk"),
    ('effort="5"', 'effort="-1"', "no limit: j"),
    ('velocity="2"', 'velocity="0"', "no limit: j"),
    ('damping="0"', 'damping="-1"', "negative damping or friction: j"),
    ('"j" type="revolute', '"j" type="planar', "limits of planar and floating joints: j"),
    ('<link name="b"', '<link name="b" type="laser"', "link@type"),
    (BOX, 'cone radius="1" length="1"', "link/visual/geometry/cone"),
    (*into("joint", '<calibration rising="0"/>'), "joint/calibration"),
    (*into("joint", '<safety_controller k_velocity="1"/>'), "joint/safety_controller"),
    (*into("material", '<texture filename="a.png"/>'), "material/texture"),
    (*into("link", "<collision_checking/>"), "link/collision_checking"),
    (*into("link", "<contact><restitution/></contact>"), "link/contact/restitution"),
    (*into("robot", '<sensor name="s"><parent link="b"/></sensor>'), ": sensor"),
    (*into("robot", "<model_state/>"), "model_state"),
    (*into("robot", "<drake:joint/>"), "drake:joint"),
    (*into("robot", "<gazebo><plugin/></gazebo>"), "gazebo/plugin"),
    (*into("robot", '<gazebo reference="b"><mu1>1e6</mu1></gazebo>'), "a friction of 2"),
    (*into("robot", '<gazebo reference="b"><mu1>1</mu1><mu2>0</mu2></gazebo>'), "mean friction"),
    (*into("robot", '<gazebo reference="b"><mu1>${mu}</mu1></gazebo>'), "not numbers: b"),
    (*into("robot", '<gazebo reference="b"><mu1>inf</mu1></gazebo>'), "or for no slip: b"),
    (
        *into("robot", "<transmission><actuator><mechanicalReduction/></actuator></transmission>"),
        "transmission/actuator/mechanicalReduction",
    ),
    (*into("robot", '<gazebo reference="x"><mu1>1</mu1></gazebo>'), "does not have: x"),
    (*into("robot", "<mujoco><actuator/></mujoco>"), "mujoco/actuator"),
    (*into("robot", '<mujoco><equality><weld body1="x"/></equality></mujoco>'), "MuJoCo rejects"),
]


def loaded(folder, text):
    (folder / "r.urdf").write_text(text)
    spec, notes = load_model(folder / "r.urdf")
    return spec.compile(), notes


@pytest.mark.parametrize("name", HONOURED)
def test_an_element_is_honoured(name, tmp_path):
    old, new, holds = HONOURED[name]
    assert old in WHOLE
    model, notes = loaded(tmp_path, WHOLE.replace(old, new))
    assert holds(model)
    assert notes == []


@pytest.mark.parametrize(("old", "new", "words"), NAMED, ids=[each[2] for each in NAMED])
def test_an_element_that_is_not_honoured_is_named(old, new, words, tmp_path):
    (note,) = loaded(tmp_path, WHOLE.replace(old, new))[1]
    assert words in note


def test_soft_limits_are_named_with_what_holds_them(tmp_path):
    soft = '<safety_controller soft_lower_limit="-0.5" soft_upper_limit="0.5"/>'
    model, notes = loaded(tmp_path, WHOLE.replace("<!--joint-->", soft))
    assert [*model.joint("j").range] == [-1, 1]
    assert "soft limits, which a [[constraint]] can hold: j" in notes[0]


def test_a_missing_space_changes_nothing_and_a_worse_fault_is_refused_with_its_line(tmp_path):
    model, notes = loaded(tmp_path, WHOLE.replace('" velocity', '"velocity'))
    assert (2 in speed_limits(model), notes) == (True, [])
    with pytest.raises(sac_mj.InputError, match="line 9"):
        loaded(tmp_path, WHOLE.replace('effort="5"', 'effort="<"'))


@pytest.mark.parametrize("effort", [-1, "inf"])
def test_an_effort_of_minus_one_or_infinity_is_no_limit(effort, tmp_path):
    assert not loaded(tmp_path, arm(effort=effort))[0].jnt_actfrclimited[0]


@pytest.mark.parametrize("leader", ["revolute", "continuous"])
def test_a_mimic_joints_limits_do_not_jam_its_leader(leader, tmp_path):
    follower = joint("k", "a", "c", inner='<mimic joint="j"/>', lower=0, upper=0.35)
    text = urdf(*map(link, "abc"), joint("j", "a", "b", kind=leader, lower=0, upper=0.6), follower)
    model, data = (model := loaded(tmp_path, text)[0]), mujoco.MjData(model)
    data.qfrc_applied[0], model.dof_damping[:] = 0.1, 0.05
    mujoco.mj_step(model, data, 500)
    assert data.qpos.min() > 0.59


def test_a_caster_with_no_friction_slides_freely(tmp_path):
    ball = link("ball", shape('sphere radius="0.1"'))
    (tmp_path / "r.urdf").write_text(urdf(ball, '<gazebo reference="ball"><mu1>0</mu1></gazebo>'))
    keys = {"scene": {"base": "free", "floor": True}, "thrusters.t.force": 1}
    keys |= {"cost": [{"signal": "pos:ball"}], "start.qvel.root": [1, 0, 0, 0, 0, 0]}
    for friction, speed in (({}, 1), ({"bodies.ball.friction": 0.5}, 0.5)):
        model, data = sac_mj.make_task(tmp_path / "r.urdf", keys | friction).start()
        mujoco.mj_step(model, data, 500)
        assert data.qvel[0] == pytest.approx(speed, abs=0.02)


@pytest.mark.parametrize("by", ["task", "file"])
def test_a_loop_is_closed_by_the_task_or_by_the_file(by, tmp_path):
    pins = ["closing_pin_1", "closing_pin_2"]
    tie = '<mujoco><equality><connect body1="{}" body2="{}" anchor="0 0 0"/></equality></mujoco>'
    (tmp_path / "r.urdf").write_text(four_bar(tie.format(*pins) * (by == "file")))
    cost = [{"signal": "qpos:drive", "target": 0.5, "weight": 100}, {"signal": "qvel:drive"}]
    keys = {
        "motors.drive": 5,
        "cost": cost,
        "duration": 1,
        "scene.connect": [pins] * (by == "task"),
    }
    run = sac_mj.simulate(sac_mj.make_task(tmp_path / "r.urdf", keys))
    assert run.task.notes == []
    assert run.qpos[-1] == pytest.approx([0.5, -0.5, 0.5], abs=0.01)


def test_a_loop_that_is_marked_and_open_gets_a_note(tmp_path):
    (tmp_path / "r.urdf").write_text(four_bar())
    task = sac_mj.make_task(tmp_path / "r.urdf", STILL | {"motors.drive": 5})
    assert 'scene.connect = [["closing_pin_1", "closing_pin_2"]]' in task.notes[0]


KINDS = "revolute", "continuous", "prismatic", "fixed", "planar", "floating"


def random_tree(random, root):
    """Its text, and each moving joint's kind, with its leader and its gearing if it mimics."""

    def origin():
        turn, place = Rotation.random(random_state=random), words(random.uniform(-1, 1, 3))
        if random.random() < 0.5:
            return f'<origin xyz="{place}" rpy="{words(turn.as_euler("xyz"))}"/>'
        return f'<origin xyz="{place}" quat_xyzw="{words(turn.as_quat())}"/>'

    names, parts, joints = [root], [f'<link name="{root}"/>'], {}
    for i in range(random.integers(1, 8)):
        parent, kind, name = random.choice(names), random.choice(KINDS), f"l{i}"
        if kind == "floating" and parent != root:  # MuJoCo has them only at the top.
            kind = "fixed"
        points = random.normal(size=(6, 3))
        tensor = np.square(points).sum() * np.eye(3) - points.T @ points
        inertia = " ".join(
            f'i{"xyz"[a]}{"xyz"[b]}="{tensor[a, b]}"' for a in range(3) for b in range(a, 3)
        )
        mass = f'<mass value="{random.uniform(0.1, 5)}"/><inertia {inertia}/>'
        parts.append(f'<link name="{name}"><inertial>{origin()}{mass}</inertial></link>')
        axis = Rotation.random(random_state=random).apply([1, 0, 0])
        axis = [0, 0, 1] if kind == "planar" else axis  # Pinocchio's planes are all level.
        inner = f'<axis xyz="{words(axis)}"/>' * (kind == "planar" or random.random() < 0.8)
        inner += '<limit lower="-9" upper="9" effort="1" velocity="1"/>' * (kind in KINDS[:3])
        leaders = [n for n, (own, tie) in joints.items() if own in KINDS[:3] and tie is None]
        tie = None
        if kind in KINDS[:3] and leaders and random.random() < 0.4:
            tie = random.choice(leaders), *random.uniform(-1, 1, 2)
            inner += '<mimic joint="{}" multiplier="{}" offset="{}"/>'.format(*tie)
        parts.append(
            f'<joint name="j{i}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>'
            f"{origin()}{inner}</joint>"
        )
        names, joints[f"j{i}"] = [*names, name], (kind, tie)
    return f'<robot name="r" version="1.1">{"".join(random.permutation(parts))}</robot>', joints


@given(st.integers(0, 10**9), st.sampled_from(["world", "base_link", "World", "épaule 1"]))
def test_a_random_tree_has_the_poses_and_inertias_that_pinocchio_reads(
    tmp_path_factory, seed, root
):
    pinocchio, random = pytest.importorskip("pinocchio"), np.random.default_rng(seed)
    text, joints = random_tree(random, root)
    (path := tmp_path_factory.getbasetemp() / "tree.urdf").write_text(text, "utf-8")
    model, theirs = load_model(path)[0].compile(), pinocchio.buildModelFromXML(text)
    data, q = mujoco.MjData(model), pinocchio.neutral(theirs)
    for name, (kind, tie) in joints.items():
        if kind == "fixed":
            continue
        first, (x, y, angle) = (
            theirs.joints[theirs.getJointId(name)].idx_q,
            random.uniform(-2, 2, 3),
        )
        if kind == "floating":  # MuJoCo counts from the world, and Pinocchio from the origin.
            move = pinocchio.exp6(random.normal(size=6))
            pose = pinocchio.SE3ToXYZQUAT(theirs.jointPlacements[theirs.getJointId(name)] * move)
            own, data.joint(name).qpos = pinocchio.SE3ToXYZQUAT(move), pose[[0, 1, 2, 6, 3, 4, 5]]
        elif kind == "planar":
            own = x, y, np.cos(angle), np.sin(angle)
            for axis, value in zip(("TX", "TY", "RZ"), (x, y, angle), strict=True):
                data.joint(f"{name}_{axis}").qpos = value
        else:
            data.joint(name).qpos = x = tie[2] + tie[1] * data.joint(tie[0]).qpos[0] if tie else x
            own = (np.cos(x), np.sin(x)) if kind == "continuous" else (x,)
        q[first : first + len(own)] = own
    mujoco.mj_fwdPosition(model, data)
    assert model.neq == sum(tie is not None for _, tie in joints.values())
    np.testing.assert_allclose(data.efc_pos[: data.ne], 0, atol=1e-9)

    pinocchio.framesForwardKinematics(theirs, their_data := theirs.createData(), q)
    for i in range(len(joints)):
        pose = their_data.oMf[theirs.getFrameId(f"l{i}", pinocchio.BODY)]
        np.testing.assert_allclose(data.body(f"l{i}").xpos, pose.translation, atol=1e-5)
        np.testing.assert_allclose(data.body(f"l{i}").xmat, pose.rotation.ravel(), atol=1e-5)
    for name in (name for name, (kind, _) in joints.items() if kind != "fixed"):
        index, ours = theirs.getJointId(name), np.zeros((6, 6))
        for body in np.flatnonzero(model.body_weldid == model.body(f"l{name[1:]}").id):
            turn = data.ximat[body].reshape(3, 3)
            tensor = turn * model.body_inertia[body] @ turn.T
            ours += pinocchio.Inertia(model.body_mass[body], data.xipos[body], tensor).matrix()
        truth = their_data.oMi[index].act(theirs.inertias[index]).matrix()
        np.testing.assert_allclose(ours, truth, atol=1e-4 * np.abs(truth).max())
