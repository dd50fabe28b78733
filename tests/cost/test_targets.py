"""Targets that move in time, from CSV files and from functions."""

import numpy as np
import pytest
from helpers import REACH, SLIDER

import sac_mj

CLEAN = "time,x\n0,0.5\n0.25,-1.5\n1,2\n"


@pytest.fixture
def targets(make_task, tmp_path):
    def at(text, encoding="utf-8", **keys):
        (tmp_path / "my path é.csv").write_text(text, encoding=encoding, newline="")
        task = make_task(SLIDER, REACH, {"cost[0].target": {"file": "my path é.csv", **keys}})
        return task.source.moving_targets["cost[0].target"].at(np.array([0, 0.125, 1, 1.25]))[:, 0]

    return at


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", ",checked\n"), "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("Essai n° 3, trajectoire\n\n" + CLEAN.replace("\n", "\n\n"), "latin-1"),
        (CLEAN.removeprefix("time,x\n").replace("\n", ",,\n") + ",,,\n", "utf-8"),
        ('"time","x"\n"0","0,5"\n"0,25","−1,5"\n"1","2"', "utf-8"),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(text, encoding, targets):
    np.testing.assert_allclose(targets(text, encoding), [0.5, -0.5, 2, 2])


def test_columns_are_chosen_by_name_and_a_file_can_repeat(targets):
    found = targets("t,a,b\n0,9,0\n1,9,4\n", columns="b", repeat=True)
    np.testing.assert_allclose(found, [0, 0.5, 0, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-1.5", "n/a"), 'row 3, column 2: should be a finite number, not "n/a"'),
        (CLEAN.replace("-1.5", ""), "row 3, column 2: is empty"),
        (CLEAN.replace("1,2", "0.1,2"), "row 4: its time, 0.1, should be later"),
        (CLEAN.replace("1,2", "1,2,5"), "row 4: has 3 values"),
        ("0;1.250\n1;2,5\n", "one decimal mark"),
        ("time,x\n", "no row of numbers"),
    ],
)
def test_a_fault_names_its_row_and_its_cause(text, message, targets):
    with pytest.raises(sac_mj.InputError, match=message):
        targets(text)


def test_a_function_is_followed_and_its_record_needs_no_python(make_task, tmp_path):
    overrides = {"cost[0].target": lambda t: 0.3 * np.sin(t), "duration": 3, "controller.R": 1e-3}
    run = sac_mj.simulate(make_task(SLIDER, REACH, overrides))
    assert np.abs(run.qpos[:, 0] - 0.3 * np.sin(run.time))[100:].max() < 0.02
    run.save(tmp_path / "record")
    again = sac_mj.simulate(sac_mj.load_run(tmp_path / "record").task)
    np.testing.assert_allclose(again.qpos, run.qpos, atol=0.005)


def test_a_function_that_gives_the_wrong_size_is_named(make_task):
    with pytest.raises(sac_mj.InputError, match=r"cost\[0\].target: the function should give 1"):
        make_task(SLIDER, REACH, {"cost[0].target": lambda t: [t, t]})
