"""The desktop viewer's plots, each with its legend beneath it."""

import math
from functools import lru_cache

import mujoco
import mujoco.viewer
import numpy as np
import PIL.Image
import PIL.ImageDraw

from sac_mj.arrays import Array, Image
from sac_mj.view.caption import CARD, INK, fitted, font
from sac_mj.view.legends import line_colours, value_range
from sac_mj.view.live.session import HISTORY_SECONDS, Frame
from sac_mj.view.live.timeline import Timeline

MOST_LINES, MOST_POINTS = mujoco.mjMAXLINE, 200
WIDTH, HEIGHT = 0.3, 0.25  # of a plot, as shares of the window's
LEGEND_SHARE = 0.25  # of the window's height, at most


class Figures:
    def __init__(self, timeline: Timeline | None) -> None:
        self._timeline = timeline
        self._figures = _figure("cost"), _figure("control")

    def draw(self, window: mujoco.viewer.Handle, frame: Frame) -> None:
        problem, now = frame.task.problem, frame.history[-1].time
        actuators, screen = problem.system.actuators, window.viewport
        if screen is None or min(screen.width, screen.height) < 100:
            return
        moments = frame.history[:: 1 + len(frame.history) // MOST_POINTS]
        controls = [(moment.time, moment.ctrl[actuators.inputs]) for moment in moments]
        names = problem.cost.names, [actuators.names[i] for i in actuators.inputs]
        width, height = round(WIDTH * screen.width), round(HEIGHT * screen.height)
        top, left, plots, legends = screen.height, screen.width - width, [], []
        for figure, rows, own in zip(self._figures, (frame.costs, controls), names, strict=True):
            _fill(figure, list(rows[-MOST_POINTS:]), now)
            picture = legend(tuple(own[:MOST_LINES]), width, screen.height)
            plots.append((mujoco.MjrRect(left, top - height, width, height), figure))
            top -= height + len(picture)
            legends.append((mujoco.MjrRect(left, top, width, len(picture)), picture))
        if self._timeline is not None:
            legends.append(self._timeline.picture(screen, now))
        window.set_figures(plots)
        window.set_images(legends)


@lru_cache(4)
def legend(names: tuple[str, ...], width: int, window_height: int) -> Image:
    """Every name beside its colour, in the largest letters that fit."""
    for size in range(max(window_height // 55, 11), 5, -1):
        letters, pitch = font(size), size + 3
        widest = 2.2 * size + max(map(letters.getlength, names), default=0)
        columns = max(1, int(width // widest))
        if math.ceil(len(names) / columns) * pitch + 6 <= LEGEND_SHARE * window_height:
            break
    most_rows = max(1, int(LEGEND_SHARE * window_height - 6) // pitch)
    columns = max(columns, math.ceil(len(names) / most_rows))
    rows, step = math.ceil(len(names) / columns), width / columns
    image = PIL.Image.new("RGB", (width, rows * pitch + 6), CARD)
    draw = PIL.ImageDraw.Draw(image)
    for i, (name, colour) in enumerate(zip(names, _colours(len(names)), strict=True)):
        x, y = i // rows * step + 0.4 * size, 3 + (i % rows + 0.5) * pitch
        draw.line([x, y, x + size, y], tuple(round(255 * part) for part in colour), 4)
        draw.text((x + 1.3 * size, y), fitted(name, letters, step - 2 * size), INK, letters, "lm")
    return np.asarray(image)


def _colours(count: int) -> Array:
    """Lightened, for a dark ground."""
    return np.sqrt(np.reshape(line_colours(count), (count, 3)))


def _figure(title: str) -> mujoco.MjvFigure:
    figure = mujoco.MjvFigure()
    figure.title, figure.xformat, figure.yformat = title, "%.0f s", "%.3g"
    figure.figurergba, figure.panergba = (*np.divide(CARD, 255), 0.9), (0, 0, 0, 0)
    figure.gridsize, figure.gridrgb = (5, 3), (0.3, 0.33, 0.4)
    figure.flg_extend = figure.flg_legend = 0
    figure.range = (-HISTORY_SECONDS, 0), (0, 0)
    return figure


def _fill(figure: mujoco.MjvFigure, rows: list[tuple[float, Array]], now: float) -> None:
    times, values = (np.array(part) for part in zip(*rows, strict=True))
    count = min(values.shape[1], MOST_LINES)
    figure.linergb[:count], figure.linepnt[:count] = _colours(count), len(times)
    figure.linedata[:count, : 2 * len(times) : 2] = times - now
    figure.linedata[:count, 1 : 2 * len(times) : 2] = values[:, :count].T
    figure.range[1] = value_range(values[:, :count])
