"""Telling noise from a change of the light or of the scene, between a frame and those before."""

from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array, Floats

_TILE = 6  # blocks along a side that are taken to move together
# Shares of a residual's energy: that a shift explains, and that lies in the tiles' means. Even a
# JPEG's noise has about a tenth of either.
_MOST_SHIFT, _MOST_COARSE = 0.02, 0.2
# The scene must vary this many times as much as the cells' noise for a gain to be fitted.
_LEAST_CONTRAST = 25
# Fewer cells reach that by chance, and a gain fitted to their noise takes away up to half of it.
_FEWEST_CELLS = 9
_FITTED_CELLS, _TRIMMING_ROUNDS = 8192, 3
_FARTHEST_CELL = 8  # in median misses


class ResidualBlocks(NamedTuple):
    """The figures of each block, as the kernel `survey_residual` orders them."""

    scene: Array
    residual: Array
    energy: Array
    residual_by_across: Array
    residual_by_down: Array
    across_squared: Array
    down_squared: Array
    lowest: Array
    highest: Array


class LightChange(NamedTuple):
    """A frame less the scene is about `offset + gain * scene`, whose mean square is `power`."""

    offset: float
    gain: float
    power: float


def light_change(scene: Floats, frame: Floats) -> LightChange:
    """From the means of cells, in which there is too little noise to bias the fit."""
    known = np.flatnonzero(np.isfinite(scene + frame))
    if not known.size:
        return LightChange(0.0, 0.0, 0.0)
    known = known[:: known.size // _FITTED_CELLS + 1]
    level = scene.ravel()[known]
    change = frame.ravel()[known] - level
    light = LightChange(float(np.median(change)), 0.0, 0.0)
    # Cells that something moved through must not pull the fit.
    for _ in range(_TRIMMING_ROUNDS):
        miss = np.abs(change - light.offset - light.gain * level)
        near = miss <= _FARTHEST_CELL * np.median(miss)
        light = _fitted(level[near], change[near])
    return light


def _fitted(level: Floats, change: Floats) -> LightChange:
    centre, shift, contrast = level.mean(), change.mean(), level.var()
    gain = (level - centre) @ change / level.size / contrast if contrast else 0.0
    unexplained = max(change.var() - gain**2 * contrast, 0)
    if level.size < _FEWEST_CELLS or contrast < _LEAST_CONTRAST * unexplained:
        gain, unexplained = 0.0, change.var()
    # Noise alone moves the fit a little, and the more so the smaller the frame.
    power = max(shift**2 + gain**2 * contrast - 25 * unexplained / level.size, 0)
    return LightChange(float(shift - gain * centre), float(gain), float(power))


def has_moved(blocks: ResidualBlocks) -> bool:
    """A small shift makes the residual follow the scene's slopes; a large one makes it coarse."""
    known = np.isfinite(blocks.residual_by_across + blocks.residual_by_down)
    if min(known.shape) < _TILE:
        return False

    def tiles(values: Array) -> Floats:
        rows, cols = (side // _TILE for side in known.shape)
        whole = np.where(known, values, 0)[: rows * _TILE, : cols * _TILE]
        strips = whole.reshape(rows, _TILE, -1).sum(axis=1, dtype=np.float64)
        return strips.reshape(rows, cols, _TILE).sum(axis=2)

    def explained(product: Array, squared: Array) -> float:
        """The energy that blocks of a tile agree on, less three deviations of what noise gives."""
        size, alone = np.maximum(tiles(squared), 1e-30), tiles(product**2)
        agreed = (tiles(product) ** 2 - alone) / size
        return float(agreed.sum() - 3 * np.sqrt(2) * np.linalg.norm(alone / size))

    energy = tiles(blocks.energy).sum()
    shift = explained(blocks.residual_by_across, blocks.across_squared)
    shift += explained(blocks.residual_by_down, blocks.down_squared)
    coarse = explained(blocks.residual, np.ones(known.shape, np.float32))
    return bool(shift > _MOST_SHIFT * energy or coarse > _MOST_COARSE * energy)
