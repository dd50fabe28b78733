"""`sweep` and `tune`: here, after a kill, and on a Dask cluster."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import minari
import pytest
from helpers import COMMAND, SLIDER, environment, in_one_process, sac_mj_command
from viewing import eventually, started

import sac_mj
from sac_mj.study import cluster as clusters
from sac_mj.study.jobs import Bundle, Job
from sac_mj.study.pool import Crash, LocalPool
from sac_mj.study.release import release
from sac_mj.study.space import search_space
from sac_mj.study.store import Store
from sac_mj.study.sweep import tally
from sac_mj.study.tune import Tuner

FIXTURES = Path(__file__).parents[1] / "fixtures"

# With R this large the cart hardly moves, so only the seeds that start near the goal succeed.
SLUGGISH = """
duration = 1.5
start.qpos.x = { uniform = [0, 1] }

[controller]
horizon = 0.1  # too short
rate = 50
gamma = -2
R = 30
probes = 0

[[cost]]
signal = "qpos:x"
target = "goal.csv"
weight = 10

[[cost]]
name = "speed"
signal = "qvel:x"
weight = 0.1

[[success]]
signal = "qpos:x"
min = 0.7
max = 1.3
"""


@pytest.fixture
def path(write_task, tmp_path):
    (tmp_path / "goal.csv").write_text("0,1\n1,1\n")
    return write_task(SLIDER, SLUGGISH)


def command(*arguments, cwd):
    done = sac_mj_command(*arguments, "--json", cwd=cwd, env=environment(XDG_CACHE_HOME=str(cwd)))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def stored(study):
    try:
        with closing(sqlite3.connect(f"file:{study}?mode=ro", uri=True)) as db:
            return dict(db.execute("SELECT job, summary FROM runs"))
    except sqlite3.OperationalError:
        return {}


def killed_midway(arguments, find_study, cwd):
    """The runs that had finished."""
    env = environment(XDG_CACHE_HOME=str(cwd))
    with started(
        [*COMMAND, *map(str, arguments)], cwd=cwd, env=env, stderr=subprocess.DEVNULL
    ) as process:
        study = eventually(find_study)
        eventually(lambda: len(stored(study)) >= 6)
        process.kill()
    with closing(sqlite3.connect(study)) as db:  # Opening it for writing rolls back a torn commit.
        return study, dict(db.execute("SELECT job, summary FROM runs"))


@pytest.mark.slow
def test_a_sweep_counts_what_single_runs_give(path, tmp_path):
    seeds = "--seeds", 6, "--first-seed", 2, "--threads", 2
    options = "--grid", "controller.horizon=0.1,0.8", "--vary", "mass=0.2"
    found = command("sweep", path, *seeds, *options, cwd=tmp_path)
    assert found["runs"] == 12
    for point in found["grid"]:
        task = sac_mj.load_task(path, point["settings"] | {"plant.mass": {"uniform": [0.8, 1.2]}})
        missed = [seed for seed in range(2, 8) if not sac_mj.simulate(task, seed).success]
        assert (point["failing_seeds"], point["successes"]) == (missed, 6 - len(missed))
    assert 0 < found["grid"][0]["successes"] < 6
    assert not list(tmp_path.glob("sac-mj/*")), "a finished sweep leaves nothing behind"


def test_the_interval_is_wilsons():
    runs = [{"seed": i, "success": i < 8, "cost": 1, "fault": None, "tests": []} for i in range(10)]
    assert tally(runs)["interval"] == pytest.approx([0.4902, 0.9433], abs=1e-4)


@pytest.mark.slow
def test_a_killed_sweep_resumes_with_no_finished_run_lost(path, tmp_path):
    arguments = "sweep", path, "--seeds", 40
    study, finished = killed_midway(
        arguments, lambda: next(tmp_path.glob("sac-mj/*.db"), None), tmp_path
    )
    assert len(finished) < 40
    assert command(*arguments, "--study", study, cwd=tmp_path)["runs"] == 40
    # A run made again would have another wall time.
    assert finished.items() <= stored(study).items()


@pytest.mark.slow
def test_tuning_mends_a_task_and_a_kill_changes_nothing(path, tmp_path):
    options = "--trials", 16, "--seeds", 2, "--validate", 8, "--weight", "speed"
    whole = command("tune", path, *options, "-o", "out/whole.toml", cwd=tmp_path)
    assert whole["before"]["successes"] < whole["after"]["successes"] == 8
    assert "# too short" in (tmp_path / "out/whole.toml").read_text()

    tuned = sac_mj.load_task(tmp_path / "out/whole.toml", {"cost[1].weight": 0.1})
    assert tuned.source.file.controller.horizon == whole["changes"]["controller.horizon"]

    arguments, study = ("tune", path, *options, "-o", "again.toml"), tmp_path / "again.study.db"
    _, finished = killed_midway(arguments, lambda: study.exists() and study, tmp_path)
    assert not (tmp_path / "again.toml").exists()
    assert command(*arguments, cwd=tmp_path) == whole
    assert finished.items() <= stored(study).items()


@pytest.mark.slow
def test_more_trials_go_on_and_replace_the_output_only_while_it_is_unedited(path, tmp_path):
    tuning = ["tune", str(path), "--seeds", "1", "--validate", "1", "-o", "tuned.toml", "--trials"]
    assert in_one_process([[*tuning, "2"]], tmp_path)[0][0] < 2
    before = stored(tmp_path / "tuned.study.db")
    assert in_one_process([[*tuning, "5"]], tmp_path)[0][0] < 2
    assert before.items() < stored(tmp_path / "tuned.study.db").items()
    with (tmp_path / "tuned.toml").open("a") as file:
        file.write("# mine")
    ((status, text),) = in_one_process([[*tuning, "6"]], tmp_path)
    assert (status, "tuned.toml exists" in text) == (2, True)


class InThisProcess:
    def results(self, function, jobs):
        yield from enumerate(map(function, jobs))


@pytest.mark.parametrize("name", ["mujoco.__version__", "sac_mj.study.release.__version__"])
def test_another_releases_runs_are_kept_and_not_used(name, path, tmp_path, monkeypatch):
    jobs = [Job(Bundle.of(sac_mj.load_task(path, {"duration": 0.05})), {}, 0)]
    with closing(Store(tmp_path / "study.db")) as store:
        with monkeypatch.context() as patch:
            patch.setattr(name, "0.0.1")
            release.cache_clear()
            store.summaries(jobs, InThisProcess())
        release.cache_clear()
        before = stored(store.path)
        assert store.summaries(jobs, InThisProcess()) == store.summaries(jobs, InThisProcess())
        assert store.of_other_releases() == 1
    assert before.items() < stored(store.path).items()


@pytest.mark.slow
def test_run_repeats_a_varied_sweeps_run(path, tmp_path):
    vary = ["--vary", "mass=0.5", "--vary", "push=9", "--json"]
    commands = (
        ["sweep", str(path), "--seeds", "1", "--first-seed", "3"],
        ["run", str(path), "--seed", "3"],
    )
    results = in_one_process([[*each, *vary] for each in commands], tmp_path)
    swept, single = (json.loads(text[text.index("{") :]) for _, text in results)
    assert swept["median_cost"] == pytest.approx(single["cost"], rel=1e-9)
    assert single["cost"] != pytest.approx(sac_mj.simulate(sac_mj.load_task(path), 3).cost)


@pytest.mark.slow
def test_a_trial_that_crashes_is_recorded_and_the_rest_go_on(path, tmp_path):
    options = "--trials", 8, "--seeds", 1, "--validate", 4, "--range", "controller.delay=-0.02,0.02"
    found = command("tune", path, *options, "-o", "tuned.toml", cwd=tmp_path)
    assert 0 < len(found["crashed"]) < 7
    assert "controller.delay" in found["crashed"][0]
    assert tomllib.loads((tmp_path / "tuned.toml").read_text())["controller"].get("delay", 0) >= 0


class FullDisk:
    def results(self, function, jobs):
        yield from ((i, Crash("OSError: No space left on device")) for i in range(len(jobs)))


def test_a_run_that_crashed_is_tried_again_on_resuming(path, tmp_path):
    task, found = sac_mj.load_task(path, {"duration": 0.05}), []
    for pool in (FullDisk(), InThisProcess()):
        with closing(Store(tmp_path / "study.db")) as store:
            (summary,) = store.summaries([Job(Bundle.of(task), {}, 0)], pool)
            tuned = Tuner(task, search_space(task, [], {}), 1, store, pool).tune(2, 1, print)
            found.append((summary["status"], len(tuned.crashed)))
    assert found == [("crashed", 2), ("finished", 0)]


@pytest.mark.parametrize(
    ("keys", "seeds"),
    [
        ({}, 1),
        ({"start.qpos.x": {"choice": [-1, 1]}}, 3),
        ({"scene.course": {}}, 3),
        ({"scene.course.seed": 1}, 1),
        ({"estimator.sensors.x.noise": 0.01}, 3),
    ],
)
def test_tuning_validates_on_every_seed_if_the_seed_draws_anything(
    keys, seeds, make_task, tmp_path
):
    xml = SLIDER.replace("</mujoco>", '<sensor><jointpos name="x" joint="x"/></sensor></mujoco>')
    toml = 'duration = 0.02\ncontroller.probes = 0\ncost = [{ signal = "qpos:x" }]'
    task = make_task(xml, toml, keys)
    with closing(Store(tmp_path / "study.db")) as store:
        tuner = Tuner(task, search_space(task, [], {}), 1, store, InThisProcess())
        assert tuner.tune(1, 3, print).after["runs"] == seeds


def perish_at_two(number):
    if number == 2:
        os._exit(1)
    return 6 // number


@pytest.mark.slow
def test_a_job_that_ends_its_process_takes_no_other_with_it():
    with closing(LocalPool(2)) as pool:
        found = dict(pool.results(perish_at_two, [1, 2, 3, 0, 6]))
    assert [found[i] for i in (0, 1, 2, 4)] == [6, Crash("its process died"), 2, 1]
    assert "ZeroDivisionError" in found[3].reason


def test_another_database_or_file_is_left_alone(tmp_path):
    (tmp_path / "notes.db").write_text("mine, and no database at all")
    with closing(sqlite3.connect(tmp_path / "other.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    for file in tmp_path.iterdir():
        before = file.read_bytes()
        with pytest.raises(sac_mj.InputError, match=file.name):
            Store(file)
        assert file.read_bytes() == before


def test_a_study_of_format_1_opens_whole(tmp_path):
    copy = shutil.copy(FIXTURES / "study-1.db", tmp_path)
    with closing(sqlite3.connect(copy)) as db:
        rows = db.execute("SELECT search, settings, score FROM trials ORDER BY number").fetchall()
    runs = stored(copy)
    with closing(Store(Path(copy))) as store:
        assert store.trials(rows[0][0]) == [(json.loads(s), score, None) for _, s, score in rows]
        assert {key: store._summary(key) for key in runs} == {
            k: json.loads(v) for k, v in runs.items()
        }
    assert len(rows) == 4


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's address and two workers, in a folder where the task's files are not."""
    folder = tmp_path_factory.mktemp("cluster")
    shared = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    shared += ["--scheduler-file", "scheduler.json"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *shared]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        file = folder / "scheduler.json"
        eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield json.loads(file.read_text())["address"], workers


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_as_workers_are_killed_and_says_when_none_is_left(
    cluster, path, tmp_path, monkeypatch, capsys
):
    (address, workers), study = cluster, tmp_path / "remote.db"
    assert address.startswith("tcp://127.0.0.1:")
    tuning = ["tune", str(path), "--trials", "4", "--seeds", "2", "--validate", "2", "--json"]
    commands = [*tuning, "-o", "remote.toml", "--cluster", address], [*tuning, "-o", "local.toml"]
    texts = [text for _, text in in_one_process(commands, tmp_path)]
    remote, local = (text[text.index("{") : text.rindex("}")] for text in texts)
    assert remote == local

    sweep = ["sweep", str(path), "--seeds", "24", "--vary", "push=3"]
    arguments = [*COMMAND, *sweep, "--json", "--cluster", address, "--study", study]
    with started(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        eventually(lambda: len(stored(study)) >= 4)
        workers[0].kill()
        assert len(stored(study)) < 24
        remote = json.loads(process.communicate(timeout=120)[0])
    assert remote == command(*sweep, cwd=tmp_path)

    short = ["sweep", str(path), "--seeds", "2", "--dataset"]
    in_one_process([[*short, "far", "--cluster", address], [*short, "near"]], tmp_path)
    far, near = (minari.MinariDataset(tmp_path / name / "data") for name in ("far", "near"))
    assert far[1].actions.tolist() == near[1].actions.tolist()

    monkeypatch.setattr(clusters, "WORKER_SECONDS", 1)
    with closing(clusters.ClusterPool(address)) as pool:
        workers[1].kill()
        with pytest.raises(sac_mj.InputError, match="has no workers"):
            list(pool.results(abs, [1]))
    assert "has no workers. Waiting" in capsys.readouterr().err
