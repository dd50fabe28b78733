"""The hand-over to LQR, and back."""

import mujoco
import numpy as np
import pytest
from helpers import REACH, SLIDER

import sac_mj
from sac_mj.control.planners.lqr.regulator import Regulator


def test_the_gain_is_the_double_integrators(make_task):
    task = make_task(SLIDER, REACH, {"lqr": {"Q": [4, 0], "R": 1}, "controller.rate": 500})
    np.testing.assert_allclose(
        Regulator.of(task.problem, task.start()[1]).gain, [[2, 2]], rtol=0.005
    )


@pytest.mark.filterwarnings("ignore:data has qfrc_applied")
def test_lqr_hands_back_after_a_push_and_takes_over_again():
    task = sac_mj.load_task("cartpole-basin", {"lqr": {}, "start": {"qpos": {"pole": 0.2}}})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    sources, largest = [], 0
    while data.time < 8:
        sources.append(controller.plan(data).source == "lqr")
        data.qfrc_applied[1] = 400 * (2 < data.time < 2.1)
        for _ in range(task.steps_per_period):
            controller.apply(data)
            largest = max(largest, abs(data.ctrl[0]))
            mujoco.mj_step(model, data)
    assert all(sources[:50]) and not all(sources[50:75]) and all(sources[-25:])
    assert np.cos(data.qpos[1]) > 0.9999
    assert largest == 25


def test_a_goal_that_cannot_be_held_is_named(make_task):
    heavy = SLIDER.replace('gravity="0 0 0"', 'gravity="-20 0 0"')
    with pytest.raises(sac_mj.InputError, match="lqr: found no state"):
        make_task(heavy, REACH, {"lqr": {}})
