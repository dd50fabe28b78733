"""Models as people bring them, under tasks that name only a cost."""

import numpy as np
import pytest
from helpers import sac_mj_command

import sac_mj

ARM = """
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast" gravity="0 0 0"/>
  <worldbody>
    <site name="origin"/><site name="left" pos="-0.1 0.1 0"/><site name="right" pos="0.1 -0.1 0"/>
    <body name="link">
      <joint name="j" damping="0.05" armature="0.01"/>
      <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.02"/>
      <site name="end" pos="0.3 0 0"/>
    </body>
    <!-- bodies -->
  </worldbody>
  <tendon><fixed name="cord"><joint joint="j" coef="0.1"/></fixed></tendon>
  <actuator><motor joint="j" ctrlrange="-2 2"/></actuator>
  <keyframe><key name="home" qpos="1"/></keyframe>
</mujoco>
"""
MOTOR = '<motor joint="j" ctrlrange="-2 2"/>'
TURN = """
duration = 1.5
start.keyframe = "home"
cost = [{ signal = "qpos:j", target = 1.2 }]
"""
MUSCLE = '<muscle joint="j" gear="{}" force="40" lengthrange="-0.3 0.3"/>'

ACTUATORS = {
    "position servo": '<position joint="j" kp="20" kv="1"/>',
    "geared servo": '<position joint="j" gear="2" kp="5" kv="0.3" ctrlrange="-6 6"/>',
    "velocity servo": '<velocity joint="j" kv="2"/>',
    "no range": '<motor joint="j"/>',
    "no range, huge gear": '<motor joint="j" gear="1e4"/>',
    "force range": '<motor joint="j" forcerange="-0.1 0.1"/>',
    "filter": '<general joint="j" dyntype="filter" dynprm="0.05" ctrlrange="-2 2"/>',
    "quick filter": '<general joint="j" dyntype="filter" dynprm="0.002" ctrlrange="-2 2"/>',
    "integrator": '<general joint="j" dyntype="integrator" ctrlrange="-10 10"/>',
    "muscles": MUSCLE.format(0.05) + MUSCLE.format(-0.05),
    "tendon": '<motor tendon="cord" ctrlrange="-20 20"/>',
    "site": '<motor site="end" gear="0 1 0 0 0 0" ctrlrange="-5 5"/>',
    "several inputs": '<pid joint="j" kp="20" kv="1" input="pos vel ff"/>',
    "delay": '<motor joint="j" ctrlrange="-2 2" delay="0.08" nsample="45"/>',
}
MESH = '<asset><mesh name="m" vertex="0 0 0 .1 0 0 0 .1 0 0 0 .1"/></asset><worldbody>'
FEATURES = {
    "RK4": [("implicitfast", "RK4")],
    "discrete": [("implicitfast", "discrete")],
    "sleep": [('gravity="0 0 0"/>', 'gravity="0 0 0"><flag sleep="enable"/></option>')],
    "ctrl out of range": [('qpos="1"', 'qpos="1" ctrl="7"')],
    "mesh": [
        ("<worldbody>", MESH),
        ('<site name="end"', '<geom type="mesh" mesh="m"/><site name="end"'),
    ],
    "equality": [
        ("<!-- bodies -->", '<body pos="0 0 1"><joint name="k"/><geom size="0.1"/></body>'),
        ("<tendon>", '<equality><joint joint1="j" joint2="k"/></equality><tendon>'),
        ('qpos="1"', 'qpos="1 1"'),
    ],
}


def edited(edits):
    xml = ARM
    for old, new in edits:
        assert old in xml
        xml = xml.replace(old, new)
    return xml


CASES = FEATURES | {name: [(MOTOR, actuator)] for name, actuator in ACTUATORS.items()}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_joint_goes_from_its_keyframe_to_its_goal_with_no_dive(case, make_task):
    run = sac_mj.simulate(make_task(edited(CASES[case]), TURN))
    assert np.abs(run.qpos[-15:, 0] - 1.2).max() < 0.01
    assert run.qpos[:, 0].min() > 0.98


@pytest.mark.parametrize("case", CASES)
def test_a_compiled_model_gives_the_same_plant_as_its_file(case, make_task):
    task = make_task(edited(CASES[case]), TURN)
    again = sac_mj.make_task(task.model, {"start.keyframe": "home", "cost": [{"signal": "qpos:j"}]})
    ends = []
    for each in (task, again):
        _, data = each.start()
        data.ctrl[0] = 0.7
        for _ in range(100):
            each.step(data)
        ends.append(data.qpos)
    assert ends[0][0] != 1
    np.testing.assert_allclose(*ends, rtol=1e-6)


@pytest.mark.parametrize("case", ["position servo", "delay"])
def test_the_sac_planner_nears_the_goal_with_no_dive(case, make_task):
    run = sac_mj.simulate(make_task(edited(CASES[case]), TURN, {"controller.nominal": "rest"}))
    assert np.abs(run.qpos[-15:, 0] - 1.2).max() < 0.1
    assert run.qpos[:, 0].min() > 0.98


def test_a_mocap_body_is_a_goal_that_can_move(make_task):
    xml = ARM.replace("<!-- bodies -->", '<body name="goal" mocap="true" pos="0 0.3 0"/>')
    task = make_task(xml, 'cost = [{ signal = "pos:end", target = "pos:goal" }]')
    controller, (_, data) = sac_mj.Controller(task), task.start()
    for angle in (np.pi / 2, 0.5):
        data.mocap_pos[0] = 0.3 * np.cos(angle), 0.3 * np.sin(angle), 0
        for step in range(600):
            if step % task.steps_per_period == 0:
                controller.plan(data)
            controller.apply(data)
            task.step(data)
        assert data.qpos[0] == pytest.approx(angle, abs=0.02)


@pytest.mark.slow
def test_a_stiff_joint_shrinks_the_predictors_step_and_says_so(write_task):
    whisker = (
        '<body pos="0.3 0 0"><joint stiffness="0.2" springref="0.01"/>'
        '<geom size="0.003" mass="0.001"/></body>'
    )
    xml = edited(
        [
            ("0.002", "0.0001"),
            ('<site name="end"', f'{whisker}<site name="end"'),
            ('qpos="1"', 'qpos="1 0"'),
        ]
    )
    path = write_task(xml, TURN + "controller = { horizon = 0.1, rate = 20, probes = 2 }")
    done = sac_mj_command("run", path, "--duration", "0.5", "--out", path.parent / "out")
    run = sac_mj.load_run(path.parent / "out")
    assert "the predictor's step shrinks" in done.stderr
    assert run.task.source.file.predictor.step < 3e-4
    assert run.summary["fallbacks"]["diverged_predictions"] == 0
    assert run.qpos[-1, 0] == pytest.approx(1.2, abs=0.03)


@pytest.mark.parametrize("nominal", ["plan", "rest"])
def test_a_pendulum_hanging_exactly_at_rest_starts_to_move(nominal, make_task):
    xml = edited([('gravity="0 0 0"', 'gravity="9.81 0 0"')])
    toml = 'duration = 1.0\ncost = [{ signal = "pos:end", axes = "x", target = -0.3 }]'
    run = sac_mj.simulate(make_task(xml, toml, {"controller.nominal": nominal}))
    assert np.abs(run.qpos).max() > 1


BOX = """
<mujoco><worldbody>
  <geom type="plane" size="1 1 1"/>
  <body name="tip" pos="0 0 0.0999">
    <freejoint/><geom type="box" size=".1 .1 .1"/><site name="s"/></body>
</worldbody><actuator><motor site="s" gear="1 0 0 0 0 0" ctrlrange="-100 100"/></actuator></mujoco>
"""
LINK = '<body pos="0 0 .1"{}><joint axis="0 1 0"/><geom pos="0.01 0 .1" size=".01" contype="0"/>'
CHAIN = f"""
<mujoco><option timestep="0.001"/><worldbody>
  {LINK.format("").replace("<joint", '<joint name="j"')}
  {LINK.format("")}{LINK.format(' name="tip"')}
  </body></body></body>
</worldbody><actuator><motor joint="j"/></actuator></mujoco>
"""


@pytest.mark.parametrize(("xml", "step"), [(BOX, 0.01), (CHAIN, 0.001)], ids=["box", "chain"])
def test_the_adjoint_is_finite_over_a_long_horizon(xml, step, make_task):
    toml = f"""
    controller = {{ horizon = 20, rate = 10, probes = 0, refinements = 2 }}
    predictor.step = {step}
    cost = [{{ signal = "pos:tip", target = 1 }}]
    """
    task = make_task(xml, toml)
    controller = sac_mj.Controller(task)
    controller.plan(task.start()[1])
    predictor = controller._loop.predictor
    assert (
        controller._loop.stats.diverged_predictions == controller._loop.stats.diverged_adjoints == 0
    )
    assert 0 < np.abs(predictor.gradient(0, np.inf).inputs).max() < np.inf


@pytest.mark.parametrize("nominal", ["plan", "rest"])
def test_the_predictors_step_hardly_changes_the_action(nominal, make_task):
    toml = TURN.replace("1.2 }", '1.2 }, { signal = "ctrl:*", weight = 0.1 }')
    actions = []
    for step in (0.01, 0.001):
        overrides = {"predictor.step": step, "controller.nominal": nominal, "controller.probes": 0}
        task = make_task(ARM, toml, overrides)
        actions.append(sac_mj.Controller(task).plan(task.start()[1]).ctrl[0])
    assert actions[0] > 0.01
    assert actions[0] == pytest.approx(actions[1], rel=0.1)


@pytest.mark.parametrize(
    ("edits", "setting", "message"),
    [
        ([], "controller.R=0", "controller.R"),
        ([], "cost[0].weight=-1", "cost[0].weight"),
        ([], "cost[0].target=nan", "cost[0].target"),
        ([], "cost[0].target=[1,2]", "cost[0].target"),
        ([(MOTOR, "")], "duration=1", "actuators: the model has no actuator"),
        ([], "controller.horizon=1000", "controller.horizon: is beyond the limit of 60 s"),
        ([], "duration=1e6", "duration: is beyond the limit of 36,000 s"),
        ([], "predictor.step=1e-9", "beyond the limit of 100,000 steps"),
    ],
)
@pytest.mark.slow
def test_a_bad_key_is_status_2(edits, setting, message, write_task):
    done = sac_mj_command("run", write_task(edited(edits), TURN), "--set", setting)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**31)
    with pytest.raises(sac_mj.InputError, match="limit of 64 MB"):
        sac_mj.load_task(tmp_path / "huge.toml")


def test_all_of_a_tasks_faults_are_named_at_once(make_task):
    toml = (
        'start.qpos.k = 1\nview.follow = "lnk"\ncost = [{ signal '
        '= "qpos:k" }, { signal = "pos:and" }]'
    )
    with pytest.raises(sac_mj.InputError) as caught:
        make_task(ARM, toml)
    keys = [line.split(": ")[1] for line in str(caught.value).splitlines()]
    assert keys == ["start.qpos", "cost[0].signal", "cost[1].signal", "view.follow"]
