"""Planning in a thread of its own while the plant runs on, as on hardware."""

import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import mujoco

from sac_mj.run.loop import ClosedLoop

REMEMBERED = 20  # plans
MARGIN = 1.2  # on the second longest of their delays


class PlanningThread:
    """Call `tick` before each period of a plant that is kept up with the wall clock.

    Attributes:
        delay: t_calc, in the plant's seconds: what recent plans took, with a margin.
        plans, missed: those finished, and those that came after their action was due.
    """

    def __init__(self) -> None:
        self.delay, self.plans, self.missed = 0.0, 0, 0
        self._delays: deque[float] = deque([0.0, 0.0], maxlen=REMEMBERED)
        self._executor = ThreadPoolExecutor(1, "planner")
        self._pending: Future[None] | None = None

    def tick(self, loop: ClosedLoop, speed: float) -> None:
        """Start a plan from the present state, unless the last is still under way."""
        if self._pending is not None and not self._pending.done():
            return
        self.wait()
        self._pending = self._executor.submit(
            self._plan, loop, loop.snapshot(), speed, time.perf_counter()
        )

    def wait(self) -> None:
        """For the plan under way. Raises any error that it met."""
        pending, self._pending = self._pending, None
        if pending is not None:
            pending.result()

    def close(self) -> None:
        self._executor.shutdown()

    def _plan(self, loop: ClosedLoop, data: mujoco.MjData, speed: float, began: float) -> None:
        task = loop.task
        # The plant runs a period at a time, so an action can only begin at the start of one.
        periods = max(1, math.ceil(MARGIN * sorted(self._delays)[-2] / task.period))
        longest = max(task.problem.settings.table.horizon / 2, task.period)
        self.delay = min(max(periods * task.period, task.problem.settings.table.delay), longest)
        loop.controller.plan_ahead(data, self.delay, loop.wanted)
        loop.plan_seconds = time.perf_counter() - began
        self._delays.append(loop.plan_seconds * speed)
        self.plans += 1
        self.missed += self._delays[-1] > self.delay
