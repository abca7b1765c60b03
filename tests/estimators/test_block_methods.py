"""What holds for both `pmse` and `ponomarenko`."""

import numpy as np
import pytest
from scipy import ndimage

import noisecurve as nc
from noisecurve import simulate

pytestmark = [
    pytest.mark.filterwarnings("error::noisecurve.NoiseWarning"),
    pytest.mark.parametrize("method", ["pmse", "ponomarenko"]),
]

SENSOR = simulate.Sensor(gain=2, read_noise=4)


@pytest.mark.parametrize("size", [4, 8])
def test_white_noise_is_measured_without_bias(rng, method, size):
    model = nc.estimate(rng.normal(100, 3, (600, 600)), method=method, size=size)
    assert model.sigma() == pytest.approx(3, rel=0.025)
    assert model.curve().usable.all()
    assert model.spectrum(100).shape == (size, size)


def test_a_sensor_s_gain_is_recovered(method):
    raw = SENSOR.capture(simulate.dead_leaves((800, 800), 0, min_radius=16), 0)
    assert nc.estimate(raw, method=method, black_level=512).fit().gain == pytest.approx(2, rel=0.05)


def test_standard_errors_match_the_scatter(rng, method):
    steps = np.repeat(np.arange(60) * 100.0, 100)[:, None] + rng.normal(size=(6000, 160))
    curve = nc.estimate(steps, method=method, bin_size=100 * 155, quantile=0.01).curve()
    scores = (curve.variance - curve.variance.mean()) / curve.stderr
    assert len(curve) > 55
    assert 0.7 < scores.std() < 1.25


@pytest.mark.parametrize(("factor", "offset"), [(1 / 255, 0), (1e-20, 0), (257, 0), (1, 1e8)])
def test_the_answer_scales_with_the_units(rng, method, factor, offset):
    image = rng.normal(100, 5, (128, 128))
    expected = nc.estimate(image, method=method).sigma() * factor
    scaled = nc.estimate(image * factor + offset, method=method)
    assert scaled.sigma() == pytest.approx(expected, rel=1e-3)


def test_threads_do_not_change_the_result(method):
    raw = SENSOR.capture(simulate.dead_leaves((300, 400), 0, min_radius=16), 0)
    first, second = (nc.estimate(raw, method=method, threads=count).curve() for count in (1, 4))
    np.testing.assert_array_equal(first.variance, second.variance)


def test_bins_of_texture_are_flagged(rng, method):
    ramp = np.linspace(100, 4000, 1200)[:, None] + np.zeros(400)
    texture = ndimage.gaussian_filter(rng.normal(0, 150, ramp.shape), 0.6)
    image = rng.normal(ramp + np.where(abs(ramp - 2000) < 600, texture, 0), np.sqrt(ramp / 2))
    model = nc.estimate(image, method=method)
    curve = model.curve()
    textured = curve.variance > 0.75 * curve.intensity
    assert textured.sum() >= 2
    assert set(curve.reason[textured]) == {"texture"}
    assert model.variance(2000) == pytest.approx(1000, rel=0.08)


def test_clipping_spoils_only_bins_of_its_own(rng, method):
    image = rng.normal(np.linspace(-20, 275, 256), 10, (256, 256)).round().clip(0, 255)
    model = nc.estimate(image.astype(np.uint8), method=method)
    assert list(model.curve().reason[[0, -1]]) == ["clipped", "clipped"]
    assert model.sigma(128) == pytest.approx(10, rel=0.08)


def test_constant_missing_and_masked_pixels_are_left_out(rng, method):
    image = rng.normal(100, 10, (400, 256))
    image[:100], image[100:160] = 16, image[100:160] / 10
    image[300, 100] = np.nan
    mask = np.broadcast_to(abs(np.arange(400) - 130)[:, None] > 30, image.shape)
    assert nc.estimate(image, method=method, mask=mask).sigma() == pytest.approx(10, rel=0.08)


def test_noise_below_a_step_warns(rng, method):
    image = rng.normal(100.3, 0.3, (400, 400)).round().astype(np.uint8)
    with pytest.warns(nc.NoiseWarning):
        model = nc.estimate(image, method=method)
    assert "below-quantisation" in [warning.code for warning in model.warnings]


def test_correlated_noise_warns(rng, method):
    image = ndimage.gaussian_filter(rng.normal(100, 10, (256, 256)), 0.5)
    with pytest.warns(nc.NoiseWarning):
        model = nc.estimate(image, method=method)
    assert [warning.code for warning in model.warnings] == ["correlated-noise"]


def test_a_saved_model_keeps_what_was_not_measured(rng, method, tmp_path):
    model = nc.estimate(rng.normal(size=(64, 64)), method=method)
    model.save(tmp_path / "model.json")
    spectrum = nc.NoiseModel.load(tmp_path / "model.json").spectrum(0)
    np.testing.assert_allclose(spectrum, model.spectrum(0))
    assert np.isnan(spectrum).sum() == {"pmse": 1, "ponomarenko": 43}[method]


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((12, 12), {}, "too small"),
        ((10, 900), {"size": 12}, "too small"),
        ((64, 64), {"size": 17}, "size"),
        ((64, 64), {"quantile": 0}, "quantile"),
        ((64, 64), {"bin_size": 10}, "bin_size"),
    ],
)
def test_bad_input_is_named(rng, method, shape, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.estimate(rng.normal(size=shape), method=method, **options)
