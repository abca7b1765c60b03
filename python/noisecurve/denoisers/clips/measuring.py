"""The noise of each stretch of a clip, measured on the way."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, takewhile
from typing import Any

import numpy as np

from noisecurve.denoisers import models
from noisecurve.denoisers.clips.shots import Shot
from noisecurve.errors import InsufficientDataError, NoiseWarning
from noisecurve.io.video.frame import Frame
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources.clips import Clip
from noisecurve.video.estimate import measure_frames
from noisecurve.video.options import parse

# A measurement takes about this many pixels' worth of frames, within these numbers of them.
_PIXELS, _FEWEST_FRAMES, _MOST_FRAMES = 3e6, 2, 8
_REVIEW = 48  # frames between measurements within a scene
_CHANGE = 1.15  # a ratio of sigmas that is more than the scatter of measurements
# The difference of such frames lacks part of the noise that each of them shows.
_NOT_INDEPENDENT = {"copied-noise", "inter-coded"}


class BlindModels:
    """Gives each shot a model, which changes only where the noise does.

    `warnings` gathers those of the models that were used.
    """

    def __init__(self, options: Mapping[str, Any], threads: int) -> None:
        self._options, self._threads = parse(options), threads
        self._asked_for = bool(options)
        self.warnings: list[NoiseWarning] = []

    def __call__(self, shots: Iterable[Shot]) -> Iterator[Shot]:
        ahead: deque[Shot] = deque()
        model, due = None, 0
        for arrival in chain(shots, [None]):
            if arrival:
                ahead.append(arrival)
            while ahead:
                if due == 0 or ahead[0].opens_scene:
                    later = takewhile(lambda shot: not shot.opens_scene, list(ahead)[1:])
                    frames = [shot.frame for shot in (ahead[0], *later)]
                    if arrival and len(ahead) == len(frames) < _frames_needed(frames[0]):
                        break
                    found = self._measured(frames)
                    due = _REVIEW if found else len(frames)
                    if found and (model is None or _differ(found, model)):
                        model = found
                        self.warnings += found.warnings
                ahead[0].model = model
                due -= 1
                yield ahead.popleft()

    def _measured(self, frames: Sequence[Frame]) -> NoiseModel | None:
        """From the frames' differences; or from the first alone, if that shows noise they lack."""
        found = []
        with suppress(InsufficientDataError):
            clip = Clip((frame for frame in frames), len(frames))
            model = measure_frames(clip, self._options, self._threads)
            found.append(models.completed(model, channel_names(frames[0])))
        codes = {warning.code for model in found for warning in model.warnings}
        if not found or (codes & _NOT_INDEPENDENT and not self._asked_for):
            parts = [models.measured([image], self._threads) for image in frames[0].images]
            found.append(models.joined(parts))
        loudest = max(found, key=_total_variance)
        return loudest if _total_variance(loudest) else None


def _total_variance(model: NoiseModel) -> float:
    return sum(noise.mean_variance() for noise in noise_of(model))


def channel_names(frame: Frame) -> list[str]:
    return [name for image in frame.images for name in image.channels]


def _frames_needed(frame: Frame) -> int:
    height, width = frame.images[0].pixels.shape[:2]
    return int(np.clip(1 + _PIXELS / (height * width), _FEWEST_FRAMES, _MOST_FRAMES))


def _differ(new: NoiseModel, old: NoiseModel) -> bool:
    """Whether any channel's sigma has changed, at the intensities that the new frames have."""
    if new.channels != old.channels:
        return True
    for now, before in zip(noise_of(new), noise_of(old), strict=True):
        at = now.quantiles if now.quantiles.size else np.zeros(1)
        first, second = (np.sqrt(noise.variance(at)) for noise in (now, before))
        if np.maximum(first, second).mean() > _CHANGE * np.minimum(first, second).mean():
            return True
    return False
