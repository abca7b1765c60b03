import numpy as np
import pytest

import noisecurve as nc
from noisecurve.export import bm3d_psd
from reference.noise_models import blurred_noise, curve_model, field_model


def test_white_noise_has_pixels_times_variance_everywhere(tmp_path):
    nc.NoiseModel.white(3).export("bm3d", tmp_path / "psd", shape=(7, 10))
    np.testing.assert_allclose(np.load(tmp_path / "psd"), np.full((7, 10), 70 * 9.0))


def test_the_spectrum_is_the_mean_periodogram(rng):
    field = 5 * blurred_noise(rng, (768, 768), (0.6, 1.2))
    psd = bm3d_psd(field_model(field), (31, 48))
    tiles = 5 * blurred_noise(rng, (600, 31, 48), (0, 0.6, 1.2))
    periodogram = np.mean(np.abs(np.fft.fft2(tiles)) ** 2, axis=0)
    assert psd.mean() == pytest.approx(31 * 48 * 25, rel=0.01)
    assert np.abs(psd - periodogram).sum() / psd.sum() < 0.08


def test_level_and_shape_come_from_the_measured_image():
    variances = dict.fromkeys(["R", "G1", "G2"], lambda x: 1.0) | {"B": lambda x: x}
    model = curve_model(variances, [10, 30], metadata={"shape": [8, 12], "cfa": ["RG", "GB"]})
    np.testing.assert_allclose(bm3d_psd(model), np.broadcast_to([24, 24, 24, 480], (4, 6, 4)))
    np.testing.assert_allclose(bm3d_psd(model, channel="B", intensity=10), np.full((4, 6), 240))


def test_a_colour_transform_allows_for_correlation():
    model = curve_model(dict.fromkeys("RGB", lambda x: 4.0), correlation=0.75 + np.eye(3) / 4)
    psd = bm3d_psd(model, (1, 1), transform=[[1, 1, 1], [1, 0, -1]])
    np.testing.assert_allclose(psd.ravel(), [30, 2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "shape="),
        ({"shape": (0, 4)}, "shape"),
        ({"shape": (4, 4)}, "give an intensity"),
        ({"shape": (4, 4), "intensity": [1, 2]}, "single number"),
        ({"shape": (4, 4), "transform": np.eye(3)}, "column for each of gray"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(nc.InputError, match=cause):
        bm3d_psd(nc.NoiseModel.poisson_gaussian(1, 1), **options)
