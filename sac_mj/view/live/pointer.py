"""The mouse in MuJoCo's desktop window, which its Python interface does not pass on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import glfw
import mujoco.viewer

# It is given the pointer's place, as shares of the window from its top left, and whether the left
# button has just been pressed. To that press it answers whether it takes the drag.
Dragger = Callable[[float, float, bool], bool]


class Pointer:
    """Offers each press of the left button to a dragger, and gives the viewer the rest."""

    def __init__(self, dragger: Dragger) -> None:
        self._dragger, self._is_dragging, self._place = dragger, False, (0.0, 0.0)
        self._callbacks: tuple[Any, ...] = ()  # GLFW does not keep them alive.

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Around the opening of a window, which only the thread that makes it can find."""
        make = mujoco.viewer._Simulate  # noqa: SLF001

        def made(*arguments: Any) -> Any:
            simulate = make(*arguments)
            if window := glfw.get_current_context():
                self._chain(window)
            return simulate

        made.MAX_GEOM = make.MAX_GEOM  # type: ignore[attr-defined]
        with patch.object(mujoco.viewer, "_Simulate", made):
            yield

    def _chain(self, window: Any) -> None:
        """The wrappers in `glfw` would forget the viewer's own callbacks, which are in C."""

        def offer(x: float, y: float, is_press: bool) -> bool:
            width, height = glfw.get_window_size(window)
            return self._dragger(x / max(width, 1), y / max(height, 1), is_press)

        def on_button(_: Any, button: int, action: int, modifiers: int) -> None:
            was_dragging = self._is_dragging
            if button == glfw.MOUSE_BUTTON_LEFT:
                self._is_dragging = action == glfw.PRESS and offer(*self._place, True)
            if self._is_dragging == was_dragging:
                own_button(window, button, action, modifiers)

        def on_move(_: Any, x: float, y: float) -> None:
            self._place = x, y
            if self._is_dragging:
                offer(x, y, False)
            own_move(window, x, y)

        self._place, names = glfw.get_cursor_pos(window), vars(glfw)
        self._callbacks = (
            names["_GLFWmousebuttonfun"](on_button),
            names["_GLFWcursorposfun"](on_move),
        )
        own_button = names["_glfw"].glfwSetMouseButtonCallback(window, self._callbacks[0])
        own_move = names["_glfw"].glfwSetCursorPosCallback(window, self._callbacks[1])
