"""Signals, for the kernels. `Signal.read` is the plain version."""

import math

from sac_mj.predict.kernels.layout import CTRL, GROUND, LANDING, PRODUCT, SENSORS, Sums
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.struct import F1, F2
from sac_mj.signals.edges import COSINE, FARTHEST, IS_GAP, LENGTH, SINE, WIDEST_GAP, X, Y, Z
from sac_mj.signals.terrain import SKY, SPACING


@kernel
def read_sum(own: Sums, index: int, state: F1, sensors: F1, ctrl: F1, ray: F2) -> float:
    """One of the sums, at one instant. `ray` is room for an origin and a direction."""
    total = 0.0
    for i in range(own.firsts[index], own.firsts[index + 1]):
        source, first, last = own.reads[i, 0], own.reads[i, 1], own.reads[i, 2]
        value, place, other = math.inf, own.columns[first], own.columns[last - 1]
        if source == PRODUCT:
            value = sensors[place] * sensors[other]
        elif source == GROUND:
            value = _ground(own, sensors[place:], sensors[other:], own.aheads[i], ray)
        elif source == LANDING:
            value = _landing(own, sensors[place:], sensors[other:])
        else:
            array = sensors if source == SENSORS else ctrl if source == CTRL else state
            value = array[place]
            for entry in range(first + 1, last):
                value = min(value, array[own.columns[entry]])
        axis = own.headings[i, 0]
        if axis >= 0:
            yaw = math.atan2(sensors[axis + 1], sensors[axis])
            value *= math.sin(yaw) if own.headings[i, 1] else math.cos(yaw)
        total += own.factors[i] * value
    return total


@kernel
def _ground(own: Sums, point: F1, heading: F1, ahead: float, ray: F2) -> float:
    """As `Terrain.highest`."""
    if not math.isnan(own.ground_level):
        return own.ground_level
    count, yaw = math.ceil(abs(ahead) / SPACING), math.atan2(heading[1], heading[0])
    highest, group = -math.inf, pointer(own.ground_group)
    for i in range(count + 1):
        length = i * ahead / max(count, 1)
        ray[0, 0], ray[0, 1] = point[0] + length * math.cos(yaw), point[1] + length * math.sin(yaw)
        ray[0, 2], ray[1, 2] = SKY, -1
        model, data = own.ground_model, own.ground_data
        far = mj.mj_ray(model, data, pointer(ray[0]), pointer(ray[1]), group, 1, -1, 0, 0)
        highest = max(highest, SKY - far) if far >= 0 else highest
    return highest if highest > -math.inf else 0.0


@kernel
def _landing(own: Sums, point: F1, velocity: F1) -> float:
    """As `landing_distances`."""
    least, sign, gravity, height, seconds = FARTHEST**2, 1.0, own.gravity, math.nan, 0.0
    for i in range(len(own.edges)):
        edge = own.edges[i]
        if edge[Z] != height:  # A box's edges come together, and share their height.
            height = edge[Z]
            speed = math.sqrt(max(velocity[2] ** 2 + 2 * gravity * (point[2] - height), 0.0))
            seconds = (velocity[2] + speed) / gravity
        x = point[0] + velocity[0] * seconds - edge[X]
        y = point[1] + velocity[1] * seconds - edge[Y]
        along, beyond = x * edge[COSINE] + y * edge[SINE], x * edge[SINE] - y * edge[COSINE]
        square = (along - min(max(along, 0.0), edge[LENGTH])) ** 2 + beyond**2
        if square < least:
            least, sign = square, -1.0 if edge[IS_GAP] and 0 < beyond < WIDEST_GAP else 1.0
    return sign * math.sqrt(least)
