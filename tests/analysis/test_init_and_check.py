"""`init` on other people's models, and `check` on tasks with known faults."""

import json
from pathlib import Path

import gymnasium
import mujoco
import numpy as np
import pytest
from helpers import REACH, SLIDER, sac_mj_command

import sac_mj
from sac_mj.analysis.check.report import check
from sac_mj.cli.studies import init_task

GYMNASIUM = sorted((Path(gymnasium.__file__).parent / "envs/mujoco/assets").glob("*.xml"))
pytestmark = pytest.mark.filterwarnings("ignore:.*deprecated")

INERTIA = (
    '<inertial><origin xyz="0.2 0 0"/><mass value="1"/><inertia ixx=".01" iyy=".01" '
    'izz=".01" ixy="0" ixz="0" iyz="0"/></inertial>'
)
URDF = f"""<robot name="arm">
  <link name="base"/><link name="upper">{INERTIA}</link>
  <link name="lower">{INERTIA}
    <collision><geometry><mesh filename="package://arm/meshes/tip.obj"/></geometry></collision>
  </link>
  <joint name="épaule" type="revolute">
    <parent link="base"/><child link="upper"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="30" velocity="1"/>
  </joint>
  <joint name="elbow" type="continuous">
    <parent link="upper"/><child link="lower"/><origin xyz="0.4 0 0"/><axis xyz="0 1 0"/>
  </joint>
</robot>"""


@pytest.mark.parametrize("model", GYMNASIUM, ids=lambda path: path.stem)
def test_every_gymnasium_model_passes_init_and_a_short_run(model, tmp_path):
    assert init_task(str(model), tmp_path / "task.toml", force=False) == 0
    run = sac_mj.simulate(sac_mj.load_task(tmp_path / "task.toml", {"duration": 0.1}))
    assert run.success
    assert run.summary["fallbacks"]["diverged_predictions"] == 0
    compiled = sac_mj.make_task(run.task.model, {"cost": [{"signal": "qvel:*"}]}).model
    np.testing.assert_allclose(compiled.body_mass, run.task.model.body_mass)


def test_init_gives_a_urdf_file_motors_that_hold_it_up(tmp_path):
    for folder in ("my arm/urdf", "my arm/meshes", "tasks"):
        (tmp_path / folder).mkdir(parents=True)
    tetrahedron = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    (tmp_path / "my arm/meshes/tip.obj").write_text(tetrahedron)
    (tmp_path / "my arm/urdf/arm.urdf").write_text(URDF, "utf-16")
    arguments = "init", "my arm/urdf/arm.urdf", "-o", "tasks/arm.toml"
    assert [sac_mj_command(*arguments, cwd=tmp_path).returncode for _ in range(2)] == [0, 2]
    text = (tmp_path / "tasks/arm.toml").read_text("utf-8")
    assert '"épaule" = 30' in text
    assert "# Joints (qpos:, qvel:, angle:): épaule, elbow" in text

    run = sac_mj.simulate(sac_mj.load_task(tmp_path / "tasks/arm.toml", {"duration": 1}))
    assert np.abs(run.qpos[-10:]).max() < 0.01
    run.save(tmp_path / "record")
    assert sac_mj.load_run(tmp_path / "record").task.model.nu == 2


def complaints(task):
    """What `check` finds wrong, by topic. Timing depends on the machine."""
    found = [each for each in check(task) if each.level in ("warning", "fault")]
    return {each.topic: f"{each.text} {each.advice}" for each in found if each.topic != "timing"}


@pytest.mark.parametrize("name", ["cartpole-basin", "ball-up"])
def test_a_sound_task_draws_no_complaint(name):
    assert complaints(sac_mj.load_task(name)) == {}


def test_several_faults_are_found_at_once_each_with_its_setting(write_task):
    extra = (
        '<body name="fan"><joint name="spin"/><geom size=".1" contype="0" '
        'conaffinity="0"/></body></worldbody>'
    )
    motors = '<motor name="dead" joint="x" gear="0"/><motor name="fan" joint="spin"/></actuator>'
    xml = SLIDER.replace("</worldbody>", extra).replace("</actuator>", motors)
    toml = """
    duration = 0.5
    controller = { nominal = 0, probes = 0 }
    cost = [{ signal = "qvel:x", weight_by = { signal = "qpos:x" } },
            { signal = "pos:cart", axes = "z", target = 1 }]
    """
    done = sac_mj_command("check", write_task(xml, toml), "--json")
    found = {each["topic"]: each for each in json.loads(done.stdout)}
    assert done.returncode == 1
    assert found["start"]["level"] == "fault"
    assert "controller.probes" in found["start"]["advice"]
    assert "affect nothing: dead." in found["inputs"]["text"]
    assert "in the cost: fan." in found["inputs"]["text"]
    assert "actuators.dead.input" in found["inputs"]["advice"]


def test_a_step_that_is_too_long_is_named(make_task):
    stiff = SLIDER.replace('type="slide"', 'type="slide" stiffness="100000" springref="0.01"')
    assert (
        "predictor.step"
        in complaints(make_task(stiff, REACH, {"predictor.step": 0.02}))["predictor"]
    )


def test_a_plant_unlike_the_model_is_noticed(make_task):
    assert (
        "[plant]"
        in complaints(make_task(SLIDER, REACH, {"plant.mass": 3, "controller.nominal": "plan"}))[
            "predictor"
        ]
    )


def test_the_smooth_adjoint_is_caught_out_by_a_bounce():
    task = sac_mj.load_task("ball-down", {"controller.adjoint": "smooth", "cost[0].terminal": 0})
    assert "controller.adjoint" in complaints(task)["adjoint"]


def test_a_goal_that_the_controller_cannot_hold_is_named():
    task = sac_mj.load_task("cartpole-basin", {"controller.horizon": 0.08, "controller.R": 1e4})
    assert "controller.horizon" in complaints(task)["goal"]


def test_a_mode_that_never_holds_is_named(make_task):
    xml = SLIDER.replace('type="slide"', 'type="slide" range="-5 5"')
    overrides = {"modes.end.touching": "limit:x", "actuators.push.mode": "end"}
    assert "modes.end" in complaints(make_task(xml, REACH, overrides))["modes"]


def test_a_model_that_cannot_be_read_back_asks_for_its_spec():
    cloth = (
        '<flexcomp name="c" type="grid" count="2 2 1" spacing=".1 .1 .1" '
        'dim="2"><edge equality="true"/></flexcomp>'
    )
    model = mujoco.MjModel.from_xml_string(SLIDER.replace("</worldbody>", f"{cloth}</worldbody>"))
    with pytest.raises(sac_mj.InputError, match="MjSpec"):
        sac_mj.make_task(model, {"cost": [{"signal": "qpos:x"}]})
