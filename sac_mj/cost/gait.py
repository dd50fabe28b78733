"""A gait: a clock that asks each foot to rise in its turn. `[gait]`."""

from functools import partial
from typing import Annotated

import mujoco
import numpy as np
from pydantic import Field

from sac_mj.arrays import Array
from sac_mj.cost.deviation import Scope
from sac_mj.cost.terms import SignalTerm, TermTable
from sac_mj.errors import located
from sac_mj.scene.extents import lowest_points
from sac_mj.scene.parts import body_of, find_frame, solid_geoms
from sac_mj.schema import SCALES, NonNegative, Positive, StageNames, Table


class GaitTable(Table):
    """`[gait]`. `feet` gives each foot's phase: the share of a period at which it lands."""

    feet: Annotated[dict[str, float], Field(min_length=1)]
    period: Positive = 0.5
    duty: Annotated[float, Field(gt=0, le=1)] = 0.5
    lift: Annotated[NonNegative, SCALES] = 0.07
    weight: Annotated[NonNegative, SCALES] = 2000.0
    stage: StageNames | None = None


def swing_height(table: GaitTable, phase: float, times: Array) -> Array:
    """Zero for `duty` of each period, and then half a sine up to `lift`; in m, (n,) to (n, 1)."""
    swung = ((times / table.period - phase) % 1 - table.duty).clip(min=0)
    return np.asarray(table.lift * np.sin(np.pi / max(1 - table.duty, 1e-9) * swung)[:, None])


def gait_terms(table: GaitTable, scope: Scope, start: mujoco.MjData) -> list[SignalTerm]:
    """One for each foot, on its height above the ground."""
    model, terms = start.model, []
    mujoco.mj_kinematics(model, start)
    for foot, phase in table.feet.items():
        with located("gait.feet"):
            standing = _standing_height(model, start, *find_frame(model, foot))
        own = TermTable(
            name=f"gait:{foot}",
            signal=f"height:{foot}",
            target=standing,
            weight=table.weight,
            stage=table.stage,
        )
        term = SignalTerm(own, "gait", scope)
        term.deviation, term.moves = (
            term.deviation.moving_by(partial(swing_height, table, phase)),
            True,
        )
        terms.append(term)
    return terms


def _standing_height(model: mujoco.MjModel, start: mujoco.MjData, kind: str, index: int) -> float:
    """How far a point is above the lowest part of its body, turned as that is at the start."""
    point = {"body": start.xpos, "site": start.site_xpos, "geom": start.geom_xpos}[kind][index]
    body = body_of(model, kind, index)
    is_own = (model.body_weldid[model.geom_bodyid] == model.body_weldid[body]) & solid_geoms(model)
    if not is_own.any():
        return 0.0
    return float(point[2] - lowest_points(model, start, np.flatnonzero(is_own))[:, 2].min())
