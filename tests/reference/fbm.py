"""Fractional Brownian texture in white noise, with dense matrices.

The sample is a window less its centre pixel, not the kernels' DCT: the two agree only if the
change of basis is right.
"""

import numpy as np


def texture_covariance(hurst, size=9):
    offsets = np.delete(np.array([*np.ndindex(size, size)]) - size // 2, size**2 // 2, axis=0)
    from_centre = (offsets**2).sum(axis=1) ** hurst
    between = ((offsets[:, None] - offsets) ** 2).sum(axis=2) ** hurst
    return 0.5 * (from_centre[:, None] + from_centre - between)


def draw(rng, count, amplitude, hurst, sigma, size=9):
    """A plane of `count` independent windows, one below the other."""
    root = np.linalg.cholesky(texture_covariance(hurst, size))
    texture = np.insert(
        amplitude * rng.normal(size=(count, len(root))) @ root.T, size**2 // 2, 0, axis=1
    )
    return (texture + rng.normal(0, sigma, texture.shape)).reshape(count * size, size)


def cost(window, amplitude, hurst, noise):
    """-2 log likelihood, less the terms that depend on the noise variance alone."""
    sample = np.delete(window.ravel() - window.flat[window.size // 2], window.size // 2)
    white = np.eye(sample.size) + 1
    covariance = amplitude**2 * texture_covariance(hurst, len(window)) + noise * white
    spread = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(noise * white)[1]
    return sample @ np.linalg.solve(covariance, sample) + spread


def information(amplitude, hurst, noise, size=9):
    """Fisher's matrix in the log of the amplitude, the exponent, and the log of sigma."""
    texture, white = amplitude**2 * texture_covariance(hurst, size), np.eye(size**2 - 1) + 1
    change = texture_covariance(hurst + 1e-5, size) - texture_covariance(hurst - 1e-5, size)
    inverse = np.linalg.inv(texture + noise * white)
    terms = [inverse @ d for d in (2 * texture, amplitude**2 * change / 2e-5, 2 * noise * white)]
    return np.array([[0.5 * np.trace(a @ b) for a in terms] for b in terms])
