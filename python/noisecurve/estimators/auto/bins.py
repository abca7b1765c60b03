"""The first stage: how the noise depends on intensity, from the shells of each bin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._common.statistics import MAD_TO_SIGMA, mad, upper_median
from noisecurve._common.types import Array, Floats
from noisecurve.errors import no_noise
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.blocks import (
    BAND_SHARES,
    COUNT,
    ENERGIES,
    FINE_ROOT,
    INTENSITY,
    SCORE,
    Blocks,
)
from noisecurve.estimators.auto.networks import ANY, Weights, bin_network
from noisecurve.measuring.clipping import near_clipping
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.texture import Bins
from noisecurve.measuring.units import working_intensity
from noisecurve.model.curve import TEXTURE, USABLE, Curve
from noisecurve.model.smoothing import SmoothCurve, smooth_bins

SHELL_SHARES = np.diff(settings.SHELL_ENDS, prepend=0)
ENERGY_SHARES = np.outer(SHELL_SHARES, BAND_SHARES).astype(np.float32)
# A bin's reference is the energy of its quieter half, with a trace of the rest in case that is nil.
_REFERENCE_SHARES = SHELL_SHARES * np.where(np.cumsum(SHELL_SHARES) < 0.5, 1, 1e-4)
_REFERENCE_SHARES /= _REFERENCE_SHARES.sum()


@dataclass(frozen=True, eq=False)
class BinInputs:
    """The bins of one plane that hold any noise, as the network takes them.

    Attributes
    ----------
    edges, kept : all bins' edges, and which of those bins these are.
    shells : (bin, shell, column), as `Blocks.shells` gives them.
    reference : a rough variance for each bin, in working units.
    energies : (bin, shell, band), over the reference.
    """

    blocks: Blocks
    edges: list[float]
    kept: Array
    shells: Floats
    reference: Floats
    energies: Array
    features: Array


@dataclass(frozen=True, eq=False)
class FineCurve:
    """The noise's mean power off the DCT's axes, which for white noise is the pixel variance.

    Attributes
    ----------
    intensity, log_variance, error, count : (network, bin), by the networks WHITE and ANY.
    shared_error : by each of those.
    smooth : through the bins of ANY.
    quantiles : of the plane's intensity.
    """

    inputs: BinInputs
    intensity: Floats
    log_variance: Floats
    error: Floats
    count: Floats
    shared_error: Floats
    smooth: SmoothCurve
    quantiles: Floats

    @property
    def blocks(self) -> Blocks:
        return self.inputs.blocks

    def white_level(self) -> float:
        """The log of the mean variance by WHITE over that by ANY."""
        white, other = np.exp(self.log_variance) @ self.inputs.shells[..., COUNT].sum(axis=1)
        return math.log(white / other)

    def blended(self, share: float, log_level: float) -> Curve:
        """The `share` of the bins by ANY, raised by `log_level`, and the rest of those by WHITE."""
        shares = np.array([1 - share, share])
        intensity, error = shares @ self.intensity, shares @ self.error
        variance = np.exp(shares @ self.log_variance + share * log_level)
        plane, shells = self.blocks.plane, self.inputs.shells
        if plane.is_count:
            # Quiet blocks are those with fewest photons. Counts have a variance in proportion to
            # their mean, which leads back to the bin's own.
            mean, zero = shells[..., INTENSITY] @ SHELL_SHARES, working_intensity(0.0, plane)
            least = 1e-6 * plane.step
            variance *= (mean - zero + least) / (intensity - zero + least)
            intensity = mean
        count = np.ceil(shares @ self.count)
        # In a mosaic aliased texture can look just like noise. Elsewhere a sure bin stands, and so
        # does any of correlated noise, which a camera makes rise and fall with intensity.
        unsure = (error - settings.TEXTURE_FACTOR * error.min()) / (settings.TEXTURE_ERROR / 4)
        suspicion = np.ones(error.size) if plane.from_mosaic else (1 - share) * unsure.clip(0, 1)
        if suspicion.any():
            columns = intensity, variance, count, error, error, np.zeros(error.size)
            error = _beside_envelope(plane, Bins(*columns), suspicion)
        reason = np.where(self._is_texture(variance, error), TEXTURE, USABLE)
        return Curve(intensity, variance, variance * error, count, reason, axis=plane.name)

    def _is_texture(self, variance: Floats, error: Floats) -> Array:
        """The bins whose quietest blocks hold far more over their noise than other bins' do, and
        that are much less certain for it. They had little weight, so leaving them out moves
        little."""
        quietest = self.inputs.energies[:, :3] @ BAND_SHARES @ SHELL_SHARES[:3]
        excess = quietest * self.inputs.reference / variance
        best, factor = error.argmin(), settings.TEXTURE_FACTOR
        is_unsure = error > max(factor * error[best], settings.TEXTURE_ERROR)
        return is_unsure & (
            (excess > factor * excess[best]) | (error > factor * settings.TEXTURE_ERROR)
        )


def bin_inputs(blocks: Blocks) -> BinInputs:
    edges = blocks.edges()
    shells = blocks.shells(edges, [blocks.unit] * len(edges))
    level = shells[..., ENERGIES] @ BAND_SHARES @ _REFERENCE_SHARES
    # Less than this is what arithmetic leaves of a constant.
    kept = level > 1e-9
    if not kept.any():
        raise no_noise(blocks.plane.name, "is free of it")
    shells, level = shells[kept], level[kept]
    relative = shells[..., 2:] / level[:, None, None]
    relative[..., FINE_ROOT - 2] = shells[..., FINE_ROOT] ** 2 / level[:, None]
    logs = np.log(relative + settings.LEAST_ENERGY)
    reference, widths = level * blocks.unit, np.diff(edges)[kept]
    intensity = shells[..., INTENSITY] @ SHELL_SHARES
    mid = logs[..., 2:3]
    by_shell = np.concatenate(
        [
            mid - (mid[..., 0] @ _REFERENCE_SHARES)[:, None, None],
            logs[..., (0, 1, 3, FINE_ROOT - 2, SCORE - 2)] - mid,
            ((shells[..., INTENSITY] - intensity[:, None]) / widths[:, None])[..., None],
        ],
        axis=2,
    )
    count = shells[..., COUNT].sum(axis=1)
    features = np.hstack(
        [
            np.arcsinh(5 * by_shell.reshape(len(shells), -1)) / 2,
            _bin_features(blocks, intensity, reference, count, widths),
        ],
        dtype=np.float32,
    )
    # The limit keeps a star or an edge from swamping a mean in which it has almost no weight.
    energies = np.minimum(np.exp(logs[..., :4]), 50, dtype=np.float32)
    return BinInputs(blocks, edges, kept, shells, reference, energies, features)


def fine_curves(inputs: Sequence[BinInputs], weights: Weights) -> list[FineCurve]:
    sizes = [len(one.shells) for one in inputs]
    found = bin_network(
        np.concatenate([one.features for one in inputs]),
        np.concatenate([one.energies for one in inputs]),
        ENERGY_SHARES,
        np.eye(len(inputs), dtype=np.float32).repeat(sizes, axis=1),
        weights,
    )
    by_shell, curves, first = found.mixture.sum(axis=3, dtype=np.float64), [], 0
    by_shell /= by_shell.sum(axis=2, keepdims=True)
    for one, shared_error in zip(inputs, found.shared_error.T, strict=True):
        own = np.s_[:, first : (first := first + len(one.shells))]
        shares, error = by_shell[own], found.error[own].astype(np.float64)
        intensity = (shares * one.shells[..., INTENSITY]).sum(axis=2)
        log_variance = np.log(one.reference) + found.log_variance[own]
        count = one.shells[..., COUNT].sum(axis=1) / (shares**2 / SHELL_SHARES).sum(axis=2)
        order = intensity[ANY].argsort()
        variance = np.exp(log_variance[ANY, order])
        curve = smooth_bins(intensity[ANY, order], variance, variance * error[ANY, order])
        columns = intensity, log_variance, error, count, shared_error
        curves.append(FineCurve(one, *columns, curve, one.blocks.quantiles()))
    return curves


def _beside_envelope(plane: ScreenedPlane, bins: Bins, suspicion: Floats) -> Floats:
    """The bins' errors, given that texture only adds: the share `suspicion` of what a bin has over
    the others' envelope counts as error.

    In a mosaic so does the ripple from a converter's uneven steps, which is then not followed.
    """
    order, error = bins.intensity.argsort(), bins.error
    envelope = Bins(*(column[order] for column in vars(bins).values())).envelope(plane)
    ratio = bins.variance / envelope(bins.intensity)
    ratio[near_clipping(plane, bins.intensity, bins.variance)] = 1
    if plane.from_mosaic:
        sure = error <= upper_median(error)
        scatter = MAD_TO_SIGMA * mad(np.log(ratio[sure]))
        error = np.sqrt(error**2 + max(scatter**2 - upper_median(error[sure]) ** 2, 0))
    return np.hypot(error, suspicion * np.maximum(ratio - 1 - error, 0))


def _bin_features(
    blocks: Blocks, intensity: Floats, reference: Floats, count: Floats, widths: Floats
) -> Floats:
    """Each bin's size, its distance from clipping, and its level beside the other bins'."""
    plane, level, sigma = blocks.plane, np.log(reference), np.sqrt(reference)
    # Photon noise grows with the light, and no faster: other bins bound this one from both sides.
    light = np.log(intensity - blocks.means.item(0) + widths / 2 + sigma)
    from_brighter = level - np.minimum.accumulate(level[::-1])[::-1]
    from_darker = level - light - np.minimum.accumulate(level - light)
    steps = np.diff(level, prepend=level[0], append=level[-1])
    rises = np.diff(light, prepend=light[0], append=light[-1])
    neighbours = [steps[:-1], steps[1:], rises[:-1], rises[1:], from_brighter, from_darker]
    columns = np.empty((18, level.size))
    columns[:7] = np.arcsinh(3 * np.array([*neighbours, level - level.min()])) / 2
    columns[7] = np.log(count / settings.OVERLAP[blocks.stride]) / 3 - 2
    columns[8] = np.log(count / count.mean()) / 2
    columns[9] = np.log(widths / sigma) / 2
    columns[10] = np.exp(-np.maximum(intensity - plane.clip_low, 0) / sigma)
    columns[11] = np.exp(-np.maximum(plane.clip_high - intensity, 0) / sigma)
    columns[12] = np.log1p(np.minimum(plane.step / sigma, 30))
    columns[13] = (np.arange(level.size) + 0.5) / level.size - 0.5
    columns[14] = (light - light.max()) / 2
    columns[15] = math.log2(blocks.stride) - 1
    columns[16] = math.log(level.size) - 2
    columns[17] = plane.from_mosaic
    return columns.T
