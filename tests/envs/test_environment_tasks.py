"""Tasks that name an `env`."""

import json
import warnings

import gymnasium
import numpy as np
import pytest
from helpers import EXAMPLES, in_one_process

import sac_mj
from sac_mj.study.sweep import tally

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from dm_control import suite

REACHER = EXAMPLES / "dm_control/reacher-easy.toml"
SUITES = sorted([*EXAMPLES.glob("dm_control/*"), *EXAMPLES.glob("adroit/*")])
SUITES += sorted(EXAMPLES.glob("gymnasium/envs/*"))


def actions_of(run):
    return run.step_ctrl[:: round(run.task.problem.settings.hold / run.task.model.opt.timestep)]


def test_a_run_is_an_episode_of_dm_controls_own_environment(tmp_path):
    task = sac_mj.load_task(EXAMPLES / "dm_control/walker-walk.toml", {"duration": 1})
    run, env = sac_mj.simulate(task, 7), suite.load("walker", "walk", task_kwargs={"random": 7})
    env.reset()
    np.testing.assert_array_equal(run.qpos[0], env.physics.data.qpos)
    rewards = [env.step(action).reward for action in actions_of(run)]
    assert task.period == env.control_timestep()
    np.testing.assert_allclose(run.reward, rewards, atol=1e-6)
    np.testing.assert_allclose(run.qpos[-1], env.physics.data.qpos, atol=1e-6)
    assert run.summary["return"] == pytest.approx(sum(rewards))

    run.save(tmp_path / "run")
    loaded = sac_mj.load_run(tmp_path / "run")
    assert "env =" not in (tmp_path / "run/task.toml").read_text()
    np.testing.assert_array_equal(loaded.reward, run.reward)
    np.testing.assert_allclose(loaded.task.start()[1].qpos, run.qpos[0], atol=1e-12)


def test_an_episode_that_gymnasium_ends_is_a_miss():
    keys = {"cost": [{"signal": "qpos:rooty", "target": 1}]}
    run = sac_mj.simulate(sac_mj.load_task(EXAMPLES / "gymnasium/envs/hopper.toml", keys), 2)
    env = gymnasium.make("Hopper-v5")
    env.reset(seed=2)
    steps = [env.step(action.astype(np.float32)) for action in actions_of(run)]
    assert [step[2] for step in steps] == [False] * (len(steps) - 1) + [True]
    assert run.summary["return"] == pytest.approx(sum(step[1] for step in steps))
    assert (run.summary["status"], run.success) == ("finished", False)
    assert run.task.duration == 1000 * env.unwrapped.dt


def test_the_plant_that_a_seed_gives_has_that_episodes_goal():
    task = sac_mj.load_task(REACHER)
    controller, (model, data) = sac_mj.Controller(task), task.start(4)
    (env := suite.load("reacher", "easy", task_kwargs={"random": 4})).reset()
    goal = env.physics.named.model.geom_pos["target"]
    controller.plan(data)
    for each in (model, controller.task.model):
        np.testing.assert_allclose(each.geom("target").pos, goal)
    assert not np.allclose(task.model.geom("target").pos, goal)


def test_a_crash_is_no_return_of_zero():
    crash = {"seed": 1, "status": "crashed", "fault": "?", "success": False, "cost": None}
    found = tally([{"seed": 0, "success": True, "cost": 1.0, "return": -10.0}, crash])
    assert found["return"]["mean"] == found["return"]["max"] == -10


def test_pushes_and_variations_reach_the_environment():
    push = [{"body": "hand", "time": 0.1, "force": [0.5, 0.5, 0]}]
    ends = [
        sac_mj.simulate(sac_mj.load_task(REACHER, {"duration": 0.2} | keys)).qpos[-1]
        for keys in ({}, {"push": push}, {"plant.mass": 3})
    ]
    assert min(np.abs(ends[0] - other).max() for other in ends[1:]) > 0.01


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"env": "dm_control/reacher-eazy"}, 'env: .* Did you mean "reacher-easy"'),
        ({"env": "walker-run"}, 'env: should be like "dm_control/walker-run"'),
        ({"env": "gymnasium/this:Hopper-v5"}, "env: should be like"),
        ({"env": "gymnasium/CartPole-v1"}, "CartPole-v1 is not a MuJoCo environment"),
        ({"model": "arm.xml"}, "env: takes the place of model"),
        ({"start.qpos.wrist": 1}, "start: does not go with an env"),
        ({"scene.floor": True}, "scene: does not go with an env"),
        ({"controller.rate": 60}, "controller.rate: should be at most 50"),
    ],
)
def test_what_an_environment_decides_is_refused(keys, words):
    with pytest.raises(sac_mj.InputError, match=words):
        sac_mj.load_task(REACHER, keys)


@pytest.mark.slow
@pytest.mark.parametrize("path", SUITES, ids=lambda path: path.stem)
def test_each_example_runs_in_its_environment(path):
    task = sac_mj.load_task(path)
    assert not task.warnings
    run = sac_mj.simulate(task.rebuilt({"duration": 0.1}))
    assert run.summary["status"] == "finished"
    assert run.summary["env_steps"] == len(actions_of(run)) > 1


@pytest.mark.slow
def test_each_command_reports_the_return_and_tune_raises_it(tmp_path):
    # Its effort is so dear that it barely moves, unless tuning looks past the cost.
    short = [str(REACHER), "--duration", "1", "--set", "cost[2].weight=300"]
    pinned = ["--range", "cost[2].weight=0.01,300", "--trials", "8", "--seeds", "2"]
    commands = [
        ["run", *short],
        ["check", *short],
        ["render", *short, "--size", "64x48", "-o", "a.png"],
        ["sweep", *short, "--seeds", "2"],
        ["tune", *short, *pinned, "--validate", "4", "-o", "tuned.toml", "--json"],
    ]
    *texts, (_, tuned) = in_one_process(commands, tmp_path)
    assert all("return" in text for _, text in texts)
    found = json.JSONDecoder().raw_decode(tuned[tuned.index("{") :])[0]
    assert found["after"]["return"]["mean"] > found["before"]["return"]["mean"] + 5
