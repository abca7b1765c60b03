"""Fractional Brownian texture in white noise, with dense 80 x 80 matrices.

The sample is a 9 x 9 window less its centre pixel, not the kernels' DCT: the two agree only if the
change of basis is right.
"""

import numpy as np

_OFFSETS = np.array([place for place in np.ndindex(9, 9) if place != (4, 4)]) - 4
NOISE = np.eye(80) + 1


def texture_covariance(hurst):
    from_centre = (_OFFSETS**2).sum(axis=1) ** hurst
    between = ((_OFFSETS[:, None] - _OFFSETS) ** 2).sum(axis=2) ** hurst
    return 0.5 * (from_centre[:, None] + from_centre - between)


def draw(rng, count, amplitude, hurst, sigma):
    """A plane of `count` independent windows, one below the other."""
    root = np.linalg.cholesky(texture_covariance(hurst))
    texture = np.insert(amplitude * rng.normal(size=(count, 80)) @ root.T, 40, 0, axis=1)
    return (texture + rng.normal(0, sigma, texture.shape)).reshape(count * 9, 9)


def cost(window, amplitude, hurst, noise):
    """-2 log likelihood, less the terms that depend on the noise variance alone."""
    sample = np.delete(window.ravel() - window[4, 4], 40)
    covariance = amplitude**2 * texture_covariance(hurst) + noise * NOISE
    spread = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(noise * NOISE)[1]
    return sample @ np.linalg.solve(covariance, sample) + spread


def information(amplitude, hurst, noise):
    """Fisher's matrix in the log of the amplitude, the exponent, and the log of sigma."""
    texture = amplitude**2 * texture_covariance(hurst)
    change = texture_covariance(hurst + 1e-5) - texture_covariance(hurst - 1e-5)
    inverse = np.linalg.inv(texture + noise * NOISE)
    terms = [inverse @ d for d in (2 * texture, amplitude**2 * change / 2e-5, 2 * noise * NOISE)]
    return np.array([[0.5 * np.trace(a @ b) for a in terms] for b in terms])
