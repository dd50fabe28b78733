"""The share of successes over a grid of two keys, such as a region of attraction."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.files import check_writable

Grid = Mapping[str, Sequence[Any]]  # The first key runs to the right, and the second upwards.

MOST_TICKS = 11


def check_map(grid: Grid, path: Path, overwrite: bool) -> None:
    """Refuse now what could not be drawn once the runs are done."""
    if len(grid) != 2:
        raise InputError(f"-o: draws a map of two --grid keys, not of {len(grid)}.")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: should end in .png, .svg or .pdf.")
    check_writable(path, overwrite)


def map_text(grid: Grid, rates: Sequence[float]) -> str:
    (across, columns), (up, rows) = grid.items()
    marks = [
        " ".join("#" if rate == 1 else "+" if rate else "." for rate in row)
        for row in _cells(grid, rates)
    ]
    width = max(len(_label(each)) for each in rows)
    lines = [f"{_label(value):>{width}}  {row}" for value, row in zip(rows, marks, strict=True)]
    ends = f"{'':{width}}  {across}, from {_label(columns[0])} to {_label(columns[-1])}"
    return "\n".join([up, *lines[::-1], ends, "(# all seeds succeed, + some, . none)"])


def draw_map(title: str, grid: Grid, rates: Sequence[float], path: Path) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    from sac_mj.view import charts

    figure, (axes,) = charts.panels(title, 1)
    figure.set_figheight(5)
    colours = LinearSegmentedColormap.from_list("success", [charts.ORANGE, "white", charts.BLUE])
    cells = axes.imshow(_cells(grid, rates), colours, vmin=0, vmax=1, origin="lower", aspect="auto")
    figure.colorbar(cells, label="share of the seeds that succeed")
    axes.grid(False)
    for axis, (key, values) in zip((axes.xaxis, axes.yaxis), grid.items(), strict=True):
        ticks = range(0, len(values), -(-len(values) // MOST_TICKS))
        axis.set_ticks(ticks, [_label(values[i]) for i in ticks], parse_math=False)
        axis.set_label_text(key, parse_math=False)
    charts.save(figure, path)


def _cells(grid: Grid, rates: Sequence[float]) -> Array:
    return np.reshape(rates, [len(values) for values in grid.values()]).T


def _label(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return (value if isinstance(value, str) else json.dumps(value))[:24]
