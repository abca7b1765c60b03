"""Checks of the files that a command will write, made before it starts work."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

import click

from noisecurve._types import PathLike
from noisecurve.errors import InputError

# Paths are checked by whoever opens them: a missing input is a failure, not wrong usage.
PATH = click.Path(path_type=Path, readable=False)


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
        _check_writable(path)


def check_plot(path: Path | None) -> None:
    if path is not None:
        from noisecurve.report.style import check_format

        try:
            check_format(path)
        except InputError as error:
            raise click.UsageError(str(error)) from error


def check_suffix(path: Path | None, flag: str, *suffixes: str) -> None:
    """Guards against `-o *.NEF`, where the shell would offer a photograph as the output."""
    if path is not None and path.suffix.lower() not in suffixes and (path.suffix or path.is_file()):
        raise click.UsageError(
            f"{flag} needs a name ending in {' or '.join(suffixes)}, not {path}."
        )


def make_folder(path: Path) -> None:
    path.mkdir(parents=True, exist_ok=True)
    _check_writable(path / "model.json")


def _identity(path: PathLike) -> object:
    """The same for every name of one file, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from error
