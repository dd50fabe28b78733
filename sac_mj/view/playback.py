"""Posing a display model as a run was at any time."""

import mujoco
import numpy as np

from sac_mj.run.record import Run
from sac_mj.run.summary import timetable_of
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.overlay import Palette, Trace


class Playback:
    """Plays a run forwards, with no planning and no simulation.

    Attributes:
        mode, stage: their labels at the time last sought.
    """

    def __init__(self, run: Run, display: DisplayModel) -> None:
        self.display = display
        self.trace = Trace(display)
        self.palette = Palette(list(run.task.source.file.modes))
        self.duration = float(run.time[-1])
        self.mode = self.stage = ""
        self._run, self._timetable = run, timetable_of(run)
        self._traced = 0
        self.seek(0.0)

    def seek(self, time: float) -> None:
        run, row = self._run, self._row(time)
        for passed in range(self._traced, row + 1):
            self.display.pose(run.time[passed], run.qpos[passed])
            self.trace.extend(self.palette(str(run.mode[passed])))
        self._traced, self.mode, self.stage = row + 1, str(run.mode[row]), str(run.stage[row])
        self.pose(time)
        self.display.place_goals(self.stage, self._timetable.began_at(time))

    def pose(self, time: float) -> None:
        """Only pose the robot, at any time."""
        run, model, row = self._run, self.display.model, self._row(time)
        qpos = run.qpos[row].copy()
        if row + 1 < len(run.time):
            velocity, span = np.empty(model.nv), run.time[row + 1] - run.time[row]
            mujoco.mj_differentiatePos(model, velocity, span, qpos, run.qpos[row + 1])
            mujoco.mj_integratePos(model, qpos, velocity, time - run.time[row])
        self.display.pose(time, qpos)

    def _row(self, time: float) -> int:
        return max(0, int(np.searchsorted(self._run.time, time + 1e-9)) - 1)
