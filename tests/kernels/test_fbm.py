import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dctn
from scipy.optimize import minimize, minimize_scalar

from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.informative import fbm
from reference import fbm as reference


def samples_of(pixels, size=9):
    return core.window_samples(Plane(pixels), np.ones((1, size**2 - 1)), 1)[1]


def fit(pixels, noise, threads=1):
    count = len(pixels) // 9
    return fbm.fit(samples_of(pixels), np.arange(count), np.full(count, noise), threads)


@settings(max_examples=10)
@given(rows=st.integers(1, 40), cols=st.integers(1, 40))
@pytest.mark.parametrize("size", fbm.WINDOWS)
def test_samples_are_the_windows_dct(simd_level, size, rows, cols):
    rng = np.random.default_rng(rows * cols)
    pixels = rng.normal(1000, 10, (rows, cols)).astype(np.float32)
    pixels[-1, -1] = np.nan
    weights = rng.random((2, size**2 - 1))
    means, samples, energies = core.window_samples(Plane(pixels), weights, 2)
    down, across = rows // size, cols // size
    windows = (
        pixels[: down * size, : across * size].reshape(down, size, across, size).swapaxes(1, 2)
    )
    dct = dctn(windows.astype(float), axes=(2, 3), norm="ortho").reshape(-1, size, size)
    expected = dct[:, *fbm.frequencies(size).T]
    np.testing.assert_allclose(means.ravel(), dct[:, 0, 0] / size, rtol=1e-6)
    np.testing.assert_allclose(samples, expected, atol=1e-3)
    np.testing.assert_allclose(energies, weights @ expected.T**2, rtol=1e-4)


@settings(max_examples=4)
@given(position=st.integers(0, fbm.EXPONENTS - 1), amplitude=st.sampled_from([0, 1, 10, 1000]))
@pytest.mark.parametrize("size", fbm.WINDOWS)
def test_the_amplitude_maximises_the_dense_likelihood(simd_level, size, position, amplitude):
    hurst, noise = fbm.hurst(position), np.array([4.0])
    window = reference.draw(np.random.default_rng(position), 1, amplitude, hurst, 2, size)
    fits = fbm.fit_amplitude(samples_of(window, size), np.arange(1), noise, np.array([position]), 1)
    best = minimize_scalar(
        lambda log: reference.cost(window, np.exp(log), hurst, 4.0), bounds=(-8, 10)
    )
    reached = reference.cost(window, fbm.amplitude(fits, noise, size)[0], hurst, 4.0)
    assert reached == pytest.approx(best.fun, abs=0.05)
    assert fits.cost[0] == pytest.approx(best.fun, abs=0.1)


@pytest.mark.parametrize(("position", "ratio"), [(1, 8.0), (5, 0.125), (8, 1.0), (12, 64.0)])
@pytest.mark.parametrize("size", fbm.WINDOWS)
def test_bounds_invert_the_dense_fisher_matrix(simd_level, size, position, ratio):
    fbm._bases.cache_clear()
    fits = fbm.Fits(*np.array([[position], [ratio], [0], [0]], float))
    matrix = reference.information(
        fbm.amplitude(fits, np.ones(1), size)[0], fbm.hurst(position), 1.0, size
    )
    given_noise = np.linalg.inv(matrix[:2, :2])
    variances = (
        np.linalg.inv(matrix)[2, 2],
        np.linalg.inv(matrix[::2, ::2])[1, 1],
        given_noise[1, 1],
        given_noise[0, 0],
    )
    np.testing.assert_allclose(np.ravel(fbm.bounds(fits, size)), np.sqrt(variances), rtol=1e-3)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7])
def test_the_fit_recovers_texture_near_the_bound(simd_level, rng, hurst):
    fits = fit(reference.draw(rng, 2000, 10, hurst, 2), 4.0)
    bound = np.sqrt(np.diag(np.linalg.inv(reference.information(10, hurst, 4.0)[:2, :2])))
    found = np.array([fbm.amplitude(fits, 4.0) / 10, fbm.hurst(fits.position)])
    np.testing.assert_allclose(found.mean(axis=1), [1, hurst], atol=0.03)
    assert (found.std(axis=1) < 1.3 * bound).all()


@pytest.mark.parametrize("hurst", [0.15, 0.5, 0.9])
def test_the_exponent_maximises_the_dense_likelihood(simd_level, rng, hurst):
    window = reference.draw(rng, 1, 10, hurst, 1)
    best = minimize(
        lambda at: reference.cost(window, *at, 1.0), [10, hurst], bounds=[(1, 99), (0.02, 0.999)]
    )
    assert fbm.hurst(fit(window, 1.0).position[0]) == pytest.approx(best.x[1], abs=0.015)


@pytest.mark.parametrize("amplitude", [0, 0.3])
def test_the_score_is_centred_and_its_variance_is_the_information(simd_level, rng, amplitude):
    count, position = 8000, np.full(8000, 5)
    samples = samples_of(reference.draw(rng, count, amplitude, fbm.hurst(5), 1))
    fits = fbm.fit_amplitude(samples, np.arange(count), np.ones(count), position, 1)
    information = 0.25 * (fbm.bounds(fits).noise_given_hurst ** -2).mean()
    assert abs(fits.score.mean() / information) < 0.01
    # Equal only to first order: the amplitude is fitted to the same 80 values.
    assert 0.85 < fits.score.var() / information < 1.05


def test_a_window_is_fitted_alike_in_any_company(simd_level, rng):
    pixels = reference.draw(rng, 1100, 3, 0.5, 1)
    whole = np.array(fit(pixels, 1.0, threads=3))
    np.testing.assert_array_equal(whole[:, 7:], fit(pixels[63:], 1.0))


@pytest.mark.parametrize("noise", [1e-20, 1e20])
def test_extreme_ratios_stay_finite(simd_level, rng, noise):
    pixels = reference.draw(rng, 10, 100, 0.5, 1)
    pixels[:9] = 5
    assert np.isfinite(fit(pixels, noise)).all()


@pytest.mark.parametrize(("window", "noise"), [(1, 1.0), (-1, 1.0), (0, 0.0), (0, np.nan)])
def test_refuses_unknown_windows_and_no_noise(window, noise):
    with pytest.raises(ValueError, match=r"not among|positive"):
        fbm.fit(samples_of(np.zeros((9, 9))), np.array([window]), np.array([noise]), 1)
