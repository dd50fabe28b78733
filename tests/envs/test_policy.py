"""`Policy`, on environments that the user has made."""

import gc
import threading
import warnings

import gymnasium
import mujoco
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import EXAMPLES, SLIDER
from hypothesis import given, settings
from hypothesis import strategies as st

import sac_mj
from sac_mj.envs.actions import action_map
from sac_mj.envs.environment import Environment

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from dm_control import suite
    from dm_control.suite.wrappers import action_scale

WITH_GOAL = SLIDER.replace("<worldbody>", '<worldbody><site name="goal"/>')
TO_THE_GOAL = {
    "cost": [
        {"signal": "pos:cart", "target": "pos:goal", "weight": 100},
        {"signal": "qvel:x", "weight": 1},
    ]
}


class Cart(gymnasium.Env):
    """Each reset moves the goal, in the model."""

    def __init__(self, law=lambda action: 10 * action):
        self.model = mujoco.MjModel.from_xml_string(WITH_GOAL)
        self.data, self.law, self.steps = mujoco.MjData(self.model), law, 0
        self.action_space = gymnasium.spaces.Box(-1, 1, (1,))
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (1,), float)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        mujoco.mj_resetData(self.model, self.data)
        self.model.site_pos[0, 0] = self.np_random.uniform(0.3, 1) * (-1) ** (seed or 0)
        return self.data.qpos.copy(), {}

    def step(self, action):
        self.data.ctrl, self.steps = self.law(action), self.steps + 1
        mujoco.mj_step(self.model, self.data, 10)
        return self.data.qpos.copy(), -self.gap, False, False, {}

    @property
    def gap(self):
        return abs(self.data.qpos[0] - self.model.site_pos[0, 0])


class Repeat(gymnasium.Wrapper):
    def step(self, action):
        return [self.env.step(action) for _ in range(3)][-1]


class Late(gymnasium.ActionWrapper):
    last = np.zeros(1)

    def action(self, action):
        self.last, action = action, self.last
        return action


def cart_policy(env):
    return sac_mj.Policy(sac_mj.make_task(mujoco.MjSpec.from_string(WITH_GOAL), TO_THE_GOAL), env)


def drive(env, policy, steps):
    for _ in range(steps):
        action = policy.act()
        assert env.action_space.contains(action)
        env.step(action)


def simulator_bytes(model, data):
    arrays = (getattr(each, name) for each in (model, data) for name in dir(each))
    return [each.tobytes() for each in arrays if isinstance(each, np.ndarray)], data.time


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: env,
        Repeat,
        wrappers.ClipAction,
        lambda env: wrappers.RescaleAction(wrappers.NormalizeObservation(env), 2.0, 7.0),
    ],
)
def test_it_reaches_the_goal_that_each_reset_draws(wrap):
    policy = cart_policy(env := wrap(Cart()))
    for seed in (1, 2):
        env.reset(seed=seed)
        policy.reset()
        drive(env, policy, 80)
        assert env.unwrapped.gap < 0.01


def test_it_notices_a_reset_and_a_goal_that_moves_within_an_episode():
    policy = cart_policy(env := Cart())
    for seed in (1, 2):
        env.reset(seed=seed)
        drive(env, policy, 80)
    assert env.gap < 0.01
    env.model.site_pos[0, 0] -= 0.5
    drive(env, policy, 80)
    assert env.gap < 0.01


def test_it_neither_steps_the_environment_nor_writes_to_it():
    env = wrappers.RecordEpisodeStatistics(Repeat(cart := Cart()))
    env.reset(seed=3)
    before = simulator_bytes(cart.model, cart.data), cart.np_random.bit_generator.state
    policy = cart_policy(env)
    policy.reset()
    assert abs(policy.act()) > 0.1
    assert (simulator_bytes(cart.model, cart.data), cart.np_random.bit_generator.state) == before
    assert cart.steps == 0


class Awkward(gymnasium.Wrapper):
    """It has a lock, an open file, a file that each reset empties, and a captured environment."""

    def __init__(self, env, path, log):
        super().__init__(env)
        self.path, self.log, self.lock = path, log, threading.Lock()
        self.act = lambda action: env.step(-action)

    def reset(self, **options):
        self.path.write_text("")
        return self.env.reset(**options)

    def step(self, action):
        with self.lock:
            self.log.write("step")
            return [self.act(action), self.act(action)][-1]

    def __del__(self):
        self.path.unlink(missing_ok=True)


def test_a_wrapper_is_tried_without_touching_what_it_holds(tmp_path):
    with (tmp_path / "log").open("w") as log:
        env = Awkward(cart := Cart(), path := tmp_path / "episode", log)
        path.write_text("so far")
        found = action_map(Environment(env))
        gc.collect()
    assert (found.scale.item(), found.steps) == (pytest.approx(-10), 20)
    assert (cart.steps, cart.data.time) == (0, 0)
    assert (path.read_text(), (tmp_path / "log").read_text()) == ("so far", "")


@given(st.floats(0.5, 20), st.sampled_from([-1, 1]), st.floats(-3, 3))
@settings(max_examples=15)
def test_the_scale_of_the_actions_is_found(size, sign, offset):
    found = action_map(Environment(Cart(lambda action: offset + sign * size * action)))
    np.testing.assert_allclose([*found.scale, *found.offset], [sign * size, offset], atol=1e-4)
    assert found.steps == 10


def test_plans_keep_to_the_controls_that_the_actions_can_reach():
    model, actions = Cart().model, action_map(Environment(Cart(lambda action: 2 + action)))
    actions.narrow(model)
    np.testing.assert_allclose(model.actuator_ctrlrange, [[1, 3]], atol=1e-5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gymnasium.make("Pendulum-v1"), "Pendulum-v1 is not a MuJoCo environment"),
        (lambda: Cart(lambda action: 10 * action**3), 'Cart are not .* "push" does not follow'),
        (lambda: Late(Cart()), "Cart are not its model's controls .* wrappers: Late"),
        (lambda: wrappers.StickyAction(Cart(), 0.25), "Cart are not its model's controls"),
        (lambda: wrappers.DiscretizeAction(Cart(), 3), "not vectors of real numbers"),
        (lambda: gymnasium.make_vec("Hopper-v5", 2), "vector of environments"),
        (lambda: "Hopper-v5", "a str is no environment"),
    ],
)
def test_what_it_cannot_drive_is_refused_by_name(make, words):
    with pytest.raises(sac_mj.InputError, match=words):
        cart_policy(make())


def test_in_dm_control_it_earns_what_a_run_of_the_task_does():
    task = sac_mj.load_task(EXAMPLES / "dm_control/reacher-hard.toml", {"duration": 1.6})
    env = action_scale.Wrapper(suite.load("reacher", "hard", task_kwargs={"random": 5}), 0, 1)
    policy = sac_mj.Policy(task, env, seed=5)
    env.reset()
    policy.reset()
    rewards = [env.step(policy.act()).reward for _ in range(80)]
    assert rewards[0] == 0 and all(rewards[-20:])
    assert sum(rewards) == pytest.approx(sac_mj.simulate(task, 5).summary["return"], abs=3)
