"""Sums of signals, frames, gaits and Python residuals."""

import mujoco
import numpy as np
import pytest
from helpers import CRAWLER, SLIDER
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sac_mj
from sac_mj.plant.stepper import ModelStepper
from sac_mj.signals.signal import Samples


def task_of(*terms, xml=CRAWLER, **keys):
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), {"cost": list(terms), **keys})


def errors_at(task, data):
    system = task.problem.system
    states, ctrl = system.space.of(data)[None], data.ctrl[None]
    sensors = ModelStepper(system.model).sense(states, ctrl, np.zeros(1, int))
    return task.problem.cost.errors(Samples(states, sensors, ctrl))[0]


@pytest.fixture(scope="module")
def viewed():
    return task_of(
        {"signal": {"pos:hand": 2, "vel:trunk": 0.2, "pos:tail": -1}, "axes": "zx", "target": 1},
        {"signal": "vel:trunk", "frame": "trunk"},
        {"signal": "pos:hand", "frame": "trunk", "axes": "xy", "target": "pos:tail"},
        {"signal": "pos:hand", "frame": "trunk"},
        {"signal": "quat:trunk", "frame": "trunk"},
        {"signal": {"ctrl:arm": 1, "qpos:arm": -3}},
    )


@given(seed=st.integers(0, 2**32))
def test_sums_and_frames_are_their_formulas(viewed, seed):
    random, (model, data) = np.random.default_rng(seed), viewed.start()
    data.qpos, data.qvel, data.ctrl = (random.normal(size=n) for n in (model.nq, model.nv, 2))
    mujoco.mj_normalizeQuat(model, data.qpos)
    mujoco.mj_forward(model, data)
    hand, tail, trunk = data.geom("hand").xpos, data.body("tail").xpos, data.body("trunk").xpos
    turn = Rotation.from_quat(data.qpos[3:7], scalar_first=True)
    back = Rotation.from_euler("z", -turn.as_euler("ZYX")[0])
    expected = [
        (2 * hand + 0.2 * data.qvel[:3] - tail)[[2, 0]] - 1,
        back.apply(data.qvel[:3].copy()),
        back.apply(hand - tail)[:2],
        back.apply(hand - trunk),
        (back * turn).as_rotvec(),
        data.ctrl[:1] - 3 * data.joint("arm").qpos,
    ]
    np.testing.assert_allclose(errors_at(viewed, data), np.concatenate(expected), atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"signal": {"pos:hand": 1, "qpos:arm": 1}}, 'signal: "pos:hand" has 3 components'),
        ({"signal": {"quat:trunk": 1}}, "is a rotation"),
        ({"signal": {"pos:hnd": 1}}, '"hand"'),
        ({"signal": {}}, "signal: should be text"),
        ({"signal": {"pos:hand": "1"}}, "signal: should be text"),
        ({"signal": "qpos:arm", "frame": "trunk"}, "frame: .* has no direction"),
        ({"signal": "vel:trunk", "frame": "trnk"}, 'frame: .*"trunk"'),
        ({"residual": lambda x: x.qpos.T}, "residual: should give a row of numbers"),
        ({"residual": lambda x: x.qvel[:, :2], "weight": [1, 2, 3]}, "has 3 numbers but needs 2"),
        ({"residual": lambda x: x.qvel, "target": 1}, "target: does not go with a residual"),
        ({"residual": lambda x: x.qvel, "function": len}, "does not go with a function"),
    ],
)
def test_a_bad_term_is_named(keys, message):
    with pytest.raises(sac_mj.InputError, match=rf"cost\[0\].*{message}"):
        task_of(keys)


@pytest.mark.parametrize(
    ("gait", "message"),
    [({"feet": {"hnd": 0}}, 'feet: .*"hand"'), ({"feet": {"hand": 0}, "duty": 0}, "duty: should")],
)
def test_a_bad_gait_is_named(gait, message):
    with pytest.raises(sac_mj.InputError, match=f"gait.{message}"):
        task_of({"signal": "qvel:*"}, gait=gait)


def test_a_residual_plans_as_the_terms_that_it_equals():
    def residual(x):
        return np.column_stack([x["pos:cart"][:, 0] - 1, x.qvel])

    keys = {"xml": SLIDER, "duration": 1, "controller": {"probes": 0, "tail": 0}}
    terms = {"signal": "qpos:x", "target": 1, "weight": 10}, {"signal": "qvel:x", "weight": 0.1}
    plain = sac_mj.simulate(task_of(*terms, **keys))
    python = sac_mj.simulate(task_of({"residual": residual, "weight": [10, 0.1]}, **keys))
    np.testing.assert_allclose(python.qpos, plain.qpos, atol=0.02)
    assert python.cost == pytest.approx(plain.cost, rel=0.05)


def test_a_record_keeps_sums_gaits_and_a_residuals_costs(tmp_path):
    terms = (
        {"signal": {"pos:hand": 1, "pos:tail": -1}, "frame": "trunk"},
        {"residual": lambda x: x.qvel},
    )
    run = sac_mj.simulate(task_of(*terms, gait={"feet": {"hand": 0.25}}, duration=0.1))
    run.save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record")
    assert stored.task.problem.cost.names[::2] == ["pos:hand - pos:tail", "gait:hand"]
    assert stored.task.source.file.gait == run.task.source.file.gait
    np.testing.assert_allclose(stored.cost_terms[:, 1], (run.qvel**2).sum(axis=1) / 2)
    sac_mj.plot(stored, tmp_path / "plot.png")
    with pytest.raises(sac_mj.InputError, match=r"cost\[1\].residual: was a Python function"):
        sac_mj.simulate(stored.task)


def test_a_gait_asks_for_a_height_above_whatever_ground_is_below():
    gait = {"feet": {"hand": 0.25}, "period": 2, "duty": 0.6, "lift": 0.1}
    task = task_of({"signal": "ctrl:*"}, gait=gait)
    data = task.start()[1]
    # The hand, of radius 0.04, is over the floor and then over a kerb of 0.04. It lands at 0.5 s.
    for x, ground in ((-1, 0), (0.15, 0.04)):
        for data.time, lift in ((0.5, 0), (1.7, 0), (1.9, 0.1 * 0.5**0.5), (4.1, 0.1)):
            data.qpos[0] = x
            assert errors_at(task, data) == pytest.approx([0.3 - ground - 0.04 - lift])
