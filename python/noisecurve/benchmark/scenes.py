"""Noise-free scenes from several fields, as float32 from 0 to 1."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from noisecurve._common.types import Array
from noisecurve.simulate import dead_leaves, grey_chart
from noisecurve.simulate.scenes import blurred

Shape = tuple[int, int]


def fractal_field(shape: Shape, rng: np.random.Generator, slope: float) -> Array:
    """Normal values of unit variance, whose amplitude falls as frequency to the power `slope`."""
    height, width = (fft.next_fast_len(side, real=True) for side in shape)
    frequency = np.hypot(fft.fftfreq(height)[:, None], fft.rfftfreq(width), dtype=np.float32)
    spectrum = fft.rfft2(rng.standard_normal((height, width), np.float32))
    spectrum *= np.maximum(frequency, 1 / max(shape)) ** -slope
    field = fft.irfft2(spectrum, (height, width))[: shape[0], : shape[1]]
    return (field - field.mean()) / field.std()


def leaves(shape: Shape, rng: np.random.Generator) -> Array:
    radius, blur = rng.uniform(4, 24), rng.uniform(0.4, 1.5)
    return dead_leaves(shape, rng, min_radius=radius, blur=blur) ** 0.5


def chart(shape: Shape, rng: np.random.Generator) -> Array:
    rows, cols = rng.integers(1, 7, 2).tolist()
    return grey_chart(shape, patches=(rows, cols), blur=rng.uniform(0.4, 1.5)) ** 0.5


def ramp(shape: Shape, rng: np.random.Generator) -> Array:
    down, across = (np.linspace(0, rng.uniform(0, 1), side, dtype="f4") for side in shape)
    return _stretched(down[:, None] + across)


def terrain(shape: Shape, rng: np.random.Generator) -> Array:
    """A fractal whose roughness comes and goes."""
    roughness = np.exp(rng.uniform(0, 1.5) * fractal_field(shape, rng, 2))
    detail = roughness * fractal_field(shape, rng, rng.uniform(0.8, 1.6))
    return _stretched(fractal_field(shape, rng, 2) + rng.uniform(0.05, 0.5) * detail)


def cells(shape: Shape, rng: np.random.Generator) -> Array:
    """Fluorescent bodies with fibres in them, on a dark ground, through a microscope's blur."""
    outline = blurred(fractal_field(shape, rng, rng.uniform(1, 2)), 4) - rng.uniform(-1.5, 1.2)
    bodies = np.clip(outline * rng.uniform(1, 8), 0, 1)
    ridges = blurred(fractal_field(shape, rng, 1), rng.uniform(1, 4))
    fibres = np.exp(-np.square(ridges * rng.uniform(2, 10)))
    grain = np.exp(rng.uniform(0, 0.8) * fractal_field(shape, rng, rng.uniform(0.5, 1.5)))
    light = bodies * grain * (rng.uniform(0, 1) + rng.uniform(0, 2) * fibres)
    return _stretched(blurred(light, rng.uniform(0.7, 2.5))) * 0.98 + 0.02 * rng.uniform(0, 1) ** 2


def stars(shape: Shape, rng: np.random.Generator) -> Array:
    """From a few to a crowd, the brightest saturating, on a faint sky."""
    points = np.zeros(shape, np.float32)
    count = int(points.size * 10 ** rng.uniform(-3.7, -1.6)) + 1
    points.flat[rng.integers(0, points.size, count)] = 0.1 * (1 + rng.pareto(1.1, count))
    sky = rng.uniform(0.01, 0.1) * np.exp(rng.uniform(0, 0.2) * fractal_field(shape, rng, 2))
    return np.minimum(sky + blurred(points, rng.uniform(0.8, 2.2)), 1)


SCENES: dict[str, Callable[[Shape, np.random.Generator], Array]] = {
    scene.__name__: scene for scene in (leaves, chart, ramp, terrain, cells, stars)
}


def _stretched(values: Array) -> Array:
    return ((values - values.min()) / (np.ptp(values) or 1)).astype(np.float32)
