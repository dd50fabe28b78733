"""Hard limits on any signal: `[[constraint]]`, and the joints' `max_speed`."""

from collections.abc import Sequence

import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.deviation import Deviation, Scope
from sac_mj.cost.targets import Target
from sac_mj.cost.timetable import Timetable
from sac_mj.errors import Faults, InputError, located
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.parts import scalar_joints
from sac_mj.schema import Interval, Numbers, Positive, SignalText, StageNames, Table, sized
from sac_mj.signals.combined import written
from sac_mj.signals.forces import CONTACT_KINDS
from sac_mj.signals.signal import Samples

# A bound's size is the bound itself, within these limits. Its tolerance is a share of its size.
GAP_SIZE = 0.1  # m, of any distance; also of any bound at 0
LARGEST_POSITION_SIZE = 1.0  # m or rad: a far bound is no less exact than a near one
TOLERANCE, FORCE_TOLERANCE, SPEED_LIMIT_TOLERANCE = 0.01, 0.1, 0.05

GAPS, _FORCES = ("distance", "clearance"), ("force", *CONTACT_KINDS)


class ConstraintTable(Table):
    """`[[constraint]]`."""

    signal: SignalText
    name: str | None = None
    axes: str | None = None
    frame: str | None = None
    target: Target = None
    min: Numbers | None = None
    max: Numbers | None = None
    tolerance: Positive | None = None
    stage: StageNames | None = None
    during: Interval | None = None


class Constraint:
    """low ≤ signal − target ≤ high, bound to a model.

    Attributes:
        value: gives signal − target, shape (n, size).
        low, high: infinite where there is none; shape (size,).
        sizes, tolerances: of each component's bounds.
        columns: the first column of each sensor that it reads.
        is_strict: whether the plan holds it with multipliers, and a violation fails the run.
    """

    def __init__(self, table: ConstraintTable, key: str, scope: Scope) -> None:
        self.table, self.key, self.is_strict = table, key, True
        self.name = table.name or written(table.signal) + (f".{table.axes}" if table.axes else "")
        self.kind = table.signal.partition(":")[0] if isinstance(table.signal, str) else ""
        self.stages = scope.among_stages(table.stage, key)
        known = len(scope.signals.asked)
        self.value = Deviation(scope, key, table, table.target)
        self.columns = scope.signals.asked[known:]
        self.low, self.high = _limits(table, key, self.value)
        self.sizes = self._sizes()
        is_force = self.kind in _FORCES or (self.kind == "sensor" and self.value.follows_ctrl)
        self.tolerances = (FORCE_TOLERANCE if is_force else TOLERANCE) * self.sizes
        if table.tolerance is not None:
            self.tolerances = np.full_like(self.sizes, table.tolerance)

    def excess(self, values: Array) -> Array:
        """How far each value lies beyond its bounds; negative within them."""
        return np.maximum(self.low - values, values - self.high)

    def span(self, timetable: Timetable) -> tuple[float, float]:
        """The times between which it next holds. With a `stage`, `during` counts from its start."""
        first, last = timetable.span(self.stages)
        if self.table.during is not None:
            origin = 0.0 if self.stages is None else timetable.among(self.stages).begins[0]
            first = max(first, origin + self.table.during[0])
            last = min(last, origin + self.table.during[1])
        return first - 1e-9, last + 1e-9

    def clocked(self, at: Samples, timetable: Timetable) -> Samples:
        """Some instants, on the clock by which its target goes."""
        if self.stages is None or self.value.curve is None:
            return at
        return timetable.among(self.stages).clocked(at)

    def _sizes(self) -> Array:
        """A bound near the end of its signal's range, as on a cosine, is as large as their gap."""
        ends = np.array([self.low, self.high])
        sizes = np.where(ends == 0, np.inf, np.abs(ends)).min(axis=0)
        sizes[np.isinf(sizes)] = 1.0 if self.kind in _FORCES else GAP_SIZE
        if self.kind in GAPS:
            sizes[:] = GAP_SIZE
        elif self.kind in ("qpos", "pos", "com", "height", "angle"):
            sizes = sizes.clip(max=LARGEST_POSITION_SIZE)
        rooms = [(self.high - self.low) / 2]
        if self.kind.endswith("axis") and self.table.target is None:
            rooms += [1 - self.low, self.high + 1]
        return np.minimum(sizes, np.where(np.array(rooms) > 0, rooms, np.inf).min(axis=0))


def bind_constraints(tables: Sequence[ConstraintTable], scope: Scope) -> list[Constraint]:
    """The task's own, and last any on the joints' speeds. Raises one error for all their faults."""
    found, faults = [], Faults()
    for i, table in enumerate(tables):
        with faults.noted():
            found.append(Constraint(table, f"constraint[{i}]", scope))
            _check_agreement(found)
    faults.raise_any()
    return found + _speed_limits(scope)


def _speed_limits(scope: Scope) -> list[Constraint]:
    """An impact can break these, and a robot file brings them unasked, so they fail no run."""
    model = scope.signals.model
    limits = speed_limits(model)[scalar_joints(model)]
    if not np.isfinite(limits).any():
        return []
    found = Constraint(ConstraintTable(signal="qvel:*", name="max_speed", max=1), "joints", scope)
    found.low, found.high, found.is_strict = -limits, limits, False
    found.sizes = np.nan_to_num(limits, posinf=1)
    found.tolerances = SPEED_LIMIT_TOLERANCE * found.sizes
    return [found]


def _limits(table: ConstraintTable, key: str, value: Deviation) -> tuple[Array, Array]:
    if table.min is None and table.max is None:
        raise InputError(f"{key}: give a min, a max, or both.")
    with located(f"{key}.min"):
        low = sized(-np.inf if table.min is None else table.min, value.size, value.each)
    with located(f"{key}.max"):
        high = sized(np.inf if table.max is None else table.max, value.size, value.each)
    if (low > high).any():
        raise InputError(f"{key}: cannot be met, since its min is above its max.")
    least, most = value.signal.bounds if table.target is None else (-np.inf, np.inf)
    if (low > most).any() or (high < least).any():
        raise InputError(
            f"{key}: cannot be met, since its signal stays within [{least:.4g}, {most:.4g}]."
        )
    return low, high


def _check_agreement(constraints: list[Constraint]) -> None:
    """Between the last and each earlier one that bounds the same value at the same times."""
    *earlier, last = constraints
    own = {"name", "min", "max", "tolerance"}
    for other in earlier:
        is_same = other.table.model_dump(exclude=own) == last.table.model_dump(exclude=own)
        is_apart = is_same and ((other.low > last.high) | (last.low > other.high)).any()
        if is_apart and not callable(last.table.target):
            raise InputError(f"{last.key}: cannot be met together with {other.key}.")


def start_warnings(constraints: Sequence[Constraint], scope: Scope) -> list[str]:
    """On those that the middle of the task's starts violates."""
    first = Timetable()
    due = [
        c for c in constraints if c.is_strict and first.has_any(c.stages) and c.span(first)[0] <= 0
    ]
    warnings = []
    for each in due:
        excess = each.excess(each.value(scope.start())[0])
        if (excess > each.tolerances).any():
            warnings.append(
                f'{each.key}: the start violates "{each.name}" by {excess.max():.3g}, so the run '
                "will fail. The controller first brings the robot back within it."
            )
    return warnings
