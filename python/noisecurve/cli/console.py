"""Printing: results to stdout; progress, warnings and errors to stderr.

File names and metadata are never read as markup or as terminal control codes.
"""

import functools
import io
import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noisecurve.errors import NoiseWarning
from noisecurve.model.storage import plain
from noisecurve.report.text import printable

# A keyword argument, bare or with a quoted word or a number. Never a part of a file's name.
_KEYWORD = re.compile(r'(?<= )([a-z_]+)=(?:"(\w+)"|(-?\d+))?(?=[ ,()]|\.?$|\. )')
_spellings: dict[str, str] = {}
_UNLIMITED = 10_000


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def tolerate_any_encoding() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def stdout() -> Console:
    return _Console(highlight=False, width=None if sys.stdout.isatty() else _UNLIMITED)


@functools.cache
def stderr() -> Console:
    """One for all, so that a spinner or bar makes way for the lines printed meanwhile."""
    return _Console(highlight=False, stderr=True)


def text(value: object, style: str = "") -> Text:
    words = printable(value)
    if not (sys.stdout.encoding or "").lower().startswith("utf"):
        words = words.replace("±", "+/-")
    return Text(words, style)


def say(message: object, style: str = "") -> None:
    """A line of the result."""
    stdout().print(text(message, style), soft_wrap=True)


def tell(message: object) -> None:
    """A line about progress."""
    stderr().print(text(message, "dim"), soft_wrap=True)


def warn(doubt: object) -> None:
    label = f"warning [{doubt.code}]: " if isinstance(doubt, NoiseWarning) else "warning: "
    stderr().print(text(label, "yellow") + text(with_flags(str(doubt))), soft_wrap=True)


def error(message: str) -> None:
    stderr().print(Text("error: ", "red") + text(with_flags(message)), soft_wrap=True)


def with_flags(message: str) -> str:
    """A library message, naming flags where it named keyword arguments."""

    def spelled(match: re.Match[str]) -> str:
        if match[1] not in _spellings:
            return match[0]
        return (_spellings[match[1]] + (match[2] or match[3] or "")).strip()

    return _KEYWORD.sub(spelled, message)


def spell_keywords(spellings: Mapping[str, str]) -> None:
    """Says how the running command takes each keyword: what to type before its value."""
    _spellings.clear()
    _spellings.update(spellings)


def table(columns: Mapping[str, Sequence[str]]) -> None:
    """Prints columns by heading; the first holds the rows' names."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(columns):
        grid.add_column(text(heading), justify="right" if index else "left", overflow="fold")
    for name, *cells in zip(*columns.values(), strict=True):
        grid.add_row(text(name, "bold"), *map(text, cells))
    stdout().print(grid)


def print_json(document: Any) -> None:
    """One line of strict JSON: ASCII, with null for what is not finite."""
    print(json.dumps(plain(document), allow_nan=False), flush=True)


@contextmanager
def working(message: str) -> Iterator[None]:
    """Shows a spinner, on a terminal only."""
    screen = stderr()
    if not sys.stderr.isatty():
        yield
        return
    with screen.status(text(message), spinner="line"):
        yield
