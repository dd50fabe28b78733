"""The estimator with sensors and actuators that are late, and with readings that are wild."""

import mujoco
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sac_mj
from sac_mj.run.sensor_channels import SensorTable, channel_of

CART = """<mujoco><option gravity="0 0 0"/><worldbody>
  <body><joint name="x" type="slide"/><geom size=".1" mass="1"/></body>
  <body name="ball" pos="1 0 0"><joint type="ball"/><geom size=".1"/></body></worldbody>
  <actuator><motor joint="x" ctrlrange="-10 10" {motor}/></actuator>
  <sensor><jointpos name="x" joint="x" {sensor}/>
    <framequat name="turn" objtype="body" objname="ball"/></sensor></mujoco>"""
TIMINGS = [
    'delay="0.031" nsample="20"',
    'interval="0.05" nsample="2"',
    'interval="0.007 -0.002" delay="0.012" nsample="5"',
    'delay="0.005" nsample="5" interp="linear"',
]


def cart(sensor="", motor=""):
    keys = {"cost": [{"signal": "qpos:x"}], "estimator.sensors.*": {"noise": 1e-4}}
    return sac_mj.make_task(
        mujoco.MjSpec.from_string(CART.format(sensor=sensor, motor=motor)), keys
    )


def errors(task, seconds, spoil=lambda time, readings: (time, readings)):
    """Of the position and the speed, after each reading, under a wavering push."""
    estimator, (model, data), found = sac_mj.Estimator(task), task.start(), []
    for k in range(round(seconds / 0.01)):
        mujoco.mj_forward(model, data)
        readings = {name: data.sensor(name).data for name in ("x", "turn")}
        if (given := spoil(data.time, readings)) is not None:
            state = estimator.update(*given, data.ctrl)
            assert np.isfinite([*state.qpos, *state.qvel, estimator.covariance.sum()]).all()
            found.append([state.qpos[0] - data.qpos[0], state.qvel[0] - data.qvel[0]])
        data.ctrl = 8 * np.cos(0.09 * k) + 1
        mujoco.mj_step(model, data, 5)
    return np.abs(found)


@pytest.mark.parametrize("sensor", TIMINGS)
def test_a_reading_is_of_the_instant_that_mujoco_sampled(sensor):
    model, data = cart(sensor).start()
    timing, data.qvel[0] = channel_of(model, "x", SensorTable(), 1).timing, 1
    for _ in range(100):
        mujoco.mj_forward(model, data)
        if (instant := timing.sampled_at(data.time)) >= 0:
            assert data.sensordata[0] == pytest.approx(instant, abs=1e-9)
        mujoco.mj_step(model, data)
    assert instant > 0.1


@pytest.mark.parametrize(
    ("sensor", "motor"), [*((each, "") for each in TIMINGS), ("", 'delay="0.04" nsample="30"')]
)
def test_the_estimate_is_of_the_present_whatever_is_delayed(sensor, motor):
    assert (errors(cart(sensor, motor), 0.8)[30:] < [5e-4, 0.01]).all()


@pytest.mark.parametrize("gap", [0.3, 2.0, 30.0])
def test_it_recovers_after_a_gap(gap):
    def spoil(time, readings):
        return None if 0.2 < time < 0.2 + gap else (1.8e9 + time, readings)

    assert (errors(cart(), gap + 0.5, spoil)[-5:] < [1e-3, 0.02]).all()


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_wild_readings_and_times_leave_it_finite_and_it_recovers(seed):
    random = np.random.default_rng(seed)

    def spoil(time, readings):
        size, fault = (
            random.choice([3, 1e4, 1e9, 1e300]) * random.choice([-1, 1]),
            random.integers(6),
        )
        if not 0.05 < time < 0.25 or fault > 3:
            return time, readings
        if fault < 2:
            return time + (size if fault else -0.013), readings
        return time, readings | (
            {"x": size} if fault == 2 else {"turn": size * random.normal(size=4)}
        )

    assert (errors(cart(), 0.55, spoil)[-1] < [1e-3, 0.02]).all()


def test_a_quaternion_that_is_all_zero_is_refused():
    with pytest.raises(sac_mj.InputError, match="all zero"):
        sac_mj.Estimator(cart()).update(0, {"turn": [0, 0, 0, 0]}, [0])


def test_a_repeated_packet_counts_once():
    estimator, spreads = sac_mj.Estimator(cart()), []
    for _ in range(3):
        estimator.update(0, {"x": 0.01}, [0])
        spreads.append(estimator.covariance[0, 0])
    assert spreads == [spreads[0]] * 3
