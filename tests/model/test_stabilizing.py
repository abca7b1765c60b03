import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisecurve as nc
from noisecurve.simulate import Sensor
from reference.noise_models import curve_model

CURVES = {
    "constant": lambda x: 9.0,
    "line": lambda x: 2 + 0.2 * x,
    "falling": lambda x: 30 - 0.1 * x,
    "hump": lambda x: 2 + 20 * np.exp(-(((x - 80) / 50) ** 2)),
    "speckle": lambda x: 1 + (0.05 * x) ** 2,
}


def test_a_line_gives_the_generalised_anscombe_transform():
    model, x = nc.NoiseModel.poisson_gaussian(2, 5, black_level=100), np.geomspace(100, 1e9, 50)
    anscombe = 2 * np.sqrt((x - 100) / 2 + 3 / 8 + 2.5**2)
    np.testing.assert_allclose(model.stabilize(x), anscombe - anscombe[0], atol=1e-9)


def test_white_noise_is_only_scaled():
    x = np.array([-1e6, -3, 0, 40, 1e6])
    np.testing.assert_allclose(nc.NoiseModel.white(4).stabilize(x), x / 4)
    np.testing.assert_allclose(nc.NoiseModel.white(4).unstabilize(x / 4), x, atol=1e-6)


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("read_noise", [0.5, 4, 20])
@pytest.mark.parametrize("electrons", [0.3, 2, 10, 500])
def test_photon_counts_come_back_without_bias(electrons, read_noise, measured, rng):
    model = nc.NoiseModel.poisson_gaussian(2, read_noise, black_level=100)
    if measured:
        model = curve_model(model.variance, np.linspace(120, 4000, 24), black_level=100.0)
    noisy = 2 * rng.poisson(electrons, 50000) + rng.normal(100, read_noise, 50000)
    stable = model.stabilize(noisy)
    assert model.unstabilize(stable.mean()) == pytest.approx(noisy.mean(), abs=0.04)
    assert model.unstabilize(stable.mean(), unbiased=False) < noisy.mean() - 0.15
    if electrons + (read_noise / 2) ** 2 > 4:
        assert stable.var() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("unit", [1, 1 / 255])
def test_any_curve_is_stabilised(name, unit):
    model = curve_model(lambda x: CURVES[name](x / unit) * unit**2, np.linspace(4, 251, 64) * unit)
    levels = np.array([20, 50, 120, 230]) * unit
    noisy = model.sample(np.repeat(levels, 40000).reshape(4, -1), 0)
    stable = model.stabilize(noisy)
    np.testing.assert_allclose(stable.var(axis=1), 1, atol=0.04)
    restored = model.unstabilize(stable.mean(axis=1))
    np.testing.assert_allclose(restored, noisy.mean(axis=1), atol=0.01 * unit)


def test_a_quadratic_formula_is_stabilised():
    sensor = Sensor(prnu=0.02)
    stable = sensor.model.stabilize(sensor.capture(np.repeat([0.002, 0.7], 40000), 0))
    np.testing.assert_allclose(stable.reshape(2, -1).var(axis=1), 1, atol=0.03)


@given(st.sampled_from(list(CURVES)), st.lists(st.floats(-1e5, 1e5), min_size=2, max_size=20))
def test_the_transform_rises_and_the_plain_inverse_is_exact(name, values):
    model, x = curve_model(CURVES[name]), np.sort(values)
    stable = model.stabilize(x)
    assert (np.diff(stable) >= 0).all()
    assert (np.diff(model.unstabilize(stable)) >= -1e-9).all()
    np.testing.assert_allclose(model.unstabilize(stable, unbiased=False), x, atol=1e-6)


def test_a_single_bin_is_enough():
    assert np.diff(curve_model(lambda x: 25.0, [80]).stabilize([0, 100])) == pytest.approx(20)


def test_channels_and_sites_use_their_own_curves():
    model = curve_model({"R": lambda x: 1.0, "G": lambda x: 4.0, "B": lambda x: 16.0})
    image = np.full((20, 20, 3), 8, np.uint8)
    assert model.stabilize(image).dtype == np.float32
    np.testing.assert_allclose(model.stabilize(image)[0, 0], [8, 4, 2], rtol=1e-5)
    np.testing.assert_allclose(model.unstabilize(model.stabilize(image)), image, rtol=1e-5)
    assert model.stabilize(8, channel="B") == pytest.approx(2)
    stable = model.stabilize(image[..., 0], cfa=["RGB", "GBR"])
    np.testing.assert_allclose(stable[:2, :3], [[8, 4, 2], [4, 2, 8]], rtol=1e-5)


def test_values_that_are_not_finite_pass_through():
    model, values = nc.NoiseModel.poisson_gaussian(1, 1), [np.nan, np.inf, -np.inf]
    np.testing.assert_array_equal(model.unstabilize(model.stabilize(values)), values)


def test_what_has_no_transform_says_so():
    with pytest.raises(nc.InputError, match="without noise"):
        nc.NoiseModel.white(0).stabilize(1)
    model = curve_model(dict.fromkeys("YUV", lambda x: x), axes={"U": "Y", "V": "Y"})
    with pytest.raises(nc.InputError, match="depends on Y"):
        model.stabilize(np.ones((4, 4, 3)))
