"""The look that all of the project's plots share."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from sac_mj.files import atomic

BLUE, ORANGE, GREEN, PURPLE, RED = "#1a73e6", "#f08c00", "#1aa673", "#8c4dcc", "#d91a33"
GREY = "#7a8494"
AXIS_INCHES, KEY_INCHES, ROW_INCHES = 1.5, 0.45, 0.19  # beside a plot, and in its legend


def panels(
    title: str, rows: int, columns: int = 1, shared: bool = True
) -> tuple[Figure, list[Axes]]:
    """A figure, and its axes row by row. Those in a column may share their x axis."""
    figure = Figure(figsize=(3.5 + 3.5 * columns, 1.6 + 1.7 * rows), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", parse_math=False)
    grid = list(
        figure.subplots(rows, columns, sharex="col" if shared else False, squeeze=False).flat
    )
    for axes in grid:
        axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, PURPLE, RED, GREY])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.margins(x=0)
    for axes in grid[-columns:]:
        axes.set_xlabel("time (s)")
    return figure, grid


def guides(axes: Axes, *levels: float) -> None:
    """Dashed lines at limits or goals."""
    for level in levels:
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.9)


def save(figure: Figure, path: Path) -> None:
    """With a legend above each axes that has labelled lines. The suffix chooses the format."""
    for axes in figure.axes:
        if labels := axes.get_legend_handles_labels()[1]:
            width = figure.get_figwidth() / axes.get_gridspec().ncols - AXIS_INCHES  # type: ignore[union-attr]
            widest = KEY_INCHES + max(map(_inches, labels))
            columns = max(1, min(len(labels), int(width / widest)))
            style = {"fontsize": "small", "frameon": False, "borderpad": 0, "columnspacing": 1}
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=columns, **style)
            figure.set_figheight(
                figure.get_figheight() + ROW_INCHES * ((len(labels) - 1) // columns)
            )
    with atomic(path) as draft:
        figure.savefig(draft, dpi=110)


def _inches(label: str) -> float:
    small = FontProperties(size="small")
    return text_to_path.get_text_width_height_descent(label, small, ismath=False)[0] / 72
