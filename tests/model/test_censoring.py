import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve.model import censoring

MEANS = np.array([-8.0, 0, 6, 30, 100, 190, 204])


def test_moments_are_those_of_clipped_draws(rng):
    draws = np.clip(rng.normal(MEANS, 10, (400_000, MEANS.size)), 0, 200)
    mean, variance = censoring.clipped(MEANS, np.full(MEANS.size, 100.0), (0, 200))
    np.testing.assert_allclose(mean, draws.mean(axis=0), atol=0.05)
    np.testing.assert_allclose(variance, draws.var(axis=0), rtol=0.02)
    assert censoring.share_beyond(MEANS / 10) == pytest.approx((draws == 0).mean(axis=0), abs=0.003)


@given(st.floats(4, 40), st.sampled_from([(0, 200), (0, np.inf), (-np.inf, 200)]))
def test_clipping_is_undone(sigma, levels):
    variance = np.full(MEANS.size, sigma**2)
    mean, before = censoring.unclipped(*censoring.clipped(MEANS, variance, levels), levels)
    np.testing.assert_allclose(mean, MEANS, atol=0.01 * sigma)
    np.testing.assert_allclose(before, variance, rtol=0.01)
