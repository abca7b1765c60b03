"""Kinds of flag that several commands share, and how a bad value becomes wrong usage."""

import ast
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import click

from noisecurve.errors import InputError
from noisecurve.estimators.estimate import METHODS, method_settings
from noisecurve.image import mosaics

Command: TypeAlias = Callable[..., None]
Decorator: TypeAlias = Callable[[Command], Command]

# Paths are checked by whoever opens them: a missing input is a failure, not wrong usage.
PATH = click.Path(path_type=Path, readable=False)


def bundle(name: str, kind: type, flags: Sequence[Decorator]) -> Decorator:
    """Adds `flags` to a command, whose argument `name` gets them as the dataclass `kind`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**values: Any) -> None:
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(kind)}
            command(**values, **{name: kind(**fields)})

        result: Command = bundled
        for flag in reversed(flags):
            result = flag(result)
        return result

    return decorate


def parsed(parse: Callable[[Any], Any]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    """A Click callback that turns `parse`'s ValueError into wrong usage."""

    def callback(_context: click.Context, _parameter: click.Parameter, value: Any) -> Any:
        try:
            return None if value is None else parse(value)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def size(text: str) -> tuple[int, int]:
    """WIDTHxHEIGHT as (height, width)."""
    sides = text.lower().split("x")
    if len(sides) != 2 or not all(side.isdecimal() and int(side) > 0 for side in sides):
        raise InputError(f"{text!r} is not WIDTHxHEIGHT, such as 4000x3000")
    return int(sides[1]), int(sides[0])


def cfa(text: str) -> str:
    mosaics.parse(text)
    return text


def _assignments(texts: Sequence[str], as_typed: bool = False) -> dict[str, Any]:
    values = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{text!r} is not NAME=VALUE")
        if as_typed:
            values[name] = value
            continue
        word = value.capitalize() if value.lower() in ("true", "false", "none") else value
        try:
            values[name.replace("-", "_")] = ast.literal_eval(word)
        except (ValueError, SyntaxError, TypeError):
            values[name.replace("-", "_")] = value
    return values


def assignment_flag(
    description: str, names: Sequence[str] = ("-O", "--option", "options"), as_typed: bool = False
) -> Decorator:
    return click.option(
        *names,
        multiple=True,
        metavar="NAME=VALUE",
        callback=parsed(functools.partial(_assignments, as_typed=as_typed)),
        help=description,
    )


@contextmanager
def as_usage() -> Iterator[None]:
    """For library calls whose only inputs are flags."""
    try:
        yield
    except InputError as error:
        raise click.UsageError(str(error)) from error


def check_method(method: str, options: dict[str, Any]) -> None:
    with as_usage():
        method_settings(method, options)


method_flag = click.option(
    "-m", "--method", type=click.Choice(list(METHODS)), default="auto", show_default=True
)
method_options = assignment_flag(
    "A parameter of the method, as in Python: -O radii=4,14. May be repeated."
)
