"""The same pixels give the same model, however they are passed."""

import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import noisecurve as nc
from reference.files import X_TRANS, letters, png, tiled, write_dng

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")

SLOPE = np.linspace(40, 90, 160)
COLOUR = np.random.default_rng(3).normal(SLOPE[:, None], (3, 4, 5), (128, 160, 3)).round()
COLOUR = COLOUR.astype(np.uint8)
GREY = np.ascontiguousarray(COLOUR[..., 1])


def sigmas(source, **options):
    model = nc.estimate(source, **options)
    return np.array([model.sigma(channel=name) for name in model.channels])


def codes(source, **options):
    return {doubt.code for doubt in nc.estimate(source, **options).warnings}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "dtype", ["i1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", np.longdouble]
)
def test_every_real_type(dtype, order):
    converted = GREY.astype(np.dtype(dtype).newbyteorder(order))
    assert_allclose(sigmas(converted), sigmas(GREY), rtol=1e-4)


def test_every_memory_layout(tmp_path):
    np.save(tmp_path / "a.npy", COLOUR)
    unaligned = np.frombuffer(b"\0" + COLOUR.astype("u2").tobytes(), "u2", offset=1)
    expected = sigmas(COLOUR)
    assert_allclose(expected, (3, 4, 5), rtol=0.05)
    for source in (
        np.asfortranarray(COLOUR),
        COLOUR[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
        np.repeat(COLOUR, 3, axis=1)[:, ::3],
        np.load(tmp_path / "a.npy", mmap_mode="r"),
        unaligned.reshape(COLOUR.shape),
        memoryview(COLOUR),
        COLOUR.tolist(),
    ):
        assert_allclose(sigmas(source), expected, rtol=1e-4)
    for axis in (0, 1, -1):
        assert_array_equal(sigmas(np.moveaxis(COLOUR, 2, axis).copy(), channel_axis=axis), expected)


@pytest.mark.parametrize("bands", [1, 2, 4, 9])
def test_any_number_of_bands(rng, bands):
    truth = np.arange(1, bands + 1)
    assert_allclose(sigmas(rng.normal(0, truth, (128, 128, bands)), channel_axis=2), truth, 0.05)


def test_files_give_the_model_of_their_pixels(tmp_path):
    (tmp_path / "a.png").write_bytes(png(COLOUR.astype(np.uint16), interlaced=True))
    tifffile.imwrite(tmp_path / "a.tif", COLOUR.astype(">f4"), photometric="rgb", tile=(32, 32))
    (tmp_path / "a.ppm").write_bytes(b"P6 160 128 4095\n" + COLOUR.astype(">u2").tobytes())
    np.save(tmp_path / "a.npy", COLOUR)
    for path in tmp_path.iterdir():
        assert_allclose(sigmas(path), sigmas(COLOUR), rtol=1e-4)


def test_twelve_bits_at_the_top_of_sixteen():
    assert_allclose(sigmas(GREY.astype(np.uint16) << 4), 16 * sigmas(GREY), rtol=1e-4)


def test_pil_images_are_taken_by_their_mode(rng):
    assert_array_equal(sigmas(PIL.Image.fromarray(COLOUR)), sigmas(COLOUR))
    assert_array_equal(sigmas(PIL.Image.fromarray(COLOUR).convert("RGBA")), sigmas(COLOUR))
    assert_array_equal(sigmas(PIL.Image.fromarray(GREY.astype(np.uint16))), sigmas(GREY))
    shuffle = rng.permutation(256).astype(np.uint8)
    indexed = PIL.Image.fromarray(np.argsort(shuffle).astype(np.uint8)[GREY])
    indexed.putpalette(np.repeat(shuffle, 3).tobytes())
    assert_array_equal(sigmas(indexed), sigmas(GREY))


def test_every_way_to_leave_pixels_out(tmp_path, rng):
    keep = np.ones(GREY.shape, bool)
    keep[:70, :100] = False
    spoilt = np.where(keep, GREY, rng.integers(60, 63, GREY.shape)).astype(np.uint8)
    with_alpha = np.dstack([spoilt, keep * np.uint8(255)])
    (tmp_path / "a.png").write_bytes(png(with_alpha))
    expected = sigmas(GREY, mask=keep)
    assert_allclose(expected, 4, rtol=0.05)
    for source, options in (
        (spoilt, {"mask": keep}),
        (np.ma.array(spoilt, mask=~keep), {}),
        (with_alpha, {"channel_axis": 2, "alpha": True}),
        (tmp_path / "a.png", {}),
        *((np.where(keep, GREY, gap), {}) for gap in (np.nan, np.inf, -np.inf)),
    ):
        assert_allclose(sigmas(source, **options), expected, rtol=1e-4)


def test_the_input_is_never_changed(method, flat):
    flat[5, 5], flat[9, 9], flat[100:120] = np.nan, 1e4, 0
    pixels, mask = flat[:160, :160].astype(np.float32), np.ones((160, 160), bool)
    before = pixels.copy()
    nc.estimate(pixels, method=method, mask=mask)
    assert_array_equal(pixels, before)
    assert mask.all()


def test_collections_are_pooled():
    for source in ([GREY, GREY], (GREY, GREY), iter([GREY, GREY]), {1: GREY, 2: GREY}.values()):
        assert len(nc.estimate(source).parts) == 2


@pytest.mark.parametrize("cfa", ["RGGB", "BGGR", "GRBG", "GBRG", X_TRANS])
def test_a_raw_gives_each_colours_noise(tmp_path, rng, cfa):
    level = tiled(np.vectorize({"R": 1, "G": 2, "B": 3}.get)(letters(cfa)), (240, 240))
    pixels = rng.normal(1000 * level, 10 * level).astype(np.uint16)
    model = nc.estimate(write_dng(tmp_path / "a.dng", pixels, cfa, margins=(18, 18)))
    for name in model.channels:
        assert model.sigma(channel=name) == pytest.approx(10 + 10 * "RGB".index(name[0]), rel=0.05)
    assert_array_equal(sigmas(pixels, cfa=cfa), sigmas(tmp_path / "a.dng"))

    tifffile.imwrite(tmp_path / "a.tif", pixels)
    assert "possible-mosaic" in codes(tmp_path / "a.tif")
    assert "possible-mosaic" not in codes(tmp_path / "a.tif", cfa=cfa)


def test_stripes_are_no_mosaic(flat):
    assert "possible-mosaic" not in codes(flat + 50 * (np.arange(256) % 2))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (GREY * 1j, {}, "complex"),
        (GREY.astype(object), {}, "object"),
        (GREY[0], {}, "shape"),
        (np.zeros((5, 64, 64)), {}, "channel_axis"),
        (np.zeros((0, 64)), {}, "empty"),
        (GREY[:5], {}, "too small"),
        (np.full((64, 64), 7), {}, "constant"),
        (np.full((64, 64), np.nan), {}, "NaN"),
        ([[1, 2], [3]], {}, "cannot be read as an array"),
        ([], {}, "no images"),
        (None, {}, "a source is"),
        (GREY, {"mask": np.ones((4, 4))}, "mask has shape"),
        (GREY, {"cfa": "RGB"}, "cfa must be"),
        (COLOUR, {"cfa": "RGGB"}, "2-D mosaic"),
        (GREY, {"threads": 0}, "threads"),
        (GREY, {"black_level": 9, "white_level": 3}, "above black_level"),
        (GREY, {"black_level": [1, 2]}, "one number"),
        (GREY, {"method": "best"}, "one of"),
    ],
)
def test_refused_with_the_cause(source, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.estimate(source, **options)
