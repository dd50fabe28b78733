"""The ordinary ways in which a command is ended from outside."""

import errno
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_NAMES = "INT", "TERM", "HUP", "QUIT", "BREAK", "XCPU", "USR1", "USR2", "ALRM"
ENDINGS = [getattr(signal, f"SIG{name}") for name in _NAMES if hasattr(signal, f"SIG{name}")]


def interrupt_on_shutdown() -> None:
    """Each acts as Ctrl-C does, so that what is finished is kept and no draft is."""

    def interrupt(*_: Any) -> None:
        for number in _heeded()[1:]:  # A terminal and its shell both hang up.
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in _heeded():
        signal.signal(number, interrupt)


@contextmanager
def deferred_shutdown() -> Iterator[threading.Event]:
    """They only set a flag, so that none can cut a period or a file short."""
    ended = threading.Event()
    handlers = {number: signal.signal(number, lambda *_: ended.set()) for number in _heeded()}
    try:
        yield ended
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def outlive_the_terminal() -> None:
    """Drop what cannot be written, so that the work is still kept. See `lost_output`."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is getattr(sys, f"__{name}__") and stream is not None and sys.platform != "win32":
            buffer = io.BufferedWriter(_Forgiving(stream.fileno(), "w", closefd=False))
            stream = io.TextIOWrapper(buffer, stream.encoding, line_buffering=True)
            setattr(sys, name, stream)
        if isinstance(stream, io.TextIOWrapper):  # Not every console has the paper's symbols.
            stream.reconfigure(errors="replace")


def lost_output() -> str | None:
    """Why some of the standard output was dropped, unless that is because nobody was reading."""
    with suppress(AttributeError):
        sys.stdout.flush()
        return sys.stdout.buffer.raw.failure  # type: ignore[union-attr]
    return None


class _Forgiving(io.FileIO):
    failure: str | None = None

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):
                self.failure = error.strerror
            return len(data)


def _heeded() -> list[signal.Signals]:
    """Under `nohup`, a hang-up stays ignored."""
    others = [each for each in ENDINGS[1:] if signal.getsignal(each) != signal.SIG_IGN]
    return [signal.SIGINT, *others]
