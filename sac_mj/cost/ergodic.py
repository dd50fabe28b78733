"""A density on a box, and the ergodic metric: how far a path is from spending its time so.

With the box scaled to a unit cube, F_k(x) = Π √2·cos(π·k_i·x_i), with 1 in place of √2 where k_i
is 0. φ_k is the mean of F_k under the density, and c_k its mean along the path. The metric is
E = Σ Λ_k·(c_k − φ_k)², with Λ_k = (1 + k·k)^(−(n + 1)/2) (Mathew and Mezić, 2011).
"""

from functools import reduce
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from sac_mj.arrays import Array
from sac_mj.errors import InputError, located
from sac_mj.files import note_read
from sac_mj.scene.paths import model_path
from sac_mj.schema import MOST_ENTRIES, Numbers, Positive, Table, sized

HARMONICS, PICTURE_HARMONICS, MOST_COEFFICIENTS = 10, 24, 10_000
CELLS, PIXELS = 2000, 256  # along each axis: for the integrals of a peak, and of a picture
ROWS_AT_ONCE = 1000


class PeakTable(Table):
    """A Gaussian, whose `width` is its standard deviation, and `weight` its share of the time."""

    at: Numbers
    width: Positive
    weight: Positive = 1.0


class CoverTable(Table):
    """`cover`. With neither peaks nor a picture, the density is uniform."""

    low: Numbers
    high: Numbers
    peaks: Annotated[list[PeakTable], Field(min_length=1, max_length=MOST_ENTRIES)] | None = None
    picture: str | None = None
    harmonics: Annotated[int, Field(ge=2, le=100)] | None = None


class Density:
    """In n axes, with K harmonics along each.

    Attributes:
        low, high: the box's corners, (n,).
        coefficients, weights: φ and Λ, each of the shape (K,) * n.
    """

    def __init__(self, table: CoverTable, key: str, size: int, folder: Path) -> None:
        self.table = table
        with located(f"{key}.low"):
            self.low = sized(table.low, size, "axis of the signal")
        with located(f"{key}.high"):
            self.high = sized(table.high, size, "axis of the signal")
            if (self.high <= self.low).any():
                raise InputError("should be above low, along every axis.")
        count = table.harmonics or (HARMONICS if table.picture is None else PICTURE_HARMONICS)
        if count**size > MOST_COEFFICIENTS:
            most = int(MOST_COEFFICIENTS ** (1 / size) + 1e-9)
            raise InputError(f"{key}.harmonics: should be at most {most} in {size} axes.")
        self._orders = np.arange(count)
        squares = reduce(np.add.outer, [self._orders**2] * size)
        self.weights = (1.0 + squares) ** (-(size + 1) / 2)
        self.coefficients = 1.0 * (squares == 0)
        if table.peaks is not None and table.picture is not None:
            raise InputError(f"{key}: give peaks or a picture, not both.")
        if table.peaks is not None:
            own = [self._of_peak(p, f"{key}.peaks[{i}].at") for i, p in enumerate(table.peaks)]
            self.coefficients = np.average(own, axis=0, weights=[p.weight for p in table.peaks])
        if table.picture is not None:
            with located(f"{key}.picture"):
                self.coefficients = self._of_picture(model_path(table.picture, folder))

    def scaled(self, points: Array) -> Array:
        """As shares of the box's sides, from `low`; shape (rows, n)."""
        return (points - self.low) / (self.high - self.low)

    def basis(self, points: Array) -> Array:
        """F_k at each point, or at the nearest one in the box; shape (rows, K, ..., K)."""
        found = np.ones(len(points))
        for done, axis in enumerate(self.scaled(points).T):
            found = found[..., None] * self._cosines(axis).reshape(len(points), *[1] * done, -1)
        return found

    def series(self, factors: Array, points: Array) -> Array:
        """Σ factors_k·F_k at each point, shape (rows,)."""
        first, *others = map(self._cosines, self.scaled(points).T)
        found = np.tensordot(first, factors, 1)
        for cosines in others:
            found = np.einsum("rk,rk...->r...", cosines, found)
        return found

    def least(self, factors: Array) -> float:
        """About the least value of that series in the box."""
        cosines = self._cosines(_centres(3 * len(self._orders)))
        for _ in range(factors.ndim):
            factors = np.tensordot(factors, cosines, (0, 1))
        return float(factors.min())

    def metrics(self, points: Array) -> Array:
        """E of a path up to each of its points, which are evenly spaced in time; shape (rows,)."""
        excess, found = 0 * self.coefficients, []
        for first in range(0, len(points), ROWS_AT_ONCE):
            own = self.basis(points[first : first + ROWS_AT_ONCE]) - self.coefficients
            sums = excess + own.cumsum(axis=0)
            excess = sums[-1]
            found += (sums**2 * self.weights).reshape(len(sums), -1).sum(axis=1).tolist()
        return np.array(found) / np.arange(1, len(found) + 1) ** 2

    def _cosines(self, shares: Array) -> Array:
        angles = np.multiply.outer(np.pi * shares.clip(0, 1), self._orders)
        return np.asarray(np.cos(angles) * np.where(self._orders, np.sqrt(2), 1))

    def _of_peak(self, peak: PeakTable, key: str) -> Array:
        """Cut off at the box's sides."""
        with located(key):
            middle = self.scaled(sized(peak.at, len(self.low), "axis of the signal"))
            if ((middle < 0) | (middle > 1)).any():
                raise InputError("should lie between low and high.")
        widths = np.maximum(peak.width / (self.high - self.low), 1 / CELLS)
        bells = np.exp(-(((_centres(CELLS)[:, None] - middle) / widths) ** 2) / 2)
        along = (bells / bells.sum(axis=0)).T @ self._cosines(_centres(CELLS))
        return np.asarray(reduce(np.multiply.outer, along))

    def _of_picture(self, path: Path) -> Array:
        if len(self.low) != 2:
            raise InputError(f"needs a signal with two axes, not {len(self.low)}. Give `axes`.")
        ink, cosines = read_ink(path), self._cosines(_centres(PIXELS))
        return np.asarray(cosines.T @ (ink / ink.sum()) @ cosines)


def read_ink(path: Path) -> Array:
    """How much darker than its lightest part a picture is, by its place to the right and up."""
    from PIL import Image, ImageOps

    note_read(path)
    try:
        # Pillow would hand some other formats to outside programs.
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP"]) as file:
            picture = ImageOps.exif_transpose(file)
            if picture.mode[0] not in "IF":  # Those have over 8 bits, and nothing transparent.
                paper = Image.new("RGBA", picture.size, "white")
                picture = Image.alpha_composite(paper, picture.convert("RGBA"))
            light = np.asarray(picture.convert("F").resize((PIXELS, PIXELS), Image.Resampling.BOX))
    except FileNotFoundError:
        raise InputError(f"there is no file {path}.") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"cannot read {path.name} as a picture, such as a PNG: {error}.") from None
    if not np.ptp(light) > 1e-4 * abs(light.max()):
        raise InputError(f"{path.name} is blank. The density is where a picture is dark.")
    return np.asarray((light.max() - light)[::-1].T, float)


def _centres(count: int) -> Array:
    return (np.arange(count) + 0.5) / count
