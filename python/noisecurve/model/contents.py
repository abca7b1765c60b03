"""What a model holds. The modules behind `NoiseModel`'s methods need no more than this."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import ChannelKey, Floats
from noisecurve._version import __version__
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.channel import ChannelNoise

COARSEST_SCALE = 16


class ModelContents:
    def __init__(
        self,
        noise: Iterable[ChannelNoise],
        *,
        method: str,
        options: Mapping[str, Any] | None = None,
        correlations: Iterable[Floats] = (),
        metadata: Mapping[str, Any] | None = None,
        details: Mapping[str, Any] | None = None,
        warnings: Iterable[NoiseWarning] = (),
        parts: Iterable[Self] = (),
        version: str = __version__,
    ) -> None:
        self._noise = tuple(noise)
        self._correlations = tuple(correlations)
        self.channels = tuple(channel.name for channel in self._noise)
        self.method = method
        self.options = dict(options or {})
        self.metadata = dict(metadata or {})
        self.details = dict(details or {})
        self.warnings = list(dict.fromkeys(warnings))
        self.parts: Sequence[Self] = list(parts)
        self.version = version

    def correlation(self, scale: int = 0) -> Floats:
        """The correlation of the noise between channels; NaN where it was not measured."""
        scale = checks.integer("scale", scale, 0, COARSEST_SCALE)
        if self._correlations and not any(noise.spectra for noise in self._noise):
            scale = 0  # White noise is alike at every scale.
        if scale < len(self._correlations):
            return self._correlations[scale].copy()
        return np.where(np.eye(len(self.channels), dtype=bool), 1.0, np.nan)

    def _channel(self, channel: ChannelKey) -> ChannelNoise:
        if len(self._noise) == 1 and isinstance(channel, str | int | np.integer):
            return self._noise[0]  # A one-channel model applies to every channel.
        return self._noise[checks.channel_index(self.channels, channel)]

    def _for_channels(self, names: Sequence[str]) -> list[ChannelNoise]:
        """The noise of each channel of an image: by name, else in order."""
        if len(self._noise) == 1 or set(names) <= set(self.channels):
            return [self._channel(name) for name in names]
        unnamed = names[0] == "C0" or self.channels[0] == "C0"
        if unnamed and len(names) == len(self.channels):
            return list(self._noise)
        raise InputError(
            f"the model is for channels {', '.join(self.channels)}, "
            f"but the image has {', '.join(names)}"
        )
