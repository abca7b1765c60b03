"""Drawing noise that follows a model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array, ChannelKey
from noisecurve._native import core
from noisecurve.errors import InputError, emit
from noisecurve.image import Image
from noisecurve.model import correlated, sensor
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents, noise_of
from noisecurve.model.field import NoiseField, other_frame
from noisecurve.model.layout import Site, lay_out
from noisecurve.model.lookup import float_type, pointwise
from noisecurve.model.matching import mismatches, thinned
from noisecurve.model.readout import Banding
from noisecurve.model.tails import tukey_sigma
from noisecurve.model.transfer import GAIN, PRNU, READ
from noisecurve.sources import OneSource, SourceOptions, is_path, one_image
from noisecurve.warning_codes import make_warning

DISTRIBUTIONS = "gaussian", "sensor"
_BRIGHTEST_FRACTION = 4
# A data sheet's warnings that mean that a sensor's noise would not be the model's.
_NOT_A_SENSOR = "not-raw", "poor-fit", "correlated-gain"


class Units(NamedTuple):
    """The caller's value v stands for `v * unit + origin` in the model's units."""

    unit: float = 1.0
    origin: float = 0.0


@dataclass(frozen=True)
class Draws:
    """The random numbers of one call."""

    random: np.random.Generator
    threads: int
    _lines: dict[tuple[int, int], Array] = field(default_factory=dict)

    def key(self) -> int:
        return int(self.random.integers(2**64, dtype=np.uint64))

    def normal(self, shape: tuple[int, ...]) -> Array:
        return core.normal_values(self.key(), math.prod(shape), self.threads).reshape(shape)

    def offsets(self, site: Site, shape: tuple[int, ...], banding: Banding) -> Iterator[Array]:
        """Of the rows and of the columns, for frames of that shape."""
        for axis, lines in enumerate(banding):
            count, line = shape[1 + axis], (axis, site.phase[axis])
            if not lines.sure_variance:
                yield np.zeros((shape[0], count), np.float32)
                continue
            if line not in self._lines:
                self._lines[line] = self.normal((shape[0], count))
            yield self._lines[line][:, :count] * np.float32(math.sqrt(lines.sure_variance))


def sample(
    model: ModelContents,
    source: OneSource,
    channel: ChannelKey,
    options: SourceOptions,
    distribution: str,
    normalized: bool,
    draws: Draws,
) -> Array:
    """The work of `NoiseModel.sample`."""
    source = one_image(source, SourceOptions()) if is_path(source) else source
    clean, sites = lay_out(model, source, channel, options)
    noisy = clean.astype(float_type(clean), order="C")
    if not clean.size:
        return noisy
    units = [_units(noise_of(model)[site.channel], normalized) for site in sites]
    _check_match(model, source, clean, sites, normalized)
    if model.field is None or not _covers(model, model.field, clean[sites[0].where].shape):
        return _drawn(model, clean, noisy, sites, units, distribution, draws)

    # The noise is drawn as at the reference place, and then the field is applied.
    bases = []
    for site, each in zip(sites, units, strict=True):
        own, pivots = noisy[site.where], model.field.pivots
        factors = model.field.factors(own.shape[-2:])
        base = (pivots[site.channel] - each.origin) / each.unit if pivots else clean[site.where]
        own[...] = base + (own - base) / factors
        bases.append((base, factors))
    _drawn(model, noisy.copy(), noisy, sites, units, distribution, draws)
    for site, each, (base, factors) in zip(sites, units, bases, strict=True):
        own = noisy[site.where]
        own[...] = base + (own - base) * factors
        if distribution == "sensor":
            _digitize(noise_of(model)[site.channel], own, each)
    return noisy


def _covers(model: ModelContents, frame: NoiseField, plane: tuple[int, ...]) -> bool:
    """Whether planes of that shape are those of the field's frame. It warns if not."""
    pattern = model.metadata.get("cfa")
    period = (len(pattern), len(pattern[0])) if pattern else (1, 1)
    if len(plane) >= 2 and (np.abs(np.divide(frame.shape, period) - plane[-2:]) < 1).all():
        return True
    emit([other_frame(frame)])
    return False


def _digitize(noise: ChannelNoise, values: Array, units: Units) -> None:
    """Rounds and clips again, in place, as a camera does after its shading correction."""
    counts = values * units.unit + units.origin
    if step := noise.step:
        counts = np.rint(counts / step) * step
    if noise.white_level is not None:
        counts = counts.clip(None if (noise.quantiles < 0).any() else 0, noise.white_level)
    values[...] = (counts - units.origin) / units.unit


def _drawn(
    model: ModelContents,
    clean: Array,
    noisy: Array,
    sites: Sequence[Site],
    units: Sequence[Units],
    distribution: str,
    draws: Draws,
) -> Array:
    """Adds the noise to `noisy`, a float copy of `clean`, and returns it."""
    if distribution == "sensor":
        sheets = [sensor.data_sheet(model, site.channel) for site in sites]
        emit({w.code: w for s in sheets for w in s.warnings if w.code in _NOT_A_SENSOR}.values())
        for site, each in zip(sites, units, strict=True):
            _read_out(model, site, _frames(noisy[site.where]), each, draws)
        return noisy
    axes = [_axis(model, clean, sites, units, site) for site in sites]
    fields = _normal_fields(model, [site.channel for site in sites], axes, draws)
    for site, each, noise in zip(sites, units, fields, strict=True):
        frames, banding = _frames(noisy[site.where]), noise_of(model)[site.channel].banding
        frames += _frames(noise if each == Units() else noise / each.unit)
        if banding and banding.variance:
            rows, columns = draws.offsets(site, frames.shape, banding)
            frames += (rows[:, :, None] + columns[:, None]) / each.unit
    return noisy


def _check_match(
    model: ModelContents, source: OneSource, clean: Array, sites: Sequence[Site], normalized: bool
) -> None:
    planes = [clean[site.where] for site in sites]
    if normalized:
        if (level := float(np.median(thinned(planes[0])))) > _BRIGHTEST_FRACTION:
            finding = f"normalized=True takes 0 to 1, and the image lies around {level:g}"
            emit([make_warning("other-units", finding, remedy="Leave it out, or scale the image")])
        planes = []
    names, metadata = (source.channels, source.metadata) if isinstance(source, Image) else ((), {})
    emit(mismatches(model, [site.channel for site in sites], planes, names, metadata))


def _units(noise: ChannelNoise, normalized: bool) -> Units:
    if not normalized:
        return Units()
    if noise.white_level is None:
        raise InputError(
            "normalized=True takes 0 for black and 1 for white, and the model has no white level: "
            "pass white_level= when you make it"
        )
    black = noise.black_level or 0.0
    return Units(noise.white_level - black, black)


def _frames(values: Array) -> Array:
    """A view as (frames, rows, columns)."""
    return values.reshape(-1, *(1, 1, *values.shape)[-2:])


def _read_out(model: ModelContents, site: Site, frames: Array, units: Units, draws: Draws) -> None:
    noise = noise_of(model)[site.channel]
    black, terms = sensor.response(model, site.channel)
    read, shape = math.sqrt(terms[READ]), noise.read_shape
    step = noise.step
    if noise.steps and noise.steps.step.size > 1:
        # Companded values are rounded evenly here, and their wider steps add to the slope instead.
        signal = np.maximum(noise.steps.intensity - black, 0)
        terms[GAIN] += max((noise.steps.step**2 - step**2).sum() / 12 / (signal.sum() or 1), 0)
    # Counts cannot be negative, but values whose black was subtracted can.
    is_signed = noise.white_level is None or (noise.quantiles < 0).any()
    rows, columns = draws.offsets(site, frames.shape, sensor.banding_of(model, noise) or Banding())
    core.read_out(
        frames,
        rows,
        columns,
        gain=terms[GAIN],
        black=black,
        prnu=math.sqrt(terms[PRNU]),
        read_scale=read if shape is None else read / tukey_sigma(shape),
        read_shape=math.nan if shape is None else shape,
        step=step,
        lowest=-math.inf if is_signed else 0.0,
        highest=math.inf if noise.white_level is None else noise.white_level,
        unit=units.unit,
        origin=units.origin,
        key=draws.key(),
        threads=draws.threads,
    )


def _axis(
    model: ModelContents, clean: Array, sites: Sequence[Site], units: Sequence[Units], site: Site
) -> Array:
    """The intensities that a site's noise depends on, in the model's units."""
    noise = noise_of(model)[site.channel]
    for other, each in zip(sites, units, strict=True):
        is_own = noise.curve.axis == noise.name
        if other is site if is_own else model.channels[other.channel] == noise.curve.axis:
            values = clean[other.where]
            return values if each == Units() else values * each.unit + each.origin
    raise InputError(
        f"the noise of channel {noise.name} depends on {noise.curve.axis}: pass the channels "
        "together, at one size"
    )


def _normal_fields(
    model: ModelContents, channels: list[int], axes: Sequence[Array], draws: Draws
) -> Iterator[Array]:
    """The noise of each site, without banding."""
    if any(noise_of(model)[channel].spectra for channel in channels):
        yield from correlated.draw(model, channels, axes, draws.key(), draws.threads)
        return
    largest = tuple(map(max, zip(*(axis.shape for axis in axes), strict=True)))
    fields = draws.normal((len(axes), *largest))
    if (mixing := correlated.mixing(model, tuple(channels))) is not None:
        fields = np.tensordot(mixing[0], fields, 1)
    for channel, unit_noise, axis in zip(channels, fields, axes, strict=True):
        yield unit_noise[tuple(map(slice, axis.shape))] * _sigma(noise_of(model)[channel], axis)


def _sigma(noise: ChannelNoise, intensity: Array) -> Array:
    return pointwise(lambda values: np.sqrt(noise.unbanded.variance(values)), intensity)
