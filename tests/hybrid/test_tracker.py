"""Guards, locations and modes, against the contacts that MuJoCo itself finds."""

import mujoco
import numpy as np
import pytest
from helpers import CRAWL, CRAWLER

import sac_mj


def test_groups_are_pairs_of_bodies_and_limits(make_task):
    task = make_task(CRAWLER, CRAWL + 'contacts.grip = ["hand", "kerb"]')
    assert set(task.problem.system.tracker.groups) == {
        "grip",
        "trunk/terrain",
        "tail/terrain",
        "arm/terrain",
        "tail/arm",
        "limit:tail",
        "limit:arm",
        "limit:strap",
    }


@pytest.mark.parametrize("margin", [0, 0.02])
def test_guards_are_negative_just_when_mujoco_has_a_contact(margin, make_task):
    default = f'<default><geom margin="{margin}"/><joint margin="{margin}"/></default><worldbody>'
    task = make_task(CRAWLER.replace("<worldbody>", default), CRAWL)
    system, (model, data) = task.problem.system, task.start()
    sensed, random, seen = mujoco.MjData(system.models[0]), np.random.default_rng(0), set()
    for _ in range(300):
        data.qpos[:] = model.qpos0
        data.qpos[:3] = random.uniform([0, -0.1, 0], [0.8, 0.1, 0.25])
        mujoco.mj_integratePos(model, data.qpos, random.normal(size=model.nv) * 0.3, 1)
        sensed.qpos = data.qpos
        mujoco.mj_forward(sensed.model, sensed)
        guards = system.guards(None, sensed.sensordata)
        actual = system.tracker.from_contacts(model, data).contacts
        assert system.tracker.from_guards(guards).contacts == actual
        seen.update(actual)
    assert len(seen) >= 6


def test_an_actuator_pushes_only_in_its_mode():
    task = sac_mj.load_task("slip-flat", {"controller.nominal": [1, 1, 5, 0]})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    for height, mode, pushing in ((1.2, "flight", [1, 1, 0]), (0.999, "stance", [0, 0, 1])):
        data.qpos[2] = height
        assert controller.apply(data).modes == (mode,)
        mujoco.mj_forward(model, data)
        assert (data.actuator_force[:3] != 0).tolist() == pushing
