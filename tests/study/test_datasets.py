"""`sweep --dataset`, read back by Minari itself."""

import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import minari
import mujoco
import numpy as np
import pytest
from helpers import COMMAND, EXAMPLES, SLIDER, in_one_process, sac_mj_command

import sac_mj

pytestmark = pytest.mark.slow

TO_A_GOAL = 'duration = 1\ncost = [{ signal = "qpos:x", target = { uniform = [-1, 1] } }]'


def test_varied_episodes_load_and_replay_to_the_same_end(tmp_path, monkeypatch):
    sweep = ["sweep", "pick-place", "--seeds", 3, "--dataset", "cubes-v0"]
    sweep += ["--set", "bodies.cube.mass={uniform=[0.03, 0.2]}"]
    sweep += ["--set", "start.mocap_pos.goal=[{uniform=[0.35, 0.55]}, 0.2, 0.02]"]
    done = sac_mj_command(*sweep, "--first-seed", 4, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("cubes-v0")
    outcomes = list(dataset.storage.get_episode_metadata(range(3)))
    assert [each["seed"] for each in outcomes] == [4, 5, 6]
    assert f"{sum(each['success'] for each in outcomes)} of 3 succeed" in done.stdout
    assert len({tuple(each.observations["drawn"][0]) for each in dataset}) == 3

    task, episode = sac_mj.load_task(tmp_path / "cubes-v0/task/task.toml"), dataset[2]
    model, data = task.start(6)
    for data.ctrl in episode.actions:
        assert dataset.action_space.contains(data.ctrl)
        mujoco.mj_step(model, data, task.steps_per_period)
    np.testing.assert_allclose(data.qpos, episode.observations["qpos"][-1], atol=1e-9)
    assert episode.infos["stage"].max() >= 4
    assert episode.truncations.nonzero()[0].tolist() == [len(episode.actions) - 1]


def test_an_environments_episode_replays_in_the_one_that_minari_recovers(tmp_path):
    hopper = EXAMPLES / "gymnasium/envs/hopper.toml"
    sac_mj_command("sweep", hopper, "--seeds", 1, "--duration", 0.4, "--dataset", tmp_path / "a")
    dataset = minari.MinariDataset(tmp_path / "a/data")
    env, episode = dataset.recover_environment(), dataset[0]
    np.testing.assert_array_equal(env.reset(seed=0)[0], episode.observations[0])
    steps = [env.step(action) for action in episode.actions]
    assert len(steps) == 50
    np.testing.assert_array_equal([step[0] for step in steps], episode.observations[1:])
    np.testing.assert_array_equal([step[1] for step in steps], episode.rewards)


def test_frames_follow_the_motion_and_nothing_is_replaced_unasked(tmp_path):
    reacher = str(EXAMPLES / "dm_control/reacher-easy.toml")
    sweep = ["sweep", reacher, "--seeds", "1", "--duration", "0.3", "--dataset"]
    (tmp_path / "mine/task").mkdir(parents=True)
    (tmp_path / "mine/task/task.toml").touch()
    commands = [
        [*sweep, "a"],
        [*sweep, "a"],
        [*sweep, "mine", "--force"],
        [*sweep, "b", "--frames", "64x48", "--camera", "fixd"],
        [*sweep, "a", "--frames", "64x48", "--camera", "fixed", "--force"],
    ]
    statuses, texts = zip(*in_one_process(commands, tmp_path), strict=True)
    assert [bool(each) for each in statuses] == [False, True, True, True, False], texts
    assert "exists" in texts[1] and "no part of a dataset" in texts[2] and '"fixed"' in texts[3]
    seen = minari.MinariDataset(tmp_path / "a/data")[0].observations
    assert {*seen} == {"position", "to_target", "velocity", "pixels"}
    assert seen["pixels"].shape == (16, 48, 64, 3)
    assert np.abs(seen["pixels"][0].astype(int) - seen["pixels"][-1]).max() > 50


def test_after_a_kill_it_goes_on_to_the_same_dataset(write_task, tmp_path):
    def stored():
        with suppress(sqlite3.Error), closing(sqlite3.connect(study, timeout=0.1)) as database:
            return database.execute("SELECT summary FROM runs").fetchall()
        return []

    sweep, study = ["sweep", write_task(SLIDER, TO_A_GOAL), "--seeds", "24"], tmp_path / "s.db"
    resumable = [*sweep, "--threads", "1", "--study", study, "--dataset", tmp_path / "a"]
    with subprocess.Popen([*COMMAND, *resumable]) as process:
        while not (study.exists() and stored()) and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    kept = stored()
    assert 0 < len(kept) < 24 and not (tmp_path / "a/data").exists()
    sac_mj_command(*resumable)
    assert {*kept} < {*stored()}  # A run made again would have other timings.
    sac_mj_command(*sweep, "--dataset", tmp_path / "b")
    both = [minari.MinariDataset(tmp_path / name / "data") for name in "ab"]
    assert len(both[0]) == 24
    for one, other in zip(*both, strict=True):
        np.testing.assert_array_equal(one.actions, other.actions)
