import numpy as np
import pytest

from noisecurve._native import core
from noisecurve._native.plane import Plane
from reference.banding import row_noise

pytestmark = pytest.mark.usefixtures("simd_level")


@pytest.mark.parametrize("shape", [(70, 90), (403, 531), (200, 1100)])
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_it_matches_numpy(shape, dtype, rng):
    image = rng.normal(500, 8, shape) + rng.normal(0, 3, (shape[0], 1)) + rng.normal(0, 1, shape[1])
    image[30:50, 20:60] += 300
    image, valid = image.astype(dtype), rng.random(shape) > 1e-3
    (found,) = core.line_noise([Plane(image, valid)], [700], 2)
    plain = np.where(valid, image, np.nan)
    np.testing.assert_allclose(found, [row_noise(plain, 700), row_noise(plain.T, 700)], rtol=2e-3)


def test_threads_change_nothing(rng):
    image = rng.integers(0, 99, (1000, 1200), np.uint16)
    planes = [Plane(image[row::2, col::2]) for row, col in np.ndindex(2, 2)]
    one, three = (core.line_noise(planes, [np.inf] * 4, threads) for threads in (1, 3))
    assert np.isfinite(one).all()
    assert np.array_equal(one, three)


@pytest.mark.parametrize("image", [np.ones((64, 64)), np.full((64, 64), np.nan), np.eye(9)])
def test_too_little_gives_nan(image):
    assert np.isnan(core.line_noise([Plane(image)], [np.inf], 1)).all()
