import os

import numpy as np
import PIL.Image
import pytest
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.io import read_pages
from noisecurve.io.raw import raw_camera
from noisecurve.io.request import Request
from reference.files import COLOUR_TAGS, X_TRANS, letters, tiled, write_dng

SIGNAL = {"R": 1000, "G": 2000, "B": 3000}


def coloured(cfa, shape=(240, 240)):
    return tiled(np.vectorize(SIGNAL.get)(letters(cfa)), shape).astype(np.uint16)


@pytest.mark.parametrize("tags", [(), COLOUR_TAGS], ids=["LibRaw", "tifffile"])
@pytest.mark.parametrize("margins", [(0, 0), (3, 0), (0, 5), (7, 9), (8, 16)])
@pytest.mark.parametrize("cfa", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_bayer_planes_and_levels_are_not_swapped(tmp_path, cfa, margins, tags):
    black = np.array([[10, 20], [30, 40]], np.uint16)
    visible = coloured(cfa) + tiled(black, (240, 240))
    path = write_dng(tmp_path / "a.dng", visible, cfa, black=black, margins=margins, tags=tags)
    image = nc.read(path)
    assert image.channels == ("R", "G1", "G2", "B")
    for name, level in zip(image.channels, image.black_level, strict=True):
        assert (image.plane(name) == SIGNAL[name[0]] + level).all()
    assert image.black_level[1] == black[cfa.index("R") // 2, 1 - cfa.index("R") % 2]
    assert image.white_level == (4095,) * 4
    assert min(image.pixels.shape) >= 238


@pytest.mark.parametrize("margin", [0, 5, 8, 14, 18])
def test_x_trans_has_the_right_colour_at_every_site(tmp_path, margin):
    black = coloured(X_TRANS, (6, 6)) // 100
    path = write_dng(
        tmp_path / "a.dng", coloured(X_TRANS), X_TRANS, black=black, margins=(margin, margin)
    )
    image = nc.read(path)
    assert image.channels == ("R", "G", "B")
    assert image.black_level == (10, 20, 30)
    assert all((image.plane(name) == SIGNAL[name]).all() for name in image.channels)


def test_monochrome(tmp_path, rng):
    visible = rng.integers(100, 4000, (64, 80), np.uint16)
    image = nc.read(write_dng(tmp_path / "a.dng", visible, black=63.75, margins=(4, 6)))
    assert (image.channels, image.cfa, image.black_level) == (("gray",), None, (63.75,))
    assert_array_equal(image.pixels, visible)


def test_linear(tmp_path, rng):
    visible = rng.integers(100, 4000, (64, 80, 3), np.uint16)
    image = nc.read(write_dng(tmp_path / "a.dng", visible, black=[1, 2, 3], margins=(4, 6)))
    assert (image.channels, image.black_level) == (("R", "G", "B"), (1, 2, 3))
    assert_array_equal(image.pixels, visible)


def test_floating_point_keeps_its_units(tmp_path, rng):
    visible = rng.uniform(0, 1, (64, 80)).astype(np.float32)
    image = nc.read(write_dng(tmp_path / "a.dng", visible, "GRBG", white=1, margins=(2, 4)))
    assert_array_equal(image.pixels, visible)
    assert_array_equal(image.plane("R"), visible[::2, 1::2])
    assert image.white_level == (1,) * 4


@pytest.mark.parametrize("name", ["é 写真.TIF", os.fsdecode(b"caf\xe9")])
def test_metadata_under_any_name(tmp_path, name):
    tags = [(34855, "H", 1, 1600), (274, "H", 1, 8), (51041, "d", 2, (1e-4, 1e-7))]
    path = write_dng(tmp_path / name, coloured("RGGB"), "RGGB", tags=tags, byteorder=">")
    assert nc.read(path).metadata == {
        "path": str(path),
        "format": "raw",
        "make": "Maker",
        "model": "Sensor 1",
        "iso": 1600,
        "orientation": 8,
        "bit_depth": 12,
        "noise_profile": [1e-4, 1e-7],
    }


@pytest.mark.parametrize(
    "container",
    [
        lambda tiff: b"MMOR" + tiff[4:],
        lambda tiff: b"FUJIFILMCCD-RAW " + bytes(99) + b"Exif\0\0" + tiff,
        lambda tiff: b"\0\0\0\x18ftypcrx " + bytes(99) + b"CMT1" + tiff,
    ],
    ids=["ORF", "RAF", "CR3"],
)
def test_the_camera_is_found_in_other_containers(tmp_path, container):
    exif = PIL.Image.Exif()
    exif.update({271: "Maker", 272: "Sensor 1"})
    size = (tmp_path / "a").write_bytes(container(exif.tobytes().removeprefix(b"Exif\0\0")))
    metadata = raw_camera.metadata(Request(str(tmp_path / "a"), size, 10**6))
    assert metadata == {"make": "Maker", "model": "Sensor 1"}


def test_a_makers_own_format(data):
    image = nc.read(data / "raw" / "canon-s40-chart.crw")
    assert image.pixels.shape == (1720, 2312)
    assert (image.black_level[0], image.white_level[0]) == (32, 1023)
    assert (image.metadata["model"], image.metadata["iso"]) == ("Canon PowerShot S40", 50)


def test_a_lossy_dngs_black_level_is_in_the_units_of_its_pixels(data):
    image = nc.read(data / "raw" / "nikon-d500-linear.dng")
    assert image.black_level[0] == pytest.approx(9.28, abs=0.01)
    assert [doubt.code for doubt in image.warnings] == ["lossy-raw"]


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "float32"])
def test_headerless_frames_with_padded_rows(tmp_path, dtype):
    frames = np.stack([coloured("GRBG", (16, 24)) + step for step in range(3)])
    padded = np.pad(frames, [(0, 0), (0, 0), (0, 4)]).astype(dtype)
    path = tmp_path / "dump.raw"
    path.write_bytes(b"head" + padded.tobytes())
    layout = {"shape": (16, 24), "dtype": dtype, "offset": 4, "row_bytes": padded.strides[1]}
    assert_array_equal([page.pixels for page in read_pages(path, **layout)], frames)
    image = nc.read(path, cfa="GRBG", black_level=64, **layout)
    assert (image.plane("B") == SIGNAL["B"]).all()
    assert image.black_level == (64,) * 4


@pytest.mark.parametrize(
    ("dtype", "packed", "values"),
    [
        ("mipi10", [0xFF, 0x00, 0x80, 0x01, 0b01_10_00_11], [1023, 0, 514, 5]),
        ("mipi12", [0xAB, 0x12, 0x3C, 0x00, 0xFF, 0xF0], [0xABC, 0x123, 0, 4095]),
    ],
)
def test_headerless_packed(tmp_path, dtype, packed, values):
    (tmp_path / "dump").write_bytes(bytes(packed))
    assert_array_equal(nc.read(tmp_path / "dump", shape=(1, 4), dtype=dtype).pixels, [values])


def test_headerless_in_the_wrong_byte_order_is_warned_of(tmp_path, rng):
    rng.normal(1000, 20, (32, 32)).astype(">u2").tofile(tmp_path / "dump")
    right, wrong = (nc.read(tmp_path / "dump", shape=(32, 32), dtype=t) for t in (">u2", "<u2"))
    assert not right.warnings
    assert [doubt.code for doubt in wrong.warnings] == ["byte-order"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "headerless"),
        ({"shape": (32, 32)}, "both"),
        ({"shape": (32, 30), "dtype": "uint16"}, "whole frames"),
        ({"shape": (32, -1), "dtype": "uint16"}, "shape must be"),
        ({"shape": (32, 32), "dtype": "complex64"}, "real type"),
        ({"shape": (32, 30), "dtype": "mipi10"}, "multiple of 4"),
        ({"shape": (32, 32), "dtype": "uint16", "row_bytes": 32}, "row_bytes"),
    ],
)
def test_headerless_refusals(tmp_path, options, cause):
    (tmp_path / "dump").write_bytes(bytes(2048))
    with pytest.raises(nc.InputError, match=cause):
        nc.read(tmp_path / "dump", **options)
