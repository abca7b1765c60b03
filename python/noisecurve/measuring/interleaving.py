"""Noticing frames that come from several detectors, channels or gains in turn."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noisecurve.errors import NoiseWarning
from noisecurve.warning_codes import make_warning

_LONGEST_CYCLE = 6
# A change of variance that matters, and how many times it must exceed that from cycle to cycle.
_LEAST_CHANGE, _REGULARITY = math.log(1.25), 4


def interleaving_warnings(
    index: ArrayLike, level: ArrayLike, variance: ArrayLike
) -> list[NoiseWarning]:
    """A warning if the frames' noise goes round a short cycle that their light does not explain.

    Each frame has its number, its mean level above black, and the variance of its noise. A flicker
    of the light changes the variance in the same direction as the level, and by no larger a factor.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        frames, light, noise = np.asarray(index), np.log(np.abs(level)), np.log(variance)
    if not np.isfinite(noise).all():
        return []
    for cycle in range(2, min(_LONGEST_CYCLE, frames.size // 2) + 1):
        phases = [np.flatnonzero(frames % cycle == phase) for phase in range(cycle)]
        if min(map(len, phases)) < 2:
            continue
        usual = [np.median(noise[phase]) for phase in phases]
        loud, quiet = phases[np.argmax(usual)], phases[np.argmin(usual)]
        change = max(usual) - min(usual)
        drift = np.concatenate([np.abs(np.diff(noise[phase])) for phase in phases])
        brighter = np.median(light[loud]) - np.median(light[quiet])
        is_regular = change > _REGULARITY * np.quantile(drift, 0.9)
        if is_regular and change > _LEAST_CHANGE + max(0, brighter):
            finding = (
                f"the frames seem to be interleaved from {cycle} detectors, channels or gains: "
                f"their variance alternates by {math.exp(change):.2g} times, and one model fits "
                "none of them"
            )
            remedy = f"Measure each apart, as frames[0::{cycle}] and frames[1::{cycle}]"
            return [make_warning("interleaved-frames", finding, remedy=remedy)]
    return []
