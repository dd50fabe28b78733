"""From TOML text and overrides to a validated `TaskFile`, with every fault named."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sac_mj.errors import InputError, unknown_name
from sac_mj.files import read_text
from sac_mj.task.magnitudes import check_sizes, key_text
from sac_mj.task.schema import FORMAT, TaskFile

DEEPEST_KEY = 16
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*+"|'[^']*+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST_KEY}}}")
# Comments and strings, even unfinished ones, so that no search has to go back.
_TEXTS = re.compile(
    r"#[^\n]*|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?"
    r'|"""(?:[^\\"]++|\\.?|"(?!""))*+"{0,5}|"(?:[^\\"\n]++|\\.?)*+"?',
    re.DOTALL,
)

_WORDING = {
    "missing": "is required",
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "list_type": "should be a list",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "bool_type": "should be true or false",
    "string_type": "should be text in quotes",
}


def read_document(path: Path) -> dict[str, Any]:
    hint = ""
    if path.suffix.lower() in (".xml", ".mjcf", ".urdf", ".xacro"):
        hint = f" `sac-mj init {path.name}` writes a task file for a model."
    text = read_text(path)
    try:
        return _parsed(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        if line and "\\" in text.split("\n")[int(line[1]) - 1]:
            hint = " In a path, use forward slashes, or put it in single quotes."
        raise InputError(f"{path.name} is not valid TOML: {error}.{hint}") from None


def _parsed(text: str) -> dict[str, Any]:
    """tomllib's time and memory grow with the square of a key's depth, so that is bounded first."""
    bare = _TEXTS.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if deep := _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, deep.start()) + 1
        raise ValueError(f"line {line} has a key of more than {DEEPEST_KEY} dotted parts")
    return tomllib.loads(text)


def override(document: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    if isinstance(document.get("plant"), str):
        document["plant"] = {"model": document["plant"]}
    # A planner that is named here outlasts any nominal that is set beside it.
    for key, value in sorted(overrides.items(), key=lambda item: item[0] == "controller.planner"):
        set_key(document, key, value)


def validated(document: dict[str, Any]) -> TaskFile:
    if isinstance(document.get("format"), int) and document["format"] > FORMAT:
        raise InputError(
            f"format: is {document['format']}, and this release reads up to "
            f"{FORMAT}. Upgrade sac-mj."
        )
    file: TaskFile = validated_part(TaskFile, document, ())
    return file


def validated_part(kind: Any, document: dict[str, Any], path: tuple[int | str, ...]) -> Any:
    """The table of this kind that lies at a path in a task file."""
    try:
        table = kind.model_validate(document)
    except ValidationError as error:
        raise InputError("\n".join(_describe(each, path) for each in error.errors())) from None
    check_sizes(document, path)
    return table


def key_parts(key: str) -> list[str]:
    """As in TOML, a part that has a dot or a bracket of its own stands in quotes."""
    parts = re.findall(rf"\s*({_QUOTED})\s*(?=[.\[\]]|$)|([^.\[\]]+)", key)
    return [_unquoted(quoted) if quoted else bare for quoted, bare in parts] or [key]


def _unquoted(part: str) -> str:
    try:
        return str(_parsed(f"key = {part}")["key"])
    except ValueError:
        raise InputError(
            f"{part}: is no valid key. In double quotes, \\ begins an escape."
        ) from None


def _sides(text: str) -> tuple[str, str, str]:
    """As `partition`, at the first = that is not in a quoted part of the key."""
    key = re.match(rf"(?:(?<![^.\s]){_QUOTED}|[^=])*+", text)
    end = key.end() if key else 0
    return text[:end].strip(), text[end : end + 1], text[end + 1 :].strip()


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`. The value is read as TOML, or else taken as text."""
    key, equals, value = _sides(text)
    if not (key and equals):
        raise InputError(f'--set: should have the form KEY=VALUE, not "{text}".')
    try:
        return key, _parsed(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value[1:-1] if re.fullmatch(r'"[^"]*"', value) else value


def parse_values(text: str, option: str) -> tuple[str, list[Any]]:
    """`KEY=A,B,C`."""
    key, equals, values = _sides(text)
    if not (key and equals and values):
        raise InputError(f'{option}: should have the form KEY=A,B, not "{text}".')
    found = parse_override(f"{key}=[{values}]")[1]
    return key, found if isinstance(found, list) else [
        parse_override(f"{key}={v}")[1] for v in values.split(",")
    ]


def set_key(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a key such as `controller.horizon` or `cost[0].weight`."""
    parts = key_parts(key)
    if len(parts) > DEEPEST_KEY:
        raise InputError(f"{key[:40]}...: has more than {DEEPEST_KEY} parts, and no key does.")
    holder: Any = document
    for depth, part in enumerate(parts):
        where = ".".join(parts[:depth])
        index: Any = part
        if isinstance(holder, list):
            if not part.isdecimal() or int(part) >= len(holder):
                raise InputError(f"{key}: {where} is a list of {len(holder)}, numbered from 0.")
            index = int(part)
        elif not isinstance(holder, dict):
            raise InputError(f"{key}: {where} is one value, with no keys of its own.")
        if depth == len(parts) - 1:
            value = _plain(value)
            if where == "controller" and (replaced := _replaced_key(holder, part, value)):
                holder.pop(replaced, None)
            holder[index] = value
        else:
            holder = holder[index] if isinstance(holder, list) else holder.setdefault(index, {})


def _replaced_key(controller: Mapping[str, Any], key: str, value: Any) -> str | None:
    """The key of `[controller]` that would contradict a new value of another, and so gives way."""
    planner, nominal = controller.get("planner"), controller.get("nominal")
    match key:
        case "alpha":
            return "gamma"
        case "gamma":
            return "alpha"
        case "planner" if value == "sac" and nominal == "plan":
            return "nominal"
        # The nominal chooses between the two planners wherever no `planner` is set beside it.
        case "nominal" if planner == "sac" and value == "plan":
            return "planner"
        case "nominal" if planner == "ilqr" and nominal == "plan" and value != "plan":
            return "planner"
    return None


def _plain(value: Any) -> Any:
    """Tuples and NumPy values as the lists and numbers that TOML would give."""
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _describe(fault: ErrorDetails, within: tuple[int | str, ...]) -> str:
    path = (*within, *fault["loc"])
    key = key_text(path)
    if fault["type"] == "extra_forbidden":
        if len(path) == 1 and key in _keys_at(("controller",)):
            return f'{key}: no key named "{key}". Did you mean "controller.{key}"?'
        return f"{key}: {unknown_name('key', str(path[-1]), _keys_at(path[:-1]))}"
    if fault["type"] in ("too_short", "too_long"):
        context = fault["ctx"]
        bound = context.get("min_length") or context["max_length"]
        word = "at least" if fault["type"] == "too_short" else "at most"
        return f"{key}: has {context['actual_length']} entries but needs {word} {bound}."
    message = _WORDING.get(fault["type"]) or re.sub(r"^(Input |Value error, )", "", fault["msg"])
    if fault["type"] == "missing":
        return f"{key}: {message}."
    given = " ".join(repr(fault["input"]).split())
    return f"{key}: {message}, not {given if len(given) < 60 else given[:56] + ' ...'}."


def _keys_at(path: tuple[int | str, ...]) -> list[str]:
    """The valid keys of the table at a path."""
    kind: Any = TaskFile
    alternatives: list[Any] = []
    for part in path:
        if _is_table(kind) and isinstance(part, int):  # A table that may be a list of them.
            continue
        kind = kind.model_fields[part].annotation if _is_table(kind) else get_args(kind)[-1]
        alternatives = []
        while get_origin(kind) in (Union, UnionType, Annotated):
            kind, *alternatives = [*filter(_is_table, get_args(kind))] or get_args(kind)[:1]
    return list(dict.fromkeys(key for each in (kind, *alternatives) for key in each.model_fields))


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)
