"""A prediction in the making: the rules for what follows each step."""

from collections.abc import Callable

import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.health import is_healthy
from sac_mj.predict.plan import ROUNDING, Plan
from sac_mj.predict.reference.crossing import Crossing
from sac_mj.predict.reference.trajectory import HybridTrajectory, Segment
from sac_mj.signals.signal import Samples


class TrajectoryBuilder:
    """Keeps the steps that a predictor takes, and says which kind to take next.

    A step is always simulated whole, so that contacts keep their stiffness. An event or the
    end of an interval then cuts it, by interpolation, and the grid restarts from that knot.

    Attributes:
        interval_end: under feedback, when the plan's present interval ends.
        resets: declared resets that are due; `reset` must be called before the next step.
    """

    def __init__(
        self,
        system: HybridSystem,
        plan: Plan,
        state: Array,
        guards: Array,
        end: float,
        last_ctrl: Array,
        memory: Array,
    ) -> None:
        self.memory = [memory]  # at each knot so far
        self.plan = plan
        self.state, self.last_ctrl = state, last_ctrl
        self.location = system.tracker.from_guards(guards)
        self.finished = False
        self.diverged = False
        self.resets: tuple[int, ...] = ()
        self._system = system
        self._end, self.interval_end = end, np.inf
        self._interval_ends: list[int] = []
        self._knots: list[Samples] = []
        self._segments: list[Segment] = []
        self._events = 0
        self._just_changed: set[int] = set()
        # A damped contact that already touches is taken as settled; an elastic one may be in
        # the middle of a bounce.
        bouncing = self.location.touching & system.is_elastic
        self._fine_left = max(system.impact_steps[bouncing].tolist(), default=0)

    @property
    def fine(self) -> bool:
        return self._fine_left > 0

    @property
    def step(self) -> float:
        return self._system.steps[self.fine]

    def locates(self, crossing: Crossing) -> bool:
        """Whether to locate a crossing in the next step, or to take that step whole.

        A contact that parts in the very step after it touched chatters, as a toe does that skids.
        Locating that would make no headway, and a contact only pushes, so the whole step is sound.
        A touch is located up to the cap: a whole step without it drives a loaded foot underground.
        """
        chatters = all(
            group in self._just_changed and self.location.touching[group]
            for group in crossing.groups
        )
        return not chatters and self._events < (self._system.settings.max_events or 0)

    def stops_at(self, state: Array) -> bool:
        """Give up if a step has reached this state by diverging."""
        if not is_healthy(state):
            self.finished = self.diverged = True
        return self.diverged

    def extend(
        self,
        knot: Samples,
        reached: Array,
        memory: Array,
        crossing: Crossing | None,
        guards_at: Callable[[Array], Array],
    ) -> None:
        """Take one step, from a knot to a state, perhaps across a guard."""
        before, step = knot.states[0], self.step
        fraction, event = 1.0, None
        if crossing is not None and self.locates(crossing):
            fraction, event = crossing.fraction, crossing.group
        # A fine step is not cut where its interval ends, since that would spoil a bounce.
        end = (
            self._end
            if self.fine or self.interval_end > self._end - ROUNDING
            else self.interval_end
        )
        to_end = (end - before.item(0)) / step
        if is_cut := to_end < fraction + 1e-6:
            self.finished = end == self._end
            fraction, event = to_end if self.finished or to_end < 1 - 1e-6 else 1.0, None
            self._interval_ends.append(len(self._knots))

        self._knots.append(knot)
        self.memory.append(memory)
        self.last_ctrl = knot.ctrl[0]
        length = 1 + (self._segments.pop().steps if self._continues() else 0)
        self._segments.append(Segment(length, self.location, self.fine, fraction, event))
        self._fine_left = max(0, self._fine_left - 1)
        space = self._system.space
        self.state = reached if fraction == 1 else space.between(before, reached, fraction)
        self._just_changed = set()
        if self.finished or (crossing is None and fraction == 1):
            return
        # After a cut, the crossing may still lie ahead.
        guards = guards_at(self.state) if is_cut or crossing is None else crossing.guards
        if self._system.tracker.from_guards(guards).contacts != self.location.contacts:
            self._cross(guards, located=event is not None)

    def reset(self, sense: Callable[[Array], Array]) -> None:
        """Apply the resets that are due, as a step of no length. `sense` gives the sensors."""
        system, before = self._system, self.state
        self._knots.append(Samples(before[None], sense(before)[None], self.last_ctrl[None]))
        self.memory.append(self.memory[-1])
        self._segments.append(Segment(1, self.location, fine=False, resets=self.resets))
        self.state = system.declared.reset(before, self.resets)
        self.location = system.tracker.from_guards(system.guards(self.state, sense(self.state)))
        self.resets, self._just_changed = (), set()

    def trajectory(self, last_sensors: Array, limits: tuple[Array, Array]) -> HybridTrajectory:
        last = Samples(self.state[None], last_sensors[None], self.last_ctrl[None])
        knots = Samples.join([*self._knots, last])
        return HybridTrajectory(
            self.plan,
            knots,
            tuple(self._segments),
            np.array(self.memory),
            tuple(self._interval_ends),
            limits,
        )

    def _continues(self) -> bool:
        """Whether the next step belongs to the last segment."""
        if not self._segments or self._just_changed:
            return False
        last = self._segments[-1]
        return (
            last.event is None and last.fraction == 1 and last.fine == self.fine and not last.resets
        )

    def _cross(self, guards: Array, located: bool) -> None:
        before, self.location = self.location, self._system.tracker.from_guards(guards)
        impacts = self._system.impact_steps * self.location.touching
        if located and np.count_nonzero(impacts):
            self._fine_left = max([self._fine_left, *impacts[~before.touching].tolist()])
        else:
            self._fine_left = 0
        self._events += located
        self.resets = self._system.resets_between(before.touching, self.location.touching)
        self._just_changed = set((before.touching != self.location.touching).nonzero()[0].tolist())
