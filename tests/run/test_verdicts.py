"""What is recorded or judged is read from the plant, whatever the controller believes."""

import mujoco
import numpy as np
import pytest
from helpers import CRAWLER

import sac_mj
from sac_mj.run.summary import samples_of
from sac_mj.signals.plant_sensors import PlantSensors
from sac_mj.signals.sensors import Sensor, SensorRack


def arm(length, site="tip"):
    return mujoco.MjSpec.from_string(f"""<mujoco><option gravity="0 0 0"/><worldbody><body>
      <joint name="j" damping="0.1"/><geom type="capsule" fromto="0 0 0 {length} 0 0" size="0.02"/>
      <site name="{site}" pos="{length} 0 0"/></body></worldbody>
      <actuator><motor joint="j" ctrlrange="-5 5"/></actuator></mujoco>""")


def block(more=""):
    """It rests on the floor, and its motor is too weak to matter."""
    return mujoco.MjSpec.from_string(f"""<mujoco><worldbody><geom type="plane" size="0 0 1"/>
      <body name="block" pos="0 0 0.1"><joint name="z" type="slide"/><geom size="0.1" mass="1"/>
      <site name="skin" size="0.2"/></body>{more}</worldbody>
      <sensor><touch name="touch" site="skin"/></sensor>
      <actuator><motor joint="z" ctrlrange="-1e-6 1e-6"/></actuator></mujoco>""")


REACH = {
    "duration": 1.5,
    "cost": [{"signal": "pos:tip", "target": [0, 0.5, 0], "weight": 100}],
    "success": [
        {
            "signal": "pos:tip",
            "target": [0, 0.5, 0],
            "measure": "farthest",
            "last": 0.1,
            "max": 0.02,
        }
    ],
}
REST = {"duration": 0.6, "controller.probes": 0, "cost": [{"signal": "qvel:z"}]}


def values(run):
    return [test["value"] for test in run.summary["tests"]]


def test_a_longer_arm_misses_by_what_it_is_longer(tmp_path):
    keys = REACH | {
        "plant": arm(0.7),
        "guards.far": {"signal": "pos:tip", "axes": "y", "above": 0.6},
    }
    run = sac_mj.simulate(sac_mj.make_task(arm(0.5), keys | {"controller.nominal": "plan"}))
    assert not run.success
    assert values(run) == pytest.approx([0.2], abs=1e-3)
    assert run.cost_terms[-1, 0] == pytest.approx(50 * 0.2**2, rel=0.01)
    assert run.mode[-1] == "far"
    run.save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record")
    plotted = stored.task.problem.judge.cost.errors(samples_of(stored, slice(-1, None)))
    np.testing.assert_allclose(plotted[0], [0, 0.2, 0], atol=0.01)


def test_what_the_plant_has_no_name_for_is_read_on_the_model_with_a_warning():
    task = sac_mj.make_task(arm(0.5), REACH | {"plant": arm(0.5, site="end")})
    assert 'lacks what "pos:tip" names' in task.warnings[0]
    assert sac_mj.simulate(task).success


@pytest.mark.parametrize(
    ("keys", "newtons"),
    [
        ({"plant.mass": 5}, 5 * 9.81),
        ({"push": [{"body": "block", "time": 0.1, "duration": 9, "force": [0, 0, -20]}]}, 29.81),
        ({"predictor.pass_through": "block"}, 9.81),
    ],
)
def test_a_touch_sensor_reads_the_plants_load(keys, newtons):
    tests = [
        {"signal": "sensor:touch", "measure": each, "last": 0.1, "min": 0}
        for each in ("final", "mean")
    ]
    cost = [*REST["cost"], {"signal": "sensor:touch", "weight": 2e-9}]
    run = sac_mj.simulate(sac_mj.make_task(block(), REST | keys | {"success": tests, "cost": cost}))
    assert values(run) == pytest.approx([newtons] * 2, rel=1e-3)
    assert run.cost_terms[-1, 1] == pytest.approx(1e-9 * newtons**2, rel=1e-2)


def test_a_geom_that_only_the_plant_has_is_measured_and_touched():
    step = '<body><geom name="step" type="box" pos="0 0 0.1" size="1 1 0.1"/></body>'
    signals = "clearance:block", "height:block", "distance:block,step"
    keys = REST | {"plant": block(step), "start.qpos.z": 0.3, "contacts.knock": ["block", "step"]}
    keys |= {"modes.knocked.touching": "knock"}
    keys |= {
        "success": [*({"signal": s, "max": 9} for s in signals), {"mode": "knocked", "max": 0}]
    }
    run = sac_mj.simulate(sac_mj.make_task(block(), keys))
    assert values(run) == pytest.approx([0, 0.1, 0, 1], abs=1e-3)
    del keys["contacts.knock"]
    keys["modes.knocked.touching"] = "block/terrain"
    assert values(sac_mj.simulate(sac_mj.make_task(block(), keys)))[-1] == 1


def test_each_gauge_reads_what_mujocos_own_sensor_does():
    site = '<site pos="0.1 0.2 0" euler="1 2 3"/><geom name="hand" euler="3 1 2"'
    rack = SensorRack(mujoco.MjSpec.from_string(CRAWLER.replace('<geom name="hand"', site)))
    plant_sensors = PlantSensors(rack.model)
    frames = ("POS", "XAXIS", "YAXIS", "ZAXIS", "LINVEL", "ANGVEL", "QUAT")
    for each in (rack, plant_sensors):
        for kind, index in (("body", 3), ("site", 0), ("geom", 4)):
            for name in frames:
                each.add(getattr(Sensor, f"mjSENS_FRAME{name}"), kind, index, 3 + (name == "QUAT"))
        each.add(Sensor.mjSENS_SUBTREECOM, "body", 1, 3)
        each.add(Sensor.mjSENS_SUBTREELINVEL, "body", 1, 3)
        each.add(Sensor.mjSENS_ACTUATORFRC, "actuator", 1, 1)
        each.distance(1, 4)
    plant, sensed = (mujoco.MjData(model) for model in (rack.model, rack.compile()))
    for data in (plant, sensed):
        data.qvel, data.ctrl = np.sin(range(data.model.nv)), [0.3, 0.7]
        mujoco.mj_integratePos(data.model, data.qpos, data.qvel, 0.3)
    mujoco.mj_forward(sensed.model, sensed)
    np.testing.assert_allclose(plant_sensors.read(plant), sensed.sensordata, atol=1e-12)
