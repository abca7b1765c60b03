"""The default estimator on correlated noise."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve.simulate import Camera, dead_leaves, grey_chart
from reference.blocks import block_dct
from reference.shells import halve

RAMP = np.linspace(40, 220, 640) + np.zeros((512, 1))


def blurred_noise(shape, width, rng):
    noise = gaussian_filter(rng.normal(size=shape), width, axes=(0, 1))
    return noise / noise.std()


@pytest.mark.parametrize("width", [0.45, 0.7, 1.5])
def test_sigma_is_the_whole_pixel_noise(rng, width):
    model = nc.estimate(RAMP + 6 * blurred_noise(RAMP.shape, width, rng))
    assert model.details["noise"] == "correlated"
    assert model.sigma() == pytest.approx(6, rel=0.03)
    assert not model.warnings


def test_sharpened_noise_is_not_taken_for_white(rng):
    noise = rng.normal(0, 5, RAMP.shape)
    noise += 1.5 * (noise - gaussian_filter(noise, 1))
    assert nc.estimate(RAMP + noise).sigma() == pytest.approx(noise.std(), rel=0.03)


def test_each_scales_spectrum_is_kept(rng):
    noise = 6 * blurred_noise(RAMP.shape, (0.7, 1.3), rng)
    model = nc.estimate(RAMP + noise)
    for scale in range(3):
        true = np.sqrt((block_dct(noise, 8, 4) ** 2).mean(axis=(0, 1)))
        found = model.spectrum(130, scale=scale)
        assert np.linalg.norm(found - true) < 0.12 * np.linalg.norm(true)
        noise = halve(noise)


def test_the_correlation_between_channels_is_kept_by_scale(rng):
    fine, coarse = blurred_noise(RAMP.shape, 0.6, rng), blurred_noise((*RAMP.shape, 3), 1.5, rng)
    noise = 6 * fine[..., None] + 3 * coarse
    model = nc.estimate(RAMP[..., None] + noise)
    for scale in range(3):
        true = np.corrcoef(noise.reshape(-1, 3).T)
        np.testing.assert_allclose(model.correlation(scale), true, atol=0.08)
        noise = np.dstack([halve(plane) for plane in np.moveaxis(noise, 2, 0)])


def test_colour_blotches_under_white_brightness_noise_are_found(rng):
    blotches = 4.5 * blurred_noise((*RAMP.shape, 3), 1.2, rng)
    noise = rng.normal(0, 10, RAMP.shape)[..., None] + blotches - blotches.mean(axis=2)[..., None]
    model = nc.estimate(RAMP[..., None] + noise)
    assert model.details["noise"] == "correlated"
    assert model.correlation(0)[0, 1] > 0.75 > 0.4 > model.correlation(2)[0, 1]


def test_channels_that_are_copies_are_no_trouble(rng):
    grey = RAMP + 6 * blurred_noise(RAMP.shape, 1, rng)
    model = nc.estimate(np.dstack([grey] * 3))
    assert [model.sigma(channel=name) for name in "RGB"] == pytest.approx([6] * 3, rel=0.04)
    assert model.correlation().min() > 0.99


@pytest.mark.parametrize(
    "scene",
    [grey_chart((512, 768), colour=True), dead_leaves((512, 768), 3, colour=True, min_radius=16)],
)
def test_a_cameras_jpeg(scene):
    first, second = (Camera().capture(scene, seed) for seed in (0, 1))
    model = nc.estimate(first)
    true = np.std(first.astype(float) - second, axis=(0, 1)) / np.sqrt(2)
    assert [model.sigma(channel=name) for name in "RGB"] == pytest.approx(true, rel=0.1)
    assert not model.warnings


def test_intensities_that_occur_only_as_texture_do_not_count(rng):
    textured = RAMP > 150
    texture = 20 * blurred_noise(RAMP.shape, 1, rng) * np.exp(blurred_noise(RAMP.shape, 6, rng) / 3)
    model = nc.estimate(RAMP + textured * texture + 1.5 * blurred_noise(RAMP.shape, 1, rng))
    assert "texture" in model.curve().reason
    assert model.sigma() == pytest.approx(1.5, rel=0.1)


def test_photon_noise_in_linear_light_is_not_taken_for_texture(rng):
    light = np.geomspace(10, 10_000, 640) + np.zeros((512, 1))
    model = nc.estimate(light + np.sqrt(light) * blurred_noise(light.shape, 0.7, rng))
    at = np.array([100, 1000, 5000])
    assert model.sigma(at) == pytest.approx(np.sqrt(at), rel=0.08)


def test_noise_that_varies_across_the_frame_is_warned_of(rng):
    noise = np.geomspace(2, 8, 512)[:, None] * blurred_noise(RAMP.shape, 0.8, rng)
    with pytest.warns(nc.NoiseWarning, match="parts of the frame"):
        nc.estimate(RAMP + noise)
