"""Tracking a recorded motion: `[reference]`."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sac_mj
from sac_mj.signals.signal import Samples

# A free body that carries an arm.
FLYER = """
<mujoco><option gravity="0 0 0"/><worldbody><body name="hull">
  <freejoint name="root"/><geom size=".1"/>
  <body><joint name="arm"/><geom name="tip" pos=".3 0 0" size=".03"/></body>
</body></worldbody><actuator><motor name="arm" joint="arm" ctrlrange="-1 1"/></actuator></mujoco>
"""
ARM = FLYER.replace('<freejoint name="root"/>', "")
TRACK = """
duration = 1
reference.file = "motion.csv"
cost = [{ signal = "qpos:*", target = "reference", weight = 100 },
        { signal = "qvel:*", target = "reference" }]
"""


def write(folder, *columns, header=""):
    np.savetxt(folder / "motion.csv", np.column_stack(columns), "%.12g", ",", header=header)


def targets(task, time):
    at = Samples(np.array([[time]]), np.empty((1, 0)), np.empty((1, 0)))
    return [term.deviation.target(at)[0] for term in task.problem.cost.terms]


@given(st.floats(0.1, 1.9), st.tuples(*[st.floats(-2, 2)] * 3), st.sampled_from([0.01, 0.5]))
@pytest.mark.slow
def test_any_signal_has_its_true_value_along_a_tumbling_motion(tmp_path_factory, time, spin, gap):
    folder, times = tmp_path_factory.mktemp("motion"), np.arange(0, 2.001, gap)
    first = Rotation.from_rotvec([0.4, -1, 0.3])
    quats = (Rotation.from_rotvec(np.outer(times, spin)) * first).as_quat(scalar_first=True)
    quats[1::2] *= -1
    write(folder, times, np.outer(times, [1, 2, 3]), quats, 0.7 * times)
    names = "pos:tip", "vel:hull", "angvel:hull", "qvel:arm", "quat:hull"
    keys = {"cost": [{"signal": name, "target": "reference"} for name in names]}
    keys["reference.file"] = str(folder / "motion.csv")
    *found, quat = targets(sac_mj.make_task(mujoco.MjSpec.from_string(FLYER), keys), time)
    turn = Rotation.from_rotvec(np.multiply(time, spin)) * first
    arm = 0.3 * np.array([np.cos(0.7 * time), np.sin(0.7 * time), 0])
    truth = [np.multiply(time, [1, 2, 3]) + turn.apply(arm), [1, 2, 3], spin, [0.7]]
    np.testing.assert_allclose(np.concatenate(found), np.concatenate(truth), atol=1e-3)
    assert (Rotation.from_quat(quat, scalar_first=True) * turn.inv()).magnitude() < 1e-4


def test_a_reference_stands_still_after_its_end_unless_it_repeats(make_task, tmp_path):
    write(tmp_path, [0, 0.5], [0, 1])
    np.testing.assert_allclose(targets(make_task(ARM, TRACK), 0.75), [[1], [0]])
    repeating = make_task(ARM, TRACK, {"reference.repeat": True, "reference.start": 0.1})
    np.testing.assert_allclose(targets(repeating, 0.75), [[0.7], [2]])


def test_a_header_gives_the_order_of_the_joints(make_task, tmp_path):
    xml = ARM.replace('<joint name="arm"/>', '<joint name="arm"/><joint name="lift" axis="0 1 0"/>')
    (tmp_path / "motion.csv").write_text("Time,volts,LIFT,Arm\n(s),-,,[rad]\n0,9,.1,.2\n1,9,.1,.2")
    np.testing.assert_allclose(targets(make_task(xml, TRACK), 0.5)[0], [0.2, 0.1])


def test_a_file_may_have_no_times_and_wrap_its_angles(make_task, tmp_path):
    angles = (0.3 * np.arange(40) + np.pi) % (2 * np.pi) - np.pi
    write(tmp_path, np.zeros((40, 3)), np.tile([1, 0, 0, 0], (40, 1)), angles)
    with pytest.raises(sac_mj.InputError, match=r"reference.file: .* give its `rate`"):
        make_task(FLYER, TRACK)
    np.testing.assert_allclose(
        targets(make_task(FLYER, TRACK, {"reference.rate": 10}), 2), [[6], [3]]
    )


def test_a_motion_is_tracked_and_so_are_that_runs_record_and_table(make_task, tmp_path):
    times = np.linspace(0, 2, 101)
    write(tmp_path, times, 0.5 + np.sin(3 * times))
    run = sac_mj.simulate(make_task(ARM, TRACK, {"start.reference": True}))
    np.testing.assert_allclose(run.qpos[:, 0], 0.5 + np.sin(3 * run.time), atol=0.005)
    run.save(tmp_path / "récord 1")
    run.to_csv(tmp_path / "table.csv")
    (tmp_path / "motion.csv").unlink()
    np.testing.assert_array_equal(
        sac_mj.simulate(sac_mj.load_run(tmp_path / "récord 1").task).qpos, run.qpos
    )

    for file in ("récord 1", "table.csv"):
        again = sac_mj.simulate(make_task(ARM, TRACK, {"reference.file": file}))
        np.testing.assert_allclose(again.qpos[35:45], run.qpos[35:45], atol=0.02)
    effort = {"reference.file": "récord 1", "cost[1].signal": "ctrl:*"}
    assert targets(make_task(ARM, TRACK, effort), run.time[9])[1] == pytest.approx(run.ctrl[9])
    with pytest.raises(sac_mj.InputError, match=r"reference.file: .* of another robot"):
        make_task(FLYER, TRACK, effort)


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        (3, {}, "reference.file: motion.csv: row 1: gives 3 values after its time, .* has 8"),
        (8, {}, 'the quaternion of "root" is 0 long'),
        (8, {"reference.file": "nothing"}, "reference.file: .*nothing"),
        (8, {"reference.rate": 0}, "reference.rate: should be greater than 0"),
        (8, {"reference": None}, r"cost\[0\].target: needs a \[reference\]"),
    ],
)
def test_a_fault_names_its_key(make_task, tmp_path, columns, keys, message):
    write(tmp_path, [0, 1], np.zeros((2, columns)))
    with pytest.raises(sac_mj.InputError, match=message):
        make_task(FLYER, TRACK, keys)
