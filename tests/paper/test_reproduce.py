"""The short form of every row of the paper's table."""

import json

import PIL.Image
import pytest
from helpers import sac_mj_command

from sac_mj.cli.reproduce import reproduce_paper
from sac_mj.paper import bounce
from sac_mj.paper.locomotion import BOTH, LEFT, RIGHT, alternates
from sac_mj.paper.reproduce import EXPERIMENTS


@pytest.mark.slow
def test_every_row_holds_and_leaves_its_figure(tmp_path):
    done = sac_mj_command("reproduce", "--quick", "--json", cwd=tmp_path, timeout=400)
    rows = json.loads(done.stdout)
    assert [row for row in rows if row["holds"] is False] == []
    assert done.returncode == 0
    assert {row["name"] for row in rows} == set(EXPERIMENTS)
    for name in set(EXPERIMENTS) - {"saturation"}:
        with PIL.Image.open(next(tmp_path.glob(f"reproduction/{name}*.png"))) as figure:
            assert figure.convert("L").getextrema()[0] < 50


def test_a_row_that_misses_is_status_1(monkeypatch, tmp_path):
    monkeypatch.setattr(bounce, "TOLERANCE", 1e-9)
    assert reproduce_paper(["bounce"], tmp_path, quick=True, json=True, force=False) == 1
    assert "| NO |" in (tmp_path / "table.md").read_text("utf-8")


def test_a_limp_or_a_hop_is_no_walk():
    assert alternates([LEFT, BOTH, RIGHT, BOTH, LEFT])
    assert not alternates([LEFT, BOTH, LEFT, BOTH, RIGHT])
    assert not alternates([LEFT, RIGHT, BOTH])
