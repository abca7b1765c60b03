"""Pictures of unusual depth are read whole, and written as bright as they were."""

import re
from dataclasses import replace

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.io import read_pages, write_image
from reference.files import packed_tiff


def pgm(path, pixels, bits):
    stored = pixels.astype(pixels.dtype.newbyteorder(">"))
    path.write_bytes(b"P5 %d %d %d\n" % (*pixels.shape[::-1], 2**bits - 1) + stored.tobytes())


def through(encode, **options):
    def write(path, pixels, bits):
        path.write_bytes(encode(pixels, bitspersample=bits, **options))

    return write


def hdr_avif(pixels):
    data = bytes(imagecodecs.avif_encode(pixels, bitspersample=10))
    return re.sub(b"colrnclx....", b"colrnclx\0\x09\0\x10", data, flags=re.S)


SOURCES = [
    *[("pgm", pgm, bits) for bits in (1, 4, 12)],
    *[("tif", packed_tiff, bits) for bits in (1, 4, 10, 12, 14)],
    *[("avif", through(imagecodecs.avif_encode, level=100, speed=10), bits) for bits in (10, 12)],
    *[("jp2", through(imagecodecs.jpeg2k_encode, reversible=True), bits) for bits in (4, 14)],
    ("jxl", through(imagecodecs.jpegxl_encode, lossless=True), 10),
]


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
@pytest.mark.parametrize(("kind", "write", "bits"), SOURCES)
def test_brightness_and_white_survive(tmp_path, rng, kind, write, bits):
    top = 2**bits - 1
    pixels = rng.integers(0, top + 1, (40, 50), np.uint8 if bits < 8 else np.uint16)
    write(tmp_path / "in", pixels, bits)
    image = nc.read(tmp_path / "in")
    assert_array_equal(image.pixels, pixels)
    assert (image.white_level, image.metadata["bit_depth"]) == ((top,), bits)
    overshot = replace(image, pixels=pixels + (pixels == top))
    for suffix in ("png", "tif", "pgm", "jpg", "webp"):
        write_image(path := tmp_path / f"out.{suffix}", overshot)
        if suffix == kind == "tif":
            assert_array_equal(tifffile.imread(path), pixels)
            assert nc.read(path).white_level == (top,)
        else:
            with PIL.Image.open(path) as shown:
                white = 65535 if shown.mode.startswith("I") else 255
                assert np.mean(shown) / white == pytest.approx(pixels.mean() / top, rel=0.01)


def test_an_animated_avif_is_a_stack(tmp_path, rng):
    frames = rng.integers(0, 256, (3, 32, 40, 3), np.uint8)
    (tmp_path / "in").write_bytes(imagecodecs.avif_encode(frames, level=100, speed=10))
    assert_array_equal([page.pixels for page in read_pages(tmp_path / "in")], frames)


@pytest.mark.parametrize("container", [False, True])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((30, 44, 4), "u1"), ((32, 48), "u2"), ((5, 30, 44, 3), "f4")]
)
def test_jpeg_xl(tmp_path, rng, shape, dtype, container):
    samples = rng.uniform(0, 255, shape).astype(dtype)
    data = bytes(imagecodecs.jpegxl_encode(samples, lossless=True, usecontainer=container))
    (tmp_path / "in").write_bytes(data)
    pages = list(read_pages(tmp_path / "in"))
    found = [p.pixels if p.alpha is None else np.dstack([p.pixels, p.alpha]) for p in pages]
    assert_array_equal(np.squeeze(found), samples, strict=True)
    assert (pages[0].alpha is None) == (shape[-1] != 4)
    (tmp_path / "in").write_bytes(data[:-50])
    with pytest.raises(nc.InputError, match="truncated"):
        nc.read(tmp_path / "in")


def test_a_heic_has_its_ten_bits(tmp_path, rng):
    heif = pytest.importorskip("pillow_heif")
    pixels = rng.integers(0, 1024, (64, 80, 3), np.uint16)
    lossless = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}
    heif.from_bytes("RGB;16", (80, 64), (pixels << 6).tobytes()).save(tmp_path / "in", **lossless)
    image = nc.read(tmp_path / "in")
    assert_array_equal(image.pixels, pixels)
    assert image.white_level == (1023,) * 3


def test_a_phones_portrait_is_not_turned_twice(data, tmp_path):
    pytest.importorskip("pillow_heif")
    image = nc.read(data / "phone-and-web/iPhone13Pro_IMG_8565.HEIC")
    assert (image.pixels.shape, image.metadata["iso"]) == ((4032, 3024, 3), 40)
    write_image(tmp_path / "out.jpg", replace(image, pixels=image.pixels[:64, :48]))
    with PIL.Image.open(tmp_path / "out.jpg") as written:
        assert written.getexif().get(274, 1) == 1
        assert written.info["icc_profile"]


@pytest.mark.parametrize(
    ("encode", "codes"),
    [
        (hdr_avif, b"\x09\x10"),
        (imagecodecs.jpegxl_encode, b"\x01\x08"),  # It takes sixteen bits to be linear.
    ],
)
def test_another_colour_space_is_kept_or_named(tmp_path, rng, encode, codes):
    (tmp_path / "in").write_bytes(encode(rng.integers(0, 1024, (32, 40, 4), np.uint16)))
    image = nc.read(tmp_path / "in")
    write_image(tmp_path / "out.png", image)
    assert b"cICP" + codes in (tmp_path / "out.png").read_bytes()
    with pytest.warns(nc.NoiseWarning, match="colour space"):
        write_image(tmp_path / "out.tif", image)


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
@pytest.mark.parametrize("bits", [1, 4, 12])
def test_denoising_keeps_the_brightness_and_stays_under_white(tmp_path, rng, bits):
    top = 2**bits - 1
    levels = np.repeat([0.3, 0.7, 1.0], 32) + rng.normal(0, 0.12, (96, 96))
    pixels = np.clip(np.rint(top * levels), 0, top).astype(np.uint8 if bits < 8 else np.uint16)
    pgm(tmp_path / "in", pixels, bits)
    clean = nc.denoise(tmp_path / "in", method="pyramid").pixels
    assert clean.max() <= top
    assert clean.mean() == pytest.approx(pixels.mean(), rel=0.01)
