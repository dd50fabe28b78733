"""A course that the seed draws: its shape, and that all who look at it see the same one."""

import mujoco
import numpy as np
import pytest
from helpers import own_loop
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.scene.course import CourseTable, treads
from sac_mj.view.live.source import Live

SHORT = {"duration": 1.5, "start.qpos.x": 0.4}


def boxes(model):
    """The first x, the last x and the top of each, along the course."""
    is_box = model.geom_type == mujoco.mjtGeom.mjGEOM_BOX
    low, high = ((model.geom_pos + sign * model.geom_size)[is_box] for sign in (-1, 1))
    return np.array([low[:, 0], high[:, 0], high[:, 2]])


def test_the_bundled_courses_span_the_ranges_that_they_promise():
    task = sac_mj.load_task("slip-terrain")
    courses = [boxes(task.start(seed)[0]) for seed in range(12)]
    assert len({course.tobytes() for course in courses}) == 12
    table = task.source.file.scene.course
    for seed in range(12, 300):
        laid = treads(table.model_copy(update={"seed": seed}), -np.inf)
        courses.append(np.array([[each.first, each.last, each.top] for each in laid]).T)
    rises = np.concatenate([np.diff(top) for _, _, top in courses])
    runs = np.concatenate([last - first for first, last, _ in courses])
    gaps = np.concatenate([first[1:] - last[:-1] for first, last, _ in courses])
    assert (rises.min(), rises.max(), runs.min()) == pytest.approx((-0.6, 0.6, 0.35), abs=0.01)
    assert (gaps.min(), gaps.max()) == pytest.approx((0, 0.4), abs=0.01)
    assert (gaps > 1e-6).mean() == pytest.approx(0.3, abs=0.05)


@given(st.integers(0, 2**63), st.floats(0.05, 2), st.floats(0, 1), st.floats(0, 8))
def test_any_course_keeps_to_its_table_and_above_a_floor(seed, run, gap, length):
    ranges = {"rise": {"uniform": [-0.3, 0.2]}, "run": {"uniform": [run, 2 * run]}, "gap": gap}
    laid = treads(CourseTable(**ranges, length=length, seed=seed), lowest=0)
    first, last, top = np.array([[each.first, each.last, each.top] for each in laid]).T
    assert top[0] == 0 and top.min() >= 0 and np.abs(np.diff(top)).max() <= 0.3
    assert ((last - first)[1:-1] >= run - 1e-9).all()
    assert -1e-9 <= (first[1:] - last[:-1]).min() <= (first[1:] - last[:-1]).max() <= gap + 1e-9
    assert first[-1] <= 1 + length + 1e-9 and last[-1] == pytest.approx(3 + length)


def test_a_course_with_a_seed_of_its_own_is_the_same_in_every_run():
    fixed = sac_mj.load_task("slip-terrain", {"scene.course.seed": 7})
    seventh = boxes(sac_mj.load_task("slip-terrain").start(7)[0])
    for seed in (0, 1):
        np.testing.assert_array_equal(boxes(fixed.start(seed)[0]), seventh)


def test_stairs_take_the_place_of_a_course():
    stairs = {"steps": 2, "rise": 0.4, "run": 0.6, "landing": 10}
    task = sac_mj.load_task("slip-terrain", {"scene.stairs": stairs})
    np.testing.assert_allclose(boxes(task.start(3)[0]), [[1, 1.6], [1.6, 12.2], [0.4, 0.8]])
    assert any("scene.course" in note for note in task.notes)


def test_ones_own_loop_plans_on_the_course_of_its_plant():
    task = sac_mj.load_task("slip-terrain", SHORT | {"controller.probes": 0})
    controller, data = sac_mj.Controller(task), task.start(5)[1]
    own_loop(task, controller, data, periods=150)
    np.testing.assert_array_equal(data.qpos, sac_mj.simulate(task, 5).qpos[-1])


def test_a_record_and_a_viewer_show_the_course_that_was_run(tmp_path):
    task = sac_mj.load_task("slip-terrain", {"duration": 0.1})
    sac_mj.simulate(task, 5).save(tmp_path / "run")
    live = Live(task, 5, 1, None, is_async=False)
    shown = [sac_mj.load_run(tmp_path / "run").task, live.task]
    live.retune(task, in_place=True)
    for each in (*shown, live.task):
        np.testing.assert_array_equal(boxes(each.start()[0]), boxes(task.start(5)[0]))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("run", 0, "at least 0.01"),
        ("gap", {"uniform": [-1, 1]}, "not negative"),
        ("rise", [1, 2], "one number"),
        ("length", 1e6, "more than 200 treads"),
    ],
)
def test_a_course_that_cannot_be_laid_is_refused(key, value, words):
    with pytest.raises(sac_mj.InputError, match=f"{key}.*{words}"):
        sac_mj.load_task("slip-terrain", {f"scene.course.{key}": value})
