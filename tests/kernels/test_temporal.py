import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisecurve._native import core
from noisecurve._native.plane import Plane
from reference import blocks, temporal

grids = {
    "size": st.sampled_from([4, 5, 8]),
    "stride": st.integers(1, 9),
    "shape": st.tuples(st.integers(8, 80), st.integers(8, 50)),
}


@pytest.mark.parametrize(("count", "shape"), [(2, (1, 1)), (5, (70, 37))])
def test_take_residual_updates_the_mean(simd_level, rng, count, shape):
    frames, valid = rng.integers(0, 999, (count, *shape), np.uint16), rng.random(shape) < 0.9
    working = (frames - 100.0) / 2
    working[-1, ~valid] = np.nan
    scene = working[:-1].mean(axis=0).astype(np.float32)
    residual = core.take_residual(Plane(frames[-1], valid, 100, 0.5), scene, 3, 0.1, count, 2)
    expected = temporal.take_residual(working, 3, 0.1)
    np.testing.assert_allclose([residual, scene], expected, atol=1e-4)


@pytest.mark.parametrize(("count", "edges"), [(0, 3), (5, 0), (101, 7)])
def test_label_bins_matches_numpy(simd_level, rng, count, edges):
    values, edges = rng.integers(-2, 9, count).astype("f4"), np.arange(edges, dtype="f4")
    expected = np.searchsorted(edges, values, "right")
    np.testing.assert_array_equal(core.label_bins(values, edges), expected)


@settings(max_examples=12)
@given(**grids)
def test_survey_matches_numpy(simd_level, size, stride, shape):
    residual, scene = np.random.default_rng(0).normal(0, 3, (2, *shape)).astype(np.float32)
    expected = temporal.survey_residual(residual, scene, size, stride)
    found = core.survey_residual(Plane(residual), Plane(scene), size, stride, 2)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@settings(max_examples=12)
@given(**grids)
def test_binned_power_matches_scipy_on_any_threads(simd_level, size, stride, shape):
    rng = np.random.default_rng(0)
    plane = rng.integers(0, 99, shape, np.uint8)
    squares = blocks.block_dct(plane, size, stride) ** 2
    bins = rng.integers(-1, 3, squares.shape[:2], np.int32)
    found, again = (core.binned_power(Plane(plane), size, stride, bins, 4, n) for n in (1, 3))
    expected = [squares[bins == label].sum(axis=0) for label in range(4)]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-2)
    np.testing.assert_array_equal(found, again)
