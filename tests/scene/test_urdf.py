"""Robot files as they come: what is mended, what is refused, and where meshes are found."""

import re
import sys

import mujoco
import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from robots import STILL, arm, joint, link, shape, urdf

import sac_mj
from sac_mj.scene.extents import farthest_point
from sac_mj.scene.loading import load_model

pytestmark = pytest.mark.usefixtures("mesh_cache")
SIDES = [0.1, 0.2, 0.3]
BOX = trimesh.creation.box(SIDES)


def loaded(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    spec, notes = load_model(path)
    assert path.read_text("utf-8") == text
    return spec.compile(), notes


def extents(model, geom):
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    ends = [[farthest_point(model, data, geom, s * x) @ x for s in (-1, 1)] for x in np.eye(3)]
    return np.ptp(ends, axis=1)


def mesh(name, kind="collision"):
    return shape(f'mesh filename="{name}"', kind)


@pytest.mark.parametrize("kind", ["dae", "stl_ascii", "ply"])
def test_a_mesh_that_mujoco_cannot_read_is_converted_once(kind, tmp_path, monkeypatch):
    name = f"böx 1.{kind[:3]}"
    BOX.export(tmp_path / name, kind)
    text = arm(mesh(name) + mesh(name, "visual"))
    model, notes = loaded(tmp_path / "arm.urdf", text)
    assert notes == [f"converted meshes that MuJoCo cannot read: {name}."]
    assert sorted(model.geom_contype) == [0, 1]
    assert model.geom_group[model.geom_contype == 0] < 3  # so that it is drawn
    np.testing.assert_allclose([extents(model, 0), extents(model, 1)], [SIDES] * 2, atol=1e-6)
    monkeypatch.setitem(sys.modules, "sac_mj.scene.conversion", None)
    assert loaded(tmp_path / "arm.urdf", text)[1] == notes


def test_a_broken_material_does_not_hide_its_mesh(tmp_path):
    text = BOX.export(file_type="dae").decode()
    (tmp_path / "box.dae").write_text(re.sub(r'target="#[^"]*"', 'target="#gone"', text))
    model, _ = loaded(tmp_path / "arm.urdf", arm(mesh("box.dae", "visual")))
    np.testing.assert_allclose(extents(model, 0), SIDES, atol=1e-6)


def test_a_damaged_cache_is_made_again(tmp_path, mesh_cache):
    BOX.export(tmp_path / "box.dae")
    loaded(tmp_path / "arm.urdf", arm(mesh("box.dae")))
    for file in mesh_cache.rglob("*.stl"):
        file.write_bytes(file.read_bytes()[:100])
    model, _ = loaded(tmp_path / "arm.urdf", arm(mesh("box.dae")))
    np.testing.assert_allclose(extents(model, 0), SIDES, atol=1e-6)


def test_a_flat_mesh_is_given_a_thickness(tmp_path):
    square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    trimesh.Trimesh(square, [[0, 1, 2], [0, 2, 3]]).export(tmp_path / "flat.stl")
    model, notes = loaded(tmp_path / "arm.urdf", arm(mesh("flat.stl")))
    assert "no volume: flat.stl" in notes[0]
    assert extents(model, 0) == pytest.approx([1, 1, 0.005], abs=0.004)


@pytest.mark.parametrize("slashes", [1, 2, 3])
@pytest.mark.parametrize(
    "folder", ["robot/meshes", "ros/src/parts/meshes", "prefix/share/parts/meshes"]
)
def test_a_package_is_found_wherever_it_usually_is(folder, slashes, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "ros"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "prefix"))
    (tmp_path / folder).mkdir(parents=True)
    BOX.export(tmp_path / folder / "box.stl")
    text = arm(mesh(f"package:{'/' * slashes}parts/meshes/box.stl"))
    model, notes = loaded(tmp_path / "robot/urdf/arm.urdf", text)
    assert model.nmesh == 1
    assert ["guessed" in note for note in notes] == [True] * folder.startswith("robot")


def test_a_missing_visual_mesh_is_a_note_and_a_missing_collision_mesh_an_error(tmp_path):
    _, notes = loaded(tmp_path / "arm.urdf", arm(2 * mesh("package://p/gone.stl", "visual")))
    assert notes == ["left out visual meshes that are missing or cannot be read: gone.stl."]
    with pytest.raises(sac_mj.InputError, match=r"p/gone\.stl.*ROS_PACKAGE_PATH"):
        loaded(tmp_path / "arm.urdf", arm(mesh("package://p/gone.stl")))


@given(
    mass=st.sampled_from([None, 0, -1, 1e-3, 2]),
    moments=st.tuples(*[st.sampled_from([0, -0.01, 1e-6, 0.01, 0.02, 0.5])] * 3),
)
def test_any_inertia_becomes_a_real_one_and_a_real_one_is_kept(tmp_path_factory, mass, moments):
    text = urdf(link("base"), link("l", mass=mass, moments=moments), joint("j", "base", "l"))
    model, notes = loaded(tmp_path_factory.getbasetemp() / "inertia.urdf", text)
    least, middle, most = np.sort(model.body("l").inertia)
    assert model.body("l").mass > 0 < least
    assert least + middle >= most
    if (mass or 0) > 0:
        assert model.body("l").mass == mass
    is_real = (mass or 0) > 0 and min(moments) > 0 and sum(moments) >= 2 * max(moments)
    assert len(notes) == (not is_real)
    if is_real:
        assert [least, middle, most] == pytest.approx(sorted(moments), rel=1e-5)


def test_a_fixed_link_keeps_its_name_and_the_limits_hold(tmp_path):
    tool = link("tool0", mass=None), joint("f", "upper", "tool0", "0.4 0 0", kind="fixed")
    (tmp_path / "arm.urdf").write_text(arm("", *tool, effort=6, velocity=1))
    cost = [{"signal": "pos:tool0", "target": [0, 0, -0.4], "weight": 100}, {"signal": "qvel:j"}]
    keys = {"motors": {"j": 60}, "cost": cost, "duration": 3}
    task = sac_mj.make_task(tmp_path / "arm.urdf", keys)
    run = sac_mj.simulate(task)
    assert run.qpos[-1] == pytest.approx(np.pi / 2, abs=0.005)
    assert 0.9 < np.abs(run.qvel).max() < 1.15
    model, data = task.start()
    data.ctrl = 60
    mujoco.mj_forward(model, data)
    assert data.qfrc_actuator == 6


def test_a_fixed_link_touches_under_its_own_name_or_that_of_its_carrier(tmp_path):
    tip = link("tip", shape('sphere radius="0.05"')), joint("f", "upper", "tip", kind="fixed")
    (tmp_path / "arm.urdf").write_text(arm("", *tip))
    for group in ("tip/terrain", "upper/terrain"):
        keys = {"scene.floor": True, "motors.j": 1, "modes.down.touching": group, "duration": 0.02}
        assert (
            sac_mj.simulate(sac_mj.make_task(tmp_path / "arm.urdf", STILL | keys)).mode[0] == "down"
        )


def test_a_floating_joint_may_hang_from_a_link_of_no_substance(tmp_path):
    text = urdf(link("odom", mass=None), link("b"), joint("f", "odom", "b", kind="floating"))
    assert loaded(tmp_path / "free.urdf", text)[0].nv == 6


def test_a_massless_link_weighs_as_its_shape_would_in_water(tmp_path):
    cube = link("l", shape('box size="0.1 0.1 0.1"'), mass=0)
    model, notes = loaded(tmp_path / "a.urdf", urdf(link("base"), cube, joint("j", "base", "l")))
    assert model.body("l").mass == pytest.approx(1)
    assert "as water: l" in notes[0]


def test_an_mjcf_file_gets_its_meshes_converted_too(tmp_path):
    BOX.export(tmp_path / "box.stl", "stl_ascii")
    body = '<worldbody><body><freejoint/><geom type="mesh" mesh="box"/></body></worldbody>'
    text = f'<mujoco><asset><mesh file="box.stl"/></asset>{body}</mujoco>'
    assert loaded(tmp_path / "m.xml", text)[0].body_mass[1] == pytest.approx(6)


def test_a_mimic_joint_follows_its_leader_and_gets_no_motor(tmp_path):
    mimic = '<mimic joint="j" multiplier="-0.5" offset="0.1"/>'
    other = link("other", at="0.1 0 0"), joint("k", "base", "other", inner=mimic)
    (tmp_path / "arm.urdf").write_text(arm("", *other))
    cost = [{"signal": "qpos:j", "target": 1, "weight": 100}, {"signal": "qvel:j"}]
    keys = {"motors": {"*": 10}, "cost": cost, "duration": 1}
    run = sac_mj.simulate(sac_mj.make_task(tmp_path / "arm.urdf", keys))
    assert run.task.model.nu == 1
    assert run.qpos[-1, 0] == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(run.qpos[:, 1], 0.1 - 0.5 * run.qpos[:, 0], atol=0.002)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (
            "a.urdf.xacro",
            urdf('<xacro:property name="m" value="1"/>'),
            r"xacrodoc \S+xacro -o \S+a",
        ),
        ("a.urdf", arm(effort="${2 * e}"), "is a xacro file"),
        ("a.urdf", urdf(), "has no link"),
        ("a.urdf", urdf(link("a"), joint("j", "a", "b")), '"b", which is not a link'),
        ("a.urdf", urdf(link("a", mass="heavy")), 'link "a".*not "heavy"'),
    ],
)
def test_a_file_that_cannot_be_mended_gets_its_cause(name, text, words, tmp_path):
    with pytest.raises(sac_mj.InputError, match=words):
        loaded(tmp_path / name, text)


def test_a_menagerie_robot_is_found_under_its_root(tmp_path, monkeypatch):
    (tmp_path / "unitree_go2").mkdir()
    body = '<body><joint name="j"/><geom size=".1" mass="7"/></body>'
    (tmp_path / "unitree_go2/go2.xml").write_text(f"<mujoco><worldbody>{body}</worldbody></mujoco>")
    (tmp_path / "unitree_go2/scene.xml").write_text('<mujoco><include file="go2.xml"/></mujoco>')
    monkeypatch.setenv("MENAGERIE_ROOT", str(tmp_path))
    for name in ("unitree_go2", "unitree_go2/go2.xml"):
        task = sac_mj.make_task(f"menagerie://{name}", STILL | {"motors": {"j": 1}})
        assert task.model.body_mass[1] == 7
    with pytest.raises(sac_mj.InputError, match="unitree_go3"):
        sac_mj.make_task("menagerie://unitree_go3", STILL)
