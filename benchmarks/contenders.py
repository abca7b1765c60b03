"""Who takes part in the benchmarks. To add an estimator, add it to ESTIMATORS.

An estimator takes an array and, for a mosaic, the keywords `cfa` and `white_level`. It returns a
`NoiseModel`, or just sigma: one number, or one per channel.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import noisecurve as nc


def scikit_image(image: np.ndarray, cfa: str | None = None, **_: Any) -> Any:
    from skimage.restoration import estimate_sigma

    if cfa:
        return [estimate_sigma(image[y::2, x::2]) for y in (0, 1) for x in (0, 1)]
    return estimate_sigma(image, channel_axis=-1 if image.ndim == 3 else None)


ESTIMATORS: dict[str, Callable[..., Any]] = {
    **{
        method: partial(nc.estimate, method=method)
        for method in ("auto", "pmse", "ponomarenko", "ni-dct", "ni-fbm", "nss")
    },
    "scikit-image": scikit_image,
}


def opencv_means(image: np.ndarray) -> np.ndarray:
    import cv2

    sigma = float(np.mean(scikit_image(image)))
    return cv2.fastNlMeansDenoisingColored(image, None, sigma, sigma)


DENOISERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "pyramid": partial(nc.denoise, method="pyramid"),
    "nlbayes": partial(nc.denoise, method="nlbayes"),
    "OpenCV non-local means": opencv_means,
}


class Estimate:
    """One contender's answer, asked in one way whatever it returned. A refusal reads as NaN."""

    def __init__(self, name: str, image: np.ndarray, **layout: Any) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):
                self._result = ESTIMATORS[name](image, **layout)
        except nc.InsufficientDataError:
            self._result = np.nan
        self.model = self._result if isinstance(self._result, nc.NoiseModel) else None
        self.warned = bool(self.model and self.model.warnings)

    def sigma(self, channel: int = 0, intensity: np.ndarray | None = None) -> Any:
        if self.model:
            return self.model.sigma(intensity, channel=channel)
        sigmas = np.atleast_1d(self._result)
        return sigmas[channel % sigmas.size]

    def gain(self, channel: int) -> tuple[float, float]:
        """With its standard error."""
        if self.model is None or np.count_nonzero(self.model.curve(channel).usable) < 2:
            return np.nan, np.nan
        with warnings.catch_warnings(action="ignore"):
            fit = self.model.fit(channel)
        return fit.gain, fit.stderr[1]
