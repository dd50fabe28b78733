"""A frame on the puppet, and what the user's mouse has done to that puppet."""

import copy
import itertools

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.plant.state import STATE
from sac_mj.scene.quiet import quieted
from sac_mj.view.display_model import Puppet
from sac_mj.view.live.session import Frame, Session
from sac_mj.view.overlay import Palette, Trace, draw_coils, draw_forecast, draw_ghost, draw_goals

TRACE_POINTS, TRACE_PIXELS = 200, 3
FORECAST_POINTS = 40


class Scenery:
    def __init__(self, frame: Frame) -> None:
        self.puppet = Puppet(frame.task)
        self.puppet.lighten()
        self.palette = Palette(list(frame.task.source.file.modes))
        self._task, self._take, self._traced = frame.task, -1, -1.0
        self._is_pulling = False
        self._ahead = frame.task.start()
        quieted(self._ahead[1])

    def show(self, frame: Frame, scene: mujoco.MjvScene) -> None:
        """Pose the puppet, and fill the scene with all that is drawn over it."""
        puppet, now, own = self.puppet, frame.history[-1], frame.task.model.nmocap
        if frame.task is not self._task:
            self._task = frame.task
            puppet.aim_at(frame.task)
        if frame.take != self._take:
            self._take, self._traced, self._trace = frame.take, -1.0, Trace(puppet, TRACE_POINTS)
        if frame.outlook.mocap is not None:
            puppet.data.mocap_pos[:own], puppet.data.mocap_quat[:own] = frame.outlook.mocap
        for moment in list(
            itertools.takewhile(lambda m: m.time > self._traced, reversed(frame.history))
        )[::-1]:
            puppet.pose(moment.time, moment.qpos)
            self._trace.extend(self.palette(moment.mode))
        self._traced, scene.ngeom = now.time, 0
        if frame.outlook.states is not None:
            self._draw_forecast(frame, frame.outlook.states, scene)

        puppet.pose(now.time, now.qpos)
        puppet.place_goals(now.stage)
        # A pull with the mouse is scaled by the inertia.
        mujoco.mj_fwdPosition(puppet.model, puppet.data)
        self._placed = puppet.data.mocap_pos.copy(), puppet.data.mocap_quat.copy()
        draw_coils(scene, puppet)
        draw_ghost(scene, puppet)
        draw_goals(scene, puppet, TRACE_PIXELS)
        self._trace.draw(scene, TRACE_PIXELS)

    def pass_on(self, data: mujoco.MjData, perturb: mujoco.MjvPerturb, session: Session) -> None:
        """Tell the session of the mouse's pull, or of what it has dragged in the puppet's data."""
        model, spring = self._task.model, copy.copy(perturb)
        own, is_pulling = model.nmocap, bool(spring.active) and 0 < spring.select < model.nbody
        if is_pulling or self._is_pulling:
            self._is_pulling = is_pulling
            session.pull(spring if is_pulling else mujoco.MjvPerturb())
        moves, turns = data.mocap_pos - self._placed[0], data.mocap_quat - self._placed[1]
        if moves[:own].any() or turns[:own].any():
            session.move_mocaps(data.mocap_pos[:own].copy(), data.mocap_quat[:own].copy())
        for goal, move in zip(self.puppet.goals, moves[own:], strict=True):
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
            self.puppet.pose(state[0], state[system.space.qpos])
            points.append(self.puppet.point(self.puppet.traced))
        pairs = enumerate(itertools.pairwise(locations), 1)
        impacts = [i for i, (before, after) in pairs if (after.touching & ~before.touching).any()]
        colours = [self.palette(location.label) for location in locations]
        draw_forecast(scene, points, colours, impacts, self.puppet.size)
