"""A run as an episode for imitation learning: observations, actions and rewards, in arrays."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.run.episode import Episode
from sac_mj.run.loop import ClosedLoop
from sac_mj.run.record import Run
from sac_mj.task.task import Task

OBSERVED = "observations/"  # before the name of each part of the observation
STATE, PIXELS = "state", "pixels"  # The first is an environment's, if that has no parts.

Arrays = dict[str, Any]


@dataclass(frozen=True)
class Recording:
    """What an episode holds besides its states."""

    size: tuple[int, int] | None = None  # of its camera frames, if it has any
    camera: str | None = None


def holding_keys(task: Task) -> dict[str, float]:
    """The keys under which each step of an episode has one action, so that it replays."""
    hold = task.problem.settings.hold
    if task.source.given.env is not None:
        return {}
    if hold and not np.isclose(hold, task.period):
        raise InputError(
            "controller.command_rate: a dataset has one action for each plan. Leave the key out, "
            "and set controller.rate."
        )
    return {"controller.rate": 1 / task.period, "controller.command_rate": 1 / task.period}


def run_episode(task: Task, seed: int, recording: Recording) -> tuple[Run, bytes]:
    """The run, and its arrays as `unpacked` reads them. Observations have one more row."""
    loop = ClosedLoop(task, seed, threads=1)
    if loop.episode is not None:
        loop.episode.kept = []
    loop.run()
    run = loop.result()
    arrays, poses = _of_run(run) if loop.episode is None else _of_environment(run, loop.episode)
    arrays["truncations"][-1:] |= ~arrays["terminations"][-1:]
    if recording.size is not None:
        # OpenGL is loaded only where frames are wanted.
        from sac_mj.view.look import Look
        from sac_mj.view.shot import Shot

        times = np.arange(len(poses), dtype=float) * task.problem.settings.hold
        shot = Shot(run, recording.size, Look(recording.camera))
        arrays[OBSERVED + PIXELS] = np.array([*shot.observations(times, poses)])
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return run, buffer.getvalue()


def unpacked(packed: bytes) -> Arrays:
    with np.load(io.BytesIO(packed), allow_pickle=False) as file:
        return dict(file)


def _of_run(run: Run) -> tuple[Arrays, Array]:
    steps, names = len(run.time) - 1, [stage.name for stage in run.task.problem.stages]
    drawn = np.tile([*run.summary.get("drawn", {}).values()], (steps + 1, 1))
    parts = {"qpos": run.qpos, "qvel": run.qvel, "act": run.act, "drawn": drawn}
    arrays = {OBSERVED + name: each for name, each in parts.items() if each.size}
    arrays |= {"stage": np.array([*map(names.index, run.stage)])} if names else {}
    return arrays | {
        "actions": run.step_ctrl[:: run.task.steps_per_period],
        "rewards": -run.cost_terms[:-1].sum(axis=1) * np.diff(run.time),
        "terminations": (np.arange(steps) == steps - 1) & (run.summary["fault"] is not None),
        "truncations": np.zeros(steps, bool),
    }, run.qpos


def _of_environment(run: Run, episode: Episode) -> tuple[Arrays, Array]:
    kept = episode.kept or []
    steps = [transition for _, transition, _ in kept]
    seen = [episode.first_observation, *(each.observation for each in steps)]
    seen = [each if isinstance(each, Mapping) else {STATE: each} for each in seen]
    return {OBSERVED + name: np.array([each[name] for each in seen]) for name in seen[0]} | {
        "actions": np.array([action for action, _, _ in kept]),
        "rewards": np.array([each.reward for each in steps]),
        "terminations": np.array([each.is_terminated for each in steps], bool),
        "truncations": np.array([each.is_truncated for each in steps], bool),
    }, np.array([run.qpos[0], *(qpos for _, _, qpos in kept)])
