"""Mixing channels into luminance and chrominance."""

import numpy as np

from noisecurve._common.types import Floats
from noisecurve._native.plane import Plane
from noisecurve.denoisers.noise import WorkingNoise, sparse_grid

_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def opponent_basis(noise: WorkingNoise) -> Floats:
    """Orthonormal rows, luminance first.

    Raw sites and other bands have no set colour, so theirs are the principal axes of the picture's
    own detail.
    """
    if noise.colour or len(noise.planes) == 1:
        return _OPPONENT if noise.colour else np.ones((1, 1))
    detail = np.diff(sample_pixels(noise), axis=1)
    basis = np.linalg.eigh(detail @ detail.T)[1].T[::-1]
    return basis * np.where(basis.sum(axis=1, keepdims=True) < 0, -1, 1)


def sample_pixels(noise: WorkingNoise) -> Floats:
    """(channel, pixel), in working units, on a grid; one black pixel if none is usable."""
    grid = sparse_grid(noise.planes[0])
    values = np.array(
        [
            Plane(p.values[grid], None if p.valid is None else p.valid[grid], p.offset, p.scale)
            .read()
            .ravel()
            for p in noise.planes
        ],
        np.float64,
    )
    usable = (values >= 0).all(axis=0)
    return values[:, usable] if usable.any() else np.zeros((len(values), 1))
