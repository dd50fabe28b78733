"""The desktop viewer, on a virtual screen."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np
import PIL.ImageGrab
import pytest
from helpers import COMMAND, REACH, SLIDER, environment, sac_mj_command

import sac_mj
from sac_mj.run.loop import ClosedLoop
from sac_mj.view.desktop import Live
from sac_mj.view.stage import Stage


@pytest.fixture(scope="module")
def display():
    if shutil.which("Xvfb") is None:
        pytest.skip("needs Xvfb, which scripts/test.sh installs on Debian and Ubuntu")
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "800x600x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], pass_fds=[write]) as server:
        os.close(write)
        with os.fdopen(read) as pipe:
            yield f":{pipe.readline().strip()}"
        server.terminate()


def test_the_viewer_shows_the_robot_and_ends_on_ctrl_c(display):
    command = [*COMMAND, "view", "slip-flat"]
    with subprocess.Popen(
        command, env=environment(DISPLAY=display), stderr=subprocess.PIPE
    ) as viewer:
        deadline, shown = time.monotonic() + 60, False
        while not shown and time.monotonic() < deadline and viewer.poll() is None:
            time.sleep(0.2)
            screen = np.asarray(PIL.ImageGrab.grab(xdisplay=display)).astype(float)
            shown = ((screen[..., 0] > 150) & (screen[..., 1] < 0.5 * screen[..., 0])).sum() > 20
        viewer.send_signal(signal.SIGINT)
        _, errors = viewer.communicate(timeout=60)
    assert shown
    assert viewer.returncode == 130
    assert b"Traceback" not in errors


@pytest.mark.parametrize("source", ["robot.toml", "record"])
def test_the_viewer_exits_cleanly_after_its_duration(source, display, write_task, tmp_path):
    sac_mj.simulate(sac_mj.load_task(write_task(SLIDER, REACH))).save(tmp_path / "record")
    env = environment(DISPLAY=display)
    done = sac_mj_command("view", source, "--duration", "0.4", cwd=tmp_path, env=env)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_live_loop_is_the_same_as_a_run():
    task = sac_mj.load_task("slip-stairs", {"duration": 0.6})
    stage = Stage(task)
    Live(ClosedLoop(task, seed=2), stage).seek(0.6)
    np.testing.assert_array_equal(stage.data.qpos, sac_mj.simulate(task, seed=2).qpos[-1])
