"""Writing TOML that is short, and fit to be read."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Array, Item

WIDTH = 100


def assignments(keys: Mapping[str, Any]) -> str:
    """A line for each key. A long list of rows gets a line for each row."""
    document = tomlkit.document()
    for key, value in keys.items():
        item = _item(value)
        if isinstance(item, Array) and len(key) + len(item.as_string()) > WIDTH:
            item.multiline(isinstance(item[0], Array))
        document[key] = item
    return tomlkit.dumps(document).rstrip("\n")


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def comment(text: str, indent: str = "") -> list[str]:
    """Its lines. A name from a model cannot break out of them."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        text, WIDTH, initial_indent="# ", subsequent_indent=f"# {indent}", break_on_hyphens=False
    )


def table(header: str, keys: Mapping[str, Any], why: str = "", off: bool = False) -> str:
    """A table under a comment; with `off`, as a comment itself. Nothing, if it has no keys."""
    lines = [header, *assignments(keys).split("\n")]
    return "\n".join([*comment(why), *(f"{'# ' * off}{line}" for line in lines)]) if keys else ""


def rows(key: str, entries: Iterable[tuple[str, Mapping[str, Any]]]) -> str:
    """A list of tables with a line for each, under its comment."""
    lines = [
        f"  {line}"
        for why, keys in entries
        for line in (*comment(why), f"{_item(keys).as_string()},")
    ]
    return "\n".join([f"{key} = [", *lines, "]"])


def with_patterns(values: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
    """The same, with one pattern in place of names that share a value and a beginning or an end.

    No pattern fits any other name that is known.
    """
    short: dict[str, Any] = {}
    done: set[str] = set()
    for name, value in values.items():
        if name in done:
            continue
        like = {other for other in values if values[other] == value} - done
        fitting = {pattern: _fitting(pattern, known) for pattern in _patterns(name)}
        fitting = {name: {name}} | {k: names for k, names in fitting.items() if names <= like}
        best = max(fitting, key=lambda pattern: len(fitting[pattern]))
        short[best] = value
        done |= fitting[best]
    return short


def _patterns(name: str) -> list[str]:
    cuts = [match.start() for match in re.finditer(r"[_/.-]", name)]
    ends = [f"*{name[cut:]}" for cut in cuts]
    return ["*", *ends, *(f"{name[: cut + 1]}*" for cut in reversed(cuts))]


def _fitting(pattern: str, known: Iterable[str]) -> set[str]:
    first, _, last = pattern.partition("*")
    return {name for name in known if name.startswith(first) and name.endswith(last)}


def _item(value: Any) -> Item:
    """Tables are inline, and numbers have at most six digits."""
    if isinstance(value, Mapping):
        inline = tomlkit.inline_table()
        inline.update({key: _item(entry) for key, entry in value.items()})
        return inline
    if isinstance(value, list | tuple | np.ndarray):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    if isinstance(value, str | bool):
        return tomlkit.item(value)
    number = rounded(value, 6) + 0.0
    return tomlkit.item(int(number) if number.is_integer() and abs(number) < 1e6 else number)
