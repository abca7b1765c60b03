"""Sorts a stream of frames into exposures, and tells which kind of calibration they make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from noisecurve.calibration import burst, pairs, sensor
from noisecurve.calibration.flat import FlatFields
from noisecurve.calibration.frames import Frame
from noisecurve.calibration.levels import Level, channel_noise
from noisecurve.calibration.pixels import Moments, PixelSample
from noisecurve.calibration.stack import Stack
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning
from noisecurve.image import Image
from noisecurve.measuring.measurement import Measurement, to_model
from noisecurve.measuring.readout import may_be_dark
from noisecurve.measuring.screening import ScreenedPlane, screen_image
from noisecurve.measuring.units import stored_curve
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.noise_model import NoiseModel
from noisecurve.warning_codes import make_warning, meaning

# Frames are at one exposure if their levels differ by under this many deviations of the noise.
_SAME_LEVEL = 0.5
# A frame that has no partner yet takes one within this share of its signal, for flicker.
_FLICKER = 0.03
# Levels within this share of the first make a burst in unsteady light, not a series of exposures.
_UNSTEADY = 0.25


class _Darkest(NamedTuple):
    """What is kept of the darkest exposure so far."""

    level: float
    samples: list[PixelSample]
    moments: Moments | None


class Series:
    """Takes frames one by one. For `kind="auto"` it gathers what each possible kind would need."""

    def __init__(self, kind: str, size: int, threads: int, maps: bool = False) -> None:
        self._kind, self._size, self._threads, self._maps = kind, size, threads, maps
        self._darkest: _Darkest | None = None
        self._first: Frame | None = None
        self._leader: Frame | None = None  # the first frame of the current exposure
        self._stack: Stack | None = None
        # All frames as one burst, once that differs from `_stack` and for as long as it may be one.
        self._whole: Stack | None = None
        self._steady = True
        self._flats = FlatFields(size, threads)
        self._pairs: list[list[Level]] = []
        self._frames = self._unpaired = self._blank = self._moved = 0
        self._why_blank = ""
        self._metadata: dict[str, Any] = {}  # what all frames agree on

    def add(self, frame: Frame) -> None:
        self._frames += 1
        first = self._first = self._first or _without_pixels(frame)
        shared = self._metadata if self._frames > 1 else frame.image.metadata
        self._metadata = {k: v for k, v in shared.items() if frame.image.metadata.get(k) == v}
        if self._kind == "auto" and not _near(first, frame, _UNSTEADY):
            self._steady, self._whole = False, None
        if self._stack is not None and self._continues(self._stack, frame):
            self._stack.add(frame)
        else:
            if self._kind == "auto" and self._steady:
                self._whole = self._whole or self._stack
            self._close()
            self._open(frame)
        if self._whole is not None:
            self._whole.add(frame)

    def model(self, warnings: list[NoiseWarning]) -> NoiseModel:
        assert self._first is not None
        image = replace(self._first.image, metadata=self._metadata, warnings=tuple(warnings))
        whole = self._whole or self._stack
        steady = self._kind == "auto" and self._steady and self._frames > 1
        if whole and (self._kind == "burst" or steady):
            return self._burst_model(whole, image)
        self._close()
        if self._blank == self._frames:
            raise InsufficientDataError(self._why_blank)
        paired = self._frames - self._blank - self._unpaired
        if self._kind == "flat" or (self._kind == "auto" and paired < self._unpaired):
            return self._sensor_model("flat", self._flats.levels, image, self._flats.warnings())
        if not self._pairs:
            raise InsufficientDataError(
                "no two frames in a row are at one exposure: put each pair together, or pass "
                'kind="flat" for single flat fields'
            )
        found = burst.movement_warnings(self._moved, self._frames)
        if self._unpaired:
            finding = f"{self._unpaired} of {self._frames} {meaning('unpaired-frames')}"
            found.append(make_warning("unpaired-frames", finding))
        return self._sensor_model("pairs", self._pairs, image, found)

    def _burst_model(self, stack: Stack, image: Image) -> NoiseModel:
        """A burst of one even field also gives the tails of its noise, and a dark one its DSNU."""
        assert self._first is not None
        result = burst.measurement(stack)
        blacks = image.black_level or [None] * len(stack.planes)
        if all(map(_may_be_dark, result.noise, stack.planes, blacks)):
            samples, details = stack.pixel_samples, dict(result.details)
            if image.black_level or sensor.has_dark_name(self._first.name):
                found = [sample.unevenness() for sample in samples]
                image = replace(
                    image, black_level=image.black_level or tuple(f.level for f in found)
                )
                details["sensor"] = dict(
                    zip(image.channels, map(sensor.dark_figures, found), strict=True)
                )
            result = replace(result, noise=_with_tails(result.noise, samples), details=details)
        model = to_model(result, stack.planes, image, "burst", {"size": self._size})
        model.maps = stack.moments.maps() if stack.moments else None
        return model

    def _continues(self, stack: Stack, frame: Frame) -> bool:
        assert self._leader is not None
        flicker = _FLICKER if stack.count == 1 else 0.0
        return self._kind == "burst" or _near(self._leader, frame, flicker)

    def _open(self, frame: Frame) -> None:
        self._leader = _without_pixels(frame)
        try:
            if self._kind == "flat":
                self._flats.add(screen_image(frame.image, self._threads), frame.name)
                return
            stack = Stack(frame, self._size, self._threads, self._maps)
            if self._kind == "auto":
                self._flats.add(stack.planes, frame.name)
            self._stack = stack
        except InsufficientDataError as error:
            if self._kind == "burst":
                raise
            self._blank += 1
            self._why_blank = str(error)

    def _close(self) -> None:
        stack, self._stack = self._stack, None
        if stack is None or self._leader is None:
            return
        if stack.count == 1:
            self._unpaired += 1
        elif levels := pairs.levels_of(stack, self._leader.name, self._threads):
            self._pairs.append(levels)
            if self._darkest is None or self._leader.level < self._darkest.level:
                self._darkest = _Darkest(self._leader.level, stack.pixel_samples, stack.moments)
            self._moved += stack.moved if all(level.is_usable for level in levels) else 0
        else:
            self._blank += stack.count
            self._why_blank = "no block is usable in both frames of any pair"

    def _sensor_model(
        self, kind: str, exposures: list[list[Level]], image: Image, warnings: list[NoiseWarning]
    ) -> NoiseModel:
        by_channel = list(zip(*exposures, strict=True))
        noise, planes = zip(*map(channel_noise, image.channels, by_channel), strict=True)
        curves = [channel.curve for channel in noise]
        if image.black_level is None and all(sensor.darkest(c).is_usable for c in by_channel):
            named = sensor.is_named_dark(by_channel[0])
            if named or all(map(sensor.looks_dark, by_channel, curves)):
                black = tuple(sensor.darkest(levels).mean("intensity") for levels in by_channel)
                image = replace(image, black_level=black)
                if not named:
                    finding = f"{meaning('assumed-dark')}, at {np.mean(black):.5g}"
                    warnings.append(make_warning("assumed-dark", finding))
        details: dict[str, Any] = {
            "frames": self._frames,
            "exposures": sum(any(level.is_usable for level in levels) for levels in exposures),
            "saturated_frames": self._blank,
            "sensor": {
                name: sensor.figures(levels, curve, black_level, kind == "pairs", self._blank > 0)
                for name, levels, curve, black_level in zip(
                    image.channels,
                    by_channel,
                    curves,
                    image.black_level or [None] * len(curves),
                    strict=True,
                )
            },
        }
        if kind == "flat" and any("prnu" in found for found in details["sensor"].values()):
            warnings.append(make_warning("fixed-pattern"))
        darkest = self._darkest if kind == "pairs" else None
        if darkest and all("dark_mean" in found for found in details["sensor"].values()):
            noise = _with_tails(noise, darkest.samples)
        if self._maps and not darkest:
            raise InputError(
                "maps need two or more frames at one exposure, and these are single flats"
            )
        result = Measurement(noise, warnings=warnings, details=details)
        model = to_model(result, planes, image, kind, {"size": self._size})
        model.maps = darkest.moments.maps() if darkest and darkest.moments else None
        return model


def _may_be_dark(noise: ChannelNoise, plane: ScreenedPlane, black: float | None) -> bool:
    """By the blocks' means, since the pixels of a dark frame may differ far more than they vary."""
    curve = stored_curve(noise.curve, plane)
    return may_be_dark(curve.intensity[0], curve.intensity[-1], curve.variance.max(), black)


def _with_tails(
    noise: Sequence[ChannelNoise], samples: Sequence[PixelSample]
) -> tuple[ChannelNoise, ...]:
    return tuple(replace(n, read_shape=s.read_shape) for n, s in zip(noise, samples, strict=True))


def _near(first: Frame, frame: Frame, share: float) -> bool:
    allowed = max(_SAME_LEVEL * first.roughness, share * first.signal)
    return abs(frame.level - first.level) <= allowed


def _without_pixels(frame: Frame) -> Frame:
    shape_only = np.broadcast_to(np.uint8(0), frame.image.pixels.shape)
    image = replace(frame.image, pixels=shape_only, mask=None, alpha=None)
    return replace(frame, image=image, planes=[], cells=[])
