"""A DNG that tifffile decodes is the image that LibRaw gives."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.io.raw import dng_bayer, libraw
from reference.files import COLOUR_TAGS, write_dng

JPEG = {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": 12}}
SHOT = [(34855, "H", 1, 800), (33434, "2I", 1, (1, 64)), (33437, "2I", 1, (4, 1)), (274, "H", 1, 6)]
TABLE = (50712, "H", 4096, [code**2 // 4096 for code in range(4096)])


@pytest.fixture
def by_both(monkeypatch):
    """Reads a file without LibRaw's decoder, checks it against LibRaw's, and returns it."""

    def read(path, blank_exposure=False):
        with monkeypatch.context() as patch:
            patch.delattr(libraw, "unpacked")
            ours = nc.read(path, threads=2)
        with monkeypatch.context() as patch:
            patch.setattr(dng_bayer, "read", lambda *_: None)
            libraws = nc.read(path)
        assert_array_equal(ours.pixels, libraws.pixels, strict=True)
        assert_array_equal(ours.cfa, libraws.cfa)
        for name in ("channels", "black_level", "white_level", "warnings"):
            assert getattr(ours, name) == getattr(libraws, name)
        if blank_exposure:  # which LibRaw takes for a second at f/1
            assert libraws.metadata.pop("exposure_time") == libraws.embedded["shot"][33437] == 1
            libraws.embedded["shot"][33437] = None
        assert ours.metadata == libraws.metadata
        assert ours.embedded["dng"] == libraws.embedded["dng"]
        assert ours.embedded["shot"] == pytest.approx(libraws.embedded["shot"])
        return ours

    return read


@pytest.fixture
def mosaic(rng):
    return rng.normal(1000, 30, (90, 140)).astype(np.uint16)


@pytest.mark.parametrize(
    ("cfa", "margins", "table"),
    [("RGGB", (0, 0), []), ("GBRG", (3, 4), [TABLE]), ("BGGR", (2, 5), [])],
)
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"byteorder": ">", "rowsperstrip": 16},
        {"tile": (32, 48)},
        {"bitspersample": 12, "rowsperstrip": 99, **JPEG},
        {"bitspersample": 12, "tile": (32, 48), **JPEG},
    ],
)
def test_each_storage(tmp_path, by_both, mosaic, storage, cfa, margins, table):
    options = {"black": [[1, 2], [3, 4.25]], "margins": margins, **storage}
    path = write_dng(tmp_path / "a", mosaic, cfa, tags=COLOUR_TAGS + SHOT + table, **options)
    stored = np.take(TABLE[3], mosaic) if table else mosaic
    assert_array_equal(by_both(path).pixels[-80:, -130:], stored[-80:, -130:])


@pytest.mark.parametrize("name", ["nikon-d5000-bright", "gopro-hero7-chart", "canon-550d-chart"])
def test_camera_files(data, by_both, name):
    image = by_both(data / "raw" / f"{name}.dng", blank_exposure="canon" in name)
    assert image.channels == ("R", "G1", "G2", "B")


@pytest.mark.parametrize("damage", [b"\xff\xd9", bytes(512)], ids=["early end", "zeros"])
def test_a_damaged_tile_is_refused(tmp_path, mosaic, damage):
    options = {"bitspersample": 12, "tile": (32, 48), **JPEG}
    path = write_dng(tmp_path / "a", mosaic, "RGGB", tags=COLOUR_TAGS, **options)
    with tifffile.TiffFile(path) as file:
        start = file.pages.first.dataoffsets[1] + 200
    content = path.read_bytes()
    path.write_bytes(content[:start] + damage + content[start + len(damage) :])
    with pytest.raises(nc.InputError, match="damaged"):
        nc.read(path)


def test_an_iso_beyond_sixteen_bits(tmp_path, mosaic):
    tags = [*COLOUR_TAGS, (34855, "H", 1, 65535), (34866, "I", 1, 102400)]
    assert nc.read(write_dng(tmp_path / "a", mosaic, "RGGB", tags=tags)).metadata["iso"] == 102400
