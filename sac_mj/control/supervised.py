"""The controller as the package's own simulation, viewers and checks see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import mujoco

from sac_mj.arrays import Array
from sac_mj.control.adaptation.adaptation import Forces
from sac_mj.control.controller import Controller, TaskLike
from sac_mj.control.stats import SolverStats
from sac_mj.cost.timetable import Timetable
from sac_mj.hybrid.tracker import Location
from sac_mj.predict.plan import Plan
from sac_mj.signals.signal import Samples

if TYPE_CHECKING:
    from sac_mj.predict.kernels.layout import Following


class SupervisedController(Controller):
    """Adds what only the owner of a simulated plant needs. None of it is public."""

    plant: mujoco.MjData | None = (
        None  # on which forces are read, if `plan` is given a blurred copy
    )

    def _forces_on(self, data: mujoco.MjData) -> Forces:
        return super()._forces_on(self.plant or data)

    def _prepare_for_real_time(self) -> None:
        """A simulation can wait."""

    def _warn(self, topic: str, text: str) -> None:
        """The owner of the plant reports what happens to it."""

    @property
    def stage_index(self) -> int:
        """The index of the present stage; 0 if the task has none."""
        return self._loop.stage_machine.index

    @property
    def timetable(self) -> Timetable:
        """The present stage, and those that the last plan saw coming."""
        return self._loop.timetable

    @property
    def stats(self) -> SolverStats:
        return self._loop.stats

    @property
    def predictor_steps(self) -> int:
        return self._loop.predictor.calls

    @property
    def committed(self) -> Plan:
        """What is applied until the next plan."""
        return self._loop.committed

    @property
    def intended(self) -> Plan:
        """What the last cycle predicted."""
        return self._loop.intended

    def adopt(self, task: TaskLike) -> None:
        """Go on at once under another task for the same robot. No plan may be under way."""
        self._adopt(task)
        self._updated_loop()

    def expect_pushes(self) -> None:
        """Give no warning that applied forces are left out of predictions."""
        self._loop.warns_of_forces = False

    def plan_with(self, data: mujoco.MjData, now: float | None, wanted: Array | None) -> None:
        """As `plan`. A person's command, if there is one, is passed as by `assist`."""
        self._planned(data, now, wanted)

    def plan_ahead(self, data: mujoco.MjData, delay: float, wanted: Array | None = None) -> None:
        """Plan for a plant that runs on meanwhile: to begin after a delay, and to last as long."""
        loop = self._begin_plan()
        loop.problem.system.state_of(data)
        forces = self._force_reader.read(loop.problem, data)
        loop.plan(data, delay, delay, forces=forces, wanted=wanted)

    def rest(self) -> None:
        """Apply the nominal control until the next plan."""
        self._loop.rest()

    def apply_measured(
        self, data: mujoco.MjData, measure: Callable[[], Array] | None, location: Location | None
    ) -> Location:
        """As `apply`, with the gains acting on the state that `measure` gives, if it is given.

        A caller that knows the plant's location saves the work of finding it.
        """
        return self._loop.apply(data, data.model.opt.timestep, measure, location)

    def apply_held(self, data: mujoco.MjData, measure: Callable[[], Array] | None) -> Location:
        """The same, for a command that is held as `controller.command_rate` says."""
        return self._loop.apply(data, self._loop.settings.hold, measure)

    def note(self, location: Location) -> None:
        """Let the stages know of a location that no `apply` was given."""
        self._loop.stage_machine.note(location)

    def lend_plan(self, data: mujoco.MjData, until: float) -> "Following | None":
        """The law that gives every command until a time, if `apply` would do no more than that."""
        return self._loop.lend_plan(data, until)

    def take_back(self, law: "Following", steps: Samples, location: Location) -> None:
        """Learn of the steps that were taken under that law."""
        self._loop.filter.take_back(law, steps.states[:, 0], steps.ctrl, location.disabled)

    def keep_to(self, schedule: Timetable) -> None:
        """Begin this run's stages at these times."""
        self._loop.stage_machine.schedule = schedule

    def drop_filter(self) -> None:
        """Send the rest of this run's commands without trying them against the constraints."""
        self._loop.filter.constraints = None

    def holds_until(self, plan: Plan, time: float) -> float:
        """Until when the command of this time stays the same, if the contacts do."""
        return self._loop.filter.lasts_until(plan, time)

    def wake_threads(self) -> None:
        """Keep the predictor's threads awake, since a plan is about to begin."""
        self._loop.predictor.wake_threads()

    def advanced(self, state: Array, data: mujoco.MjData) -> Array:
        """An old state, carried up to the time in `data` under the commands sent meanwhile."""
        return self._measurements.advanced(self._loop, state, data.time, data)

    def sense(self, data: mujoco.MjData) -> Samples:
        """A state as the conditions of the stages read it."""
        return self._loop.stage_machine.sense(self._loop.problem.system.space.of(data), data)
