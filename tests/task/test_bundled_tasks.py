"""Each bundled task does what it says, judged apart from its own success tests."""

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES, reliably
from scipy.signal import find_peaks
from scipy.spatial.transform import Rotation

import sac_mj


def replay(run):
    """The plant under the recorded controls and plain `mj_step`; yields its data after each."""
    model, data = run.task.start(run.summary["seed"])
    data.qpos[:], data.qvel[:] = run.qpos[0], run.qvel[0]
    model.actuator_group[:] = 1, 1, 2, 1
    for ctrl in run.step_ctrl:
        mujoco.mj_forward(model, data)
        in_stance = model.geom("toe").id in data.contact.geom
        model.opt.disableactuator = 1 << (1 if in_stance else 2)
        data.ctrl[:] = ctrl
        mujoco.mj_step(model, data)
        yield data


def test_the_hopper_climbs_the_stairs_in_plain_mujoco():
    run = sac_mj.simulate(sac_mj.load_task("slip-stairs"))
    body, toe_heights = run.task.model.geom("mass").id, []
    for data in replay(run):
        assert body not in data.contact.geom
        toe_heights.append(data.geom("toe").xpos[2] - 0.03)
    np.testing.assert_allclose(data.qpos, run.qpos[-1], atol=1e-6)
    assert run.success
    assert data.body("mass").xpos[0] > 3
    assert min(toe_heights[-750:]) == pytest.approx(2, abs=0.01)
    assert max(toe_heights[-750:]) > 2.1
    assert (np.abs(run.step_ctrl) <= (5, 5, 30, 0)).all()


def test_the_stairs_and_the_hopper_are_as_described():
    task = sac_mj.load_task("slip-stairs")
    model = task.model
    steps = model.geom_type == mujoco.mjtGeom.mjGEOM_BOX
    np.testing.assert_allclose((model.geom_pos - model.geom_size)[steps, 0], [0.7, 1.4, 2.1, 2.8])
    np.testing.assert_allclose((model.geom_pos + model.geom_size)[steps, 2], [0.5, 1, 1.5, 2])
    assert model.geom_friction[:, 0].max() <= 1
    assert model.geom("mass").size[0] >= 0.05
    assert (model.body("mass").mass, model.joint("leg").stiffness) == (1, 100)

    datas = [task.start(seed)[1] for seed in range(200)]
    starts = np.array([[*data.qpos[[0, 2]], *data.qvel[:2]] for data in datas])
    np.testing.assert_allclose(starts.min(axis=0), [-0.5, 1.3, -0.2, -0.2], atol=0.02)
    np.testing.assert_allclose(starts.max(axis=0), [0, 1.6, 0.5, 0.5], atol=0.02)


@pytest.mark.slow
def test_the_hopper_crosses_a_drawn_course_in_plain_mujoco():
    run = reliable_run("slip-terrain")
    model, stood_on = run.task.model, set()
    for data in replay(run):
        assert model.geom("mass").id not in data.contact.geom
        stood_on |= {model.geom(geom).name for geom in data.contact.geom.flat}
    np.testing.assert_allclose(data.qpos, run.qpos[-1], atol=1e-6)
    assert "floor" not in stood_on and len(stood_on) > 5
    assert data.body("mass").xpos[0] > 7.2


@pytest.mark.slow
def test_the_paddle_juggles_the_ball_to_its_goal_only_under_the_hybrid_adjoint():
    run = reliable_run("juggle", {"duration": 7})
    places = np.array([data.body("ball").xpos.copy() for data, _ in replayed(run)])
    peaks, _ = find_peaks(places[:, 2], prominence=0.3)
    np.testing.assert_allclose(places[peaks[-3:]], [[0.4, 0.3, 1.3]] * 3, atol=0.03)
    assert run.summary["actions"]["probe"] == 0
    smooth = sac_mj.load_task("juggle", {"duration": 3, "controller.adjoint": "smooth"})
    assert sac_mj.simulate(smooth).qpos[-50:, 7].max() < 1


def test_the_hopper_holds_its_speed_on_the_flat():
    run = sac_mj.simulate(sac_mj.load_task("slip-flat"))
    assert run.success
    np.testing.assert_allclose((run.qpos[-1, :2] - run.qpos[500, :2]) / 5, 0.7, atol=0.1)


@pytest.mark.parametrize(("name", "low", "high"), [("ball-up", 0.9, 1.5), ("ball-down", -1, 0.1)])
@pytest.mark.slow
def test_the_balls_reach_their_goals_on_the_closed_form_alone(name, low, high):
    run = sac_mj.simulate(sac_mj.load_task(name))
    assert run.success
    assert run.qpos[-1, 0] == pytest.approx(1, abs=0.05)
    assert low < run.qpos[run.time >= 8, 1].max() < high
    assert run.summary["actions"]["closed_form_share"] == 1


def test_the_smooth_adjoint_does_not_lift_the_ball():
    run = sac_mj.simulate(
        sac_mj.load_task("ball-up", {"controller.adjoint": "smooth", "duration": 5})
    )
    assert run.qpos[:, 1].max() < 0.9


def test_the_ball_keeps_its_energy_when_left_alone():
    model, data = sac_mj.load_task("ball-down").start()
    mujoco.mj_step(model, data, round(10 / model.opt.timestep))
    assert data.qpos[1] + data.qvel[1] ** 2 / (2 * 9.81) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("name", ["arm-reach", "push-block", "quadrotor", "quadruped"])
@pytest.mark.slow
def test_the_ilqr_planner_solves_a_task_that_doing_nothing_does_not(name):
    idle = {"controller.closed_form": False, "controller.probes": 0, "controller.horizon": 0.05}
    assert not sac_mj.simulate(sac_mj.load_task(name, idle)).success
    reliably(sac_mj.load_task(name))


def test_the_finger_starts_clear_of_a_block_that_is_30_cm_from_its_goal():
    task = sac_mj.load_task("push-block")
    for model, data in map(task.start, range(50)):
        mujoco.mj_forward(model, data)
        pair = model.geom("finger").id, model.geom("block").id
        assert mujoco.mj_geomDistance(model, data, *pair, 1, None) > 0.05
        assert np.linalg.norm(
            (data.body("goal").xpos - data.body("block").xpos)[:2]
        ) == pytest.approx(0.3)


def steps_taken(run, geoms, height):
    """Replays the states. Gives each foot's clearance, and how often it rose above a height."""
    model, data = run.task.start()
    floor, gaps = model.geom("floor").id, []
    for data.qpos in run.qpos:
        mujoco.mj_kinematics(model, data)
        gaps.append([mujoco.mj_geomDistance(model, data, each, floor, 1, None) for each in geoms])
    return np.array(gaps), (np.diff(np.array(gaps) > height, axis=0)).sum(axis=0) // 2


@pytest.mark.slow
def test_the_humanoid_walks_with_clear_steps_through_its_push():
    task = sac_mj.load_task("humanoid-walk")
    run, model = sac_mj.simulate(task), task.model
    (push,) = task.source.file.push
    assert (model.nu, np.linalg.norm(push.force), push.duration) == (20, 100, 0.1)
    assert run.qpos[-1, 0] > 8 and run.qpos[:, 2].min() > 0.75
    assert set(run.contact_names[run.contacts.any(axis=0)]) <= {
        "left_foot/terrain",
        "right_foot/terrain",
    }
    soles = [model.body(f"{side}_foot").geomadr[0] + 1 for side in ("left", "right")]
    gaps, steps = steps_taken(run, soles, 0.04)
    assert (steps >= 11).all()
    assert (gaps.min(axis=1) < 0.005).mean() > 0.95


def replayed(run):
    """Yields the plant after each of plain MuJoCo's steps, with the pairs of geoms that touch."""
    model, data = run.task.start(run.summary["seed"])
    for data.ctrl in run.step_ctrl:
        mujoco.mj_step(model, data)
        yield data, [{model.geom(geom).name for geom in pair} for pair in data.contact.geom]


def reliable_run(name, keys=None):
    return reliably(sac_mj.load_task(name, keys))


@pytest.mark.slow
def test_the_cube_is_carried_over_the_wall_by_friction():
    run = reliable_run("pick-place")
    model, over = run.task.model, []
    assert (model.neq, model.eq_type[0]) == (1, mujoco.mjtEq.mjEQ_JOINT)
    assert (*model.geom("cube").size, 2 * model.geom("wall").size[2]) == (0.02, 0.02, 0.02, 0.15)
    for data, touching in replayed(run):
        assert not any("wall" in pair for pair in touching)
        if abs(data.body("cube").xpos[1]) < 0.02:
            over.append(data.body("cube").xpos.copy())
    assert over and all(z > 0.17 and 0.22 < x < 0.7 for x, _, z in over)
    assert np.linalg.norm(data.body("cube").xpos - data.body("goal").xpos) < 0.02
    assert all(pair == {"cube", "table"} for pair in touching)
    assert np.abs(np.diff(run.step_ctrl, axis=0)).max() <= 2.0001 * model.opt.timestep


@pytest.mark.slow
def test_a_cube_that_is_knocked_from_the_grip_is_picked_up_again():
    knock = [{"body": "cube", "time": 1.6, "duration": 0.01, "force": [0, 0, -50]}]
    run = reliable_run("pick-place", {"push": knock, "duration": 7})
    assert [each["stage"] for each in run.summary["stages"]].count("close") > 1


@pytest.mark.slow
def test_the_hand_turns_the_cube_by_a_quarter_about_any_of_its_axes():
    run = reliable_run("hand-cube", {"duration": 4})
    starts = Rotation.from_quat(
        [run.task.start(seed)[1].qpos[-4:] for seed in range(60)], scalar_first=True
    )
    turns = {tuple(turn) for turn in np.round(starts.as_rotvec(degrees=True), 6)}
    assert turns == {tuple(sign * 90 * axis) for sign in (1, -1) for axis in np.eye(3)}
    assert all({"cube", "floor"} not in touching for _, touching in replayed(run))
    assert Rotation.from_quat(run.qpos[-1, -4:], scalar_first=True).magnitude() < 0.2


@pytest.mark.slow
def test_the_quadruped_climbs_the_stairs_with_its_trunk_clear():
    run = reliable_run("quadruped-stairs")
    assert run.task.model.geom("stairs/4").size[2] == pytest.approx(4 * 0.08 / 2)
    assert not any("trunk" in pair for _, touching in replayed(run) for pair in touching)
    assert run.qpos[-1, 0] > 2.2 and run.qpos[-1, 2] > 0.32 + 0.25


@pytest.mark.slow
def test_the_humanoid_catches_up_with_a_record_of_its_own(tmp_path):
    sac_mj.simulate(sac_mj.load_task("humanoid-walk", {"duration": 6.5})).save(tmp_path / "walk")
    keys = {"reference.file": str(tmp_path / "walk")}
    walk = sac_mj.load_run(tmp_path / "walk")

    def catches_up(run):
        sideways = np.abs(run.qpos[:, 1] - np.interp(run.time, walk.time, walk.qpos[:, 1]))
        return run.success and sideways.max() > 2 * sideways[-10:].max()

    reliably(sac_mj.load_task(EXAMPLES / "tracking/humanoid-track.toml", keys), catches_up)


@pytest.mark.slow
def test_a_disc_gets_behind_another_that_it_must_push():
    run = reliable_run(
        EXAMPLES / "small/discs.toml", {"start.qpos": {"pusher_x": 1}, "duration": 6}
    )
    assert run.qpos[:, 0].min() < -0.2


def test_the_quadruped_trots_on_diagonal_pairs_in_its_own_heading():
    about = [0, 0, 0, 1]
    turned = {"start.qpos.root": [0, 0, 0.34, *about], "cost[2].target": about, "duration": 3}
    run = sac_mj.simulate(sac_mj.load_task("quadruped", turned | {"cost[0].frame": "trunk"}))
    names = "front_left", "rear_right", "front_right", "rear_left"
    gaps, steps = steps_taken(run, [run.task.model.geom(f"{n}_foot").id for n in names], 0.08)
    assert run.qpos[-1, 0] < -1.2
    assert (abs(steps - 3 / 0.4) < 1.5).all()
    pattern = np.corrcoef(gaps.T)[0]
    assert pattern[1] > 0.9 and pattern[2:].max() < -0.4


@pytest.mark.slow
def test_the_humanoid_gets_up_from_the_floor():
    run = reliable_run("get-up", {"duration": 5})
    heads = [data.geom("head").xpos[2] for data, _ in replayed(run)]
    assert heads[0] < 0.4 and min(heads[-500:]) > 1.3
