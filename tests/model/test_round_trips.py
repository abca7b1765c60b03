"""Sampling and stabilising, with models that were estimated blind."""

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.simulate import Camera, Sensor, dead_leaves, grey_chart

PLAIN = {"sharpen": 0, "quantise": False, "jpeg_quality": None}


def test_a_mosaics_sample_gives_its_model_back():
    sensor = Sensor(gain=3, read_noise=10)
    first, second = (dead_leaves((900, 1200), seed, min_radius=32) for seed in (0, 1))
    model = nc.estimate(sensor.capture(first, 0), cfa="GRBG")
    again = nc.estimate(model.sample(sensor.clean(second), 1), cfa="GRBG")
    at = sensor.clean([0.03, 0.2, 0.6])
    for name in model.channels:
        np.testing.assert_allclose(
            again.sigma(at, channel=name), model.sigma(at, channel=name), rtol=0.05
        )


def test_a_photographs_sample_gives_its_model_back():
    camera, chart = Camera(jpeg_quality=None), grey_chart((768, 1024), patches=(2, 3), colour=True)
    model = nc.estimate(camera.capture(chart, 0))
    clean = camera.clean(chart)
    again = nc.estimate(model.sample(clean, 1))
    at = np.quantile(clean, [0.25, 0.55, 0.75])
    for name in "RGB":
        ratio = again.sigma(at, channel=name) / model.sigma(at, channel=name)
        np.testing.assert_allclose(ratio, 1, rtol=0.05)
        ratio = again.spectrum(at, channel=name) / model.spectrum(at, channel=name)
        assert np.abs(ratio - 1).mean() < 0.05
    np.testing.assert_allclose(again.correlation(), model.correlation(), atol=0.05)


def test_a_ramp_with_a_tone_curve_has_its_curve_and_no_line():
    sensor = Sensor(gain=8, read_noise=12, black_level=0)
    counts = sensor.capture(np.tile(np.linspace(0.02, 0.95, 1000), (400, 1)), 0)
    model, light = nc.estimate(counts ** (1 / 2.2)), sensor.clean([0.1, 0.3, 0.8])
    slope = light ** (1 / 2.2 - 1) / 2.2
    expected = slope * sensor.model.sigma(light)
    np.testing.assert_allclose(model.sigma(light ** (1 / 2.2)), expected, rtol=0.04)
    with pytest.warns(nc.NoiseWarning, match="not describe"):
        model.fit()


def test_a_demosaiced_ramp_is_stabilised_to_a_pixel_variance_of_one():
    camera = Camera(gamma=1, demosaic="bilinear", colour_matrix=False, **PLAIN)
    ramp = np.broadcast_to(np.linspace(0.02, 0.8, 768)[:, None], (512, 768, 3))
    noisy = camera.capture(ramp, 0)
    model = nc.estimate(noisy)
    noise = model.stabilize(noisy) - model.stabilize(camera.clean(ramp))
    variances = noise.reshape(512, 6, 128, 3).var(axis=(0, 2))
    assert variances == pytest.approx(1, abs=0.1)
