"""`check` on tasks with known faults."""

import json
import re

import mujoco
import pytest
from helpers import REACH, SLIDER, sac_mj_command
from hypothesis import given
from hypothesis import strategies as st
from robots import FOUR_HIPS, STILL, walker

import sac_mj
from sac_mj.analysis.check.accuracy import adjoint
from sac_mj.analysis.check.advice import PRECEDENCE, Result, lowered, raised, reconciled
from sac_mj.analysis.check.report import _plant, check
from sac_mj.analysis.check.trial import Trial
from sac_mj.cli.report import describe
from sac_mj.run.fall_detection import find_falls

STIFF = """<mujoco><option timestep="0.0005"/><worldbody><body>
  <joint name="j" range="-90 90"/><geom size="0.05" mass="1"/>
</body></worldbody><actuator><position joint="j" kp="500" ctrlrange="-2 2"/></actuator></mujoco>"""


def complaints(task):
    """What `check` finds wrong, by topic. Timing depends on the machine."""
    found = [each for each in check(task) if each.level in ("warning", "fault")]
    return {each.topic: f"{each.text} {each.advice}" for each in found if each.topic != "timing"}


@pytest.mark.parametrize("name", ["cartpole-basin", "ball-up"])
@pytest.mark.slow
def test_a_sound_task_draws_no_complaint(name):
    assert complaints(sac_mj.load_task(name)) == {}


@pytest.mark.parametrize(
    ("floor", "words"),
    [(False, r"b is in free fall.*dropped 4\.9\d m in 1 s"), (True, r"b fell at 0\.\d+ s")],
)
@pytest.mark.slow
def test_a_fall_is_the_first_thing_said(floor, words, tmp_path):
    (tmp_path / "w.urdf").write_text(walker(FOUR_HIPS))
    keys = {"scene": {"base": "free", "floor": floor}, "motors": {"*": 0.05}, "duration": 1}
    keys["start"] = {"qpos": {"c*": 0.5, "d*": -1}}
    task = sac_mj.make_task(tmp_path / "w.urdf", STILL | keys)
    first = check(task)[0]
    assert (first.topic, first.level) == ("outcome", "fault")
    assert re.search(words, first.text)
    assert ("scene.floor" in first.advice) == (not floor)
    assert re.search(words, describe(sac_mj.simulate(task)))


def test_a_target_out_of_reach_is_told_with_its_distance(make_task):
    xml = SLIDER.replace('type="slide"', 'type="slide" stiffness="40" damping="10"')
    toml = 'duration = 2\ncost = [{ signal = "qpos:x", target = 1, weight = 100 }]'
    assert "cost[0] (qpos:x) ends 0.75 from its target" in check(make_task(xml, toml))[0].text
    assert check(make_task(xml, toml, {"cost[0].target": 0.2}))[0].level == "ok"
    missed = check(make_task(xml, toml, {"success": [{"signal": "qpos:x", "min": 0.9}]}))[0]
    assert missed.level == "fault"
    assert 'misses "final of qpos:x", with 0.25' in missed.text


@pytest.mark.slow
def test_degrees_are_caught_by_check_and_by_run(write_task):
    path = write_task(STIFF, 'start.qpos.j = 30\ncost = [{ signal = "qpos:j", target = 45 }]')
    found = complaints(sac_mj.load_task(path, {"duration": 0.1}))["task"]
    done = sac_mj_command("run", path, "--duration", 0.05)
    for text in (found, done.stderr):
        assert re.search(r"start.qpos.j: 30 lies outside.*looks like degrees", text)
        assert "45° is 0.785" in text


def test_an_unstable_step_is_blamed_and_the_horizon_is_not(make_task):
    toml = 'duration = 0.3\npredictor.step = 0.01\ncost = [{ signal = "qpos:j", target = 1 }]'
    task = make_task(STIFF, toml)
    assert task.warnings[0].startswith("predictor.step: 0.01 s is too long")
    advice = " ".join(each.advice for each in check(task)).lower()
    assert "shrink predictor.step" in advice
    assert "lengthen" not in advice
    assert "raise predictor.step" not in advice


REMEDIES = st.builds(lambda way, key: way(key), st.sampled_from([raised, lowered]), st.just("a"))


@given(st.dictionaries(st.sampled_from(PRECEDENCE), REMEDIES, min_size=1), st.randoms())
def test_no_report_moves_a_setting_both_ways(remedies, random):
    levels = "warning", "fault"
    results = [Result(topic, random.choice(levels), "", [r]) for topic, r in remedies.items()]
    advice = {finding.advice for finding in reconciled(results)}
    assert len(advice & {"Raise a.", "Lower a."}) == 1


@pytest.mark.slow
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
    found = adjoint(Trial(task, 0, 1))
    assert found.level == "warning"
    assert "controller.adjoint" in found.remedies[0].text


def test_a_goal_that_the_controller_cannot_hold_is_named():
    task = sac_mj.load_task("cartpole-basin", {"controller.horizon": 0.08, "controller.R": 1e4})
    assert "Add [lqr] (tried: it holds)" in complaints(task)["goal"]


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


def test_a_hopper_at_the_bottom_of_a_stance_has_not_fallen():
    keys = {"start.qpos.z": 2.2, "controller.closed_form": False, "controller.probes": 0}
    run = sac_mj.simulate(sac_mj.load_task("slip-flat", keys | {"duration": 0.66}))
    assert run.qpos[-1, 2] < 0.5
    assert not find_falls(run)


def advice_on(make_task, toml, keys=None, xml=SLIDER):
    found = check(make_task(xml, toml, keys))[0]
    assert found.level == "fault"
    return found


MOVE = """
duration = 1.5
cost = [{ signal = "qpos:x", target = 0.3, weight = 100 }, { signal = "qvel:x" }]
"""


@pytest.mark.parametrize(
    ("test", "remedy"),
    [
        ({"signal": "force:push", "measure": "peak", "max": 2}, "[[constraint]] on force:push"),
        ({"signal": "ctrl_rate:push", "measure": "peak", "max": 20}, "max_rate = 19.8"),
    ],
)
@pytest.mark.slow
def test_a_peak_that_is_too_high_gets_a_limit_and_not_a_longer_horizon(make_task, test, remedy):
    found = advice_on(make_task, MOVE, {"success": [test]})
    assert remedy in found.advice
    assert "it succeeds" in found.advice
    assert "controller.horizon = 1" not in found.advice


@pytest.mark.slow
def test_a_steady_offset_is_told_to_adapt(make_task):
    xml = SLIDER.replace('gravity="0 0 0"', 'gravity="-5 0 0"')
    toml = """
    duration = 3
    plant.mass = 1.3
    cost = [{ signal = "qpos:x", weight = 100 },
            { signal = "ctrl:*", target = "rest", weight = 0.01 }]
    success = [{ signal = "qpos:x", min = -0.002, max = 0.002 }]
    """
    assert advice_on(make_task, toml, xml=xml).advice.startswith("Set controller.adapt = true")


@pytest.mark.slow
def test_what_was_tried_in_vain_is_not_advised_and_the_goal_is_not_called_stable(make_task):
    toml = f"{MOVE}\nsuccess = [{{ signal = 'qpos:x', min = 5 }}]"
    found = {each.topic: each for each in check(make_task(SLIDER, toml))}
    assert "no help: set cost[0].weight" in found["outcome"].text
    assert found["outcome"].advice == ""
    assert "never gets there" in found["goal"].text


PRESS = """<mujoco><worldbody><geom name="table" type="plane" size="0 0 1"/>
  <body name="pad" pos="0 0 0.05"><joint name="z" type="slide"/><geom size="0.05" mass="1"/></body>
</worldbody><actuator><motor joint="z" ctrlrange="-5 5"/></actuator></mujoco>"""


@pytest.mark.parametrize("padding", [{}, {"bodies.pad.padding": 0.01}])
def test_a_force_that_is_missed_on_a_hard_surface_is_told_of_padding(make_task, padding):
    toml = """
    duration = 0.2
    cost = [{ signal = "contact_force:pad,table", target = 50 }]
    success = [{ signal = "contact_force:pad,table", min = 49 }]
    """
    found = _plant(Trial(make_task(PRESS, toml, padding), 0, 1))
    assert ("so hard" in found.text) == (not padding)
