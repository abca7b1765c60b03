"""One camera's figures at any ISO, fitted to its shots."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noisecurve._common.statistics import NORMAL_95
from noisecurve.model.contents import sensor_noise
from noisecurve.model.data_sheet import Estimate
from noisecurve.model.noise_model import NoiseModel
from noisecurve.profile import trends
from noisecurve.profile.shots import Shot
from noisecurve.profile.trends import Points

# A shot with a warning counts as if its errors were this many times as large.
_DOUBT = 3.0
_NOISES = "read_noise", "row_noise", "column_noise"
# A channel within this share of green's scale was not scaled by the camera.
_UNSCALED = 0.02


class Camera:
    """Some of `shots` must have a gain.

    Attributes
    ----------
    isos : those of the shots that have one, in order.
    dual_gain : the ISOs between which the read noise steps down, or None.
    """

    def __init__(self, shots: Sequence[Shot]) -> None:
        self.shots = sorted(shots, key=lambda shot: shot.iso)
        self._sure = [shot for shot in self.shots if shot.has_gain]
        self.isos = sorted({shot.iso for shot in self._sure})
        self._gain = trends.gain_trend(trends.by_iso(self._points("gain")))
        noises = {name: trends.by_iso(p) for name in _NOISES if (p := self._points(name)).stop.size}
        gap = trends.find_step(noises["read_noise"], self._gain)
        self.dual_gain = gap and (round(2 ** gap[0], 6), round(2 ** gap[1], 6))
        self._step = sum(gap) / 2 if gap else math.inf
        self._noises = {
            name: trends.noise_trend(p, self._gain, self._step) for name, p in noises.items()
        }
        _, *prnu = self._points("prnu")
        self._prnu = trends.robust_mean(*prnu) if prnu[0].size else None
        scales = np.median([shot.scales for shot in self._sure], axis=0)
        self._scales = np.where(np.abs(scales - 1) > _UNSCALED, scales, 1).tolist()

    def figures(self, iso: float, random: np.random.Generator | None = None) -> dict[str, Estimate]:
        """With `random`, each value is drawn from its uncertainty."""

        def limits(value: float, stderr: float) -> tuple[float, float, float]:
            drawn = (
                value + stderr * float(np.clip(random.normal(), -NORMAL_95, NORMAL_95))
                if random
                else value
            )
            return drawn, value - NORMAL_95 * stderr, value + NORMAL_95 * stderr

        stop = math.log2(iso)
        found = {"gain": Estimate(*map(math.exp, limits(*self._gain.at(stop, False))))}
        if self._prnu:
            found["prnu"] = Estimate.root(*limits(*self._prnu))
        above = stop > self._step
        in_gap = self.dual_gain and self.dual_gain[0] < iso < self.dual_gain[1]
        for name, trend in self._noises.items():
            value, low, high = limits(*trend.at(stop, above))
            if in_gap:  # The step may lie on either side of this ISO.
                _, other_low, other_high = limits(*trend.at(stop, not above))
                low, high = min(low, other_low), max(high, other_high)
            found[name] = Estimate.root(value, low, high)
        return found

    def model(self, iso: float, figures: Mapping[str, Estimate]) -> NoiseModel:
        """With the levels of the nearest shot, since some cameras move them with ISO."""
        shot = min(self._sure, key=lambda shot: (abs(math.log(shot.iso / iso)), len(shot.doubts)))
        read, gain, prnu, rows, columns = (
            figures[name].value if name in figures else 0.0
            for name in ("read_noise", "gain", "prnu", "row_noise", "column_noise")
        )
        noise = []
        for index, (name, scale) in enumerate(zip(shot.channels, self._scales, strict=True)):
            channel = sensor_noise(
                (read * scale, gain * scale, prnu),
                shot.black_level[index],
                shot.white_level[index] if shot.white_level else None,
                lines=(rows * scale, columns * scale),
                step=shot.step,
                read_shape=self._read_shape(iso),
            )
            noise.append(channel.named(name))
        metadata: dict[str, Any] = {
            "make": shot.make,
            "model": shot.model,
            "bit_depth": shot.bit_depth,
        }
        metadata |= {"iso": iso, "format": "raw", "cfa": shot.cfa and list(shot.cfa)}
        return NoiseModel(
            noise,
            method="profile",
            metadata={key: value for key, value in metadata.items() if value},
            details={"intervals": {name: list(figure[1:]) for name, figure in figures.items()}},
        )

    def _read_shape(self, iso: float) -> float | None:
        """Between those of any dark frames."""
        darks = [
            (math.log(shot.iso), shot.read_shape)
            for shot in self.shots
            if shot.read_shape is not None
        ]
        return float(np.interp(math.log(iso), *np.array(darks).T)) if darks else None

    def _points(self, name: str) -> Points:
        """Of the gain's logarithm, or another figure's square: their errors are about normal."""
        rows = []
        for shot in self._sure if name in ("gain", "prnu") else self.shots:
            value, low, high = shot.figures[name]
            if name == "gain":
                value, stderr = math.log(value), math.log(high / low) / (2 * NORMAL_95)
            elif high > 0 and (shot.has_gain or not math.isnan(value)):
                value = 0.0 if math.isnan(value) else value**2
                stderr = max(high**2 - value, value - low**2) / NORMAL_95
            else:
                continue
            stderr = max(stderr, 1e-6 * abs(value), 1e-30)
            rows.append((math.log2(shot.iso), value, stderr * (_DOUBT if shot.doubts else 1)))
        return Points(*np.array(rows, float).reshape(-1, 3).T)
