"""Reading versioned JSON files, with errors that say what is wrong with one."""

import json
import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from noisecurve._common.types import Floats, PathLike
from noisecurve.errors import InputError

Parsed = TypeVar("Parsed")

# Values far beyond any image's, past which their squares overflow.
LARGEST = 1e150
# What Python's objects take at most for a byte of JSON, as in a list of empty objects.
_MEMORY_PER_BYTE = 25


class Format(NamedTuple):
    """A kind of file: what it calls itself, its newest version, and what people call it."""

    name: str
    version: int
    content: str

    def header(self) -> dict[str, Any]:
        return {"format": self.name, "format_version": self.version}


def load(path: PathLike, form: Format, parse: Callable[[Any], Parsed]) -> Parsed:
    with open(path, "rb") as file:
        start = file.read(256)
        # Refuses a large file of another kind without reading it all.
        looks_right = start.translate(None, b"\0 \t\r\n\xef\xbb\xbf\xfe\xff")[:1] in (b"{", b"")
        with suppress(MemoryError):  # Leaving the handler frees what was parsed.
            return loads(start + file.read() if looks_right else b"?", str(path), form, parse)
        raise InputError(
            f"{path} is too large to open, at {os.fstat(file.fileno()).st_size / 1e6:.0f} MB: the "
            f"limit is about 1/{_MEMORY_PER_BYTE} of the memory that is free"
        )


def loads(text: str | bytes, name: str, form: Format, parse: Callable[[Any], Parsed]) -> Parsed:
    """`parse` takes the document, and raises KeyError, TypeError or ValueError if it is damaged."""
    if not text.strip():
        raise InputError(f"{name} is empty")
    try:
        # Given bytes, the parser detects UTF-8, -16 and -32, with or without a byte-order mark.
        text = text.removeprefix("\ufeff") if isinstance(text, str) else text
        document = json.loads(text, object_pairs_hook=_unrepeated)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name} is damaged, or in a legacy encoding (byte {error.start}): save it as UTF-8"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is damaged, or not a {form.content}: {error}") from error
    if not isinstance(document, dict) or document.get("format") != form.name:
        raise InputError(f'{name} is not a {form.content}: it lacks "format": "{form.name}"')
    version = document.get("format_version")
    if isinstance(version, int | float) and version > form.version:
        raise InputError(
            f"{name} has format version {version}, and this noisecurve reads up to "
            f"{form.version}: upgrade noisecurve"
        )
    try:
        known = version in range(1, form.version + 1) and version is not True
        require(known, f"its format version is {version!r}")
        return parse(document)
    except KeyError as error:
        raise InputError(f"{name} is damaged: it lacks {error}") from error
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{name} is damaged: {error}") from error


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"{repeated!r} is given twice")
    return fields


def typed(fields: Any, key: str, kind: type) -> Any:
    require(isinstance(fields, dict), f'"{key}" should be inside an object')
    require(isinstance(fields[key], kind), f'"{key}" should be a {kind.__name__}')
    return fields[key]


def numbers(fields: Any, key: str, lowest: float = -LARGEST) -> Floats:
    values = typed(fields, key, list)
    sound = all(type(value) in (int, float) and lowest <= value <= LARGEST for value in values)
    require(sound, f'"{key}" holds a value that is not a number in range')
    return np.array(values, float)


def require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
