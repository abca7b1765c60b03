"""What a picture holds besides noise must not move the estimate."""

import numpy as np
import PIL.Image
import PIL.ImageDraw
import pytest

import noisecurve as nc
from reference.files import write_dng

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")


def caption(pixels, bottom=100):
    layer = PIL.Image.new("L", pixels.shape[::-1])
    for top in range(4, bottom, 24):
        PIL.ImageDraw.Draw(layer).text((4, top), "12:34:56 CAMERA 1 REC", 255, font_size=20)
    opacity = np.asarray(layer) / 255
    return pixels * (1 - opacity) + 250 * opacity


def with_rows(pixels, rows, value):
    changed = pixels.copy()
    changed[rows] = value
    return changed


def with_one_nan(pixels):
    return with_rows(pixels, (100, 100), np.nan)


SLANT = np.add.outer(np.arange(64), np.arange(256)) * 0.7
SPOILERS = {
    "most rows constant": lambda pixels: with_rows(pixels, np.s_[:160], 16),
    "constant at the noise's own level": lambda pixels: with_rows(pixels, np.s_[:160], 128),
    "black border": lambda pixels: np.pad(pixels, 21),
    "thin border": lambda pixels: np.pad(pixels, 3),
    "repeated edge": lambda pixels: np.pad(pixels, 14, "edge"),
    "faded edge": lambda pixels: np.pad(pixels, 40, "linear_ramp"),
    "no-data value": lambda pixels: with_rows(pixels, np.s_[:100], -3.4e38),
    "drawn gradient": lambda pixels: with_rows(pixels, np.s_[:64], np.linspace(0, 255, 256)),
    "slanted gradient": lambda pixels: with_rows(pixels, np.s_[:64], SLANT).round(),
    "resampled padding": lambda pixels: with_rows(pixels, np.s_[:100], pixels[:100] * 1e-13),
    "caption": caption,
    "caption on a banner": lambda pixels: caption(with_rows(pixels, np.s_[:52], 100), 52),
    "one NaN": with_one_nan,
}


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_areas_without_noise_are_left_out(method, scatter, flat, spoiler):
    model = nc.estimate(SPOILERS[spoiler](flat), method=method)
    assert model.sigma() == pytest.approx(10, rel=scatter)


def test_smooth_areas_that_are_left_out_are_warned_of(flat):
    def warned(pixels):
        return "noiseless-areas" in {doubt.code for doubt in nc.estimate(pixels).warnings}

    assert warned(SPOILERS["slanted gradient"](flat))
    assert not warned(flat)
    assert not warned(with_rows(flat, np.s_[:64], flat[:64] / 100))


def test_a_disc_on_exact_zeros(method, rng):
    rows, cols = np.indices((64, 64))
    disc = np.where(np.hypot(rows - 32, cols - 32) < 28, rng.normal(5, 1, (64, 64)), 0)
    assert nc.estimate(disc, method=method).sigma() == pytest.approx(1, rel=0.15)


def test_zero_mean_floats(method, rng):
    pixels = rng.normal(0, 0.1, (256, 512)).astype(np.float32)
    assert nc.estimate(pixels, method=method).sigma() == pytest.approx(0.1, rel=0.04)


def test_grey_copied_into_three_channels(method, scatter, flat):
    model = nc.estimate(np.dstack([flat] * 3), method=method)
    assert [model.sigma(channel=name) for name in "RGB"] == pytest.approx([10] * 3, rel=scatter)


def test_estimate_sigma_on_the_same_faults(flat):
    for spoiler in ("most rows constant", "one NaN", "black border"):
        assert nc.estimate_sigma(SPOILERS[spoiler](flat)) == pytest.approx(10, rel=0.03)
    with pytest.warns(UserWarning, match="channel_axis"):
        nc.estimate_sigma(np.dstack([flat] * 3))


def test_blown_highlights(method, rng):
    pixels = rng.normal(np.linspace(100, 420, 384), 10, (256, 384)).clip(0, 255).astype(np.uint8)
    model = nc.estimate(pixels, method=method)
    assert model.sigma([130, 220]) == pytest.approx([10, 10], rel=0.08)


def ramp(rng, top, shape=(384, 512)):
    """Gain 2 and read noise 5, over a black level of 64."""
    signal = np.broadcast_to(np.linspace(20, top, shape[1]), shape)
    return 64 + 2 * rng.poisson(signal / 2) + rng.normal(0, 5, shape)


@pytest.mark.parametrize("unevenness", [0, 2])
def test_a_sensor_that_saturates_below_its_stated_white(tmp_path, rng, unevenness):
    pixels = np.minimum(ramp(rng, 5000), rng.normal(3500, unevenness, (384, 512)))
    model = nc.estimate(write_dng(tmp_path / "a.dng", pixels.astype(np.uint16), black=64))
    assert model.fit().gain == pytest.approx(2, rel=0.04)
    assert model.curve().range[1] < 3400


def test_hot_and_dead_pixels_are_left_out_and_counted(method, scatter, rng):
    pixels = rng.normal(1000, 10, (256, 256))
    draw = rng.random(pixels.shape)
    pixels[draw < 0.002], pixels[draw > 0.999] = 4095, 0
    model = nc.estimate(pixels.astype(np.uint16), method=method)
    assert model.sigma() == pytest.approx(10, rel=scatter)
    assert model.defect_rate() == pytest.approx(np.mean((draw < 0.002) | (draw > 0.999)), rel=0.15)


def test_sound_pixels_are_not_counted_as_defects(flat):
    assert nc.estimate(flat).defect_rate() < 5e-5


def test_intensities_that_the_image_lacks_are_outside_the_range(rng):
    model = nc.estimate(ramp(rng, 1200), black_level=64, white_level=4095)
    assert model.curve().range[1] < 1300
    assert model.fit().gain == pytest.approx(2, rel=0.04)


def test_a_tone_curve_is_followed_and_the_line_is_warned_of(rng):
    model = nc.estimate(((ramp(rng, 4000, (512, 768)) - 64).clip(0) / 4096) ** (1 / 2.2))
    linear = np.array([300, 1000, 3000])
    slope = (linear / 4096) ** (1 / 2.2 - 1) / (2.2 * 4096)
    expected = slope * np.sqrt(2 * linear + 25)
    assert model.sigma((linear / 4096) ** (1 / 2.2)) == pytest.approx(expected, rel=0.04)
    assert "poor-fit" in {doubt.code for doubt in model.fit().warnings}
