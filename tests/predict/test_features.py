"""MuJoCo's features, each read as the plant reads it."""

import mujoco
import numpy as np
import pytest
from helpers import SLIDER
from hypothesis import given
from hypothesis import strategies as st
from random_models import random_model

import sac_mj
from sac_mj.plant.stiffness import contact_solref
from sac_mj.predict.plan import Plans
from sac_mj.predict.selection import predictor_for
from sac_mj.run.loop import ClosedLoop

STEPS = 40
ENGINES = "batch", "serial"
AT_THE_PLANTS_STEP = {
    "start.qvel": {"a": 3, "loose": [0.5, 0, -1.5, 0, 2, 0]},
    "controller": {"horizon": 0.002 * STEPS},
    "predictor": {"step": 0.002, "max_events": 0},
    "cost": [{"signal": "pos:tip"}, {"signal": "pos:loose"}],
}


def check_prediction(model, seed, engine):
    """From the middle of a motion, and for the second of two plans, so that a leak would show."""
    task = sac_mj.make_task(model, AT_THE_PLANTS_STEP | {"predictor.engine": engine})
    system, (plant, data) = task.problem.system, task.start()
    ctrl = np.random.default_rng(seed).uniform(-1, 1, (2, 1, plant.nu))
    ctrl = ctrl.clip(system.actuators.low, system.actuators.high)
    data.mocap_pos[0, 1], data.ctrl = 0.02, ctrl[0, 0]
    mujoco.mj_step(plant, data, 10)
    predictor = predictor_for(system, task.problem.cost, True, 1)
    predictor.begin(system.space.of(data), 0.002 * STEPS, data)
    predictor.evaluate(Plans(np.empty((2, 0)), ctrl))
    data.ctrl = ctrl[1, 0]
    mujoco.mj_step(plant, data, STEPS)
    predicted = predictor.trajectory(1).knots.states[-1]
    np.testing.assert_allclose(predicted, system.space.of(data), atol=1e-3)


@given(st.integers(0, 10**6), st.sampled_from(ENGINES))
def test_at_the_plants_step_a_prediction_of_a_random_model_is_the_plants_motion(seed, engine):
    check_prediction(mujoco.MjSpec.from_string(random_model(seed)), seed, engine)


@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_the_prediction_is_mujocos_for_a_model_that_is_rebuilt_from_its_compiled_form(seed):
    model = mujoco.MjModel.from_xml_string(random_model(seed, plugins=False))
    check_prediction(model, seed, "batch")


def arm(joint="", actuator='<motor joint="j" ctrlrange="-1 1"/>', more=""):
    return mujoco.MjSpec.from_string(f"""<mujoco>{more}
      <worldbody><body name="arm"><joint name="j" {joint}/>
      <geom size="0.1" mass="5"/></body></worldbody>
      <actuator>{actuator}</actuator></mujoco>""")


def ball(option="", floor="", own="", more="", height=0.5):
    return mujoco.MjSpec.from_string(f"""<mujoco><option timestep="0.001" {option}</option>
      <worldbody><geom name="floor" type="plane" size="0 0 1" {floor}/>
        <body name="ball" pos="0 0 {height}"><joint name="z" type="slide"/>
        <geom name="ball" size="0.02" mass="1" {own}/></body></worldbody>
      <actuator><motor joint="z" ctrlrange="-1 1"/></actuator>{more}</mujoco>""")


def predicted_and_true(task, seconds):
    """`qpos` after so long under no control."""
    system, (model, data) = task.problem.system, task.start()
    predictor = predictor_for(system, task.problem.cost, True, 1)
    predictor.begin(system.space.of(data), seconds, data)
    predictor.evaluate(Plans(np.empty((1, 0)), np.zeros((1, 1, model.nu))))
    mujoco.mj_step(model, data, round(seconds / model.opt.timestep))
    return predictor.trajectory(0).knots.states[-1, system.space.qpos], data.qpos


def gradient(task):
    system, data = task.problem.system, task.start()[1]
    predictor = predictor_for(system, task.problem.cost, True, 1)
    predictor.begin(system.space.of(data), task.problem.settings.table.horizon, data)
    predictor.evaluate(Plans(np.empty((1, 0)), np.zeros((1, 1, system.model.nu))))
    return predictor.gradient(0, np.inf).start


@pytest.mark.parametrize("heights", [(0.05, 0.1), (0.3, 0.3), (0, 0.9)])
def test_a_compiled_height_field_keeps_its_heights(heights, tmp_path):
    model = mujoco.MjModel.from_xml_string("""<mujoco><size nuserdata="2"/>
      <asset><hfield name="h" nrow="4" ncol="4" size="1 1 1 0.1"/></asset>
      <worldbody><geom type="hfield" hfield="h"/>
        <body name="ball" pos="0.1 0.05 1.7"><joint name="z" type="slide" damping="2"/>
        <geom size="0.1" mass="1"/></body></worldbody>
      <actuator><motor joint="z" ctrlrange="-1e-6 1e-6"/></actuator></mujoco>""")
    model.hfield_data[:], model.hfield_data[0] = heights[::-1]
    task = sac_mj.make_task(model, {"duration": 1.5, "cost": [{"signal": "qvel:z"}]})
    np.testing.assert_array_equal(task.model.hfield_data, model.hfield_data)
    run = sac_mj.simulate(task)
    run.save(tmp_path / "record")
    stored = mujoco.MjModel.from_xml_path(str(tmp_path / "record/model.xml"))
    mujoco.mj_step(stored, data := mujoco.MjData(stored), 750)
    for qpos in (run.qpos[-1], predicted_and_true(task, 1.5)[0], data.qpos):
        assert 1.7 + qpos[0] == pytest.approx(heights[1] + 0.1, abs=0.005)


def test_a_compiled_model_that_cannot_be_rebuilt_is_refused_by_name():
    pid = '<extension><plugin plugin="mujoco.pid"/></extension>'
    with pytest.raises(sac_mj.InputError, match="form: a plugin"):
        sac_mj.make_task(arm("", PID, pid).compile(), {"cost": [{"signal": "qpos:j"}]})
    model = arm().compile()
    model.jnt_axis[0] = 0, 0, 2
    with pytest.raises(sac_mj.InputError, match="jnt_axis"):
        sac_mj.make_task(model, {"cost": [{"signal": "qpos:j"}]})


def test_a_plastic_spring_is_bent_alike_on_any_threads_and_both_engines_differentiate_it_alike():
    spec = arm('type="slide" axis="1 0 0" stiffness="20" springyield="0.02"')
    keys = {"duration": 3, "cost": [{"signal": "qpos:j", "target": 0.1}]}
    one, two = (sac_mj.simulate(sac_mj.make_task(spec, keys), threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.qpos, two.qpos)
    assert one.qpos[-1, 0] == pytest.approx(0.1, abs=0.005)
    keys |= {"controller.nominal": 0, "start.qvel.j": 0.3}
    found = [gradient(sac_mj.make_task(spec, keys | {"predictor.engine": e})) for e in ENGINES]
    np.testing.assert_allclose(*found, rtol=1e-4)


PID = """<plugin plugin="mujoco.pid" joint="j" forcerange="-1 1">
  <config key="kp" value="10"/><config key="kd" value="0.6"/></plugin>"""


@pytest.mark.parametrize("servo", [PID, '<pid joint="j" kp="10" kv="0.6" forcerange="-1 1"/>'])
@pytest.mark.parametrize("start", [0.0, 2.0])
def test_a_pid_servo_goes_beyond_its_range_of_force(servo, start):
    spec = arm("", servo, '<extension><plugin plugin="mujoco.pid"/></extension>')
    keys = {"duration": 2, "start.qpos.j": start, "cost": [{"signal": "qpos:j", "target": 2}]}
    run = sac_mj.simulate(sac_mj.make_task(spec, keys))
    assert np.abs(run.qpos[0 if start else -10 :] - 2).max() < 0.01


def test_a_box_asleep_on_the_floor_touches_it():
    box = '<body name="box" pos="1 0 0.1"><freejoint/><geom type="box" size=".1 .1 .1"/></body>'
    xml = ball('><flag sleep="enable"/>').to_xml().replace("</worldbody>", f"{box}</worldbody>")
    keys = {"duration": 1.5, "cost": [{"signal": "qvel:z"}], "start.qpos.z": -0.48}
    keys |= {"modes.lifted.apart": "box/terrain", "controller.probes": 0}
    keys |= {"success": [{"mode": "lifted", "after": 0.1, "min": 1}]}
    loop = ClosedLoop(sac_mj.make_task(mujoco.MjSpec.from_string(xml), keys))
    loop.run()
    assert loop.data.tree_asleep[1] >= 0
    assert loop.result().summary["tests"][0]["value"] == 0


@pytest.fixture
def callbacks():
    yield
    mujoco.set_mjcb_control(None)
    mujoco.set_mjcb_passive(None)


HOLD = {"duration": 2, "controller.probes": 0, "cost": [{"signal": "qpos:x", "target": 0.5}]}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("is_set_first", [False, True])
def test_the_controller_works_from_the_control_callback(engine, is_set_first, callbacks):
    def control(model, data):
        if round(data.time / model.opt.timestep) % task.steps_per_period == 0:
            controller.plan(data)
        controller.apply(data)

    # It has a constraint, so that a disturbed step would show.
    xml = SLIDER.replace('type="slide"', 'type="slide" frictionloss="0.05" range="-1 1"')
    spec, keys = mujoco.MjSpec.from_string(xml), HOLD | {"predictor.engine": engine}
    keys |= {"duration": 0.1} if engine == "serial" else {}
    expected = sac_mj.simulate(sac_mj.make_task(spec, keys)).qpos[-1, 0]
    mujoco.set_mjcb_control(control if is_set_first else None)
    task = sac_mj.make_task(spec, keys)
    controller, (model, data) = sac_mj.Controller(task), task.start()
    mujoco.set_mjcb_control(control)
    mujoco.mj_step(model, data, round(task.duration / model.opt.timestep))
    assert data.qpos[0] == pytest.approx(expected, abs=1e-9)
    assert engine == "serial" or expected == pytest.approx(0.5, abs=0.01)
    assert mujoco.get_mjcb_control() is control


@pytest.mark.parametrize("is_set_first", [False, True])
@pytest.mark.slow
def test_a_passive_callback_is_predicted_whenever_it_is_set(is_set_first, callbacks, write_task):
    def wind(model, data):
        data.qfrc_passive[0] += 4

    mujoco.set_mjcb_passive(wind if is_set_first else None)
    task = sac_mj.load_task(write_task(SLIDER, ""), HOLD | {"predictor.step": 0.002})
    mujoco.set_mjcb_passive(wind)
    np.testing.assert_allclose(*predicted_and_true(task, 0.5))
    run = sac_mj.simulate(task, threads=2)
    run.save(task.source.folder / "record")
    assert run.qpos[-1, 0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_callback_that_raises_shows_its_own_error(threads, callbacks):
    def fragile(model, data):
        if data.time > 0.2:
            raise KeyError("mine")

    task = sac_mj.make_task(mujoco.MjSpec.from_string(SLIDER), HOLD | {"controller.probes": 8})
    controller, data = sac_mj.Controller(task, threads=threads), task.start()[1]
    mujoco.set_mjcb_passive(fragile)
    with pytest.raises(KeyError, match="mine"):
        controller.plan(data)
    mujoco.set_mjcb_passive(None)
    assert controller.plan(data).ctrl[0] > 0


@given(
    st.lists(
        st.sampled_from(["0.004 1", "0.05 0.2", "-9000 0", "-500 -40", "0 -30"]),
        min_size=2,
        max_size=2,
    ),
    st.sampled_from(["series", "average"]),
)
def test_two_geoms_springs_combine_as_in_mujocos_contact(solrefs, rule):
    floor, own = (f'solref="{each}"' for each in solrefs)
    model = ball(f'solmix="{rule}">', floor, own, height=0.01).compile()
    mujoco.mj_forward(model, data := mujoco.MjData(model))
    np.testing.assert_allclose(contact_solref(model, 0, 1)[0], data.contact.solref[0], atol=1e-9)


FALL = {"cost": [{"signal": "qpos:z"}], "controller.horizon": 0.5}
SPECULATIVE = '><flag speculative="enable"/>'


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "spec",
    [
        ball('solmix="series">', 'solref="0.002 1"', 'solref="-20000 0"'),
        ball('solmix="series">', 'solref="0.002 1"', 'solref="-1500 0"'),
        ball(SPECULATIVE, "", 'solref="-20000 0" priority="1"'),
        ball(">", "", 'solref="0 -1700" solimp="0.99 0.99 0.001" priority="1"'),
    ],
)
@pytest.mark.parametrize("step", [None, 0.01])
def test_a_bounce_is_predicted_under_each_contact_option(spec, engine, step):
    task = sac_mj.make_task(spec, FALL | {"predictor.engine": engine, "predictor.step": step})
    predicted, true = predicted_and_true(task, 0.5)
    assert true[0] > -0.4
    assert predicted[0] == pytest.approx(true[0], abs=0.04)


def test_both_engines_differentiate_a_speculative_contact_alike():
    keys = FALL | {"controller.nominal": 0, "start.qvel.z": -9, "controller.horizon": 0.1}
    keys |= {"predictor.step": 0.01, "predictor.max_events": 0}
    found = [
        gradient(sac_mj.make_task(ball(SPECULATIVE), keys | {"predictor.engine": engine}))
        for engine in ENGINES
    ]
    np.testing.assert_allclose(*found, rtol=1e-3)


@pytest.mark.parametrize("option", [">", '><flag override="enable"/>'])
def test_a_geom_in_a_pair_passes_through(option):
    spec = ball(option, more='<contact><pair geom1="floor" geom2="ball"/></contact>')
    task = sac_mj.make_task(spec, FALL | {"predictor.pass_through": "ball"})
    predicted, true = predicted_and_true(task, 0.5)
    assert (predicted[0], true[0]) == pytest.approx((-9.81 / 8, -0.48), abs=0.03)


@pytest.mark.parametrize("key", ["stiffness", "damping"])
def test_a_factor_on_the_plant_scales_the_whole_force(key):
    own = f'{key}="1 2 3"'
    cloth = f"""<worldbody><flexcomp name="f" type="grid" count="2 2 2" dim="3" spacing=".1 .1 .1"
      pos="1 0 0"><elasticity young="100" damping="{0.1 * (key == "damping")}"/>
      </flexcomp></worldbody>"""
    more = f'<tendon><fixed {own}><joint joint="j" coef="2"/></fixed></tendon>{cloth}'
    spec = arm(own, f'<motor joint="j" {own * (key == "damping")}/>', more)
    forces = []
    for factor in (1, 3):
        task = sac_mj.make_task(spec, {f"plant.{key}": factor, "cost": [{"signal": "qpos:j"}]})
        model, data = task.start()
        getattr(data, "qpos" if key == "stiffness" else "qvel")[:] = np.sin(range(1, 26)) / 100
        mujoco.mj_forward(model, data)
        forces.append(data.qfrc_passive)
    assert np.abs(forces[0]).min() > 1e-6
    np.testing.assert_allclose(forces[1], 3 * forces[0], rtol=1e-6)


@pytest.mark.parametrize("field", ["qfrc_applied", "xfrc_applied"])
def test_applied_forces_are_predicted_if_asked_and_otherwise_named(field):
    def held(keys):
        task = sac_mj.make_task(mujoco.MjSpec.from_string(SLIDER), HOLD | keys)
        controller, (_, data) = sac_mj.Controller(task), task.start()
        getattr(data, field).flat[-6 if field == "xfrc_applied" else 0] = 8
        while data.time < 2:
            data.ctrl = controller.plan(data).ctrl
            mujoco.mj_step(data.model, data, task.steps_per_period)
        return data.qpos[0]

    with pytest.warns(UserWarning, match="predictor.applied_forces"):
        unaware = held({})
    assert abs(held({"predictor.applied_forces": True}) - 0.5) < min(1e-3, abs(unaware - 0.5) / 3)
