"""Errors that the user can mend, and the wording that they share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_NAMES_LISTED = 20
MOST_EXAMPLES = 4


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do."""


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix each line of any `InputError` raised inside with a file name or key."""
    try:
        yield
    except InputError as error:
        lines = str(error).split("\n")
        raise InputError("\n".join(f"{where}: {line}" for line in lines)) from None


class Faults:
    """Collects the errors of independent steps, so that one message can name them all."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._messages.append(str(error))

    def raise_any(self) -> None:
        if self._messages:
            raise InputError("\n".join(dict.fromkeys(self._messages)))


def listed(names: Iterable[str]) -> str:
    """The first few, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = len(names) - MOST_EXAMPLES
    return ", ".join(names[:MOST_EXAMPLES]) + f" and {more} more" * (more > 0)


def missing_extra(package: str, extra: str) -> InputError:
    return InputError(
        f'this needs {package}, which is not installed. In a clone: pip install ".[{extra}]"'
    )


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: it offers the nearest one, or else lists them."""
    names = list(dict.fromkeys(filter(None, known)))
    if close := difflib.get_close_matches(name, names, n=1):
        hint = f'Did you mean "{close[0]}"?'
    elif names:
        more = ", ..." if len(names) > MOST_NAMES_LISTED else "."
        hint = f"Choose from: {', '.join(names[:MOST_NAMES_LISTED])}{more}"
    else:
        hint = "There are none."
    return InputError(f'no {kind} named "{name}". {hint}')
