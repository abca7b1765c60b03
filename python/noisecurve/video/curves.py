"""The variance in the chosen blocks of each bin, and how much of the picture is left in it."""

import math
from dataclasses import replace

import numpy as np

from noisecurve._common.statistics import upper_median
from noisecurve._common.types import Array, Floats
from noisecurve.model.curve import TEXTURE, Curve, flagged
from noisecurve.video.blocks import Blocks
from noisecurve.video.selection import Selection, rough_energy

# A bin is spoilt if the picture makes up this share of its energy.
_MOST_RESIDUE = 0.4
# Of moving fine texture, about this share may be aliased without any sign of it.
_HIDDEN_ALIASING = 0.01
# Processed noise depends on colour and place too, so bins scatter by this much beyond sampling.
_PATCHINESS = 0.1
_FLAT_SHARE = 0.15
_SIGNIFICANT = 3.0
# Frames that share less of their fine texture than this cannot tell it from noise.
_MOST_SURVIVING = 0.6


def high_curve(blocks: Blocks, selection: Selection) -> Curve:
    return _curve(blocks, selection, blocks.high / 2, blocks.high_count)


def white_curve(blocks: Blocks, selection: Selection) -> tuple[Curve, float]:
    """The variance at high frequencies, and the median share of picture in the difference.

    Aliased detail survives any alignment, and shows at low frequencies no more than noise does. It
    is taken off in proportion to the fine texture, as high = noise + surviving * (texture - noise).
    """
    surviving = _surviving_texture(blocks, selection)
    noise = (blocks.high - surviving * blocks.fine_texture) / (1 - surviving)
    measured, low = selection.mean(blocks.high), selection.mean(blocks.low)
    # Where the line would take nearly everything it cannot be believed.
    believed = selection.mean(noise) > measured / 4
    noise[selection.members[~believed]] = blocks.high[selection.members[~believed]]
    curve = _curve(blocks, selection, noise / 2, blocks.high_count)
    # Low frequencies hold several times more of the picture than the ones measured.
    residue = 1 - 2 * curve.variance / np.maximum(measured, (measured + low) / 2 + 1e-30)
    # Texture that is alike everywhere shows no slope. Its aliasing is worst at half a pixel, and
    # makes the high frequencies the stronger.
    measured = np.maximum(measured, 1e-30)
    texture = np.maximum(selection.mean(blocks.fine_texture) / measured - 1, 0)
    # The less texture falls off with frequency, the more of it lies beyond what pixels can hold.
    whiteness = texture / np.maximum(selection.mean(blocks.texture) / measured - 1, texture + 1e-9)
    aliased = _HIDDEN_ALIASING + np.minimum(texture, 1) * whiteness**2
    hidden = aliased * texture + np.minimum(texture, 1) * np.maximum(1 - low / measured, 0)
    residue += hidden * selection.mean(np.minimum(4 * blocks.shift, 1))
    return _judged(curve, np.where(believed, residue, 1))


def correlated_curve(blocks: Blocks, selection: Selection) -> tuple[Curve, float]:
    """The mean variance over all frequencies, and the median share of picture in it."""
    area = blocks.transform.size**2
    energy = (blocks.low_count * blocks.low + blocks.high_count * blocks.high) / area
    # A change of light that a whole bin shares is not noise.
    common = np.median(blocks.change[selection.members], axis=1, keepdims=True)
    energy[selection.members] += (blocks.change[selection.members] - common) ** 2
    residue = selection.mean(flattest_and_residue(blocks, selection.members)[1])
    curve = _curve(blocks, selection, energy / 2, area)
    stderr = np.hypot(curve.stderr, _PATCHINESS * curve.variance)
    return _judged(replace(curve, stderr=stderr), residue)


def flattest_and_residue(blocks: Blocks, members: Array) -> tuple[Array, Array]:
    """The flattest blocks, and for every block the share of its low band that is picture.

    That follows from how the band rises with texture, from the flattest blocks to average ones.
    """
    expected = rough_energy(blocks, members, blocks.texture, blocks.low)
    roughness, energy = blocks.texture / expected, blocks.low / expected
    order = members.ravel()[np.argsort(roughness[members], axis=None)]
    count = min(max(math.ceil(_FLAT_SHARE * order.size), 8), order.size // 2)
    flat, average = order[:count], order[order.size // 2 :][: 2 * count]
    span = upper_median(roughness[average]) - upper_median(roughness[flat])
    rise = max(upper_median(energy[average]) - upper_median(energy[flat]), 0)
    picture = min(rise / max(span, 1e-9), 1) * np.maximum(roughness - energy, 0)
    return flat, np.minimum(picture / np.maximum(energy, 1e-9), 1)


def independent_count(blocks: Blocks, count: Array, of: int) -> Floats:
    """Chosen blocks cluster, so they overlap nearly as much as all blocks do."""
    return np.maximum(count / np.maximum(blocks.overlap * (count / of) ** 0.25, 1), 1)


def _curve(blocks: Blocks, selection: Selection, variances: Array, frequencies: int) -> Curve:
    variance, count = selection.mean(variances), selection.kept.sum(axis=1)
    scatter = selection.mean(variances.astype(np.float64) ** 2) - variance**2
    scatter = np.maximum(scatter, 2 * variance**2 / frequencies)
    stderr = np.sqrt(scatter / independent_count(blocks, count, selection.members.shape[1]))
    intensity = blocks.high_intensity if frequencies == blocks.high_count else blocks.intensity
    return Curve(selection.mean(intensity), variance, stderr, count)


def _judged(curve: Curve, residue: Floats) -> tuple[Curve, float]:
    """Flags the spoilt bins, but never the better half."""
    median = upper_median(residue)
    return flagged(curve, residue > max(_MOST_RESIDUE, median), TEXTURE), median


def _surviving_texture(blocks: Blocks, selection: Selection) -> float:
    """The slope of the high band against fine texture, from the flattest third to the roughest.

    The thirds go by the coarser texture: aligning mixes the noise of the other two.
    """
    if not blocks.transform.align or np.count_nonzero(selection.kept) < 12:
        return 0.0

    def within_bins(band: Array) -> Array:
        relative = band / selection.expected
        return (relative[selection.members] - selection.mean(relative)[:, None])[selection.kept]

    order = np.argsort(within_bins(blocks.texture))
    third = order.size // 3
    rises = []
    for values in map(within_bins, (blocks.high, blocks.fine_texture)):
        rises.append(float(values[order[-third:]].mean() - values[order[:third]].mean()))
        if rises[-1] <= _SIGNIFICANT * values.std() * math.sqrt(2 * blocks.overlap / third):
            return 0.0
    return min(rises[0] / rises[1], _MOST_SURVIVING)
