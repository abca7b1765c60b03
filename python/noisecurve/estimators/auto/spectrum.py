"""The second stage: how the noise is shared among frequencies, and so how much there is in all.

It looks at *views* of a group of channels: each channel, and then mixtures of them, of which the
first is brightness and the others colour. Colour holds little of a scene, so it shows the low
frequencies of the noise better than the channels do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from noisecurve._common.dct import dct_basis, frequency_order
from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.bins import FineCurve
from noisecurve.estimators.auto.blocks import SIZE
from noisecurve.estimators.auto.networks import (
    ANY,
    WHITE,
    Weights,
    applied_share,
    interval_network,
    spectrum_network,
)

# The busiest shell is all scene.
_SHELL_ENDS = settings.SHELL_ENDS[:-1]
_SHELL_SHARES = np.diff(_SHELL_ENDS, prepend=0)
# Averages the quietest shells, and the ones after them.
_SHELL_GROUPS = np.array([[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0]]) / 3
_NODE_WIDTHS = np.convolve(np.diff(settings.FREQUENCY_NODES), [1, 1]).astype(np.float32)
# The quantiles at which the kernel is given the first stage's curve: as many as fill one vector.
_KNOTS = [0, 1, 3, *range(7, 58, 6), 60, 62, 63]
_LEVEL_BAND, _CONTEXT_BANDS = 3, [5, 3, 4]
# The first features, which transposing the image negates; and the last, which describe it whole.
_DIRECTIONS = settings.SCALES * len(_SHELL_GROUPS) * 5
OVERVIEW = slice(-(5 + settings.SCALES + 8), None)


@dataclass(frozen=True, eq=False)
class SpectrumInputs:
    """
    Attributes
    ----------
    mixing : (view, channel), the views after the channels themselves. There may be none.
    features : a row for each view.
    mean_variances : each channel's variance over the image, by the first stage.
    covariances : between the channels in quiet blocks, up to a factor: at high frequencies, and
        at all.
    independent : how many independent blocks each scale has.
    power : (scale, shell, view, 64), in the shells that measure directly. A mosaic has none.
    even_texture : for each channel, from 0 to 1, how much it is like one even texture.
    """

    mixing: Floats
    features: Array
    mean_variances: list[float]
    covariances: Floats
    independent: Floats
    power: Floats
    even_texture: Floats


def spectrum_inputs(channels: Sequence[FineCurve], threads: int) -> SpectrumInputs | None:
    """The channels have one shape. None if they have too few usable blocks in common."""
    count, blocks = len(channels), [one.blocks for one in channels]
    is_mixed = count > 1 and not blocks[0].plane.from_mosaic
    mixing = dct_basis(count) if is_mixed else np.empty((0, count))
    variances = [one.smooth(one.quantiles) for one in channels]
    independent, logs, products, power = core.shell_spectra(
        [one.plane for one in blocks],
        [one.bands for one in blocks],
        [one.score for one in blocks],
        [
            (one.quantiles[_KNOTS].tolist(), v[_KNOTS].tolist())
            for one, v in zip(channels, variances, strict=True)
        ],
        blocks[0].stride,
        settings.SCALES,
        (_SHELL_ENDS, settings.BLOCKS_PER_SHELL),
        ((), 1) if blocks[0].plane.from_mosaic else settings.DIRECT_SHELLS,
        settings.OWN_WEIGHT,
        settings.LEAST_ENERGY,
        np.vstack([np.eye(count), mixing]),
        _bands(),
        threads,
    )
    if count > 1 and not independent[0]:
        return None
    planes = np.array([*map(_plane_features, channels, variances)])
    planes = np.vstack([planes, planes.mean(axis=0, keepdims=True).repeat(len(mixing), axis=0)])
    is_grey = is_mixed and _is_grey(logs[:, :, count + 1 :], independent)
    has_colour = len(mixing) == 3 and not is_grey
    kinds = np.zeros((len(planes), 5 + settings.SCALES))
    kinds[count : count + 1, 0] = kinds[count + 1 :, 1] = 1
    kinds[:, 2:] = (
        has_colour,
        0 if is_grey else math.log(count),
        blocks[0].plane.from_mosaic,
        *np.log1p(independent) / 4,
    )
    features = np.hstack(
        [*_shell_features(logs, independent, has_colour), kinds, planes], dtype=np.float32
    )
    quiet = np.tensordot(_SHELL_SHARES[:5] ** 0.5, products[:5], 1)
    return SpectrumInputs(
        mixing,
        features,
        [float(v.mean()) for v in variances],
        quiet,
        independent,
        power,
        _even_texture(logs[:, :, :count], independent),
    )


def _is_grey(colour_logs: Floats, independent: Floats) -> bool:
    """Whether the channels are copies, whose differences say nothing of the noise."""
    quiet = colour_logs[independent > 0, :5].mean(axis=1)
    return bool(quiet.size and quiet.max() < math.log(4 * settings.LEAST_ENERGY))


class Prediction(NamedTuple):
    """For each view.

    Attributes
    ----------
    log_level : its pixel variance over that of the first stage's curve for any noise.
    share : how far that holds, and not the curve for white noise.
    below, above : how far the 95% interval of their blend reaches, in the log of variance.
    correlated : the log of the odds that the noise is not white.
    log_density : (view, node, node), up to a constant.
    """

    log_level: Floats
    share: Floats
    below: Floats
    above: Floats
    correlated: Floats
    log_density: Floats


def predict(features: Array, weights: Weights) -> Prediction:
    log_level, share, correlated, log_density, evidence = vote(features, weights)
    below, above = interval_network(evidence, weights).T
    return Prediction(log_level, share, below, above, correlated, log_density)


def vote(features: Array, weights: Weights) -> tuple[Array, ...]:
    """The level, share, odds and density of `Prediction`, and what its interval is judged by.

    Each is the mean over the stacked networks, and over the image and its transpose.
    """
    both = spectrum_network(np.vstack([features, transposed(features)]), weights)
    count, nodes = len(features), len(settings.FREQUENCY_NODES)
    # Neighbouring nodes stand in for one another, so densities are averaged and not their logs.
    densities = np.exp(both.log_density.reshape(-1, 2, count, nodes, nodes))
    densities = (densities / (densities @ _NODE_WIDTHS @ _NODE_WIDTHS)[..., None, None]).mean(
        axis=0
    )
    level, correlated, error = np.array(both[:-1]).reshape(3, -1, count).mean(axis=1)
    share = applied_share(correlated, is_mixture(features))
    opinions = [np.log(error) / 2 + 1, np.arcsinh(2 * level), np.arcsinh(correlated) / 2, share]
    evidence = np.hstack([np.transpose(opinions), features[:, OVERVIEW]])
    density = np.log((densities[0] + densities[1].swapaxes(1, 2)) / 2)
    return level, share, correlated, density, evidence


def blended_level(log_level: Array, share: Array, features: Array) -> Array:
    """The mean variance of the blended curve, over that of the curve for any noise."""
    return share * log_level + (1 - share) * features[:, -1]


def is_mixture(features: Array) -> Array:
    return features[:, OVERVIEW.start] + features[:, OVERVIEW.start + 1]


def transposed(features: Array) -> Array:
    return np.hstack([-features[:, :_DIRECTIONS], features[:, _DIRECTIONS:]])


def _shell_features(logs: Floats, independent: Floats, has_colour: bool) -> list[Floats]:
    """From the kernel's (scale, shell, view, band). White noise gives about 0 throughout."""
    views = logs.shape[2]
    logs = (logs[..., :-2] + _white_offsets()).transpose(2, 0, 1, 3)
    logs *= (independent > 0)[:, None, None]
    down, across = logs[..., 0:10:2], logs[..., 1:10:2]
    bands = np.concatenate([(down + across) / 2, logs[..., 10:]], axis=3)
    level = bands[..., _LEVEL_BAND].copy()
    shapes = np.arcsinh(2 * (bands - level[..., None])) / 2
    shapes[..., _LEVEL_BAND] = level / 2
    context = np.zeros((views, 2 * settings.SCALES * len(_SHELL_GROUPS) * len(_CONTEXT_BANDS)))
    if has_colour:
        mixed = _SHELL_GROUPS @ bands[-3:][..., _CONTEXT_BANDS] / 2
        context[:] = np.append(mixed[0], mixed[1:].mean(axis=0))
    directions = np.arcsinh(2 * _SHELL_GROUPS @ (down - across))
    return [directions.reshape(views, -1), shapes.reshape(views, -1), context]


def _even_texture(logs: Floats, independent: Floats) -> Floats:
    """Noise is told from a scene by being even, and by levelling off towards low frequencies. An
    image that is even and never levels off shows neither, and the networks were fitted on none."""
    if not independent.all():
        return np.zeros(logs.shape[2])
    level = logs[..., 2 * _LEVEL_BAND : 2 * _LEVEL_BAND + 2].mean(axis=3)
    # In the log of the density, where a photograph gains about 1.4 with each octave.
    rise = np.diff(level[:, 2:6].mean(axis=1), axis=0).min(axis=0) + math.log(4)
    unevenness = (level[:3, 5] - level[:3, 1]).max(axis=0)
    return np.clip((rise - unevenness) / settings.SCENE_RISE * 2 - 1, 0, 1)


def _plane_features(channel: FineCurve, variances: Floats) -> list[float]:
    """What the first stage found, and how sure it was. `variances` span the image."""
    plane, errors = channel.blocks.plane, channel.error[ANY]
    return [
        math.log(channel.shared_error[WHITE]) / 2 + 1,
        math.log((errors**-2).sum()) / 4 - 1,
        np.log(errors).mean() / 2 + 1,
        np.log(channel.error[WHITE]).mean() / 2 + 1,
        np.log(variances).std(),
        math.log1p(min(plane.step / math.sqrt(variances.mean()), 30)),
        plane.clipped_share**0.5,
        channel.white_level(),
    ]


@cache
def _bands() -> Array:
    """(band, 64), each a mean. First five pairs, down and across: gradients, the lower and upper
    axis, and off the axes i + j from 4 to 6 and from 7 to 9. Then 2 to 3 and 10 to 14. The last
    two, 7 to 14 and 2 to 14, are for the channels' products."""
    order, (i, j) = frequency_order(SIZE), np.indices((SIZE, SIZE))

    def off_axes(least: int, most: int) -> Array:
        return (i > 0) & (j > 0) & (order >= least) & (order <= most)

    down = [(j == 0) & (i >= least) & (i <= most) for least, most in ((1, 1), (2, 3), (4, 7))]
    down += [off_axes(4, 6) & (i > j), off_axes(7, 9) & (i > j)]
    bands = [band for one in down for band in (one, one.T)]
    members = np.array(
        [*bands, off_axes(2, 3), off_axes(10, 14), off_axes(7, 14), off_axes(2, 14)], np.float32
    )
    return (members / members.sum(axis=(1, 2), keepdims=True)).reshape(len(members), -1)


@cache
def _white_offsets() -> Floats:
    """Averaging takes three quarters of white noise at each scale, and the log of a mean of n
    squares falls short by about 1 / n."""
    shortfall = 1 / np.count_nonzero(_bands()[:-2], axis=1)
    return math.log(4) * np.arange(settings.SCALES)[:, None, None, None] + shortfall
