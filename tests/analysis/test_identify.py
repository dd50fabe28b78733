"""`identify`, and the `information` term."""

import json
import tomllib

import mujoco
import numpy as np
import pytest
from helpers import in_one_process, own_loop
from viewing import PUCK

import sac_mj
from sac_mj.analysis.identify.identification import Identification
from sac_mj.control.exploration.experiment import PerturbedModels
from sac_mj.plant.parameters import Parameters
from sac_mj.predict.plan import Plan

ARM = """<mujoco><option timestep="0.005" integrator="implicitfast"/>
  <default><joint axis="0 1 0" damping="0.2"/>
    <geom type="capsule" size="0.03" contype="0"/></default>
  <worldbody><body name="upper"><joint name="shoulder"/><geom fromto="0 0 0 .3 0 0" mass="1"/>
    <body name="hand" pos=".3 0 0"><joint name="elbow"/><geom fromto="0 0 0 .3 0 0" mass="0.5"/>
  </body></body></worldbody></mujoco>"""
MOTORS = 'motors."*" = 20\ncost = [{ signal = "qpos:*" }]\n'
SERVOS = 'servos."*".kp = 40\ncost = [{ signal = "qpos:*" }]\n'
TRUTH = {"bodies.hand.mass": 0.8, "joints.elbow.damping": 0.35}
BOX = """<mujoco><option timestep="0.005"/><worldbody>
  <geom type="plane" size="0 0 1" friction="0.01"/>
  <body name="box" pos="0 0 0.03"><freejoint/><site name="middle"/>
    <geom type="box" size=".2 .2 .03" mass="1" friction="0.3"/></body></worldbody>
  <actuator><motor name="push" site="middle" gear="1 0 0 0 0 0"/>
    <motor name="side" site="middle" gear="0 1 0 0 0 0"/></actuator></mujoco>"""


def logged(model, seed=0, size=1.0, seconds=1.5, noise=1e-3):
    """Rows of the time, noisy positions and the commands, from plain MuJoCo at 100 Hz."""
    data, random, rows = mujoco.MjData(model), np.random.default_rng(seed), []
    while data.time < seconds:
        data.ctrl = size * np.sin(np.array([7, 11]) * data.time + seed)
        rows.append(np.r_[data.time, data.qpos + random.normal(0, noise, model.nq), data.ctrl])
        mujoco.mj_step(model, data, 2)
    return np.array(rows)


def identified(task, rows, unknown, folder):
    np.savetxt(folder / "log.csv", rows, "%.10f", ",")
    found = Identification(task, folder / "log.csv", unknown, threads=1)
    found.run()
    return found


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("bodies.hand.mass", 0.9),
        ("bodies.hand.com", [0.1, 0.02, -0.03]),
        ("bodies.hand.friction", 0.4),
        *(
            (f"joints.elbow.{each}", 0.3)
            for each in ("damping", "armature", "frictionloss", "stiffness")
        ),
        ("servos.elbow.kp", 25.0),
        ("servos.elbow.kv", 0.7),
    ],
)
def test_a_parameter_changes_a_model_as_its_key_does(key, value, make_task):
    text = SERVOS + 'servos."*".kv = 2\n'
    model, compiled = (make_task(ARM, text, keys).model for keys in ({}, {key: value}))
    changed = Parameters(model, [key]).changed(model, np.ravel(value))
    np.testing.assert_allclose(logged(changed), logged(compiled), atol=1e-9)
    np.testing.assert_array_equal(changed.geom_friction, compiled.geom_friction)


@pytest.mark.slow
def test_the_intervals_have_the_width_of_the_errors_from_log_to_log(make_task, tmp_path):
    task, plant, scores = make_task(ARM, MOTORS), make_task(ARM, MOTORS, TRUTH).model, []
    for seed in range(30):
        found = identified(task, logged(plant, seed, 3), [*TRUTH], tmp_path).estimates
        assert not found.warnings and found.is_determined.all()
        np.testing.assert_allclose(found.values, [*TRUTH.values()], rtol=0.02)
        scores += [(found.values - [*TRUTH.values()]) / np.diff(found.intervals)[:, 0] * 2 * 1.96]
    assert 0.75 < np.sqrt(np.square(scores).mean()) < 1.3


@pytest.mark.parametrize("is_padded", [True, False])
def test_a_sliding_boxs_friction_and_centre_lie_in_their_intervals(is_padded, make_task, tmp_path):
    truth = {"bodies.box.friction": 0.45, "bodies.box.com": [0.03, -0.02, 0]}
    text = "bodies.box.padding = 0.01\n" * is_padded + "cost = [{ signal = 'ctrl:*' }]"
    rows = logged(make_task(BOX, text, truth).model, size=8, noise=1e-4)
    found = identified(make_task(BOX, text), rows, [*truth], tmp_path).estimates
    errors = np.abs(found.values - [0.45, 0.03, -0.02, 0])
    assert (errors < np.diff(found.intervals)[:, 0]).all()
    assert errors.max() < 0.003 if is_padded else "has not settled" in str(found.warnings)


def test_what_a_motion_cannot_tell_is_named_and_left_alone(make_task, tmp_path):
    task = make_task(ARM, SERVOS)
    unknown = ["bodies.hand.com", "joints.elbow.damping", "servos.elbow.kv"]
    found = identified(task, logged(task.model), unknown, tmp_path)
    unseen, confounded = found.report()["warnings"]
    assert "cannot tell bodies.hand.com (y)," in unseen and found.estimates.values[1] == 0
    assert "cannot tell joints.elbow.damping, servos.elbow.kv apart" in confounded
    assert found.estimates.is_determined.tolist() == [True, False, True, False, False]


def test_a_model_that_lacks_a_spring_is_said_not_to_explain_the_motion(make_task, tmp_path):
    rows = logged(make_task(ARM, MOTORS, {"joints.elbow.stiffness": 3}).model, size=3, noise=1e-5)
    found = identified(make_task(ARM, MOTORS), rows, ["bodies.upper.mass"], tmp_path)
    assert "are not noise" in found.report()["warnings"][-1]


def test_commands_that_are_logged_a_row_late_are_not_taken_for_noise(make_task, tmp_path):
    task = make_task(ARM, SERVOS)
    rows = logged(task.model, size=0.5, seconds=3, noise=2e-3)
    rows[1:, 3:] = rows[:-1, 3:].copy()
    found = identified(task, rows, ["bodies.hand.mass"], tmp_path)
    assert "are not noise" in found.report()["warnings"][-1]


def test_the_command_fits_a_named_log_and_writes_a_task_with_that_model(write_task, tmp_path):
    path = write_task(ARM, SERVOS + "# A comment of mine.\n")
    kv = -sac_mj.load_task(path).model.actuator_biasprm[:, 2]
    gains = {"servos.shoulder.kv": kv[0], "servos.elbow.kv": kv[1]}
    plant = sac_mj.load_task(path, TRUTH | gains).model
    time, shoulder, elbow, *ctrl = logged(plant, noise=0).T
    columns = np.c_[ctrl[1], 1e3 * time, np.degrees(elbow), shoulder, ctrl[0]]
    header = "elbow_cmd (rad),time (ms),elbow (deg),shoulder,shoulder_cmd"
    np.savetxt(tmp_path / "log é.csv", columns, "%.10f", ",", "\r\n", header, "", "", "utf-16")
    command = ["identify", path.name, "--data", "log é.csv", "-o", "out/fitted.toml", "--json"]
    command += [word for key in TRUTH for word in ("--unknown", key)]
    (status, text), (again, refusal) = in_one_process([command, command], tmp_path)
    report = json.JSONDecoder().raw_decode(text, text.index("{"))[0]["parameters"]
    assert (status, again) == (0, 2) and "--force" in refusal
    assert {key: own["value"] for key, own in report.items()} == pytest.approx(TRUTH, rel=1e-4)
    assert "# A comment of mine." in (tmp_path / "out/fitted.toml").read_text("utf-8")
    assert (tmp_path / "out/fitted.png").read_bytes().startswith(b"\x89PNG")
    # The servos' damping was worked out from the masses, and must not follow them.
    fitted = sac_mj.load_task(tmp_path / "out/fitted.toml").model
    np.testing.assert_allclose(logged(fitted), logged(plant), atol=1e-5)


def test_a_fitted_task_keeps_the_plant_that_made_its_record(write_task, tmp_path):
    path = write_task(ARM, MOTORS + "duration = 0.6\nplant.bodies.hand.payload = 0.3\n")
    sac_mj.simulate(sac_mj.load_task(path)).save(tmp_path / "record")
    command = ["identify", path.name, "--data", "record", "--unknown", "bodies.hand.mass"]
    assert in_one_process([[*command, "-o", "fitted.toml"]], tmp_path)[0][0] == 0
    mass = tomllib.loads((tmp_path / "fitted.toml").read_text())["bodies"]["hand"]["mass"]
    plant = sac_mj.load_task(tmp_path / "fitted.toml").start()[0]
    assert plant.body("hand").mass == pytest.approx(0.8) and mass == pytest.approx(0.8, rel=0.03)


@pytest.mark.parametrize(
    ("unknown", "header", "message"),
    [
        ([], "", "--unknown: is required"),
        (["hand.mass"], "", "should be like bodies.NAME.mass"),
        (["bodies.hnd.mass"], "", 'Did you mean "hand"'),
        (["bodies.world.mass"], "", "never moves"),
        (["servos.elbow.kp"], "", "no plain position servo"),
        (
            ["bodies.hand.mass"],
            "time,shoulder,elbow,a,b",
            "needs a column for each of ctrl:shoulder",
        ),
        (
            ["bodies.hand.mass"],
            "time,shoulder,ctrl:shoulder,ctrl:elbow,ctrl:x",
            "each of qpos:elbow",
        ),
    ],
)
def test_bad_input_to_identify_names_its_cause(unknown, header, message, make_task, tmp_path):
    task = make_task(ARM, MOTORS)
    np.savetxt(tmp_path / "log.csv", logged(task.model), "%.6f", ",", header=header, comments="")
    with pytest.raises(sac_mj.InputError, match=message):
        Identification(task, tmp_path / "log.csv", unknown, threads=1)


def test_the_linearized_running_cost_has_the_gradient_of_the_information(make_task):
    task, steps = make_task(ARM, MOTORS), 20
    system = task.problem.system
    models, start = PerturbedModels(system, [*TRUTH]), np.array([0, 0.3, -0.5, 1, 2])
    values = np.random.default_rng(0).normal(0, 2, (steps, 2))

    def motion(values):
        plan = Plan(models.step * np.arange(1, steps), values)
        return models.roll_out(start, plan, steps, np.array([-20, 20]))

    def log_det(states):
        psi = models.sensitivities(states).reshape(2, -1)
        return np.linalg.slogdet(psi @ psi.T)[1]

    states, ctrl = motion(values)
    psi = models.sensitivities(states)
    weights = 2 * np.tensordot(np.linalg.inv(np.einsum("ikq,jkq->ij", psi, psi)), psi, 1)
    gradients = models.running_gradients(states, ctrl, weights)
    for seed in range(3):
        others, commands = motion(values + np.random.default_rng(seed).normal(0, 1e-3, (steps, 2)))
        linear = (gradients * np.c_[(others - states)[0, :, 1:], commands - ctrl]).sum()
        assert linear == pytest.approx(log_det(others) - log_det(states), rel=0.05)


@pytest.mark.slow
def test_informative_motion_keeps_its_limits_and_tells_more_than_slow_waves(make_task, tmp_path):
    truth = {"bodies.hand.mass": 1.5, "joints.elbow.damping": 0.6}
    text = 'servos."*" = { kp = 40, kv = 2 }\nduration = 3\ncontroller.rate = 100\n'
    keys = {"plant.parameters": truth, "constraint": [{"signal": "qvel:*", "min": -3, "max": 3}]}
    keys["cost"] = [{"information": [*truth], "weight": 30}, {"signal": "qpos:*"}]
    task = make_task(ARM, text, keys | {"controller.command_rate": 100})
    run, random = sac_mj.simulate(task), np.random.default_rng(0)
    assert 2.5 < np.abs(run.qvel[20:]).max() < 3.1
    rows = np.c_[run.time, run.qpos + random.normal(0, 1e-3, run.qpos.shape), run.ctrl]
    plain = logged(task.start()[0], size=0.05, seconds=3)
    ours, theirs = (identified(task, each, [], tmp_path).estimates for each in (rows, plain))
    np.testing.assert_allclose(ours.values, [*truth.values()], rtol=0.02)
    assert np.diff(ours.intervals)[1] < np.diff(theirs.intervals)[1] / 3
    np.testing.assert_array_equal(sac_mj.simulate(task, threads=1).qpos, run.qpos)


def heavy_puck(make_task, delay=0, **keys):
    """It has 3 kg, where its model has 1."""
    xml = PUCK.replace("<motor ", f'<motor delay="{delay}" nsample="20" ' if delay else "<motor ")
    terms = [
        {"information": ["bodies.puck.mass", "joints.x.damping"], **keys},
        {"signal": "qvel:*"},
    ]
    return make_task(xml, "", {"cost": terms, "plant.parameters": {"bodies.puck.mass": 3}})


def believed_mass(task, controller, data, seconds):
    own_loop(task, controller, data, round(seconds / task.period))
    return controller._loop.problem.system.model.body("puck").mass.item()


@pytest.mark.parametrize(("delay", "during"), [(0, [0, 9]), (0.04, [0, 9]), (0, [1.7, 9])])
def test_a_controller_learns_a_mass_as_it_probes_it(delay, during, make_task):
    task = heavy_puck(make_task, delay, during=during)
    mass = believed_mass(task, sac_mj.Controller(task), task.start()[1], during[0] + 0.5)
    assert mass == pytest.approx(3, rel=0.02)


def test_an_update_replaces_just_the_learnt_values_that_it_names(make_task):
    task = heavy_puck(make_task)
    controller, data = sac_mj.Controller(task), task.start()[1]
    believed_mass(task, controller, data, 1.7)
    controller.update({"joints.x.damping": 0.1, "controller.horizon": 0.4})
    assert believed_mass(task, controller, data, 0.1) == pytest.approx(3, rel=0.02)
    controller.update({"bodies.puck.mass": 1.0})
    assert believed_mass(task, controller, data, 0.1) == 1


def test_a_task_with_switched_actuators_is_refused(tmp_path):
    with pytest.raises(sac_mj.InputError, match="cannot replay actuators that a mode switches"):
        Identification(sac_mj.load_task("slip-flat"), tmp_path, ["bodies.mass.mass"], threads=1)
