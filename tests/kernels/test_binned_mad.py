import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve import InputError
from noisecurve.kernels import binned_mad
from reference import blocks as reference


@given(
    count=st.integers(1, 600),
    bins=st.integers(1, 12),
    others=st.sampled_from([(), (3,), (4, 4)]),
    spread=st.sampled_from([0.3, 3, 1e6]),
)
def test_matches_numpy_with_ties_and_empty_bins(simd_level, count, bins, others, spread):
    rng = np.random.default_rng(count)
    values = np.rint(rng.normal(0, spread, (count, *others)))
    labels = np.append(rng.integers(-1, bins, count - 1), bins)
    np.testing.assert_array_equal(binned_mad(values, labels), reference.binned_mad(values, labels))


def test_leaves_out_what_is_missing():
    values = np.ma.array([[1, 2, 4], [np.nan, np.inf, 99]], mask=[[0, 0, 0], [0, 0, 1]])
    assert binned_mad(values, np.zeros((2, 3), int)).tolist() == [1]


@pytest.mark.parametrize(
    ("bins", "message"), [([0, 1], "shape"), ([0.5] * 3, "whole"), ([0, 0, 2**40], "below")]
)
def test_bad_bins_are_named(bins, message):
    with pytest.raises(InputError, match=message):
        binned_mad([1, 2, 3], bins)
