"""Loading a model file."""

import importlib.util
import re
from pathlib import Path
from xml.etree import ElementTree

import mujoco

from sac_mj.errors import InputError
from sac_mj.files import read_text

PACKAGE = "package://"


def model_path(name: str, folder: Path) -> Path:
    """A path relative to a folder, or `package://NAME/PATH` inside an installed Python package."""
    if not name.startswith(PACKAGE):
        return folder / name.replace("\\", "/")
    package, _, inside = name.removeprefix(PACKAGE).partition("/")
    # Finding a top-level package runs none of its code.
    found = package.isidentifier() and package != "__main__" and importlib.util.find_spec(package)
    if not (found and found.submodule_search_locations):
        raise InputError(f'is in the Python package "{package}", which is not installed.')
    return Path(next(iter(found.submodule_search_locations)), inside)


def load_model(path: Path) -> mujoco.MjSpec:
    """An MJCF or URDF file, checked to compile."""
    path = path.absolute()
    texts: dict[Path, str] = {}
    _read_with_includes(path, path.parent, texts)
    texts[path] = re.sub(
        rf'(?<=filename="){PACKAGE}[^/"]+/([^"]+)', lambda m: _ros_file(path, m), texts[path]
    )
    try:
        with mujoco.MjVfs() as vfs:
            for file, text in texts.items():
                vfs[str(file)] = text.encode()
            # MuJoCo goes by the suffix, and knows neither .XML nor .mjcf.
            alias = str(path) if path.suffix in (".xml", ".urdf") else f"{path}.xml"
            if alias != str(path):
                vfs[alias] = texts[path].encode()
            spec = mujoco.MjSpec.from_file(alias, vfs=vfs)
        spec.compile()
        return spec
    except (ValueError, mujoco.FatalError) as error:
        raise InputError(f"MuJoCo rejects {path.name}: {' '.join(str(error).split())}") from None


def _read_with_includes(path: Path, root: Path, texts: dict[Path, str]) -> None:
    """Decode a file and those that it includes: MuJoCo's own parser reads UTF-8 alone."""
    # Names and comments are the only text in a model, so a wrong guess here changes no physics.
    texts[path] = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path, fallback="latin-1"))
    try:
        tree = ElementTree.fromstring(re.sub(r"(?s)<!--.*?-->", _line_ends, texts[path]))
    except ElementTree.ParseError as error:
        try:  # MuJoCo's parser is the more lenient, and has the last word.
            mujoco.MjSpec.from_string(texts[path])
        except ValueError as refusal:
            if "XML parse error" in str(refusal) or not texts[path].strip():
                raise InputError(f"{path.name} is not well-formed XML: {error}.") from None
        return
    for include in tree.iter("include"):
        name = include.get("file", "")
        file = root / name if (root / name).is_file() else path.parent / name
        if file.resolve() not in {known.resolve() for known in texts}:
            _read_with_includes(file, root, texts)


def _line_ends(comment: re.Match[str]) -> str:
    return "\n" * comment[0].count("\n")


def _ros_file(urdf: Path, reference: re.Match[str]) -> str:
    """A URDF file names its meshes from the root of its ROS package, some folders above it."""
    places = (folder / reference[1] for folder in urdf.parents)
    return next((place.as_posix() for place in places if place.is_file()), reference[0])
