"""Meshes as CAD tools export them: where they are, which way is up, and their convex pieces."""

import mujoco
import numpy as np
import pytest
import trimesh
from helpers import SLIDER
from robots import STILL, arm, joint, link, shape, urdf

import sac_mj
from sac_mj.scene import conversion
from sac_mj.scene.extents import farthest_point
from sac_mj.scene.loading import load_model
from sac_mj.scene.paths import model_path

pytestmark = pytest.mark.usefixtures("mesh_cache")


def with_mesh(folder, name, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "r.urdf").write_text(arm(shape(f'mesh filename="{name}"') + more))
    spec, notes = load_model(folder / "r.urdf")
    return spec.compile(), notes


def top_corner(model):
    mujoco.mj_kinematics(model, data := mujoco.MjData(model))
    return [farthest_point(model, data, 0, axis) @ axis for axis in np.eye(3)]


def tray():
    """A floor that is 1 cm thick and four walls, which touch."""
    boxes = [([-0.1, -0.1, 0], [0.1, 0.1, 0.01])]
    boxes += [([x, -0.1, 0.01], [x + 0.01, 0.1, 0.06]) for x in (-0.1, 0.09)]
    boxes += [([-0.09, y, 0.01], [0.09, y + 0.01, 0.06]) for y in (-0.1, 0.09)]
    return [trimesh.creation.box(bounds=np.array(each)) for each in boxes]


def resting_height(folder, **dish):
    """Of a ball of radius 2 cm that is dropped into it; and the task."""
    objects = [{"name": "dish", "fixed": True, "pos": [1, 0, 0], **dish}]
    objects.append({"name": "ball", "sphere": 0.02, "pos": [1, 0, 0.12]})
    (folder / "m.xml").write_text(SLIDER.replace('gravity="0 0 0"', ""))
    task = sac_mj.make_task(folder / "m.xml", STILL | {"scene.object": objects})
    model, data = task.start()
    mujoco.mj_step(model, data, 300)
    return data.body("ball").xpos[2], task


@pytest.mark.parametrize("place", ["src/gripper", "src/gripper-main", "elsewhere/gripper"])
def test_the_named_package_wins_over_a_file_of_that_name_nearby(place, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "elsewhere"))
    for folder, name, side in (("src/arm", "arm", 2), (place, "gripper", 1)):
        (tmp_path / folder / "meshes").mkdir(parents=True)
        (tmp_path / folder / "package.xml").write_text(f"<package><name>{name}</name></package>")
        trimesh.creation.box([side] * 3).export(tmp_path / folder / "meshes/base.stl")
    model, notes = with_mesh(tmp_path / "src/arm/urdf", "package://gripper/meshes/base.stl")
    assert (top_corner(model), notes) == (pytest.approx([0.5] * 3), [])
    _, (note,) = with_mesh(tmp_path / "src/arm/urdf", "package://gone/meshes/base.stl")
    assert "guessed" in note and "package://gone/meshes/base.stl as ../meshes/base.stl" in note


def test_a_menagerie_entry_may_have_a_dot(tmp_path, monkeypatch):
    (file := tmp_path / "rainbow_robotics_rby1/rby1a_1.2.xml").parent.mkdir()
    file.write_text("<mujoco/>")
    monkeypatch.setenv("MENAGERIE_ROOT", str(tmp_path))
    for entry in ("rby1a_1.2", "rby1a_1.2.xml"):
        assert model_path(f"menagerie://rainbow_robotics_rby1/{entry}", tmp_path) == file


def test_a_gltf_mesh_has_its_y_up(tmp_path):
    trimesh.creation.box(bounds=np.array([[0, 0, -0.01], [0.02, 0.3, 0]])).export(
        tmp_path / "p.glb"
    )
    assert top_corner(with_mesh(tmp_path, "p.glb")[0]) == pytest.approx([0.02, 0.01, 0.3], abs=1e-6)


def test_a_hull_with_too_many_faces_is_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr(conversion, "MOST_FACES_KEPT", 2000)
    monkeypatch.setattr(conversion, "MOST_FACES_SEEN", 1000)
    trimesh.creation.icosphere(4, 0.05).export(tmp_path / "ball.stl")
    model, notes = with_mesh(tmp_path, "ball.stl")
    assert model.mesh_facenum[0] <= 1000 and "thinned" in notes[0]
    assert top_corner(model) == pytest.approx([0.05] * 3, rel=0.02)


@pytest.mark.parametrize("kind", ["obj", "stl", "glb"])
def test_a_meshs_own_convex_pieces_collide_apart_and_share_its_mass(kind, tmp_path):
    scene = trimesh.Scene(tray())
    if kind == "glb":
        scene.apply_transform(conversion.Y_UP.T)
    scene.export(tmp_path / f"tray.{kind}")
    height, task = resting_height(tmp_path, mesh=str(tmp_path / f"tray.{kind}"), mass=0.3)
    assert height == pytest.approx(0.03, abs=0.001)
    assert (task.model.body("dish").geomnum, task.model.body("dish").mass) == (
        5,
        pytest.approx(0.3),
    )


def test_a_links_pieces_leave_the_numbers_of_its_other_shapes_alone(tmp_path):
    trimesh.Scene(tray()).export(tmp_path / "tray.obj")
    model, _ = with_mesh(tmp_path, "tray.obj", shape('sphere radius="0.5"'))
    assert (model.ngeom, model.geom("geom1").size[0]) == (6, 0.5)


@pytest.mark.slow
def test_a_bowl_gets_a_note_and_holds_a_ball_once_it_is_decomposed(tmp_path):
    outline = [[0, 0], [0.06, 0], [0.08, 0.06], [0.07, 0.06], [0.053, 0.01], [0, 0.01]]
    trimesh.creation.revolve(outline, sections=8).export(path := tmp_path / "bowl.stl")
    height, task = resting_height(tmp_path, mesh=str(path))
    assert height == pytest.approx(0.08, abs=0.001) and "decompose = true" in task.notes[0]
    height, task = resting_height(tmp_path, mesh=str(path), decompose=True)
    assert height == pytest.approx(0.03, abs=0.004) and task.notes == []


@pytest.mark.parametrize(("scale", "is_doubted"), [(1, True), (0.04, True), (0.001, False)])
def test_a_mesh_in_another_unit_gets_a_warning(scale, is_doubted, tmp_path):
    trimesh.creation.box([250, 30, 30]).export(tmp_path / "bar.stl")
    bar = shape(f'mesh filename="bar.stl" scale="{scale} {scale} {scale}"')
    text = urdf(link("a"), link("b", bar), joint("j", "a", "b", "0.25 0 0"))
    (tmp_path / "r.urdf").write_text(text)
    warnings = sac_mj.make_task(tmp_path / "r.urdf", STILL | {"motors.j": 1}).warnings
    assert ["scale of 0.001" in each for each in warnings] == [True] * is_doubted
