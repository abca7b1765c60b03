import numpy as np
import pytest

import noisecurve as nc
from noisecurve.model.curve import CLIPPED, TEXTURE, Curve, flagged, usable_bins


@pytest.fixture
def curve():
    return Curve([30, 10, 20], [3, 1, 2], [0.3, 0, 0.2], [300, 100, 200], [TEXTURE, "", ""])


def test_bins_are_sorted_together(curve):
    assert curve.intensity.tolist() == [10, 20, 30]
    assert curve.variance.tolist() == [1, 2, 3]
    assert curve.count.tolist() == [100, 200, 300]
    assert curve.usable.tolist() == [True, True, False]
    assert (len(curve), curve.range) == (3, (10, 20))


def test_a_curve_cannot_be_changed_behind_its_model():
    variance = np.array([1.0, 2.0])
    curve = Curve([1, 2], variance, [0, 0], [1, 1])
    variance[0] = 9
    assert curve.variance[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        curve.variance[0] = 9


def test_a_bin_keeps_its_first_reason(curve):
    marked = flagged(curve, np.array([False, True, True]), CLIPPED)
    assert marked.reason.tolist() == ["", CLIPPED, TEXTURE]
    assert curve.reason[1] == ""


def test_usable_bins_have_errors_that_can_be_divided_by(curve):
    intensity, variance, stderr = usable_bins(curve)
    assert (intensity.tolist(), variance.tolist()) == ([10, 20], [1, 2])
    assert 0 < stderr[0] < 1e-4


def test_columns_must_match():
    with pytest.raises(nc.InputError, match="one value per bin"):
        Curve([1, 2], [1], [1, 2], [1, 2])
