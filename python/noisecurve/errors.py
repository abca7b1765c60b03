"""What the library raises and warns with."""

import os
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the cause."""


class InsufficientDataError(InputError):
    """The input is well formed, but holds nothing that noise could be measured on."""


class NoiseWarning(UserWarning):
    """A reason why a result may mislead. `code` is stable; `message` is for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NoiseWarning) and self.args == other.args

    def __hash__(self) -> int:
        return hash(self.args)


def emit(found: Iterable[NoiseWarning]) -> None:
    """Issues warnings as coming from the first caller outside this package."""
    for warning in found:
        package = os.path.dirname(__file__) + os.sep
        frame, depth = sys._getframe(), 1
        while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
            frame, depth = frame.f_back, depth + 1
        warnings.warn(warning, stacklevel=depth)


def no_noise(channel: str, cause: str) -> InsufficientDataError:
    return InsufficientDataError(f"there is no noise to measure: channel {channel} {cause}")


def missing_extra(extra: str, purpose: str) -> ImportError:
    return ImportError(f'{purpose} needs the "{extra}" extra: pip install "noisecurve[{extra}]"')


def one_line(error: BaseException) -> str:
    """The cause, as a person should read it."""
    text = " ".join(str(error).split("\n"))
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory. {text}".strip()
    if isinstance(error, InputError | OSError | ImportError):
        return text
    return f"{type(error).__name__}: {text}"
