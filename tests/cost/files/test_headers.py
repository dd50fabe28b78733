"""A CSV file's header is believed, and its angles and rotations are read as such."""

import io

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sac_mj
from sac_mj.signals.signal import Samples

ROBOT = mujoco.MjSpec.from_string("""<mujoco><option gravity="0 0 0"/><worldbody>
  <body name="b"><freejoint name="root"/><geom type="box" size=".1 .2 .15" mass="2"/>
    <site name="s"/>
    <body><joint name="hip"/><joint name="hip_roll" axis="1 0 0"/><geom size=".02"/></body></body>
  <body pos="1 0 0"><joint name="ball" type="ball"/><geom size=".1"/></body></worldbody>
  <sensor><ballquat name="turn" joint="ball"/><jointpos name="hip" joint="hip"/></sensor>
  <default><motor ctrlrange="-3 3"/></default>
  <actuator><motor site="s" gear="0 0 0 0 0 1"/></actuator></mujoco>""")
XZ = {"signal": "pos:b", "axes": "xz"}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "path.csv"

    def task(text, term, keys=None, **target):
        path.write_text(text, "utf-8")
        cost = [{"target": {"file": str(path), **target}} | term]
        keys = {"reference.file": str(path)} if term.get("target") == "reference" else keys or {}
        return sac_mj.make_task(ROBOT, {"cost": cost, "duration": 1, **keys})

    return task


def at(task, time):
    samples = Samples(np.array([[time]]), np.empty((1, 0)), np.empty((1, 0)))
    return task.problem.cost.terms[0].deviation.target(samples)[0]


def saved(**options):
    np.savetxt(text := io.StringIO(), [[0, 0.1, 0.4], [0.5, 0.3, 0.2]], **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "x,z,time (s)\n.1,.4,0\n.3,.2,.5",
        "Time (ms),x,z\n0,.1,.4\n500,.3,.2",
        "z,t_us,x\n.4,0,.1\n.2,500000,.3",
        "time,X [mm],z_cm\n0,100,40\n.5,300,20",
        "time,x,z\nms,mm,m\n0,100,.4\n500,300,.2",
        "time;x;z\n(ms);-;[cm]\n0;0,1;40\n500;0,3;20",
        "t,pos_z,pos_y,pos_x\n0,.4,9,.1\n.5,.2,9,.3",
        "t,vx,vz,x,z\n0,9,9,.1,.4\n.5,9,9,.3,.2",
        "t,a.x,a.z,b.x,b.z\n0,9,9,.1,.4\n.5,9,9,.3,.2",
        "frame,sim_time,x,z\n1,0,.1,.4\n2,.5,.3,.2",
        "time,x,z\n00:00.0,.1,.4\n00:00.5,.3,.2",
        # As pandas writes a table, one read back, an array with and without its index, and times.
        ",time,x,z\n0,0.0,0.1,0.4\n1,0.5,0.3,0.2\n",
        ",Unnamed: 0,time,x,z\n0,3,0.0,0.1,0.4\n1,7,0.5,0.3,0.2\n",
        ",robot,time,x,z,vx,run\n0,go,0.0,0.1,0.4,,r1\n1,go,0.5,0.3,0.2,0.4,r1\n",
        ",0,1,2\n0,0.0,0.1,0.4\n1,0.5,0.3,0.2\n",
        "0,1,2\n0.0,0.1,0.4\n0.5,0.3,0.2\n",
        ",x,z\n0.0,0.1,0.4\n0.5,0.3,0.2\n",
        "time,0,1\n0.0,0.1,0.4\n0.5,0.3,0.2\n",
        ",x,z\n0 days 00:00:00,0.1,0.4\n0 days 00:00:00.500000,0.3,0.2\n",
        ",x,z\n2026-01-01 10:00:00.000,0.1,0.4\n2026-01-01 10:00:00.500,0.3,0.2\n",
        saved(),
        saved(header="time x z"),
        saved(header="time (s) x (m) z (m)", comments=""),
        saved(header="time,x,z"),
        saved(header="time x z", delimiter=","),
        "# z x t_ms\n.4   .1   0\n.2   .3   500",
    ],
)
def test_each_of_these_is_the_same_path(text, load):
    task = load(text, XZ)
    np.testing.assert_allclose(at(task, 0.25), [0.2, 0.3])
    assert not task.warnings


@pytest.mark.parametrize(
    ("text", "term", "message"),
    [
        (",time,x\n0,0,.1\n1,.5,.3", XZ, "has x, where the task needs x, z"),
        ("t,x,y\n0,1,2\n1,1,2", XZ, "has x, y, where the task needs x, z"),
        ("t,vx,vz\n0,1,2\n1,1,2", XZ, "has vx, vz, where the task needs x, z of the position"),
        (",x,z\n0,.1,.2\n1,.1,.2", XZ, "no column of times"),
        ("y,x,z\n0,.1,.2\n1,.1,.2", XZ, "no column of times"),
        ("time (frames),x,z\n0,1,2\n1,1,2", XZ, "frames is not a known unit of time"),
        ("t,x (deg),z\n0,1,2\n1,1,2", XZ, "deg is no unit of length"),
        ("t,hip_roll\n0,1\n1,1", {"signal": "qpos:hip"}, 'has hip_roll, .* of "hip"'),
        ("time,x,z\n1700000000,1,2\n1700000001,1,2", XZ, "start = 1700000000"),
    ],
)
def test_a_header_that_contradicts_the_task_is_named(text, term, message, load):
    with pytest.raises(sac_mj.InputError, match=message):
        load(text, term)


def test_late_times_get_a_warning_until_start_is_given(load):
    text = "time,x,z\n50,.1,.4\n50.5,.3,.2"
    assert "from 50 s to 50.5 s" in load(text, XZ).warnings[0]
    task = load(text, XZ, start=50)
    np.testing.assert_allclose(at(task, 0.25), [0.2, 0.3])
    assert not task.warnings


def test_an_unknown_unit_is_named_and_not_guessed_at(load):
    task = load("t,vx_ms,vz (knots)\n0,1,2", XZ | {"signal": "vel:b"})
    np.testing.assert_allclose(at(task, 0), [1, 2])
    assert len(task.warnings) == 2


def test_chosen_columns_stand_but_for_a_quaternion_out_of_order(load):
    text = "t,x,y,qx,qy,qz,qw\n0,1,2,0,0,.6,.8"
    np.testing.assert_allclose(at(load(text, XZ, columns=["x", "y"]), 0), [1, 2])
    task = load(text, {"signal": "quat:b"}, columns=["qx", "qy", "qz", "qw"])
    np.testing.assert_allclose(at(task, 0), [0.8, 0, 0, 0.6], atol=1e-8)
    assert "taken by their names" in task.warnings[0]


@given(
    st.permutations(range(14)), st.sampled_from(["qpos:root", "qpos:*", "qpos:ball"]), st.booleans()
)
def test_named_columns_may_come_in_any_order(load, order, signal, is_reference):
    names = "time root_x root_y root_z root_qw root_qx root_qy root_qz q_hip hip_roll_deg"
    names = np.array([*names.split(), *(f"ball.{axis}" for axis in "wxyz")])
    row = np.array([0, 1, 2, 3, 0.1, 0.7, 0.5, 0.5, 0.3, 90, 0, 0.6, 0, 0.8])
    rows = names, row, row + np.eye(14)[0]
    text = "\n".join(",".join(map(str, each[order])) for each in rows)
    task = load(text, {"signal": signal} | ({"target": "reference"} if is_reference else {}))
    truth = {"qpos:root": row[1:8], "qpos:*": [0.3, np.pi / 2], "qpos:ball": row[10:]}
    np.testing.assert_allclose(at(task, 0.5), truth[signal], atol=1e-6)


@pytest.mark.parametrize("signal", ["quat:b", "qpos:ball", "qpos:root", "sensor:turn"])
def test_a_rotation_turns_steadily_the_short_way_and_has_no_sign(signal, load):
    place = "0,0,0," * (signal == "qpos:root")
    far = ",".join(map(str, -Rotation.from_rotvec([0, 0, 3]).as_quat(scalar_first=True)))
    task = load(f"0,{place}1,0,0,0\n1,{place}{far}", {"signal": signal})
    target = at(task, 0.25)
    np.testing.assert_allclose(
        Rotation.from_quat(target[-4:], scalar_first=True).as_rotvec(), [0, 0, 0.75]
    )
    error = task.problem.cost.terms[0].deviation.signal.error
    np.testing.assert_allclose(error(-target[None], target[None]), 0, atol=1e-9)


@pytest.mark.parametrize("signal", ["angle:hip", "qpos:hip", "sensor:hip"])
def test_an_angle_that_a_file_wraps_goes_the_short_way(signal, load):
    assert at(load("0,2.9\n1,3.1\n2,-3.1", {"signal": signal}), 1.5) == pytest.approx([np.pi])


def test_a_joint_may_still_be_sent_through_a_whole_turn(load):
    assert at(load("0,0\n1,0\n2,6\n3,6", {"signal": "qpos:hip"}), 1.5) == pytest.approx([3])


def test_a_body_follows_a_quaternion_that_changes_sign(load):
    times = np.arange(0, 1.5, 0.1)
    quats = Rotation.from_rotvec(np.outer(times, [0, 0, 1])).as_quat(scalar_first=True)
    quats[5:] *= -1
    np.savetxt(text := io.StringIO(), np.column_stack([times, np.zeros((15, 3)), quats]))
    run = sac_mj.simulate(load(text.getvalue(), {"signal": "qpos:root", "weight": 100}))
    turns = Rotation.from_quat(run.qpos[:, 3:7], scalar_first=True).as_rotvec()[:, 2]
    assert np.abs(turns - run.time)[20:].max() < 0.05
