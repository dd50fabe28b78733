"""What `run`, `render` and `view` do. Each returns its exit status."""

import json
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sac_mj.cli.report import describe, progress_bar
from sac_mj.cli.request import Request
from sac_mj.cli.status import DONE, INTERRUPTED, MISSED
from sac_mj.errors import InputError
from sac_mj.files import check_writable


def run_task(request: Request, out: Path | None, as_json: bool, force: bool) -> int:
    loop = request.loop(request.task())
    if out is not None:
        check_writable(out, force, is_folder=True)
    with _deferred_interrupt() as interrupted:
        with progress_bar("running", loop.task.duration) as progress:
            while not (loop.finished or interrupted.is_set()):
                loop.step()
                progress(loop.data.time)
        run = loop.result()
        if out is not None:
            run.save(out, overwrite=force)
    print(json.dumps(run.summary, indent=2) if as_json else describe(run))
    if out is not None:
        print(f"wrote {out}", file=sys.stderr)
    if run.summary["status"] == "interrupted":
        return INTERRUPTED
    return DONE if run.success else MISSED


def render_source(request: Request, output: Path, size_text: str | None, force: bool) -> int:
    from sac_mj.view.render import check_output, render

    size = None if size_text is None else _parse_size(size_text)
    if request.is_record:
        if request.duration is not None:
            raise InputError(f"{request.source} is a record, which --duration cannot change.")
        run, status = request.record(), DONE
    else:
        loop = request.loop(request.task())
        check_output(output, size, force)
        with progress_bar("running", loop.task.duration) as progress:
            loop.run(progress)
        run = loop.result()
        status = DONE if run.success else MISSED
        print(describe(run), flush=True)
    with progress_bar("rendering", run.time[-1]) as progress:
        render(run, output, size=size, overwrite=force, progress=progress)
    print(f"wrote {output}", file=sys.stderr)
    return status


def view_source(request: Request) -> int:
    from sac_mj.view.desktop import Diverged, Live, show
    from sac_mj.view.playback import Playback
    from sac_mj.view.stage import Stage

    if request.is_record:
        run = request.record()
        stage = Stage(run.task)
        show(stage, lambda: Playback(run, stage), request.duration)
        return DONE
    task = request.task()
    stage = Stage(task)
    try:
        show(stage, lambda: Live(request.loop(task), stage), request.duration)
    except Diverged as error:
        print(error, file=sys.stderr)
        return MISSED
    return DONE


def _parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×]\s*([0-9]{1,9})\s*", text)
    if match is None:
        raise InputError(f'--size: should be WIDTHxHEIGHT, such as 1280x720, not "{text}".')
    return int(match[1]), int(match[2])


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM only set a flag, so that neither can cut a period or a file short."""
    interrupted = threading.Event()
    handlers = {
        number: signal.signal(number, lambda *_: interrupted.set())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield interrupted
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
