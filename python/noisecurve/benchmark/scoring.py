"""Scores estimators on cases whose noise is known."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.benchmark.noises import Case
from noisecurve.errors import InsufficientDataError
from noisecurve.model.noise_model import NoiseModel

# From an image and the keywords of `estimate` to a model, or to sigma: one, or one per channel.
Estimator = Callable[..., Any]
MISSED, CLOSE = 0.25, 0.10
# These say nothing against sigma.
_ABOUT_THE_GAIN = {"narrow-range", "correlated-gain"}


@dataclass(frozen=True)
class Score:
    """A value for each channel of each case.

    Attributes
    ----------
    error : sigma over the truth, less one. A refusal counts as -1, and as warned of.
    low, high : the ends of the 95% interval, in the same terms; NaN if there is none.
    seconds : the time for each case.
    """

    error: Floats
    low: Floats
    high: Floats
    warned: Array
    seconds: Floats

    def summary(self) -> dict[str, float]:
        """Shares of the estimates. A *silent miss* is over 25% off, outside the interval and not
        warned of. `false_warnings` is the share warned of among those within 10%."""
        size, held = np.abs(self.error), (self.low <= 0) & (self.high >= 0)
        has_interval, close = np.isfinite(self.low), size <= CLOSE
        width = (self.high - self.low)[has_interval] / 2
        return {
            "estimates": size.size,
            "median_error": float(np.median(size)),
            "mean_error": float(size.mean()),
            "worst_error": float(size.max()),
            "over_15_percent": float(np.mean(size > 0.15)),
            "bias": float(np.median(self.error)),
            "coverage": float(held.mean()) if has_interval.any() else np.nan,
            "half_width": float(np.median(width)) if width.size else np.nan,
            "silent_misses": float(np.mean((size > MISSED) & ~held & ~self.warned)),
            "false_warnings": float(self.warned[close].mean()) if close.any() else np.nan,
            "seconds": float(self.seconds.mean()),
        }


def score(estimator: Estimator, cases: Iterable[Case]) -> Score:
    rows, seconds = [], []
    for case in cases:
        truth, start = case.sigmas(), time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):
                result = estimator(case.noisy, **case.options)
        except InsufficientDataError:
            result = None
        seconds.append(time.perf_counter() - start)
        for channel, true in enumerate(truth):
            *sigmas, warned = _answer(result, channel)
            rows.append((*(np.array(sigmas) / true - 1), warned))
    error, low, high, flags = np.array(rows).T
    return Score(error, low, high, flags > 0, np.array(seconds))


def joined(scores: Iterable[Score]) -> Score:
    return Score(*map(np.concatenate, zip(*(vars(one).values() for one in scores), strict=True)))


def by_channel(estimator: Callable[[Array], float]) -> Estimator:
    """For an estimator that takes one plane."""
    return lambda image, **_: [*map(estimator, np.moveaxis(np.atleast_3d(image), 2, 0))]


def _answer(result: Any, channel: int) -> tuple[float, float, float, bool]:
    if result is None:
        return 0.0, np.nan, np.nan, True
    if not isinstance(result, NoiseModel):
        sigmas = np.atleast_1d(result)
        return float(sigmas[channel % sigmas.size]), np.nan, np.nan, False
    low, high = result.sigma_interval(channel=channel)
    warned = any(warning.code not in _ABOUT_THE_GAIN for warning in result.warnings)
    return float(result.sigma(channel=channel)), float(low), float(high), warned
