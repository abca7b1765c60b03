import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from noisecurve._native import core
from noisecurve._native.plane import Plane
from reference import screen as reference

SIDES = st.integers(1, 9) | st.integers(30, 35) | st.integers(62, 67) | st.integers(126, 130)


@given(
    height=SIDES,
    width=SIDES,
    square=st.sampled_from([2, 5, 16]),
    run=st.sampled_from([2, 7, 32, 64]),
    threads=st.integers(1, 3),
)
def test_screen_matches_the_reference(simd_level, height, width, square, run, threads):
    rng = np.random.default_rng(height * width)
    plane = rng.normal(100, 1, (height, width)).astype(np.float32)
    for value in (0, 0, 100, 100, np.nan):
        top, left = rng.integers(plane.shape)
        plane[top : top + rng.choice([1, 5, 70]), left : left + rng.choice([1, 5, 70])] = value
    plane[rng.random(plane.shape) < 0.005] = 1000
    constant, defects = reference.constant_areas(plane, square, run), reference.defects(plane, 0, 8)
    valid, *counts = core.screen(Plane(plane), square, run, 0, 8, threads)
    assert_array_equal(valid, ~(constant | defects | np.isnan(plane)))
    assert counts == [np.isnan(plane).sum(), constant.sum(), defects.sum()]


@given(
    dtype=st.sampled_from(["u1", "u2", "f4", "f8"]),
    step=st.sampled_from([1, 2, 3, 4, 5, -1]),
    corner=st.tuples(st.integers(-30, 30), st.integers(-30, 30)),
    width=SIDES,
    flip=st.sampled_from([1, -1]),
)
def test_tiles_are_mirrored_converted_and_masked(simd_level, dtype, step, corner, width, flip):
    rng = np.random.default_rng(width)
    values = rng.integers(0, 65536, (11, 5 * width)).astype(dtype)[::flip, ::step]
    valid = rng.random(values.shape) < 0.9
    expected = np.pad(np.where(valid, (values - 3.0) * 0.5, np.nan), 200, "symmetric")
    tile = core.read_tile(Plane(values, valid, 3.0, 0.5), *corner, 25, width)
    assert_array_equal(tile, expected[200 + corner[0] :, 200 + corner[1] :][:25, :width])


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("step", [1, 2, 3, 4])
def test_rows_are_read_up_to_the_end_of_their_memory(simd_level, rng, dtype, step):
    for width in 1, 7, 16, 65, 150:
        length = (width - 1) * step + 1
        values = rng.integers(0, 65536, (1, length)).astype(dtype)[:, ::step]
        valid = (rng.random((1, length)) < 0.8)[:, ::step]
        assert_array_equal(Plane(values, valid).read(), np.where(valid, values, np.nan))


@pytest.mark.parametrize(
    ("plane", "square", "cause"),
    [
        (Plane(np.zeros((8, 8))), 65, "from 2 to 64"),
        (Plane(np.zeros((8, 8), complex)), 5, "must be an array of"),
        (Plane(np.zeros((8, 8), ">u2")), 5, "must be an array of"),
        (Plane(np.zeros(8)), 5, "two dimensions"),
        (Plane(np.zeros((8, 8)), np.ones((8, 7), bool)), 5, "shape"),
    ],
)
def test_bad_arguments_are_refused(plane, square, cause):
    with pytest.raises(ValueError, match=cause):
        core.screen(plane, square, 32, 0, 8, 1)
