"""Loose objects that the controller leaves out of its predictions until they matter."""

import mujoco
import numpy as np
import pytest

import sac_mj
from sac_mj.predict.plan import Feedback, Plans
from sac_mj.predict.selection import predictor_for

PUSHER = """<mujoco><option timestep="0.002"/><worldbody><geom type="plane" size="0 0 1"/>
  <body name="hand" pos="0 0 0.16"><joint name="x" type="slide" axis="1 0 0" damping="10"/>
    <geom size="0.03" mass="1"/></body>{pins}</worldbody>
  <actuator><motor joint="x" ctrlrange="-10 10"/></actuator>{more}</mujoco>"""
PIN = """<body name="pin{}" pos="{} {} {}"><freejoint/>
  <geom type="box" size="0.015 0.04 0.1" mass="0.05"/></body>"""
PLACES = [(0.15, 0, 0.1), (0.27, 0, 0.1), (0, 1, 0.1), (0, -1, 0.1), (0, 2, 0.6)]  # The last falls.


def scene(cost, more="", places=PLACES, **keys):
    pins = "".join(PIN.format(i, *place) for i, place in enumerate(places))
    spec = mujoco.MjSpec.from_string(PUSHER.format(pins=pins, more=more))
    return sac_mj.make_task(spec, {"cost": [cost], "controller.horizon": 0.8} | keys)


def predicted(task, force, is_whole):
    system, data = task.problem.system, task.start()[1]
    predictor = predictor_for(system, task.problem.cost, True, 1, is_whole=is_whole)
    predictor.begin(system.space.of(data), 0.8, data)
    predictor.evaluate(Plans(np.empty((1, 0)), np.full((1, 1, 1), force), Feedback.none()))
    last = predictor.trajectory(0).knots.states[-1, system.space.qpos]
    return last[1:].reshape(-1, 7), np.unique(task.model.dof_treeid[predictor.linearize(0).dofs])


@pytest.mark.parametrize(("force", "trees"), [(-2.0, [0]), (4.0, [0, 1, 2])])
def test_only_what_the_robot_sets_in_motion_gets_rows_and_all_moves_as_it_should(force, trees):
    task = scene({"signal": "qpos:x"})
    (poses, found), (true_poses, _) = (predicted(task, force, each) for each in (False, True))
    assert found.tolist() == trees
    assert true_poses[-1, 2] < 0.15
    np.testing.assert_allclose(poses[:, :3], true_poses[:, :3], atol=0.02)


def test_idle_objects_that_touch_each_other_wake_together():
    row = [(0.15 + 0.0299 * i, 0, 0.0999) for i in (0, 2, 1)]
    task = scene({"signal": "qpos:x"}, places=[*row, *PLACES[2:]])
    (poses, found), (true_poses, _) = (predicted(task, 3.0, each) for each in (False, True))
    assert found.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(poses[:, :3], true_poses[:, :3], atol=0.02)


def test_a_plan_knocks_over_an_idle_object_that_the_cost_wants_down_on_any_threads():
    task = scene({"signal": "pos:pin0", "axes": "z", "weight": 1000}, duration=2)
    one, two = (sac_mj.simulate(task, threads=threads) for threads in (1, 2))
    heights = one.qpos[-1, 3::7]
    assert heights[0] < 0.06 and heights[2] == pytest.approx(0.1, abs=0.002)
    np.testing.assert_array_equal(one.qpos, two.qpos)


def test_a_prediction_does_not_depend_on_what_an_earlier_one_has_woken():
    task, found = scene({"signal": "pos:pin0"}), []
    system, data = task.problem.system, task.start()[1]
    for forces in ([4.0], [5.0, 4.0]):
        predictor = predictor_for(system, task.problem.cost, True, 1, is_whole=False)
        predictor.begin(system.space.of(data), 0.8, data)
        for force in forces:
            predictor.evaluate(Plans(np.empty((1, 0)), np.full((1, 1, 1), force), Feedback.none()))
            jacobians = predictor.linearize(0).all_jacobians()
        found.append(jacobians)
    np.testing.assert_array_equal(*found)


def test_a_robot_with_an_equality_of_tendons_still_moves_among_them():
    more = """<tendon><fixed name="strap"><joint joint="x" coef="1"/></fixed></tendon>
      <equality><tendon tendon1="strap" active="false"/></equality>"""
    run = sac_mj.simulate(
        scene({"signal": "qpos:x", "target": -0.2, "weight": 100}, more, duration=0.5)
    )
    assert run.qpos[-1, 0] < -0.1


def test_a_controller_that_is_reset_forgets_which_objects_were_idle():
    task, found = scene({"signal": "pos:pin0", "axes": "x", "target": 0.3}), []
    for has_run in (False, True):
        controller, data = sac_mj.Controller(task), task.start()[1]
        if has_run:
            controller.plan(data)
            controller.reset()
        data.joint(1).qvel[0] = 0.08
        found.append(controller.plan(data).ctrl)
    np.testing.assert_array_equal(*found)


def test_an_idle_object_that_is_given_a_shove_is_predicted_to_move():
    task = scene({"signal": "qpos:x"})
    system, data = task.problem.system, task.start()[1]
    predictor = predictor_for(system, task.problem.cost, True, 1, is_whole=False)
    travels = []
    for data.joint(3).qvel[1] in (0.0, 1.5):
        predictor.begin(system.space.of(data), 0.8, data)
        predictor.evaluate(Plans(np.empty((1, 0)), np.zeros((1, 1, 1))))
        travels.append(np.ptp(predictor.trajectory(0).knots.states[:, 2 + 7 * 2 + 1]))
    assert travels[0] == 0 and travels[1] > 0.05
