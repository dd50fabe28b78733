"""The bundled tasks."""

import os
import tomllib
from pathlib import Path

from sac_mj.errors import InputError, unknown_name

_PACKAGE = Path(__file__).parent.parent
# Inside the package when installed from a wheel; beside it in a checkout.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"


def _bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(ASSETS.glob("*/*.toml"))}


def list_tasks() -> dict[str, str]:
    """The description of each bundled task, by name."""
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for name, path in _bundled().items()
    }


def find_task(task: str | os.PathLike[str]) -> Path:
    """The file of a task, given a bundled name or a path."""
    bundled, path = _bundled(), Path(task)
    if isinstance(task, str) and task in bundled:
        return bundled[task]
    if os.path.isdir(path):  # noqa: PTH112 (pathlib raises on a name that is too long)
        raise InputError(f"{path} is a folder. Give a task file, or a name from `sac-mj list`.")
    if os.path.exists(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH110
        return path
    raise unknown_name("bundled task or file", str(task), bundled)
