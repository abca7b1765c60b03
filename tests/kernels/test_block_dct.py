import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve import InputError
from noisecurve.kernels import block_dct
from reference import blocks as reference


@given(
    size=st.sampled_from([1, 2, 3, 4, 4, 5, 8, 8, 11]),
    spare=st.tuples(st.integers(0, 40), st.integers(0, 40)),
    stride=st.integers(1, 20),
    dtype=st.sampled_from(["u1", "u2", "i2", "i4", "f4", "f8", ">u2"]),
    step=st.sampled_from([1, 2, -1]),
)
def test_matches_scipy(simd_level, size, spare, stride, dtype, step):
    shape = size + spare[0], (size + spare[1]) * abs(step)
    plane = np.random.default_rng(0).uniform(0, 255, shape).astype(dtype)[:, ::step]
    expected = reference.block_dct(plane, size, stride)
    np.testing.assert_allclose(block_dct(plane, size, stride=stride), expected, atol=2e-3)


@pytest.mark.parametrize("size", [4, 6, 8])
def test_positions_pick_from_the_grid(simd_level, rng, size):
    plane = rng.integers(0, 4096, (40, 50), np.uint16)
    corners = rng.integers(0, (41 - size, 51 - size), (1200, 2))
    picked = block_dct(plane, size, positions=corners, threads=2)
    np.testing.assert_array_equal(picked, block_dct(plane, size, threads=1)[tuple(corners.T)])
    assert block_dct(plane, size, positions=[]).shape == (0, size, size)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-30), (0, 1e60)])
def test_float64_keeps_its_detail_at_any_offset_and_scale(rng, offset, scale):
    plane = rng.normal(offset, scale, (20, 20))
    expected = reference.block_dct(plane, 8)
    np.testing.assert_allclose(block_dct(plane, 8), expected, rtol=1e-12, atol=1e-4 * scale)


@pytest.mark.parametrize("size", [3, 4, 8])
def test_a_missing_pixel_spoils_only_its_blocks(simd_level, rng, size):
    plane = rng.normal(size=(24, 24))
    plane[10, 12] = np.nan
    expected = np.isnan(reference.block_dct(plane, size))
    for source in plane, np.ma.array(np.nan_to_num(plane), mask=np.isnan(plane)):
        np.testing.assert_array_equal(np.isnan(block_dct(source, size)), expected)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((3, 9), {}, "less than one block"),
        ((9, 9, 3), {}, "two dimensions"),
        ((9, 9), {"stride": 0}, "stride"),
        ((9, 9), {"positions": [[0, 6]]}, "inside"),
        ((9, 9), {"positions": [[-1, 0]]}, "inside"),
        ((9, 9), {"positions": [[0.5, 0]]}, "whole numbers"),
        ((9, 9), {"positions": [1, 2]}, "shape"),
        ((9, 9), {"positions": [[1, 2]], "stride": 2}, "not both"),
    ],
)
def test_bad_input_is_named(shape, options, message):
    with pytest.raises(InputError, match=message):
        block_dct(np.zeros(shape), 4, **options)
