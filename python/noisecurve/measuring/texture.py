"""Finds the bins that texture, or movement, has raised above the envelope of the others."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Floats, Mask
from noisecurve.errors import no_noise
from noisecurve.measuring.clipping import near_clipping
from noisecurve.measuring.envelope import Envelope, Readings, lower_envelope
from noisecurve.measuring.screening import ScreenedPlane

# A relative error that no amount of data removes: real curves are not exactly lines.
_CURVE_ERROR = 0.025
_MARGIN, _DEVIATIONS = 0.08, 2.5
_LEAST_COVERED = 0.4


@dataclass(frozen=True, eq=False)
class Bins:
    """Variances in order of intensity. The last three fields are shares of the variance.

    Attributes
    ----------
    error : the standard error from sampling.
    too_high, too_low : how far texture may have moved the variance, each way.
    """

    intensity: Floats
    variance: Floats
    count: Array
    error: Floats
    too_high: Floats
    too_low: Floats

    def envelope(
        self,
        plane: ScreenedPlane,
        keep: Mask | None = None,
        *,
        curve_error: float = _CURVE_ERROR,
        expect_slope: bool | None = None,
    ) -> Envelope:
        """The curve under the bins to `keep`: by default those clear of clipping, if any are.

        A mosaic is expected to have a slope, unless `expect_slope` says otherwise.
        """
        if not self.count.size:
            raise no_noise(plane.name, "is free of it where it is flat")
        if keep is None:
            keep = ~near_clipping(plane, self.intensity, self.variance)
            keep |= not keep.any()
        above, below = (
            np.hypot(self.error, curve_error + bias)[keep] for bias in (self.too_high, self.too_low)
        )
        readings = Readings(self.intensity[keep], self.variance[keep], above, below)
        slope = plane.from_mosaic if expect_slope is None else expect_slope
        return lower_envelope(readings, expect_slope=slope)

    def above(
        self, envelope: Envelope, margin: float = _MARGIN, deviations: float = _DEVIATIONS
    ) -> Mask:
        """The bins over the envelope by the relative `margin` and so many standard errors."""
        return self.variance > (1 + margin + deviations * self.error) * envelope(self.intensity)


def covers_little(count: Array, usable: Mask) -> bool:
    """Whether the curve has to be extrapolated over most of the `count` in each bin."""
    first, last = np.flatnonzero(usable)[[0, -1]]
    return bool(count[first : last + 1].sum() < _LEAST_COVERED * count.sum())
