"""Motion clips as retargeting tools and data sets write them."""

import pickle

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sac_mj
from sac_mj.cost.files.conventions import W_FIRST, order_warnings

ROWER = """<mujoco><worldbody><body name="hull"><freejoint name="root"/><geom size=".1"/>
<body><joint name="swing" range="-90 90"/><geom size=".1"/>
<body><joint name="reach" type="slide" range="-1 1"/><geom size=".1"/></body></body></body>
</worldbody><actuator><motor joint="swing" ctrlrange="-1 1"/></actuator></mujoco>"""
TIMES = np.arange(31) / 30
PLACES, JOINTS = np.outer(TIMES, [0.2, 0, 0]), np.outer(TIMES, [0.8, -0.3])
TURNS = Rotation.from_rotvec(np.outer(TIMES, [0, 0.1, 0.6])).as_quat()  # with w last
QPOS = np.c_[PLACES, TURNS[:, W_FIRST], JOINTS]


def task_of(path, **reference):
    keys = {"reference": {"file": str(path), **reference}, "duration": 0.1}
    keys["cost"] = [{"signal": "qpos:*", "target": "reference"}]
    return sac_mj.make_task(mujoco.MjSpec.from_string(ROWER), keys)


def assert_right(task):
    np.testing.assert_allclose(task.source.reference.motion.time, TIMES, atol=1e-9)
    np.testing.assert_allclose(task.source.reference.motion.qpos, QPOS, atol=1e-9)
    assert task.warnings == []


def test_a_bare_clip_says_which_keys_it_needs_and_its_record_needs_none(tmp_path):
    np.savetxt(
        path := tmp_path / "c.csv", np.c_[PLACES, TURNS, JOINTS * [180 / np.pi, 1]], "%.12f", ","
    )
    with pytest.raises(sac_mj.InputError, match="give its `rate`"):
        task_of(path)
    degrees, order = task_of(path, rate=30).warnings
    assert "swing look like degrees" in degrees and "degrees = true" in degrees
    assert 'quaternion = "xyzw"' in order
    assert_right(task := task_of(path, rate=30, degrees=True, quaternion="xyzw"))
    sac_mj.simulate(task).save(tmp_path / "record")
    assert_right(sac_mj.load_run(tmp_path / "record").task)


def test_columns_are_chosen_by_number(tmp_path):
    np.savetxt(path := tmp_path / "c.csv", np.c_[JOINTS, PLACES, TIMES + 7, TURNS], delimiter=",")
    assert_right(task_of(path, rate=30, columns=[2, 3, 4, 9, 6, 7, 8, 0, 1]))
    with pytest.raises(sac_mj.InputError, match="count from 0, and its last is 9"):
        task_of(path, rate=30, columns=[3, 4, 5, 10, 7, 8, 9, 1, 2])


def test_a_header_outranks_the_keys(tmp_path):
    header = "time,x,y,z,qx,qy,qz,qw,swing (rad),reach"
    np.savetxt(
        tmp_path / "c.csv", np.c_[TIMES, PLACES, TURNS, JOINTS], delimiter=",", header=header
    )
    assert_right(task_of(tmp_path / "c.csv", degrees=True, quaternion="xyzw"))


SWAPPED, NAMES = np.c_[QPOS[:, :7], JOINTS[:, ::-1]], ["reach", "swing"]
BODIES = {"body_pos_w": QPOS[:, None, :3].repeat(2, 1), "body_quat_w": QPOS[:, None, 3:7]}


@pytest.mark.parametrize(
    "arrays",
    [
        {"fps": 30, "qpos": QPOS},
        {"time": TIMES, "qpos": SWAPPED, "joint_names": NAMES},
        {"frequency": 30.0, "qpos": SWAPPED, "joint_names": ["base", *NAMES]},
        {"dt": 1 / 30, "qpos": SWAPPED, "dof_names": np.array(["root", *NAMES], "S")},
        {"fps": 30, "root_pos": PLACES, "root_rot": TURNS, "dof_pos": JOINTS, "more": [None]},
        {"fps": [30], "joint_pos": JOINTS[:, ::-1], "joint_names": NAMES, **BODIES},
    ],
    ids=lambda arrays: " ".join(arrays),
)
def test_arrays_are_believed(arrays, tmp_path):
    np.savez(tmp_path / "c.npz", **arrays)
    assert_right(task_of(tmp_path / "c.npz"))


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"qpos": QPOS}, "Give its `rate`"),
        ({"fps": 0, "qpos": QPOS}, "positive"),
        ({"fps": 30, "angles": JOINTS}, "It has: fps, angles"),
        ({"fps": 30, "qpos": QPOS, "joint_names": ["swing_", "reach"]}, 'Did you mean "swing"'),
        ({"fps": 30, "qpos": QPOS, "joint_names": ["swing"]}, "do not fit"),
        ({"fps": 30, "qpos": QPOS, "joint_names": np.array(NAMES, object)}, "pickled"),
    ],
)
def test_arrays_that_cannot_be_believed_get_their_cause(arrays, words, tmp_path):
    np.savez(tmp_path / "c.npz", **arrays)
    with pytest.raises(sac_mj.InputError, match=words):
        task_of(tmp_path / "c.npz")


def test_a_pickle_is_refused_by_name_and_never_run(tmp_path):
    class Loud:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / "c.pkl").write_bytes(pickle.dumps(Loud()))
    with pytest.raises(sac_mj.InputError, match=r"c\.pkl is a pickle"):
        task_of(tmp_path / "c.pkl")
    assert not (tmp_path / "ran").exists()


@given(st.floats(-180, 180), st.floats(-15, 15), st.floats(-15, 15))
def test_an_upright_body_with_w_last_is_noticed_at_any_heading(yaw, pitch, roll):
    last = Rotation.from_euler("ZYX", [[yaw, pitch, roll]], degrees=True).as_quat()
    assert order_warnings(last, np.array([1.0, 0, 0, 0]))
    if abs(yaw) < 140:  # Facing backwards, it looks like a clip that faces forwards with w last.
        assert not order_warnings(last[:, W_FIRST], np.array([1.0, 0, 0, 0]))


def test_the_root_is_found_among_named_bodies_and_times_outrank_other_arrays(tmp_path):
    bodies = np.stack([0 * QPOS, QPOS], axis=1)
    arrays = {"body_pos_w": bodies[..., :3], "body_quat_w": bodies[..., 3:7], "joint_pos": JOINTS}
    np.savez(tmp_path / "c.npz", time=TIMES, rate=PLACES, body_names=["world", "hull"], **arrays)
    assert_right(task_of(tmp_path / "c.npz"))


def test_a_targets_quaternions_with_w_last_are_noticed_too(tmp_path):
    np.savetxt(path := tmp_path / "c.csv", np.c_[TIMES, TURNS], delimiter=",")
    keys = {"cost": [{"signal": "quat:hull", "target": str(path)}]}
    assert "w last" in sac_mj.make_task(mujoco.MjSpec.from_string(ROWER), keys).warnings[0]


def test_a_root_rot_with_w_first_is_noticed_at_any_heading(tmp_path):
    turned = np.tile([0.921, 0, 0, 0.389], (len(TIMES), 1))
    np.savez(tmp_path / "c.npz", fps=30, root_pos=PLACES, root_rot=turned, dof_pos=JOINTS)
    assert "seems to have w first" in task_of(tmp_path / "c.npz").warnings[0]


def test_a_vast_number_in_a_file_is_refused_with_its_row(tmp_path):
    np.savetxt(path := tmp_path / "c.csv", np.c_[TIMES, QPOS[:, :-1], 1e300 * TIMES], delimiter=",")
    with pytest.raises(sac_mj.InputError, match="row 2, column 10: should be smaller"):
        task_of(path)
