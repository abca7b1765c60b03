import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve.model.curve import rescaled
from noisecurve.model.pooling import pool
from noisecurve.report.findings import findings
from reference.curves import line, model_of, scattered

BINS = np.linspace(100, 1000, 16)


def bent(intensity):
    return 100 + 80 * np.sin(np.asarray(intensity) / 300)


def width(model, intensity=None):
    low, high = model.sigma_interval(intensity)
    return np.log(high / low)


@pytest.mark.parametrize("truth", [line, bent, lambda at: np.full(np.shape(at), 50.0)])
def test_holds_the_truth_95_times_in_100_without_being_wide(truth):
    rng, at = np.random.default_rng(0), np.array([130.0, 500, 950])
    true = np.sqrt(np.r_[truth(at), truth(BINS).mean()])
    held, widths, errors = [], [], []
    for _ in range(200):
        model = model_of(scattered(truth, BINS, rng, 0.03))
        low, high = np.c_[model.sigma_interval(at), model.sigma_interval()]
        held.append((low < true) & (true < high))
        widths.append(np.log(high / low) / 2)
        errors.append(np.log(np.r_[model.sigma(at), model.sigma()] / true))
    assert np.mean(held, axis=0).min() > 0.9
    assert (np.mean(widths, axis=0) < 2.5 * 1.96 * np.std(errors, axis=0)).all()


def test_grows_where_the_trend_is_extended_and_averages_over_the_image():
    model = model_of(scattered(line, BINS, np.random.default_rng(1)))
    assert (np.diff(width(model, [600, 1000, 1500, 4000])) > 0).all()
    assert width(model) < width(model, BINS).mean()


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_one_flat_field_leaves_room_for_photon_noise_elsewhere():
    model = nc.estimate(np.random.default_rng(0).normal(1000, 10, (256, 256)))
    low, high = model.sigma_interval([250, 4000])
    assert low[0] < 5
    assert high[1] > 20
    assert width(model) < 0.1


def test_has_the_shape_of_sigma():
    model = model_of(scattered(line, BINS, np.random.default_rng(1)))
    for at in (None, 300, [], [[1.0, np.nan, 1e9]]):
        for end in model.sigma_interval(at):
            assert np.shape(end) == np.shape(model.sigma(at))
            np.testing.assert_array_equal(np.isnan(end), np.isnan(model.sigma(at)))


def test_a_formula_has_no_error():
    assert nc.NoiseModel.white(3).sigma_interval() == (3, 3)
    assert nc.NoiseModel.poisson_gaussian(2, 3).sigma_interval(8) == (5, 5)


def test_bias_bounds_survive_saving_rescaling_and_pooling(tmp_path):
    bounds = np.log(0.81), np.log(4)
    curve = scattered(line, BINS, np.random.default_rng(1), 1e-4, bias_bounds=bounds)
    model_of(curve).save(tmp_path / "model.json")
    for model in (
        nc.NoiseModel.load(tmp_path / "model.json"),
        model_of(rescaled(curve, 3, 5)),
        pool([model_of(curve), model_of(curve)]),
    ):
        assert np.array(model.sigma_interval()) / model.sigma() == pytest.approx([0.9, 2], 1e-3)
    shared = model_of(replace(curve, bias_bounds=None, shared_error=0.1))
    assert width(shared) == pytest.approx(0.196, 1e-3)


@pytest.mark.parametrize("bounds", [[0.1, 0.2], [-1], [-1, 1e9], "wide"])
def test_damaged_bounds_are_refused(bounds, tmp_path):
    path = tmp_path / "model.json"
    model_of(scattered(line, BINS, np.random.default_rng(1))).save(path)
    document = json.loads(path.read_text())
    document["channels"][0]["curve"]["bias_bounds"] = bounds
    path.write_text(json.dumps(document))
    with pytest.raises(nc.InputError, match="bias_bounds"):
        nc.NoiseModel.load(path)


@pytest.mark.parametrize("method", ["ponomarenko", "ni-dct", "nss"])
def test_a_white_method_admits_what_it_misses_of_correlated_noise(method):
    noise = gaussian_filter(np.random.default_rng(0).normal(0, 20, (200, 200)), 0.6)
    with pytest.warns(nc.NoiseWarning):
        model = nc.estimate(100 + noise, method=method)
    assert model.sigma() < 0.6 * noise.std() < noise.std() < model.sigma_interval()[1]


def test_is_shown():
    model = model_of(scattered(line, BINS, np.random.default_rng(1), shared_error=0.1))
    low, high = model.sigma_interval()
    figures = findings(model).figures()["gray"]
    assert (figures["sigma_low"], figures["sigma_high"]) == (low, high)
    assert findings(model).table()["sigma (95%)"] == [f"{low:.3g} to {high:.3g}"]
    assert f"{low:.4g} to {high:.4g}" in repr(model)
