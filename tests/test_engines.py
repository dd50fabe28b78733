"""The batched, threaded path against the plain serial one."""

import numpy as np
import pytest
from helpers import CRAWL, CRAWLER

import sac_mj


@pytest.fixture(params=["slip-stairs", "ball-up", "crawler"])
def load(request, make_task):
    if request.param == "crawler":
        return lambda overrides: make_task(CRAWLER, CRAWL, overrides)
    return lambda overrides: sac_mj.load_task(request.param, {"duration": 1.0, **overrides})


def test_the_batched_loop_is_the_serial_one(load):
    batched, serial = (sac_mj.simulate(load({"predictor.engine": e})) for e in ("batch", "serial"))
    assert batched.summary["events"] > 0
    assert batched.ctrl.any()
    np.testing.assert_allclose(batched.qpos, serial.qpos, atol=1e-6)


def test_the_thread_count_changes_nothing(load):
    alone, together = (sac_mj.simulate(load({}), seed=1, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(alone.qpos, together.qpos)
    np.testing.assert_array_equal(alone.step_ctrl, together.step_ctrl)
