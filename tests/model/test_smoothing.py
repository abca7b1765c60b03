from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve.model.curve import TEXTURE, Curve, flagged
from reference.curves import line, model_of, scattered
from reference.noise_models import exact_curve

BINS = np.linspace(10, 1000, 24)


def hump(intensity):
    return 10 + 60 * np.exp(-(((intensity - 300) / 150) ** 2))


def test_a_line_stays_exact_and_is_extended():
    at = np.array([0, 10, 333, 1000, 3000])
    variance = model_of(exact_curve(line, BINS)).variance(at)
    np.testing.assert_allclose(variance, line(at), rtol=1e-3)


@pytest.mark.parametrize(("truth", "most"), [(line, 0.6), (lambda x: 9 + 0 * x, 0.6), (hump, 1.1)])
def test_smoothing_comes_nearer_the_truth_than_the_bins(truth, most, rng):
    models = [model_of(scattered(truth, BINS, rng, 0.05)) for _ in range(20)]
    errors = np.array([model.variance(BINS) / truth(BINS) - 1 for model in models])
    assert np.sqrt(np.mean(errors**2)) < most * 0.05
    assert abs(errors.mean()) < 0.012


def test_a_well_measured_hump_is_kept(rng):
    model = model_of(scattered(hump, BINS, rng, 0.005))
    np.testing.assert_allclose(model.variance(BINS), hump(BINS), rtol=0.03)


def test_flagged_bins_have_no_say(rng):
    curve = scattered(line, BINS, rng)
    spoilt = replace(curve, variance=np.where(BINS > 700, 20, 1) * curve.variance)
    model = model_of(flagged(spoilt, BINS > 700, TEXTURE))
    assert model.variance(900) == pytest.approx(line(900), rel=0.05)


def test_a_flat_curve_is_not_extended_along_its_scatter(rng):
    models = [model_of(scattered(lambda x: 9.0, np.linspace(90, 110, 8), rng)) for _ in range(20)]
    assert np.median([abs(model.variance(1000) / 9 - 1) for model in models]) < 0.03


@pytest.mark.parametrize("unit", [1e-6, 1 / 255, 1e6])
def test_units_do_not_matter(unit, rng):
    curve, at = scattered(hump, BINS, rng), np.linspace(-100, 1500, 30)
    scaled = Curve(BINS * unit, curve.variance * unit**2, curve.stderr * unit**2, curve.count)
    variance = model_of(scaled).variance(at * unit)
    np.testing.assert_allclose(variance / unit**2, model_of(curve).variance(at), rtol=1e-4)


@given(
    st.lists(
        st.tuples(st.integers(0, 300), st.floats(1e-3, 1e4), st.floats(0, 0.5)),
        min_size=1,
        max_size=12,
    )
)
def test_variance_is_positive_everywhere_for_any_bins(bins):
    intensity, variance, error = np.transpose(bins)
    model = model_of(Curve(intensity, variance, error * variance, np.ones(len(bins))))
    values = model.variance(np.append(np.linspace(-50, 350, 81), [-1e9, 1e9]))
    assert np.isfinite(values).all()
    assert (values > 0).all()


def test_thousands_of_bins(rng):
    model = model_of(scattered(line, np.linspace(10, 1000, 5000), rng, 0.2))
    np.testing.assert_allclose(model.variance(BINS[1:]), line(BINS[1:]), rtol=0.04)


def test_bins_that_span_orders_of_magnitude_stay_positive():
    rng = np.random.default_rng(0)
    for _ in range(200):
        at, variance = np.sort(rng.uniform(0, 1e4, 8)), 10 ** rng.uniform(0, 5, 8)
        curve = Curve(at, variance, variance * 10 ** rng.uniform(-2, 1, 8), np.ones(8))
        model = model_of(curve)
        low, high = model.sigma_interval(at)
        assert ((low >= 0) & (model.sigma(at) > 0) & np.isfinite(high)).all()
