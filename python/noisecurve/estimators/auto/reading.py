"""The variance of white noise that a group of quiet blocks shows, less the texture among them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from noisecurve._common.statistics import median
from noisecurve.estimators.auto.blocks import Choice, QuietMeans

# The score of pure noise has a relative deviation of 0.087, so this passes all but 0.3% of it.
QUIET = 1.25
BUSIER = Choice(share=0.25)
# Texture whose power falls as the cube of frequency leaves in the high band this multiple of what
# the middle band has over the high one.
_LEAK = 0.45
# A mosaic's planes are aliased, which flattens texture: the same law gives up to 1.37. But the
# correction adds more error than it removes in blocks that passed as quiet.
_MOSAIC_LEAK, _QUIET_MOSAIC_LEAK = 1.0, 0.2
_SOFT, _SHARP = 0.1, 0.25
_MOST_CORRECTION = 0.4


class Leak(NamedTuple):
    """That multiple, for blocks that passed as quiet and for those that had to be taken."""

    quiet: float
    forced: float


class Reading(NamedTuple):
    """`variance` is relative to the blocks' reference.

    `correction` is the leak of texture that was taken off it, `excess` how far the blocks are from
    white, and `error` its standard error. All three are shares of the variance.
    """

    means: QuietMeans
    variance: float
    correction: float
    excess: float
    error: float

    @property
    def is_clean(self) -> bool:
        """Whether the group is mostly plain white noise, whatever the other groups say."""
        return 2 * self.means.passed > self.means.total and self.excess < 0.05 + self.error


def leak_of(
    groups: Sequence[QuietMeans], busier: Sequence[QuietMeans], *, from_mosaic: bool
) -> Leak:
    """`busier` has the same groups with more blocks taken."""
    if not from_mosaic:
        return Leak(_LEAK, _LEAK)
    seen = []
    for few, many in zip(groups, busier, strict=True):
        high, mid = many.high - few.high, many.mid - few.mid
        if few.passed < few.taken and mid - high > 0.2 * few.high:
            seen.append(high / (mid - high))
    # A soft scene is not aliased, and its high band barely rises with the middle one.
    sharpness = (median(seen) - _SOFT) / (_SHARP - _SOFT) if len(seen) >= 4 else 1
    aliasing = min(max(sharpness, 0), 1) * (_MOSAIC_LEAK - _QUIET_MOSAIC_LEAK)
    return Leak(_QUIET_MOSAIC_LEAK, _QUIET_MOSAIC_LEAK + aliasing)


def read(groups: Sequence[QuietMeans], overlap: float, leak: Leak) -> list[Reading]:
    """Of the groups that have a high band. Much of a small image's time is spent here."""
    readings = []
    for means in groups:
        _, passed, taken, _, _, mid, high, high_squared, score = means
        if not high > 0:
            continue
        share = leak.quiet
        if passed < taken:
            share = leak.forced + (leak.quiet - leak.forced) * passed / taken
        tilt = mid / high - 1
        correction = share * tilt
        if abs(correction) > _MOST_CORRECTION:
            correction = math.copysign(_MOST_CORRECTION, correction)
        # The bands have 15 and 21 coefficients. Heavy tails, or a mixture of levels, scatter the
        # blocks more than normal noise does.
        spread = 2 / 15 * (1 + share) * (1 + share) + 2 / 21 * share * share
        if (further := high_squared / (high * high) - (1 + 2 / 15)) > 0:
            spread += further
        error = math.sqrt(spread * (overlap / taken if 2 * taken > overlap else 2))
        excess = (tilt if tilt > 0 else 0) + (score / high - 1 if score > high else 0)
        readings.append(Reading(means, high * (1 - correction), correction, excess, error))
    return readings
