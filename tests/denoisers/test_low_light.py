"""Few photons, stars, banding and defects."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import noisecurve as nc
from noisecurve.model.contents import noise_of
from noisecurve.model.readout import Banding, LineNoise

both = pytest.mark.parametrize("method", ["nlbayes", "pyramid"])
PHOTONS = nc.NoiseModel.poisson_gaussian(1, 0)


def cells(mean):
    spots = np.random.default_rng(1).random((160, 160)) < 0.002
    light = ndimage.gaussian_filter(spots * 1.0, 4) + ndimage.gaussian_filter(spots.T * 1.0, 2)
    light += 0.2 * light.mean()
    return light * mean / light.mean()


def picture(blur):
    return 40 + 170 * ndimage.gaussian_filter(nc.simulate.dead_leaves((160, 192), 0), blur)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@both
@pytest.mark.parametrize("photons", [0.1, 0.3, 5])
def test_few_photons_keep_their_light_and_leave_no_holes(rng, method, photons):
    clean = cells(photons)
    counts = rng.poisson(clean).astype(np.uint16)
    result = nc.denoise(counts, PHOTONS, method=method, dtype="float32")
    assert result.dtype == np.float32
    assert result.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert np.mean(result == 0) < 0.001
    if method == "nlbayes":
        blurs = (ndimage.gaussian_filter(counts * 1.0, w) for w in np.geomspace(0.7, 6, 20))
        assert rms(result - clean) < min(rms(blur - clean) for blur in blurs)


def test_rounding_few_counts_warns_and_names_dtype(rng):
    counts = rng.poisson(0.3, (64, 64)).astype(np.uint16)
    with pytest.warns(nc.NoiseWarning, match='dtype="float32"') as found:
        nc.denoise(counts, PHOTONS, method="pyramid")
    assert [it.message.code for it in found] == ["rounded-result"]
    with warnings.catch_warnings(action="error"):
        nc.denoise(rng.poisson(40, (64, 64)).astype(np.uint16), PHOTONS, method="pyramid")


def test_an_integer_dtype_rounds_and_clips(rng):
    image = rng.normal(np.linspace(-40, 300, 64), 2, (32, 64))
    exact, whole = (nc.denoise(image, nc.NoiseModel.white(2), dtype=it) for it in (None, "u1"))
    np.testing.assert_array_equal(whole, np.rint(exact).clip(0, 255))


@both
@pytest.mark.parametrize("snr", [13, 39])
def test_stars_keep_their_flux(rng, method, snr):
    radius = np.hypot(*np.indices((40, 40)) - 19.7)
    star = np.exp(-(radius**2) / 4.5)
    star *= snr * 10 / np.linalg.norm(star)
    image = rng.poisson(100 + np.tile(star, (4, 4))).astype(float)
    flux = [
        (it - 100)[np.tile(radius < 5.5, (4, 4))].sum()
        for it in (nc.denoise(image, PHOTONS, method=method), image)
    ]
    assert flux[0] == pytest.approx(flux[1], rel=0.02)


@both
def test_bright_pixels_stay_unless_they_are_to_be_repaired(rng, method):
    clean = cells(2) + 100
    image = clean + rng.normal(0, 5, clean.shape)
    image[20::40, 20::40] += 200
    for repair, height in ((False, 200), (True, 0)):
        result = nc.denoise(image, nc.NoiseModel.white(5), method=method, repair_defects=repair)
        assert (result - clean)[20::40, 20::40].mean() == pytest.approx(height, abs=10)


@both
def test_impulses_are_repaired_better_than_by_a_median(rng, method):
    clean = picture(blur=0.4)
    image = clean + rng.normal(0, 3, clean.shape)
    hit = rng.random(clean.shape) < 0.01
    image[hit] = 255 * rng.integers(2, size=hit.sum())
    result = nc.denoise(image, nc.NoiseModel.white(3), method=method, repair_defects=True)
    assert rms(result - clean) < rms(ndimage.median_filter(image, 3) - clean)


def test_single_photons_are_no_defects(rng):
    counts = rng.poisson(0.2, (128, 128)).astype(float)
    result = nc.denoise(counts, PHOTONS, method="pyramid", repair_defects=True)
    assert result.sum() == pytest.approx(counts.sum(), rel=0.01)


@both
def test_row_and_column_noise_is_removed_and_a_horizon_stays(rng, method):
    clean = 40 + picture(2) / 2 + 60 * (np.arange(160) > 70)[:, None]
    plain = clean + rng.normal(0, 4, clean.shape)
    image = plain + rng.normal(0, 3, (160, 1)) + rng.normal(0, 2, 192)
    white = nc.NoiseModel.white(4)
    noise = replace(noise_of(white)[0], banding=Banding(LineNoise(9), LineNoise(4)))
    result = nc.denoise(image, nc.NoiseModel([noise], method="given"), method=method)
    ignored = nc.denoise(image, nc.NoiseModel.white(29**0.5), method=method)
    for axis in (0, 1):
        stripes = [np.diff((it - clean).mean(axis=axis)).std() for it in (result, ignored)]
        assert stripes[0] < 0.4 * stripes[1]
    assert rms(result - clean) < rms(ignored - clean)
