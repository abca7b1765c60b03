"""The temporal noise of frames of one scene, gathered a frame at a time.

A frame less the mean of those before it, scaled, is a Helmert contrast. The contrasts are
independent of each other and of the mean, and their squares add up to the sample variance over all
frames. So only the mean is held, and each contrast is binned by it without bias.
"""

import math

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.calibration.bins import FEWEST_BLOCKS, BinSums, SpectralBins, upper_quartiles
from noisecurve.calibration.frames import Frame
from noisecurve.calibration.movement import ResidualBlocks, has_moved, light_change
from noisecurve.calibration.pixels import Moments, PixelSample
from noisecurve.measuring.clipping import (
    CLIP_MARGIN,
)
from noisecurve.measuring.screening import ScreenedPlane, screen_image
from noisecurve.measuring.units import (
    working_intensity,
)

_SCALES = 4
# A block with this many times its bin's usual energy holds an event, not noise: something that
# moved, or a cosmic ray.
_EVENT = 12
_MOST_EVENT_ENERGY = 0.05
# The light has changed if that alone would add this share to a frame's variance.
_MOST_LIGHT_POWER = 0.1
_CORRELATION_SAMPLE = 1 << 14


class Stack:
    """
    Attributes
    ----------
    count : of the frames added, the first included.
    moved, relit : how many of them differed in their scene, or in their light.
    pixel_samples : one for each channel.
    moments : of all pixels, if maps were asked for.
    """

    def __init__(self, first: Frame, size: int, threads: int, maps: bool = False) -> None:
        self.planes = screen_image(first.image, threads)
        self.pixel_samples = list(map(PixelSample, first.planes, self.planes))
        self.moments = Moments(first.image.pixels) if maps else None
        self.channels = [
            ChannelStack(plane, cells, size, threads)
            for plane, cells in zip(self.planes, first.cells, strict=True)
        ]
        self.count, self.moved, self.relit = 1, 0, 0
        colours = len(self.planes) if first.image.cfa is None else 1
        self._products = np.zeros((_SCALES, colours, colours))

    def add(self, frame: Frame) -> None:
        self.count += 1
        for channel, plane, cells in zip(self.channels, frame.planes, frame.cells, strict=True):
            channel.add(plane, cells, self.count)
        for sample, plane in zip(self.pixel_samples, frame.planes, strict=True):
            sample.add(plane)
        if self.moments:
            self.moments.add(frame.image.pixels)
        self.moved += any(channel.moved for channel in self.channels)
        self.relit += any(channel.relit for channel in self.channels)
        if self._products.shape[1] > 1:
            for scale, samples in enumerate(zip(*(c.samples for c in self.channels), strict=False)):
                together = np.array(samples, np.float64)
                together = together[:, np.isfinite(together).all(axis=0)]
                self._products[scale] += together @ together.T

    def correlations(self) -> list[Floats]:
        """Between channels, at each scale that has any noise. A mosaic has none."""
        spreads = np.sqrt(np.einsum("sii->si", self._products))
        scales = int(np.cumprod(spreads.all(axis=1)).sum())
        return [self._products[s] / np.outer(spreads[s], spreads[s]) for s in range(scales)]


class ChannelStack:
    """One channel of a stack, in the working units of its first frame.

    `moved`, `relit` and `samples` (of the residual, at each scale) are of the last frame added.
    """

    def __init__(self, plane: ScreenedPlane, cells: Floats, size: int, threads: int) -> None:
        self.plane, self.size, self._threads = plane, size, threads
        # An odd stride meets every phase of a mosaic and of JPEG's grid equally often.
        self.stride = (size - 1) | 1
        self.scene = plane.read()
        self._cells = working_intensity(cells, plane)
        self._sums: list[BinSums] = []
        self.moved = self.relit = False
        self.samples: list[Array] = []

    def add(self, frame: Plane, cells: Floats, count: int) -> None:
        plane, scene = self.plane, self.scene
        cells = working_intensity(cells, plane)
        light = light_change(self._cells, cells)
        self._cells += (cells - self._cells) / count

        frame = Plane(frame.values, frame.valid, plane.offset, plane.scale)
        residual = core.take_residual(frame, scene, light.offset, light.gain, count, self._threads)

        self.moved = self.relit = False
        self.samples = []
        for scale in range(_SCALES):
            if scale:
                if min(scene.shape) < 4 * self.size:
                    break
                residual, scene = (core.halve(Plane(a), self._threads) for a in (residual, scene))
            energy = self._gather(residual, scene, scale)
            if energy is None:
                break
            if not scale:
                self.relit = light.power * (count - 1) / count > _MOST_LIGHT_POWER * energy
            apart = math.isqrt(residual.size // _CORRELATION_SAMPLE) | 1
            self.samples.append(residual[::apart, ::apart].flatten())

    def bins(self) -> list[SpectralBins]:
        """At each scale."""
        overlap = (3 - 2 * self.stride / self.size) ** 2
        return [sums.bins(overlap) for sums in self._sums]

    def _gather(self, residual: Array, scene: Array, scale: int) -> float | None:
        """Adds one scale's blocks to their bins. Returns their mean energy, if there are any."""
        grid = self.size, self.stride
        residuals = ResidualBlocks(
            *core.survey_residual(Plane(residual), Plane(scene), *grid, self._threads)
        )
        whole = np.flatnonzero(np.isfinite(residuals.energy))
        if not whole.size:
            return None
        intensity, energy = residuals.scene.ravel()[whole], residuals.energy.ravel()[whole]
        if scale == len(self._sums):
            self._sums.append(BinSums(intensity, energy, self.size))
        sums = self._sums[scale]
        labels = sums.labels(intensity)
        # Something that moves can fill a sparse bin, so earlier frames have their say.
        before = sums.energy / np.maximum(sums.count, 1)
        before[sums.count < FEWEST_BLOCKS] = np.inf
        usual = np.minimum(upper_quartiles(labels, energy, sums.size), 2 * before)
        usual = np.maximum(usual, self.plane.step**2)
        events = energy > (_EVENT * usual).astype(np.float32)[labels]
        if not scale:
            excess = (energy[events] / np.maximum(usual[labels[events]], 1e-30)).sum()
            self.moved = has_moved(residuals) or (
                events.sum() > 4 and excess > _MOST_EVENT_ENERGY * energy.size
            )
            if self.moved and events.any():
                events = self._forget(whole[events], residuals.energy.shape, residual)[whole]
        keep = ~events & ~self._partly_clipped(residuals, whole, intensity, usual)
        bins = np.full(residuals.energy.size, -1, np.int32)
        bins[whole] = np.where(keep, labels, -1)
        power = core.binned_power(Plane(residual), *grid, bins, sums.size, self._threads)
        sums.add(labels[keep], intensity[keep], energy[keep], power)
        return None if events.all() else float(energy[~events].mean())

    def _forget(self, blocks: Array, grid: tuple[int, ...], residual: Array) -> Array:
        """Blanks these blocks for good, as what moved through them is now in the mean. Returns, for
        each block of the grid, whether it touches one."""
        struck = np.zeros(grid, bool)
        struck.flat[blocks] = True
        pixels = struck.repeat(self.stride, axis=0).repeat(self.stride, axis=1)
        for values in self.scene, residual:
            values[: pixels.shape[0], : pixels.shape[1]][pixels] = np.nan
        around = np.lib.stride_tricks.sliding_window_view(np.pad(struck, 1), (3, 3))
        return around.any(axis=(2, 3)).ravel()

    def _partly_clipped(
        self, residuals: ResidualBlocks, whole: Array, intensity: Array, usual: Floats
    ) -> Array:
        """Blocks that reach a clipping level from well inside, as at the edge of a highlight."""
        reach = CLIP_MARGIN * np.sqrt(usual[np.isfinite(usual)])
        low, high = self.plane.clip_low + reach[0], self.plane.clip_high - reach[-1]
        lowest, highest = residuals.lowest.ravel()[whole], residuals.highest.ravel()[whole]
        dark = (lowest < low) & (intensity > low + 2 * reach[0])
        return dark | ((highest > high) & (intensity < high - 2 * reach[-1]))
