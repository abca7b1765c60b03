"""What pairs and single flats share: a set of bins for each exposure, joined into a curve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.calibration.bins import Bins, joined
from noisecurve.errors import InsufficientDataError
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import CLIPPED, Curve, flagged

# Past its peak, a variance this far down shows that the sensor's wells are filling.
_ROLL_OFF = 0.9


@dataclass(frozen=True)
class Level:
    """One channel at one exposure, in stored units. It holds no pixels.

    `pattern` is the variance of what stays the same from frame to frame, if that was measured.
    """

    bins: Bins
    quantiles: Floats
    step: float
    defect_rate: float
    path: str
    pattern: Curve | None = None

    @property
    def is_usable(self) -> bool:
        return bool(self.bins.curve.usable.any())

    def mean(self, column: str) -> float:
        curve = self.bins.curve
        return float(np.average(getattr(curve, column), weights=curve.count))


def level_of(bins: Bins, plane: ScreenedPlane, path: str) -> Level:
    curve = bins.curve
    clipped = plane.near_clipping(curve.intensity, curve.variance) | (curve.variance <= 0)
    bins = Bins(flagged(curve, clipped, CLIPPED), bins.power)
    return Level(
        bins.in_stored_units(plane.offset, plane.scale),
        plane.quantiles / plane.scale + plane.offset,
        plane.step / plane.scale,
        plane.defect_rate,
        path,
    )


def channel_noise(name: str, levels: Sequence[Level]) -> tuple[ChannelNoise, ScreenedPlane]:
    """The joined bins, and a plane without pixels that describes all the frames."""
    usable = [level for level in levels if level.is_usable]
    if not usable:
        raise InsufficientDataError(f"every frame is clipped or saturated in channel {name}")
    bins = joined([level.bins for level in levels])
    curve = _without_roll_off(bins.curve)
    spectrum = bins.spectrum(curve.usable, curve.variance[curve.usable])
    quantiles = np.sort(np.concatenate([level.quantiles for level in usable]))
    plane = ScreenedPlane(
        np.empty((0, 0)),
        name=name,
        step=min(level.step for level in usable),
        quantiles=quantiles[len(usable) // 2 :: len(usable)],
        defect_rate=float(np.median([level.defect_rate for level in usable])),
    )
    return ChannelNoise(name, replace(curve, axis=name), (spectrum,)), plane


def _without_roll_off(curve: Curve) -> Curve:
    surely = np.where(curve.usable, curve.variance - 3 * curve.stderr, -math.inf)
    peak = int(surely.argmax())
    if curve.intensity[peak] < np.mean(curve.range):
        return curve
    fallen = curve.variance + 3 * curve.stderr < _ROLL_OFF * surely[peak]
    return flagged(curve, fallen & (curve.intensity > curve.intensity[peak]), CLIPPED)
