"""Files built byte by byte, so that a reader is not tested against its own writer."""

import struct
import zlib

import numpy as np
import tifffile

X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
# The first row and column, and the steps, of each of PNG's interlaced passes.
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7 += [(1, 0, 2, 1)]
_MATRIX = [7309, -1403, -519, -8474, 16008, 2622, -2433, 2826, 8064]
COLOUR_TAGS = [
    (50721, "2i", 9, [part for value in _MATRIX for part in (value, 10000)]),
    (50728, "2I", 3, (1, 2, 1, 1, 2, 3)),
]


def png(samples, *, interlaced=False, palette=None, transparent=None, claimed=None):
    height, width = claimed or samples.shape[:2]
    bands = 1 if samples.ndim == 2 else samples.shape[2]
    colour_type = 3 if palette is not None else {1: 0, 2: 4, 3: 2, 4: 6}[bands]
    stored = samples.astype(samples.dtype.newbyteorder(">"))
    passes = [stored[y::dy, x::dx] for y, x, dy, dx in ADAM7] if interlaced else [stored]
    bits = 8 * samples.itemsize
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, interlaced),
        b"PLTE": None if palette is None else palette.tobytes(),
        b"tRNS": transparent,
        b"IDAT": zlib.compress(b"".join(b"\0" + row.tobytes() for part in passes for row in part)),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
        if body is not None
    )


def write_dng(path, visible, cfa=None, *, black=0, white=4095, margins=(0, 0), tags=(), **options):
    """`cfa` and `black` are patterns that start at the visible corner; the border is 7."""
    top, left = margins
    frame = np.pad(visible, [(top, 0), (left, 0), (0, 0)][: visible.ndim], constant_values=7)
    black = np.atleast_2d(black)
    samples = 1 if visible.ndim == 2 else visible.shape[2]
    quarters = [part for level in black.flat for part in (int(4 * level), 4)]
    every = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Sensor 1"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50713, "H", 2, black.shape if samples == 1 else (1, 1)),
        (50714, "2I", black.size, quarters),
        (50717, "I", samples, (white,) * samples),
        (50829, "I", 4, (top, left, *frame.shape[:2])),
        *tags,
    ]
    if cfa:
        side = int(len(cfa) ** 0.5)
        every += [(33421, "H", 2, (side, side)), (33422, "B", len(cfa), [*map("RGB".index, cfa)])]
    tifffile.imwrite(
        path,
        frame,
        photometric=34892 if samples > 1 else 32803,
        planarconfig="contig" if samples > 1 else None,
        extrasamples=(),
        metadata=None,
        extratags=every,
        **options,
    )
    if not cfa:
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags[262].overwrite(34892)
    return path


def tiled(pattern, shape):
    pattern = np.asarray(pattern)
    rows, cols = np.indices(shape)
    return pattern[rows % pattern.shape[0], cols % pattern.shape[1]]


def letters(cfa):
    side = int(len(cfa) ** 0.5)
    return np.reshape(list(cfa), (side, side))


def opcode_list(code, *opcodes):
    """A DNG's tag, from (opcode, parameters) pairs."""
    parts = (struct.pack(">4I", kind, 0x1030000, 1, len(body)) + body for kind, body in opcodes)
    content = struct.pack(">I", len(opcodes)) + b"".join(parts)
    return code, 7, len(content), content


def gain_map(gains, area=(0, 0, 0, 0), pitch=1):
    """An opcode whose grid spans the active area."""
    gains = np.array(gains, ">f4")
    spacing = [1 / max(side - 1, 1) for side in gains.shape]
    fields = *area, 0, 1, pitch, pitch, *gains.shape, *spacing, 0, 0, 1
    return 9, struct.pack(">10I4dI", *fields) + gains.tobytes()


def recompressed(path, scheme, content):
    """With `content` as its one strip."""
    start = path.stat().st_size
    path.write_bytes(path.read_bytes() + content)
    with tifffile.TiffFile(path, mode="r+") as file:
        for code, value in {259: scheme, 273: start, 279: len(content)}.items():
            file.pages.first.tags[code].overwrite(value, dtype=3 if code == 259 else 4)
    return path


def packed_tiff(path, pixels, bits):
    digits = (pixels[..., np.newaxis] >> np.arange(bits)[::-1]) & 1
    content = np.packbits(digits.astype("u1").reshape(len(pixels), -1), axis=1).tobytes()
    tifffile.imwrite(path, pixels, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages.first.tags[258].overwrite(bits)
        file.pages.first.tags[279].overwrite(len(content))
        file.filehandle.seek(file.pages.first.dataoffsets[0])
        file.filehandle.write(content)
