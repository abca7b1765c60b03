"""Putting pixels into a TIFF directory: cutting, packing and compressing them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, PREDICTOR

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve.io.tiff.directory import LONG, SHORT, STRIPS, TILES, Directory
from noisecurve.io.tiff_tags import SENSOR_DATA

WIDTH, HEIGHT, BITS, SCHEME, PHOTOMETRIC, SAMPLES, STRIP_ROWS = 256, 257, 258, 259, 262, 277, 278
PLANAR, PREDICTION, TILE_WIDTH, TILE_HEIGHT, SAMPLE_FORMAT = 284, 317, 322, 323, 339
# The tags that say how pixels are stored, those of fax, JPEG, LERC and JPEG XL included.
STORAGE = {WIDTH, HEIGHT, BITS, SCHEME, SAMPLES, STRIP_ROWS, PLANAR, PREDICTION, SAMPLE_FORMAT}
STORAGE |= {STRIPS, 279, TILE_WIDTH, TILE_HEIGHT, TILES, 325, 266, 288, 289, 292, 293, 347, 530}
STORAGE |= {*range(512, 522), 32995, 32996, 32997, 32998, 50674, 50974, 50975, 52547}
STORAGE |= {52553, 52554, 52555}
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_STRIP_BYTES = 1 << 18


def store(
    directory: Directory,
    samples: Array,
    compression: COMPRESSION,
    *,
    bits: int | None = None,
    tile: tuple[int, int] | None = None,
    planar: bool = False,
    one_strip: bool = False,
) -> None:
    """Makes (H, W, samples) the directory's pixels. They are encoded as the file is written.

    `compression` is none, Deflate or lossless JPEG. Fewer `bits` than the type's are packed.
    """
    height, width, count = samples.shape
    bits = bits or 8 * samples.itemsize
    directory.remove(STORAGE)
    directory.set(WIDTH, LONG, width)
    directory.set(HEIGHT, LONG, height)
    directory.set(BITS, SHORT, [bits] * count)
    directory.set(SCHEME, SHORT, compression)
    directory.set(SAMPLES, SHORT, count)
    directory.set(PLANAR, SHORT, 2 if planar else 1)
    if samples.dtype.kind != "u":
        directory.set(SAMPLE_FORMAT, SHORT, [_SAMPLE_FORMATS[samples.dtype.kind]] * count)
    rows = height if one_strip else min(max(_STRIP_BYTES // samples[0].nbytes, 1), height)
    rows, columns = tile or (rows, width)
    if tile:
        directory.set(TILE_HEIGHT, LONG, rows)
        directory.set(TILE_WIDTH, LONG, columns)
    else:
        directory.set(STRIP_ROWS, LONG, rows)
    encode = _encoder(directory, samples.dtype, compression, bits)
    blocks = [
        plane[top : top + rows, left : left + columns]
        for plane in (np.split(samples, count, axis=2) if planar else [samples])
        for top in range(0, height, rows)
        for left in range(0, width, columns)
    ]
    directory.segments[TILES if tile else STRIPS] = _encoded(blocks, tile, encode)


def _encoder(
    directory: Directory, dtype: np.dtype[np.generic], compression: COMPRESSION, bits: int
) -> Callable[[Array], bytes]:
    if compression == COMPRESSION.JPEG:
        return _lossless_jpeg
    stored = dtype.newbyteorder("<" if directory.order == "<" else ">")
    predictor, is_raw = PREDICTOR.NONE, directory.number(PHOTOMETRIC) in SENSOR_DATA
    if compression != COMPRESSION.NONE and dtype.kind == "u" and bits == 8 * dtype.itemsize <= 16:
        directory.set(PREDICTION, SHORT, predictor := PREDICTOR.HORIZONTAL)
    elif compression != COMPRESSION.NONE and dtype.kind == "f" and is_raw:
        directory.set(PREDICTION, SHORT, predictor := PREDICTOR.FLOATINGPOINT)  # LibRaw assumes it.

    def encode(block: Array) -> bytes:
        if predictor == PREDICTOR.FLOATINGPOINT:
            block = imagecodecs.floatpred_encode(np.ascontiguousarray(block), axis=-2).view(stored)
        if predictor == PREDICTOR.HORIZONTAL:
            block = np.diff(block, axis=1, prepend=np.zeros_like(block[:, :1]))
        whole = bits == 8 * dtype.itemsize
        data = (block.astype(stored, copy=False) if whole else _packed(block, bits)).tobytes()
        plain = compression == COMPRESSION.NONE
        return data if plain else bytes(imagecodecs.deflate_encode(data, 1))

    return encode


def _encoded(
    blocks: list[Array], tile: tuple[int, int] | None, encode: Callable[[Array], bytes]
) -> Iterator[bytes]:
    with ThreadPoolExecutor(checks.thread_count(None)) as pool:
        yield from pool.map(partial(_padded_and_encoded, tile, encode), blocks)


def _padded_and_encoded(
    tile: tuple[int, int] | None, encode: Callable[[Array], bytes], block: Array
) -> bytes:
    if tile and block.shape[:2] != tile:
        block = np.pad(block, [(0, tile[0] - len(block)), (0, tile[1] - block.shape[1]), (0, 0)])
    return encode(block)


def _packed(block: Array, bits: int) -> Array:
    """Highest bit first, with each row starting a byte."""
    rows = block.reshape(len(block), -1, 1)
    digits = (rows >> np.arange(bits - 1, -1, -1, dtype=rows.dtype)).astype(np.uint8) & 1
    return np.packbits(digits.reshape(len(rows), -1), axis=1)


def _lossless_jpeg(block: Array) -> bytes:
    """As Adobe writes a mosaic: two components, so that a pixel is predicted from its own colour.

    darktable knows only the first predictor.
    """
    pairs = block.reshape(len(block), -1, 2) if block.shape[2] == 1 else block
    pairs = np.ascontiguousarray(pairs)
    return bytes(imagecodecs.jpeg8_encode(pairs, lossless=True, predictor=1, bitspersample=16))
