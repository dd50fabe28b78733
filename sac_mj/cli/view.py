"""What `view` does."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from sac_mj.cli.request import Request
from sac_mj.cli.status import DONE, INTERRUPTED, MISSED
from sac_mj.errors import InputError
from sac_mj.run.record import Run
from sac_mj.run.recorder import Recorder
from sac_mj.shutdown import deferred_shutdown
from sac_mj.view.live.files import TaskFiles
from sac_mj.view.live.picker import Picker
from sac_mj.view.live.session import Session
from sac_mj.view.live.source import Live, Replay

PATIENCE = 1.0  # s, for a plan under way at the end
SWITCH_SECONDS = 5e-4  # Python's own 5 ms would keep the loop waiting while a frame is drawn.


@dataclass(frozen=True)
class Viewing:
    web: bool
    port: int | None
    is_public: bool
    is_async: bool
    assists: bool
    out: Path | None
    force: bool
    is_picking: bool  # whether no task was named


def view_source(request: Request, viewing: Viewing) -> int:
    if not viewing.web and (viewing.is_public or viewing.port is not None):
        raise InputError("--port and --public go with --web.")
    if request.is_record and (viewing.is_async or viewing.assists or viewing.out):
        raise InputError(
            f"{request.source} is a record, so --async, --assist and --out do not apply."
        )
    is_fixed = viewing.out is not None or request.duration is not None or request.is_record
    if viewing.is_picking and (is_fixed or request.overrides or request.vary or request.planner):
        raise InputError(
            "--planner, --set, --vary, --duration and --out need a task: see `sac-mj list`."
        )
    picker = None if is_fixed else Picker(viewing.is_picking)
    source = request.record() if request.is_record else request.task()
    recorder = None if viewing.out is None else Recorder(viewing.out, viewing.force)
    if not viewing.web:
        from sac_mj.view.live import desktop

        desktop.prepare()
    if isinstance(source, Run):
        session = Session(Replay(source), request.duration)
    else:
        seconds = source.duration if viewing.out else request.duration
        live = Live(source, request.seed or 0, request.threads, seconds, viewing.is_async)
        live.recorder = recorder
        session = Session(live, seconds)
        if viewing.assists:
            session.toggle_assist()

    sys.setswitchinterval(SWITCH_SECONDS)
    status = DONE
    try:
        if viewing.web:
            from sac_mj.view.live.web import serve

            changes = request.changes() | request.variations
            files = TaskFiles(request.source, changes) if session.live else None
            serve(session, files, picker, viewing.port or 0, viewing.is_public)
        else:
            desktop.show(session, picker)
    except KeyboardInterrupt:
        status = INTERRUPTED
    finally:
        with deferred_shutdown():
            has_stopped = session.stop(PATIENCE)
            if recorder is not None and session.live is not None:
                recorder.finish(session.live.loop.result())
    if session.failure is not None:
        raise session.failure
    if session.live is not None:
        status = max(status, _conclude(session.live))
    if not has_stopped:  # Python would crash if it shut down under a running kernel.
        sys.stderr.flush()
        os._exit(status)
    return status


def _conclude(live: Live) -> int:
    if (thread := live.planning_thread) is not None:
        print(f"missed {thread.missed} of {thread.plans} deadlines", file=sys.stderr)
    if live.recorder is not None:
        folders = ", ".join(map(str, live.recorder.written))
        print(
            f"wrote {folders}" if folders else "nothing ran, so there is no record", file=sys.stderr
        )
    if live.fault is not None:
        print(f"the plant diverged: {live.fault}", file=sys.stderr)
    return DONE if live.fault is None else MISSED
