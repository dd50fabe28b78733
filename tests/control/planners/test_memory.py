"""Recalls and foresight."""

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES

import sac_mj
from sac_mj.control.planners.ilqr.candidate import Candidate
from sac_mj.control.planners.ilqr.memory import Memory
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.predict.plan import Feedback

WHEEL = """<mujoco><worldbody><body><joint name="x" type="slide" axis="1 0 0"/>
  <joint name="turn" axis="0 1 0"/><geom size="0.1"/></body></worldbody>
  <actuator><motor joint="turn"/></actuator></mujoco>"""
STEP, INTERVALS = 0.02, 20


def lumpy_roll(first):
    """A plan along a motion that repeats every second, a metre and a turn farther on."""
    t = STEP * (first + np.arange(INTERVALS + 1))
    wave = np.sin(2 * np.pi * t)
    states = np.c_[t, t + 0.1 * wave, 2 * np.pi * t, np.cos(2 * np.pi * t), 6 + wave]
    feedback = Feedback(states, np.tile(wave[:-1, None, None], 5))
    return Candidate(wave[:-1, None], feedback, 1.0, None, 0, "step", None)


@pytest.mark.parametrize("room", [2000, 200])
def test_a_recalled_end_goes_on_with_a_motion_that_repeats(room):
    task = sac_mj.make_task(mujoco.MjSpec.from_string(WHEEL), {"cost": [{"signal": "qvel:x"}]})
    memory = Memory(task.problem.system, IlqrSettings(memory_intervals=room))
    for first in range(333):
        memory.add(lumpy_roll(first), STEP * (first + 1))
    truth, spoilt = lumpy_roll(333), lumpy_roll(333)
    spoilt.values[6:], spoilt.feedback.gains[6:], spoilt.feedback.states[7:, 1:] = 0, 0, 0
    values, feedback = memory.spliced(spoilt, 6)
    np.testing.assert_allclose(values, truth.values, atol=1e-9)
    np.testing.assert_allclose(feedback.states, truth.feedback.states, atol=1e-9)
    np.testing.assert_allclose(feedback.gains, truth.feedback.gains, atol=1e-9)


@pytest.mark.slow
def test_the_cheetah_runs_faster_for_what_it_remembers():
    path, short = EXAMPLES / "dm_control/cheetah-run.toml", {"duration": 6}
    forgetful = {"controller.recalls": 0, "controller.foresight": 0, "controller.tail": 0.1}
    tasks = [sac_mj.load_task(path, short | keys) for keys in ({}, forgetful)]
    speeds = [[sac_mj.simulate(t, seed).qvel[150:, 0].mean() for seed in range(3)] for t in tasks]
    assert np.median(speeds[0]) > 1.1 * np.median(speeds[1])


def test_with_recalls_and_foresight_the_threads_still_change_nothing():
    task = sac_mj.load_task(EXAMPLES / "dm_control/cheetah-run.toml", {"duration": 2})
    one, two = (sac_mj.simulate(task, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.qpos, two.qpos)
