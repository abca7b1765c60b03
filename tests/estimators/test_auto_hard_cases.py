"""Inputs on which the default estimator must be right, or say that it may not be."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve.image import from_array
from noisecurve.measuring.screening import screen_image


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NoiseWarning)
        return function(*args, **options)


def codes(result):
    return {doubt.code for doubt in result.warnings}


def stars(rng, side=320):
    points = np.zeros((side, side))
    points[tuple(rng.integers(0, side, (2, 90)))] = rng.uniform(2, 60, 90)
    return gaussian_filter(points, 1.5)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize("ground", [0.3, 1, 4])
def test_zeros_among_photon_counts_are_not_clipping(rng, ground, dtype):
    counts = rng.poisson(ground * (1 + 30 * stars(rng))).astype(dtype)
    model = quietly(nc.estimate, counts)
    assert model.variance(ground) == pytest.approx(ground, rel=0.12)
    assert "mostly-clipped" not in codes(model)


@pytest.mark.parametrize("sigma", [0.7, 1, 1.5, 2, 5])
def test_noise_cut_off_at_zero_is_not_taken_for_counts(rng, sigma):
    ramp = np.linspace(-1, 12 * sigma, 256) + rng.normal(0, sigma, (256, 256))
    curve = nc.estimate(np.rint(ramp).clip(0).astype(np.uint8)).curve()
    assert curve.clip_levels[0] == 0


@pytest.mark.parametrize("seed", range(6))
def test_a_few_bins_that_seem_unclipped_do_not_silence_the_warning(seed):
    squares = 255.0 * (np.add.outer(np.arange(300) // 75, np.arange(300) // 75) % 2)
    noisy = squares + np.random.default_rng(seed).normal(0, 70, squares.shape)
    model = quietly(nc.estimate, np.rint(noisy).clip(0, 255).astype(np.uint8))
    assert "mostly-clipped" in codes(model)


def test_a_sky_sorted_by_its_noise_gives_no_gain_in_silence(rng):
    frame = 100 + 2 * rng.poisson(300 * stars(rng)) + rng.normal(0, 3, (320, 320))
    model = quietly(nc.estimate, frame, black_level=100)
    fit = quietly(model.fit)
    assert "narrow-range" in codes(fit) or fit.gain == pytest.approx(2, rel=0.3)


def test_a_handful_of_blocks_shows_no_correlated_floor(rng):
    for _ in range(20):
        patch = 40 * gaussian_filter(rng.normal(size=(12, 12)), 1) + rng.normal(0, 3, (12, 12))
        model = quietly(nc.estimate, patch)
        assert model.details["noise"] == "white"
        assert model.sigma() < 6


def test_pooling_tells_other_noise_from_chance(rng):
    ramp = np.linspace(20, 230, 256) * np.ones((256, 1))
    unlike = [ramp + rng.normal(0, sigma, ramp.shape) for sigma in (3, 20)]
    assert "parts-disagree" in codes(quietly(nc.estimate, unlike))
    patches = [rng.normal(100, 7, (16, 16)) for _ in range(40)]
    assert "parts-disagree" not in codes(quietly(nc.estimate, patches))


def test_an_opaque_fourth_channel_is_left_out_with_the_remedy(rng):
    pixels = np.dstack([rng.normal(100, 5, (64, 64, 3)), np.full((64, 64), 255)])
    with pytest.warns(nc.NoiseWarning, match="alpha=True"):
        nc.estimate(pixels)


@pytest.mark.parametrize("dtype", [np.uint16, np.int64])
def test_stars_on_a_blank_sky_are_not_correlated_noise(rng, dtype):
    light = 20 * stars(rng)
    model = quietly(nc.estimate, rng.poisson(light).astype(dtype))
    assert model.details["noise"] == "white"
    low, high = model.sigma_interval()
    assert low < np.sqrt(light.mean()) < high


def test_a_dark_corner_does_not_make_an_image_counts(rng):
    pixels = np.rint(np.linspace(40, 200, 256) + rng.normal(0, 2, (256, 256)))
    pixels[:48, :48] = rng.poisson(2, (48, 48))
    assert not screen_image(from_array(pixels.astype(np.uint8)), 1)[0].is_count
