"""Keeping a record while a run goes on, so that a kill loses little of it."""

import threading
import time
from pathlib import Path

from sac_mj.files import unused
from sac_mj.run.loop import ClosedLoop
from sac_mj.run.record import Run, check_record_folder, save_outcome
from sac_mj.task.task import Task

SAVE_SECONDS = 20.0  # of wall time


class Recorder:
    """Refuses a bad folder at once. Call `tick` after each period, and `save` at any end.

    Attributes:
        written: the folder of each run so far.
    """

    def __init__(self, folder: Path, overwrite: bool) -> None:
        check_record_folder(folder, overwrite)
        self.folder, self._overwrite = folder, overwrite
        self._due, self._lock = time.monotonic() + SAVE_SECONDS, threading.Lock()
        self._saved: Task | None = None
        self.written: list[Path] = []

    def tick(self, loop: ClosedLoop) -> None:
        if time.monotonic() > self._due:
            self.save(loop.result())

    def save(self, run: Run) -> None:
        with self._lock:
            if run.task is self._saved:
                save_outcome(run, self.folder)
            else:
                run.save(self.folder, overwrite=self._overwrite or self._saved is not None)
            self.written += [self.folder] * (self._saved is None)
            self._saved, self._due = run.task, time.monotonic() + SAVE_SECONDS

    def set_aside(self, run: Run) -> None:
        """Save a run that has begun in a numbered folder, since the next is to replace it."""
        if len(run.time) > 1:
            self.save(run)
            run.save(folder := self._numbered())
            self.written.append(folder)

    def finish(self, run: Run) -> None:
        """Save a run, unless it has not begun. Any later run gets a new folder, with a number."""
        if len(run.time) > 1 or run.summary["fault"]:
            self.save(run)
        with self._lock:
            if self._saved is not None:
                self.folder, self._saved, self._overwrite = self._numbered(), None, False

    def _numbered(self) -> Path:
        first = self.written[0]
        return unused(first if first.stem.strip(".") else first.resolve())
