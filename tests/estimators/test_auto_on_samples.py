"""The default estimator on real files."""

import numpy as np
import pytest

import noisecurve as nc


def pixels(path):
    return nc.read(path).pixels


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
@pytest.mark.parametrize(("sigma", "most"), [(5, 0.18), (25, 0.22)])
def test_white_noise_on_photographs(data, rng, sigma, most):
    images = map(pixels, sorted((data / "clean/bsd68").iterdir()))
    found = [nc.estimate_sigma(image + rng.normal(0, sigma, image.shape)) for image in images]
    assert np.sqrt(np.mean(np.square(np.subtract(found, sigma)))) <= most


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_real_jpegs(data):
    errors, held = [], []
    for path in sorted((data / "real-jpeg").glob("*_real.png")):
        noisy, mean = pixels(path), pixels(str(path).replace("_real", "_mean"))
        model, true = nc.estimate(noisy), np.std(noisy.astype(float) - mean, axis=(0, 1))
        errors += [abs(model.sigma(channel=index) / true[index] - 1) for index in range(3)]
        intervals = (model.sigma_interval(channel=index) for index in range(3))
        held += [low < one < high for one, (low, high) in zip(true, intervals, strict=True)]
    assert np.median(errors) <= 0.09
    assert np.mean(held) >= 0.9


def test_a_chart_lies_on_a_line_without_a_warning(data):
    model = nc.estimate(data / "raw/canon-550d-chart.dng")
    assert not model.warnings
    assert model.fit("G1").gain == pytest.approx(2.07, rel=0.02)
    assert not model.fit("G1").warnings


@pytest.mark.parametrize("name", ["nikon-d5000-bright.dng", "nikon-d1.nef"])
def test_raws_without_flat_areas_are_warned_of(data, name):
    with pytest.warns(nc.NoiseWarning):
        model = nc.estimate(data / "raw" / name)
    assert "texture-everywhere" in {doubt.code for doubt in model.warnings}


@pytest.mark.parametrize("frame", [1, 3, 5])
def test_a_cityscape_without_flat_areas_is_warned_of(data, frame):
    with pytest.warns(nc.NoiseWarning):
        model = nc.estimate(data / f"video/city/hr_0{frame}.png")
    assert "texture-everywhere" in {doubt.code for doubt in model.warnings}
