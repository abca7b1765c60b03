"""What a method hands back, and the checks that every method's result goes through."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import NoiseWarning, about_channels, no_noise
from noisecurve.image import Image
from noisecurve.measuring.screening import CLIP_MARGIN, ScreenedPlane
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import CLIPPED, OUTLIER, Curve, flagged, rescaled
from noisecurve.model.noise_model import NoiseModel

# Below half a step, rounding no longer adds its usual twelfth, and depends on the signal.
FAINTEST_IN_STEPS = 0.5
_MOST_CLIPPED, _MOST_CLIPPED_BLOCKS = 0.5, 0.9
_MOST_DEFECTS = 0.005


@dataclass(frozen=True)
class Measurement:
    """A method's result: for each plane its name, curve and spectra, in the plane's working units.

    `correlations` has one matrix per scale, or none. `details` is in stored units.
    """

    noise: Sequence[ChannelNoise]
    correlations: Sequence[Floats] = ()
    warnings: Sequence[NoiseWarning] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


def to_model(
    measurement: Measurement,
    planes: Sequence[ScreenedPlane],
    image: Image,
    method: str,
    options: Mapping[str, Any],
) -> NoiseModel:
    """Flags clipped bins, adds the warnings that hold for any method, and restores the units."""
    noise = []
    troubled: dict[str, list[str]] = {code: [] for code in _MESSAGES}
    for index, (measured, plane) in enumerate(zip(measurement.noise, planes, strict=True)):
        curve, all_clipped = flag_clipped(measured.curve, plane)
        typical = sorted(variances := curve.variance[curve.usable].tolist())[len(variances) // 2]
        for code, applies in (
            ("mostly-clipped", all_clipped or plane.clipped_share > _MOST_CLIPPED),
            ("below-quantisation", typical < (FAINTEST_IN_STEPS * plane.step) ** 2),
            ("many-defects", plane.defect_rate > _MOST_DEFECTS),
            ("noiseless-areas", plane.has_noiseless_areas),
        ):
            if applies:
                troubled[code].append(plane.name)
        units = 1 / plane.scale, plane.offset
        channel = ChannelNoise(
            measured.name,
            rescaled(curve, *units),
            tuple(_within(spectrum, curve).rescaled(*units) for spectrum in measured.spectra),
            black_level=image.black_level[index] if image.black_level else None,
            white_level=image.white_level[index] if image.white_level else None,
            quantiles=plane.quantiles / plane.scale + plane.offset,
            defect_rate=plane.defect_rate,
        )
        noise.append(channel)
    doubts = [d for code in troubled for d in about_channels(troubled[code], code, _MESSAGES[code])]
    return NoiseModel(
        noise,
        method=method,
        options=options,
        correlations=measurement.correlations,
        metadata={**image.metadata, **_layout(image)},
        details=measurement.details,
        warnings=[*image.warnings, *measurement.warnings, *doubts],
    )


def _layout(image: Image) -> dict[str, Any]:
    """What sampling and the exports need to know of the image."""
    layout: dict[str, Any] = {"shape": list(image.pixels.shape[:2])}
    if image.cfa is not None:
        layout["cfa"] = ["".join(row) for row in image.cfa.astype("U1")]
    return layout


def flag_clipped(curve: Curve, plane: ScreenedPlane) -> tuple[Curve, bool]:
    """Flags the bins near a clipping level, and says whether all or nearly all blocks were.

    If all were, the least clipped stay usable, for the caller to warn of.
    """
    curve = flagged(curve, curve.variance <= 0, OUTLIER)
    if not np.count_nonzero(curve.usable):
        raise no_noise(plane.name, "is too small, clipped, or free of noise")
    low, high = plane.clip_low, plane.clip_high
    if math.isinf(low) and math.isinf(high):
        return curve, False
    columns = curve.intensity, curve.variance, curve.count, curve.usable
    # Each bin's distance from clipping, in its own deviations.
    bins = [
        (min(at - low, high - at) / math.sqrt(variance), count) if usable else (-math.inf, 0)
        for at, variance, count, usable in zip(*(c.tolist() for c in columns), strict=True)
    ]
    best = max(room for room, _ in bins)
    limit = CLIP_MARGIN if best >= CLIP_MARGIN else best - 0.1 * abs(best)
    # Among many clipped bins, one that reads low by chance seems to have room.
    clipped = sum(count for room, count in bins if room < limit)
    few_left = clipped > _MOST_CLIPPED_BLOCKS * sum(count for _, count in bins)
    near = np.array([room < limit for room, _ in bins])
    return flagged(curve, near, CLIPPED), best < CLIP_MARGIN or few_left


def _within(spectrum: Spectrum, curve: Curve) -> Spectrum:
    """Drops the knots at bins that were flagged."""
    keep = (spectrum.intensity[:, None] != curve.intensity[~curve.usable]).all(axis=1)
    return Spectrum(spectrum.intensity[keep], spectrum.relative[keep]) if keep.any() else spectrum


_MESSAGES = {
    "mostly-clipped": "most pixels or bins are clipped, which hides noise. "
    "Use a better exposed image",
    "below-quantisation": "the noise is below one quantisation step, so the estimate "
    "is mostly rounding. Use more bits if you have them",
    "many-defects": "many isolated pixels stand far out and were left out as hot or dead. "
    "If they are noise (impulses, single photons), the variance reads too low",
    "noiseless-areas": "smooth areas that lack the noise of the rest were left out as drawn, "
    "blurred or padded. If the rest is fine texture on a clean image, the variance reads too high",
}
