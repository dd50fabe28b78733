"""Plots of a record, and its CSV file."""

import csv

import numpy as np
import pytest
from helpers import REACH, SLIDER, sac_mj_command
from matplotlib.figure import Figure

import sac_mj


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
@pytest.mark.slow
def test_a_moved_record_plots_in_each_format(suffix, mark, tmp_path):
    sac_mj.simulate(sac_mj.load_task("slip-stairs", {"duration": 1})).save(tmp_path / "record")
    (tmp_path / "record").rename(tmp_path / "moved")
    done = sac_mj_command("plot", "moved", "-o", f"my plot.{suffix}", cwd=tmp_path)
    page = (tmp_path / f"my plot.{suffix}").read_bytes()
    assert (done.returncode, page[: len(mark)]) == (0, mark)
    for word in ("thrust", "stance", "planning (ms)", "running cost") if suffix == "svg" else ():
        assert word.encode() in page


def test_a_csv_file_has_the_run_and_no_cell_that_begins_a_formula(make_task, tmp_path):
    xml = SLIDER.replace('"x"', '"=x;=é"').replace('type="slide"', 'type="slide" range="-5 5"')
    toml = 'modes."@SUM(1)" = {}\n' + REACH.replace(":x", ":=x;=é") + 'name = "-1+$a^$"'
    run = sac_mj.simulate(make_task(xml, toml))
    run.to_csv(tmp_path / "run.csv")
    sac_mj.plot(run, tmp_path / "run.png")
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header[:4] == ["time", "qpos:=x =é", "qvel:=x =é", "ctrl:push"]
    assert not [cell for cell in [*header, rows[0][header.index("mode")]] if cell[0] in "=+-@"]
    np.testing.assert_array_equal([float(row[1]) for row in rows], run.qpos[:, 0])
    with pytest.raises(sac_mj.InputError, match="exists"):
        run.to_csv(tmp_path / "run.csv")


@pytest.mark.slow
def test_every_joint_has_a_name_and_a_colour_in_a_legend_that_covers_nothing(monkeypatch, tmp_path):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    sac_mj.plot(
        sac_mj.simulate(sac_mj.load_task("humanoid-walk", {"duration": 0.1})), tmp_path / "a.png"
    )
    (figure,) = figures
    figure.draw_without_rendering()
    legends = {axes.get_ylabel(): axes.get_legend() for axes in figure.axes if axes.get_legend()}
    assert "left_knee" in [text.get_text() for text in legends["posture (rad)"].get_texts()]
    assert len({line.get_color() for line in legends["control"].get_lines()}) == 20
    for box in (legend.get_window_extent() for legend in legends.values()):
        assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)
        assert not [axes for axes in figure.axes if box.padded(-1).overlaps(axes.bbox)]


def test_chosen_panels_come_in_their_order_with_units(make_task, monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr("sac_mj.view.plot.save", lambda figure, _: figures.append(figure))
    run = sac_mj.simulate(make_task(SLIDER, REACH + 'name = "a,b"', {"duration": 0.1}))
    sac_mj.plot(run, tmp_path / "a.png", panels="control, qvel,a,b")
    labels = [axes.get_ylabel() for axes in figures[0].axes]
    assert labels == ["control (N)", "qvel (m/s)", "a,b (m)"]
    np.testing.assert_array_equal(figures[0].axes[1].lines[0].get_ydata(), run.qvel[:, 0])
    with pytest.raises(sac_mj.InputError, match='Did you mean "control"'):
        sac_mj.plot(run, tmp_path / "a.png", panels=["controls"])
