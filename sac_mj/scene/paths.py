"""Where a model or a mesh is: beside a file, in a ROS or Python package, or in Menagerie."""

import importlib.util
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from sac_mj.errors import InputError, missing_extra
from sac_mj.files import portable

OWN = "sac_mj"
MENAGERIE = "menagerie://"
WORKSPACE_DEPTH = 3  # how far below a folder of ROS_PACKAGE_PATH a package may lie

_IN_PACKAGE = re.compile(r"(?:file:/*)?(?:(?:package|model):/*|\$\(find\s+)([^/)]+)\)?/*(.*)")


def is_portable(name: str) -> bool:
    """Whether a name means the same file from any folder, on any machine that has it."""
    return name.startswith(MENAGERIE) or bool(_IN_PACKAGE.fullmatch(name))


def model_path(name: str, folder: Path) -> Path:
    """A path relative to a folder, `package://NAME/PATH`, or `menagerie://NAME[/FILE]`."""
    if name.startswith(MENAGERIE):
        return _in_menagerie(name.removeprefix(MENAGERIE).strip("/"))
    name = portable(name)
    if not (match := _IN_PACKAGE.fullmatch(name)):
        return folder / name
    places = [root / match[2] for root in _package_roots(match[1])]
    if not places:
        raise InputError(
            f'is in the package "{match[1]}", which is not installed in this Python environment '
            "and not on ROS_PACKAGE_PATH."
        )
    return next(filter(_is_file, places), places[0])


class Found(NamedTuple):
    path: Path
    is_guess: bool


def mesh_path(name: str, urdf: Path, meshdir: str = "") -> Found | None:
    """The file that a URDF file means by a name, if it is anywhere to be found."""
    name, folder = name.strip().replace("\\", "/"), urdf.parent / meshdir
    if match := _IN_PACKAGE.fullmatch(name):
        package, name = match.groups()
        stated: Iterable[Path] = (root / name for root in _roots_near(package, urdf))
        # A copy of a package often has another name, or has lost some folders.
        guesses = [parent / name for parent in urdf.parents]
    else:
        if name.startswith("file://"):
            name = re.sub(r"^/(?=\w:)", "", unquote(name.removeprefix("file://")))
        stated, guesses = [folder / name, urdf.parent / name], []
    parts = name.strip("/").split("/")
    for first in range(len(parts)):
        guesses += [each.joinpath(*parts[first:]) for each in (folder, *urdf.parents[:2])]
    for places in (stated, guesses):
        if path := next(filter(None, map(_in_any_case, places)), None):
            return Found(path, places is guesses)
    return None


def _roots_near(package: str, urdf: Path) -> Iterator[Path]:
    """Where a package may be: around the file, beside a folder that holds it, or installed."""
    for folder in urdf.parents:
        yield from _ros_packages(folder, package, 0)
    yield from (folder / package for folder in urdf.parents)
    for own in (folder for folder in urdf.parents if _is_file(folder / "package.xml")):
        yield from _ros_packages(own.parent, package, 2)
    yield from _package_roots(package)


def _package_roots(package: str) -> Iterator[Path]:
    # Finding a top-level package runs none of its code.
    found = package.isidentifier() and package != "__main__" and importlib.util.find_spec(package)
    if found and found.submodule_search_locations:
        yield from map(Path, found.submodule_search_locations)
    if package == OWN:  # In a checkout, its assets lie beside it.
        yield Path(__file__).parents[2]
    for folder in _folders("ROS_PACKAGE_PATH"):
        yield from _ros_packages(folder, package, WORKSPACE_DEPTH)
    # Wheels that cmeel builds keep a prefix of their own among the packages.
    prefixes = [*_folders("AMENT_PREFIX_PATH"), Path(sys.prefix)]
    prefixes += [Path(each, "cmeel.prefix") for each in sys.path]
    yield from filter(os.path.isdir, (prefix / "share" / package for prefix in prefixes))


def _ros_packages(folder: Path, package: str, depth: int) -> Iterator[Path]:
    manifest = folder / "package.xml"
    try:
        declared = manifest.read_bytes() if manifest.is_file() else b""
        if folder.name == package or f"<name>{package}</name>".encode() in b"".join(
            declared.split()
        ):
            yield folder
        inner = sorted(filter(Path.is_dir, folder.iterdir())) if depth and not declared else []
    except OSError:
        return
    for each in inner:
        yield from _ros_packages(each, package, depth - 1)


def _folders(variable: str) -> list[Path]:
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (pathlib raises on a name that is too long)


def _in_any_case(path: Path) -> Path | None:
    """Files made on Windows often say `.STL` for `.stl`."""
    if _is_file(path):
        return path
    try:
        alike = (each for each in path.parent.iterdir() if each.name.lower() == path.name.lower())
        return next(filter(_is_file, alike), None)
    except OSError:
        return None


def _in_menagerie(name: str) -> Path:
    """The robot's scene, or else the robot alone. Its package downloads it on first use."""
    try:
        import mujoco_menagerie
    except ImportError:
        raise missing_extra("mujoco-menagerie", "menagerie") from None
    name, _, file = name.partition("/")
    try:
        robot = mujoco_menagerie.get(name)
        folder = Path(robot.path())
    except mujoco_menagerie.DownloadError as error:
        raise InputError(
            f"cannot download it: {error}. With no network, set MENAGERIE_ROOT to a copy of "
            "Menagerie."
        ) from None
    except (mujoco_menagerie.MenagerieError, OSError) as error:
        raise InputError(f"Menagerie: {error}") from None
    if file:
        entries = [each.file for each in robot.entry_points if each.name == file]
        places = [folder / each for each in (*entries, file, f"{file}.xml")]
        return next(filter(_is_file, places), places[0])
    places = [folder / robot.entry(entry).file for entry in (None, robot.default_model)]
    return next(filter(_is_file, places), places[0])
