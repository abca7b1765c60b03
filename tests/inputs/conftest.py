import numpy as np
import pytest

from noisecurve.estimators.estimate import METHODS


@pytest.fixture(params=list(METHODS))
def method(request):
    return request.param


@pytest.fixture
def scatter(method):
    """Three standard errors of sigma on 256 x 256 pixels. Some methods use few of the blocks."""
    return 0.09 if method in ("pmse", "ponomarenko") else 0.03


@pytest.fixture
def flat():
    """256 x 256 of noise with sigma 10 around 128."""
    return np.random.default_rng(7).normal(128, 10, (256, 256))
