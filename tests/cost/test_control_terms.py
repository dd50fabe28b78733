"""Terms on `ctrl` and `act`, with every kind of target and weight."""

import numpy as np
import pytest
from helpers import SLIDER

import sac_mj

DRIFT = "duration = 0.6\nstart.qvel.x = 1\ncontroller.probes = 0\ncost = [{ signal = 'ctrl:push' }]"
# So heavy that no control moves it, and the best control is the target itself.
HEAVY = SLIDER.replace('mass="1"', 'mass="1e5"')


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ({"target": "ramp.csv"}, lambda t: 4 * t),
        ({"target": lambda t: np.sin(3 * t)}, lambda t: np.sin(3 * t)),
        ({"target": "qpos:x", "offset": 1}, lambda t: 1 + t),
        ({"target": "qpos:x", "hold": True}, lambda t: t),
        ({"target": 2, "weight_by": {"signal": "qpos:x", "target": -1}}, lambda t: 2 + 0 * t),
    ],
)
@pytest.mark.parametrize("engine", ["batch", "serial"])
def test_a_control_follows_any_target(make_task, tmp_path, keys, truth, engine):
    (tmp_path / "ramp.csv").write_text("0,0\n2,8\n")
    keys = {f"cost[0].{key}": value for key, value in keys.items()}
    keys |= {"predictor.engine": engine, "controller.horizon": 0.1, "duration": 0.4}
    run = sac_mj.simulate(make_task(HEAVY, DRIFT, keys))
    np.testing.assert_allclose(run.ctrl[5:-1, 0], truth(run.time[5:-1] + 0.005), atol=0.03)


def test_the_sac_planner_treats_a_target_function_as_it_does_its_value(make_task):
    keys = {"controller": {"nominal": "rest", "horizon": 0.05, "probes": 0}}
    fixed, moving = (
        sac_mj.simulate(make_task(HEAVY, DRIFT, keys | {"cost[0].target": target})).ctrl
        for target in (2, lambda t: 2)
    )
    assert fixed.mean() > 0.1
    assert moving.mean() == pytest.approx(fixed.mean(), rel=0.05)


def test_weights_trade_two_targets_for_a_control(make_task):
    by = {"signal": "ctrl:push", "target": 5, "width": 1e3, "shape": "bell"}  # all but constant
    cost = [
        {"signal": "ctrl:push", "target": 4, "weight_by": {"signal": "qpos:x", "width": 0.5}},
        {"signal": "qvel:x", "offset": -1, "target": "ctrl:push", "weight_by": by},
    ]
    run = sac_mj.simulate(make_task(HEAVY, DRIFT, {"cost": cost}))
    weight = ((run.time + 0.005) / 0.5) ** 2
    np.testing.assert_allclose(run.ctrl[:-1, 0], ((4 * weight + 2) / (weight + 1))[:-1], atol=0.03)


def test_an_activation_is_a_signal(make_task):
    lagging = HEAVY.replace("<motor", '<general dyntype="filter" dynprm="0.05"')
    run = sac_mj.simulate(make_task(lagging, DRIFT, {"cost[0]": {"signal": "act:*", "target": 3}}))
    assert run.act[-1, 0] == pytest.approx(3, abs=0.01)
    with pytest.raises(sac_mj.InputError, match="has no activation"):
        make_task(HEAVY, DRIFT, {"cost[0].signal": "act:push"})
