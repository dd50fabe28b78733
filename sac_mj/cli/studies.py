"""What `init`, `check`, `sweep` and `tune` do. Each returns its exit status."""

import hashlib
import json
import shlex
import sys
import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sac_mj.analysis.check.report import check
from sac_mj.cli.commands import parse_size
from sac_mj.cli.report import describe_tally, progress_bar
from sac_mj.cli.request import Request
from sac_mj.cli.status import DONE, MISSED
from sac_mj.errors import InputError, located
from sac_mj.files import atomic, cache_folder, check_writable
from sac_mj.scene.parts import find
from sac_mj.scene.paths import MENAGERIE
from sac_mj.shutdown import deferred_shutdown
from sac_mj.study.cluster import ClusterPool
from sac_mj.study.dataset import check_dataset, write_dataset
from sac_mj.study.episodes import Recording, holding_keys
from sac_mj.study.jobs import Bundle, Job
from sac_mj.study.pool import LocalPool, Pool
from sac_mj.study.release import release
from sac_mj.study.space import search_space
from sac_mj.study.store import Store
from sac_mj.study.success_map import check_map, draw_map, map_text
from sac_mj.study.sweep import grid_points, spread, tally
from sac_mj.study.tune import Tuner
from sac_mj.task.catalog import find_task
from sac_mj.task.loading import load_task
from sac_mj.task.reader import parse_values
from sac_mj.task.starter.choices import Choices
from sac_mj.task.starter.compose import GUESSES, starter_task
from sac_mj.task.task import Task
from sac_mj.task.writer import write_changed

MOST_LISTED = 36  # points of a grid of two keys. A larger one gets only its map.


@dataclass(frozen=True)
class Farm:
    """The options that `sweep` and `tune` share."""

    cluster: str | None
    study: Path | None
    as_json: bool

    @contextmanager
    def opened(self, request: Request, default: Path) -> Iterator[tuple[Store, Pool]]:
        pool = LocalPool(request.threads) if self.cluster is None else ClusterPool(self.cluster)
        with closing(pool), closing(Store(self.study or default)) as store:
            if others := store.of_other_releases():
                print(
                    f"note: {store.path} has {others} runs from another release of sac-mj or "
                    "MuJoCo. They are kept, and not used.",
                    file=sys.stderr,
                )
            yield store, pool


def init_task(model: str, output: Path | None, force: bool, choices: Choices = GUESSES) -> int:
    name = model.removeprefix(MENAGERIE).split("/")[0] if model.startswith(MENAGERIE) else model
    output = output or Path(f"{Path(name).stem or 'robot'}.toml")
    if output.exists() and Path(model).exists() and output.samefile(model):
        raise InputError(f"-o: {output} is the model, which is never changed.")
    check_writable(output, force)
    decided: list[str] = []
    warned: list[str] = []
    with atomic(output) as draft:
        text = starter_task(model, output.parent, choices, decided.append, warned.append)
        draft.write_text(text, "utf-8")
    notes = Request(str(output.absolute())).task().notes
    for text in (each for each in decided if each not in notes):
        print(f"note: {text}", file=sys.stderr)
    for text in warned:
        print(f"warning: {text}", file=sys.stderr)
    print(f"wrote {output}. Next: sac-mj view {shlex.quote(str(output))}", file=sys.stderr)
    return DONE


def check_task(request: Request, as_json: bool) -> int:
    findings = check(request.task(), request.seed or 0, request.threads)
    if as_json:
        print(json.dumps([asdict(finding) for finding in findings], indent=2))
    for finding in () if as_json else findings:
        level = finding.level.upper() if finding.advice else finding.level
        for label, text in ((f"{level:8} {finding.topic}", finding.text), ("", finding.advice)):
            for i, line in enumerate(textwrap.wrap(text, 80, break_on_hyphens=False)):
                print(f"{label * (i == 0):20}{line}")
    return MISSED if any(finding.level == "fault" for finding in findings) else DONE


@dataclass(frozen=True)
class DatasetOptions:
    folder: Path
    frames: str | None
    camera: str | None
    force: bool

    def recording(self, task: Task) -> Recording:
        """Refuses now whatever would fail once the runs are done."""
        check_dataset(self.folder, self.force)
        size = None if self.frames is None else parse_size(self.frames, "--frames")
        if size is not None:
            from sac_mj.view.render import check_frames

            with located("--frames"):
                check_frames(size)
        if self.camera is not None:
            with located("--camera"):
                find(task.model, "camera", self.camera)
        return Recording(size, self.camera)


def sweep_task(
    request: Request,
    farm: Farm,
    seeds: range,
    grid: list[str],
    dataset: DatasetOptions | None,
    picture: Path | None = None,
    force: bool = False,
) -> int:
    axes = {key: spread(values) for key, values in (parse_values(text, "--grid") for text in grid)}
    if len(axes) < len(grid):
        print("warning: a --grid key comes twice, and only its last counts.", file=sys.stderr)
    points = grid_points(axes, len(seeds))
    if picture is not None:
        check_map(axes, picture, force)
    tasks: Iterator[Task] = map(request.task, points)
    recording = None
    if dataset is not None:
        recording = dataset.recording(task := request.task())
        tasks = iter([task := task.rebuilt(holding_keys(task))])
    bundles = [Bundle.of(each) for each in tasks]
    jobs = [Job(bundle, {}, seed, recording) for bundle in bundles for seed in seeds]
    facts = [seeds, release(), *(bundle.digest for bundle in bundles), recording]
    scratch = cache_folder() / f"sweep-{hashlib.sha256(repr(facts).encode()).hexdigest()[:20]}.db"
    with farm.opened(request, scratch) as (store, pool):
        with progress_bar("sweeping", len(jobs), "runs") as progress:
            runs = store.summaries(jobs, pool, progress)
        if dataset is not None:
            pairs = zip(runs, jobs, strict=True)
            episodes = (
                (run, store.episode(job)) for run, job in pairs if run["status"] != "crashed"
            )
            check_dataset(dataset.folder, dataset.force)
            count = write_dataset(dataset.folder, task, bundles[0], episodes)
            print(f"wrote {count} episodes in {dataset.folder}", file=sys.stderr)
    if crashed := sum(each["status"] == "crashed" for each in runs):
        print(
            f"note: {crashed} runs crashed. The same command tries just those again.",
            file=sys.stderr,
        )
    elif farm.study is None:
        scratch.unlink(missing_ok=True)

    if not any(run["tests"] or run.get("constraints") for run in runs) and dataset is not None:
        print("note: the task has no test, so each finished run is a success.", file=sys.stderr)
    tallies = [tally(runs[i * len(seeds) : (i + 1) * len(seeds)]) for i in range(len(points))]
    if farm.as_json:
        each = [{"settings": point, **found} for point, found in zip(points, tallies, strict=True)]
        print(json.dumps(tally(runs) | {"grid": each}, indent=2))
    rates, name = [each["rate"] for each in tallies], Path(request.source).stem
    is_listed = not farm.as_json and (len(axes) != 2 or len(points) <= MOST_LISTED)
    for point, found in zip(points, tallies, strict=True) if is_listed else ():
        print(describe_tally(_assignments(point) or name, found))
    if len(axes) == 2 and not farm.as_json:
        print(map_text(axes, rates))
    if picture is not None:
        draw_map(f"{name}: {tally(runs)['successes']} of {len(runs)} succeed", axes, rates, picture)
        print(f"wrote {picture}", file=sys.stderr)
    return DONE


def tune_task(
    request: Request,
    farm: Farm,
    output: Path,
    force: bool,
    budget: tuple[int, int, int],
    keys: tuple[list[str], list[str]],
    objective: str | None,
) -> int:
    """`budget` has the trials, their seeds and the fresh seeds; `keys`, weights and ranges."""
    (trials, seeds, fresh), (weights, ranges) = budget, keys
    task = request.task()
    if objective not in (None, "cost", "return"):
        raise InputError(f'--objective: should be cost or return, not "{objective:.40}".')
    if objective == "return" and task.source.given.env is None:
        raise InputError("--objective: only a task with an env has a return.")
    seeks_return = task.source.given.env is not None and objective != "cost"
    space = search_space(task, weights, dict(parse_values(text, "--range") for text in ranges))
    study = farm.study or output.with_suffix(".study.db")
    check_writable(output, force or study.exists())
    with farm.opened(request, study) as (store, pool):
        tuner = Tuner(task, space, seeds, store, pool, seeks_return)
        # What this search wrote before may be replaced, unless it has been edited since.
        check_writable(output, force or store.wrote(tuner.search, output))
        with progress_bar("tuning", trials, "trials") as progress:
            tuned = tuner.tune(trials, fresh, progress)
        check_writable(output, force or store.wrote(tuner.search, output))
        with deferred_shutdown():
            write_changed(find_task(request.source), request.changes() | tuned.changes, output)
            store.put_output(tuner.search, output)
    load_task(output)
    if farm.as_json:
        print(json.dumps(asdict(tuned), indent=2))
    else:
        print(_assignments(tuned.changes) or "No trial beat the task as it stands.")
        print(describe_tally("before, on fresh seeds", tuned.before))
        print(describe_tally("after, on fresh seeds", tuned.after))
        for error in dict.fromkeys(tuned.crashed):
            print(f"{tuned.crashed.count(error)} trials crashed: {error}")
    before, after = (
        each.get("return", {}).get("mean", 0) if seeks_return else each["successes"]
        for each in (tuned.before, tuned.after)
    )
    if after < before:
        print("warning: on fresh seeds the new task did worse. Try more --seeds.", file=sys.stderr)
    print(f"wrote {output}; the study is in {store.path}", file=sys.stderr)
    return DONE if tuned.after["successes"] else MISSED


def _assignments(changes: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in changes.items())
