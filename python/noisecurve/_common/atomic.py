"""The one way to write a file: whole or not at all, and never at the cost of someone else's."""

import filecmp
import io
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, cast

from noisecurve._common import receipts
from noisecurve._common.types import PathLike
from noisecurve.errors import emit
from noisecurve.warning_codes import make_warning

_overwriting = ContextVar("overwriting", default=False)


@contextmanager
def output_file(path: PathLike, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """Yields a seekable binary file, which replaces `path` once all its bytes are on the disk.

    Give the encoder this object, never a path. It has no name or descriptor, so no library can
    write past its checks; a library that needs the format is told it. A file at `path` that
    noisecurve did not write is moved to a numbered backup, with a warning, unless `overwrite`.
    """
    target = _target(path)
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or device must be written to, never replaced.
        with tempfile.TemporaryFile(buffering=0) as staged:
            with _checked(staged, path) as file:
                yield file
            staged.seek(0)
            with naming(path), open(path, "wb") as stream:
                shutil.copyfileobj(staged, stream)
        return
    temporary = target.with_name(f".noisecurve-{os.urandom(6).hex()}.part")
    try:
        with naming(path):
            staged = io.FileIO(temporary, "x+")
        with staged, _checked(staged, path) as file:
            yield file
        with naming(path):
            backup = _replace(temporary, target, overwrite or _overwriting.get())
    finally:
        temporary.unlink(missing_ok=True)
    if backup:
        finding = f"{path} was not as noisecurve wrote it, and is kept as {backup.name}"
        emit([make_warning("moved-aside", finding)])


def write_text(path: PathLike, text: str) -> None:
    with output_file(path) as file:
        file.write(text.encode())


@contextmanager
def overwriting(allowed: bool = True) -> Iterator[None]:
    """If `allowed`, this thread's outputs replace files without a backup."""
    token = _overwriting.set(allowed or _overwriting.get())
    try:
        yield
    finally:
        _overwriting.reset(token)


def check_destination(path: PathLike) -> None:
    """Raises if no file of any kind could be written there."""
    folder = _target(path).parent
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write {path}: it is read-only")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from error


def _target(path: PathLike) -> Path:
    """Where `path` leads, through any links."""
    if os.path.isdir(path):
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    return target


class _CheckedFile(io.BufferedIOBase):
    """Completes short writes, and remembers a failure even if the encoder swallows it.

    Given a descriptor, Pillow and NumPy write to it themselves and overlook a full disk.
    """

    mode = "rb+"

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.failure: OSError | None = None
        self.length = 0

    def write(self, data: Any) -> int:
        view = memoryview(data)
        rest = view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
                self.length = max(self.length, self._file.tell())
        except OSError as error:
            self.failure = error
            raise
        return view.nbytes

    def read(self, size: int | None = -1) -> bytes:
        return self._file.read(-1 if size is None else size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def truncate(self, size: int | None = None) -> int:
        self.length = self._file.truncate(size)
        return self.length

    def readable(self) -> bool:
        return True

    writable = seekable = readable


@contextmanager
def _checked(staged: io.FileIO, path: PathLike) -> Iterator[BinaryIO]:
    file = _CheckedFile(staged)
    try:
        yield cast(BinaryIO, file)
    except Exception:
        if file.failure is None:  # Otherwise that is the cause, whatever the encoder made of it.
            raise
    with naming(path):
        if file.failure:
            raise file.failure
        os.fsync(staged.fileno())  # A network or delayed write fails only now.
        if (stored := os.fstat(staged.fileno()).st_size) != file.length:
            raise OSError(f"only {stored:,} of {file.length:,} bytes were stored")


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """An error names the output, not its temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error


def _replace(temporary: Path, target: Path, overwrite: bool) -> Path | None:
    """Returns the backup, if one was made."""
    backup = None
    if target.exists():
        temporary.chmod(target.stat().st_mode)
        if not (overwrite or _is_expendable(target, temporary)):
            backup = _move_aside(target)
    try:
        os.replace(temporary, target)
    except BaseException:
        if backup and not target.exists():
            os.replace(backup, target)
        raise
    receipts.issue(target)
    return backup


def _is_expendable(target: Path, new: Path) -> bool:
    if receipts.exists(target) or target.stat().st_size == 0:
        return True
    return os.access(target, os.R_OK) and filecmp.cmp(target, new, shallow=False)


def _move_aside(path: Path) -> Path:
    """Renames a.jpg to a.backup-1.jpg, or to the next number that is free."""
    for number in itertools.count(1):
        # The name stays within the 255 bytes that file systems allow.
        stem = os.fsencode(path.stem)[:220].decode(errors="ignore")
        backup = path.with_name(f"{stem}.backup-{number}{path.suffix}")
        try:
            backup.touch(exist_ok=False)  # Claims the name against other processes.
        except FileExistsError:
            continue
        break
    try:
        os.replace(path, backup)
    except OSError:
        backup.unlink()
        raise
    return backup
