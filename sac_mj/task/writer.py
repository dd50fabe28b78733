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
from sac_mj.task.reader import key_parts, set_key


def write_changed(source: Path, changes: Mapping[str, Any], path: Path) -> None:
    """The files that it names are named again from its new folder."""
    text = read_text(source)
    plain = tomllib.loads(text)
    changes = dict(changes)
    if isinstance(plain.get("plant"), str):
        changes = {"plant": {"model": plain["plant"]}, **changes}
    for key, value in changes.items():
        set_key(plain, key, value)
    for key, name in list(_files(plain)):
        if not is_portable(name):
            changes[key] = _named_from(path.parent, source.parent / portable(name))
            set_key(plain, key, changes[key])
    # tomlkit can misplace a table that it adds beside dotted keys, so those go at the end.
    known = tomllib.loads(text)
    new = [key for key in changes if _is_new_table(known, key)]
    tried = (_edited(text, changes, each) for each in ([], new))
    text = next((own for own, document in tried if document == plain), tomlkit.dumps(plain))
    with atomic(path) as draft:
        draft.write_text(text, "utf-8")


def _edited(text: str, changes: Mapping[str, Any], appended: list[str]) -> tuple[str, Any]:
    """The text with the changes, and what it then says; None if it is no longer valid."""
    styled, end = tomlkit.parse(text), tomlkit.document()
    try:
        for key, value in changes.items():
            set_key(end if key in appended else styled, key, copy.deepcopy(value))
        text = tomlkit.dumps(styled) + f"\n{tomlkit.dumps(end)}" * bool(appended)
        return text, tomllib.loads(text)
    except (ValueError, TypeError, KeyError):
        return text, None


def _is_new_table(document: Any, key: str) -> bool:
    """Whether the key lies in a table that the document lacks."""
    for part in key_parts(key)[:-1]:
        if not isinstance(document, dict) or part not in document:
            return isinstance(document, dict)
        document = document[part]
    return False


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
