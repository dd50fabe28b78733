"""Gaps between shapes: `distance:A,B`, and `clearance:` among obstacles that can be moved."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.signals.terrain import Terrain

YARD = """
<mujoco><worldbody>
  <body name="rover">
    <joint name="x" type="slide" axis="1 0 0" damping="1"/>
    <joint name="y" type="slide" axis="0 1 0" damping="1"/>
    <geom name="ball" size=".05" mass="1"/><geom name="mast" size=".02" pos="0 0 .3" mass="0"/>
  </body>
  <body name="shed, old" pos="-2 3 0"><geom type="box" size=".2 .3 .1"/></body>
  <body name="flag" pos="4 0 0"><geom size=".1" contype="0" conaffinity="0"/></body>
  <geom type="plane" size="2 2 1" pos="0 0 -.5"/>
  <body mocap="true"><body name="post">
    <geom name="post" type="cylinder" size=".15 .2" pos=".5 .02 0"/>
  </body></body>
</worldbody>
<actuator><motor joint="x" ctrlrange="-10 10"/><motor joint="y" ctrlrange="-10 10"/></actuator>
<sensor><distance name="gap" geom1="ball" geom2="post"/></sensor></mujoco>
"""
CROSS = """
duration = 2
controller.horizon = 1
cost = [{ signal = "qpos:*", target = [1, 0], weight = 20 }, { signal = "qvel:*" },
        { signal = "clearance:rover", target = 0.1, side = "below", weight = 5000 }]
"""


def read(signal, x, y):
    keys = {"duration": 0.002, "start.qpos": {"x": x, "y": y}, "cost": [{"signal": "qvel:*"}]}
    keys |= {"success": [{"signal": signal, "min": 0}], "controller.nominal": "rest"}
    run = sac_mj.simulate(sac_mj.make_task(mujoco.MjSpec.from_string(YARD), keys), threads=1)
    return run.summary["tests"][0]["value"]


@pytest.mark.parametrize(
    ("signal", "truth"),
    [
        ("distance:rover,shed, old", np.hypot(0.8, 3.7) - 0.05),
        ("distance:shed*, mast", np.linalg.norm([0.8, 3.7, 0.2]) - 0.02),
        ("distance:ball,mast", 0.23),
        ("distance:rover,rover", 0.23),
        ("distance:flag,ball", np.hypot(5, 1) - 0.15),
        ("distance:ball,post", np.hypot(1.5, 1.02) - 0.2),
        ("distance:rover,terrain", 0.45),
    ],
)
def test_a_distance_is_the_least_gap_however_far(signal, truth):
    assert read(signal, -1, -1) == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("signal", ["clearance:rover", "distance:rover,post"])
def test_a_cost_steers_round_an_obstacle_that_was_moved(make_task, signal):
    task = make_task(YARD, CROSS, {"cost[2].signal": signal})
    controller, (model, data), gaps = sac_mj.Controller(task), task.start(), []
    data.mocap_pos[0, 1] = -0.05
    while data.time < task.duration:
        controller.plan(data)
        for _ in range(task.steps_per_period):
            controller.apply(data)
            mujoco.mj_step(model, data)
        gaps.append(np.linalg.norm(data.qpos - [0.5, -0.03]) - 0.2)
    assert min(gaps) > 0.08
    np.testing.assert_allclose(data.qpos, [1, 0], atol=0.03)


def test_a_distance_sensor_with_no_cutoff_gets_a_warning(make_task):
    keys = {"cost[2].signal": "sensor:gap"}
    (warning,) = make_task(YARD, CROSS, keys).warnings
    assert warning.startswith("sensor:gap: has no cutoff")
    assert not make_task(YARD.replace('name="gap"', 'name="gap" cutoff="1"'), CROSS, keys).warnings


@pytest.mark.parametrize(
    ("names", "message"),
    [("ball", "two names"), ("ball,ball", "two different"), ("ball,psot", 'mean "post"')],
)
def test_a_faulty_distance_says_why(make_task, names, message):
    with pytest.raises(sac_mj.InputError, match=rf"cost\[2\].signal: .*{message}"):
        make_task(YARD, CROSS, {"cost[2].signal": f"distance:{names}"})


@given(st.integers(0, 1000), st.booleans())
def test_blocks_are_as_high_as_mujocos_rays_find_them(seed, has_floor):
    random, spec = np.random.default_rng(seed), mujoco.MjSpec()
    if has_floor:
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], pos=[0, 0, -0.2])
    for pos, size in zip(
        random.uniform(-1, 1, (4, 3)), random.uniform(0.1, 0.6, (4, 3)), strict=True
    ):
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, pos=pos, size=size)
    model, points = spec.compile(), random.uniform(-1.5, 1.5, (40, 3))
    mujoco.mj_kinematics(model, data := mujoco.MjData(model))
    down = np.array([0, 0, -1.0])
    far = np.array(
        [mujoco.mj_ray(model, data, [x, y, 9], down, None, 1, -1, None) for x, y, _ in points]
    )
    np.testing.assert_allclose(
        Terrain(model).height(points)[:, 0], (9 - far) * (far > 0), atol=1e-9
    )
