"""One run of a task, in a form that can be sent to another process or machine."""

import hashlib
import json
import tempfile
import tomllib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from sac_mj.files import staging
from sac_mj.run.loop import simulate
from sac_mj.scene.quiet import warned_already
from sac_mj.study.episodes import Recording, run_episode
from sac_mj.study.release import release
from sac_mj.task.export import export_task
from sac_mj.task.loading import load_task
from sac_mj.task.task import Task

TASK = "task.toml"


@dataclass(frozen=True)
class Bundle:
    """A task with its model, meshes and targets: each file's name and content."""

    files: tuple[tuple[str, bytes], ...]

    @classmethod
    def of(cls, task: Task) -> "Bundle":
        task.problem.check_callable()
        with staging(Path(tempfile.gettempdir())) as folder:
            export_task(task, Path(folder, TASK), "model.xml", filled=False)
            return cls(tuple((p.name, p.read_bytes()) for p in sorted(folder.iterdir())))

    def tests_with_cost(self) -> list[dict[str, Any]]:
        """The task's success tests, and last one that only measures its present cost."""
        document = tomllib.loads(dict(self.files)[TASK].decode())
        return [
            *document.get("success", []),
            {"name": "cost", "cost": document["cost"], "max": 1e299},
        ]

    @cached_property
    def digest(self) -> str:
        parts = (hashlib.sha256(name.encode() + b"/" + data).digest() for name, data in self.files)
        return hashlib.sha256(b"".join(parts)).hexdigest()


@dataclass(frozen=True)
class Job:
    bundle: Bundle
    overrides: dict[str, Any]
    seed: int
    recording: Recording | None = None  # If it has one, its episode is kept.

    @property
    def key(self) -> str:
        facts = [self.bundle.digest, self.overrides, self.seed, release()]
        return json.dumps(facts + [repr(self.recording)] * bool(self.recording), sort_keys=True)


def summary_of(job: Job) -> dict[str, Any]:
    """With the release that ran it, and any episode."""
    task = _task(job.bundle, json.dumps(job.overrides))
    if job.recording is None:
        return simulate(task, job.seed, threads=1).summary | {"release": release()}
    run, episode = run_episode(task, job.seed, job.recording)
    return run.summary | {"release": release(), "episode": episode}


@lru_cache(maxsize=4)
def _task(bundle: Bundle, overrides: str) -> Task:
    with staging(Path(tempfile.gettempdir())) as folder, warned_already():
        for name, data in bundle.files:
            Path(folder, Path(name).name).write_bytes(data)
        return load_task(Path(folder, TASK), json.loads(overrides))
