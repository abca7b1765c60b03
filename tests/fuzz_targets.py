"""What scripts/fuzz.py feeds to each of our own parsers, and the files that it starts from.

A target takes bytes and a scratch folder. It may return or raise InputError, and nothing else.
"""

import io
import json
import struct
import warnings
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np
import PIL.Image
from PIL.TiffImagePlugin import IFDRational

import noisecurve as nc
from cameras import shot
from noisecurve._common.atomic import overwriting
from noisecurve.batch import rows
from noisecurve.batch.journal import Journal, Stamp
from noisecurve.batch.rows import Row
from noisecurve.image.gain_map import shading
from noisecurve.io import exif_encoder
from noisecurve.io.pictures import jpegxl
from noisecurve.io.pictures.picture import picture
from noisecurve.io.tiff import container, original, page
from noisecurve.model import storage
from reference.files import COLOUR_TAGS, gain_map, opcode_list, recompressed, write_dng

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


def _read_exif(data, _folder):
    """As a JPEG's, which is read and then written to a TIFF and to another JPEG."""
    image = picture(np.zeros((2, 2), np.uint8), "jpeg", exif=data)
    exif_encoder.from_metadata(image)
    directory = page.describe(original.from_exif(image), image)
    container.write(io.BytesIO(), [directory])


def _exif_seeds(_folder):
    blocks = []
    for order in "<>":
        tags = PIL.Image.Exif()
        tags.endian = order
        settings = {33434: IFDRational(1, 60), 34855: 65535, 34866: 102400, 37500: b"some notes"}
        tags.update({271: "Maker", 272: "Camera", 274: 6, 34665: settings, 34853: {1: "N"}})
        blocks.append(tags.tobytes().removeprefix(b"Exif\0\0"))
    return blocks


def _read_dng(data, folder):
    image = nc.read(_saved(data, folder / "input"), max_pixels=_MAX_PIXELS, threads=1)
    shading(image.embedded.gain_maps or (), image.pixels.shape)
    nc.io.write_image(folder / "copy.dng", image, overwrite=True)


def _dng_seeds(folder):
    mosaic = _noise(32, 32)
    deltas = (50716, "2i", 32, [part for row in range(32) for part in (row, 2)])
    corrections = [
        opcode_list(51008, (4, bytes(8))),
        opcode_list(51009, gain_map([[1, 2], [3, 4]])),
    ]
    jpeg = {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": 12}}
    kinds = [
        (mosaic, [(34855, "H", 1, 800), (51041, "d", 2, (1e-4, 1e-7))], {"margins": (1, 2)}),
        (mosaic >> 6, [(50712, "H", 64, list(range(64))), deltas], {"byteorder": ">"}),
        (mosaic, [*corrections, (50718, "2I", 2, (2, 1, 1, 1))], {"tile": (16, 16), **jpeg}),
        (mosaic.astype("f2"), [(50975, "H", 1, 2)], {}),
    ]
    seeds = [
        write_dng(folder / "seed", pixels, "RGGB", tags=COLOUR_TAGS + tags, **options).read_bytes()
        for pixels, tags, options in kinds
    ]
    curve = opcode_list(51009, (8, struct.pack(">9I3d", 0, 0, 32, 32, 0, 1, 1, 1, 2, 0, 0, 1)))
    lossy = write_dng(folder / "seed", mosaic, "RGGB", tags=[*COLOUR_TAGS, curve])
    content = imagecodecs.jpegxl_encode(mosaic * 0, lossless=True)
    return [*seeds, recompressed(lossy, 52546, content).read_bytes()]


def _read_jpegxl_header(data, _folder):
    return jpegxl.described(data)


def _jpegxl_seeds(_folder):
    return [
        bytes(imagecodecs.jpegxl_encode(np.zeros(shape, dtype), usecontainer=boxed))
        for shape, dtype in (((8, 8), "u2"), ((9, 300, 4), "u1"), ((2, 9, 12, 3), "f4"))
        for boxed in (False, True)
    ]


def _read_model(data, folder):
    model = nc.NoiseModel.load(_saved(data, folder / "input"))
    return storage.dumps(model)


def _models():
    frame = nc.simulate.Sensor(read_noise=20).capture(nc.simulate.grey_chart((96, 96)), 0)
    measured = nc.estimate([frame, frame[::-1]], black_level=512)
    return [nc.NoiseModel.poisson_gaussian(2, 4, black_level=512), nc.estimate(frame), measured]


def _model_seeds(_folder):
    with warnings.catch_warnings(action="ignore"):
        return [storage.dumps(model).encode() for model in _models()]


def _read_profile(data, folder):
    profile = nc.CameraProfile.load(_saved(data, folder / "input"))
    return [profile.at(400, camera) for camera in profile.cameras]


def _profile_seeds(folder):
    with warnings.catch_warnings(action="ignore"):
        profile = nc.CameraProfile.fit([shot(iso, shape=(240, 360)) for iso in (100, 400, 1600)])
    profile.save(folder / "seed")
    return [json.dumps(json.loads((folder / "seed").read_bytes())).encode()]  # On one line.


def _resume(data, folder):
    output = _saved(b"", folder / "batch.csv")
    _saved(data, folder / "batch.csv.jsonl")
    with overwriting(), closing(Journal(output, "settings")) as journal:
        journal.lock()
        found = [journal.find(name, Stamp(f"/gone/{name}", 1, 2)) for name in ("a", "b")]
        journal.open(dropped=())
        for key in filter(None, found):
            with suppress(nc.InputError):
                assert Row("a", journal.read(key)).model
        journal.sort(filter(None, found[::-1]))


def _journal_seeds(folder):
    model = nc.NoiseModel.poisson_gaussian(2, 4, black_level=512)
    with closing(Journal(folder / "seed.jsonl", "settings")) as journal:
        journal.open(dropped=())
        for record in (
            rows.measured("a", model),
            rows.failed("c", "cut"),
            rows.measured("b", model),
        ):
            journal.append(record, Stamp(f"/gone/{record['path']}", 1, 2))
    return [(folder / "seed.jsonl").read_bytes()]


TARGETS = {
    "exif": Target(_read_exif, _exif_seeds),
    "dng": Target(_read_dng, _dng_seeds),
    "jpegxl": Target(_read_jpegxl_header, _jpegxl_seeds),
    "model": Target(_read_model, _model_seeds, is_json=True),
    "profile": Target(_read_profile, _profile_seeds, is_json=True),
    "journal": Target(_resume, _journal_seeds, is_json=True),
    "pnm": Target(_read_pnm, _pnm_seeds),
    "headerless": Target(_read_dump, _dump_seeds),
}
