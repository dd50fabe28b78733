"""`cover`: densities, the ergodic metric, and the motion that lowers it."""

import numpy as np
import PIL.Image
import pytest
from helpers import EXAMPLES, own_loop, reliably
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.cost.ergodic import CoverTable, Density

PUCK = EXAMPLES / "small/puck-cover.toml"
BOX = {"low": [-1, -1], "high": [1, 1]}
TWO_PEAKS = [{"at": [-0.5, 0.4], "width": 0.15, "weight": 3}, {"at": [0.5, -0.4], "width": 0.15}]


def density_of(size=2, folder=None, **keys):
    return Density(CoverTable.model_validate(keys), "cover", size, folder)


def metric_by_hand(points, samples, count=10):
    """Between two sets of points in the square from −1 to 1."""
    total = 0
    for k in np.ndindex(count, count):
        means = [
            np.cos(np.pi * (each + 1) / 2 * k).prod(axis=1).mean() for each in (points, samples)
        ]
        total += 2 ** np.count_nonzero(k) * (means[0] - means[1]) ** 2 / (1 + np.dot(k, k)) ** 1.5
    return total


def test_the_metric_matches_a_sum_over_samples_of_the_density():
    random = np.random.default_rng(0)
    samples = random.normal(np.repeat([[-0.5, 0.4], [0.5, -0.4]], [90_000, 30_000], axis=0), 0.15)
    path = random.uniform(-1, 0.5, (2500, 2))
    metrics = density_of(**BOX, peaks=TWO_PEAKS).metrics(path)
    for count in (1, 1200, 2500):
        assert metrics[count - 1] == pytest.approx(metric_by_hand(path[:count], samples), rel=0.02)


@given(st.integers(1, 3), st.integers(0, 1000))
def test_a_series_is_the_sum_of_its_terms_in_any_number_of_axes(size, seed):
    density, random = density_of(size, low=-1, high=2, harmonics=4), np.random.default_rng(seed)
    factors, points = random.normal(size=(4,) * size), random.uniform(-1, 2, (5, size))
    sums = (density.basis(points) * factors).reshape(5, -1).sum(axis=1)
    np.testing.assert_allclose(density.series(factors, points), sums, atol=1e-12)


@pytest.mark.parametrize("mode", ["L", "RGBA", "I;16", "1"])
def test_a_pictures_dark_top_left_is_low_x_and_high_y(mode, tmp_path):
    ink = np.zeros((40, 60), bool)
    ink[:20, :30] = True
    pixels = {
        "L": np.uint8(~ink * 255),
        "RGBA": np.uint8(ink[..., None] * [0, 0, 0, 255]),
        "I;16": np.uint16(20_000 + ~ink * 40_000),
        "1": ~ink,
    }
    PIL.Image.fromarray(pixels[mode]).save(tmp_path / "ink é.png")
    density = density_of(folder=tmp_path, **BOX, picture="ink é.png")
    corner = np.random.default_rng(0).uniform([-1, 0], [0, 1], (20_000, 2))
    assert density.metrics(corner)[-1] < 1e-3 < 1 < density.metrics(-corner)[-1]


@pytest.mark.parametrize("planner", ["sac", "ilqr"])
def test_a_puck_shares_its_time_between_two_peaks_by_their_weights(planner):
    keys = {"cost[0].cover.peaks": TWO_PEAKS, "controller.planner": planner, "duration": 20}
    run = sac_mj.simulate(sac_mj.load_task(PUCK, keys))
    near = [(np.linalg.norm(run.qpos - each["at"], axis=1) < 0.45).mean() for each in TWO_PEAKS]
    np.testing.assert_allclose(near, [0.7, 0.22], atol=0.1)
    random = np.random.default_rng(0)
    samples = random.normal(np.repeat([[-0.5, 0.4], [0.5, -0.4]], [90_000, 30_000], axis=0), 0.15)
    metric = run.summary["ergodic_metrics"]["cover"]
    assert metric == pytest.approx(metric_by_hand(run.qpos, samples), abs=5e-4)
    assert run.cost_terms[-1, 0] == pytest.approx(10 * metric)
    assert run.summary["tests"][0]["value"] == metric


def path_of(task, controller, data, seconds):
    path = []
    for _ in range(round(seconds / task.period)):
        own_loop(task, controller, data, 1)
        path.append(data.qpos.copy())
    return np.array(path)


def test_an_update_moves_the_puck_to_a_new_density_and_owes_nothing_to_the_old():
    task = sac_mj.load_task(PUCK, {"cost[0].cover.peaks": TWO_PEAKS[:1]})
    controller, data = sac_mj.Controller(task), task.start()[1]
    path_of(task, controller, data, 6)
    controller.update({"cost[0].cover.peaks": TWO_PEAKS})
    assert controller.task.problem.system is task.problem.system
    near = np.linalg.norm(path_of(task, controller, data, 8) - TWO_PEAKS[0]["at"], axis=1) < 0.45
    assert 0.55 < near.mean() < 0.85  # With its first six seconds counted, it would be about 0.45.


@pytest.mark.parametrize("changes", [{"cost[1].weight": 1.01}, {"controller.horizon": 0.52}])
def test_any_other_update_keeps_the_path_so_far(changes):
    task = sac_mj.load_task(PUCK)
    controller, data = sac_mj.Controller(task), task.start()[1]
    held = []
    for _ in range(100):  # It is held in one corner for two seconds.
        data.qpos, data.qvel = 0.6, 0
        held.append(path_of(task, controller, data, task.period))
    controller.update(changes)
    assert (path_of(task, controller, data, 5)[50:] > 0.3).all(axis=1).mean() < 0.02


def test_two_controllers_of_one_task_do_not_share_their_paths():
    task = sac_mj.load_task(PUCK, {"duration": 1})
    one, other = (sac_mj.simulate(task, threads=count) for count in (1, 2))
    np.testing.assert_array_equal(one.qpos, other.qpos)


def test_only_the_time_of_its_during_is_judged():
    run = sac_mj.simulate(sac_mj.load_task(PUCK, {"duration": 3, "cost[0].during": [1, 9]}))
    assert np.ptp(run.qpos[:20], axis=0).max() < 1e-6
    grid = np.stack(np.meshgrid(*[np.linspace(-0.99, 0.99, 100)] * 2), -1).reshape(-1, 2)
    assert run.summary["tests"][0]["value"] == pytest.approx(metric_by_hand(run.qpos[50:], grid))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost[0].cover.high": [1, -1]}, r"cover.high: should be above low"),
        ({"cost[0].cover.low": [0, 0, 0]}, r"cover.low: has 3 numbers but needs 2"),
        ({"cost[0].cover.peaks": [{"at": [3, 0], "width": 1}]}, r"peaks\[0\].at: should lie"),
        ({"cost[0].cover.picture": "none.png"}, r"cover.picture: there is no file"),
        ({"cost[0].cover.picture": "puck.xml"}, r"cannot read puck.xml as a picture"),
        ({"cost[0].target": 1}, r"cost\[0\].target: does not go with cover"),
        ({"cost[0].weight": [1, 2]}, r"weight: should be one number"),
        (
            {"cost[1]": {"signal": "qpos:x", "cover": {"low": 0, "high": 1}}},
            r"cost\[1\].name: each",
        ),
        ({"success[0].cover": "other"}, r"success\[0\].cover: no cost term"),
    ],
)
def test_a_faulty_cover_names_its_key(changes, message):
    with pytest.raises(sac_mj.InputError, match=message):
        sac_mj.load_task(PUCK, changes)


@pytest.mark.slow
def test_a_quadrotor_searches_three_peaks_without_crashing():
    reliably(sac_mj.load_task("quadrotor-cover", {"duration": 30, "success[1].max": 0.03}))
