"""What a method hands back, and how that becomes a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from noisecurve._common.types import Floats
from noisecurve.errors import NoiseWarning
from noisecurve.image import Image
from noisecurve.measuring.clipping import flag_clipped, note_clipping
from noisecurve.measuring.readout import measure_steps, with_readout
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.units import stored_curve, stored_intensity, stored_spectrum
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import Curve
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.readout import Banding
from noisecurve.warning_codes import channel_warnings

# Below half a step, rounding no longer adds its usual twelfth, and depends on the signal.
FAINTEST_IN_STEPS = 0.5
_MOST_CLIPPED = 0.5
_MOST_DEFECTS = 0.005
_PLANE_CODES = "mostly-clipped", "below-quantisation", "many-defects", "noiseless-areas"


@dataclass(frozen=True)
class Measurement:
    """A method's result: for each plane its name, curve and spectra, in the plane's working units.

    `correlations` has one matrix per scale, or none. `details` is in stored units. A method that
    picks the quietest blocks picks the most clipped, so its bins near clipping are left out unless
    it `measures_clipped_bins`. It may give `quantiles` of its own, in place of the pixels'.
    """

    noise: Sequence[ChannelNoise]
    correlations: Sequence[Floats] = ()
    warnings: Sequence[NoiseWarning] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    measures_clipped_bins: bool = False


def to_model(
    measurement: Measurement,
    planes: Sequence[ScreenedPlane],
    image: Image,
    method: str,
    options: Mapping[str, Any],
    bandings: Sequence[Banding | None] = (),
) -> NoiseModel:
    """Flags clipped bins, adds the warnings that hold for any method, and restores the units.

    `bandings` are given by a method whose curves leave row and column noise out.
    """
    noise, found = [], []
    for index, (measured, plane) in enumerate(zip(measurement.noise, planes, strict=True)):
        if measured.quantiles.size:
            plane = replace(plane, quantiles=measured.quantiles)
        if measurement.measures_clipped_bins:
            curve, all_clipped = note_clipping(measured.curve, plane)
        else:
            curve, all_clipped = flag_clipped(measured.curve, plane)
        spectra = [_without_flagged(spectrum, curve) for spectrum in measured.spectra]
        channel = stored_channel(curve, spectra, plane, image, index)
        channel = replace(channel, read_shape=measured.read_shape)
        noise.append(with_readout(channel, plane, image, bandings[index]) if bandings else channel)
        found.append((curve, plane, all_clipped))
    layout: dict[str, Any] = {"shape": list(image.pixels.shape[:2])}
    if image.cfa is not None:
        layout["cfa"] = ["".join(row) for row in image.cfa.astype("U1")]
    return NoiseModel(
        noise,
        method=method,
        options=options,
        correlations=measurement.correlations,
        metadata={**image.metadata, **layout},
        details=measurement.details,
        warnings=[*image.warnings, *measurement.warnings, *plane_warnings(found)],
    )


def stored_channel(
    curve: Curve,
    spectra: Sequence[Spectrum],
    plane: ScreenedPlane,
    image: Image,
    index: int,
    axis: ScreenedPlane | None = None,
) -> ChannelNoise:
    """Channel `index` of `image`, in stored units. `axis` is the plane that gives the intensity,
    if that is another."""
    axis = axis or plane
    return ChannelNoise(
        plane.name,
        stored_curve(curve, plane, axis),
        tuple(stored_spectrum(spectrum, axis) for spectrum in spectra),
        black_level=image.black_level[index] if image.black_level else None,
        white_level=image.white_level[index] if image.white_level else None,
        quantiles=stored_intensity(plane.quantiles, axis),
        defect_rate=plane.defect_rate,
        steps=measure_steps(plane),
    )


def plane_warnings(found: Sequence[tuple[Curve, ScreenedPlane, bool]]) -> Iterator[NoiseWarning]:
    """Those that hold for any method, from each channel's curve, its plane, and whether all of its
    bins were clipped."""
    applying = []
    for curve, plane, all_clipped in found:
        median = sorted(variances := curve.variance[curve.usable].tolist())[len(variances) // 2]
        applying.append(
            (
                all_clipped or plane.clipped_share > _MOST_CLIPPED,
                median < (FAINTEST_IN_STEPS * plane.step) ** 2 and not plane.is_count,
                plane.defect_rate > _MOST_DEFECTS,
                plane.has_noiseless_areas,
            )
        )
    for code, applies in zip(_PLANE_CODES, zip(*applying, strict=True), strict=True):
        if any(applies):
            names = [plane.name for (_, plane, _), yes in zip(found, applies, strict=True) if yes]
            yield from channel_warnings(code, names)


def _without_flagged(spectrum: Spectrum, curve: Curve) -> Spectrum:
    """Drops the knots at bins that are not usable."""
    keep = (spectrum.intensity[:, None] != curve.intensity[~curve.usable]).all(axis=1)
    return Spectrum(spectrum.intensity[keep], spectrum.relative[keep]) if keep.any() else spectrum
