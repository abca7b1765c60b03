from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

import noisecurve as nc
from noisecurve.model.curve import CLIPPED, Curve, flagged
from noisecurve.model.fitting import fit_curve
from reference.curves import line, model_of, scattered
from reference.noise_models import exact_curve

BINS = np.linspace(10, 1000, 16)


def codes(fit):
    return [doubt.code for doubt in fit.warnings]


@pytest.mark.parametrize("truth", [[7.0], [25, 2], [25, 2, 1e-3], [25, 2, -1e-3, 1e-6]])
def test_each_degree_is_exact_above_black(truth):
    curve = exact_curve(lambda x: polyval(x - 512, truth), 512 + BINS)
    fit = fit_curve(curve, len(truth) - 1, 512.0)
    np.testing.assert_allclose(fit.coefficients, truth, rtol=1e-6)
    np.testing.assert_allclose(fit(curve.intensity), curve.variance)
    assert (fit.gain, fit.read_noise) == pytest.approx(([*truth, 0][1], truth[0] ** 0.5))
    assert not fit.warnings


@pytest.mark.parametrize(
    ("bins", "error", "stated", "least"),
    [(2, 0.02, None, 0.9), (6, 0.02, None, 0.9), (32, 0.15, None, 0.9), (32, 0.05, 0.01, 0.85)],
)
def test_intervals_hold_the_truth_as_often_as_they_claim(bins, error, stated, least, rng):
    intensity = np.linspace(10, 1000, bins)
    curves = (scattered(line, intensity, rng, error, stated=stated) for _ in range(120))
    fits = [fit_curve(curve, 1, 0.0) for curve in curves]
    scores = np.array([(fit.coefficients - [25, 2]) / fit.stderr for fit in fits])
    assert np.mean(np.abs(scores) < 1.96) >= least
    assert scores.std() > 0.75
    assert np.abs(scores.mean(axis=0)).max() < 0.35


def test_a_shared_error_is_not_averaged_away(rng):
    curve = scattered(line, np.linspace(10, 1000, 500), rng, shared_error=0.03)
    assert fit_curve(curve, 1, 0.0).stderr[1] == pytest.approx(0.06, rel=0.02)


@pytest.mark.parametrize("factor", [0.05, 0.3, 1.3, 20])
@pytest.mark.parametrize("spoilt", [[7], [14, 15], [3, 7, 8, 11]])
def test_outliers_either_way_do_not_move_the_line(spoilt, factor, rng):
    curve = scattered(line, BINS, rng)
    factors = np.where(np.isin(range(16), spoilt), factor, 1)
    curve = replace(curve, variance=curve.variance * factors, stderr=curve.stderr * factors)
    fit = fit_curve(curve, 1, 0.0)
    assert fit.gain == pytest.approx(2, rel=0.03)
    assert fit.read_noise == pytest.approx(5, rel=0.1)


def test_flagged_bins_are_left_out():
    curve = exact_curve(lambda x: np.minimum(line(x), 700), BINS)
    assert fit_curve(flagged(curve, BINS > 330, CLIPPED), 1, 0.0).gain == pytest.approx(2)


@pytest.mark.parametrize(("unit", "offset"), [(1 / 65535, 0), (1e6, 0), (1, 1e9)])
def test_units_and_offsets_do_not_matter(unit, offset, rng):
    curve = scattered(line, BINS, rng)
    moved = Curve(
        BINS * unit + offset, curve.variance * unit**2, curve.stderr * unit**2, curve.count
    )
    plain, fit = fit_curve(curve, 1, 0.0), fit_curve(moved, 1, offset)
    np.testing.assert_allclose(fit.coefficients / [unit**2, unit], plain.coefficients, rtol=1e-6)
    np.testing.assert_allclose(fit.stderr / [unit**2, unit], plain.stderr, rtol=1e-5)


def test_a_curve_is_called_a_poor_fit_and_nothing_else(rng):
    curve = scattered(lambda x: 100 + (x - 400) ** 2 / 500, BINS, rng)
    assert codes(fit_curve(curve, 1, 0.0)) == ["poor-fit"]
    assert codes(fit_curve(curve, 2, 0.0)) == []


def test_a_narrow_range_cannot_fix_the_gain(rng):
    assert "narrow-range" in codes(fit_curve(scattered(line, [500, 502, 505], rng), 1, 0.0))
    assert codes(fit_curve(scattered(lambda x: 9.0, BINS, rng), 1, 0.0)) == []


def test_an_unknown_pedestal_keeps_the_gain_and_loses_the_read_noise(rng):
    model = model_of(scattered(lambda x: line(x - 512), 512 + BINS, rng))
    with pytest.warns(nc.NoiseWarning, match="pass black_level=") as caught:
        fit = model.fit()
    assert caught[0].filename == __file__
    assert fit.gain == pytest.approx(2, rel=0.02)
    assert np.isnan(fit.read_noise)


@pytest.mark.parametrize(("intensity", "degree"), [([5], 1), ([5, 5, 5], 1), ([5, 9], 2)])
def test_too_few_bins_are_an_error(intensity, degree):
    with pytest.raises(nc.InsufficientDataError, match="too narrow a range"):
        model_of(exact_curve(line, intensity)).fit(degree=degree)
