"""The default estimator on white noise."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve._common.dct import dct_basis, frequency_order
from noisecurve.estimators.auto import settings
from noisecurve.simulate import Sensor, dead_leaves, grey_chart


@pytest.fixture(scope="module")
def scene():
    return dead_leaves((768, 1024), 0)


def codes(model):
    return {doubt.code for doubt in model.warnings}


def fractal(shape, rng):
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(shape[1]), np.fft.fftfreq(shape[0])))
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) / np.maximum(frequency, 0.01) ** 1.2)
    return field / field.std()


@pytest.mark.parametrize("kind", ["normal", "laplace", "uniform"])
def test_constant_noise_of_any_distribution_is_found_constant(scene, rng, kind):
    noise = getattr(rng, kind)(size=scene.shape)
    model = nc.estimate(255 * scene + 8 * (noise - noise.mean()) / noise.std())
    assert model.details["noise"] == "white"
    assert model.sigma([30, 120, 220]) == pytest.approx(8, rel=0.02)
    assert not model.warnings


def test_a_clipped_raw_with_hot_pixels_gives_its_gain_whatever_the_black_level():
    sensor = Sensor(gain=3, read_noise=6, white_level=4095, hot_pixels=0.001)
    raw = sensor.capture(1.2 * dead_leaves((1400, 1600), 1, min_radius=24), 1)
    model = nc.estimate(raw, cfa="RGGB", black_level=512)
    with pytest.warns(nc.NoiseWarning, match="pedestal"):
        blind = nc.estimate(raw, cfa="RGGB").fit("B")
    assert blind.gain == pytest.approx(model.fit("B").gain)
    at = np.array([1000, 2000, 3500])
    for name in model.channels:
        assert model.fit(name).gain == pytest.approx(3, rel=0.04)
        assert model.sigma(at, channel=name) == pytest.approx(sensor.model.sigma(at), rel=0.02)
        assert model.curve(name).clip_levels[1] == 4095
    assert not model.warnings


def test_noise_that_is_not_on_a_line_is_followed(scene, rng):
    def sigma(intensity):
        return 3 + 5 * np.sin(np.pi * intensity / 255)

    clean = 255 * scene
    model = nc.estimate(clean + sigma(clean) * rng.normal(size=clean.shape))
    at = np.linspace(*np.quantile(clean, [0.05, 0.95]), 7)
    assert model.sigma(at) == pytest.approx(sigma(at), rel=0.05)


def test_bins_of_nothing_but_texture_are_flagged_and_left_out(rng):
    clean = np.linspace(100, 3000, 1024) + np.zeros((768, 1))
    textured = (clean > 1200) & (clean < 2000)
    clean += 60 * fractal(clean.shape, rng) * textured * 3
    model = nc.estimate(clean + rng.normal(0, np.sqrt(0.2 * clean)))
    curve = model.curve()
    assert set(curve.reason[(curve.intensity > 1350) & (curve.intensity < 1700)]) == {"texture"}
    assert model.variance(1600) == pytest.approx(320, rel=0.03)
    assert model.fit().gain == pytest.approx(0.2, rel=0.03)


def test_error_bars_hold_although_blocks_overlap():
    chart, misses, gains = 1000 * grey_chart((300, 400), patches=(2, 3)), [], []
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(0, np.sqrt(50 + chart))
        model = nc.estimate(chart + noise)
        curve, fit = model.curve(), model.fit()
        misses += list(((curve.variance - 50 - curve.intensity) / curve.stderr)[curve.usable])
        gains.append((fit.gain - 1) / fit.stderr[1])
    assert 0.7 < np.std(misses) < 1.2
    assert np.mean(np.abs(gains) < 1.96) >= 0.85


@pytest.mark.parametrize("stride", [2, 4, 8])
def test_the_worth_of_overlapping_blocks_is_as_derived(stride):
    """It is the sum, over all shifts on the grid, of the correlation of two blocks' high bands."""
    basis, high = dct_basis(8), (frequency_order(8) >= 10).ravel()
    shared = [(basis @ np.eye(8, k=shift) @ basis.T) ** 2 for shift in range(-8, 9, stride)]
    overlap = np.kron(sum(shared), sum(shared))[high][:, high].sum() / high.sum()
    assert settings.OVERLAP[stride] == pytest.approx(overlap, abs=0.01)


def test_the_correlation_between_channels_is_measured(scene, rng):
    shared, own = rng.normal(size=(2, *scene.shape))
    noise = np.dstack([shared, 0.6 * shared + 0.8 * own, rng.normal(size=scene.shape)])
    model = nc.estimate(255 * scene[..., None] + 10 * noise)
    expected = [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]
    np.testing.assert_allclose(model.correlation(), expected, atol=0.04)


def test_texture_everywhere_is_warned_of(rng):
    image = 128 + 40 * fractal((512, 512), rng) + rng.normal(0, 1, (512, 512))
    with pytest.warns(nc.NoiseWarning):
        assert "texture-everywhere" in codes(nc.estimate(image))
    with pytest.warns(nc.NoiseWarning):
        assert "texture-everywhere" in codes(nc.estimate(image, cfa="RGGB"))


def test_a_flat_image_gives_its_sigma_and_no_gain(rng):
    with pytest.warns(nc.NoiseWarning, match="narrow"):
        model = nc.estimate(rng.normal(500, 10, (400, 400)))
    assert codes(model) == {"narrow-range"}
    assert model.sigma() == pytest.approx(10, rel=0.015)
    with pytest.raises(nc.InsufficientDataError, match="narrow"):
        model.fit()


def test_a_mostly_clipped_image_is_warned_of(scene, rng):
    image = np.clip(1500 * scene + rng.normal(0, 5, scene.shape), 0, 255).astype(np.uint8)
    with pytest.warns(nc.NoiseWarning):
        assert "mostly-clipped" in codes(nc.estimate(image))


def test_noise_below_a_step_is_warned_of(rng):
    clean = 100 + 3000 * gaussian_filter(rng.normal(size=(400, 400)), 30)
    with pytest.warns(nc.NoiseWarning):
        model = nc.estimate(np.rint(clean + rng.normal(0, 0.25, clean.shape)).astype(np.uint8))
    assert "below-quantisation" in codes(model)


def test_noise_that_varies_across_the_frame_is_warned_of(scene, rng):
    noise = np.linspace(4, 8, scene.shape[1]) * rng.normal(size=scene.shape)
    with pytest.warns(nc.NoiseWarning, match="parts of the frame"):
        assert codes(nc.estimate(255 * scene + noise)) == {"varies-across-frame"}


def test_the_kind_of_noise_can_be_given(scene, rng):
    image = 255 * scene + rng.normal(0, 8, scene.shape)
    model = nc.estimate(image, noise="correlated")
    assert model.details["noise"] == "correlated"
    assert model.sigma() == pytest.approx(8, rel=0.04)
    with pytest.raises(nc.InputError, match="noise"):
        nc.estimate(image, noise="pink")
