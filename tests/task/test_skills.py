"""`init --skill`: whether its tasks work as they are written, judged in plain MuJoCo."""

import re

import numpy as np
import pytest
from helpers import in_one_process, reliably, replayed
from robots import FOUR_HIPS, PACKAGED, arm, walker

import sac_mj
from sac_mj.task.catalog import ASSETS
from sac_mj.task.starter.choices import Choices, Skill
from sac_mj.task.starter.compose import starter_task

QUADRUPED = ASSETS / "quadruped/flat.xml"


@pytest.fixture
def skilled(tmp_path):
    """Gives the task for a model, or for a model's text; and any warning of weakness."""

    def make(model, skill, keys=None):
        if str(model).startswith("<"):
            (tmp_path / "robot.xml").write_text(model, "utf-8")
            model = tmp_path / "robot.xml"
        warned = []
        text = starter_task(str(model), tmp_path, Choices(skill=Skill(skill)), warn=warned.append)
        (tmp_path / "task.toml").write_text(text, "utf-8")
        task = sac_mj.load_task(tmp_path / "task.toml", keys)
        assert task.warnings == []
        return task, " ".join(warned)

    return make


@pytest.mark.slow
def test_a_small_robot_flips_with_nothing_touching_while_it_is_upside_down(skilled):
    task, warned = skilled(f"{PACKAGED}/solo_description/robots/solo12.urdf", "backflip")
    run = reliably(task)
    ups, floor = [], []
    for data in replayed(run):
        ups.append(data.xmat[1, 8])
        floor.append(0 in task.model.geom_bodyid[data.contact.geom])
    assert min(ups) < -0.9 and ups[-1] > 0.9
    assert not np.any(np.array(floor) & (np.array(ups) < -0.3))
    assert not warned


@pytest.mark.slow
def test_a_jump_ends_with_four_feet_on_a_box_of_half_the_hips_height(skilled):
    run = reliably(skilled(QUADRUPED, "jump")[0])
    *_, data = replayed(run)
    box = run.task.model.geom("box")
    assert 2 * box.size[2] == pytest.approx(0.331 / 2, abs=0.002)
    assert (data.contact.geom == box.id).any(axis=1).tolist() == [True] * 4


def test_getting_up_starts_on_each_side_and_on_the_ground(skilled):
    task, _ = skilled(ASSETS / "humanoid/humanoid.xml", "get-up")
    starts = [task.start(seed)[1] for seed in range(30)]
    assert len({tuple(data.qpos[3:7].round(2)) for data in starts}) == 4
    assert all(data.qpos[2] < 0.35 for data in starts)


@pytest.mark.slow
def test_a_robot_that_is_drawn_facing_along_y_is_turned_and_walks(skilled):
    run = reliably(skilled(f"{PACKAGED}/quadruped_description/urdf/quadruped.urdf", "walk")[0])
    assert run.qpos[-1, 0] > 1.25 and abs(run.qpos[-1, 1]) < 0.5


def test_a_walk_is_slower_on_slower_joints(skilled):
    fast = walker(FOUR_HIPS)
    slow = re.sub('velocity="[^"]*"', 'velocity="3"', fast)
    speeds = [skilled(each, "walk")[0].source.file.cost[0].target[0] for each in (fast, slow)]
    assert speeds[1] < speeds[0] / 2


def test_an_arm_reaches_a_goal_that_is_well_away_from_its_start(skilled):
    run = sac_mj.simulate(skilled(ASSETS / "arm/arm.xml", "reach", {"duration": 2})[0])
    tips = np.array([data.site("tip").xpos.copy() for data in replayed(run)])
    np.testing.assert_allclose(tips[-1], run.task.source.file.cost[0].target, atol=0.01)
    assert np.linalg.norm(tips[-1] - tips[0]) > 0.3


def test_a_weak_robot_is_told_what_its_knees_can_push_with(skilled):
    text = QUADRUPED.read_text().replace('"../studio', f'"{ASSETS.as_posix()}/studio')
    _, warned = skilled(text.replace('forcerange="-25 25"', 'forcerange="-10 10"'), "backflip")
    force, weight = map(float, re.findall(r"(\d+) N", warned))
    assert force == pytest.approx(4 * 10 / (0.2 * np.sin(0.7)), rel=0.01)
    assert weight == pytest.approx(11.08 * 9.81, abs=1)


def test_a_skill_that_the_robot_has_no_body_for_is_refused(tmp_path):
    (tmp_path / "arm.urdf").write_text(arm())
    commands = [
        ["init", "arm.urdf", "--skill", "jump"],
        ["init", str(QUADRUPED), "--skill", "reach"],
        ["init", "arm.urdf", "--skill", "fly"],
    ]
    (a, legs), (b, base), (c, known) = in_one_process(commands, tmp_path)
    assert a == b == c == 2
    assert "needs a robot with legs" in legs and "fixed base" in base and "get-up" in known
    assert not [*tmp_path.glob("*.toml")]
