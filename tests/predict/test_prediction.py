"""Event-located prediction and its derivatives, against closed forms and MuJoCo's own."""

from itertools import pairwise
from types import SimpleNamespace

import mujoco
import numpy as np
import pytest
from helpers import CRAWL, CRAWLER, REACH, SLIDER, analyse, predict, relative_error
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.plant.state import StateSpace
from sac_mj.predict.plan import Action, Plans
from sac_mj.predict.reference.crossing import Crossing
from sac_mj.predict.reference.keys import KeyKnots
from sac_mj.predict.tolerances import GUARD_DEPTH

BALL = sac_mj.load_task("ball-up", {"predictor.step": 0.002})
FLAT = sac_mj.load_task("slip-flat", {"predictor.max_events": 1000})
SPACE = StateSpace(mujoco.MjModel.from_xml_string(CRAWLER))


@given(height=st.floats(0.05, 0.6), speed=st.floats(-2, 0.5))
def test_a_falling_ball_lands_when_galileo_says(height, speed):
    _, data = BALL.start()
    data.qpos[1], data.qvel[1] = height, speed
    prediction, _ = predict(BALL, data)
    knot, times = prediction.events[0], prediction.knots.states[:, 0]
    landing = (speed + np.sqrt(speed**2 + 2 * 9.81 * height)) / 9.81
    assert times[knot] == pytest.approx(landing, abs=0.002)
    assert -2 * GUARD_DEPTH < prediction.knots.states[knot, 2] < 0
    assert times[-1] == pytest.approx(0.5, abs=1e-12)


def test_cost_is_smooth_as_a_touchdown_moves_across_steps():
    task = sac_mj.load_task("slip-flat")
    _, data = task.start()
    data.qvel[:] = 0.6, 0.2, 0, 0, 0, 0
    costs = []
    for height in np.linspace(1.3, 1.45, 60):  # The touchdown moves by nearly three steps.
        data.qpos[:] = 0, 0, height, 0.08, 0.03, 0
        costs.append(predict(task, data)[1])
    assert np.abs(np.diff(costs)).max() < 0.002 * np.mean(costs)


@given(roots=st.lists(st.floats(0.02, 0.98), min_size=1, max_size=3), bend=st.floats(-0.9, 5))
def test_the_search_finds_the_first_of_several_crossings(roots, bend):
    def guards(fraction):
        return (np.array(roots) - fraction) * (1 + bend * fraction)

    crossing = Crossing(guards(0.0), guards(1.0))
    while not crossing.found:
        crossing.report(guards(crossing.fraction))
    assert crossing.fraction == pytest.approx(min(roots), abs=1e-3)
    assert crossing.guards[crossing.group] < 0


@given(start=st.floats(0, 0.2), duration=st.floats(1e-4, 0.1), step=st.floats(0.003, 0.05))
def test_an_action_keeps_its_impulse_on_any_grid(start, duration, step):
    plan = Plans.pulses(np.array([1.0]), [Action(np.array([4.0]), start, duration, "probe")])[0]
    impulse = sum(plan.mean(k * step, step)[0] - 1 for k in range(101)) * step
    assert impulse == pytest.approx(3 * duration, abs=1e-8)


@given(seed=st.integers(0, 2**32))
def test_the_tangent_space_is_mujocos(seed):
    random, model = np.random.default_rng(seed), SPACE._model
    state = random.normal(size=SPACE.size)
    mujoco.mj_normalizeQuat(model, state[SPACE.qpos])
    tangent = random.uniform(-1, 1, SPACE.dimension)
    moved = SPACE.shift(state, tangent)

    expected = state[SPACE.qpos].copy()
    mujoco.mj_integratePos(model, expected, tangent[1 : 1 + model.nv], 1)
    np.testing.assert_allclose(moved[SPACE.qpos], expected, atol=1e-12)
    np.testing.assert_allclose(SPACE.difference(moved, state), tangent, atol=1e-12)


def test_jacobians_are_those_of_mjd_transition_fd(make_task):
    task = make_task(CRAWLER, CRAWL, {"controller.search": True, "predictor.step": 0.002})
    found = analyse(task, task.start()[1])
    model, knots = task.problem.system.models[0], found.prediction.knots
    touching = found.prediction.at_steps(
        [bool(s.location.contacts) for s in found.prediction.segments]
    )
    size = 2 * model.nv + model.na
    for step in (0, np.flatnonzero(touching)[5]):
        data = mujoco.MjData(model)
        state = knots.states[step]
        data.qpos, data.qvel, data.act = state[SPACE.qpos], state[SPACE.qvel], state[SPACE.act]
        a, b = np.empty((size, size)), np.empty((size, model.nu))
        mujoco.mjd_transitionFD(model, data, 1e-6, True, a, b, None, None)
        assert relative_error(found.jacobians.transition[step, 1:, 1:], a) < 1e-3
        assert relative_error(0.002 * found.jacobians.inputs[step, :, 1:].T, b) < 1e-3


def test_an_input_at_its_limit_still_has_a_gradient(make_task):
    task = make_task(SLIDER, REACH, {"controller.nominal": 10})
    inputs = analyse(task, task.start()[1]).jacobians.inputs
    assert inputs[0, 0, 2] == pytest.approx(1, rel=1e-4)


def test_interpolated_jacobians_converge_on_the_differenced_ones():
    tasks = [sac_mj.load_task("slip-flat", {"predictor.stride": stride}) for stride in (1, 2, 4)]
    exact, *others = (analyse(task, task.start(3)[1]).gradient.start for task in tasks)
    near, far = (relative_error(adjoint, exact) for adjoint in others)
    assert 0 < near < 0.03
    assert near < far / 2


@given(st.lists(st.integers(1, 30), min_size=1, max_size=4), st.integers(1, 8))
def test_keys_give_back_a_cubic_in_each_stretch_whatever_it_jumps_by(lengths, stride):
    segments = [SimpleNamespace(steps=length, fine=False) for length in lengths]
    keys = KeyKnots(SimpleNamespace(segments=segments), stride, is_cubic=True)
    # An end's knots have only three keys to go by, and those of a short stretch two.
    random, inner = np.random.default_rng(0), []
    values = [np.polyval(random.normal(size=4), np.linspace(0, 1, n)) for n in (*lengths, 1)]
    for first, last in pairwise(np.cumsum([0, *lengths])):
        own = keys.knots[(first <= keys.knots) & (keys.knots < last)]
        assert (own[0], own[-1]) == (first, last - 1) and (np.diff(own) <= stride).all()
        inner += range(own[1], own[-2]) if len(own) > 3 else []
    truth = np.concatenate(values)
    np.testing.assert_allclose(keys.fill(truth[keys.knots])[inner], truth[inner], atol=1e-9)


@pytest.mark.parametrize(
    "term", ['signal = "qpos:x", target = 3', 'signal = "ctrl:push", target = 3']
)
def test_the_gradient_sees_a_cost_that_switches_with_the_mode(term, make_task):
    # The cart passes a very soft limit: the flow hardly jumps, but the cost does.
    xml = SLIDER.replace('type="slide"', 'type="slide" range="-1 0.2" solreflimit="1000 1"')
    toml = f"""
    start.qvel.x = 1
    modes.pressed = {{ touching = "limit:x" }}
    cost = [{{ {term}, mode = "pressed" }}]
    """
    task = make_task(xml, toml)
    rho = analyse(task, task.start()[1]).gradient.start

    # x = x₀ + v·t reaches the limit at t₁ = (0.2 − x₀) / v, and J = ∫ l dt from t₁ to 0.5.
    if "ctrl" in term:
        expected = [4.5, 4.5 * 0.2]
    else:
        expected = [0.5 * 2.5**2, 0.5 * 2.5**2 * 0.5 - (2.8**3 - 2.5**3) / 6]
    np.testing.assert_allclose(rho, expected, rtol=0.02)


def test_events_are_capped_and_counted():
    overrides = {"start.qpos.z": 0.002, "predictor.max_events": 3, "duration": 0.01}
    summary = sac_mj.simulate(sac_mj.load_task("ball-down", overrides)).summary
    assert summary["predicted_events"] == 3
    assert summary["fallbacks"]["capped_predictions"] == 1


def lowest_guard(task, qpos, qvel):
    _, data = task.start()
    data.qpos[:], data.qvel[:] = qpos, qvel
    knots = predict(task, data)[0].knots
    guards = task.problem.system.guards(knots.states, knots.sensors).min(axis=0)
    heights = knots.states[:, 3].min() - 0.55  # of the body, over the first step
    return dict(zip(task.problem.system.tracker.groups, guards, strict=True)) | {"body": heights}


@given(hip=st.floats(-0.5, 0.5), speed=st.floats(-3.5, 0))
def test_a_loaded_foot_stays_near_the_floor_even_as_it_skids(hip, speed):
    start = [0, 0, 1.4, hip, 0.1, 0], [0.7, 0.7, speed, 0, 0, 0]
    assert -0.03 < lowest_guard(FLAT, *start)["toe"] < 0


def test_a_body_passes_through_only_in_a_prediction_that_lets_it():
    # Tumbling, with the leg in the air, onto the middle of the first step.
    start = [1.05, 0, 1.0, np.pi, 0, 0], [0, 0, -1, 0, 0, 0]
    solid = sac_mj.load_task("slip-stairs", {"predictor.pass_through": []})
    assert lowest_guard(sac_mj.load_task("slip-stairs"), *start)["body"] < -0.25
    assert lowest_guard(solid, *start)["body"] > -0.05
