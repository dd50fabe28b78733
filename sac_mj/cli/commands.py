"""What `run`, `optimize`, `render`, `plot` and `export` do. Each returns its exit status."""

import json
import re
import sys
from dataclasses import asdict, replace
from pathlib import Path

from sac_mj.cli.report import describe, progress_bar
from sac_mj.cli.request import Request
from sac_mj.cli.status import DONE, INTERRUPTED, MISSED
from sac_mj.errors import InputError, located
from sac_mj.run.record import Run, load_run
from sac_mj.run.recorder import Recorder
from sac_mj.scene.parts import find
from sac_mj.shutdown import deferred_shutdown
from sac_mj.task.task import Task
from sac_mj.view.look import Look


def run_task(request: Request, out: Path | None, as_json: bool, force: bool) -> int:
    task = request.task()
    recorder = None if out is None else Recorder(out, force)
    loop = request.loop(task)
    with deferred_shutdown() as ended:
        try:
            with progress_bar("running", task.duration) as progress:
                while not (loop.finished or ended.is_set()):
                    loop.step()
                    progress(loop.data.time)
                    if recorder is not None:
                        recorder.tick(loop)
        finally:
            run = loop.result()
            if recorder is not None:
                recorder.save(run)
    return _concluded(run, out, as_json, run.summary["status"] == "interrupted")


def _concluded(run: Run, out: Path | None, as_json: bool, is_interrupted: bool) -> int:
    """Say how a run went, and give the exit status."""
    print(json.dumps(run.summary, indent=2) if as_json else describe(run))
    if out is not None:
        print(f"wrote {out}", file=sys.stderr)
    return INTERRUPTED if is_interrupted else DONE if run.success else MISSED


def optimize_task(
    request: Request,
    iterations: int,
    periodic: float | None,
    out: Path | None,
    as_json: bool,
    force: bool,
) -> int:
    from sac_mj.offline.optimize import Optimization

    optimization = Optimization(request.task(), request.seed or 0, iterations, periodic)
    recorder = None if out is None else Recorder(out, force)
    with progress_bar("running the closed loop", optimization.task.duration) as progress:
        optimization.begin(request.threads, progress)
    with deferred_shutdown() as ended:
        with progress_bar("optimizing", iterations, "iterations") as report:
            for cost in optimization.steps():
                report(len(optimization.costs), f"cost {cost:.5g}")
                if ended.is_set():
                    break
        run = optimization.result()
        if recorder is not None:
            recorder.save(run)
    return _concluded(run, out, as_json, ended.is_set())


def render_source(
    request: Request,
    beside: str | None,
    output: Path | None,
    size_text: str | None,
    look: Look,
    force: bool,
) -> int:
    from sac_mj.view.render import check_output, render

    size = None if size_text is None else parse_size(size_text, "--size")
    requests = [request] if beside is None else [request, replace(request, source=beside)]
    if request.duration is not None and any(each.is_record for each in requests):
        raise InputError("a record is rendered whole, which --duration cannot change.")
    sources = [each.record() if each.is_record else each.task() for each in requests]
    tasks = [each.task if isinstance(each, Run) else each for each in sources]
    suffix = "mp4" if look.style is None and look.poses is None else "png"
    output = output or Path(f"{Path(tasks[0].name).name}.{suffix}")
    check_output(output, size, force, look)
    for task in tasks:
        look.check_within(task.duration)
        if look.camera is not None:
            with located("--camera"):
                find(task.model, "camera", look.camera)
    runs, status = [], DONE
    for source in sources:
        if isinstance(source, Task):
            loop = request.loop(source)
            with progress_bar("running", source.duration) as progress:
                loop.run(progress)
            source = loop.result()
            status = status if source.success else MISSED
            print(describe(source), flush=True)
        runs.append(source)
    with progress_bar("rendering", max(run.time[-1] for run in runs)) as progress:
        other = runs[1] if beside else None
        options = {"size": size, "beside": other, **asdict(look)}
        render(runs[0], output, **options, overwrite=force, progress=progress)
    print(f"wrote {output}", file=sys.stderr)
    return status


def plot_record(folder: Path, output: Path, panels: str | None, force: bool) -> int:
    from sac_mj.view.plot import plot

    plot(load_run(folder), output, panels=panels, overwrite=force)
    print(f"wrote {output}", file=sys.stderr)
    return DONE


def export_record(folder: Path, output: Path, force: bool) -> int:
    load_run(folder).to_csv(output, overwrite=force)
    print(f"wrote {output}", file=sys.stderr)
    return DONE


def parse_poses(text: str | None) -> int | list[float] | None:
    """A whole number is a count, and anything else a list of times."""
    try:
        if text is None or text.strip().isdecimal():
            return None if text is None else int(text)
        return [float(part) for part in text.rstrip(",").split(",")]
    except ValueError:
        raise InputError(
            f'--poses: should be a count, or times such as 0,0.5,1.2, not "{text:.40}".'
        ) from None


def parse_size(text: str, option: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×]\s*([0-9]{1,9})\s*", text)
    if match is None:
        raise InputError(f'{option}: should be WIDTHxHEIGHT, such as 1280x720, not "{text}".')
    return int(match[1]), int(match[2])
