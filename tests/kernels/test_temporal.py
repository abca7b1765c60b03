import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from noisecurve import _core
from noisecurve._plane import Plane
from reference import blocks as reference

grids = {
    "size": st.sampled_from([4, 5, 8]),
    "stride": st.integers(1, 9),
    "shape": st.tuples(st.integers(8, 80), st.integers(8, 50)),
}


@settings(max_examples=12)
@given(**grids)
def test_survey_matches_numpy(simd_level, size, stride, shape):
    residual, scene = np.random.default_rng(0).normal(0, 3, (2, *shape)).astype(np.float32)
    padded = np.pad(scene, 1, "symmetric")
    across, down = padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]
    summed = [scene, residual, residual**2, residual * across, residual * down, across**2, down**2]
    blocks = sliding_window_view(np.array(summed), (size, size), (1, 2))[:, ::stride, ::stride]
    expected = [*blocks.mean((3, 4)), blocks[0].min((2, 3)), blocks[0].max((2, 3))]
    found = _core.survey_residual(Plane(residual), Plane(scene), size, stride, 2)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@settings(max_examples=12)
@given(**grids)
def test_binned_power_matches_scipy_on_any_threads(simd_level, size, stride, shape):
    rng = np.random.default_rng(0)
    plane = rng.integers(0, 99, shape, np.uint8)
    squares = reference.block_dct(plane, size, stride) ** 2
    bins = rng.integers(-1, 3, squares.shape[:2], np.int32)
    found, again = (_core.binned_power(Plane(plane), size, stride, bins, 4, n) for n in (1, 3))
    expected = [squares[bins == label].sum(axis=0) for label in range(4)]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-2)
    np.testing.assert_array_equal(found, again)
