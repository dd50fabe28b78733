"""The analytic Jacobians, against MuJoCo's own differences of whole steps."""

import copy

import mujoco
import numpy as np
import pytest
from helpers import CRAWLER, SLIDER, relative_error
from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import random_model, random_robots

import sac_mj
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import MEMORY
from sac_mj.predict.plan import Feedback, Plans
from sac_mj.predict.selection import jacobians_for, predictor_for

ARM = """
<mujoco>
  <option timestep="0.002" {option}/>
  <asset>
    <mesh name="wedge" vertex="-.1 -.08 -.05  .1 -.08 -.05  .1 .08 -.05  -.1 .08 -.05  -.06 0 .06  .06 0 .05"/>
    <mesh name="slab" vertex="-1 -1 -.1  1 -1 -.1  1 1 -.1  -1 1 -.1  -1 -1 0  1 -1 0  1 1 0  -1 1 0"/>
    <hfield name="hills" nrow="2" ncol="2" size="1 1 0.01 0.1" elevation="0 0.3 0.6 1"/>
  </asset>
  <worldbody>
    <geom {ground}/>
    <site name="anchor" pos="0.1 0.1 1.3"/>
    <body name="upper" pos="0 0 1">
      <joint name="a" axis="0 1 0" damping="0.2" {joint}/>
      <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.03"/>
      <body name="lower" pos="0.3 0 0" {body}>
        <joint name="b" axis="0 1 1" armature="0.01" {joint}/>
        <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.03"/>
        <site name="hand" pos="0.3 0 0"/>
        <body pos="0.3 0 0"><joint type="ball" damping="0.01"/><geom pos="0.05 0 0" size="0.04"/></body>
      </body>
    </body>
    <body name="load" pos="0 0 0.052">
      <freejoint/><geom {load}/><site name="handle" pos="0.03 0 0.02"/>
    </body>
  </worldbody>
  <actuator>
    {drive}
    <motor joint="b" ctrlrange="-2 2"/>
    <motor site="handle" gear="1 0.3 0 0 0 0.02" ctrlrange="-60 60"/>
  </actuator>
  {extra}
</mujoco>
"""  # noqa: E501
PLAIN = {
    "option": "",
    "joint": "",
    "body": "",
    "extra": "",
    "ground": 'type="plane" size="0 0 1"',
    "load": 'size="0.05"',
    "drive": '<motor joint="a" ctrlrange="-9 9"/>',
}
BOX, SLAB = 'type="box" size="0.1 0.08 0.05"', 'type="box" size="1 1 0.1" pos="0 0 -0.1"'
STRING = '<site site="anchor"/><site site="hand"/>'
FEATURES = {
    "a sphere": {},
    "an elliptic cone": {"option": 'cone="elliptic" impratio="10"', "load": BOX},
    "rolling friction": {"option": 'cone="elliptic"', "load": 'size="0.05" condim="6"'},
    "a box on a plane": {"load": BOX},
    "a box on a box": {"load": BOX, "ground": SLAB},
    "a cylinder on a plane": {"load": 'type="cylinder" size="0.08 0.05"'},
    "a mesh on a plane": {"load": 'type="mesh" mesh="wedge"'},
    "a mesh on a mesh": {"load": 'type="mesh" mesh="wedge"', "ground": 'type="mesh" mesh="slab"'},
    "a height field": {"ground": 'type="hfield" hfield="hills" pos="0.2 0.1 -0.005"'},
    "friction loss": {"joint": 'frictionloss="0.3"'},
    "joint limits": {"joint": 'range="-3 3"'},
    "a filter": {"drive": '<general joint="a" dyntype="filter" dynprm="0.05" ctrlrange="-9 9"/>'},
    "an exact filter": {"drive": '<position joint="a" kp="30" kv="2" timeconst="0.02"/>'},
    "an integrator": {"drive": '<intvelocity joint="a" kp="30" actrange="-0.05 0.05"/>'},
    "a muscle on a tendon": {
        "extra": f'<tendon><spatial name="t">{STRING}</spatial></tendon>',
        "drive": '<muscle tendon="t" lengthrange="0.3 1" force="50"/>',
    },
    "a sprung tendon with a limit": {
        "extra": '<tendon><spatial stiffness="20" damping="0.5" armature="0.1" range="0 0.62" '
        f'frictionloss="0.1">{STRING}</spatial></tendon>'
    },
    "gravity compensation that saturates": {
        "joint": 'actuatorgravcomp="true" actuatorfrcrange="-1 1"',
        "body": 'gravcomp="1"',
    },
    "a disabled filter": {
        "option": 'actuatorgroupdisable="2"',
        "drive": '<general joint="a" dyntype="filter" dynprm="0.01" group="2"/><motor joint="a"/>',
    },
    "a joint equality": {"extra": '<equality><joint joint1="a" joint2="b"/></equality>'},
    "a closed chain": {"extra": '<equality><connect body1="lower" anchor="0.3 0 0"/></equality>'},
    "a weld": {"extra": '<equality><weld body1="lower" body2="load"/></equality>'},
    "the implicit integrator": {"option": 'integrator="implicit"'},
    "a sparse Jacobian": {"option": 'jacobian="sparse"', "load": BOX},
}
STILL = 'controller.horizon = 0.3\ncost = [{ signal = "qvel:*" }]'


def errors_along_random_motions(task, speed=0.3):
    """Of A − I and of B, whichever is the larger, at each key of two motions."""
    system, random = task.problem.system, np.random.default_rng(1)
    actuators, predictor = system.actuators, predictor_for(system, task.problem.cost, True, 1)
    models, nx = [copy.copy(model) for model in system.models], system.space.dimension - 1
    data, errors = mujoco.MjData(models[0]), []
    for seed in range(2):
        start = task.start(seed)[1]
        start.qvel += random.normal(0, speed, len(start.qvel))
        predictor.begin(system.space.of(start), 0.3, start)
        noise = random.normal(0, 0.3, (1, 5, len(start.ctrl))) * actuators.input_scale
        values = (task.problem.settings.nominal + noise).clip(actuators.low, actuators.high)
        predictor.evaluate(Plans(np.array([[0.06, 0.12, 0.18, 0.24]]), values))
        job, knots = predictor.differentiate(0, np.inf), predictor.trajectory(0).knots
        for key, k in enumerate(job.keys[: job.key_count - 1]):
            model = models[job.rollouts.is_fine[0, k]]
            model.opt.disableactuator = job.rollouts.disabled[0, k]
            mujoco.mj_setState(model, data, knots.states[k], STATE)
            mujoco.mj_setState(model, data, job.rollouts.memories[0, k], MEMORY)
            data.ctrl = knots.ctrl[k]
            a, b = np.empty((nx, nx)), np.empty((nx, model.nu))
            mujoco.mjd_transitionFD(model, data, 1e-6, True, a, b, None, None)
            ours = job.moves[key, 1:-1, 1:].T
            errors.append(relative_error(ours[:, :nx] - np.eye(nx), a - np.eye(nx)))
            if b[:, actuators.inputs].any():
                errors[-1] = max(errors[-1], relative_error(ours[:, nx:], b[:, actuators.inputs]))
    return errors


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.slow
def test_analytic_jacobians_are_chosen_and_match_mujocos(feature, make_task):
    task = make_task(ARM.format(**PLAIN | FEATURES[feature]), STILL)
    errors = errors_along_random_motions(task)
    print(f"median {np.median(errors):.3%}, 90% {np.percentile(errors, 90):.2%}")
    assert jacobians_for(task.problem.system).is_analytic
    assert np.median(errors) < 0.01


@pytest.mark.parametrize("name", [*sac_mj.list_tasks(), "crawler", "slider"])
def test_analytic_jacobians_match_mujocos_on_the_bundled_models(name, make_task):
    keys = {"controller.nominal": "plan", "predictor.jacobians": "inverse"}
    own = {"crawler": CRAWLER, "slider": SLIDER}
    task = make_task(own[name], STILL, keys) if name in own else sac_mj.load_task(name, keys)
    errors = errors_along_random_motions(task)
    print(f"median {np.median(errors):.3%}, 90% {np.percentile(errors, 90):.2%}")
    assert np.median(errors) < 0.01


def drawn_task(xml, **keys):
    keys = {"controller.horizon": 0.3, "predictor.step": 0.004, "predictor.max_events": 0} | keys
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), {"cost": [{"signal": "ctrl:*"}]} | keys)


def test_where_a_random_model_gets_analytic_jacobians_they_match_mujocos():
    models = (random_model(seed) for seed in range(250))
    ruled_out = "discrete", "speculative", "diagexact", "adhesion", "surfacevel"
    tasks = (drawn_task(xml) for xml in models if not any(word in xml for word in ruled_out))
    chosen = [task for task in tasks if jacobians_for(task.problem.system).is_analytic]
    assert len(chosen) >= 8
    assert max(np.median(errors_along_random_motions(task, speed=1)) for task in chosen) < 0.02


@given(st.integers(0, 10**6))
@settings(max_examples=15)
def test_analytic_jacobians_of_random_robots_that_tumble_together_match_mujocos(seed):
    task = drawn_task(random_robots(seed), **{"predictor.jacobians": "analytic"})
    assert np.percentile(errors_along_random_motions(task, speed=2), 75) < 0.01


def test_a_free_body_that_spins_fast_has_its_gyroscopic_term():
    xml = """<mujoco><worldbody><body><freejoint name="root"/><site name="side" pos="0.1 0 0"/>
      <geom type="box" size="0.05 0.1 0.3" pos="0.02 0 0"/></body></worldbody>
      <actuator><motor site="side" gear="0 1 1 0 0 0" ctrlrange="-9 9"/></actuator></mujoco>"""
    task = drawn_task(xml, **{"predictor.jacobians": "analytic", "predictor.step": 0.01})
    assert max(errors_along_random_motions(task, speed=10)) < 0.01


@pytest.mark.parametrize("radius", [0.001, 0.004, 0.05])
def test_the_contact_of_two_small_spheres_turns_as_it_should(radius):
    xml = f"""<mujoco><option gravity="0 0 0"/><worldbody><geom size="{radius}"/>
      <body pos="{0.3 * radius} 0 {1.8 * radius}"><geom size="{radius}" mass="1"/>
        <joint type="slide" axis="1 0 0" stiffness="400" damping="40"/><joint type="slide" axis="0 1 0" stiffness="400" damping="40"/>
        <joint name="z" type="slide" stiffness="400" springref="{-radius}" damping="40"/></body></worldbody>
      <actuator><motor joint="z" gear="{radius}" ctrlrange="-1 1"/></actuator></mujoco>"""  # noqa: E501
    task = drawn_task(xml, **{"predictor.jacobians": "analytic"})
    assert np.median(errors_along_random_motions(task, speed=radius)) < 0.002


@pytest.mark.parametrize("half", [0.2, 100])
@pytest.mark.parametrize(
    "shape", ['size="0.008"', 'type="capsule" size="0.008 0.1" euler="0 45 0"']
)
def test_a_thin_geom_on_the_edge_of_a_large_box_turns_its_normal_as_it_should(shape, half):
    spring = 'type="slide" stiffness="400" damping="40"'
    xml = f"""<mujoco><option gravity="5 0 -5"/><worldbody>
      <geom type="box" size="{half} {half} {half}" pos="{half} 0 {-half}"/>
      <body pos="-0.005 0 0.005"><geom {shape} mass="1"/><joint axis="1 0 0" {spring}/>
        <joint name="z" {spring}/></body></worldbody>
      <actuator><motor joint="z" ctrlrange="-1 1"/></actuator></mujoco>"""
    task = drawn_task(xml, **{"predictor.jacobians": "analytic"})
    assert np.median(errors_along_random_motions(task, speed=0.001)) < 0.002


@pytest.mark.parametrize(
    ("changes", "cost", "reason"),
    [
        ({"option": 'integrator="discrete"'}, "qvel:*", "integrator"),
        (
            {"option": 'noslip_iterations="5"', "load": BOX, "joint": 'frictionloss="9"'},
            "qvel:*",
            "off",
        ),
        ({"extra": '<sensor><touch name="feel" site="handle"/></sensor>'}, "sensor:feel", "force"),
    ],
)
def test_what_it_cannot_match_falls_back_on_whole_steps(changes, cost, reason, make_task):
    task = make_task(ARM.format(**PLAIN | changes), STILL.replace("qvel:*", cost))
    choice = jacobians_for(task.problem.system)
    assert not choice.is_analytic
    assert reason in choice.reason
    assert np.median(errors_along_random_motions(task)) < 0.01


@pytest.mark.parametrize(
    "sensor",
    [
        'distance geom1="floor" geom2="ball"',
        'contact geom1="floor" geom2="ball" data="dist"',
        "e_potential",
        "e_kinetic",
    ],
)
def test_a_cost_on_a_rarer_sensor_has_its_gradient(sensor):
    xml = f"""<mujoco><worldbody><geom name="floor" type="plane" size="0 0 1"/>
      <body pos="0 0 0.08"><joint name="z" type="slide"/><geom name="ball" size="0.1"/></body>
      </worldbody><actuator><motor joint="z"/></actuator><sensor><{sensor} name="own"/></sensor>
    </mujoco>"""
    found = []
    for way in ("auto", "steps"):
        task = drawn_task(xml, **{"cost": [{"signal": "sensor:own"}], "predictor.jacobians": way})
        system, start = task.problem.system, task.start()[1]
        predictor = predictor_for(system, task.problem.cost, True, 1)
        predictor.begin(system.space.of(start), 0.02, start)
        predictor.evaluate(Plans(np.zeros((1, 0)), np.zeros((1, 1, 1)), Feedback.none()))
        found.append(predictor.linearize(0).all_sensitivities()[:-1])
    assert np.abs(found[1]).max() > 0.1
    np.testing.assert_allclose(*found, atol=1e-3)


def test_an_iterative_narrow_phase_adds_no_noise(make_task):
    # A cylinder meets a plane in closed form. On a box its contacts jump with every perturbation.
    sizes = []
    for ground in (PLAIN["ground"], SLAB):
        xml = ARM.format(**PLAIN | FEATURES["a cylinder on a plane"] | {"ground": ground})
        task = make_task(xml, STILL)
        system, start = task.problem.system, task.start()[1]
        predictor = predictor_for(system, task.problem.cost, True, 1)
        predictor.begin(system.space.of(start), 0.3, start)
        predictor.evaluate(Plans(np.zeros((1, 0)), np.full((1, 1, 3), 0.5), Feedback.none()))
        sizes.append(np.abs(predictor.linearize(0).all_jacobians()).max())
    assert sizes[1] < 3 * sizes[0]


@pytest.mark.parametrize("has_thruster", [True, False])  # whose force needs every body's motion
def test_both_ways_give_the_same_gradients_of_every_kind_of_signal(has_thruster, make_task):
    signals = ["pos:hand", "vel:hand", "quat:load", "angvel:lower", "comvel:upper", "force:*"]
    signals += ["clearance:lower", "height:load", "zaxis:lower", "com:lower", "distance:lower,load"]
    keys = {"cost": [{"signal": signal} for signal in signals]}
    found = []
    for way in ("analytic", "steps"):
        xml = ARM.format(**PLAIN | FEATURES["an exact filter"]).replace('"0 0 1">', '"0 0 0.7">')
        xml = xml if has_thruster else xml.replace('site="handle" gear', 'joint="b" gear')
        task = make_task(xml, STILL, keys | {"predictor.jacobians": way})
        system, start = task.problem.system, task.start()[1]
        assert jacobians_for(system).is_analytic == (way == "analytic")
        predictor = predictor_for(system, task.problem.cost, True, 1)
        start.qpos[0] = 0.1  # A level capsule has no one point that is nearest the ground.
        predictor.begin(system.space.of(start), 0.3, start)
        predictor.evaluate(Plans(np.zeros((1, 0)), np.full((1, 1, 3), 0.5), Feedback.none()))
        found.append(predictor.linearize(0).all_sensitivities()[:-1])
    np.testing.assert_allclose(*found, atol=1e-3)
