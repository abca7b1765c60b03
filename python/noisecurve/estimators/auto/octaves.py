"""The spectrum of correlated noise down to its lowest frequencies, where the scene hides it.

Octave o holds the frequencies from 2**-(o + 2) to 2**-(o + 1) cycles a pixel. An 8 x 8 DCT at scale
s sees octaves s, s + 1 and s + 2 in its three square rings of coefficients. Everything here is
relative to each channel's low band at the block's own intensity, so all intensities are pooled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.auto.blocks import SIZE, Blocks, measure_blocks

_SCALES = 4
_OCTAVES = _SCALES + 3
_FREQUENCY = np.maximum.outer(np.arange(SIZE), np.arange(SIZE)).ravel()
# From the outermost. The block's mean is in none.
_RINGS = np.array([_FREQUENCY > 3, (_FREQUENCY > 1) & (_FREQUENCY < 4), _FREQUENCY == 1])
_RING_MEANS = _RINGS / _RINGS.sum(axis=1, keepdims=True)
_LEAST_PLACES = 200

# Filtered white noise levels off towards low frequencies, and a scene does not. So the logarithm of
# the rise from one octave to the next is held to a share of the rise before it. A Gaussian filter
# gives a quarter, and a little more through a block's window. Cameras smooth colour over more
# octaves than brightness; and where the whole image is even, there is little scene to fear.
_BRIGHTNESS_LEVELLING = 0.3
_COLOUR_LEVELLING, _LATER_COLOUR_LEVELLING = 0.65, 0.45
_EVEN_LEVELLING = 0.6
_LEAST_RISE = 1.3
# A photograph has about the same variance in each octave, so its density rises four times.
_SCENE_RISE = 3.0
# Two estimates of an octave may differ this much from their different filters alone.
_SLACK = 1.3
_RIDGE = 1e-6


class LowBand(NamedTuple):
    """That of a channel's noise: linear between the intensities, and held beyond them."""

    intensity: list[float]
    energy: list[float]


@dataclass(frozen=True)
class Shape:
    """How the noise of several channels is shared among frequencies.

    Attributes
    ----------
    spectra : the relative variances of the DCT coefficients, as (scale, channel, 64).
    correlations : of the channels, at each scale.
    inferred_share : the share of the variance that was inferred, not measured.
    scene_like : whether an even image's spectrum rises as a scene's does, to the coarsest scale.
    """

    spectra: Floats
    correlations: Floats
    inferred_share: float
    scene_like: bool


@dataclass(frozen=True)
class _Scale:
    spectra: Floats  # (channel, 64)
    rings: Floats  # (ring, channel, channel), as densities at full size
    even: bool


def measure_shape(blocks: Sequence[Blocks], low_bands: Sequence[LowBand], threads: int) -> Shape:
    scales: list[_Scale] = []
    while measured := _measure_scale(blocks, low_bands, scales, threads):
        scales.append(measured)
        if len(scales) == _SCALES or min(blocks[0].plane.shape) < 4 * SIZE:
            break
        blocks = _halved(blocks, threads)
    if not scales:
        raise InsufficientDataError("no 8 x 8 block is usable in all channels at once")

    octaves, inferred = _octaves(scales)
    # The variance at scale s is that of all octaves from s on; beyond the last the density is flat.
    shares = 0.75 * 4.0 ** -np.arange(_OCTAVES)
    shares[-1] /= 0.75
    parts = octaves * shares[:, None, None]
    covariance = np.cumsum(parts[::-1], axis=0)[::-1]
    variance, density = np.einsum("occ->oc", covariance), np.einsum("occ->oc", octaves)

    spectra = []
    for index in range(_SCALES):
        wanted = density[index : index + 3].T / 4**index
        spectrum = wanted @ _RINGS
        if index < len(scales):
            found = scales[index].spectra @ _RING_MEANS.T
            trusted = (found < _SLACK * wanted) & (found * _SLACK**2 > wanted)
            spectrum = np.where(trusted @ _RINGS, scales[index].spectra, spectrum)
        spectrum[:, 0] = SIZE**2 * variance[index + 3]
        spectra.append(spectrum)
    deviation = np.sqrt(variance[:_SCALES])
    middles = [np.trace(scale.rings[1]) for scale in scales]
    return Shape(
        np.array(spectra),
        covariance[:_SCALES] / (deviation[:, :, None] * deviation[:, None, :]),
        float(np.einsum("o,occ->", inferred, parts) / variance[0].sum()),
        len(scales) > 2
        and scales[-1].even
        and bool((np.diff(np.log(middles)) > np.log(_SCENE_RISE)).all()),
    )


def _halved(blocks: Sequence[Blocks], threads: int) -> list[Blocks]:
    """Sparsely, and on one grid though a mosaic's planes may differ by a pixel."""
    halves = [core.halve(one.plane, threads) for one in blocks]
    height, width = np.min([half.shape for half in halves], axis=0)
    return [measure_blocks(Plane(half[:height, :width]), threads, sparse=True) for half in halves]


def _measure_scale(
    blocks: Sequence[Blocks], low_bands: Sequence[LowBand], finer: Sequence[_Scale], threads: int
) -> _Scale | None:
    own, score = core.joint_score(blocks, low_bands, threads)
    least, was_even = _LEAST_PLACES / 4 ** len(finer) + 6, all(scale.even for scale in finer)
    pooled = core.pooled_spectrum(blocks, low_bands, own, score, least, was_even, threads)
    if pooled is None:
        return None
    products, even = pooled
    products += 1e-9 * np.eye(len(blocks))[..., None]
    rings = np.einsum("rk,cdk->rcd", _RING_MEANS, products) * 4 ** len(finer)
    return _Scale(np.einsum("cck->ck", products), rings, even)


def _octaves(scales: Sequence[_Scale]) -> tuple[Floats, Floats]:
    """The channels' covariance density in each octave, and the share by which each was inferred."""
    octaves, inferred = [scales[0].rings[0], scales[0].rings[1]], [0.0, 0.0]
    for octave in range(2, _OCTAVES):
        seen = octave <= len(scales)
        even = seen and scales[octave - 1].even
        rises, axes = _rises(octaves[-1], octaves[-2])
        colour = _COLOUR_LEVELLING if octave == 2 else _LATER_COLOUR_LEVELLING
        # The direction that levels off first is brightness.
        levelling = np.where(np.arange(rises.size), colour, _BRIGHTNESS_LEVELLING)
        further = np.maximum(rises ** (_EVEN_LEVELLING if even else levelling), 1)
        limit = (axes * rises * np.maximum(further, _LEAST_RISE if seen else 1)) @ axes.T
        measured = _SLACK * scales[octave - 2].rings[2] if octave - 2 < len(scales) else limit
        if seen:
            # The middle ring is blind to gradients; the inner one needs only half the room.
            middle = scales[octave - 1].rings[1]
            measured = middle if even else _lesser(middle, measured)
        octaves.append(measured if even and octave == 2 else _lesser(measured, limit))
        inferred.append(min(np.trace(measured) / np.trace(octaves[-1]) - 1, 1) if seen else 1.0)
    return np.array(octaves), np.array(inferred)


def _rises(after: Floats, before: Floats) -> tuple[Floats, Floats]:
    """Ascending `rises` and `axes` with before = axes axes' and after = axes diag(rises) axes'."""
    root = np.linalg.cholesky(_definite(before))
    inverse = np.linalg.inv(root)
    rises, rotation = np.linalg.eigh(inverse @ _definite(after) @ inverse.T)
    return np.maximum(rises, _RIDGE), root @ rotation


def _definite(covariance: Floats) -> Floats:
    """Channels may be copies of one another."""
    return covariance + _RIDGE * np.trace(covariance) * np.eye(len(covariance))


def _lesser(first: Floats, second: Floats) -> Floats:
    """The covariance that is the smaller of the two in each of their common directions."""
    rises, axes = _rises(first, second)
    return (axes * np.minimum(rises, 1)) @ axes.T
