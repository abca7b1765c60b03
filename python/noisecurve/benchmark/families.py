"""The scoreboard's simulated families. Each gives a photograph, from 0 to 255, one kind of noise.

The default estimator was fitted on none of these functions, but on a wider mixture that includes
noise like that of most. The families in `HELD_OUT` have no likeness in it.
"""

from collections.abc import Callable

import numpy as np

from noisecurve._common.types import Array
from noisecurve.benchmark import noises
from noisecurve.benchmark.noises import Case, Rng, Transfer, additive, filtered, gaussian, normal
from noisecurve.simulate import Camera, Sensor

Family = Callable[[Array, Rng], Case]


def _sigma(rng: Rng) -> float:
    return float(rng.choice([5, 10, 20]))


def _filtered_by(draw: Callable[[Rng], Transfer]) -> Family:
    return lambda clean, rng: additive(clean, _sigma(rng), filtered(clean.shape, rng, draw(rng)))


def _field(draw: Callable[[tuple[int, ...], Rng], Array]) -> Family:
    return lambda clean, rng: additive(clean, _sigma(rng), draw(clean.shape, rng))


def _blur(rng: Rng) -> Transfer:
    width = float(rng.choice([0.4, 0.5, 0.7, 1, 1.4, 2]))
    return gaussian(width, width)


def _along_one_axis(rng: Rng) -> Transfer:
    """Each pixel keeps a share of the noise before it, as after a slow amplifier."""
    kernel = rng.uniform(0.25, 0.8) ** np.arange(24)[None]
    return noises.convolution(kernel.T if rng.random() < 0.5 else kernel)


def _box(rng: Rng) -> Transfer:
    return noises.convolution(np.ones([rng.integers(2, 5)] * 2))


def _diagonal(rng: Rng) -> Transfer:
    return gaussian(rng.uniform(1, 2), 0.5, rng.uniform(0.5, 1.1))


def _rotated(shape: tuple[int, ...], rng: Rng) -> Array:
    """White noise after an image was turned by interpolation, as in registration."""
    from scipy.ndimage import rotate

    side, (height, width) = int(np.hypot(shape[0], shape[1])) + 2, shape[:2]
    turned = rotate(
        normal((side, side, *shape[2:]), rng), rng.uniform(5, 45), reshape=False, order=1
    )
    middle = turned[(side - height) // 2 :, (side - width) // 2 :][:height, :width]
    return middle / middle.std()


def _enlarged(shape: tuple[int, ...], rng: Rng) -> Array:
    return noises.enlarged(shape, rng, rng.uniform(1.2, 3), rng.choice(["bilinear", "bicubic"]))


def _demosaiced(shape: tuple[int, ...], rng: Rng) -> Array:
    return noises.demosaiced(shape, rng, rng.choice(["bilinear", "malvar"]))


def _photons(clean: Array, rng: Rng) -> Case:
    light = np.square(clean) / np.square(clean).mean()
    return noises.photons(light * np.float32(rng.choice([0.1, 0.3, 1, 5, 30])), rng)


def _rician(clean: Array, rng: Rng) -> Case:
    sigma = _sigma(rng)
    return noises.from_repeats(
        lambda: np.hypot(clean + sigma * normal(clean.shape, rng), sigma * normal(clean.shape, rng))
    )


def _hard_clipping(clean: Array, rng: Rng) -> Case:
    shifted = clean + rng.choice([-50, 70])
    return additive(shifted, _sigma(rng), normal(clean.shape, rng), white_level=255)


def _soft_clipping(clean: Array, rng: Rng) -> Case:
    sigma, knee, side = _sigma(rng), np.median(clean), rng.choice([-1, 1]).item()

    def shoot() -> Array:
        beyond = side * (clean + sigma * normal(clean.shape, rng) - knee)
        return knee + side * np.where(beyond > 0, 60 * np.tanh(beyond / 60), beyond)

    return noises.from_repeats(shoot)


def _jpeg(clean: Array, rng: Rng) -> Case:
    sigma, quality = _sigma(rng), int(rng.choice([75, 85, 95]))
    return noises.from_repeats(
        lambda: noises.jpeg(clean + sigma * normal(clean.shape, rng), quality)
    )


def _camera(clean: Array, rng: Rng) -> Case:
    sensor = Sensor(gain=float(rng.choice([8, 20, 50])), read_noise=20)
    camera = Camera(sensor=sensor, jpeg_quality=int(rng.choice([80, 92, 97])))
    return noises.from_repeats(lambda: camera.capture(0.01 + 0.9 * (clean / 255) ** 2.2, rng))


FAMILIES: dict[str, Family] = {
    "white": _field(normal),
    "blurred": _filtered_by(_blur),
    "diagonal": _filtered_by(_diagonal),
    "resampled": _field(_enlarged),
    "demosaiced": _field(_demosaiced),
    "photons": _photons,
    "heavy tails": _field(lambda shape, rng: noises.student(shape, rng, 5)),
    "speckle": lambda clean, rng: noises.speckle(clean + 1, rng, float(rng.choice([1, 4, 16]))),
    "hard clipping": _hard_clipping,
    "JPEG": _jpeg,
    "camera": _camera,
    "one-directional": _filtered_by(_along_one_axis),
    "box-filtered": _filtered_by(_box),
    "rotated": _field(_rotated),
    "Rician": _rician,
    "soft clipping": _soft_clipping,
}
HELD_OUT = ("one-directional", "box-filtered", "rotated", "Rician", "soft clipping")
