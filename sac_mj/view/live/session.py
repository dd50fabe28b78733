"""The live loop: a source kept up with the wall clock, in a thread of its own.

A viewer only calls the commands, which are queued, and reads `frame`.
"""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mujoco

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.task.revising import keeping_the_rate
from sac_mj.task.task import Task
from sac_mj.view.live.driving import Drive
from sac_mj.view.live.joystick import Joystick
from sac_mj.view.live.source import Live, Moment, Preview, Replay, Source

FRAME_SECONDS = 1 / 30
HISTORY_SECONDS = 4.0
PAUSE_SECONDS = 1.0  # before starting again
RETUNE_SHARE = 1 / 3  # of the time, at most, for a dragged slider that needs a new predictor
SPEEDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
MOST_BEHIND = 0.1  # s of wall time, beyond which the motion slows and does not catch up


@dataclass(frozen=True)
class Frame:
    task: Task
    take: int  # counts the restarts
    history: tuple[Moment, ...]
    costs: tuple[tuple[float, Array], ...]
    preview: Preview
    status: dict[str, str]


class Session:
    """Left alone it starts again at the task's end, or with `seconds` stops after so many.

    Attributes:
        live, replay: the source, if it is of that kind.
        changes: to the task's keys, so far.
        error: why the last change was refused, if it was.
        drive: the speed and the turn of a robot that travels; None for any other.
        joystick: a person's commands, while the controller only assists; otherwise None.
    """

    def __init__(self, source: Source, seconds: float | None) -> None:
        self.source, self._seconds = source, seconds
        self.live = source if isinstance(source, Live) else None
        self.replay = source if isinstance(source, Replay) else None
        self._sought = 0.0
        self.is_paused, self.speed, self.error = False, 1.0, ""
        self.changes: dict[str, Any] = {}
        self.drive = None if self.live is None else Drive.of(source.task)
        self.joystick: Joystick | None = None
        self.failure: BaseException | None = None
        self._pending: dict[str, Any] = {}
        self._commands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="session", daemon=True)
        self._is_stopping = False
        self._take, self._next_retune, self._is_over = 0, 0.0, False
        self._preview: Preview | None  # None once it is out of date
        self._clock_samples: deque[tuple[float, float]]  # recent wall times, each with the source's
        self._restart()
        self._publish()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def stop(self, patience: float) -> bool:
        """Whether it has stopped in time."""
        self._is_stopping = True
        if self.is_running:
            self._thread.join(patience)
        return not self.is_running

    def toggle_pause(self) -> None:
        self.is_paused = not self.is_paused

    def step(self) -> None:
        self.is_paused = True
        self._commands.put(self._advance)

    def step_back(self) -> None:
        """In a record."""
        self.is_paused = True
        self._commands.put(lambda: self._seek(self._history[-1].time - self.source.task.period))

    def seek(self, time: float) -> None:
        """Pause a record at a time. Of many calls between two frames, the last one counts."""
        self.is_paused, self._sought = True, time
        self._commands.put(lambda: self._seek(time) if time == self._sought else None)

    def reset(self) -> None:
        self._commands.put(self._restart)

    def change_speed(self, notches: int) -> None:
        self.speed = SPEEDS[min(max(SPEEDS.index(self.speed) + notches, 0), len(SPEEDS) - 1)]

    def toggle_controller(self) -> None:
        self._steer(Live.switch)

    def toggle_assist(self) -> None:
        self.joystick = None if self.joystick else Joystick(self.source.task)

    def pull(self, spring: mujoco.MjvPerturb) -> None:
        """Until the next call. One that is not active lets go, and clears the last force."""

        def pull(live: Live) -> None:
            if spring.select < live.loop.model.nbody:
                live.loop.pull = spring

        self._steer(pull)

    def move_mocaps(self, positions: Array, quaternions: Array) -> None:
        def move(live: Live) -> None:
            if positions.shape == live.loop.data.mocap_pos.shape:
                live.loop.data.mocap_pos, live.loop.data.mocap_quat = positions, quaternions

        self._steer(move)

    def change(self, key: str, value: Any) -> None:
        self._steer(lambda _: self._pending.update({key: value}))

    def replace(self, task: Task, in_place: bool) -> None:
        """Go on under another task, or unless `in_place` start afresh under it."""

        def swap(live: Live) -> None:
            self.changes, self._pending = {}, {}
            self.error, self.drive = "", Drive.of(task)
            live.retune(task, in_place)
            self.joystick = self.joystick and Joystick(task)
            if not in_place:
                self._restart()

        self._steer(swap)

    def _steer(self, command: Callable[[Live], object]) -> None:
        def steer() -> None:
            if self.live is not None:
                self._is_steered = True
                command(self.live)

        self._commands.put(steer)

    def _run(self) -> None:
        try:
            self._due = time.perf_counter()
            while not self._is_stopping:
                self._turn()
        except BaseException as error:
            self.failure = error
        finally:
            self.source.close()

    def _turn(self) -> None:
        while not self._commands.empty():
            self._commands.get()()
            self._preview = None
        now = time.perf_counter()
        if self._pending and now > self._next_retune:
            self._retune()
        if now > self._published + FRAME_SECONDS:
            self._publish()
        if self.is_paused:
            self._due, self._clock_samples = now, deque(maxlen=self._clock_samples.maxlen)
        if now < self._due or self.is_paused:
            time.sleep(min(max(self._due - now, 0) or math.inf, FRAME_SECONDS / 3))
        elif self._is_over:
            self._restart()
        else:
            self._due = max(self._due, now - MOST_BEHIND) + self.source.task.period / self.speed
            self._advance()

    def _advance(self) -> None:
        if self.live and self.drive and (targets := self.drive.advance(self.source.task.period)):
            self._is_steered = True
            self.live.update(targets)
        self._preview, joystick = None, self.joystick
        if self.live is not None:
            self.live.loop.wanted = None if joystick is None else joystick.ctrl
            self._is_steered |= joystick is not None
        moment = self.source.advance(self.speed)
        if moment is not None:
            self._history.append(moment)
            self._clock_samples.append((time.perf_counter(), moment.time))
        # A robot that someone is steering is not snatched away at the task's end.
        end = self._seconds or (math.inf if self._is_steered else self.source.task.duration)
        if moment is None or moment.time > end - 1e-9:
            if self._seconds is not None:
                self._is_stopping = True
            self._is_over, self._due = True, time.perf_counter() + PAUSE_SECONDS

    def _restart(self) -> None:
        if self.live and self.drive and (targets := self.drive.straighten()):
            self.live.update(targets)
        self._preview = None
        if self.joystick is not None:
            self.joystick.release()
        periods = math.ceil(HISTORY_SECONDS / self.source.task.period)
        self._history = deque([self.source.restart()], maxlen=periods)
        self._costs: deque[tuple[float, Array]] = deque()
        self._clock_samples = deque(maxlen=max(periods // 4, 5))
        self._take, self._is_over, self._is_steered = self._take + 1, False, False
        self._due = time.perf_counter()

    def _seek(self, time: float) -> None:
        if self.replay is None:
            return
        past = self.replay.seek(time, HISTORY_SECONDS)
        self._history = deque((moment for moment, _ in past), self._history.maxlen)
        stride = max(round(FRAME_SECONDS / self.source.task.period), 1)
        self._costs = deque((moment.time, costs) for moment, costs in past[::stride])
        self._take, self._is_over = self._take + 1, False

    def _retune(self) -> None:
        began, pending, self._pending = time.perf_counter(), self._pending, {}
        assert self.live is not None
        pending = dict(
            keeping_the_rate(pending, self.source.task.period)
        )  # A saved task runs alike.
        try:
            self.live.update(pending)
            self.changes, self.error = self.changes | pending, ""
        except InputError as error:
            self.error = str(error)
        self._next_retune = began + (time.perf_counter() - began) / RETUNE_SHARE
        self._preview = None

    def _publish(self) -> None:
        self._preview = preview = self._preview or self.source.preview()
        now = self._history[-1]
        if not self._costs or self._costs[-1][0] < now.time:
            self._costs.append((now.time, preview.costs))
        while self._costs[0][0] < now.time - HISTORY_SECONDS:
            self._costs.popleft()
        status = {
            "task": self.source.task.name,
            "time": f"{now.time:.2f} s",
            **({"stage": now.stage} if now.stage else {}),
            "mode": now.mode,
            **self.source.status(),
            "speed": self._real_time_factor(),
        }
        if (joystick := self.joystick) is not None:
            status |= joystick.status([moment.is_overridden for moment in self._history])
        elif (drive := self.drive) is not None:
            turn = f", turning {drive.turn:g} rad/s" * bool(drive.turn)
            status["drive"] = f"{drive.speed:.2f} m/s{turn}"
        if self.source.fault:
            status["diverged"] = self.source.fault
        self.frame = Frame(
            self.source.task, self._take, tuple(self._history), tuple(self._costs), preview, status
        )
        self._published = time.perf_counter()

    def _real_time_factor(self) -> str:
        if self.is_paused or len(self._clock_samples) < 5:
            return "paused" if self.is_paused else f"{self.speed:.2f} x real time"
        (first_wall, first), (last_wall, last) = self._clock_samples[0], self._clock_samples[-1]
        factor = (last - first) / (last_wall - first_wall)
        is_slowed = factor < 0.9 * self.speed and self.live is not None
        return f"{factor:.2f} x real time" + ", slowed by planning" * is_slowed
