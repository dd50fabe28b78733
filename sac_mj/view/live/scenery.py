"""A frame on the stage, and what the user's mouse has done to that stage."""

import copy
import itertools

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.state import STATE
from sac_mj.scene.quiet import quieted
from sac_mj.view.live.session import Frame, Session
from sac_mj.view.overlay import Palette, Trace, draw_coils, draw_forecast, draw_goals
from sac_mj.view.stage import Stage

TRACE_POINTS, TRACE_PIXELS = 200, 3
FORECAST_POINTS = 40


class Scenery:
    def __init__(self, frame: Frame) -> None:
        self.stage = Stage(frame.task)
        self.stage.lighten()
        self.palette = Palette(list(frame.task.source.file.modes))
        self._task, self._take, self._traced = frame.task, -1, -1.0
        self._is_pulling = False
        self._ahead = frame.task.start()
        quieted(self._ahead[1])

    def show(self, frame: Frame, scene: mujoco.MjvScene) -> None:
        """Pose the stage, and fill the scene with all that is drawn over it."""
        stage, now, own = self.stage, frame.history[-1], frame.task.model.nmocap
        if frame.task is not self._task:
            self._task = frame.task
            stage.aim_at(frame.task)
        if frame.take != self._take:
            self._take, self._traced, self._trace = frame.take, -1.0, Trace(stage, TRACE_POINTS)
        if frame.outlook.mocap is not None:
            stage.data.mocap_pos[:own], stage.data.mocap_quat[:own] = frame.outlook.mocap
        for moment in list(
            itertools.takewhile(lambda m: m.time > self._traced, reversed(frame.history))
        )[::-1]:
            stage.pose(moment.time, moment.qpos)
            self._trace.extend(self.palette(moment.mode))
        self._traced, scene.ngeom = now.time, 0
        if frame.outlook.states is not None:
            self._draw_forecast(frame, frame.outlook.states, scene)

        stage.pose(now.time, now.qpos)
        stage.place_goals()
        # A pull with the mouse is scaled by the inertia.
        mujoco.mj_fwdPosition(stage.model, stage.data)
        self._placed = stage.data.mocap_pos.copy(), stage.data.mocap_quat.copy()
        draw_coils(scene, stage)
        draw_goals(scene, stage, TRACE_PIXELS)
        self._trace.draw(scene, TRACE_PIXELS)

    def pass_on(self, data: mujoco.MjData, perturb: mujoco.MjvPerturb, session: Session) -> None:
        """Tell the session of the mouse's pull, or of what it has dragged in the stage's data."""
        model, spring = self._task.model, copy.copy(perturb)
        own, is_pulling = model.nmocap, bool(spring.active) and 0 < spring.select < model.nbody
        if is_pulling or self._is_pulling:
            self._is_pulling = is_pulling
            session.pull(spring if is_pulling else mujoco.MjvPerturb())
        moves, turns = data.mocap_pos - self._placed[0], data.mocap_quat - self._placed[1]
        if moves[:own].any() or turns[:own].any():
            session.move_mocaps(data.mocap_pos[:own].copy(), data.mocap_quat[:own].copy())
        for goal, move in zip(self.stage.goals, moves[own:], strict=True):
            if np.abs(move[goal.axes]).max() > 1e-3:
                table = self._task.source.file.cost[goal.term]
                key = "offset" if goal.deviation.moves else "target"
                value = np.add(getattr(table, key) or 0.0, move[goal.axes])
                session.change(f"cost[{goal.term}].{key}", value.round(3).tolist())

    def _draw_forecast(self, frame: Frame, states: Array, scene: mujoco.MjvScene) -> None:
        """The modes are read from MuJoCo's contacts, since a predictor may not watch them all."""
        system, (model, data) = frame.task.problem.system, self._ahead
        if frame.outlook.mocap is not None:
            data.mocap_pos, data.mocap_quat = frame.outlook.mocap
        rows = np.linspace(0, len(states) - 1, min(len(states), FORECAST_POINTS)).astype(int)
        points, locations = [], []
        for state in states[np.union1d(rows, frame.outlook.events).astype(int)]:
            mujoco.mj_setState(model, data, state, STATE)
            locations.append(system.locate(model, data))
            self.stage.pose(state[0], state[system.space.qpos])
            points.append(self.stage.point(self.stage.traced))
        pairs = enumerate(itertools.pairwise(locations), 1)
        impacts = [i for i, (before, after) in pairs if (after.touching & ~before.touching).any()]
        colours = [self.palette(location.label) for location in locations]
        draw_forecast(scene, points, colours, impacts, self.stage.size)
