"""From light to raw counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.random import Rng, generator
from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.model.contents import formula_noise
from noisecurve.model.noise_model import NoiseModel
from noisecurve.simulate.scenes import light

_CHUNK = 1 << 16
_MOST_ELECTRONS = 1e15


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Poisson photon noise and Gaussian read noise. Light of 1 reaches the white level.

    Attributes
    ----------
    gain : counts per electron; 0 leaves only read noise.
    read_noise : its standard deviation, in counts.
    black_level, white_level : in counts.
    clip : whether counts are held between 0 and the white level.
    quantise : whether they are rounded, which adds 1/12 to the variance.
    prnu : the relative standard deviation of the pixels' sensitivity.
    hot_pixels : the share of pixels that read far too high.
    pattern_seed : fixes the sensitivities and hot pixels, which are the same in every frame.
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

    def __post_init__(self) -> None:
        checks.number("gain", self.gain, 0)
        checks.number("read_noise", self.read_noise, 0)
        black = checks.number("black_level", self.black_level, 0)
        checks.number("white_level", self.white_level, black, 2**24, above=True)
        checks.number("prnu", self.prnu, 0, 1)
        checks.number("hot_pixels", self.hot_pixels, 0, 1)
        checks.integer("pattern_seed", self.pattern_seed, 0)
        if self.quantise and self.white_level < 2:
            raise InputError("a white level below 2 needs quantise=False")

    @property
    def model(self) -> NoiseModel:
        """The true noise of one frame away from clipping, with rounding and PRNU."""
        constant = self.read_noise**2 + (1 / 12 if self.quantise else 0)
        formula = (float(constant), float(self.gain)) + ((self.prnu**2,) if self.prnu else ())
        noise = formula_noise(formula, float(self.black_level), float(self.white_level))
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
        seeds = np.random.SeedSequence(self.pattern_seed, spawn_key=(2**31,)).spawn(2)
        sensitivities, defects = (np.random.default_rng(seed) for seed in seeds)
        for start in range(0, pixels.size, _CHUNK):
            counts = pixels[start : start + _CHUNK].astype(np.float64) * self._span
            if self.prnu:
                counts *= np.maximum(sensitivities.normal(1, self.prnu, counts.size), 0)
            if self.hot_pixels:
                hot = np.flatnonzero(defects.random(counts.size) < self.hot_pixels)
                counts[hot] += defects.uniform(0.25, 1, hot.size) * self._span
            frame[start : start + _CHUNK] = self._read_out(counts, random)
        return frame.reshape(scene.shape)

    @property
    def _span(self) -> float:
        return self.white_level - self.black_level

    def _read_out(self, counts: Array, random: np.random.Generator) -> Array:
        if self.gain:
            counts = random.poisson(counts / self.gain) * float(self.gain)
        counts += random.normal(self.black_level, self.read_noise, counts.size)
        if self.quantise:
            counts = np.rint(counts)
        return np.clip(counts, 0, self.white_level) if self.clip else counts
