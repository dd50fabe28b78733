"""A gait: a clock that asks each foot to rise in its turn. `[gait]`, or `[[gait]]` for several."""

from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import mujoco
import numpy as np
from pydantic import BeforeValidator, Field

from sac_mj.arrays import Array
from sac_mj.cost.deviation import Scope
from sac_mj.cost.term_table import TermTable
from sac_mj.cost.terms import SignalTerm
from sac_mj.errors import InputError, located
from sac_mj.scene.extents import lowest_points
from sac_mj.scene.parts import body_of, find_frame, position_of, solid_geoms
from sac_mj.schema import SCALES, NonNegative, Positive, StageNames, Table, is_number, keyed


class Pattern(NamedTuple):
    phases: tuple[float, float, float, float]  # front left, front right, rear left, rear right
    duty: float


PATTERNS = {
    "trot": Pattern((0, 0.5, 0.5, 0), 0.5),
    "pace": Pattern((0, 0.5, 0, 0.5), 0.6),
    "bound": Pattern((0, 0, 0.5, 0.5), 0.5),
    "walk": Pattern((0.25, 0.75, 0, 0.5), 0.75),
}
DUTY, BIPED_DUTY = 0.5, 0.6  # with no pattern, and for a walk on two feet


def _feet(value: Any) -> Any:
    is_named = isinstance(value, list) and all(isinstance(name, str) for name in value)
    is_phased = isinstance(value, dict) and all(map(is_number, value.values()))
    if not (value and (is_named or is_phased)):
        raise ValueError("should be a list of names, or a table of each foot's phase")
    return value


class GaitTable(Table):
    """A foot's phase is the share of a period at which it lands. A `pattern` sets them all."""

    feet: Annotated[dict[str, float] | list[str], BeforeValidator(_feet)] | None = None
    pattern: Literal["trot", "pace", "bound", "walk"] | None = None
    period: Positive = 0.5
    duty: Annotated[float, Field(gt=0, le=1)] | None = None
    lift: Annotated[NonNegative, SCALES] = 0.07
    weight: Annotated[NonNegative, SCALES] = 2000.0
    stage: StageNames | None = None


class _Gait(NamedTuple):
    key: str
    stages: list[str] | None
    feet: set[str]


def swing_height(table: GaitTable, duty: float, phase: float, times: Array) -> Array:
    """Zero for `duty` of each period, and then half a sine up to `lift`; in m, (n,) to (n, 1)."""
    swung = ((times / table.period - phase) % 1 - duty).clip(min=0)
    return np.asarray(table.lift * np.sin(np.pi / max(1 - duty, 1e-9) * swung)[:, None])


def gait_terms(
    tables: GaitTable | list[GaitTable] | None, scope: Scope, start: mujoco.MjData
) -> list[SignalTerm]:
    """One for each foot of each gait, on its height above the ground.

    A gait of one stage begins with it. Any other keeps the run's clock, and so its stride.
    """
    mujoco.mj_kinematics(start.model, start)
    earlier: list[_Gait] = []
    terms, feet = [], None
    for key, table in keyed(tables or [], "gait"):
        if (feet := table.feet or feet) is None:
            raise InputError(f"{key}.feet: is required.")
        scope.among_stages(table.stage, key)  # refuses an unknown name
        _check_alone(key, table, {*feet}, earlier)
        earlier.append(_Gait(key, table.stage, {*feet}))
        with located(f"{key}.feet"):
            frames = {foot: find_frame(start.model, foot) for foot in feet}
        phases, duty = _timing(key, table, feet, frames, start)
        for foot, phase in phases.items():
            own = TermTable(
                name=f"{key}:{foot}",
                signal=f"height:{foot}",
                target=_standing_height(start, *frames[foot]),
                weight=table.weight,
                stage=table.stage,
            )
            term = SignalTerm(own, key, scope)
            swing = partial(swing_height, table, table.duty or duty, phase)
            term.aim(term.deviation.moving_by(swing, restarts=len(table.stage or ()) == 1))
            terms.append(term)
    return terms


def _check_alone(key: str, table: GaitTable, feet: set[str], earlier: list[_Gait]) -> None:
    """Two gaits for the same feet at once would fight."""
    for other in earlier:
        is_apart = table.stage and other.stages and not {*table.stage} & {*other.stages}
        if feet & other.feet and not is_apart:
            raise InputError(
                f"{key}.stage: {other.key} moves the same feet at the same time. Give each gait "
                "stages of its own."
            )


def _timing(
    key: str,
    table: GaitTable,
    feet: dict[str, float] | list[str],
    frames: dict[str, tuple[str, int]],
    start: mujoco.MjData,
) -> tuple[dict[str, float], float]:
    """Each foot's phase, and the usual duty."""
    if table.pattern is None:
        if isinstance(feet, list):
            raise InputError(f"{key}.pattern: is required, unless `feet` gives each one's phase.")
        return feet, DUTY
    if isinstance(table.feet, dict):
        raise InputError(f"{key}.feet: should be a list of names, since a pattern sets the phases.")
    if len(frames) == 2 and table.pattern == "walk":
        return dict(zip(frames, (0.0, 0.5), strict=True)), BIPED_DUTY
    corners = _corners(start, list(frames.values()))
    if sorted(corners) != [0, 1, 2, 3]:
        raise InputError(
            f"{key}.pattern: a {table.pattern} needs four feet, one at each corner of the robot"
            f"{', or two' * (table.pattern == 'walk')}. Give each foot's phase in `feet` instead."
        )
    phases, duty = PATTERNS[table.pattern]
    return {foot: phases[corner] for foot, corner in zip(frames, corners, strict=True)}, duty


def _corners(start: mujoco.MjData, frames: list[tuple[str, int]]) -> list[int]:
    """Each foot's place in a `Pattern`. The robot faces along the x axis of its base."""
    points = np.array([position_of(start, *frame) for frame in frames])
    root = start.model.body_rootid[body_of(start.model, *frames[0])]
    ahead = start.xmat[root].reshape(3, 3)[:, 0]
    spokes = points - points.mean(axis=0)
    is_rear, is_right = spokes[:, :2] @ ahead[:2] < 0, np.cross(ahead, spokes)[:, 2] < 0
    return list((2 * is_rear + is_right).tolist())


def _standing_height(start: mujoco.MjData, kind: str, index: int) -> float:
    """How far a point is above the lowest part of its body, turned as that is at the start."""
    model = start.model
    body = body_of(model, kind, index)
    is_own = (model.body_weldid[model.geom_bodyid] == model.body_weldid[body]) & solid_geoms(model)
    if not is_own.any():
        return 0.0
    lowest = lowest_points(model, start, np.flatnonzero(is_own))[:, 2].min()
    return float(position_of(start, kind, index)[2] - lowest)
