"""What pairs and single flats share: a set of bins for each exposure, joined into a curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.calibration.bins import SpectralBins, joined
from noisecurve.calibration.pixels import Unevenness
from noisecurve.errors import InsufficientDataError
from noisecurve.measuring.clipping import flag_roll_off, near_clipping
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.units import stored_intensity
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import CLIPPED, Curve, flagged


@dataclass(frozen=True)
class Level:
    """One channel at one exposure, in stored units. It holds no pixels.

    `pattern` is the variance of what stays the same from frame to frame, if that was measured.
    `unevenness` is the same with shading.
    """

    bins: SpectralBins
    quantiles: Floats
    step: float
    defect_rate: float
    path: str
    pattern: Curve | None = None
    unevenness: Unevenness | None = None

    @property
    def is_usable(self) -> bool:
        return bool(self.bins.curve.usable.any())

    def mean(self, column: str) -> float:
        curve = self.bins.curve
        return float(np.average(getattr(curve, column), weights=curve.count))


def level_of(bins: SpectralBins, plane: ScreenedPlane, path: str) -> Level:
    curve = bins.curve
    clipped = near_clipping(plane, curve.intensity, curve.variance) | (curve.variance <= 0)
    bins = SpectralBins(flagged(curve, clipped, CLIPPED), bins.power)
    return Level(
        bins.in_stored_units(plane),
        stored_intensity(plane.quantiles, plane),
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
    curve = flag_roll_off(bins.curve)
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
