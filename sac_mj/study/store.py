"""A study's finished runs and trials, in SQLite, so that a kill loses none of them."""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sac_mj.errors import InputError
from sac_mj.study.jobs import Job, summary_of
from sac_mj.study.pool import Crash, Pool
from sac_mj.study.release import release

FORMAT = 1
APPLICATION = 0x5341436D  # SQLite's mark of whose file it is

_TABLES = f"""
BEGIN;
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE runs (job TEXT PRIMARY KEY, summary TEXT NOT NULL);
CREATE TABLE trials (
    search TEXT, number INTEGER, settings TEXT NOT NULL, score REAL, error TEXT,
    PRIMARY KEY (search, number)
);
COMMIT;
"""
# A study may lack these tables.
_EPISODES = "CREATE TABLE IF NOT EXISTS episodes (job TEXT PRIMARY KEY, arrays BLOB NOT NULL)"
_OUTPUTS = "CREATE TABLE IF NOT EXISTS outputs (search, digest, PRIMARY KEY (search, digest))"


class Store:
    """Rows are keyed by all that they depend on, so several studies can share one file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._tried: set[str] = set()  # the jobs that have been run since it was opened
        with self._errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=30, isolation_level=None)
            application, version, tables = (
                self._db.execute(query).fetchone()[0]
                for query in (
                    "PRAGMA application_id",
                    "PRAGMA user_version",
                    "SELECT count(*) FROM sqlite_master",
                )
            )
            if not tables:
                self._db.executescript(_TABLES)
            elif application != APPLICATION:
                raise InputError(f"{path} is a database, but not a study. Choose another name.")
            elif version > FORMAT:
                raise InputError(
                    f"{path}: its format is {version}, and this release "
                    f"reads up to {FORMAT}. Upgrade sac-mj."
                )

    def summaries(
        self, jobs: Sequence[Job], pool: Pool, progress: Callable[[int], None] = lambda done: None
    ) -> list[dict[str, Any]]:
        """Each job's summary. Those not stored are run, and stored as they finish.

        So is one that crashed before the study was resumed, since its cause may have passed.
        """
        found = {job.key: self._summary(job.key) for job in jobs}
        for key, summary in found.items():
            if summary and summary["status"] == "crashed" and key not in self._tried:
                found[key] = None
        missing = list({job.key: job for job in jobs if found[job.key] is None}.values())
        with closing(pool.results(summary_of, missing)) as results:
            for done, (index, result) in enumerate(results, len(jobs) - len(missing) + 1):
                job = missing[index]
                if isinstance(result, Crash):
                    result = {"seed": job.seed, "status": "crashed", "fault": result.reason}
                    result |= {"success": False, "cost": None, "tests": []}
                elif (other := result.pop("release", "an earlier release")) != release():
                    raise InputError(
                        f"a worker has {other}, and this process has {release()}. Install the "
                        "same on every machine."
                    )
                if (episode := result.pop("episode", None)) is not None:
                    self._execute(_EPISODES)  # It goes first, so that no stored run lacks it.
                    self._execute("INSERT OR REPLACE INTO episodes VALUES (?, ?)", job.key, episode)
                found[job.key] = result
                self._tried.add(job.key)
                self._execute(
                    "INSERT OR REPLACE INTO runs VALUES (?, ?)", job.key, json.dumps(result)
                )
                progress(done)
        return [found[job.key] or {} for job in jobs]

    def episode(self, job: Job) -> bytes:
        """Of a job that has a `recording`, and has run without a crash."""
        return bytes(self._execute("SELECT arrays FROM episodes WHERE job = ?", job.key)[0][0])

    def trials(self, search: str) -> list[tuple[dict[str, float], float | None, str | None]]:
        """Each trial's settings, and its score or its error if it has finished."""
        query = "SELECT settings, score, error FROM trials WHERE search = ? ORDER BY number"
        return [
            (json.loads(settings), *others) for settings, *others in self._execute(query, search)
        ]

    def put_trial(
        self,
        search: str,
        number: int,
        settings: dict[str, float],
        score: float | None,
        error: str | None,
    ) -> None:
        row = search, number, json.dumps(settings), score, error
        self._execute("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?)", *row)

    def wrote(self, search: str, path: Path) -> bool:
        """Whether a file is just as this search left it."""
        self._execute(_OUTPUTS)
        query = "SELECT 1 FROM outputs WHERE search = ? AND digest = ?"
        return path.is_file() and bool(self._execute(query, search, self._digest(path)))

    def put_output(self, search: str, path: Path) -> None:
        self._execute(_OUTPUTS)
        self._execute("INSERT OR IGNORE INTO outputs VALUES (?, ?)", search, self._digest(path))

    def of_other_releases(self) -> int:
        """How many runs."""
        query = "SELECT count(*) FROM runs WHERE NOT instr(job, ?)"
        return int(self._execute(query, json.dumps(release()))[0][0])

    def close(self) -> None:
        self._db.close()

    def _digest(self, path: Path) -> str:
        with self._errors():
            return hashlib.sha256(path.read_bytes()).hexdigest()

    def _summary(self, key: str) -> dict[str, Any] | None:
        rows = self._execute("SELECT summary FROM runs WHERE job = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def _execute(self, query: str, *values: object) -> list[Any]:
        with self._errors():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"cannot keep a study in {self.path}: {error}.") from None
