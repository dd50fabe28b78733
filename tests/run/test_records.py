"""Run records: whole, portable, and never written over unasked."""

import json
import shutil
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from helpers import REACH, SLIDER

import sac_mj

FIXTURES = Path(__file__).parents[1] / "fixtures"
TETRAHEDRON = "v 0 0 0\nv 0.2 0 0\nv 0 0.2 0\nv 0 0 0.2\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@pytest.fixture
def run(make_task):
    return sac_mj.simulate(make_task(SLIDER, REACH))


def test_a_record_has_a_row_for_each_period_and_both_ends(run, tmp_path):
    run.save(tmp_path / "record")
    with np.load(tmp_path / "record/trajectory.npz", allow_pickle=False) as file:
        np.testing.assert_allclose(file["time"], np.linspace(0, 0.5, 51), atol=1e-9)
        assert {file[name].shape for name in ("qpos", "qvel", "ctrl")} == {(51, 1)}
        np.testing.assert_allclose(
            np.diff(file["qvel"][:, 0]), 0.01 * file["ctrl"][:-1, 0], atol=1e-12
        )
        cost = np.trapezoid(5 * (file["qpos"][:, 0] - 1) ** 2, file["time"])
    summary = json.loads((tmp_path / "record/summary.json").read_text())
    assert (summary["format"], summary["success"], summary["sim_seconds"]) == (1, True, 0.5)
    assert summary["cost"] == pytest.approx(cost)


@pytest.mark.parametrize("name", sac_mj.list_tasks())
@pytest.mark.slow
def test_a_records_own_task_gives_the_same_run_again(name, tmp_path):
    run = sac_mj.simulate(sac_mj.load_task(name, {"duration": 0.7}), seed=5)
    run.save(tmp_path / "record")
    loaded = sac_mj.load_run(tmp_path / "record")
    assert loaded.summary == run.summary
    np.testing.assert_array_equal(sac_mj.simulate(loaded.task, seed=5).qpos, run.qpos)


def test_a_record_carries_its_meshes_and_textures(tmp_path):
    source = tmp_path / "source"
    (source / "parts/shapes").mkdir(parents=True)
    (source / "parts/shapes/hull.obj").write_text(TETRAHEDRON)
    PIL.Image.new("RGB", (4, 4), (200, 10, 10)).save(source / "parts/paint.png")
    assets = """
    <compiler meshdir="parts/shapes" texturedir="parts"/>
    <asset>
      <mesh file="hull.obj"/><texture type="2d" file="paint.png"/>
      <material name="paint" texture="paint"/>
    </asset>
    <worldbody>"""
    xml = SLIDER.replace("<worldbody>", assets)
    xml = xml.replace('size="0.1"', 'type="mesh" mesh="hull" material="paint"')
    (source / "robot.xml").write_text(xml)
    (source / "task.toml").write_text('model = "robot.xml"\n' + REACH)
    run = sac_mj.simulate(sac_mj.load_task(source / "task.toml"))
    run.save(tmp_path / "record")
    shutil.rmtree(source)

    model = sac_mj.load_run((tmp_path / "record").rename(tmp_path / "moved")).task.model
    np.testing.assert_array_equal(model.mesh_vert, run.task.model.mesh_vert)
    assert model.tex_data[:3].tolist() == [200, 10, 10]


def test_a_folder_in_use_is_written_only_when_asked_and_keeps_other_files(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/notes.txt").write_text("mine")
    with pytest.raises(sac_mj.InputError, match="exists"):
        run.save(tmp_path / "out")
    run.save(tmp_path / "out", overwrite=True)
    assert (tmp_path / "out/notes.txt").read_text() == "mine"
    assert sac_mj.load_run(tmp_path / "out").cost == run.cost


@pytest.mark.parametrize("name", ["summary.json", "trajectory.npz", "task.toml", "model.xml"])
def test_a_damaged_file_is_named(name, run, tmp_path):
    run.save(tmp_path / "record")
    path = tmp_path / "record" / name
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(sac_mj.InputError, match=name):
        sac_mj.load_run(tmp_path / "record")


def test_a_pickle_in_a_record_is_refused(run, tmp_path):
    run.save(tmp_path / "record")
    path = tmp_path / "record/trajectory.npz"
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {"mode": arrays["mode"].astype(object)})
    with pytest.raises(sac_mj.InputError, match="damaged"):
        sac_mj.load_run(tmp_path / "record")


@pytest.mark.parametrize(
    ("name", "modes"), [("record-1", {"flight", "stance"}), ("record-1-two-models", {"free"})]
)
def test_a_record_of_format_1_opens_whole(name, modes):
    folder = FIXTURES / name
    run = sac_mj.load_run(folder)
    assert run.summary == json.loads((folder / "summary.json").read_text())
    with np.load(folder / "trajectory.npz") as file:
        for name in file:
            np.testing.assert_array_equal(getattr(run, name), file[name])
    assert set(run.mode) == modes


def test_a_task_file_of_format_1_still_starts_and_costs_the_same():
    stored = sac_mj.load_run(FIXTURES / "record-1")
    task = sac_mj.load_task(FIXTURES / "record-1/task.toml", {"duration": 0.01})
    run = sac_mj.simulate(task, stored.summary["seed"])
    np.testing.assert_allclose(run.qpos[0], stored.qpos[0])
    np.testing.assert_allclose(run.cost_terms[0], stored.cost_terms[0], atol=1e-9)
