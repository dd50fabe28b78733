"""The signals that read the terrain and a free fall, against values worked out apart."""

import mujoco
import numpy as np
import pytest
from helpers import predict
from hypothesis import given
from hypothesis import strategies as st

import sac_mj

# From x = 1 a step of 0.5 m in two boxes, from 3 a gap of 0.3 m, and then a step of 0.8 m to 6.
YARD = """
<mujoco>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <geom type="box" pos="1.5 0 0.25" size="0.5 4 0.25"/>
    <geom type="box" pos="2.5 0 0.25" size="4 0.5 0.25" euler="0 0 90"/>
    <geom type="box" pos="4.65 0 0.4" size="1.35 4 0.4"/>
    <body name="stone">
      <freejoint name="stone"/>
      <geom size="0.01" contype="0" conaffinity="0"/>
      <site name="stone"/>
    </body>
  </worldbody>
  <actuator><motor site="stone" gear="1 0 0 0 0 0"/></actuator>
</mujoco>
"""
AHEAD, BACK = [1, 0, 0, 0], [0, 0, 0, 1]


def task_reading(signal, place, velocity=(0, 0, 0), quat=AHEAD, xml=YARD, **term):
    keys = {
        "duration": 0.002,
        "start": {"qpos": {"stone": [*place, *quat]}, "qvel": {"stone": [*velocity, 0, 0, 0]}},
        "controller": {"nominal": 0, "horizon": 0.2, "probes": 0, "closed_form": False},
        "cost": [{"signal": signal, "target": -10, "weight": 2, **term}],
    }
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), keys)


def recorded(task):
    return np.sqrt(sac_mj.simulate(task, threads=1).cost_terms[0, 0]) - 10


def predicted(task):
    """By the kernels, of a signal that stays the same over the horizon."""
    return np.sqrt(predict(task, task.start()[1])[1] / 0.2) - 10


@pytest.mark.parametrize(
    ("signal", "x", "quat", "expected"),
    [
        ("ground:stone,0.4", 0.5, AHEAD, 0),
        ("ground:stone,0.6", 0.5, AHEAD, 0.5),
        ("ground:stone, 0.6", 0.5, BACK, 0),
        ("ground:stone,-0.6", 0.5, BACK, 0.5),
        ("ground:stone,0.1", 3.1, AHEAD, 0),
        ("ground:stone,0.3", 3.1, AHEAD, 0.8),
        ("ground:stone,0.3", 3.1, BACK, 0.5),
        ("ground:site:stone,7", 0.5, AHEAD, 0.8),
    ],
)
def test_the_ground_ahead_is_the_highest_along_the_heading(signal, x, quat, expected):
    task = task_reading(signal, (x, 0, 2), quat=quat)
    assert (recorded(task), predicted(task)) == pytest.approx((expected, expected), abs=1e-6)


def test_a_height_can_be_taken_over_the_ground_ahead():
    assert recorded(task_reading("height:stone,0.6", (0.5, 0, 2))) == pytest.approx(1.5)


@pytest.mark.parametrize("length", ["far", "11", "nan"])
def test_a_length_ahead_must_be_a_modest_number(length):
    with pytest.raises(sac_mj.InputError, match="how many metres ahead"):
        task_reading(f"ground:stone,{length}", (0, 0, 2))


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (-5, 0, 1),
        (0.8, 0, 0.2),  # at the foot of a riser
        (1.3, 0, 0.3),
        (1.9, 0, 0.9),  # A seam is no edge.
        (1.9, 3.9, 0.1),
        (3.1, 0, -0.1),
        (3.25, 0, -0.05),
        (6.2, 0, 0.2),  # A drop with nothing beyond it is no gap.
        (6.3, 4.4, 0.5),
    ],
)
def test_a_drop_lands_at_its_distance_from_the_nearest_edge(x, y, expected):
    task = task_reading("landing:stone", (x, y, 2))
    assert (recorded(task), predicted(task)) == pytest.approx((expected, expected), abs=1e-6)


def flight(task, seconds=1.5):
    model, data = task.start()
    model.opt.integrator, places = mujoco.mjtIntegrator.mjINT_RK4, []
    while data.time < seconds:
        places.append(data.qpos[:3].copy())
        mujoco.mj_step(model, data)
    return np.array(places)


@given(st.floats(-0.4, 0.4), st.floats(-1, 1), st.floats(-2, 3))
def test_a_throw_lands_where_mujoco_brings_it_down(vx, vy, vz):
    task = task_reading("landing:stone", (1.1, 0, 2), (vx, vy, vz))
    places = flight(task)
    x = places[np.argmax(places[:, 2] < 0.5), 0]
    assert recorded(task) == pytest.approx(abs(x - 1), abs=2e-3)
    assert predicted(task) == pytest.approx(abs(x - 1), abs=4e-3)


@pytest.mark.parametrize("axis", range(3))
def test_the_apex_is_the_top_of_mujocos_arc(axis):
    task = task_reading("apex:stone", (0, 1, 2), (0.7, -0.4, 3), axes="xyz"[axis])
    places = flight(task)
    top = places[places[:, 2].argmax(), axis]
    assert recorded(task) == pytest.approx(top, abs=1e-3)
    assert predicted(task) == pytest.approx(top, abs=5e-3)


@pytest.mark.parametrize("kind", ["apex", "landing"])
def test_a_free_fall_needs_gravity(kind):
    weightless = YARD.replace("<worldbody>", '<option gravity="0 0 0"/><worldbody>')
    with pytest.raises(sac_mj.InputError, match="needs gravity"):
        task_reading(f"{kind}:stone", (0, 0, 2), xml=weightless)
