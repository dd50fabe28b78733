"""Numba's cache on disk. It trusts its files, so each gets a checksum here."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core.caching import FunctionCache

from sac_mj.errors import InputError
from sac_mj.files import atomic


@contextmanager
def checked_cache(function: Callable) -> Iterator[None]:
    """Around compiling a function with `cache=True`. A damaged entry is dropped, and so rebuilt."""
    folder = Path(FunctionCache(function).cache_path)
    pattern = f"{Path(function.__code__.co_filename).stem}.*.nb[ci]"
    if not all(_checksum(file) == _stored(file) for file in folder.glob(pattern)):
        for file in folder.glob(f"{pattern}*"):
            file.unlink(missing_ok=True)
    yield
    for file in folder.glob(pattern):
        with suppress(OSError, InputError):  # Another process may be rebuilding it too.
            if (checksum := _checksum(file)) != _stored(file):
                with atomic(_beside(file)) as draft:
                    draft.write_bytes(checksum)


def _beside(file: Path) -> Path:
    return file.with_name(f"{file.name}.sha256")


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).hexdigest().encode()


def _stored(file: Path) -> bytes:
    return _beside(file).read_bytes() if _beside(file).is_file() else b""
