"""How correlated noise is shared among frequencies, scales and channels."""

import math
from collections.abc import Mapping

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve.model.channel import WHITE_BLOCK_SIZE, Spectrum
from noisecurve.video.blocks import Blocks
from noisecurve.video.group_pair import GroupPair
from noisecurve.video.selection import Selection, partition, quiet_around

_SIZE = WHITE_BLOCK_SIZE
_KNOTS = 4
_BLOCKS, _BLOCKS_PER_KNOT, _FEWEST_BLOCKS = 1500, 200, 30
_CORRELATION_PIXELS = 30_000
# The share of each frequency's variance, along one axis, that averaging pairs of pixels keeps.
_KEPT_BY_HALVING = np.cos(np.pi * np.arange(_SIZE) / (2 * _SIZE)) ** 2
_KEPT_BY_HALVING[_SIZE // 2] = 0


def measure_spectra(pair: GroupPair, scales: int) -> tuple[dict[str, list[Spectrum]], list[Floats]]:
    """Each channel's spectra, and the correlation between channels, at the scales that fit."""
    spectra: dict[str, list[Spectrum]] = {name: [] for name in pair.names}
    correlations = []
    for scale in range(scales):
        side = _SIZE << scale
        stride = max(side // 4, math.isqrt(pair.reference.guide.size // _BLOCKS))
        if (matches := pair.match(pair.search(_SIZE, stride, 1 << scale))) is None:
            break
        measured = {}
        for name, blocks in pair.blocks(matches, _SIZE, _SIZE).items():
            finer = spectra[name]
            independent = np.count_nonzero(blocks.usable) / blocks.overlap
            members = partition(blocks, min(math.ceil(independent / _BLOCKS_PER_KNOT), _KNOTS))
            if len(finer) == scale and independent >= _FEWEST_BLOCKS and members is not None:
                selection = quiet_around(blocks, members, pair.threads)
                finer.append(_spectrum(blocks, selection, finer, pair.threads))
                measured[name] = blocks, selection
        if len(measured) == len(spectra):
            correlations.append(channel_correlation(measured, -1, pair.threads))
    return spectra, correlations


def channel_correlation(
    measured: Mapping[str, tuple[Blocks, Selection]], threshold: int, threads: int
) -> Floats:
    """Over the frequencies above `threshold`, in the blocks chosen for the first channel."""
    if len(measured) == 1:
        return np.ones((1, 1))
    first, selection = next(iter(measured.values()))
    chosen = selection.members[selection.kept]
    for blocks, _ in measured.values():
        chosen = chosen[blocks.usable[chosen]]
    chosen = chosen[:: max(chosen.size * first.transform.size**2 // _CORRELATION_PIXELS, 1)]
    if chosen.size == 0:
        return np.where(np.eye(len(measured)), 1.0, np.nan)
    sums = frequency_order(first.transform.size)
    rows = []
    for blocks, _ in measured.values():
        coefficients = core.difference_dct(blocks.pairs.take(chosen), blocks.transform, threads)
        coefficients[:, 0, 0] -= coefficients[:, 0, 0].mean()
        rows.append(coefficients[:, sums > threshold].ravel())
    return np.asarray(np.corrcoef(rows))


def _spectrum(
    blocks: Blocks, selection: Selection, finer: list[Spectrum], threads: int
) -> Spectrum:
    """The shape is measured. The sum is what the finer scale leaves after halving, since more of
    the picture leaks in at each scale than at the last."""
    bounds = np.append(0, np.cumsum(selection.kept.sum(axis=1)))
    pairs = blocks.pairs.take(selection.members[selection.kept])
    energies = core.difference_spectra(pairs, blocks.transform, bounds, threads)
    common = _SIZE * selection.mean(blocks.change)
    energies[:, 0, 0] = np.maximum(energies[:, 0, 0] - common**2, 0)
    intensity, total = selection.mean(blocks.intensity), np.ones(len(energies))
    if finer:
        total = _KEPT_BY_HALVING @ finer[-1].at(intensity) @ _KEPT_BY_HALVING / _SIZE**2
    return Spectrum(intensity, energies * (total / energies.mean(axis=(1, 2)))[:, None, None])
