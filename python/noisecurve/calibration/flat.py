"""Uss, Vozel, Lukin and Chehdi's calibration: the highest DCT frequencies of single flat fields."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._native import core
from noisecurve.calibration.bins import BinSums, upper_quartiles
from noisecurve.calibration.levels import Level, level_of
from noisecurve.errors import InsufficientDataError, NoiseWarning
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.whiteness import is_white, tilt_of
from noisecurve.warning_codes import make_warning

# A block with this many times its bin's usual energy at other frequencies holds dust or an edge.
_BLEMISH = 3
# White noise has as much at the other frequencies as at the highest.
_MOST_TILT = math.log(1.5)


class FlatFields:
    """Gathers a level from each frame."""

    def __init__(self, size: int, threads: int) -> None:
        self._size, self._threads = size, threads
        self.levels: list[list[Level]] = []
        self._tilted = 0

    def add(self, planes: Sequence[ScreenedPlane], path: str) -> None:
        results = [self._measure(plane, path) for plane in planes]
        self.levels.append([level for level, _ in results])
        self._tilted += any(tilted and level.is_usable for level, tilted in results)

    def warnings(self) -> list[NoiseWarning]:
        message = (
            f"{self._tilted} of {len(self.levels)} frames hold texture or correlated noise, and "
            'kind="flat" reads only the highest frequencies'
        )
        remedy = "Defocus the field, or take pairs"
        return [make_warning("correlated-noise", message, remedy=remedy)] if self._tilted else []

    def _measure(self, plane: ScreenedPlane, path: str) -> tuple[Level, bool]:
        size, threads = self._size, self._threads
        high = np.zeros((size, size), bool)
        high[size // 2 :, size // 2 :] = True
        # Shading, which even a good flat has, stays in the two lowest frequencies.
        other = ~high & (frequency_order(size) > 1)
        bands = np.array([high / high.sum(), other / other.sum()], np.float32).reshape(2, -1)

        blocks = core.block_dct(plane, size, size, threads).reshape(-1, size * size)
        whole = np.flatnonzero(np.isfinite(blocks[:, 0]))
        if whole.size < 2:
            raise InsufficientDataError(
                f"channel {plane.name} has too few usable blocks of {size} x {size} pixels"
            )
        intensity = blocks[whole, 0] / size
        energy, rest = (np.square(blocks, out=blocks) @ bands.T)[whole].T
        sums = BinSums(intensity, energy, size)
        labels = sums.labels(intensity)
        # The other frequencies' noise is independent of the highest, so this adds no bias.
        usual = np.maximum(upper_quartiles(labels, rest, sums.size), plane.step**2)
        keep = rest <= _BLEMISH * usual[labels]
        bins = np.full(len(blocks), -1, np.int32)
        bins[whole[keep]] = labels[keep]
        power = core.binned_power(plane, size, size, bins, sums.size, threads)
        sums.add(labels[keep], intensity[keep], energy[keep], np.where(high, power, np.nan))
        tilted = not is_white(tilt_of(np.median(rest), np.median(energy)), limit=_MOST_TILT)
        return level_of(sums.bins(), plane, path), tilted
