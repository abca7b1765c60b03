"""The curve of white noise: an envelope under the survey, then a second measurement against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._types import Floats, Mask
from noisecurve.estimators.auto.blocks import MEAN, ORDER, Choice
from noisecurve.estimators.auto.places import coefficients
from noisecurve.estimators.auto.survey import BUSIER, QUIET, Reading, Survey, leak_of, read
from noisecurve.estimators.envelope import CONSTANT, Envelope, Readings, lower_envelope
from noisecurve.estimators.screening import CLIP_MARGIN, ScreenedPlane
from noisecurve.model.curve import TEXTURE, USABLE, Curve

# Relative errors that no amount of data removes: real curves are not exactly lines.
_ERROR_ABOVE, _ERROR_BELOW = 0.03, 0.02
_SLOPE_ERROR = 0.05
_LEAST_SHARE, _LEAST_COUNT = 0.03, 8
_LOOSE, _ENOUGH_TO_COMPARE = 4.0, 700
# A bin is texture if it reads this far above the envelope, beyond its sampling error; or reads
# above it at all and is this far from white.
_TEXTURE_MARGIN, _BUSY = 0.06, 1.5
_LEAST_SHARED_ERROR = 0.003
_CORRELATION_CANDIDATES = 4000


@dataclass(frozen=True, eq=False)
class WhiteNoise:
    curve: Curve
    envelope: Envelope
    quiet_share: float  # of all blocks


def measure_white(first: Survey) -> WhiteNoise:
    envelope = _envelope(first)
    edges = _split_at_clipping(first.edges, first.plane, envelope)
    reference = envelope(edges)
    reading = _read_against(first, edges, reference)
    quiet, known = reading.means, reading.variance > 0
    texture = _texture(reading, known, envelope)
    usable = known & ~texture

    # Half of the correction counts as its error, in each bin and in all together.
    error = np.hypot(reading.error, np.maximum(reading.correction, 0) / 2)
    error = np.hypot(error, _ripple(quiet.intensity, reading.variance, error, usable))
    weight = error[usable] ** -2
    correction = weight @ reading.correction[usable] / weight.sum() if weight.size else 0.0
    variance = reading.variance * np.interp(quiet.intensity, edges, reference)
    curve = Curve(
        quiet.intensity[known],
        variance[known],
        (variance * error)[known],
        np.rint(quiet.taken[known]),
        np.where(texture[known], TEXTURE, USABLE),
        axis=first.plane.name,
        shared_error=math.hypot(_LEAST_SHARED_ERROR, max(correction, 0) / 2),
    )
    return WhiteNoise(curve, envelope, quiet.passed[usable].sum() / max(quiet.total.sum(), 1))


def white_correlation(
    surveys: Sequence[Survey], noise: Sequence[WhiteNoise], threads: int
) -> Floats | None:
    """Between the channels' high bands, in blocks that are quiet in all of them."""
    count = surveys[0].score.size
    index = np.arange(0, count, count // _CORRELATION_CANDIDATES | 1)
    pairs = list(zip(surveys, noise, strict=True))
    levels = np.array([n.envelope(s.blocks.bands[MEAN].ravel()[index]) for s, n in pairs])
    score = (np.array([s.score.ravel()[index] for s in surveys]) / levels).max(axis=0)
    known = np.count_nonzero(score > 0)
    if known < 4:
        return None
    wanted = min(max(np.count_nonzero(score < QUIET), known // 20, min(known, 32)), known // 4 + 32)
    chosen = np.argsort(np.where(score > 0, score, np.inf))[:wanted]
    high = np.array(
        [coefficients(s.plane, s.blocks, index[chosen], threads)[:, ORDER > 9] for s in surveys]
    )
    scaled = (high / np.sqrt(levels[:, chosen, None])).reshape(len(surveys), -1)
    products = np.einsum("cn,dn->cd", scaled, scaled)
    deviation = np.sqrt(np.diag(products))
    return products / np.outer(deviation, deviation) if (deviation > 0).all() else None


def _envelope(first: Survey) -> Envelope:
    reading = first.reading
    at, variance = reading.means.intensity, reading.variance * first.unit
    known = variance > 0
    unclipped = known & ~first.plane.near_clipping(at, variance)
    keep = unclipped if unclipped.any() else known
    readings = Readings(
        at[keep],
        variance[keep],
        np.hypot(reading.error, _ERROR_ABOVE + reading.excess)[keep],
        np.hypot(reading.error, _ERROR_BELOW + np.abs(reading.correction) / 2)[keep],
    )
    return lower_envelope(readings, expect_slope=first.plane.from_mosaic)


def _read_against(first: Survey, edges: Floats, reference: Floats) -> Reading:
    choices = Choice(QUIET, _LEAST_SHARE), Choice(_LOOSE, _LEAST_SHARE), BUSIER
    quiet, loose, busier = first.blocks.quiet_means(
        first.score, edges, reference, *choices, least_count=_LEAST_COUNT
    )
    scarce = np.where(3 * quiet.passed < quiet.total, quiet.passed, 0)
    if scarce.sum() > _ENOUGH_TO_COMPARE * first.blocks.overlap:
        # Where a lens blurs the scene, busier blocks hold no more in their high band.
        rise = np.nansum(scarce * (loose.high - quiet.high)) / scarce.sum()
        if rise < 0.005 + math.sqrt(2 / 15 * first.blocks.overlap / scarce.sum()):
            return read(loose, first.blocks, 0.0)
    return read(quiet, first.blocks, leak_of(quiet, busier, first.plane))


def _texture(reading: Reading, known: Mask, envelope: Envelope) -> Mask:
    def beyond(error: Floats) -> Mask:
        return reading.variance > 1 + _TEXTURE_MARGIN + 2.5 * error

    usual = np.sort(reading.excess)[np.count_nonzero(known) // 4]
    busy = (reading.excess > max(_BUSY, 2 * usual)) & (reading.variance > 1)
    texture = (beyond(reading.error) | busy) & ~reading.clean
    usable = known & ~texture
    if known.any() and not usable.any():
        return reading.variance > 1.1 * np.nanmin(reading.variance)
    if envelope.shape == CONSTANT or np.count_nonzero(usable) < 2:
        return texture
    # Far from the bins that hold it up, the envelope is too loose to condemn others by.
    at = reading.means.intensity
    level = envelope(at)
    weight = (np.hypot(reading.error, _ERROR_ABOVE) * level)[usable] ** -2
    centred = at - weight @ at[usable] / weight.sum()
    slack = np.abs(centred) / math.sqrt(weight @ centred[usable] ** 2) / level
    # Towards black, the variance is a small difference of large numbers.
    centre = weight @ level[usable] / weight.sum()
    slack = np.hypot(slack, _SLOPE_ERROR * np.maximum(centre / level - 1, 0))
    return texture & (beyond(np.hypot(reading.error, slack)) | (busy & (slack < 0.1)))


def _ripple(intensity: Floats, relative: Floats, error: Floats, usable: Mask) -> float:
    """How far bins scatter about the envelope, beyond their errors.

    A converter's uneven steps make real curves ripple. Counted as error, it is not followed.
    """
    if np.count_nonzero(usable) < 8:
        return 0.0
    at, value, squared = intensity[usable], np.log(relative[usable]), error[usable] ** 2
    weight = 1 / (squared + _ERROR_ABOVE**2)
    weight /= weight.sum()
    at, value = at - weight @ at, value - weight @ value
    miss = value - at * (weight @ (at * value)) / (weight @ at**2)
    # Chance alone would find some ripple half of the time.
    chance = math.sqrt(2 * weight**2 @ squared**2)
    return math.sqrt(max(float(weight @ (miss**2 - squared)) - chance, 0))


def _split_at_clipping(edges: Floats, plane: ScreenedPlane, envelope: Envelope) -> Floats:
    """Puts an edge where clipping begins to matter, so that it spoils no bin in part."""
    for level, side in ((plane.clip_low, 1), (plane.clip_high, -1)):
        if math.isfinite(level):
            edge = level
            for _ in range(2):
                sigma = math.sqrt(envelope(np.array([edge]))[0])
                edge = level + side * (CLIP_MARGIN + 0.1) * sigma
            if edges[0] + sigma / 4 < edge < edges[-1] - sigma / 4:
                edges = np.sort(np.append(edges[np.abs(edges - edge) > sigma / 4], edge))
    return edges
