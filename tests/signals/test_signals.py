"""Signals and cost terms, against values worked out by hand."""

import mujoco
import numpy as np
import pytest

import sac_mj
from sac_mj.signals.terrain import Terrain

TURRET = """
<mujoco>
  <compiler angle="radian"/>
  <option gravity="0 0 0"/>
  <worldbody>
    <geom type="plane" size="1 1 1"/>
    <geom type="box" pos="0 1 0.2" size="0.3 0.3 0.2"/>
    <body name="turret" pos="0 0 1">
      <joint name="yaw" axis="0 0 1"/>
      <geom name="tip" pos="1 0 0" size="0.1" mass="1"/>
      <site name="tip" pos="2 0 0"/>
    </body>
  </worldbody>
  <actuator><general name="drive" joint="yaw" gainprm="3"/></actuator>
  <sensor><jointvel name="gyro" joint="yaw"/></sensor>
</mujoco>
"""
YAW = 2.5 * np.pi


@pytest.mark.parametrize(
    ("term", "squared_error"),
    [
        ('signal = "qpos:yaw"', YAW**2),
        ('signal = "angle:yaw"', (np.pi / 2) ** 2),
        ('signal = "qvel:yaw", target = 3', 1),
        ('signal = "pos:geom:tip", target = [0, 0, 1]', 1),
        ('signal = "pos:site:tip", axes = "y", target = 5', 9),
        ('signal = "pos:site:tip", target = "pos:turret", offset = [0, 1, 1]', 2),
        ('signal = "vel:site:tip", axes = "x", target = -1', 9),
        ('signal = "angvel:turret"', 4),
        ('signal = "quat:turret", target = [0, 0, 0, -2]', (np.pi / 2) ** 2),
        ('signal = "com:turret", axes = "yz"', 2),
        ('signal = "ground:geom:tip"', 0.16),
        ('signal = "height:site:tip"', 1),
        ('signal = "clearance:tip", target = 0.8, side = "below"', 0.09),
        ('signal = "clearance:tip", target = 0.8, side = "above"', 0),
        ('signal = "qvel:yaw", barrier = [-1, 1.5]', 1.4**10),
        ('signal = "qvel:yaw", power = 3', 8),
        ('signal = "qvel:yaw", weight_by = { signal = "sensor:gyro", width = 4 }', 1),
        ('signal = "qvel:yaw", weight_by = { signal = "qvel:yaw", shape = "bell" }', 4 / np.e**2),
        ('signal = "sensor:gyro"', 4),
        ('signal = "ctrl:drive"', 0.25),
        ('signal = "force:drive"', 2.25),
    ],
)
def test_a_term_is_half_its_weighted_squared_error(term, squared_error, make_task):
    toml = f"""
    duration = 0.01
    start = {{ qpos = {{ yaw = {YAW} }}, qvel = {{ yaw = 2 }} }}
    controller = {{ nominal = 0.5, delay = 0.1 }}
    cost = [{{ {term}, weight = 6 }}]
    """
    run = sac_mj.simulate(make_task(TURRET, toml))
    assert run.cost_terms[0, 0] == pytest.approx(3 * squared_error, abs=1e-6)


def test_the_ground_is_the_same_for_one_point_as_for_many():
    terrain = Terrain(sac_mj.load_task("slip-stairs").model)
    points = np.array([[x, 1.0, 0.2] for x in (-40, 0.69, 0.71, 1.5, 2.2, 9)])
    expected = [0, 0, 0.5, 1, 1.5, 2]
    np.testing.assert_allclose(terrain.height(points)[:, 0], expected, atol=1e-9)
    one_by_one = [terrain.height(point[None]).item() for point in points]
    np.testing.assert_allclose(one_by_one, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("geom", "heights"),
    [
        # Its corner reaches to x = 3 + √2.
        ('type="box" pos="3 0 0" size="1 1 0.5" euler="0 0 45"', {1.5: -0.1, 4.4: 0.5, 4.5: -0.1}),
        ('type="plane" size="0 0 1" zaxis="-0.1 0 1"', {-50: -0.1, 0: 0, 50: 5}),
    ],
)
def test_the_ground_is_found_at_the_far_ends_of_a_turned_geom(geom, heights):
    floor = '<geom type="plane" size="0 0 1" pos="0 0 -0.1"/>'
    xml = f"<mujoco><worldbody>{floor}<geom {geom}/></worldbody></mujoco>"
    terrain = Terrain(mujoco.MjModel.from_xml_string(xml))
    for x, height in heights.items():
        assert terrain.height(np.array([[x, 0.0, 0.0]])).item() == pytest.approx(height, abs=1e-9)
