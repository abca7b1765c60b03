import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from noisecurve._native import core
from noisecurve.denoisers import spectra
from noisecurve.denoisers.nlbayes import patch_covariance
from reference.noise_models import dct_variances, pyramid


@pytest.fixture(scope="module")
def field():
    """Fine grain that is longer across than down, on blotches."""
    grain, blotches = np.random.default_rng(1).normal(size=(2, 768, 768))
    noise = gaussian_filter(grain, (0.5, 1.2)) + gaussian_filter(blotches, 3)
    return noise / noise.std()


def measured_lags(plane, lags):
    rows, cols = np.subtract(plane.shape, lags)
    return [
        [np.mean(plane[:rows, :cols] * plane[y : y + rows, x : x + cols]) for x in range(lags)]
        for y in range(lags)
    ]


def test_white_noise_has_a_flat_density():
    density = spectra.fit_density([np.full((8, 8), 4.0**-scale) for scale in range(3)])
    np.testing.assert_allclose(density, 1, rtol=1e-6)
    np.testing.assert_allclose(spectra.autocovariance(density, 0, 2), [[1, 0], [0, 0]], atol=1e-9)
    assert spectra.autocovariance(density, 1, 1).item() == pytest.approx((20 / 64) ** 2)


def test_covariance_is_predicted_at_each_level(field):
    density = spectra.fit_density([dct_variances(level) for level in pyramid(field, 4)])
    level = field[None].astype(np.float32)
    for index in range(4):
        expected = np.array(measured_lags(level[0], 4))
        predicted = spectra.autocovariance(density, index, 4)
        np.testing.assert_allclose(predicted, expected, atol=0.08 * expected[0, 0])
        level = core.reduce_level(level, 1)


@pytest.mark.parametrize("size", [4, 8])
def test_one_spectrum_without_its_mean_gives_the_differences_of_neighbours(field, size):
    variances = dct_variances(field, size)
    variances[0, 0] = np.nan
    predicted = spectra.autocovariance(spectra.fit_density([variances]), 0, 3)
    expected = np.array(measured_lags(field, 3))
    np.testing.assert_allclose(predicted[0, 0] - predicted, expected[0, 0] - expected, rtol=0.1)


def test_fine_grey_grain_is_told_from_coloured_blotches(rng):
    blotches = 5 * gaussian_filter(rng.normal(size=(2, 512, 512)), (0, 3, 3))
    channels = [pyramid(plane, 4) for plane in rng.normal(size=(512, 512)) + blotches]
    densities = np.array([spectra.fit_density(list(map(dct_variances, c))) for c in channels])
    correlations = [np.corrcoef(a.ravel(), b.ravel()) for a, b in zip(*channels, strict=True)]
    (cross,) = spectra.cross_density(densities[None], correlations)
    coherence = cross[0, 1] / np.sqrt(cross[0, 0] * cross[1, 1])
    assert coherence[-1, -1] > 0.95
    assert abs(coherence[0, 0]) < 0.15
    covariance = patch_covariance(spectra.autocovariance(cross[None], 0, 4))[0]
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert covariance[0, 1] / covariance[0, 0] == pytest.approx(correlations[0][0, 1], abs=0.05)
