import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisecurve._native import core
from noisecurve._native.plane import Plane
from reference.band_moments import band_moments


def check(pixels, edges, padded):
    actual = core.band_moments(Plane(pixels), np.array(edges, float), padded, 2)
    for got, expected in zip(actual, band_moments(pixels, edges, padded), strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-3, atol=1e-2)


@settings(max_examples=10)
@given(rows=st.integers(8, 30), cols=st.integers(8, 110), padded=st.booleans(), holes=st.booleans())
def test_matches_the_reference(simd_level, rows, cols, padded, holes):
    rng = np.random.default_rng(rows * cols)
    pixels = rng.normal(np.linspace(0, 100, cols), 10, (rows, cols)).astype(np.float32)
    if holes:
        pixels[rng.integers(rows), rng.integers(cols)] = np.nan
    check(pixels, [30.0, 70.0], padded)


@pytest.mark.parametrize("padded", [False, True])
def test_tiles_join_and_every_bin_is_reached(simd_level, rng, padded):
    pixels = rng.normal(np.linspace(50, 900, 290)[:, None], 10, (290, 20)).astype(np.uint16)
    check(pixels, np.linspace(80.01, 870.01, 31), padded)


def test_threads_do_not_change_the_sums(simd_level, rng):
    plane = Plane(rng.normal(0, 1, (300, 400)).astype(np.float32))
    one, three = (core.band_moments(plane, np.zeros(1), False, n)[2] for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize(("edges", "cause"), [(np.arange(32.0), "at most"), ([2.0, 1.0], "order")])
def test_refuses_bad_edges(edges, cause):
    with pytest.raises(ValueError, match=cause):
        core.band_moments(Plane(np.zeros((9, 9))), np.array(edges), False, 1)
