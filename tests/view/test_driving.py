"""Driving a robot that travels."""

import numpy as np
import pytest
from helpers import EXAMPLES, SLIDER

import sac_mj
from sac_mj.view.live.driving import Drive
from sac_mj.view.live.keys import press
from sac_mj.view.live.picker import Picker
from sac_mj.view.live.session import Session
from sac_mj.view.live.source import Live


def driven(live, drive, seconds):
    """The robot's mean level velocity over the last second."""
    places = []
    for _ in range(round(seconds / live.task.period)):
        if changes := drive.advance(live.task.period):
            live.update(changes)
        places.append(live.advance(1).qpos[:2])
    return places[-1] - places[-1 - round(1 / live.task.period)]


@pytest.mark.parametrize(
    ("name", "speed", "heading"),
    [("quadruped", 0.6, 0), ("humanoid-walk", 1, 0), ("slip-flat", 0.99, np.pi / 4)],
)
@pytest.mark.slow
def test_a_robot_turns_and_then_slows_down_as_it_is_told(name, speed, heading):
    live = Live(task := sac_mj.load_task(name, {"push": []}), 0, 1, None, False)
    drive = Drive.of(task)
    drive.press(0, 2)
    driven(live, drive, 3)
    drive.press(-1, -2)
    velocity, heading = driven(live, drive, 3), heading + 0.4 * 3
    along = np.array([np.cos(heading), np.sin(heading)])
    np.testing.assert_allclose(velocity, 0.75 * speed * along, atol=0.2 * speed)
    if name != "slip-flat":
        w, _, _, z = live.loop.data.qpos[3:7]
        assert 2 * np.arctan2(z, w) == pytest.approx(heading, abs=0.25)

    live.update(drive.straighten())
    assert live.task.source.file.cost[0].target == drive.changes()["cost[0].target"]


@pytest.mark.parametrize(
    ("name", "can_turn"),
    [
        ("walker", False),
        (EXAMPLES / "gymnasium/hopper.toml", False),
        (EXAMPLES / "robots/go2-walk.toml", True),
        ("quadrotor", None),
        ("cartpole-track", None),
    ],
)
def test_what_can_be_driven_is_read_from_the_costs(name, can_turn):
    drive = Drive.of(sac_mj.load_task(name))
    assert (drive and drive.can_turn) is can_turn


def test_a_limit_on_a_slides_speed_is_no_wish_to_travel(make_task):
    limit = '[[cost]]\nsignal = "qvel:x"\ntarget = 2\nside = "above"'
    assert Drive.of(make_task(SLIDER, f"joints.x.max_speed = 1\n{limit}")) is None


def test_the_arrows_go_to_the_picker_while_it_is_open_and_else_drive():
    session = Session(Live(sac_mj.load_task("slip-flat"), 0, 1, None, False), None)
    picker, own = Picker(is_open=True), session.drive.speed
    for key in ("up", "enter", "up", "right"):
        press(key, session, picker)
    assert (picker.take(), picker.take(), picker.is_open) == ("slip-flat", "", False)
    assert (session.drive.speed, session.drive.turn) == pytest.approx((1.25 * own, -0.2))
    assert not session.is_paused
