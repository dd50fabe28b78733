"""Loading a model file."""

import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import mujoco

from sac_mj.errors import InputError, located
from sac_mj.files import note_read, read_text
from sac_mj.scene.export import asset_path
from sac_mj.scene.meshes import is_native, mended
from sac_mj.scene.quiet import without_callbacks
from sac_mj.scene.repairs import Repair, Repairs
from sac_mj.scene.urdf.reader import urdf_spec


def load_model(path: Path) -> tuple[mujoco.MjSpec, list[str]]:
    """An MJCF or URDF file, checked to compile; and a note for each kind of repair."""
    path, repairs = path.absolute(), Repairs()
    texts: dict[Path, str] = {}
    root = _read_with_includes(path, path.parent, texts)
    try:
        with without_callbacks():
            if root is not None and root.tag == "robot":
                with located(path.name):
                    spec = urdf_spec(root, path, repairs)
                spec.compile()
            else:
                spec = _mjcf_spec(path, texts, repairs)
    except InputError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        raise InputError(f"MuJoCo rejects {path.name}: {' '.join(str(error).split())}") from None
    _note_assets(spec)
    return spec, repairs.notes()


def _note_assets(spec: mujoco.MjSpec) -> None:
    """MuJoCo reads these files itself."""
    files = [(each.file, each.compiler.meshdir) for each in spec.meshes]
    files += [(each.file, spec.compiler.meshdir) for each in (*spec.hfields, *spec.skins)]
    files += [(f, t.compiler.texturedir) for t in spec.textures for f in (t.file, *t.cubefiles)]
    for file, folder in files:
        with suppress(InputError):
            note_read(asset_path(spec, file, folder))


def _mjcf_spec(path: Path, texts: dict[Path, str], repairs: Repairs) -> mujoco.MjSpec:
    with mujoco.MjVfs() as vfs:
        for file, text in texts.items():
            vfs[str(file)] = text.encode()
        # MuJoCo goes by the suffix, and knows neither .XML nor .mjcf.
        alias = str(path) if path.suffix in (".xml", ".urdf") else f"{path}.xml"
        if alias != str(path):
            vfs[alias] = texts[path].encode()
        spec = mujoco.MjSpec.from_file(alias, vfs=vfs)
    try:
        spec.compile()
    except ValueError:
        _mend_meshes(spec, repairs)
        spec.compile()
    return spec


def _mend_meshes(spec: mujoco.MjSpec, repairs: Repairs) -> None:
    """Those in a format that MuJoCo cannot read."""
    for mesh in spec.meshes:
        with suppress(InputError):  # MuJoCo's own complaint names the element.
            path = asset_path(spec, mesh.file, mesh.compiler.meshdir)
            if not is_native(path):
                mesh.name, mesh.content_type = mesh.name or path.stem, ""
                mesh.file = mended(path, "whole").pieces[0].file.as_posix()
                repairs.add(Repair.CONVERTED, path.name)


def _read_with_includes(
    path: Path, root: Path, texts: dict[Path, str]
) -> ElementTree.Element | None:
    """Decode a file and those that it includes: MuJoCo's own parser reads UTF-8 alone.

    Gives its root element, unless only MuJoCo can parse it.
    """
    # Names and comments are the only text in a model, so a wrong guess here changes no physics.
    texts[path] = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path, fallback="latin-1"))
    text = re.sub(r"(?s)<!--.*?-->", _line_ends, texts[path])
    try:
        tree = _parsed(text)
    except expat.ExpatError as error:
        if re.search(r"<robot[\s>]", text):  # MuJoCo's own reading of it would lose much.
            raise InputError(f"{path.name} is not well-formed XML: {error}.") from None
        try:  # MuJoCo's parser is the more lenient, and has the last word.
            mujoco.MjSpec.from_string(texts[path])
        except ValueError as refusal:
            if "XML parse error" in str(refusal) or not texts[path].strip():
                raise InputError(f"{path.name} is not well-formed XML: {error}.") from None
        return None
    for attached in tree.iterfind("asset/model"):
        note_read(root / attached.get("file", ""))
    for include in tree.iter("include") if tree.tag != "robot" else ():
        name = include.get("file", "")
        file = root / name if (root / name).is_file() else path.parent / name
        if file.resolve() not in {known.resolve() for known in texts}:
            _read_with_includes(file, root, texts)
    return tree


def _parsed(text: str) -> ElementTree.Element:
    """With no namespaces, since URDF files often use prefixes that they never declare."""
    parser, builder = expat.ParserCreate(), ElementTree.TreeBuilder()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    # MuJoCo's parser forgives a bare &, and attributes with no space between them.
    text = re.sub(r"&(?!(#\w+|amp|lt|gt|quot|apos);)", "&amp;", text)
    parser.Parse(re.sub(r"""(=\s*("[^"<]*"|'[^'<]*'))(?=[\w:.-]+\s*=)""", r"\1 ", text), True)
    return builder.close()


def _line_ends(comment: re.Match[str]) -> str:
    return "\n" * comment[0].count("\n")
