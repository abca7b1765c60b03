"""DNG's rarer features, read, copied and developed."""

import struct
from dataclasses import replace
from types import SimpleNamespace

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import noisecurve as nc
from noisecurve.image.gain_map import shading
from noisecurve.io import write_image
from noisecurve.io.raw import libraw
from noisecurve.io.raw.develop import develop
from noisecurve.io.tiff import container
from noisecurve.io.tiff.directory import Directory, Source
from reference.files import COLOUR_TAGS, gain_map, opcode_list, recompressed, write_dng

pytestmark = pytest.mark.filterwarnings("error::noisecurve.NoiseWarning")

KEPT = [
    (315, "s", 0, "Someone"),
    (33432, "s", 0, "All rights"),
    (700, "B", 6, b"<xmp/>"),
    (50719, "I", 2, (4, 6)),
    (50720, "I", 2, (100, 60)),
    (51125, "2I", 4, (0, 1, 0, 1, 1, 2, 1, 2)),
    (52525, 7, 8, b"a table!"),
    (52529, "H", 1, 23),
    opcode_list(51008, (5, bytes(12))),
    opcode_list(51009, gain_map([[1, 2], [3, 4]])),
]


@pytest.fixture
def mosaic(rng):
    return rng.normal(1000, 30, (90, 140)).astype(np.uint16)


def make(tmp_path, pixels, *tags, cfa="RGGB", **options):
    return write_dng(tmp_path / "in.dng", pixels, cfa, tags=[*COLOUR_TAGS, *tags], **options)


def frame_of(path):
    with rawpy.imread(str(path)) as raw:
        return raw.raw_image.copy()


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("margins", [(0, 0), (3, 5)])
def test_a_copy_keeps_its_tags_and_frame(tmp_path, mosaic, margins, byteorder):
    stale = [(51041, "d", 2, (1e-4, 1e-7)), (51111, "B", 16, bytes(16))]
    options = {"margins": margins, "byteorder": byteorder, "black": [[1, 2], [3, 4]]}
    source, out = make(tmp_path, mosaic, *KEPT, *stale, **options), tmp_path / "out.dng"
    image = nc.read(source)
    write_image(out, image.pixels + 1, like=image)
    with tifffile.TiffFile(source) as before, tifffile.TiffFile(out) as after:
        old, new = ({t.code: t.value for t in file.pages.first.tags} for file in (before, after))
    assert old.keys() - new.keys() == {273, 278, 279, 51041, 51111}
    assert {code for code in old.keys() & new.keys() if old[code] != new[code]} == {259}
    changed = frame_of(out) - frame_of(source)
    assert changed.sum() == image.pixels.size == changed[-len(image.pixels) :].sum()
    assert_array_equal(nc.read(out).pixels, image.pixels + 1)
    assert out.stat().st_size < 0.75 * source.stat().st_size


def test_previews_exif_and_maker_notes_survive(tmp_path, mosaic):
    source = Source(make(tmp_path, mosaic).read_bytes())
    sensor, first, settings = source.directory(source.first), Directory(), Directory()
    for code in (271, 272, 50706, 50721, 50728):
        first.tags[code] = sensor.tags.pop(code)
    for code, value in {254: 1, 256: 4, 257: 2, 258: 8, 259: 1, 262: 1, 277: 1, 278: 2}.items():
        first.set(code, 4, value)
    first.segments[273] = [b"preview!"]
    settings.set(42036, 2, "A lens")
    settings.set(37500, 7, b"notes that point into the file")
    first.children = {330: [sensor], 34665: [settings]}
    with open(tmp_path / "full.dng", "wb") as file:
        container.write(file, [first])
    write_image(tmp_path / "out.dng", nc.read(tmp_path / "full.dng"))
    with tifffile.TiffFile(tmp_path / "out.dng") as file:
        assert file.pages.first.asarray().tobytes() == b"preview!"
        assert file.pages.first.tags[34665].value["LensModel"] == "A lens"
    old, new = ((tmp_path / name).read_bytes() for name in ("full.dng", "out.dng"))
    assert old.index(b"notes that") == new.index(b"notes that")
    assert_array_equal(frame_of(tmp_path / "out.dng"), mosaic)


@pytest.mark.parametrize("shape", [(24, 24), (32, 32), (33, 47), (256, 256), (384, 512), (30, 999)])
@pytest.mark.parametrize("bands", [(), (3,)])
def test_libraw_reads_every_size_exactly(tmp_path, rng, shape, bands):
    pixels = rng.integers(0, 65536, (*shape, *bands), np.uint16)
    like = nc.Image(pixels, ("R", "G", "B") if bands else ("gray",))
    write_image(tmp_path / "out.dng", like if bands else nc.image.override(like, cfa="RGGB"))
    frame = frame_of(tmp_path / "out.dng")
    assert_array_equal(frame[..., :3] if bands else frame, pixels)


def test_a_table_is_applied_once_and_given_levels_are_written(tmp_path, mosaic):
    table = (50712, "H", 2048, list(range(0, 4096, 2)))
    source = make(tmp_path, mosaic, table, opcode_list(51008, gain_map([[2]])), margins=(1, 3))
    image = nc.read(source, black_level=[1, 2, 3, 4])
    with pytest.warns(nc.NoiseWarning, match="opcode GainMap"):
        write_image(tmp_path / "out.dng", image)
    again = nc.read(tmp_path / "out.dng")
    assert_array_equal(again.pixels, 2 * mosaic[1:, 1:])
    assert_array_equal(again.cfa, image.cfa)
    assert again.black_level == (1, 2, 3, 4)


@pytest.mark.parametrize("denominator", [1, 4])
def test_black_deltas_are_taken_out_and_put_back(tmp_path, rng, denominator):
    rows, columns = rng.integers(-20, 20, 90), rng.integers(-20, 20, 140)
    pixels = np.rint(1000 + np.add.outer(rows, columns) / denominator).astype(np.uint16)
    deltas = [
        (code, "2i", len(values), [part for value in values for part in (value, denominator)])
        for code, values in ((50716, rows), (50715, columns))
    ]
    source = make(tmp_path, pixels, *deltas, black=64, margins=(3, 2))
    image = nc.read(source)
    assert_allclose(image.pixels - image.black_level[0], 936, atol=0.501 * (denominator > 1))
    write_image(tmp_path / "out.dng", image)
    assert_array_equal(frame_of(tmp_path / "out.dng"), frame_of(source))


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_a_floating_point_dng_is_written_and_developed(tmp_path, mosaic, dtype):
    expected = develop(nc.read(make(tmp_path, mosaic)), brighten=False).pixels
    pixels = (mosaic / 4095).astype(dtype)
    options = {"compression": "zlib", "predictor": 3, "tile": (32, 48)}
    source = make(tmp_path, pixels, white=1, **options)
    image = nc.read(source)
    write_image(tmp_path / "out.dng", image)
    assert_array_equal(nc.read(tmp_path / "out.dng").pixels, pixels, strict=True)
    scaled = frame_of(tmp_path / "out.dng").ravel()  # LibRaw makes whole numbers of them.
    assert np.corrcoef(scaled, pixels.ravel())[0, 1] > 0.99
    assert_allclose(develop(image, brighten=False).pixels.mean(), expected.mean(), rtol=0.002)


def test_gain_maps_are_parsed_and_developed(tmp_path):
    flat = np.full((64, 96), 564, np.uint16)
    maps = opcode_list(51009, gain_map([[1, 3]], area=(0, 1, 64, 96), pitch=2))
    image = nc.read(make(tmp_path, flat, maps, black=64, margins=(1, 1)))
    expected = np.ones((64, 96))
    expected[::2, 1::2] = 1 + 2 * (np.arange(1, 96, 2) + 0.5) / 96
    assert_allclose(shading(image.embedded.gain_maps, (63, 95)), expected[1:, 1:], rtol=1e-6)
    corrected = np.rint(64 + 500 * expected).astype(np.uint16)
    by_hand = nc.read(make(tmp_path, corrected, black=64, margins=(1, 1)))
    pictures = (develop(each, brighten=False).pixels for each in (image, by_hand))
    assert_allclose(*(picture.mean(axis=0) for picture in pictures), atol=300)


@pytest.mark.parametrize(
    ("scale", "shape"), [((2, 1, 1, 1), (90, 280)), ((1, 1, 3, 2), (135, 140))]
)
def test_developed_pixels_are_square(tmp_path, mosaic, scale, shape):
    image = nc.read(make(tmp_path, mosaic, (50718, "2I", 2, scale)))
    assert develop(image).pixels.shape == (*shape, 3)


@pytest.mark.parametrize(
    ("tag", "name"),
    [((50711, "H", 1, 2), "CFALayout"), (opcode_list(51022, (1, bytes(68))), "WarpRectilinear")],
)
def test_a_correction_that_is_not_made_is_named(tmp_path, mosaic, tag, name):
    with pytest.warns(nc.NoiseWarning, match=name):
        develop(nc.read(make(tmp_path, mosaic, tag)))


def test_pixels_marked_as_bad_are_masked(tmp_path, mosaic):
    mosaic[10, 20] = 0
    marked = opcode_list(51008, (4, bytes(8)))
    assert_array_equal(nc.read(make(tmp_path, mosaic, marked)).mask, mosaic > 0)


@pytest.mark.parametrize("fields", [1, 2])
def test_a_mosaic_in_jpeg_xl(tmp_path, mosaic, fields):
    frame = np.pad(mosaic, [(2, 0), (4, 0)])
    frame = np.block([[frame[y::fields, x::fields] for x in range(fields)] for y in range(fields)])
    interleaving = [(code, "H", 1, fields) for code in (50975, 52547)]
    path = make(tmp_path, mosaic, *interleaving, cfa="GRBG", black=64, margins=(2, 4))
    image = nc.read(recompressed(path, 52546, imagecodecs.jpegxl_encode(frame, lossless=True)))
    assert_array_equal(image.pixels, mosaic)
    assert (image.cfa[0, 1], image.black_level[0], image.white_level[0]) == ("R", 64, 4095)
    write_image(tmp_path / "out.dng", image)
    assert_array_equal(frame_of(tmp_path / "out.dng")[2:, 4:], mosaic)


def test_lossy_jpeg_xl_is_made_linear(tmp_path, rng):
    codes = rng.integers(0, 65536, (40, 56, 3), np.uint16)
    square = (8, struct.pack(">9I3d", 0, 0, 40, 56, 0, 3, 1, 1, 2, 0, 0, 1))
    path = make(tmp_path, codes, opcode_list(51009, square), cfa=None, white=65535, black=[0] * 3)
    image = nc.read(recompressed(path, 52546, imagecodecs.jpegxl_encode(codes, lossless=True)))
    assert_allclose(image.pixels, codes.astype(float) ** 2 / 65535, atol=0.6)
    assert [warning.code for warning in image.warnings] == ["lossy-raw"]
    write_image(tmp_path / "out.dng", image)
    assert_array_equal(nc.read(tmp_path / "out.dng").pixels, image.pixels)
    assert nc.read(tmp_path / "out.dng").embedded.corrections is None


def test_gpr_is_called_unsupported(tmp_path, mosaic):
    with pytest.raises(nc.InputError, match="GPR is not supported"):
        nc.read(recompressed(make(tmp_path, mosaic), 9, b"VC-5" + bytes(999)))


@pytest.mark.parametrize(
    ("make_", "white", "black"),
    [("Canon", 13584, 0), ("SONY", 16383, 0), ("Phase One", 16383, None)],
)
def test_makers_levels(monkeypatch, mosaic, make_, white, black):
    image = nc.Image(mosaic, ("gray",), black_level=(0.0,), white_level=(16383.0,))
    monkeypatch.setattr(libraw, "unpacked", lambda _: replace(image))
    raw = SimpleNamespace(
        white_level=16383,
        camera_white_level_per_channel=[13584] * 4,
        sizes=SimpleNamespace(pixel_aspect=1.0),
    )
    found = libraw._makers_own(raw, make_)
    assert (found.white_level[0], found.black_level and found.black_level[0]) == (white, black)
    assert [warning.code for warning in found.warnings] == ["unknown-black"] * (black is None)


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_an_old_cameras_colours_survive(data, tmp_path):
    source = data / "raw/kodak-dc50.kdc"
    write_image(tmp_path / "out.dng", nc.read(source))
    pictures = []
    for path in (source, tmp_path / "out.dng"):
        with rawpy.imread(str(path)) as raw:
            pictures.append(raw.postprocess(half_size=True, use_camera_wb=True).mean(axis=(0, 1)))
    assert_allclose(*pictures, rtol=0.002)


def test_a_makers_raw_gives_its_exif_to_the_dng(data, tmp_path):
    write_image(tmp_path / "out.dng", nc.read(data / "raw/canon-30d.cr2"))
    with tifffile.TiffFile(tmp_path / "out.dng") as file:
        settings = file.pages.first.tags[34665].value
    assert (settings["ISOSpeedRatings"], "MeteringMode" in settings) == (640, True)
