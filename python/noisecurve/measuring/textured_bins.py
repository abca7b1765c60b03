"""Finds the bins that texture has raised, for methods that read each bin by itself."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Floats, Mask
from noisecurve.errors import no_noise
from noisecurve.measuring.envelope import Envelope, Readings, lower_envelope
from noisecurve.measuring.screening import ScreenedPlane

# A relative error that no amount of data removes: real curves are not exactly lines.
_MODEL_ERROR = 0.025
_TEXTURE_MARGIN, _TEXTURE_ERRORS = 0.08, 2.5
_LEAST_COVERED = 0.4


@dataclass(frozen=True, eq=False)
class Bins:
    """Readings in order of intensity. The last three fields are shares of the variance.

    Attributes
    ----------
    error : from sampling.
    too_high, too_low : how far texture may have moved the reading, each way.
    """

    intensity: Floats
    variance: Floats
    count: Array
    error: Floats
    too_high: Floats
    too_low: Floats

    def envelope(self, plane: ScreenedPlane) -> Envelope:
        """The curve under the readings, from those that are not clipped if there are any."""
        if not self.count.size:
            raise no_noise(plane.name, "is free of it where it is flat")
        keep = ~plane.near_clipping(self.intensity, self.variance)
        keep |= not keep.any()
        above, below = (
            np.hypot(self.error, _MODEL_ERROR + doubt)[keep]
            for doubt in (self.too_high, self.too_low)
        )
        readings = Readings(self.intensity[keep], self.variance[keep], above, below)
        return lower_envelope(readings, expect_slope=plane.from_mosaic)

    def above(self, envelope: Envelope) -> Mask:
        margin = _TEXTURE_MARGIN + _TEXTURE_ERRORS * self.error
        return self.variance > (1 + margin) * envelope(self.intensity)


def covers_little(count: Array, usable: Mask) -> bool:
    """Whether the curve has to be extrapolated over most of the `count` in each bin."""
    first, last = np.flatnonzero(usable)[[0, -1]]
    return bool(count[first : last + 1].sum() < _LEAST_COVERED * count.sum())
