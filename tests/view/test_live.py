"""The live loop that the viewers share, with no window."""

import time
from contextlib import contextmanager

import mujoco
import numpy as np
import pytest
from viewing import PUCK, eventually

import sac_mj
from sac_mj.run.recorder import Recorder
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.legends import value_range
from sac_mj.view.live.files import TaskFiles
from sac_mj.view.live.keys import press
from sac_mj.view.live.saving import steered
from sac_mj.view.live.scenery import Scenery
from sac_mj.view.live.session import Session
from sac_mj.view.live.sliders import follow, sliders_of
from sac_mj.view.live.source import Live, Replay

REACH = """
controller = { rate = 20, probes = 0 }
cost = [
    { signal = "pos:puck", axes = "xz", target = [0.2, 0] },
    { signal = "qvel:*", weight = 0.01 },
]
"""


@contextmanager
def running(task, is_async=False):
    session = Session(Live(task, 0, 1, None, is_async), None)
    session.start()
    yield session
    assert session.stop(patience=30)
    assert session.failure is None


def now(session):
    return session.frame.history[-1]


def slowed(session, seconds):
    controller = session.live.loop.controller
    plan = controller.planner.plan
    controller.planner.plan = lambda *arguments: time.sleep(seconds) or plan(*arguments)


def test_a_session_pauses_steps_and_resets(make_task):
    with running(make_task(PUCK, REACH)) as session:
        eventually(lambda: now(session).time > 0.2)
        session.toggle_pause()
        eventually(lambda: session.frame.status["speed"] == "paused")
        paused = now(session).time
        session.step()
        eventually(lambda: now(session).time > paused)
        time.sleep(0.2)
        assert now(session).time == pytest.approx(paused + 0.05)
        session.reset()
        eventually(lambda: now(session).time == 0)


@pytest.mark.slow
def test_a_pull_is_a_spring_however_seldom_frames_are_drawn(make_task):
    with running(make_task(PUCK, REACH)) as session:
        scenery, spring = Scenery(session.frame), mujoco.MjvPerturb()
        scenery.show(session.frame, mujoco.MjvScene(scenery.display.model, 1000))
        spring.select, spring.active = 1, mujoco.mjtPertBit.mjPERT_TRANSLATE
        spring.refselpos, spring.localmass = (-1, 0, 0), 1
        scenery.pass_on(scenery.display.data, spring, session)
        eventually(lambda: now(session).qpos[0].item() < -0.5)
        pulled = now(session).time
        eventually(lambda: now(session).time > pulled + 1.5)
        # 100 N/m, against a motor that pulls back with all its 5 N.
        assert now(session).qpos[0] == pytest.approx(-0.95, abs=0.01)
        spring.active = 0
        scenery.pass_on(scenery.display.data, spring, session)
        eventually(lambda: abs(now(session).qpos[0].item() - 0.2) < 0.01)


def test_dragging_a_goals_ball_moves_the_robot_there(make_task):
    with running(make_task(PUCK, REACH)) as session:
        scenery = Scenery(session.frame)
        scenery.show(session.frame, mujoco.MjvScene(scenery.display.model, 1000))
        np.testing.assert_allclose(scenery.display.data.mocap_pos, [[0.2, 0, 0]])
        scenery.display.data.mocap_pos[0] = -0.1, 0.5, 0.3
        scenery.pass_on(scenery.display.data, mujoco.MjvPerturb(), session)
        eventually(lambda: np.allclose(now(session).qpos, [-0.1, 0.3], atol=0.01))
    assert session.changes == {"cost[0].target": [-0.1, 0.3]}


def test_a_refused_change_leaves_the_last_good_task_running(make_task):
    with running(make_task(PUCK, REACH)) as session:
        session.change("controller.horizon", 0.001)
        eventually(lambda: "controller.horizon" in session.error)
        assert session.frame.task.problem.settings.table.horizon == 0.5


def test_slow_planning_slows_the_motion_and_says_so(make_task):
    with running(make_task(PUCK, REACH)) as session:
        slowed(session, 0.1)
        eventually(lambda: "slowed by planning" in session.frame.status["speed"])


def test_async_planning_takes_its_measured_delay_and_counts_a_miss(make_task):
    with running(make_task(PUCK, REACH), is_async=True) as session:
        slowed(session, 0.12)
        planner = session.live.planning_thread
        eventually(lambda: planner.plans > 8)
        assert planner.missed >= 1
        assert planner.delay > 0.12
        assert now(session).time > 2 * 0.05 * 8, "the plant did not wait"


def test_the_prediction_marks_the_coming_impact():
    session = Session(Live(sac_mj.load_task("ball-up"), 0, 1, None, False), None)
    scenery = Scenery(session.frame)
    scenery.show(session.frame, scene := mujoco.MjvScene(scenery.display.model, 1000))
    beads = sorted(scene.geoms[: scene.ngeom], key=lambda geom: geom.size[0])
    assert beads[-1].size[0] > 2 * beads[-2].size[0]
    np.testing.assert_allclose(beads[-1].pos, 0, atol=1e-3)
    assert tuple(beads[-1].rgba[:3]) != tuple(beads[0].rgba[:3])


@pytest.mark.parametrize("name", sac_mj.list_tasks())
def test_every_slider_changes_a_key_that_the_task_accepts(name):
    sliders = [each for group in sliders_of(sac_mj.load_task(name)).values() for each in group]
    changes = {each.key: each.moved_to(each.place + 0.002) for each in sliders}
    assert {"controller.horizon", "controller.probes"} < set(changes)
    task = sac_mj.load_task(name, changes)
    assert task.source.file.controller.horizon == changes["controller.horizon"]
    assert DisplayModel(task).model.nq == task.model.nq


@pytest.mark.parametrize("name", ["quadruped", "slip-flat"])
@pytest.mark.slow
def test_every_slider_that_is_shown_changes_the_motion(name):
    task = sac_mj.load_task(name)

    def motion(changes, seed):
        live = Live(task, seed, 1, None, False)
        live.update(changes)
        return [live.advance(1).qpos for _ in range(round(0.15 / task.period))][-1]

    sliders = [each for group in sliders_of(task).values() for each in group]
    shown = {each.key: each for each in sliders if each.has_effect(task)}
    assert ("controller.R" in shown) == (name == "slip-flat")
    idle = {key: each.moved_to(0.9) for key, each in shown.items()}
    for seed in range(8):  # The size of the probes matters only in a run in which one wins.
        plain = motion({}, seed)
        idle = {k: value for k, value in idle.items() if (motion({k: value}, seed) == plain).all()}
    assert not idle


def test_sliders_have_their_joints_names_and_follow_a_moved_goal(make_task):
    sliders = sliders_of(sac_mj.load_task("humanoid-walk"))
    assert [each.label for each in sliders["posture##5"]][1:3] == ["waist_yaw", "waist"]
    sliders = sliders_of(task := make_task(PUCK, REACH))
    follow(sliders, task.revised({"cost[0].target": [-3, 0.5]}))
    _, x, z = sliders["pos:puck.xz##0"]
    assert [(x.label, x.number, x.place), (z.label, z.number)] == [
        ("target x", -3, 0),
        ("target z", 0.5),
    ]
    assert z.moved_to(0.5) == [-3, 0]


def test_a_slider_keeps_the_controller_and_its_plan(make_task):
    with running(make_task(PUCK, REACH)) as session:
        planner = session.live.loop.controller.planner
        session.change("cost[0].target", [-0.3, 0])
        eventually(lambda: now(session).qpos[0].item() < -0.29)
        assert session.live.loop.controller.planner is planner


def test_a_record_is_sought_and_stepped_back(make_task):
    run = sac_mj.simulate(make_task(PUCK, REACH, {"duration": 1}))
    session = Session(Replay(run), None)
    session.start()
    for command, row in ((lambda: session.seek(0.61), 12), (session.step_back, 11)):
        command()
        eventually(lambda row=row: session.is_paused and now(session).time == run.time.item(row))
        np.testing.assert_array_equal(
            [each.qpos for each in session.frame.history], run.qpos[: row + 1]
        )
    session.seek(-5)
    session.step_back()
    eventually(lambda: now(session).time == 0)
    assert session.stop(patience=30)


def test_each_reset_leaves_a_record_of_its_own_and_an_empty_run_leaves_none(make_task, tmp_path):
    live = Live(make_task(PUCK, REACH), 0, 1, 10, False)
    live.recorder = Recorder(tmp_path / "out", overwrite=False)
    for periods in (3, 0, 2):
        for _ in range(periods):
            live.advance(1)
        live.restart()
    live.recorder.finish(live.loop.result())
    assert [each.name for each in live.recorder.written] == ["out", "out-2"]
    assert [len(sac_mj.load_run(each).time) for each in live.recorder.written] == [4, 3]


def test_another_task_begins_with_its_controller_on(make_task):
    with running(make_task(PUCK, REACH)) as session:
        session.toggle_controller()
        eventually(lambda: not session.live.is_on)
        session.replace(make_task(PUCK, REACH, {"cost[0].target": [-0.4, 0]}), in_place=False)
        eventually(lambda: now(session).qpos[0].item() < -0.3)


def test_a_dragged_mocap_goal_is_saved_and_a_bundled_file_keeps_its_packages_name(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    files = TaskFiles("push-block", {})
    with running(files.first) as session:
        session.move_mocaps(np.array([[0.1, -0.2, 0.0]]), np.array([[0.0, 0, 0, 1]]))
        eventually(lambda: session.frame.preview.mocap[0][0, 1].item() == -0.2)
        path = files.save(*steered(session))
    assert 'model = "package://sac_mj/assets/' in path.read_text()
    data = sac_mj.load_task(path).start()[1]
    assert (data.mocap_pos.tolist(), data.mocap_quat.tolist()) == ([[0.1, -0.2, 0]], [[0, 0, 0, 1]])


@pytest.mark.slow
def test_a_saved_task_turns_as_it_was_driven(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = TaskFiles("humanoid-walk", {"push": [], "duration": 3})
    session = Session(Live(files.first, 0, 1, None, False), None)
    session.drive.press(-1, 2)
    w, _, _, z = sac_mj.simulate(sac_mj.load_task(files.save(*steered(session)))).qpos[-1, 3:7]
    assert 2 * np.arctan2(z, w) == pytest.approx(0.4 * 3, abs=0.15)
    session.drive.stop()
    assert (session.drive.speed, session.drive.turn) == (0, 0)


def test_an_axis_holds_its_values_and_does_not_magnify_rounding():
    low, high = value_range(np.array([[1e-21, -3e-21], [np.nan, 0]]))
    assert (low, high) == pytest.approx((-5e-4, 5e-4))
    assert value_range(np.array([2.0, 4.0])) == pytest.approx((1.9, 4.1))


@pytest.mark.parametrize("is_async", [False, True])
def test_the_keys_drive_an_actuator_until_the_controller_steps_in(is_async, make_task):
    task = make_task(PUCK, REACH, {"controller.leeway": 0.3})
    with running(task, is_async) as session:
        for key in ("F9", "down", "right", "right"):
            press(key, session, None)
        eventually(lambda: now(session).qpos[1] > 0.3)
        assert session.frame.status["you"].endswith("= 2")
        eventually(lambda: session.frame.status["controller"].startswith("STEPS IN"))
        frame, scenery = session.frame, Scenery(session.frame)
        scenery.show(frame, scene := mujoco.MjvScene(scenery.display.model, 2000))
        assert any(geom.rgba[0] > 0.9 > 0.2 > geom.rgba[1] for geom in scene.geoms[: scene.ngeom])
        press("F9", session, None)
        eventually(lambda: now(session).is_overridden is None and abs(now(session).qpos[1]) < 0.1)
