"""From a model to its sensor's data sheet."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from noisecurve._common.statistics import NORMAL_95
from noisecurve._common.types import Array, ChannelKey, Floats
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents, channel_index, noise_of
from noisecurve.model.curve import unclipped_bins
from noisecurve.model.data_sheet import MEASURED, DataSheet, Estimate
from noisecurve.model.readout import Banding, LineNoise, mean_banding, mean_line_noise
from noisecurve.model.summary import is_for_display
from noisecurve.model.transfer import (
    GAIN,
    PRNU,
    READ,
    Bins,
    Conditions,
    Terms,
    Transfer,
    fit_transfer,
)
from noisecurve.warning_codes import make_warning

# These see only what changes between frames: no PRNU, and in any spectra all the banding.
_STILL_METHODS = "burst", "pairs"
_TEMPORAL_METHODS = *_STILL_METHODS, "video"
_CALIBRATIONS = *_STILL_METHODS, "flat"
# A sensor has at most this many colours. More channels are bands, each with a response of its own.
_MOST_COLOURS = 4
_POOR_FIT = 0.08
_WRONG_BLACK = 3.0  # standard errors by which the variance at black is negative
_LOOSE_GAIN = 1.6  # the ratio of its interval's ends


def data_sheet(model: ModelContents, channel: ChannelKey = None) -> DataSheet:
    """Its warnings are returned in it, not issued."""
    index = None if channel is None else channel_index(model, channel)
    asked = noise_of(model) if index is None else [noise_of(model)[index]]
    if all(noise.formula is not None for noise in asked):
        return _given_sheet(model, index)
    return _measured_sheet(model, index)


def response(model: ModelContents, index: int) -> tuple[float, Floats]:
    """A channel's black level and its terms (read**2, gain, prnu**2), with guesses for what the
    data sheet leaves unknown. They give the measured variance, whatever its causes."""
    noise = noise_of(model)[index]
    if noise.formula is not None:
        terms = np.array([*noise.formula, 0, 0][:3])
        terms[READ] = max(terms[READ] - noise.step**2 / 12, 0)
        return noise.black_level or 0.0, terms
    return _fitted(model, _group(model, index)).response(index)


@lru_cache(maxsize=64)
def _measured_sheet(model: ModelContents, index: int | None) -> DataSheet:
    return _fitted(model, _group(model, index)).sheet(index)


def _group(model: ModelContents, index: int | None) -> tuple[int, ...]:
    """The channels that one fit covers."""
    noise = noise_of(model)
    own = tuple(
        i
        for i, channel in enumerate(noise)
        if len(channel.curve) and channel.curve.axis == channel.name
    )
    if index is not None and index not in own:
        raise InputError(
            f"the noise of channel {noise[index].name} depends on {noise[index].curve.axis}, so "
            "it is no sensor's"
        )
    if len(own) <= _MOST_COLOURS:
        return own
    if index is None:
        raise InputError(f"each of the {len(own)} bands has a sensor of its own: pass channel=")
    return (index,)


def _references(noise: Sequence[ChannelNoise]) -> list[bool]:
    """The channels whose scale the figures are given at: the greens, or else the first."""
    greens = [channel.name in ("G", "G1", "G2") for channel in noise]
    return greens if any(greens) else [i == 0 for i in range(len(noise))]


@dataclass(frozen=True)
class _Fitted:
    model: ModelContents
    group: tuple[int, ...]
    transfer: Transfer
    bandings: list[Banding | None]
    knows_black: bool
    darkest: float  # the lowest signal, above the transfer's origin

    def response(self, index: int) -> tuple[float, Floats]:
        noise, terms = noise_of(self.model)[index], self._terms(index)
        black = (noise.black_level or 0.0) if self.knows_black else self.transfer.origin
        found = np.maximum(terms.likeliest(self._signed), 0)
        sheet = _measured_sheet(self.model, index)
        if math.isnan(sheet.gain):
            level = float(np.median(noise.quantiles)) if noise.quantiles.size else black
            variance = terms.mean @ max(level - black, 0) ** np.arange(3)
            return black, np.array([max(variance, 0), 0, 0])
        found[PRNU] = found[PRNU] if math.isnan(sheet.prnu) else sheet.prnu**2
        return black, found

    def sheet(self, index: int | None) -> DataSheet:
        noise = [noise_of(self.model)[i] for i in self.group]
        shown = [n for n, r in zip(noise, _references(noise), strict=True) if r]
        shown = shown if index is None else [noise_of(self.model)[index]]
        terms, scales = self._terms(index), self.transfer.scales
        measured = {"gain": self._gain(terms), "read_noise": self._read_noise(terms)}
        if self.model.method not in _TEMPORAL_METHODS:
            measured["prnu"] = self._prnu(terms)
        unscaled = [b and b.scaled(1 / s) for b, s in zip(self.bandings, scales, strict=True)]
        # The channels share their lines and their scenery, so more of them narrow nothing.
        if banding := mean_banding(unscaled, sharing=len(unscaled)):
            scale = 1.0 if index is None else float(scales[self.group.index(index)])
            rows, columns = banding.scaled(scale)
            measured |= {"row_noise": _line_estimate(rows), "column_noise": _line_estimate(columns)}
        calibrated = [self.model.details.get("sensor", {}).get(n.name, {}) for n in shown]
        for name in "prnu", "dsnu":
            if name not in measured and all(f"{name}_interval" in each for each in calibrated):
                rows_ = [[each[name], *each[f"{name}_interval"]] for each in calibrated]
                measured[name] = Estimate(*np.mean(rows_, axis=0).tolist())
        saturation = _mean([each.get("saturation") for each in calibrated])
        return DataSheet(
            measured,
            black_level=_mean([n.black_level for n in shown if self.knows_black]),
            saturation=_mean([n.white_level for n in shown])
            if math.isnan(saturation)
            else saturation,
            step=_mean([n.step for n in shown]),
            read_shape=_mean([n.read_shape for n in noise]),
            scales={n.name: float(scale) for n, scale in zip(noise, scales, strict=True)},
            warnings=tuple(self._warnings(measured)),
        )

    @property
    def _signed(self) -> tuple[int, ...]:
        return () if self.knows_black else (READ,)

    def _terms(self, index: int | None) -> Terms:
        transfer = self.transfer
        return transfer.common if index is None else transfer.channels[self.group.index(index)]

    def _gain(self, terms: Terms) -> Estimate:
        best, (low, high) = terms.likeliest(self._signed), terms.interval(GAIN, self._signed)
        if not self.knows_black:
            # Black may lie as high as the darkest bin, where PRNU has made the curve steeper.
            high += 2 * best[PRNU] * self.darkest
        return Estimate(float(best[GAIN]) if low > 0 else math.nan, low, high)

    def _read_noise(self, terms: Terms) -> Estimate:
        if not self.knows_black:
            powers = self.darkest ** np.arange(3)
            margin = NORMAL_95 * math.sqrt(max(powers @ terms.covariance @ powers, 0))
            return Estimate(math.nan, 0.0, math.sqrt(max(float(terms.mean @ powers) + margin, 0)))
        found = Estimate.root(terms.likeliest()[READ], *terms.interval(READ))
        # Without a gain, a lit field's variance could be all read noise or none.
        unknown = found.value == 0 or (found.low == 0 and math.isnan(self._gain(terms).value))
        return found._replace(value=math.nan) if unknown else found

    def _prnu(self, terms: Terms) -> Estimate:
        if math.isnan(self._gain(terms).value):
            return Estimate()
        signed = self._signed
        return Estimate.root(terms.likeliest(signed)[PRNU], *terms.interval(PRNU, signed))

    def _warnings(self, measured: Mapping[str, Estimate]) -> Iterator[NoiseWarning]:
        gain, read = measured["gain"], measured["read_noise"]
        if is_for_display(self.model):
            yield make_warning(
                "not-raw", "the image was processed for display: these figures are no sensor's"
            )
        yield from _filter_warnings(noise_of(self.model)[self.group[0]])
        if self.transfer.misfit > _POOR_FIT:
            finding = f"a sensor's noise misses bins by {self.transfer.misfit:.0%} or more"
            yield make_warning("poor-fit", finding)
        if not gain.high < _LOOSE_GAIN * gain.low:
            finding = f"the bins fix the gain only to between {gain.low:.3g} and {gain.high:.3g}"
            yield make_warning("narrow-range", finding, remedy="Add darker and brighter images")
        if not self.knows_black and noise_of(self.model)[self.group[0]].black_level is not None:
            finding = (
                "the noise would vanish above the black level, at about "
                f"{self.transfer.origin:.4g}: that level is wrong, or the noise is no sensor's"
            )
            yield make_warning("negative-constant", finding, remedy="Pass the right black_level=")
        elif not self.knows_black:
            finding = (
                f"without a black level the read noise is only known to be under {read.high:.3g}, "
                "and full well and dynamic range are unknown"
            )
            yield make_warning("no-black-level", finding)
        elif read.low == 0:
            finding = f"the read noise cannot be told from zero here: it is under {read.high:.3g}"
            yield make_warning("negative-constant", finding)


def _filter_warnings(noise: ChannelNoise) -> list[NoiseWarning]:
    try:
        found = noise.fit(1).warnings if noise.spectra else ()
    except InsufficientDataError:
        return []
    return [warning for warning in found if warning.code == "correlated-gain"]


@lru_cache(maxsize=32)
def _fitted(model: ModelContents, group: tuple[int, ...]) -> _Fitted:
    if all(noise_of(model)[index].black_level is not None for index in group):
        fitted = _fit(model, group, knows_black=True)
        terms = fitted.transfer.common
        # Holding a read noise that is plainly negative at zero would bend the gain instead.
        if terms.mean[READ] > -_WRONG_BLACK * math.sqrt(terms.covariance[READ, READ]):
            return fitted
    return _fit(model, group, knows_black=False)


def _fit(model: ModelContents, group: tuple[int, ...], knows_black: bool) -> _Fitted:
    noise = [noise_of(model)[index] for index in group]
    bandings = [banding_of(model, channel) for channel in noise]
    bins = [
        _sensor_bins(channel, None if channel.banding else banding, knows_black)
        for channel, banding in zip(noise, bandings, strict=True)
    ]
    conditions = Conditions(
        knows_black,
        has_prnu=model.method not in _STILL_METHODS,
        from_scene=model.method not in _CALIBRATIONS,
        shared_error=float(np.median([channel.curve.shared_error for channel in noise])),
    )
    transfer = fit_transfer(bins, _references(noise), conditions)
    darkest = min(float(each.signal.min()) for each in bins) - transfer.origin
    return _Fitted(model, group, transfer, bandings, knows_black, max(darkest, 0))


def _sensor_bins(noise: ChannelNoise, held: Banding | None, knows_black: bool) -> Bins:
    """The bins less their rounding, and less the banding that they hold."""
    intensity, variance, stderr = unclipped_bins(noise.curve)
    others = (noise.steps(intensity) ** 2 / 12 if noise.steps else 0) + (
        held.variance if held else 0
    )
    # Noise far below a step is not rounded by a twelfth of its square.
    own = np.maximum(variance - others, variance / 4)
    return Bins(intensity - (noise.black_level or 0.0) * knows_black, own, stderr)


def banding_of(model: ModelContents, noise: ChannelNoise) -> Banding | None:
    """A channel's row and column noise: as measured apart, or else as its spectrum shows them."""
    if noise.banding or model.method not in _TEMPORAL_METHODS or not noise.spectra:
        return noise.banding
    curve, spectrum = noise.curve, noise.spectra[0]
    knot = np.abs(curve.intensity[curve.usable, None] - spectrum.intensity).argmin(axis=1)
    blocks = np.bincount(knot, curve.count[curve.usable], spectrum.intensity.size)
    power = (spectrum.relative * noise.variance(spectrum.intensity)[:, None, None])[blocks > 0]
    height, width = (side or math.inf for side in model.metadata.get("shape") or (0, 0))
    lines = [
        _axis_excess(each, blocks[blocks > 0], count)
        for each, count in ((power, height), (power.swapaxes(1, 2), width))
    ]
    return Banding(*lines) if np.isfinite(lines).all() else None


def _axis_excess(power: Floats, blocks: Array, lines: float) -> LineNoise:
    """Row noise lies in the first column of a block's spectrum, at the block's width times its
    variance. The next two columns say what would be there without it."""
    size = power.shape[-1]
    known = np.isfinite(power[0, :, :3]).all(axis=1) & (np.arange(size) > 0)
    if not known.any():
        return LineNoise(math.nan, math.nan)
    first, second, third = power[:, known, :3].mean(axis=1).T
    trend = (second - third) / 3  # a smooth spectrum is even in frequency
    excess = (first - second - trend) / size
    # Two for a variance, three for the three columns' weights, and 1.6 for blocks that overlap.
    stderr = np.sqrt(2 * 3 * 1.6 / (blocks * known.sum()) * second**2 + trend**2) / size
    found = mean_line_noise([LineNoise(*each) for each in zip(excess, stderr, strict=True)])
    return found._replace(stderr=math.hypot(found.stderr, found.variance * math.sqrt(2 / lines)))


def _line_estimate(lines: LineNoise) -> Estimate:
    margin = NORMAL_95 * lines.stderr
    return Estimate.root(lines.variance, lines.variance - margin, max(lines.variance, 0) + margin)


def _given_sheet(model: ModelContents, index: int | None) -> DataSheet:
    """Of a formula, which is exact unless it came from a profile with intervals."""
    channels = noise_of(model)
    reference = _references(channels).index(True)
    noise = channels[reference if index is None else index]
    black, (read, gain, prnu) = response(model, channels.index(noise))
    rows, columns = noise.banding or Banding()
    values = gain, read**0.5, prnu**0.5, rows.variance**0.5, columns.variance**0.5
    gains = [(*(each.formula or (0.0,)), 0.0)[GAIN] for each in channels]
    scales = [float(each / gains[reference]) if gains[reference] else 1.0 for each in gains]
    measured = {}
    for name, value in zip(MEASURED, map(float, values), strict=False):
        scale = 1.0 if name == "prnu" else scales[channels.index(noise)]
        ends = model.details.get("intervals", {}).get(name)
        measured[name] = (
            Estimate(value, *(scale * end for end in ends)) if ends else Estimate.exact(value)
        )
    return DataSheet(
        measured,
        black_level=black,
        saturation=_mean([noise.white_level]),
        step=noise.step,
        read_shape=_mean([noise.read_shape]),
        scales=dict(zip(model.channels, scales, strict=True)),
    )


def _mean(values: Sequence[Any]) -> float:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else math.nan
