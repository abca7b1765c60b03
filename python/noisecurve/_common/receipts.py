"""Remembering which files noisecurve wrote, so that only those are replaced without a backup.

A receipt states a file's size and time of change, so it lapses when anyone edits the file. It is
an extended attribute, or where the system has none an empty file in the user's cache. A receipt
that is lost costs only a backup.
"""

import hashlib
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

_ATTRIBUTE = "user.noisecurve.written"
_KEPT_SECONDS = 90 * 24 * 3600


def issue(path: Path) -> None:
    with suppress(OSError, RuntimeError):  # RuntimeError: the user has no home folder.
        try:
            os.setxattr(path, _ATTRIBUTE, _state(path))
        except (OSError, AttributeError):
            receipt = _cached_receipt(path)
            _prepare(receipt.parent)
            receipt.touch()


def exists(path: Path) -> bool:
    """Whether the file is just as noisecurve left it."""
    with suppress(OSError, AttributeError):
        return os.getxattr(path, _ATTRIBUTE) == _state(path)
    with suppress(OSError, RuntimeError):
        return _cached_receipt(path).exists()
    return False


def _state(path: Path) -> bytes:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}".encode()


def _cached_receipt(path: Path) -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    name = hashlib.sha256(os.fsencode(path) + b"\0" + _state(path)).hexdigest()[:32]
    return Path(base or Path.home() / ".cache", "noisecurve", "written", name)


@cache
def _prepare(folder: Path) -> None:
    """Makes the folder, and clears it of old receipts."""
    folder.mkdir(parents=True, exist_ok=True)
    for receipt in folder.iterdir():
        if receipt.stat().st_mtime < time.time() - _KEPT_SECONDS:
            receipt.unlink(missing_ok=True)
