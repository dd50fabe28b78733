"""Writing a sweep's episodes as one Minari dataset."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sac_mj.envs import catalog
from sac_mj.errors import InputError, missing_extra
from sac_mj.files import check_unread, check_writable, read_text, staging
from sac_mj.shutdown import deferred_shutdown
from sac_mj.study.episodes import OBSERVED, PIXELS, STATE, Arrays, unpacked
from sac_mj.study.jobs import Bundle
from sac_mj.study.release import release
from sac_mj.task.task import Task

DATA, TASK = "data", "task"  # its two folders. Minari reads the first.


def check_dataset(folder: Path, overwrite: bool) -> None:
    """Refuse now what `write_dataset` would refuse."""
    try:
        import h5py  # noqa: F401 (Minari stores episodes with it)
        import minari  # noqa: F401
    except ImportError:
        raise missing_extra("Minari", "dataset") from None
    for name in (DATA, TASK):
        if (folder / name).exists() and not _is_dataset(folder):
            raise InputError(
                f"{folder / name} is no part of a dataset, so it is not replaced. Choose another "
                "folder."
            )
    check_writable(folder, overwrite, is_folder=True)
    for path in (folder / TASK).rglob("*"):
        check_unread(path)


def _is_dataset(folder: Path) -> bool:
    """Whether it is one that `write_dataset` wrote."""
    try:
        return "seconds_per_step" in json.loads(read_text(folder / DATA / "metadata.json"))
    except (ValueError, TypeError, RecursionError):
        return False


def write_dataset(
    folder: Path, task: Task, bundle: Bundle, episodes: Iterable[tuple[Mapping[str, Any], bytes]]
) -> int:
    """From each run's summary and arrays, with the task once beside them. Gives their count."""
    import minari

    storage, outcomes = None, []
    with staging(folder) as draft:
        for summary, packed in episodes:
            if not len((arrays := unpacked(packed))["actions"]):
                continue
            storage = storage or _storage((draft / DATA).absolute(), task, arrays)
            storage.update_episodes([_buffer(arrays, summary["seed"])])
            outcomes.append(_outcome(summary, arrays))
        if storage is None:
            raise InputError(f"no run lasted for a step, so there is nothing to write in {folder}.")
        storage.update_episode_metadata(outcomes)
        name = re.sub(r"[^-\w]", "_", folder.resolve().name)
        storage.update_metadata(
            {
                "dataset_id": name if re.search(r".-v\d+$", name) else f"{name}-v0",
                "minari_version": minari.__version__,
                "algorithm_name": release(),
                "description": task.source.file.description,
                "drawn": [*task.source.draws.by_name()],
                "stages": [stage.name for stage in task.problem.stages],
                "seconds_per_step": task.problem.settings.hold,
            }
        )
        (draft / TASK).mkdir()
        for file, content in bundle.files:
            (draft / TASK / file).write_bytes(content)
        with deferred_shutdown():
            for each in (each for each in (DATA, TASK) if (folder / each).exists()):
                (folder / each).replace(draft / f"older-{each}")
            for each in (TASK, DATA):
                (draft / each).replace(folder / each)
    return len(outcomes)


def _storage(folder: Path, task: Task, arrays: Arrays) -> Any:
    import gymnasium
    from minari.dataset.minari_storage import MinariStorage

    name, actuators, spec = task.source.given.env, task.problem.system.actuators, None
    low, high, kind = actuators.low, actuators.high, arrays["actions"].dtype
    if actuators.switched:  # One that is switched off gets zero.
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    if name is not None:
        low, high = catalog.rules(name)[0].low, catalog.rules(name)[0].high
        spec = gymnasium.registry.get(name.removeprefix("gymnasium/"))
    seen = _observations(arrays)
    if isinstance(seen, dict):
        space: Any = gymnasium.spaces.Dict({key: _box(key, each) for key, each in seen.items()})
    else:
        space = _box(STATE, seen)
    actions = gymnasium.spaces.Box(low.astype(kind), high.astype(kind), dtype=kind)
    return MinariStorage.new(folder, space, actions, spec)


def _box(name: str, rows: np.ndarray) -> Any:
    from gymnasium.spaces import Box

    low, high = (0, 255) if name == PIXELS else (-np.inf, np.inf)
    return Box(low, high, rows.shape[1:], dtype=rows.dtype)


def _observations(arrays: Arrays) -> Any:
    parts = {k.removeprefix(OBSERVED): v for k, v in arrays.items() if k.startswith(OBSERVED)}
    return parts[STATE] if [*parts] == [STATE] else parts


def _buffer(arrays: Arrays, seed: int) -> Any:
    from minari.data_collector import EpisodeBuffer

    return EpisodeBuffer(
        seed=seed,
        observations=_observations(arrays),
        infos={name: arrays[name] for name in ("stage",) if name in arrays},
        **{name: arrays[name] for name in ("actions", "rewards", "terminations", "truncations")},
    )


def _outcome(summary: Mapping[str, Any], arrays: Arrays) -> dict[str, Any]:
    """With the statistics that Minari's own collector keeps."""
    kinds = "sum", "mean", "std", "min", "max"
    return {f"rewards_{kind}": getattr(arrays["rewards"], kind)() for kind in kinds} | {
        "success": summary["success"],
        "status": summary["status"],
        "cost": np.inf if summary["cost"] is None else summary["cost"],
    }
