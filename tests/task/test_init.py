"""`init`: what it makes of each kind of robot, and whether that robot then keeps its pose."""

import re
import tomllib
from pathlib import Path

import gymnasium
import mujoco
import numpy as np
import pytest
from helpers import sac_mj_command
from hypothesis import given
from hypothesis import strategies as st
from robots import FOUR_HIPS, PACKAGED, SIX_HIPS, arm, four_bar, joint, link, shape, urdf, walker
from wheeled import differential_drive, exported, omnidirectional_base, skid_steer

import sac_mj
from sac_mj.scene.parts import matching
from sac_mj.task.starter.choices import Base, Choices, Drives
from sac_mj.task.starter.compose import starter_task
from sac_mj.task.starter.text import with_patterns

GYMNASIUM = sorted((Path(gymnasium.__file__).parent / "envs/mujoco/assets").glob("*.xml"))
QUADRUPED = Path(__file__).parents[2] / "assets/quadruped/quadruped.xml"
pytestmark = pytest.mark.filterwarnings("ignore:.*deprecated")


@pytest.fixture
def first_task(tmp_path):
    """Gives the task for a model, or for a model's text; and its keys, and what was said."""

    def make(model, seconds=1.0, walking=False, **choices):
        if str(model).startswith("<"):
            (tmp_path / "robot.xml").write_text(model, "utf-8")
            model = tmp_path / "robot.xml"
        said = []
        text = starter_task(str(model), tmp_path, Choices(**choices), said.append)
        if walking:
            before, after = text.split("# [gait]")
            text = f"{before}[gait]{re.sub('(?m)^# ', '', after)}"
        (tmp_path / "task.toml").write_text(text, "utf-8")
        task = sac_mj.load_task(tmp_path / "task.toml", {"duration": seconds})
        assert task.warnings == []
        return task, tomllib.loads(text), " ".join(said)

    return make


def assert_stands(task, feet):
    """On so many feet, from the start."""
    run = sac_mj.simulate(task)
    assert run.contacts[0].sum() >= 1
    assert run.contacts[-1].sum() == feet
    assert np.abs(run.qpos[:, 2] / run.qpos[0, 2] - 1).max() < 0.05
    assert np.abs(run.qpos[:, 3:7] - run.qpos[0, 3:7]).max() < 0.03


@pytest.mark.parametrize("model", GYMNASIUM, ids=lambda path: path.stem)
@pytest.mark.slow
def test_every_gymnasium_model_passes_init_and_a_short_run(model, first_task):
    run = sac_mj.simulate(first_task(model, 0.1)[0])
    assert run.success
    assert run.summary["fallbacks"]["diverged_predictions"] == 0
    compiled = sac_mj.make_task(run.task.model, {"cost": [{"signal": "qvel:*"}]}).model
    np.testing.assert_allclose(compiled.body_mass, run.task.model.body_mass)


@pytest.mark.parametrize(
    ("model", "feet"),
    [
        (walker(FOUR_HIPS), 4),
        (walker(FOUR_HIPS, foot=None), 4),
        (walker(SIX_HIPS, sprawled=True), 6),
        (f"{PACKAGED}/solo_description/robots/solo12.urdf", 4),
        (f"{PACKAGED}/romeo_description/urdf/romeo_small.urdf", 2),
        (f"{PACKAGED}/alexander_description/urdf/alexander_v1.lowerBodyOnly.urdf", 2),
    ],
    ids=["four", "shapeless", "six", "round meshes", "flat meshes", "two"],
)
@pytest.mark.slow
def test_a_legged_robot_stands_on_its_feet(model, feet, first_task):
    task, keys, said = first_task(model)
    assert (keys["scene"]["base"], keys["scene"]["floor"]) == ("free", True)
    assert f"has {feet} legs" in said
    assert (task.model.dof_armature[6:] > 0).all()
    assert_stands(task, feet)


@pytest.mark.parametrize("gone", ["", "floor", "actuators", "floor actuators keyframes"])
def test_an_mjcf_robot_stands_whatever_its_file_lacks(gone, first_task):
    spec = mujoco.MjSpec.from_file(str(QUADRUPED))
    parts = {"floor": spec.worldbody.geoms, "actuators": spec.actuators, "keyframes": spec.keys}
    for key in spec.keys if "actuators" in gone else ():
        key.ctrl = []
    for part in [part for kind in gone.split() for part in parts[kind]]:
        spec.delete(part)
    task, keys, _ = first_task(spec.to_xml())
    assert ("floor" in keys.get("scene", {})) == ("floor" in gone)
    assert ("servos" in keys) == ("actuators" in gone)
    assert_stands(task, 4)


@pytest.mark.slow
def test_the_go2_trots_once_its_gait_is_uncommented(first_task):
    task, keys, _ = first_task(f"{PACKAGED}/go2_description/urdf/go2.urdf", 5, walking=True)
    assert keys["gait"]["feet"] == {"FL_foot": 0, "FR_foot": 0.5, "RL_foot": 0.5, "RR_foot": 0}
    run = sac_mj.simulate(task)
    assert run.qpos[-1, 0] > 2
    assert run.qpos[:, 2].min() > 0.8 * run.qpos[0, 2]
    assert (task.model.geom_type[task.model.geom_contype > 0] != mujoco.mjtGeom.mjGEOM_SPHERE).all()


@pytest.mark.parametrize(
    "model",
    [
        f"{PACKAGED}/panda_description/urdf/panda.urdf",
        f"{PACKAGED}/double_pendulum_description/urdf/double_pendulum.urdf",
        arm(lower=0.5, upper=1.5),
        arm(effort=1.5),
    ],
    ids=["mimic", "no effort", "zero out of range", "too weak for zero"],
)
def test_an_arm_is_fixed_starts_within_its_limits_and_holds(model, first_task):
    task, keys, _ = first_task(model, 0.5)
    run, limited = sac_mj.simulate(task), task.model.jnt_limited
    low, high = task.model.jnt_range[limited].T
    assert keys["scene"]["base"] == "fixed"
    assert ((low < run.qpos[0, limited]) & (run.qpos[0, limited] < high)).all()
    assert np.abs(run.qpos - run.qpos[0]).max() < 0.002


def test_links_that_overlap_are_excluded_with_a_note(first_task):
    ball = shape('sphere radius="0.1"')
    model = urdf(link("base", ball), link("upper", ball), joint("j", "base", "upper"))
    _, keys, said = first_task(model)
    assert keys["scene"]["exclude"] == [["base", "upper"]]
    assert "overlap at the start: base/upper" in said
    assert "exclude" not in first_task(model, exclude=False)[1]["scene"]


def test_a_gripper_that_points_down_is_not_taken_for_legs(first_task):
    hand = walker(FOUR_HIPS[:2]).replace('"r0"', '"finger0"').replace('"r1"', '"finger1"')
    assert first_task(hand)[1]["scene"]["base"] == "fixed"


def test_a_single_body_hovers_on_thrusters(first_task):
    task, _, said = first_task(urdf(link("drone", shape('box size="0.3 0.3 0.05"'), at="0.02 0 0")))
    assert "[thrusters]" in said
    run = sac_mj.simulate(task)
    assert np.abs(run.qpos - [0, 0, 1, 1, 0, 0, 0]).max() < 0.01
    assert run.ctrl[-1].sum() == pytest.approx(9.81, rel=0.01)


def test_a_cart_is_freed_onto_its_wheels(first_task):
    parts = [link("b", shape('box size="0.3 0.2 0.04"'))]
    for i, (x, y) in enumerate(FOUR_HIPS):
        wheel = link(f"w{i}", shape('sphere radius="0.05"'), 0.2, moments=[1e-3] * 3)
        parts += [wheel, joint(f"j{i}", "b", f"w{i}", f"{x} {y} 0", kind="continuous")]
    task, _, said = first_task(urdf(*parts))
    assert "stands on wheels" in said
    assert_stands(task, 4)


def test_a_box_that_serves_as_the_ground_needs_no_floor(first_task):
    spec = mujoco.MjSpec.from_file(str(QUADRUPED))
    ground = spec.geom("floor")
    ground.type, ground.size, ground.pos = mujoco.mjtGeom.mjGEOM_BOX, [5, 5, 0.1], [0, 0, -0.3]
    task, keys, _ = first_task(spec.to_xml())
    assert "scene" not in keys
    assert task.start()[1].qpos[2] == pytest.approx(task.model.key_qpos[0, 2] - 0.2, abs=0.02)


def test_attached_robots_each_start_at_their_own_keyframe(first_task):
    one = """<mujoco><worldbody><body name="b"><joint name="j"/><geom size=".1"/></body></worldbody>
    <actuator><position joint="j"/></actuator><keyframe><key name="up" qpos="1" ctrl="1"/>
    <key name="home" qpos="{0}" ctrl="{0}"/></keyframe></mujoco>"""
    scene = mujoco.MjSpec()
    for i, angle in enumerate((0.3, -0.7, 0)):
        frame = scene.worldbody.add_frame(pos=[i, 0, 0])
        scene.attach(mujoco.MjSpec.from_string(one.format(angle)), prefix=f"r{i}/", frame=frame)
    scene.compile()
    data = first_task(scene.to_xml())[0].start()[1]
    np.testing.assert_allclose([data.qpos, data.ctrl], [[0.3, -0.7, 0]] * 2)


def test_each_guess_can_be_overridden(first_task):
    model = walker(FOUR_HIPS)
    assert first_task(model, base=Base.FIXED)[0].model.nv == 12
    assert first_task(arm(), base=Base.FREE)[1]["scene"] == {"base": "free", "floor": True}
    assert "servos" in first_task(arm(), drives=Drives.SERVOS)[1]
    task, keys, _ = first_task(model, floor=False, crouch=False, drives=Drives.MOTORS, armature=0.5)
    assert (keys["scene"], keys["motors"]) == ({"base": "free"}, {"*": 20})
    assert (task.model.dof_armature[6:] == 0.5).all()
    assert not task.start()[1].qpos[7:].any()
    assert [*first_task(model, walking=True, feet=["s0", "s3"])[1]["gait"]["feet"]] == ["s0", "s3"]
    for choice, words in (({"feet": ["b"]}, '--feet: "b"'), ({"keyframes": ["x"]}, "--keyframe")):
        with pytest.raises(sac_mj.InputError, match=words):
            first_task(model, **choice)


@pytest.mark.slow
def test_the_command_says_why_and_overwrites_nothing(tmp_path):
    (tmp_path / "my arm").mkdir()
    (tmp_path / "my arm/arm.urdf").write_text(arm().replace('"j"', '"épaule"'), "utf-16")
    arguments = "init", "my arm/arm.urdf", "-o", "tasks/arm.toml", "--floor"
    first, second = (sac_mj_command(*arguments, cwd=tmp_path) for _ in range(2))
    assert (first.returncode, second.returncode) == (0, 2)
    assert "base has no legs or wheels, so its base is fixed, over a floor." in first.stderr
    text = (tmp_path / "tasks/arm.toml").read_text("utf-8")
    assert '"épaule" = 20' in text
    assert "# Joints (qpos:, qvel:, angle:): épaule" in text
    done = sac_mj_command("run", "tasks/arm.toml", "--duration", 0.1, cwd=tmp_path)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "arm, seed 0: finished")


NAMES = st.text("ab_", min_size=1, max_size=5)


@given(st.dictionaries(NAMES, st.none() | st.integers(0, 2), min_size=1, max_size=8))
def test_patterns_say_just_what_the_names_did(values):
    joints = "".join(f'<body><joint name="{name}"/><geom size="1"/></body>' for name in values)
    model = mujoco.MjModel.from_xml_string(f"<mujoco><worldbody>{joints}</worldbody></mujoco>")
    wanted = {name: value for name, value in values.items() if value is not None}
    short = with_patterns(wanted, list(values))
    assert {name: v for k, v in short.items() for name in matching(model, "joint", k)} == wanted


KITCHEN = """<mujoco><worldbody>
<body name="arm"><joint name="a1" range="0 90"/><geom size=".05"/>
  <body pos=".2 0 0"><joint name="a2"/><geom size=".05"/>
    <body name="hand" pos=".2 0 0"><joint name="wrist"/><geom size=".05"/></body></body></body>
<body name="frame" pos="2 0 0"><geom size=".1"/>
  <body name="door"><joint name="hinge" range="0 90"/><geom size=".01" pos="0 .3 0"/>
    <body name="latch"><joint name="latch" range="0 90"/><geom size=".02" pos=".115 0 0"/></body>
  </body>
  {}</body>
<body name="handle" mocap="true" pos=".4 0 0"/></worldbody>{}</mujoco>"""
DRAWERS = '<body><joint type="slide"/><geom size=".01" pos="0 1 0" contype="0"/></body>' * 4


@pytest.mark.parametrize("actuators", ['<actuator><motor joint="a1"/></actuator>', ""])
def test_what_is_not_the_robot_is_left_exactly_as_it_is(actuators, first_task):
    task, keys, said = first_task(KITCHEN.format(DRAWERS, actuators))
    driven = [task.model.joint(each).name for each in task.model.actuator_trnid[:, 0]]
    assert driven == (["a1"] if actuators else ["a1", "a2", "wrist"])
    assert task.model.nexclude == 0 and not task.start()[1].qpos[3:].any()
    assert keys["cost"][0]["weight"] == [10] * 3 + [0] * 6
    assert "no part of a robot: hinge, latch" in said


def test_an_arm_on_a_mocap_weld_is_told_that_ctrl_cannot_move_it(first_task):
    weld = '<equality><weld body1="handle" body2="hand"/></equality>'
    task, _, said = first_task(KITCHEN.format("", weld))
    for text in (said, task.notes[0]):
        assert "hand is welded to a mocap body" in text


def test_only_the_joints_that_a_file_drives_get_motors(first_task):
    pole = link("pole"), joint("swing", "upper", "pole", "0.2 0 0", "1 0 0")
    task, _, said = first_task(arm("", *pole, '<transmission><joint name="j"/></transmission>'))
    assert (task.model.nu, task.model.actuator(0).name) == (1, "j")
    assert "no transmission: swing" in said


def test_a_marked_loop_is_closed_and_gets_one_motor_for_its_one_freedom(first_task):
    task, keys, _ = first_task(four_bar())
    assert (task.model.neq, [*keys["motors"]]) == (1, ["drive"])


def test_a_named_site_stands_for_a_foot_before_a_geom_with_no_name(first_task):
    spec = mujoco.MjSpec.from_file(str(QUADRUPED))
    for i, geom in enumerate(each for each in spec.geoms if each.name.endswith("_foot")):
        geom.parent.add_site(name=f"toe{i}", pos=geom.pos * 0.7)
        geom.name = ""
    for site in [each for each in spec.sites if not each.name.startswith("toe")]:
        site.name = ""
    feet = first_task(spec.to_xml(), walking=True)[1]["gait"]["feet"]
    assert [*feet] == ["toe0", "toe1", "toe2", "toe3"]


@pytest.mark.parametrize("y_up", [False, True])
@pytest.mark.parametrize("style", ["onshape", "fusion"])
@pytest.mark.parametrize(
    ("parts", "wheels"),
    [(differential_drive, [1, 2]), (omnidirectional_base, [1, 12, 23])],
    ids=["differential", "omnidirectional"],
)
def test_an_exported_base_stands_upright_with_motors_on_its_wheels_alone(
    parts, wheels, style, y_up, tmp_path, first_task
):
    task, keys, said = first_task(exported(parts(), style, tmp_path / "base", y_up))
    assert [*keys["motors"]] == [f"mate_{i}" for i in wheels]
    assert ("y upwards" in said) == y_up
    assert task.start()[1].qpos[2] == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize(
    ("parts", "style", "goal"),
    [
        (differential_drive, "onshape", [0.1, -0.6]),
        (omnidirectional_base, "fusion", [0.3, -0.3]),
        (skid_steer, "onshape", [0.1, 0.5]),
    ],
    ids=["differential", "omnidirectional", "skid-steered"],
)
@pytest.mark.slow
def test_an_exported_base_holds_still_and_then_drives_to_a_point(
    parts, style, goal, tmp_path, first_task
):
    task = first_task(exported(parts(), style, tmp_path / "base", y_up=True), 0.5)[0]
    assert np.abs(sac_mj.simulate(task).qpos[:, :3]).max() < 0.01
    task = sac_mj.load_task(tmp_path / "task.toml", {"cost[0].target": goal, "duration": 3.5})
    assert sac_mj.simulate(task).qpos[-1, :2] == pytest.approx(goal, abs=0.03)


@pytest.mark.parametrize("y_up", [False, True])
def test_a_cart_whose_wheels_are_fixed_is_no_quadrotor(y_up, tmp_path, first_task):
    model = exported(differential_drive(), "fusion", tmp_path / "cart", y_up=y_up, fixed=True)
    with pytest.raises(sac_mj.InputError, match="wheels that are fixed"):
        first_task(model)


def test_a_drones_rotors_are_not_taken_for_wheels(first_task):
    places = [f"{x} {y} {z}" for x in (-0.2, 0.2) for y in (-0.2, 0.2) for z in (0, 0.03)]
    rotors = "".join(f'<geom type="cylinder" size=".1 .002" pos="{each}"/>' for each in places)
    drone = f"<mujoco><worldbody><body><freejoint/>{rotors}</body></worldbody></mujoco>"
    assert "thrusters" in first_task(drone)[1]


@pytest.mark.parametrize("height", [-0.042, -0.022])
def test_a_caster_that_is_drawn_too_long_or_too_short_still_gets_no_motor(height, first_task):
    def wheel(name, place, radius):
        return f"""<body pos="{place}"><joint name="{name}" axis="0 1 0"/>
            <geom type="cylinder" size="{radius} .01" zaxis="0 1 0"/></body>"""

    cart = f"""<mujoco><worldbody><body><geom type="box" size=".15 .1 .005"/>
        {wheel("left", "0 .12 0", 0.05)}{wheel("right", "0 -.12 0", 0.05)}
        <body pos="-.2 0 0"><joint name="turn"/><geom size=".005"/>
          {wheel("roll", f"-.015 0 {height}", 0.02)}</body></body></worldbody></mujoco>"""
    assert [*first_task(cart)[1]["motors"]] == ["left", "right"]


def test_a_drawer_in_the_counter_that_an_arm_stands_on_gets_no_motor(first_task):
    kitchen = KITCHEN.format("", "").replace("<worldbody>", '<worldbody><body name="counter">')
    task = first_task(kitchen.replace('<body name="handle"', '</body><body name="handle"'))[0]
    assert [task.model.actuator(i).name for i in range(task.model.nu)] == ["a1", "a2", "wrist"]


def test_legs_are_driven_though_only_the_arm_on_them_has_transmissions(first_task):
    model = f"{PACKAGED}/anymal_b_simple_description/robots/anymal-kinova.urdf"
    assert first_task(model)[0].model.nu == 18
