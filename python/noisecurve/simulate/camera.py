"""From light to a finished photograph."""

import io
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.random import Rng
from noisecurve._common.types import Array
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import Cfa
from noisecurve.simulate import mosaics
from noisecurve.simulate.scenes import blurred, light
from noisecurve.simulate.sensor import Sensor

# Rows sum to one, so grey stays grey.
_CAMERA_TO_DISPLAY = np.array([[1.6, -0.45, -0.15], [-0.2, 1.5, -0.3], [0.0, -0.5, 1.5]], "f4")
# Below this the tone curve is straight, as in sRGB: a pure power has infinite slope at black.
_TOE = 0.003
_SUBSAMPLINGS = ("4:4:4", "4:2:2", "4:2:0")


@dataclass(frozen=True, kw_only=True)
class Camera:
    """A sensor and the processing after it, which makes noise correlated and non-linear.

    The attributes are the stages, in order. A grey scene skips those that need colour.

    Attributes
    ----------
    sensor : adds the noise.
    cfa : the filter pattern; None measures every colour at every pixel.
    white_balance : the gains for R, G and B. The sensor sees that much less of each.
    demosaic : "malvar" (Bayer only) or "bilinear".
    colour_matrix : whether the sensor's colours overlap and are unmixed afterwards.
    gamma : of the tone curve; 1 is linear.
    sharpen : the amount of unsharp masking, with a radius of one pixel; 0 for none.
    quantise : whether the result is uint8, or float32 on the same scale of 0 to 255.
    jpeg_quality : 1 to 100, or None for no compression. It needs `quantise`.
    subsampling : of the JPEG's chroma: "4:4:4", "4:2:2" or "4:2:0".
    """

    sensor: Sensor = field(default_factory=lambda: Sensor(gain=8.0, read_noise=12.0))
    cfa: Cfa = "RGGB"
    white_balance: tuple[float, float, float] = (2.0, 1.0, 1.5)
    demosaic: str = "malvar"
    colour_matrix: bool = True
    gamma: float = 2.2
    sharpen: float = 0.5
    quantise: bool = True
    jpeg_quality: int | None = 92
    subsampling: str = "4:2:0"

    def __post_init__(self) -> None:
        if not isinstance(self.sensor, Sensor):
            raise InputError(f"sensor must be a Sensor, not a {type(self.sensor).__name__}")
        checks.choice("demosaic", self.demosaic, mosaics.DEMOSAICS)
        checks.choice("subsampling", self.subsampling, _SUBSAMPLINGS)
        bayer = self.cfa is None or mosaics.is_bayer(mosaics.site_colours(self.cfa))
        if self.demosaic == "malvar" and not bayer:
            raise InputError('this cfa is not a Bayer pattern: pass demosaic="bilinear"')
        if np.shape(self.white_balance) != (3,):
            raise InputError("white_balance must be three gains, for R, G and B")
        for gain in self.white_balance:
            checks.number("white_balance", gain, 0, above=True)
        checks.number("gamma", self.gamma, 0.1, 10)
        checks.number("sharpen", self.sharpen, 0)
        if self.jpeg_quality is not None:
            checks.integer("jpeg_quality", self.jpeg_quality, 1, 100)
            if not self.quantise:
                raise InputError("a JPEG has 8 bits: with quantise=False pass jpeg_quality=None")

    def raw(self, scene: ArrayLike, rng: Rng = None) -> Array:
        """The sensor's noisy counts, before any processing."""
        return self.sensor.capture(self._on_sensor(light(scene)), rng)

    def capture(self, scene: ArrayLike, rng: Rng = None) -> Array:
        """The noisy photograph of an (H, W) or (H, W, 3) scene, in the scene's shape."""
        scene = light(scene)
        return self._finish(self._render(self.raw(scene, rng), colour=scene.ndim == 3))

    def clean(self, scene: ArrayLike) -> Array:
        """The photograph without noise, rounding or compression: float32 from 0 to 255."""
        scene = light(scene)
        return self._render(self.sensor.clean(self._on_sensor(scene)), colour=scene.ndim == 3)

    def develop(self, raw: ArrayLike) -> Array:
        """Processes counts at the sensor's levels: a mosaic, unless `cfa` is None."""
        counts = real_array(raw, "the raw image")
        _check_shape(counts)
        return self._finish(self._render(counts, colour=counts.ndim == 3 or self.cfa is not None))

    def _on_sensor(self, scene: Array) -> Array:
        _check_shape(scene)
        if scene.ndim == 2:
            return scene
        if self.colour_matrix:
            scene = scene @ np.linalg.inv(_CAMERA_TO_DISPLAY).T
        scene = scene / np.array(self.white_balance, np.float32)
        return scene if self.cfa is None else mosaics.mosaic(scene, self.cfa)

    def _render(self, counts: Array, *, colour: bool) -> Array:
        black, white = float(self.sensor.black_level), float(self.sensor.white_level)
        image = (counts.astype(np.float32) - black) / (white - black)
        gains = np.array(self.white_balance, np.float32)
        if colour and image.ndim == 2:
            image = image * mosaics.mosaic(np.broadcast_to(gains, (*image.shape, 3)), self.cfa)
            image = mosaics.demosaic(image, mosaics.site_colours(self.cfa), self.demosaic)
        elif colour:
            image *= gains
        if colour and self.colour_matrix:
            image = np.minimum(image, 1) @ _CAMERA_TO_DISPLAY.T
        image = np.clip(image, 0, 1)
        if self.gamma != 1:
            image = _tone_curve(image, 1 / float(self.gamma))
        if self.sharpen:
            image += self.sharpen * (image - blurred(image, 1.0))
        return np.clip(image, 0, 1) * 255

    def _finish(self, image: Array) -> Array:
        if not self.quantise:
            return image
        pixels = np.rint(image).astype(np.uint8)
        if self.jpeg_quality is None:
            return pixels
        from PIL import Image

        file = io.BytesIO()
        chroma = {"subsampling": self.subsampling} if pixels.ndim == 3 else {}
        Image.fromarray(pixels).save(file, "JPEG", quality=int(self.jpeg_quality), **chroma)
        return np.array(Image.open(file))


def _check_shape(image: Array) -> None:
    if image.size == 0 or image.ndim < 2 or image.shape[2:] not in ((), (3,)):
        raise InputError(f"a camera takes (H, W) or (H, W, 3), not shape {image.shape}")


def _tone_curve(linear: Array, power: float) -> Array:
    """A power, continued below the toe by its tangent, and scaled to run from 0 to 1."""
    slope, at_black = power * _TOE ** (power - 1), (1 - power) * _TOE**power
    curve = np.maximum(linear, _TOE) ** power + slope * np.minimum(linear - _TOE, 0)
    return (curve - at_black) / (1 - at_black)
