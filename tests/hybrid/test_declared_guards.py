"""Guards and resets that are not contacts."""

import numpy as np
import pytest
from helpers import SLIDER

import sac_mj

WALL = """
duration = 0.5
start.qvel.x = 1
predictor.step = 0.002
cost = [{ signal = "qpos:x", target = 1, weight = 10 }]
guards.wall = { signal = "qpos:x", above = 0.2, reset = { qvel = { x = { scale = -0.5 } } } }
"""


def rebound(state):
    state.qvel[0] *= -0.5


FUNCTIONS = {"guards.wall": {"function": lambda state: 0.2 - state.qpos[0], "reset": rebound}}


def exact_cost(x, v):
    hit = (0.2 - x) / v
    end = 0.2 - 0.5 * v * (0.5 - hit)
    return 5 / 3 * (((0.2 - 1) ** 3 - (x - 1) ** 3) / v + ((0.2 - 1) ** 3 - (end - 1) ** 3) * 2 / v)


@pytest.mark.parametrize("overrides", [{}, FUNCTIONS])
def test_the_adjoint_passes_through_a_declared_reset(overrides, make_task):
    found = sac_mj.analyze(make_task(SLIDER, WALL, overrides))
    slopes = [(exact_cost(x, 1 + v) - exact_cost(-x, 1 - v)) / 2e-6 for x, v in 1e-6 * np.eye(2)]
    assert found.cost == pytest.approx(exact_cost(0, 1), rel=1e-3)
    np.testing.assert_allclose(found.adjoint[0], slopes, rtol=0.02)
    np.testing.assert_allclose(found.events[0].saltation, -0.5 * np.eye(2), atol=0.01)


def test_the_plant_takes_the_reset_too(make_task):
    task = make_task(SLIDER, WALL)
    _, data = task.start()
    for _ in range(250):
        task.step(data)
    np.testing.assert_allclose([*data.qpos, *data.qvel], [0.05, -0.5], atol=0.005)


def test_a_record_never_holds_code(make_task, tmp_path):
    sac_mj.simulate(make_task(SLIDER, WALL, FUNCTIONS)).save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record")
    with pytest.raises(sac_mj.InputError, match="was a Python function"):
        sac_mj.simulate(stored.task)
