"""A frame on the display model, and what the user's mouse has done to that display model."""

import copy
import itertools

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.state import STATE
from sac_mj.scene.quiet import quieted
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.live.joystick import was_overridden
from sac_mj.view.live.session import Frame, Session
from sac_mj.view.overlay import (
    Palette,
    Trace,
    draw_coils,
    draw_ghost,
    draw_goals,
    draw_lamp,
    draw_prediction,
)

TRACE_POINTS, TRACE_PIXELS = 200, 3
PREDICTION_POINTS = 40
VERDICTS = (0.1, 0.75, 0.3, 1.0), (0.95, 0.15, 0.1, 1.0)  # The command passes; it is overridden.


class Scenery:
    def __init__(self, frame: Frame) -> None:
        self.display = DisplayModel(frame.task)
        self.display.lighten()
        self.palette = Palette(list(frame.task.source.file.modes))
        self._task, self._take, self._traced = frame.task, -1, -1.0
        self._is_pulling = False
        self._ahead = frame.task.start()
        quieted(self._ahead[1])

    def show(self, frame: Frame, scene: mujoco.MjvScene) -> None:
        """Pose the display model, and fill the scene with all that is drawn over it."""
        display, now, own = self.display, frame.history[-1], frame.task.model.nmocap
        if frame.task is not self._task:
            self._task = frame.task
            display.aim_at(frame.task)
        if frame.take != self._take:
            self._take, self._traced, self._trace = frame.take, -1.0, Trace(display, TRACE_POINTS)
        if frame.preview.mocap is not None:
            display.data.mocap_pos[:own], display.data.mocap_quat[:own] = frame.preview.mocap
        for moment in list(
            itertools.takewhile(lambda m: m.time > self._traced, reversed(frame.history))
        )[::-1]:
            display.pose(moment.time, moment.qpos)
            verdict = moment.is_overridden
            self._trace.extend(self.palette(moment.mode) if verdict is None else VERDICTS[verdict])
        self._traced, scene.ngeom = now.time, 0
        if frame.preview.states is not None:
            self._draw_prediction(frame, frame.preview.states, scene)

        display.pose(now.time, now.qpos)
        display.place_goals(now.stage, now.stage_start)
        # A pull with the mouse is scaled by the inertia.
        mujoco.mj_fwdPosition(display.model, display.data)
        self._placed = display.data.mocap_pos.copy(), display.data.mocap_quat.copy()
        if now.is_overridden is not None:
            has_stepped_in = was_overridden(
                [m.is_overridden for m in frame.history], frame.task.period
            )
            draw_lamp(scene, display, VERDICTS[has_stepped_in])
        draw_coils(scene, display)
        draw_ghost(scene, display)
        draw_goals(scene, display, TRACE_PIXELS)
        self._trace.draw(scene, TRACE_PIXELS)

    def pass_on(self, data: mujoco.MjData, perturb: mujoco.MjvPerturb, session: Session) -> None:
        """Tell the session of the mouse's pull, or of what it has dragged in the display."""
        model, spring = self._task.model, copy.copy(perturb)
        own, is_pulling = model.nmocap, bool(spring.active) and 0 < spring.select < model.nbody
        if is_pulling or self._is_pulling:
            self._is_pulling = is_pulling
            session.pull(spring if is_pulling else mujoco.MjvPerturb())
        moves, turns = data.mocap_pos - self._placed[0], data.mocap_quat - self._placed[1]
        if moves[:own].any() or turns[:own].any():
            session.move_mocaps(data.mocap_pos[:own].copy(), data.mocap_quat[:own].copy())
        for goal, move in zip(self.display.goals, moves[own:], strict=True):
            if np.abs(move[goal.axes]).max() > 1e-3:
                table = self._task.source.file.cost[goal.term]
                key = "offset" if goal.deviation.moves else "target"
                value = np.add(getattr(table, key) or 0.0, move[goal.axes])
                session.change(f"cost[{goal.term}].{key}", value.round(3).tolist())

    def _draw_prediction(self, frame: Frame, states: Array, scene: mujoco.MjvScene) -> None:
        """The modes are read from MuJoCo's contacts, since a predictor may not watch them all."""
        system, (model, data) = frame.task.problem.system, self._ahead
        if frame.preview.mocap is not None:
            data.mocap_pos, data.mocap_quat = frame.preview.mocap
        rows = np.linspace(0, len(states) - 1, min(len(states), PREDICTION_POINTS)).astype(int)
        points, locations = [], []
        for state in states[np.union1d(rows, frame.preview.events).astype(int)]:
            mujoco.mj_setState(model, data, state, STATE)
            locations.append(system.locate(model, data))
            self.display.pose(state[0], state[system.space.qpos])
            points.append(self.display.point(self.display.traced))
        pairs = enumerate(itertools.pairwise(locations), 1)
        impacts = [i for i, (before, after) in pairs if (after.touching & ~before.touching).any()]
        colours = [self.palette(location.label) for location in locations]
        draw_prediction(scene, points, colours, impacts, self.display.size)
