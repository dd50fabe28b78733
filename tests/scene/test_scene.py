"""What a task adds around its model."""

import shutil

import mujoco
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from robots import FOUR_HIPS, STILL, arm, walker

import sac_mj
from sac_mj.plant.rounding import fitted_ball
from sac_mj.scene.extents import lowest_points
from sac_mj.signals.terrain import Terrain
from sac_mj.study.jobs import Bundle, Job, summary_of

pytestmark = pytest.mark.usefixtures("mesh_cache")

# Its defaults would spoil anything that took them on, and its keyframe has no room for a base.
MAIN = """<mujoco>
  <compiler meshdir="assets"/>
  <default><geom contype="2" conaffinity="2" margin="0.05" mass="3"/><general gear="50"/></default>
  <asset><mesh file="box.stl"/></asset>
  <include file="parts/robot.xml"/>
  <keyframe><key name="home" qpos="0.3"/></keyframe>
</mujoco>"""
ROBOT = """<mujoco><worldbody><body name="trunk"><geom type="mesh" mesh="box" margin="0"/>
  <body name="tail" pos="0.2 0 0.1"><joint name="j" axis="0 0 1" range="-60 60"/>
    <geom size="0.03" margin="0" mass="0.5" pos="0.1 0 0"/></body>
</body></worldbody></mujoco>"""
TASK = """
model = "robot/main.xml"
duration = 0.3
start.keyframe = "home"
joints.j = { armature = 0.02, damping = 0.1, range = [-0.5, 0.5] }
servos.j = { kp = 5, kv = 0.5, force = 2 }
cost = [{ signal = "qpos:j", target = "start", offset = 0.1 }]

[scene]
base = "free"
stairs = { steps = 3, rise = 0.1, run = 0.3, start = 1.0 }
exclude = [["cube", "tail"]]
object = [
  { name = "cube", box = [0.04, 0.04, 0.04], mass = 0.1, pos = [0, 1, 0.02] },
  { name = "post", cylinder = [0.05, 0.4], pos = [0, -1, 0.2], fixed = true },
  { name = "rock", mesh = "rock.dae", pos = [-1, 0, 0.05] },
]
"""


@pytest.fixture
def path(tmp_path):
    folder = tmp_path / "my tâsk"
    for inner in ("robot/assets", "robot/parts"):
        (folder / inner).mkdir(parents=True)
    trimesh.creation.box([0.3, 0.2, 0.1]).export(folder / "robot/assets/box.stl")
    trimesh.creation.box([0.1, 0.1, 0.1]).export(folder / "rock.dae")
    for name, text in {"robot/main.xml": MAIN, "robot/parts/robot.xml": ROBOT}.items():
        (folder / name).write_text(text)
    (folder / "task.toml").write_text(TASK)
    return folder / "task.toml"


def test_the_scene_is_as_the_task_says_whatever_the_models_defaults(path):
    model, data = sac_mj.load_task(path).start()
    points = np.array([[x, 0, 0] for x in (0.9, 1.1, 1.4, 1.7, 2.5)])
    np.testing.assert_allclose(Terrain(model).height(points)[:, 0], [0, 0.1, 0.2, 0.3, 0.3])
    assert (model.body("cube").mass, model.body("post").dofnum) == (0.1, 0)
    assert (model.joint("j").armature, data.joint("j").qpos) == (0.02, 0.3)
    np.testing.assert_allclose(model.joint("j").range, [-0.5, 0.5])
    assert model.nexclude == 1

    for setpoint, force in ((0.4, 0.5), (-0.5, -2)):
        data.ctrl = setpoint
        mujoco.mj_forward(model, data)
        assert data.joint("j").qfrc_actuator == pytest.approx(force)
    mujoco.mj_step(model, data, 500)
    heights = [data.body(name).xpos[2] for name in ("trunk", "cube", "rock")]
    assert heights == pytest.approx([0.05, 0.02, 0.05], abs=0.002)


def test_the_scene_goes_whole_into_a_record_and_a_job(path, tmp_path, mesh_cache):
    task = sac_mj.load_task(path)
    run, bundle = sac_mj.simulate(task), Bundle.of(task)
    run.save(tmp_path / "record")
    stiffer = sac_mj.simulate(sac_mj.load_task(path, {"servos.j.kp": 1}))
    for gone in (path.parent, mesh_cache):
        shutil.rmtree(gone)
    again = sac_mj.simulate(sac_mj.load_task(tmp_path / "record/task.toml"))
    np.testing.assert_allclose(again.qpos, run.qpos, atol=1e-6)
    assert summary_of(Job(bundle, {}, 0))["cost"] == pytest.approx(run.cost, rel=1e-4)
    assert summary_of(Job(bundle, {"servos.j.kp": 1}, 0))["cost"] == pytest.approx(stiffer.cost)
    assert stiffer.cost != pytest.approx(run.cost)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scene.object[0].sphere": 0.1}, r"scene.object\[0\]: give one of"),
        ({"scene.object[0].name": "trunk"}, r'scene.object\[0\]: the name "trunk" is taken'),
        ({"scene.object[2].mesh": "gone.stl"}, r"scene.object\[2\].*gone.stl"),
        ({"scene.exclude": [["cube", "tial"]]}, r'scene.exclude\[0\].*Did you mean "tail"'),
        ({"scene.stairs.rise": 0}, "scene.stairs.rise"),
        ({"servos.knee.kp": 1}, 'servos.knee: no joint named "knee"'),
        ({"joints.j.armature": -1}, "joints.j.armature"),
        ({"motors.j": 1}, "motors.j"),
    ],
)
def test_a_fault_in_the_scene_names_its_key(path, changes, words):
    with pytest.raises(sac_mj.InputError, match=words):
        sac_mj.load_task(path, changes)


def test_a_base_can_be_fixed_as_well_as_freed(make_task):
    xml = ROBOT.replace('<geom type="mesh" mesh="box"', '<freejoint/><geom size=".1"')
    task = make_task(xml, 'scene.base = "fixed"\nmotors.j = 1\ncost = [{ signal = "qpos:j" }]')
    assert task.model.nv == 1


def test_a_name_beats_a_pattern_in_every_table(tmp_path):
    (tmp_path / "w.urdf").write_text(walker(FOUR_HIPS))
    keys = {
        "joints": {"d0": {"damping": 2}, "*": {"damping": 1, "armature": 0.1}},
        "motors": {"d0": 5, "d*": 3},
        "start": {"qpos": {"d0": 0.5, "d*": 0.25}},
    }
    model, data = sac_mj.make_task(tmp_path / "w.urdf", STILL | keys).start()
    found = [
        (model.joint(n).damping, model.joint(n).armature, model.actuator(n).ctrlrange[1])
        for n in ("d0", "d1")
    ]
    assert found == [(2, 0.1, 5), (1, 0.1, 3)]
    assert [data.joint(name).qpos for name in ("d0", "d1", "c1")] == [0.5, 0.25, 0]


def test_a_servo_too_stiff_for_euler_changes_the_integrator_with_a_note(tmp_path):
    (tmp_path / "arm.urdf").write_text(arm(effort=1e4))
    task = sac_mj.make_task(tmp_path / "arm.urdf", STILL | {"servos.j": {"kp": 2000, "kv": 100}})
    assert "implicitfast" in task.notes[0]
    model, data = task.start()
    data.ctrl = 0.1
    mujoco.mj_step(model, data, 500)
    assert data.qpos == pytest.approx(0.1, abs=0.002)


def test_a_servo_takes_the_place_of_a_motor_and_asks_for_the_keyframe(make_task):
    xml = """<mujoco><worldbody><body><joint name="j"/><geom size=".1"/></body></worldbody>
      <actuator><motor name="m" joint="j" gear="9"/></actuator>
      <keyframe><key name="k" qpos="0.4" ctrl="7"/></keyframe></mujoco>"""
    toml = 'start.keyframe = "k"\nservos.j.kp = 10\njoints.j.max_force = 3\n'
    model, data = make_task(xml, toml + 'cost = [{ signal = "ctrl:m" }]').start()
    assert (model.nu, data.ctrl) == (1, 0.4)
    for setpoint, force in ((0.5, 1), (2, 3)):
        data.ctrl = setpoint
        mujoco.mj_forward(model, data)
        assert data.qfrc_actuator == pytest.approx(force)


def test_an_object_takes_none_of_a_models_total_mass(make_task):
    xml = """<mujoco><compiler settotalmass="14"/><worldbody>
      <body name="b"><joint name="j"/><geom size=".1"/></body></worldbody></mujoco>"""
    toml = 'motors.j = 1\nscene.object = [{ name = "o", sphere = 0.1, mass = 2 }]\n'
    model = make_task(xml, toml + 'cost = [{ signal = "qpos:j" }]').model
    assert model.body_mass[1:] == pytest.approx([14, 2])


def test_the_start_as_a_target_is_the_middle_of_its_range(tmp_path):
    (tmp_path / "arm.urdf").write_text(arm())
    cost = [{"signal": "qpos:j", "target": "start", "weight": 100}, {"signal": "qvel:j"}]
    keys = {"motors.j": 9, "start.qpos.j": {"uniform": [0.2, 1]}, "cost": cost, "duration": 1}
    run = sac_mj.simulate(sac_mj.make_task(tmp_path / "arm.urdf", keys), seed=3)
    assert abs(run.qpos[0] - 0.6) > 0.1
    assert run.qpos[-1] == pytest.approx(0.6, abs=0.01)


def test_only_a_round_mesh_is_taken_for_a_ball():
    ball = trimesh.creation.icosphere(3, radius=0.03).vertices + np.array([0.01, 0.02, 0])
    turn = trimesh.transformations.euler_matrix(0.3, 0.5, 0.7)[:3, :3]
    centre, radius = fitted_ball(ball, turn)
    assert [*centre, radius] == pytest.approx([0.01, 0.02, 0, 0.03], abs=3e-4)
    sole = trimesh.creation.box([0.2, 0.08, 0.03]).subdivide().subdivide().vertices
    assert fitted_ball(sole, np.eye(3)) is None


@given(
    kind=st.sampled_from(["sphere", "capsule", "ellipsoid", "cylinder", "box", "mesh"]),
    euler=st.tuples(*[st.integers(-180, 180)] * 3),
)
def test_a_geoms_lowest_point_is_as_far_from_the_floor_as_mujoco_says(kind, euler):
    form = 'mesh="m"' if kind == "mesh" else 'size=".1 .2 .3"'
    model = mujoco.MjModel.from_xml_string(f"""<mujoco>
      <asset><mesh name="m" vertex="0 0 0  .1 0 0  0 .2 0  0 0 .3"/></asset>
      <worldbody><geom type="plane" size="0 0 1"/><body pos="0 0 1"><freejoint/>
        <geom type="{kind}" {form} euler="{euler[0]} {euler[1]} {euler[2]}"/>
      </body></worldbody></mujoco>""")
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    truth = mujoco.mj_geomDistance(model, data, 0, 1, 2, None)
    assert lowest_points(model, data, [1])[0, 2] == pytest.approx(truth, abs=1e-6)


def test_the_scene_places_the_robot_that_the_task_drives_though_a_belt_has_the_only_actuator():
    spec = mujoco.MjSpec.from_string(
        """<mujoco><worldbody><body name="arm"><joint name="a"/><geom size=".1"/></body>
        <body name="belt" pos="1 0 0"><joint name="b"/><geom size=".1"/></body></worldbody>
        <actuator><motor joint="b" ctrlrange="-1 1"/></actuator></mujoco>"""
    )
    keys = {"motors": {"a": 1}, "scene": {"pos": [0, 1, 0]}, "cost": [{"signal": "qpos:a"}]}
    assert sac_mj.make_task(spec, keys).model.body_pos[1:].tolist() == [[0, 1, 0], [1, 0, 0]]
