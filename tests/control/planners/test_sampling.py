"""The sampling planners, against the Riccati optimum and SciPy."""

import numpy as np
import pytest
from helpers import EXAMPLES, SLIDER, own_loop
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

import sac_mj
from sac_mj.control.planners.sampling.mppi import sample_weights

NAMES = ["sampling", "cem", "mppi"]
# From rest at 1, the least of ½∫ x² + 0.01·u² dt is ½·√2·0.01^¼, by the Riccati equation.
REGULATE = """
duration = 3.0
start.qpos.x = 1
controller.horizon = 1.0
cost = [{ signal = "qpos:x" }, { signal = "ctrl:push", weight = 0.01 }]
"""


@pytest.mark.parametrize("slides", [False, True])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_sampling_planner_nears_the_riccati_optimum(name, slides, make_task):
    keys = {"controller.planner": name, "controller.sliding_knots": slides}
    cost = sac_mj.simulate(make_task(SLIDER, REGULATE, keys)).cost
    assert 0.99 < cost / (2**-0.5 * 0.01**0.25) < 1.2


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_sampling_planner_swings_up_the_pendulum_with_no_settings(name):
    task = sac_mj.load_task(EXAMPLES / "pendulum/swing-up.toml", {"controller.planner": name})
    assert np.cos(sac_mj.simulate(task).qpos[-50:]).min() > 0.98


@pytest.mark.parametrize("name", NAMES)
def test_knots_and_samples_can_change_between_plans(name, make_task):
    task = make_task(SLIDER, REGULATE, {"controller.planner": name})
    controller, data = sac_mj.Controller(task), task.start()[1]
    for knots, samples, slides in ((2, 1, True), (12, 20, False), (4, 40, True)):
        keys = {"knots": knots, "samples": samples, "sliding_knots": slides}
        controller.update({f"controller.{key}": value for key, value in keys.items()})
        own_loop(task, controller, data, periods=60)
    assert abs(data.qpos[0]) < 0.05


@given(seed=st.integers(0, 2**32), scale=st.floats(1e-6, 1e6), shift=st.floats(-10, 10))
def test_mppi_weights_are_a_softmax_that_ignores_units_and_diverged_samples(seed, scale, shift):
    costs = np.random.default_rng(seed).random(9)
    wanted = softmax(-costs / (0.3 * (np.median(costs) - costs.min())))
    found = sample_weights(np.append(scale * (costs + shift), np.inf), 0.3)
    np.testing.assert_allclose(found, np.append(wanted, 0), atol=1e-9)
