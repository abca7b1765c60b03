"""What scripts/fuzz.py feeds to each of our own parsers, and the files that it starts from.

A target takes bytes and a scratch folder. It may return or raise InputError, and nothing else.
"""

import struct
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import noisecurve as nc

_MAX_PIXELS = 1 << 20
_DUMP_TYPES = ("u1", "<u2", ">u2", "<i2", "<f2", ">f4", "<u8", "mipi10", "mipi12")
_DUMP_OPTIONS = struct.Struct("<BHHHH")


class Target(NamedTuple):
    run: Callable[[bytes, Path], object]
    seeds: Callable[[Path], list[bytes]]
    is_json: bool = False


def attempt(name, data, folder):
    """Raises if the parser is at fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            TARGETS[name].run(data, folder)
        except nc.InputError as error:
            # `read` words every failure as an InputError. These two are ours, not the file's.
            if isinstance(error.__cause__, MemoryError | RuntimeWarning):
                raise


def _saved(data, path):
    path.write_bytes(data)
    return path


def _noise(*shape, top=4000):
    return np.random.default_rng(0).integers(top // 4, top // 2, shape, np.uint16)


def _read_pnm(data, folder):
    return nc.read(_saved(b"P" + data[1:], folder / "input"), max_pixels=_MAX_PIXELS)


def _pnm_seeds(_folder):
    words = " ".join(map(str, _noise(18, top=255))).encode()
    return [
        b"P1\n# bits\n3 2\n010\n1 0 1\n",
        b"P2 6 3 255\n" + words,
        b"P3\n3 2\n# colour\n999\n" + words,
        b"P4\n9 2\n\x12\x80\xf0\x00",
        b"P5\r\n4 3\r\n4095\r\n" + _noise(3, 4).astype(">u2").tobytes(),
        b"P6 2 2 255\n" + bytes(range(12)),
        b"Pf\n2 2\n-1.0\n" + _noise(2, 2).astype("<f4").tobytes(),
        b"PF\n2 1\n1e0\n" + _noise(2, 3).astype(">f4").tobytes(),
    ]


def _read_dump(data, folder):
    """The first bytes stand for the caller's options."""
    kind, *shape, offset, row = _DUMP_OPTIONS.unpack(data[:9].ljust(9, b"\0"))
    options = {"dtype": _DUMP_TYPES[kind % len(_DUMP_TYPES)], "shape": shape, "offset": offset}
    path = _saved(data[_DUMP_OPTIONS.size :], folder / "input")
    return list(nc.io.read_pages(path, row_bytes=row or None, **options))


def _dump_seeds(_folder):
    body = _noise(120).tobytes()
    plain = [_DUMP_OPTIONS.pack(kind, 2, 8 if kind > 6 else 3, 0, 0) for kind in range(9)]
    return [head + body for head in [*plain, _DUMP_OPTIONS.pack(1, 4, 8, 48, 24)]]


TARGETS = {
    "pnm": Target(_read_pnm, _pnm_seeds),
    "headerless": Target(_read_dump, _dump_seeds),
}
