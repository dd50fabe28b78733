"""A signal that the user registers, against the built-in signals that it is made of."""

import numpy as np
import pytest
from helpers import SLIDER

import sac_mj
from sac_mj.signals.catalog import REGISTERED

WITH_SIGNAL = """
duration = 1.5
controller = {{ planner = "{planner}", probes = 0 }}
guards.far = {{ signal = "{twice}", above = {level}, reset.qvel.x.scale = 0.5 }}
stage = [{{ name = "out", until = {{ signal = "{twice}", above = {level} }} }}, {{ name = "on" }}]
cost = [{{ signal = {{ "{twice}" = {factor}, "qvel:x" = 0.2 }}, target = 1, weight = 10 }}]
success = [{{ signal = "{twice}", min = {level} }}]
"""
OWN = {"twice": "twice:cart", "level": 1.0, "factor": 0.5}
BUILT_IN = {"twice": "qpos:x", "level": 0.5, "factor": 1}


@pytest.fixture(autouse=True)
def twice():
    sac_mj.register_signal("twice", lambda x, name: 2 * x[f"pos:{name}"][:, 0])
    yield
    REGISTERED.clear()


@pytest.mark.parametrize("planner", ["sac", "ilqr"])
@pytest.mark.slow
def test_a_registered_signal_serves_in_sums_guards_stages_and_tests_as_a_built_in_signal_does(
    planner, make_task
):
    own, built_in = (
        sac_mj.simulate(make_task(SLIDER, WITH_SIGNAL.format(planner=planner, **keys)))
        for keys in (OWN, BUILT_IN)
    )
    assert own.success and own.summary["stages"] == built_in.summary["stages"]
    assert own.summary["tests"][0]["value"] == pytest.approx(2 * own.qpos[-1, 0])
    np.testing.assert_allclose(own.qpos, built_in.qpos, atol=5e-3)


def test_a_signal_of_the_control_is_differentiated_in_the_control(make_task):
    sac_mj.register_signal("effort", lambda x, name: x.ctrl)
    toml = 'duration = 0.2\ncost = [{ signal = "effort:all", target = 3 }]'
    assert sac_mj.simulate(make_task(SLIDER, toml)).ctrl[-1, 0] == pytest.approx(3, abs=0.01)


def test_a_record_replays_without_the_function_and_says_what_a_new_run_needs(make_task, tmp_path):
    keys = {"cost": [{"signal": "twice:cart", "target": "start", "offset": 2}], "duration": 0.2}
    run = sac_mj.simulate(make_task(SLIDER, WITH_SIGNAL.format(planner="ilqr", **OWN), keys))
    run.save(tmp_path / "record")
    np.testing.assert_array_equal(
        sac_mj.simulate(sac_mj.load_run(tmp_path / "record").task).qpos, run.qpos
    )
    REGISTERED.clear()
    loaded = sac_mj.load_run(tmp_path / "record")
    sac_mj.plot(loaded, tmp_path / "plot.png")
    np.testing.assert_array_equal(loaded.cost_terms, run.cost_terms)
    with pytest.raises(sac_mj.InputError, match=r"twice:cart: .*register_signal"):
        sac_mj.simulate(loaded.task)


@pytest.mark.parametrize(
    ("kind", "function", "message"),
    [
        ("pos", lambda x, name: x.time, "is built in"),
        ("a:b", lambda x, name: x.time, "one word"),
        ("own", lambda x: x.time, "two arguments"),
        ("own", lambda x, name: 1.0, r"cost\[0\].signal: own:cart: should give a row"),
        ("own", lambda x, name: x["pos:kart"], 'Did you mean "cart"'),
        ("own", lambda x, name: x["own:cart"], "defined by itself"),
        ("own", lambda x, name: x["qpos:x"] + x.time, r"it gave the shape \(7, 7\)"),
        ("own", lambda x, name: np.sqrt(x.qpos - 1), "own:cart: should be finite at the start"),
        ("onw", lambda x, name: x.time, 'Did you mean "onw"'),
    ],
)
def test_a_faulty_signal_is_refused_with_its_cause(kind, function, message, make_task):
    with pytest.raises(sac_mj.InputError, match=message):
        sac_mj.register_signal(kind, function)
        make_task(SLIDER, 'cost = [{ signal = "own:cart" }]')


def test_registering_a_kind_again_changes_no_task_that_is_loaded(make_task):
    task = make_task(SLIDER, 'duration = 2\ncost = [{ signal = "twice:cart", target = 1 }]')
    sac_mj.register_signal("twice", lambda x, name: x.qpos)
    assert sac_mj.simulate(task, planner="ilqr").qpos[-1, 0] == pytest.approx(0.5, abs=0.01)


def test_a_record_with_lqr_loads_without_the_function(make_task, tmp_path):
    toml = 'duration = 0.1\nlqr = {}\ncost = [{ signal = "twice:cart" }, { signal = "qvel:x" }]'
    sac_mj.simulate(make_task(SLIDER, toml)).save(tmp_path / "record")
    REGISTERED.clear()
    assert sac_mj.load_run(tmp_path / "record").summary["actions"]["lqr"] == 5


def test_a_signal_of_the_control_is_refused_beside_a_policy(make_task):
    sac_mj.register_signal("effort", lambda x, name: x["ctrl:push"])
    keys = {"cost": [{"signal": {"effort:all": 2}}], "controller.nominal": lambda state: [0]}
    with pytest.raises(sac_mj.InputError, match="beside a policy nominal"):
        make_task(SLIDER, "", keys)
