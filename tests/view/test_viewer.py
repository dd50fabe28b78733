"""The desktop viewer, on a virtual screen, under a real mouse and keyboard."""

import signal
import subprocess

import numpy as np
import PIL.ImageGrab
import pytest
from helpers import environment, sac_mj_command
from viewing import EXIT_SECONDS, PUCK, STAY, ends, eventually, red_spot, said, viewer

import sac_mj

pytestmark = pytest.mark.slow


def act(display, script):
    subprocess.run(["xdotool", *script.split()], env=environment(DISPLAY=display), check=True)


def spot(display):
    return red_spot(PIL.ImageGrab.grab(xdisplay=display))


def grab(display, x, y):
    """Select what is there, and hold it with Ctrl and the right button."""
    act(display, f"mousemove {x:.0f} {y:.0f} sleep 0.3 click --repeat 2 --delay 20 1 sleep 0.5")
    act(
        display,
        "keydown ctrl sleep 0.2 mousedown 3 sleep 0.4 mousemove_relative "
        "60 0 sleep 0.2 mousemove_relative 60 0",
    )


def lies(display, start, far):
    """Whether the puck is far from where it was, or near it."""
    now = spot(display)
    return now is not None and bool(now[0] > start[0] + 25 if far else abs(now[0] - start[0]) < 5)


def pushed(display, start):
    """One try, since a double-click can fall between two slow frames."""
    grab(display, *start)
    has_moved = any(lies(display, start, far=True) for _ in range(40))
    act(display, "mouseup 3 keyup ctrl")
    return has_moved


def test_a_push_moves_the_robot_the_controller_answers_and_ctrl_c_ends_it(
    display, write_task, tmp_path
):
    with viewer(write_task(PUCK, STAY), "--out", "out", cwd=tmp_path, DISPLAY=display) as process:
        start = eventually(lambda: spot(display))
        eventually(lambda: pushed(display, start))
        eventually(lambda: lies(display, start, far=False))
        assert ends(process, lambda: process.send_signal(signal.SIGINT)) == 130
    run = sac_mj.load_run(tmp_path / "out")
    assert run.qpos[:, 0].max() > 0.05
    assert run.ctrl[:, 0].min() == -5


def test_enter_switches_the_controller_off_and_closing_the_window_ends_it(
    display, write_task, tmp_path
):
    path = write_task(PUCK, STAY)
    with viewer(path, "--set", "start.qvel.x=0.3", cwd=tmp_path, DISPLAY=display) as process:
        start = eventually(lambda: spot(display))
        act(
            display,
            f"mousemove {start[0]:.0f} {start[1]:.0f} sleep 0.5 key Return sleep 0.3 key BackSpace",
        )
        eventually(lambda: lies(display, start, far=True))
        assert ends(process, lambda: act(display, "key ctrl+q")) == 0


def test_the_keys_drive_an_actuator_and_the_controller_steps_in_to_brake(
    display, write_task, tmp_path
):
    # The glow would hide the puck's red, so it is put on a site that is out of sight.
    xml = PUCK.replace("<worldbody>", '<worldbody><site name="lamp" pos="0 -9 0"/>')
    keys = "--set", "view.trace=lamp", "--set", "controller.leeway=10", "--assist", "--out", "out"
    with viewer(write_task(xml, STAY), *keys, cwd=tmp_path, DISPLAY=display) as process:
        x, y = start = eventually(lambda: spot(display))
        act(display, f"mousemove {x:.0f} {y:.0f} sleep 0.5 key Right")
        eventually(lambda: all(lies(display, start, far=True) for _ in range(30)))
        assert ends(process, lambda: process.send_signal(signal.SIGINT)) == 130
    run = sac_mj.load_run(tmp_path / "out")
    pushes = run.ctrl[:, 0]
    assert pushes[np.abs(pushes) > 1e-9][0] == pytest.approx(1)
    assert pushes.min() < 0 and run.qpos[:, 0].max() < 1


def test_another_task_is_chosen_with_no_restart(display, write_task, tmp_path):
    with viewer(write_task(PUCK, STAY), cwd=tmp_path, DISPLAY=display) as process:
        x, y = eventually(lambda: spot(display))
        act(display, f"mousemove {x:.0f} {y:.0f} key F8 Down Down Down Return")
        eventually(lambda: said(process, "running walker"))
        eventually(lambda: PIL.ImageGrab.grab(xdisplay=display).getbbox() and spot(display) is None)
        act(display, f"mousemove {x + 1:.0f} {y:.0f} key F8 Down Return")
        eventually(lambda: said(process, "running acrobot"))  # Its window is just opening.
        assert ends(process, lambda: process.send_signal(signal.SIGINT)) == 130


def test_left_alone_it_gives_the_same_run_and_ends_with_its_duration(display, tmp_path):
    with viewer(
        "slip-stairs", "--duration", 1, "--seed", 2, "--out", "out", cwd=tmp_path, DISPLAY=display
    ) as process:
        assert "wrote" in process.stderr.readline()
        assert process.wait(EXIT_SECONDS) == 0
    expected = sac_mj.simulate(sac_mj.load_task("slip-stairs", {"duration": 1}), seed=2)
    np.testing.assert_array_equal(sac_mj.load_run(tmp_path / "out").qpos, expected.qpos)

    (tmp_path / "out").rename(tmp_path / "moved")
    done = sac_mj_command(
        "view", "moved", "--duration", 0.4, cwd=tmp_path, env=environment(DISPLAY=display)
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_a_record_is_wound_back_by_its_timeline_and_by_a_key(display, write_task, tmp_path):
    keys = {"duration": 2, "start.qpos.x": -0.5, "start.qvel.x": 0.5, "cost[0].weight": 0}
    task = sac_mj.load_task(write_task(PUCK, STAY), keys | {"cost[1].weight": 0})
    sac_mj.simulate(task).save(tmp_path / "glide")
    with viewer("glide", cwd=tmp_path, DISPLAY=display):
        eventually(lambda: spot(display))
        command = ["xdotool", "search", "--name", "MuJoCo", "getwindowgeometry", "--shell"]
        lines = subprocess.check_output(command, env=environment(DISPLAY=display), text=True)
        window = {key: int(value) for key, value in (each.split("=") for each in lines.split())}
        x, y = window["X"] + window["WIDTH"] * np.array([0.5, 0.65, 0.8]), window["Y"]
        y += 0.975 * window["HEIGHT"]
        act(display, f"mousemove {x[2]:.0f} {y:.0f} sleep 0.5 mousedown 1 sleep 0.5")
        act(display, f"mousemove {x[1]:.0f} {y:.0f} sleep 0.5 mouseup 1")
        eventually(lambda: all(lies(display, x, far=False) for _ in range(10)))
        act(display, "key --delay 300 Left Left Left Left")
        eventually(lambda: bool(x[0] - 40 < spot(display)[0] < x[0] - 15))
