"""The correlation of the noise between channels."""

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.estimators.auto.spectrum import Prediction, SpectrumInputs

# The variances are known ten times as well as the correlations between mixtures.
_RIDGE = 0.1**2


def channel_correlations(
    inputs: SpectrumInputs, found: Prediction, spectra: Floats | None
) -> list[Floats]:
    """A matrix for each scale; one for all if the noise is white, and so has no `spectra`.

    At coarse scales the scene hides it. There it follows from the noise of brightness and of
    colour, which start as correlated with each other as they are in quiet blocks.
    """
    mixing, (high, covariance) = inputs.mixing, inputs.covariances
    if spectra is None or not len(mixing):
        return [_normalised(high)]
    count, log_level = len(covariance), found.log_level.copy()
    # The mixtures' levels are relative to the channels' mean.
    log_level[:count] -= log_level[:count].mean()
    variances = np.exp(log_level[:, None]) * spectra.mean(axis=(2, 3))
    mixed = variances[count:]
    # Brightness holds most of the scene, so it takes what the colours leave of the channels' noise.
    mixed[0] = np.maximum(variances[:count].sum(axis=0) - mixed[1:].sum(axis=0), mixed[0] / 2)
    sigmas = np.sqrt(mixed)
    between = _normalised(mixing @ covariance @ mixing.T)
    return [
        _normalised(_unmixed(mixing * sigma[:, None], between, own))
        for sigma, own in zip(sigmas.T, variances[:count].T, strict=True)
    ]


def _unmixed(loadings: Floats, between: Floats, variances: Floats) -> Floats:
    """The channels' covariance from mixtures of unit variance, whose correlations `between` are
    changed by the least that gives the channels their own `variances`."""
    squares = loadings**2
    gram = (loadings.T @ loadings) ** 2 - squares.T @ squares + np.diag(_RIDGE * variances**2)
    steps = np.linalg.solve(gram, variances - np.diag(loadings.T @ between @ loadings))
    change = loadings * steps @ loadings.T
    values, vectors = np.linalg.eigh(between + change - np.diag(np.diag(change)))
    return loadings.T @ (vectors * np.maximum(values, 0) @ vectors.T) @ loadings


def _normalised(covariance: Floats) -> Floats:
    # Channels may be copies of one another, which leaves their differences nothing.
    covariance = covariance + (1e-6 * np.trace(covariance) + 1e-30) * np.eye(len(covariance))
    sigma = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sigma, sigma)
