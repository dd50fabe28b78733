"""Ranges in `[scene]`, `[bodies]` and targets."""

import numpy as np
import pytest
from helpers import SLIDER, own_loop
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kstest

import sac_mj
from sac_mj.task.draws import Draws

VARIED = """
duration = 2
bodies.cart.mass = { uniform = [0.5, 2] }
cost = [
  { signal = "qpos:x", target = { uniform = [-1, 1] }, weight = 100 },
  { signal = "qvel:x" },
]
success = [{ signal = "qpos:x", target = { uniform = [-1, 1] }, measure = "final", min = -0.01, max = 0.01 }]

[[scene.object]]
name = "box"
fixed = true
box = [{ uniform = [0.1, 0.2], name = "side" }, { uniform = [0.1, 0.2], name = "side" }, { uniform = [0.1, 0.2] }]
pos = [0, 2, { uniform = [0.05, 0.1], name = "side" }]
"""  # noqa: E501


def test_each_seed_reaches_its_own_goal_with_its_own_plant(make_task, tmp_path):
    task = make_task(SLIDER, VARIED)
    runs = [sac_mj.simulate(task, seed) for seed in range(3)]
    for seed, run in enumerate(runs):
        drawn, model = run.summary["drawn"], task.start(seed)[0]
        assert run.success
        assert run.qpos[-1, 0] == pytest.approx(drawn["cost[0].target"], abs=0.01)
        assert model.body("cart").mass == pytest.approx(drawn["bodies.cart.mass"])
        half = model.geom("box").size
        assert half[0] == half[1] == pytest.approx(model.body("box").pos[2]) != half[2]
    assert np.ptp([run.qpos[-1, 0] for run in runs]) > 0.1

    runs[2].save(tmp_path / "run")
    again = sac_mj.simulate(sac_mj.load_run(tmp_path / "run").task, 2)
    np.testing.assert_allclose(again.qpos, runs[2].qpos, atol=1e-6)


def test_a_controller_takes_the_draws_of_the_plant_that_it_is_shown(make_task):
    task = make_task(SLIDER, VARIED)
    own_loop(task, sac_mj.Controller(task), data := task.start(5)[1], 100)
    assert data.qpos[0] == pytest.approx(sac_mj.simulate(task, 5).qpos[-1, 0], abs=0.01)


def test_an_update_replaces_one_range_and_keeps_the_others(make_task):
    task = make_task(SLIDER, VARIED)
    before, after = (sac_mj.simulate(t, 3) for t in (task, task.revised({"cost[0].target": 1.5})))
    assert after.qpos[-1, 0] == pytest.approx(1.5, abs=0.02)
    assert after.summary["drawn"].items() < before.summary["drawn"].items()


def test_a_range_is_drawn_evenly_and_steps_are_whole():
    ranges = {("bodies", "a", "mass"): {"uniform": [1, 3]}}
    ranges |= {("scene", "stairs", "steps"): {"uniform": [2, 4]}}
    drawn = [Draws(ranges, seed).values() for seed in range(400)]
    masses, steps = ([each[key] for each in drawn] for key in ranges)
    assert kstest(masses, "uniform", (1, 2)).pvalue > 0.01
    assert {*map(type, steps)} == {int}
    assert np.bincount(steps)[2:] == pytest.approx([133] * 3, abs=30)
    assert abs(np.corrcoef(masses, steps)[0, 1]) < 0.15


@given(st.integers(0, 2**40), st.text(min_size=1))
@settings(max_examples=20)
def test_adding_a_range_changes_no_other_draw(seed, body):
    first = {("scene", "pos", 0): {"uniform": [0, 1]}}
    both = {("bodies", body, "mass"): {"uniform": [0, 1]}} | first
    assert Draws(first, seed).values().items() < Draws(both, seed).values().items()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bodies.cart.mass": {"uniform": [2, 1]}}, "bodies.cart.mass: should have the lower end"),
        ({"bodies.cart.mass": {"uniform": [-1e-9, 9]}}, "bodies.cart.mass: should be greater"),
        ({"bodies.cart.mass": {"uniform": 1}}, r"mass.uniform: should be two finite numbers"),
        ({"bodies.cart.mass": {"uniform": [1, 2], "nam": "a"}}, "takes only uniform"),
        ({"scene.stairs.steps": {"uniform": [1.5, 3]}}, "steps: should be a whole number"),
        ({"cost[0].weight": {"uniform": [1, 2]}}, r"cost\[0\].weight: should be a finite number"),
    ],
)
def test_a_bad_range_is_refused_whatever_the_seed_would_draw(keys, words, make_task):
    with pytest.raises(sac_mj.InputError, match=words):
        make_task(SLIDER, VARIED, keys)
