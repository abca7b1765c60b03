"""One model from the models of several images of one sensor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import Curve, shared_bounds
from noisecurve.model.field import pooled_field
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.readout import joined_steps, mean_banding
from noisecurve.warning_codes import make_warning

_MOST_BINS = 64
_SPECTRUM_KNOTS = 8
_QUANTILES = 64
# Parts whose variances differ by more than this factor are unlikely to share a sensor and ISO.
_DISAGREEMENT = 1.5
_ERRORS = 2.5  # standard errors that each part is allowed
# Warnings that pooling drops, since the other images supply what one lacks.
_CURED_BY_POOLING = {"narrow-range"}
_SETTINGS = ("make", "model", "iso")


def pool(parts: Sequence[NoiseModel]) -> NoiseModel:
    """Merges the bins of `parts` by intensity. The result keeps them as its `parts`."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        if part.channels != first.channels:
            raise InputError(
                f"images with channels {', '.join(first.channels)} and "
                f"{', '.join(part.channels)} cannot be pooled"
            )
    by_channel = list(zip(*(part._noise for part in parts), strict=True))
    noise = [_pool_channel(channel) for channel in by_channel]
    scales = min(len(part._correlations) for part in parts)
    return NoiseModel(
        noise,
        method=first.method,
        options=first.options,
        correlations=[np.mean([p._correlations[s] for p in parts], axis=0) for s in range(scales)],
        metadata={
            key: value
            for key, value in first.metadata.items()
            if all(part.metadata.get(key) == value for part in parts)
        },
        warnings=[*_inherited(parts), *_several_chips(parts), *_disagreements(parts, noise)],
        parts=parts,
        field=pooled_field([part.field for part in parts]),
    )


def by_extension(parts: Sequence[NoiseModel]) -> dict[str, list[NoiseModel]]:
    """The parts of each FITS extension, if they have any. Each is a chip with noise of its own."""
    names = [part.metadata.get("extension") for part in parts]
    groups: dict[str, list[NoiseModel]] = {}
    for name, part in zip(names, parts, strict=True) if all(names) else ():
        groups.setdefault(str(name), []).append(part)
    return groups


def _several_chips(parts: Sequence[NoiseModel]) -> list[NoiseWarning]:
    names = list(by_extension(parts))
    finding = f"extensions {'; '.join(names)} were measured apart, and the model pools them"
    return [make_warning("several-chips", finding)] if len(names) > 1 else []


def _pool_channel(parts: Sequence[ChannelNoise]) -> ChannelNoise:
    # A channel that could not be measured in some image is a formula there.
    parts = [part for part in parts if part.formula is None] or parts
    if parts[0].formula is not None:
        return parts[0]
    blacks = {part.black_level for part in parts}
    black = None if None in blacks else float(np.mean([part.black_level or 0 for part in parts]))
    if black is not None:
        parts = [part.rescaled(1, black - (part.black_level or 0)) for part in parts]
    quantiles = np.concatenate([part.quantiles for part in parts])
    rates = [part.defect_rate for part in parts if part.defect_rate is not None]
    shapes = [part.read_shape for part in parts if part.read_shape is not None]
    scales = min((len(part.spectra) for part in parts if part.spectra), default=0)
    curve = _pool_curves([part.curve for part in parts])
    return replace(
        parts[0],
        curve=curve,
        spectra=tuple(_pool_spectra(parts, curve, scale) for scale in range(scales)),
        black_level=black,
        quantiles=np.quantile(quantiles, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        if quantiles.size
        else quantiles,
        defect_rate=float(np.mean(rates)) if rates else None,
        banding=mean_banding([part.banding for part in parts]),
        steps=joined_steps([part.steps for part in parts]),
        read_shape=float(np.median(shapes)) if shapes else None,
    )


def _pool_curves(curves: Sequence[Curve]) -> Curve:
    def column(name: str) -> Array:
        return np.concatenate([getattr(curve, name) for curve in curves])

    every = Curve(
        column("intensity"), column("variance"), column("stderr"), column("count"), column("reason")
    )
    rows = []
    for reason in dict.fromkeys(every.reason):
        bins = np.flatnonzero(every.reason == reason)
        groups = min(_MOST_BINS, max(2 * max(map(len, curves)) * bins.size // len(every), 1))
        rows += [_merge(every, group) for group in np.array_split(bins, min(groups, bins.size))]
    intensity, variance, stderr, count, reasons = map(np.array, zip(*rows, strict=True))
    shared_error = float(np.mean([curve.shared_error for curve in curves]))
    bounds = None
    if any(curve.bias_bounds for curve in curves):
        # Images of one sensor may all err the same way, so more of them narrow nothing.
        lowest, highest = np.mean([shared_bounds(curve) for curve in curves], axis=0).tolist()
        bounds = lowest, highest
    lows, highs = zip(*(curve.clip_levels for curve in curves), strict=True)
    levels, axis = (max(lows), min(highs)), curves[0].axis
    return Curve(intensity, variance, stderr, count, reasons, axis, shared_error, bounds, levels)


def _merge(curve: Curve, bins: Array) -> tuple[float, float, float, int, str]:
    intensity, variance, stderr = curve.intensity[bins], curve.variance[bins], curve.stderr[bins]
    # Relative errors: weights from absolute ones would favour the bins that read low.
    weight = np.divide(variance, stderr, out=np.ones(bins.size), where=stderr * variance > 0) ** 2
    share = weight / weight.sum()
    error = float(np.linalg.norm(share * stderr))
    return (
        share @ intensity,
        share @ variance,
        error,
        curve.count[bins].sum(),
        curve.reason[bins[0]],
    )


def _pool_spectra(parts: Sequence[ChannelNoise], curve: Curve, scale: int) -> Spectrum:
    knots = np.unique(
        np.quantile(curve.intensity[curve.usable], np.linspace(0, 1, _SPECTRUM_KNOTS))
    )
    spectra = [part.relative_spectrum(knots, scale) for part in parts]
    # A part counts next to nothing at intensities that it did not reach.
    weights = np.array([1e-6 + _within(knots, part.curve) for part in parts])[..., None, None]
    return Spectrum(knots, (weights * spectra).sum(axis=0) / weights.sum(axis=0))


def _within(intensity: Floats, curve: Curve) -> Array:
    return (intensity >= curve.range[0]) & (intensity <= curve.range[1])


def _inherited(parts: Sequence[NoiseModel]) -> list[NoiseWarning]:
    warnings = []
    for code in dict.fromkeys(warning.code for part in parts for warning in part.warnings):
        having = [part for part in parts if any(warning.code == code for warning in part.warnings)]
        if code not in _CURED_BY_POOLING:
            message = next(each.message for each in having[0].warnings if each.code == code)
            message = f"in {len(having)} of {len(parts)} images, {message}"
            warnings.append(NoiseWarning(code, message))
    return warnings


def _disagreements(
    parts: Sequence[NoiseModel], pooled: Sequence[ChannelNoise]
) -> list[NoiseWarning]:
    settings = {tuple(str(part.metadata.get(key)) for key in _SETTINGS) for part in parts}
    if len(settings) > 1:
        message = "the pooled images differ in camera or ISO, so they may not share a noise model"
        return [make_warning("parts-disagree", message)]
    for index, noise in enumerate(pooled):
        channels = [part._noise[index] for part in parts]
        factor = _least_spread(channels, noise)
        # The pooled curve may wind through the bins of each part in turn, and so agree with all.
        fullest = max(channels, key=lambda channel: channel.curve.count[channel.curve.usable].sum())
        factor = max(factor, _least_spread(channels, fullest))
        if factor > _DISAGREEMENT:
            message = (
                f"the pooled images' variances differ at least {factor:.1f} times in "
                f"channel {noise.name}: they may not share a noise model"
            )
            return [make_warning("parts-disagree", message)]
    return []


def _least_spread(parts: Sequence[ChannelNoise], reference: ChannelNoise) -> float:
    """The highest part's variance over the lowest's, beyond their errors, where bins overlap."""
    lows, highs = [], []
    for part in parts:
        curve = part.curve
        if part.black_level is not None and reference.black_level is not None:
            curve = part.rescaled(1, reference.black_level - part.black_level).curve
        shared = curve.usable & _within(curve.intensity, reference.curve)
        if shared.any():
            variance = curve.variance[shared]
            ratio = np.median(variance / reference.unbanded.variance(curve.intensity[shared]))
            error = np.median(curve.stderr[shared] / variance) / np.sqrt(variance.size)
            lows.append(ratio / (1 + _ERRORS * error))
            highs.append(ratio * (1 + _ERRORS * error))
    return float(max(lows) / min(highs)) if lows else 1.0
