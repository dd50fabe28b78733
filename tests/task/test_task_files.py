"""Task and model files: faults get one clear message, and ordinary files read like clean ones."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import REACH, SLIDER
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sac_mj
from sac_mj.schema import Table
from sac_mj.task.reader import parse_override, set_key
from sac_mj.task.schema import TaskFile

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "controller.horizn",
            1,
            'controller.horizn: no key named "horizn". Did you mean "horizon"?',
        ),
        ("cost[0].signal", "qpos:xx", 'cost[0].signal: no joint named "xx". Did you mean "x"?'),
        ("cost[0].signal", "haste:x", "cost[0].signal: no kind of signal"),
        ("cost[0].target", [1, 2], "cost[0].target: has 2 numbers but needs 1"),
        ("cost[0].weight", -1, "cost[0].weight: should not be negative"),
        ("cost[0].weight", float("nan"), "cost[0].weight: should be a finite number"),
        ("cost[0].mode", "stance", "cost[0].mode: no mode named"),
        ("cost[3].weight", 1, "cost is a list of 1"),
        ("cost", [], "cost: has 0 entries but needs at least 1"),
        ("controller.R", 0, "controller.R: should be positive definite"),
        ("controller.R", [[1, 0], [0, 1]], "controller.R: should be 1 by 1"),
        ("controller.gamma", 10, "controller.gamma: should be less than 0"),
        ("controller.horizon", -1, "controller.horizon: should be greater than 0"),
        ("controller.horizon", 1e9, "controller.horizon: is beyond the limit"),
        ("controller.rate", 1e5, "controller.rate: should be at most 500"),
        ("controller.delay", 1, "controller.horizon: should cover the delay"),
        ("controller.nominal", 11, "controller.nominal: 11 is outside the range of push"),
        ("duration", "long", "duration: should be a number"),
        ("duration", 1e12, "duration: is beyond the limit"),
        ("start.qpos.x", [1, 2], "start.qpos.x: has 2 numbers but needs 1"),
        ("start.keyframe", "home", 'start.keyframe: no keyframe named "home"'),
        ("actuators.pull.input", False, 'actuators: no actuator named "pull"'),
        ("modes.stance.touching", "toe", 'modes.stance.touching: no contact named "toe"'),
        ("view.follow", "kart", 'view.follow: no body, site or geom named "kart"'),
        ("model", "nowhere.xml", "model: cannot read"),
        ("format", 2, "Upgrade sac-mj"),
    ],
)
def test_a_fault_is_named_by_its_key(key, value, message, make_task):
    with pytest.raises(sac_mj.InputError, match=re.escape(message)):
        make_task(SLIDER, REACH, {key: value})


def keys_of(table, prefix=""):
    for name, value in table.items():
        yield prefix + name
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from keys_of(value[-1], f"{prefix}{name}[{len(value) - 1}].")
        elif isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{name}.")


KEYS = list(keys_of(sac_mj.load_task("slip-flat").source.file.model_dump()))
SCALARS = st.floats() | st.integers() | st.booleans() | st.text(max_size=8)
VALUES = (
    SCALARS
    | st.lists(SCALARS, max_size=3)
    | st.dictionaries(st.text(max_size=3), SCALARS, max_size=2)
)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(key=st.sampled_from(KEYS), value=VALUES)
@pytest.mark.slow
def test_any_value_of_any_key_loads_or_is_an_input_error(key, value):
    try:
        task = sac_mj.load_task("slip-flat", {key: value})
    except sac_mj.InputError as error:
        assert re.match(r"slip-flat\.toml: \S", str(error))
    else:
        assert 0 < task.period < np.inf


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_as_people_save_them_read_like_clean_ones(encoding, make_task, tmp_path):
    clean = sac_mj.simulate(make_task(SLIDER, REACH))
    folder = tmp_path / "Mes modèles 2"
    folder.mkdir()
    files = {
        "chariot é.xml": SLIDER.replace('"x"', '"côté"'),
        "scène.xml": '<?xml version="1.0" encoding="UTF-16"?>\n'
        '<mujoco><include file="chariot é.xml"/></mujoco>',
        "tâche.toml": 'model = "scène.xml"\n' + REACH.replace(":x", ":côté"),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding=encoding, newline="\r\n")
    run = sac_mj.simulate(sac_mj.load_task(folder / "tâche.toml"))
    np.testing.assert_array_equal(run.qpos, clean.qpos)
    run.save(folder / "résultat")
    assert sac_mj.load_run(folder / "résultat").task.model.joint(0).name == "côté"


@pytest.mark.parametrize("name", ["ROBOT.XML", "robot.mjcf"])
def test_a_model_may_have_any_suffix(name, make_task, tmp_path):
    (tmp_path / name).write_text(SLIDER.replace('mass="1"', 'mass="3"'))
    assert make_task(SLIDER, REACH, {"model": name}).model.body("cart").mass == 3


def test_the_manual_names_every_key():
    manual = (DOCS / "task-files.md").read_text(encoding="utf-8")
    keys, tables = set(), [Table]
    while tables:
        keys |= set((table := tables.pop()).model_fields)
        tables += table.__subclasses__()
    assert keys > set(TaskFile.model_fields)
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\].]", manual)] == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scene.course.start": 1e299}, "scene.course.start: should be at most"),
        ({"gait": {"feet": {"cart": 0}, "weight": 1e300}}, "gait.weight: should be at most"),
        ({"estimator.sensors.x.noise": 1e300}, "noise: should be at most"),
        ({"motors.x": 1e-300}, "motors.x: should be at least"),
        ({"cost": [{"signal": "qpos:x"}] * 1001}, "at most 1000"),
        ({"scene.object": [{"name": f"{i}", "sphere": 1} for i in range(61)]}, "limit is 60"),
    ],
)
def test_what_is_absurdly_large_is_refused_by_its_key(keys, words, make_task):
    with pytest.raises(sac_mj.InputError, match=words):
        make_task(SLIDER, REACH, keys)


def test_a_huge_limit_still_means_none(make_task):
    keys = {"constraint": [{"signal": "qpos:x", "max": 1e30}], "actuators.push.max_rate": 1e30}
    assert sac_mj.simulate(make_task(SLIDER, REACH, keys)).success


def test_a_file_with_too_many_rows_is_refused(make_task, tmp_path):
    (tmp_path / "long.csv").write_text("0,1\n" * 1_000_001)
    with pytest.raises(sac_mj.InputError, match="the limit is 1,000,000"):
        make_task(SLIDER, REACH, {"cost[0].target": "long.csv"})


@given(st.lists(st.text("a.= []\"'\\é", min_size=1), min_size=1, max_size=3))
def test_a_quoted_key_means_what_it_does_in_toml(parts):
    text, document = f"{'.'.join(json.dumps(part) for part in parts)} = 1", {}
    set_key(document, *parse_override(text))
    assert document == tomllib.loads(text)
