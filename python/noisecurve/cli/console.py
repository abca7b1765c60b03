"""Printing: results to stdout; progress, warnings and errors to stderr.

File names and metadata are never read as markup or as terminal control codes. Rich is slow to
load, so it draws only what moves, and only on a terminal.
"""

import io
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO
from warnings import catch_warnings

import click

from noisecurve.errors import NoiseWarning
from noisecurve.report.text import printable

# A keyword argument, bare or with a quoted word or a number. Never a part of a file's name.
_KEYWORD = re.compile(r'(?<= )([a-z_]+)=(?:"(\w+)"|(-?\d+)|True)?(?=[ ,()]|\.?$|\. )')
_spellings: dict[str, str] = {}
_subjects: list[str] = []
_GAP = "  "


def tolerate_any_encoding() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(message: object, bold: bool = False) -> None:
    """A line of the result."""
    _echo(sys.stdout, click.style(_text(message), bold=bold))


def tell(message: object) -> None:
    """A line about progress."""
    _echo(sys.stderr, click.style(_text(message), dim=True))


def wrote(*paths: object) -> None:
    """None is skipped."""
    for path in filter(None, paths):
        tell(f"wrote {path}")


def warn(*warnings: object) -> None:
    for warning in warnings:
        label = f"warning [{warning.code}]: " if isinstance(warning, NoiseWarning) else "warning: "
        named = "".join(f"{name}: " for name in _subjects if name not in str(warning))
        message = named + _with_flags(str(warning))
        _echo(sys.stderr, click.style(_text(label), "yellow") + _text(message))


@contextmanager
def about(path: object) -> Iterator[None]:
    """Warnings name this file, and are shown even if an earlier file had the same."""
    _subjects.append(str(path))
    try:
        with catch_warnings():
            yield
    finally:
        _subjects.pop()


def error(message: str) -> None:
    _echo(sys.stderr, click.style("error: ", "red") + _text(_with_flags(message)))


def spell_keywords(spellings: Mapping[str, str]) -> None:
    """Says how the running command takes each keyword: what to type before its value."""
    _spellings.clear()
    _spellings.update(spellings)


def table(columns: Mapping[str, Sequence[str]]) -> None:
    """Prints columns by heading; the first holds the rows' names.

    Columns that a terminal has no room for follow below, with the names again.
    """
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    names, *others = ([*map(_text, [heading, *cells])] for heading, cells in columns.items())
    names = [name.ljust(max(map(len, names))) for name in names]
    blocks = [names]
    for column in others:
        cells = [_GAP + cell.rjust(max(map(len, column))) for cell in column]
        if blocks[-1] is not names and len(blocks[-1][0] + cells[0]) > room:
            blocks.append(names)
        blocks[-1] = [line + cell for line, cell in zip(blocks[-1], cells, strict=True)]
    for index, (headings, *lines) in enumerate(blocks):
        if index:
            say("")
        say(headings, bold=True)
        for line in ["─" * len(headings), *lines]:
            say(line)


@contextmanager
def working(message: str) -> Iterator[None]:
    """Shows a spinner."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.text import Text

    with _screen().status(Text(_text(message)), spinner="line"):
        yield


@contextmanager
def progress_bar(title: str, counted: bool = False) -> Iterator[Callable[..., None] | None]:
    """Yields what to call with the share done; or, if `counted`, with a count and the total."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn() if counted else progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=_screen(),
        transient=True,
    ) as bar:
        task = bar.add_task(_text(title), total=None)
        yield lambda done, total=1: bar.update(task, completed=done, total=total)


def _screen() -> Any:
    """While it draws, it stands in for `sys.stderr` and makes way for what is printed there."""
    from rich.console import Console

    return Console(highlight=False, stderr=True, soft_wrap=True)


def _echo(stream: TextIO, line: str) -> None:
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    click.echo(line, stream, color=False if plain else None)


def _text(value: object) -> str:
    words = printable(value)
    if not (sys.stdout.encoding or "utf").lower().startswith("utf"):
        words = words.replace("±", "+/-").replace("─", "-")
    return words


def _with_flags(message: str) -> str:
    """A library message, naming flags where it named keyword arguments."""

    def spelled(match: re.Match[str]) -> str:
        if match[1] not in _spellings:
            return match[0]
        return (_spellings[match[1]] + (match[2] or match[3] or "")).strip()

    return _KEYWORD.sub(spelled, message)
