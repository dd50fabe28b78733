"""Writing a changed copy of a task file, with its comments and its layout kept."""

import copy
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from sac_mj.cost.targets import is_table
from sac_mj.files import atomic, portable, read_text
from sac_mj.scene.paths import OWN, is_portable
from sac_mj.task.catalog import ASSETS
from sac_mj.task.reader import set_key


def write_changed(source: Path, changes: Mapping[str, Any], path: Path) -> None:
    """The files that it names are named again from its new folder."""
    text = read_text(source)
    plain, styled = tomllib.loads(text), tomlkit.parse(text)
    changes = dict(changes)
    if isinstance(plain.get("plant"), str):
        changes = {"plant": {"model": plain["plant"]}, **changes}
    for key, value in changes.items():
        set_key(plain, key, value)
    for key, name in list(_files(plain)):
        if not is_portable(name):
            changes[key] = _named_from(path.parent, source.parent / portable(name))
            set_key(plain, key, changes[key])
    try:
        for key, value in changes.items():
            set_key(styled, key, copy.deepcopy(value))
        text = tomlkit.dumps(styled)
        is_faithful = tomllib.loads(text) == plain
    except (ValueError, TypeError, KeyError):
        is_faithful = False
    with atomic(path) as draft:
        draft.write_text(text if is_faithful else tomlkit.dumps(plain), "utf-8")


def _named_from(folder: Path, file: Path) -> str:
    """A bundled file is named by its package, which outlasts the place where that is installed."""
    if (own := file.resolve()).is_relative_to(ASSETS.resolve()):
        return f"package://{OWN}/assets/{own.relative_to(ASSETS.resolve()).as_posix()}"
    return path_from(folder, file)


def path_from(folder: Path, file: Path) -> str:
    """Relative, unless the two are far apart."""
    try:
        relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        return file.resolve().as_posix()
    ups = relative.parts.count("..")
    return (
        relative if ups <= 2 and ups < len(folder.resolve().parts) - 1 else file.resolve()
    ).as_posix()


def _files(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each key that names a file, and that name."""
    if isinstance(value, dict | list):
        for part, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _files(entry, f"{key}.{part}".lstrip("."))
    elif isinstance(value, str):
        is_target = key.endswith(".target") and is_table(value)
        is_own = key in ("model", "plant.model", "reference.file", "controller.guess")
        if (
            is_own
            or key.endswith((".target.file", ".guess.file", ".mesh", ".cover.picture"))
            or is_target
        ):
            yield key, value
