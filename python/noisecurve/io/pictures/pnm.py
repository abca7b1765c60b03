"""PBM, PGM, PPM and PFM. Other readers stretch the samples to 8 or 16 bits."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.io.pictures.picture import picture
from noisecurve.io.request import Pages, Request

_FIELD = rb"(?:\s|#[^\r\n]*+)++([-+.\deE]++)"
_HEADER = re.compile(rb"P([14])%s\s|P([2356fF])%s\s" % (_FIELD * 2, _FIELD * 3))
_COMMENT = re.compile(rb"#[^\r\n]*")


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    yield [partial(_decoded, request)]


def _decoded(request: Request) -> Image:
    data = Path(request.path).read_bytes()
    header = _HEADER.match(data)
    if header is None:
        raise InputError("the file is truncated or damaged: its header is incomplete")
    kind, *fields = (field.decode() for field in header.groups() if field is not None)
    width, height, bands = int(fields[0]), int(fields[1]), 3 if kind in "36F" else 1
    request.check_size(height, width)
    start = header.end()

    def binary(dtype: str, row: int) -> Array:
        sample = np.dtype(dtype)
        request.check_length(start + height * row * sample.itemsize)
        # A header written in text mode on Windows ends with two characters.
        spare = len(data) - start - height * row * sample.itemsize
        skip = int(spare == 1 and data[start - 1 : start + 1] == b"\r\n")
        values = np.frombuffer(data, sample, height * row, start + skip)
        return values.astype(sample.newbyteorder("=")).reshape(height, row)

    if kind in "fF":
        values = binary("<f4" if float(fields[2]) < 0 else ">f4", width * bands)
        return picture(values[::-1].reshape(height, width, bands), "pnm")
    largest = 1 if kind in "14" else int(fields[2])
    if not 0 < largest < 65536:
        raise InputError(f"the file is damaged: its largest value is given as {largest}")
    if kind == "4":
        values = np.unpackbits(binary("u1", (width + 7) // 8), axis=1, count=width)
    elif kind in "56":
        values = binary("u1" if largest < 256 else ">u2", width * bands)
    else:
        values = _plain(data[start:], height * width * bands, kind == "1")
    if values.min() < 0 or values.max() > largest:
        raise InputError(
            f"the file is damaged, or in the wrong byte order: it has values beyond {largest}, "
            "the largest that its header allows"
        )
    values = values.astype(np.uint8 if largest < 256 else np.uint16, copy=False)
    values = 1 - values if kind in "14" else values
    return picture(values.reshape(height, width, bands), "pnm", largest=largest)


def _plain(body: bytes, count: int, single_digits: bool) -> Array:
    text = _COMMENT.sub(b"", body)
    words = re.findall(rb"\S", text) if single_digits else text.split()
    if len(words) < count:
        raise InputError(f"the file is truncated: it has {len(words)} of {count} values")
    return np.fromiter(map(int, words), np.int64, count)
