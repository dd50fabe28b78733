"""Reading text as people save it, and writing without losing anything."""

import codecs
import itertools
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import platformdirs

from sac_mj.errors import InputError

LARGEST_TEXT_FILE = 64 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_read: ContextVar[tuple[set[Path], ...]] = ContextVar("read", default=())
_ESCAPES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


@contextmanager
def noting_reads(paths: set[Path]) -> Iterator[None]:
    """Add to `paths` each file that the block reads, or fails to. It writes over none."""
    token = _read.set((*_read.get(), paths))
    try:
        yield
    finally:
        _read.reset(token)


def note_read(path: Path) -> None:
    for paths in _read.get():
        paths.add(path.absolute())


def check_unread(path: Path) -> None:
    """Refuse to write over a file that has been read, under any of its names."""
    reads = [each for paths in _read.get() for each in paths if os.path.isfile(each)]  # noqa: PTH113
    if os.path.isfile(path) and any(map(path.samefile, reads)):  # noqa: PTH113
        raise InputError(f"{path} is an input, which is never written over. Choose another place.")


def portable(name: str) -> str:
    """A Windows path with forward slashes, even if TOML took the likes of \\r for an escape."""
    return name.translate(_ESCAPES)


def read_text(path: Path, fallback: str | None = None) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with plain line ends and no byte-order mark.

    `fallback` is the encoding to try when the file is none of these.
    """
    note_read(path)
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_TEXT_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(raw) > LARGEST_TEXT_FILE:
        raise InputError(f"{path} is larger than the limit of {LARGEST_TEXT_FILE >> 20} MB.")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError as error:
        if fallback is None:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}: line {line} is not UTF-8 text. Save it as UTF-8.") from None
        text = raw.decode(fallback)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if 0 in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def check_writable(path: Path, overwrite: bool, is_folder: bool = False) -> None:
    """Refuse an output path now, before the work that would fill it."""
    check_unread(path)
    try:
        if path.exists() and path.is_dir() != is_folder:
            found, wanted = ("file", "folder") if is_folder else ("folder", "file")
            raise InputError(f"{path} is a {found}, where a {wanted} is to be written.")
        if not overwrite and (any(path.iterdir()) if path.is_dir() else path.exists()):
            raise InputError(
                f"{path} exists. Choose another name, or replace it with --force "
                "(overwrite=True in Python)."
            )
        places = [path] * is_folder + list(path.absolute().parents)
        folder = next(place for place in places if place.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def cache_folder() -> Path:
    """The user's; or if that cannot be written, one that lasts as long as this process."""
    try:
        folder = platformdirs.user_cache_path("sac-mj", appauthor=False)
        check_writable(folder, overwrite=True, is_folder=True)
    except (InputError, RuntimeError):
        return Path(_scratch().name)
    return folder.absolute()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="sac-mj-")


def unused(path: Path) -> Path:
    """This path, or else the first like it, with a number, that does not exist."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`, from which finished files can be renamed into place."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = folder / f".sac-mj-{secrets.token_hex(6)}"
        with _removed_at_the_end(scratch):
            scratch.mkdir(0o700)
            yield scratch
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror or error}.") from None


@contextmanager
def _removed_at_the_end(folder: Path) -> Iterator[None]:
    """Even if this process is killed: a shell waits for its pipe to close."""
    command = ["/bin/sh", "-c", 'read -r _ || exec rm -rf -- "$0"', str(folder.absolute())]
    with ExitStack() as stack:
        with suppress(OSError):  # There is no such shell.
            streams: Any = {"stdin": PIPE, "stdout": DEVNULL, "stderr": DEVNULL}
            janitor = stack.enter_context(Popen(command, start_new_session=True, **streams))
            stack.callback(janitor.kill)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path` only if the block ends well."""
    with staging(path.parent) as scratch:
        draft = scratch / f"draft{path.suffix.lower()}"
        yield draft
        check_unread(path)
        draft.replace(path)
