"""What the keys do, in both viewers."""

from collections.abc import Callable
from typing import Literal

from sac_mj.view.live.picker import Picker
from sac_mj.view.live.session import Session

Key = Literal[
    "space", "backspace", "enter", "-", "=", "up", "down", "left", "right", "end", "F8", "F9"
]


def press(key: Key, session: Session, picker: Picker | None) -> None:
    commands: dict[Key, Callable[[], object]] = {
        "space": session.toggle_pause,
        "right": session.step,
        "backspace": session.reset,
        "enter": session.toggle_controller,
        "-": lambda: session.change_speed(-1),
        "=": lambda: session.change_speed(1),
    }
    if session.replay is not None:
        commands["left"] = session.step_back
    if (drive := session.drive) is not None:
        commands["end"] = drive.stop
        commands |= {"up": lambda: drive.press(1, 0), "down": lambda: drive.press(-1, 0)}
        if drive.can_turn and not session.is_paused:
            commands |= {"left": lambda: drive.press(0, 1), "right": lambda: drive.press(0, -1)}
    if session.live is not None:
        commands["F9"] = session.toggle_assist
    if (stick := session.joystick) is not None:
        commands |= {"up": lambda: stick.choose(-1), "down": lambda: stick.choose(1)}
        commands |= {"left": lambda: stick.move(-1), "right": lambda: stick.move(1)}
        commands["end"] = stick.release
    if picker is not None:
        commands["F8"] = picker.toggle
        if picker.is_open:
            commands |= {"up": lambda: picker.move(-1), "down": lambda: picker.move(1)}
            commands["enter"] = picker.choose
    if key in commands:
        commands[key]()


def described(session: Session, picker: Picker | None) -> dict[str, str]:
    """The keys that do something now."""
    found: dict[str, str] = {}
    if session.joystick is not None:
        found |= {"Left, Right": "command less, more", "Up, Down": "another actuator"}
        found["End"] = "let go"
    elif (drive := session.drive) is not None:
        found["Up, Down"] = "go faster, slower"
        if drive.can_turn:
            found["Left, Right"] = "turn"
        found["End"] = "stop driving"
    if session.replay is None:
        found |= {"Space": "pause"} if session.joystick else {"Space, then Right": "pause, step"}
    else:
        found |= {"Space": "pause", "Left, Right": "step back, step on"}
    found |= {"Backspace": "reset", "- and =": "play slower, faster"}
    if session.live is not None:
        found["Enter"] = "controller off or on"
        found["F9"] = "hand the actuators back" if session.joystick else "drive the actuators"
    return found | ({} if picker is None else {"F8": "other tasks"})
