"""Which of a CSV file's columns are the time and a signal's numbers. Its header is believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import QUATERNION, Block
from sac_mj.cost.files.column_name import ColumnName, has_words
from sac_mj.cost.files.conventions import W_FIRST, Conventions
from sac_mj.cost.files.csv_table import CsvTable
from sac_mj.cost.files.units import Dimension, Unit, unit_named
from sac_mj.errors import InputError, listed, unknown_name
from sac_mj.scene.parts import labels


class Miscount(Exception):
    """Neither the header nor their number, its argument, says which of the columns are meant."""


@dataclass
class Columns:
    """Call `times` first, and then `values`. Both give SI units, with radians.

    Attributes:
        warnings: on what had to be guessed.
        is_ordered: whether the header or the task gave the order of each quaternion's numbers.
    """

    table: CsvTable
    model: mujoco.MjModel
    blocks: Sequence[Block]
    warnings: list[str] = field(default_factory=list)
    is_ordered: bool = True

    def __post_init__(self) -> None:
        subjects = labels(self.model, "actuator" if self.blocks[0].kind else "joint")
        width = self.table.values.shape[1]
        names, units = (each or [""] * width for each in (self.table.names, self.table.units))
        self._names = [ColumnName.of(*each, subjects) for each in zip(names, units, strict=True)]
        self._left = list(range(width))
        self._size = sum(block.size for block in self.blocks)
        self.warnings += self.table.warnings

    def times(self, rate: float | None = None) -> Array:
        """With a `rate`, in rows a second, the file needs no column for them."""
        ranks = {i: r for i, each in enumerate(self._names) if (r := each.clock_rank) is not None}
        clock = min(ranks, key=ranks.__getitem__, default=None)
        while self._is_index(self._left[0], has_clock=clock is not None or rate is not None):
            self._left.pop(0)
        if clock is None and rate is not None:
            return np.arange(len(self.table.values)) / rate
        if clock is None:
            clock, has_index = self._left[0], self._left[0] > 0
            first = self._names[clock]
            if first.axis or first.subject or (has_index and len(self._left) <= self._size):
                names = listed(each.text or "an index" for each in self._names)
                raise InputError(
                    f'has no column of times among {names}. Head one "time"; or, as a '
                    "[reference], give its `rate`."
                )
        self._left.remove(clock)
        label = self._names[clock]
        unit = unit_named(label.time_unit or "s")
        if unit is None or unit.dimension != "time":
            raise InputError(f'"{label.text}": {label.time_unit} is not a known unit of time.')
        times = self.table.columns([clock])[:, 0] * unit.factor
        if rate is not None and not np.allclose(
            times - times[0], np.arange(len(times)) / rate, 0.01, 0.5 / rate
        ):
            raise InputError(f'its column "{label.text}" contradicts the `rate` of {rate:g}.')
        return times if rate is None else np.arange(len(times)) / rate

    def values(self, keys: Conventions) -> Array:
        """Shape (rows, the blocks' size)."""
        found = self._by_header() if keys.columns is None else self._as_chosen(keys.columns)
        ordered, factors = [], []
        for block in self.blocks:
            own, found = found[: block.size], found[block.size :]
            if block.axes == QUATERNION and not self._says_order(block, own):
                own = [own[i] for i in W_FIRST] if keys.quaternion == "xyzw" else own
                self.is_ordered &= keys.quaternion is not None
            ordered += own
            factors += [self._factor(i, block.dimension, bool(keys.degrees)) for i in own]
        return np.asarray(self.table.columns(ordered) * factors)

    def _says_order(self, block: Block, columns: list[int]) -> bool:
        return bool(self._in_order(block, columns) or self._named_for(block))

    def _is_index(self, column: int, has_clock: bool) -> bool:
        """pandas leaves its index unnamed, whether that counts the rows or holds the times."""
        label, values = self._names[column], self.table.values[:, column]
        if not (self.table.names and label.is_counter) or label.subject or len(self._left) < 2:
            return False
        counts = (np.diff(values) == 1).all() or len(self._left) > self._size + 1
        return bool(has_clock or ((values % 1 == 0).all() and (label.text or counts)))

    def _as_chosen(self, chosen: list[str | int]) -> list[int]:
        known: dict[str | int, int] = {each.name: i for i, each in enumerate(self._names)}
        known |= {each.text: i for i, each in reversed([*enumerate(self._names)])}
        known |= {place: i for i, place in enumerate(self.table.places)}
        for name in (each for each in chosen if each not in known):
            if isinstance(name, str):
                raise unknown_name("column", name, self.table.names)
            raise InputError(
                f"has no numbers in the column {name} of `columns`. Those count from 0, and its "
                f"last is {self.table.places[-1]}."
            )
        if len(chosen) != self._size:
            raise Miscount(len(chosen))
        found, others = [], [known[name] for name in chosen]
        for block in self.blocks:
            own, others = others[: block.size], others[block.size :]
            if (ordered := self._in_order(block, own)) not in (None, own):
                is_fixed = block.axes == QUATERNION and self._names[own[0]].axis != "w"
                how = "by their names" if is_fixed else "in that order, against their names"
                axes = ", ".join(block.axes)
                self.warnings.append(f"`columns` gives {self._named(own)} for {axes}: taken {how}.")
                own = ordered if is_fixed and ordered else own
            found += own
        return found

    def _by_header(self) -> list[int]:
        """What it names is taken by name, and the rest in order, if nothing there contradicts."""
        exact = [self._named_for(block) for block in self.blocks]
        left = [i for i in self._left if not any(i in own for own in exact)]
        found = [own or self._axes_for(b, left) for b, own in zip(self.blocks, exact, strict=True)]
        flat = [column for own in found for column in own]
        if len(set(flat)) == self._size:
            return flat
        unnamed = [block for block, own in zip(self.blocks, exact, strict=True) if not own]
        if sum(block.size for block in unnamed) != len(left):
            if len(unnamed) == 1 and unnamed[0].axes and any(self._names[i].axis for i in left):
                raise self._contradiction(unnamed[0], left)
            raise Miscount(len(self._left))
        flat = []
        for block, own in zip(self.blocks, exact, strict=True):
            if not own:
                own, left = self._checked(block, left[: block.size]), left[block.size :]
            flat += own
        return flat

    def _named_for(self, block: Block) -> list[int]:
        """The columns that bear the names of its numbers; none unless all do."""
        found = []
        for entry in block.entries:
            own = [i for i in self._left if _is_for(self._names[i], block, entry)]
            plain = [i for i in own if self._names[i].name.casefold() == entry.casefold()]
            marked = [i for i in own if _says(self._names[i], block)]
            found += next((each for each in (own, plain, marked) if len(each) == 1), [])
        return found if len(found) == block.size else []

    def _axes_for(self, block: Block, left: list[int]) -> list[int]:
        """Those of the one vector or quaternion in the header that can be meant; or none."""
        groups: dict[tuple[str, ...], list[int]] = {}
        for i in left if block.axes else ():
            if (label := self._names[i]).axis and _may_be(label, block):
                groups.setdefault(label.stem, []).append(i)
        parts = [part for g in groups.values() for part in ([g[:3], g[3:]] if len(g) == 7 else [g])]
        fitting = [own for part in parts if (own := self._in_order(block, part))]
        owned = [own for own in fitting if has_words(self._names[own[0]].stem, block.owner)]
        marked = [o for o in owned or fitting if _says(self._names[o[0]], block)]
        return next((each[0] for each in (fitting, owned, marked) if len(each) == 1), [])

    def _in_order(self, block: Block, columns: list[int]) -> list[int] | None:
        """Its axes among these columns, if they name each once."""
        axes = [self._names[i].axis for i in columns]
        is_alike = ("w" in axes) == ("w" in block.axes)
        if not (block.axes and is_alike and all(axes.count(axis) == 1 for axis in block.axes)):
            return None
        return [columns[axes.index(axis)] for axis in block.axes]

    def _checked(self, block: Block, columns: list[int]) -> list[int]:
        columns = self._in_order(block, columns) or columns
        for column, axis in zip(columns, block.axes or [""], strict=True):
            label = self._names[column]
            is_other = label.axis not in ("", axis) if axis else bool(block.owner and label.subject)
            if is_other or not _may_be(label, block):
                raise self._contradiction(block, columns)
        return columns

    def _contradiction(self, block: Block, columns: list[int]) -> InputError:
        part = f"{', '.join(block.axes)} of " * bool(block.axes)
        quantity = f"the {block.quantity} of " if block.quantity else ""
        return InputError(
            f"its header has {self._named(columns)}, where the task needs {part}{quantity}"
            f'"{block.owner}". Mend the header, or choose with `columns`.'
        )

    def _named(self, columns: list[int]) -> str:
        return listed(self._names[i].text for i in columns)

    def _factor(self, column: int, dimension: Dimension | None, in_degrees: bool) -> float:
        label = self._names[column]
        if in_degrees and dimension == "angle" and not label.unit:
            return math.pi / 180
        unit = unit_named(label.unit) if label.unit else Unit(1.0, "other")
        if unit is None or unit.dimension == "time":  # "ms" may stand for m/s.
            self.warnings.append(
                f'"{label.text}": {label.unit} is no known unit of it, so SI is assumed.'
            )
            return 1.0
        if {unit.dimension, dimension} == {"length", "angle"}:
            raise InputError(f'"{label.text}": {label.unit} is no unit of {dimension}.')
        return unit.factor


def _is_for(label: ColumnName, block: Block, entry: str) -> bool:
    named = label.name.rpartition(":")[2] if block.axes else label.subject
    return named.casefold() == entry.casefold() and _may_be(label, block)


def _says(label: ColumnName, block: Block) -> bool:
    """Whether it names the block's own kind of signal or quantity, as "qvel:knee" and "vx" do."""
    quantity = "position" if block.axes == QUATERNION and block.entries else block.quantity
    return label.quantity == quantity if quantity else block.kind in label.stem


def _may_be(label: ColumnName, block: Block) -> bool:
    """Whether it does not say that it is another quantity. A hinge's speed is a spin too."""
    both = {label.quantity, block.quantity}
    is_rate = both == {"velocity", "spin"} and block.dimension == "angle" and not block.axes
    return None in both or len(both) == 1 or is_rate
