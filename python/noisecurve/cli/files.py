"""Checks of the files that a command will write, made before it starts work."""

import os
from collections.abc import Iterable
from pathlib import Path

import click

from noisecurve._common.atomic import check_destination, overwriting
from noisecurve._common.types import PathLike
from noisecurve.cli.options import Decorator, as_usage


def overwrite_flag(exposed: bool = False) -> Decorator:
    """`--overwrite`, which every command has. If `exposed`, the command gets it as an argument."""

    def apply(context: click.Context, _parameter: click.Parameter, given: bool) -> bool:
        context.with_resource(overwriting(given))
        return given

    description = f"Replace files{', even inputs,' * exposed} without a backup."
    return click.option(
        "--overwrite", is_flag=True, expose_value=exposed, callback=apply, help=description
    )


def names_folder(output: str) -> bool:
    """Whether an output, as it was typed, is a folder. `Path` would drop a closing slash."""
    return output.endswith(("/", os.sep)) or not Path(output).suffix or os.path.isdir(output)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuses outputs that are inputs, are named twice, or cannot be written. None is skipped."""
    read = {_identity(path) for path in inputs if path is not None}
    written = set()
    for path in filter(None, outputs):
        if path.exists() and not path.is_file() and not path.is_dir():
            continue  # A pipe or device.
        if (identity := _identity(path)) in read:
            raise click.UsageError(f"{path} is an input, and would be overwritten.")
        if identity in written:
            raise click.UsageError(f"{path} is named for two outputs.")
        written.add(identity)
        check_destination(path)


def check_plot(path: Path | None) -> None:
    if path is not None:
        from noisecurve.report.style import check_format

        with as_usage():
            check_format(path)


def check_report(path: Path | None) -> None:
    check_suffix(path, "--report", ".html", ".htm")


def check_suffix(path: Path | None, flag: str, *suffixes: str) -> None:
    """Guards against `-o *.NEF`, where the shell would offer a photograph as the output."""
    if path is not None and path.suffix.lower() not in suffixes and (path.suffix or path.is_file()):
        raise click.UsageError(
            f"{flag} needs a name ending in {' or '.join(suffixes)}, not {path}."
        )


def make_folder(path: Path) -> None:
    path.mkdir(parents=True, exist_ok=True)
    check_destination(path / "model.json")


def _identity(path: PathLike) -> object:
    """The same for every name of one file, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
