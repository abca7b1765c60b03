"""From light to raw counts."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.random import Rng, generator
from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.model.contents import sensor_noise
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.readout import READ_SHAPES
from noisecurve.model.tails import tukey_quantile, tukey_sigma
from noisecurve.simulate.scenes import light

_CHUNK = 1 << 16
_MOST_ELECTRONS = 1e15


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Poisson photon noise, read noise and fixed patterns. Light of 1 reaches the white level.

    Attributes
    ----------
    gain : counts per electron; 0 leaves only read noise.
    read_noise : its standard deviation, in counts.
    black_level, white_level : in counts.
    clip : whether counts are held between 0 and the white level.
    quantise : whether they are rounded, which adds 1/12 to the variance.
    prnu : the relative standard deviation of the pixels' sensitivity.
    hot_pixels : the share of pixels that read far too high.
    pattern_seed : fixes the sensitivities, dark offsets and hot pixels, which are the same in
        every frame.
    row_noise, column_noise : the standard deviation of an offset that a line's pixels share, drawn
        anew for each frame. The rows and columns are a scene's first two axes.
    dsnu : the standard deviation of the pixels' fixed dark offsets, in counts.
    read_shape : Tukey's lambda for the read noise, from -0.45 to 1; None for normal noise.
    codes : how many values can be stored, if they are companded: their step then grows from one at
        black with the root of the signal. None stores every whole number.
    """

    gain: float = 2.0
    read_noise: float = 4.0
    black_level: float = 512
    white_level: float = 16383
    clip: bool = True
    quantise: bool = True
    prnu: float = 0.0
    hot_pixels: float = 0.0
    pattern_seed: int = 0
    row_noise: float = 0.0
    column_noise: float = 0.0
    dsnu: float = 0.0
    read_shape: float | None = None
    codes: int | None = None

    def __post_init__(self) -> None:
        checks.number("gain", self.gain, 0)
        checks.number("read_noise", self.read_noise, 0)
        black = checks.number("black_level", self.black_level, 0)
        checks.number("white_level", self.white_level, black, 2**24, above=True)
        checks.number("prnu", self.prnu, 0, 1)
        checks.number("hot_pixels", self.hot_pixels, 0, 1)
        checks.integer("pattern_seed", self.pattern_seed, 0)
        for name in "row_noise", "column_noise", "dsnu":
            checks.number(name, getattr(self, name), 0)
        if self.read_shape is not None:
            checks.number("read_shape", self.read_shape, *READ_SHAPES)
        if self.codes is not None:
            checks.integer("codes", self.codes, 2, max(int(self._span) - 1, 2))
            if not self.quantise:
                raise InputError("companded values are rounded: codes needs quantise=True")
        if self.quantise and self.white_level < 2:
            raise InputError("a white level below 2 needs quantise=False")

    @property
    def model(self) -> NoiseModel:
        """The true noise of one frame away from clipping, with rounding and fixed patterns."""
        # A companded step's square is 1 + 4 * bend * signal.
        slope = self.gain + self._bend / 3
        noise = sensor_noise(
            (math.hypot(self.read_noise, self.dsnu), slope, self.prnu),
            float(self.black_level),
            float(self.white_level),
            lines=(self.row_noise, self.column_noise),
            step=float(self.quantise),
            read_shape=self.read_shape,
        )
        return NoiseModel([noise], method="poisson-gaussian")

    def clean(self, scene: ArrayLike) -> Array:
        """The counts without noise, rounding or fixed patterns, as float32."""
        counts = light(scene) * np.float32(self._span) + np.float32(self.black_level)
        return np.minimum(counts, np.float32(self.white_level)) if self.clip else counts

    def capture(self, scene: ArrayLike, rng: Rng = None) -> Array:
        """One frame in the scene's shape: uint16 if it is rounded and clipped to 16 bits or less,
        else float32."""
        scene, random = light(scene), generator(rng)
        if self.gain and float(scene.max()) * self._span > _MOST_ELECTRONS * self.gain:
            raise InputError("the gain is too small to count electrons: use gain=0")
        whole = self.quantise and self.clip and self.white_level < 2**16
        pixels, frame = scene.ravel(), np.empty(scene.size, np.uint16 if whole else np.float32)
        # A key of its own, so that the patterns never repeat the noise of an equal seed.
        seeds = np.random.SeedSequence(self.pattern_seed, spawn_key=(2**31,)).spawn(3)
        sensitivities, defects, darks = (np.random.default_rng(seed) for seed in seeds)
        bands = self._bands(scene.shape, random)
        for start in range(0, pixels.size, _CHUNK):
            counts = pixels[start : start + _CHUNK].astype(np.float64) * self._span
            if self.prnu:
                counts *= np.maximum(sensitivities.normal(1, self.prnu, counts.size), 0)
            if self.hot_pixels:
                hot = np.flatnonzero(defects.random(counts.size) < self.hot_pixels)
                counts[hot] += defects.uniform(0.25, 1, hot.size) * self._span
            offsets = darks.normal(0, self.dsnu, counts.size) if self.dsnu else 0.0
            if bands is not None:
                offsets += bands[start : start + _CHUNK]
            frame[start : start + _CHUNK] = self._read_out(counts, offsets, random)
        return frame.reshape(scene.shape)

    @property
    def _span(self) -> float:
        return self.white_level - self.black_level

    @property
    def _bend(self) -> float:
        """Code k stands for a signal of k + bend * k**2."""
        return 0.0 if self.codes is None else (self._span - self.codes) / self.codes**2

    def _bands(self, shape: tuple[int, ...], random: np.random.Generator) -> Array | None:
        """Each pixel's row and column offsets, flattened."""
        if not (self.row_noise or self.column_noise):
            return None
        if len(shape) < 2:
            raise InputError(f"row and column noise need an image, not shape {shape}")
        rows = random.normal(0, self.row_noise, (shape[0], 1)).astype(np.float32)
        columns = random.normal(0, self.column_noise, shape[1]).astype(np.float32)
        return np.repeat(rows + columns, math.prod(shape[2:]))

    def _read_out(
        self, counts: Array, offsets: Array | float, random: np.random.Generator
    ) -> Array:
        if self.gain:
            counts = random.poisson(counts / self.gain) * float(self.gain)
        if self.read_shape is None:
            counts += random.normal(self.black_level, self.read_noise, counts.size) + offsets
        else:
            tails = tukey_quantile(random.uniform(2**-53, 1, counts.size), self.read_shape)
            counts += (
                self.black_level + self.read_noise / tukey_sigma(self.read_shape) * tails + offsets
            )
        if bend := self._bend:
            signal = counts - self.black_level
            code = np.rint(2 * signal / (1 + np.sqrt(1 + 4 * bend * np.maximum(signal, 0))))
            counts = self.black_level + code + bend * np.maximum(code, 0) ** 2
        if self.quantise:
            counts = np.rint(counts)
        return np.clip(counts, 0, self.white_level) if self.clip else counts
