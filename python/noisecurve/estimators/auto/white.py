"""The curve of white noise: an envelope under the survey, then a second measurement against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._common.statistics import weighted_mean
from noisecurve._common.types import Floats
from noisecurve.errors import no_noise
from noisecurve.estimators.auto.blocks import MEAN, ORDER, Choice, QuietMeans
from noisecurve.estimators.auto.reading import BUSIER, QUIET, Leak, Reading, leak_of, read
from noisecurve.estimators.auto.survey import Survey
from noisecurve.measuring.clipping import (
    CLIP_MARGIN,
)
from noisecurve.measuring.envelope import CONSTANT, Envelope
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.texture import Bins
from noisecurve.model.curve import TEXTURE, USABLE, Curve

# Relative errors that no amount of data removes: real curves are not exactly lines.
_ERROR_ABOVE, _ERROR_BELOW = 0.03, 0.02
_SLOPE_ERROR = 0.05
_CHOICES = Choice(QUIET, 0.03), Choice(4.0, 0.03), BUSIER
_LEAST_COUNT, _ENOUGH_TO_COMPARE = 8, 700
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


def measure_white(survey: Survey) -> WhiteNoise:
    envelope = _envelope(survey)
    edges = _split_at_clipping(survey.edges, survey.plane, envelope)
    reference = envelope(edges).tolist()
    groups, leak = _quiet_against(survey, edges, reference)
    readings = read(groups, survey.blocks.overlap, leak)
    if not readings:
        raise no_noise(survey.plane.name, "is free of it where it is flat")
    texture = _texture(readings, envelope)
    usable = [one for one, raised in zip(readings, texture, strict=True) if not raised]

    ripple = _ripple(usable)
    weights = [1 / (_error(one) ** 2 + ripple**2) for one in usable]
    correction = weighted_mean([one.correction for one in usable], weights)
    intensity = [one.means.intensity for one in readings]
    variance = np.interp(intensity, edges, reference) * [one.variance for one in readings]
    curve = Curve(
        np.array(intensity),
        variance,
        variance * [math.hypot(_error(one), ripple) for one in readings],
        np.array([round(one.means.taken) for one in readings]),
        np.array([TEXTURE if raised else USABLE for raised in texture], object),
        axis=survey.plane.name,
        shared_error=math.hypot(_LEAST_SHARED_ERROR, max(correction, 0) / 2),
    )
    quiet_share = sum(one.means.passed for one in usable) / sum(group.total for group in groups)
    return WhiteNoise(curve, envelope, quiet_share)


def white_correlation(surveys: Sequence[Survey], noise: Sequence[WhiteNoise]) -> Floats | None:
    """Between the channels' high bands, in blocks that are quiet in all of them."""
    step = surveys[0].score.size // _CORRELATION_CANDIDATES | 1
    pairs = zip(surveys, noise, strict=True)
    levels = np.array([n.envelope(s.blocks.bands[MEAN].ravel()[::step]) for s, n in pairs])
    score = (np.array([s.score.ravel()[::step] for s in surveys]) / levels).max(axis=0)
    known = np.count_nonzero(score > 0)
    if known < 4:
        return None
    wanted = min(max(np.count_nonzero(score < QUIET), known // 20, min(known, 32)), known // 4 + 32)
    chosen = np.argsort(np.where(score > 0, score, np.inf))[:wanted]
    high = np.array([s.blocks.coefficients(chosen * step)[:, ORDER > 9] for s in surveys])
    scaled = (high / np.sqrt(levels[:, chosen, None])).reshape(len(surveys), -1)
    products = np.einsum("cn,dn->cd", scaled, scaled)
    deviation = np.sqrt(np.diag(products))
    return products / np.outer(deviation, deviation) if (deviation > 0).all() else None


def _envelope(survey: Survey) -> Envelope:
    rows = [
        (
            one.means.intensity,
            one.variance * survey.unit,
            one.means.taken,
            one.error,
            _ERROR_ABOVE + one.excess,
            _ERROR_BELOW + abs(one.correction) / 2,
        )
        for one in survey.readings
    ]
    return Bins(*np.array(rows).T).envelope(survey.plane, curve_error=0)


def _quiet_against(
    survey: Survey, edges: list[float], reference: list[float]
) -> tuple[list[QuietMeans], Leak]:
    quiet, loose, busier = survey.blocks.quiet_means(
        survey.score, edges, reference, *_CHOICES, least_count=_LEAST_COUNT
    )
    scarce = [few.passed if 3 * few.passed < few.total else 0 for few in quiet]
    if (independent := sum(scarce) / survey.blocks.overlap) > _ENOUGH_TO_COMPARE:
        # Where a lens blurs the scene, busier blocks hold no more in their high band.
        rises = [many.high - few.high for few, many in zip(quiet, loose, strict=True)]
        if weighted_mean(rises, scarce) < 0.005 + math.sqrt(2 / 15 / independent):
            return loose, Leak(0, 0)
    return quiet, leak_of(quiet, busier, from_mosaic=survey.plane.from_mosaic)


def _texture(readings: Sequence[Reading], envelope: Envelope) -> list[bool]:
    """Which bins are raised by texture. Never all."""
    usual = sorted(one.excess for one in readings)[len(readings) // 4]

    def is_raised(one: Reading, slack: float) -> bool:
        beyond = one.variance > 1 + _TEXTURE_MARGIN + 2.5 * math.hypot(one.error, slack)
        busy = one.excess > max(_BUSY, 2 * usual) and one.variance > 1 and slack < 0.1
        return (beyond or busy) and not one.is_clean

    texture = [is_raised(one, 0) for one in readings]
    if all(texture):
        lowest = min(one.variance for one in readings)
        return [one.variance > 1.1 * lowest for one in readings]
    if envelope.shape == CONSTANT or not any(texture) or texture.count(False) < 2:
        return texture
    slacks = _envelope_slack(readings, texture, envelope)
    return [is_raised(one, slack) for one, slack in zip(readings, slacks, strict=True)]


def _envelope_slack(
    readings: Sequence[Reading], texture: Sequence[bool], envelope: Envelope
) -> list[float]:
    """Relative standard error of the envelope at each bin. It grows with distance from the
    supporting bins, so distant bins are not flagged as texture."""
    at = np.array([one.means.intensity for one in readings])
    level = envelope(at)
    weight = (np.hypot([one.error for one in readings], _ERROR_ABOVE) * level) ** -2
    weight[np.array(texture)] = 0
    centred = at - weight @ at / weight.sum()
    slack = np.abs(centred) / math.sqrt(weight @ centred**2) / level
    # Towards black, the variance is a small difference of large numbers.
    centre = weight @ level / weight.sum()
    return np.hypot(slack, _SLOPE_ERROR * np.maximum(centre / level - 1, 0)).tolist()


def _error(reading: Reading) -> float:
    """Half of the correction counts as error, in each bin and in all together."""
    return math.hypot(reading.error, max(reading.correction, 0) / 2)


def _ripple(readings: Sequence[Reading]) -> float:
    """How far bins scatter about the envelope, beyond their errors.

    A converter's uneven steps make real curves ripple. Counted as error, it is not followed.
    """
    if len(readings) < 8:
        return 0.0
    rows = [(one.means.intensity, math.log(one.variance), _error(one) ** 2) for one in readings]
    at, value, squared = np.array(rows).T
    weight = 1 / (squared + _ERROR_ABOVE**2)
    weight /= weight.sum()
    at, value = at - weight @ at, value - weight @ value
    miss = value - at * (weight @ (at * value)) / (weight @ at**2)
    # Chance alone would find some ripple half of the time.
    chance = math.sqrt(2 * weight**2 @ squared**2)
    return math.sqrt(max(float(weight @ (miss**2 - squared)) - chance, 0))


def _split_at_clipping(edges: list[float], plane: ScreenedPlane, envelope: Envelope) -> list[float]:
    """Puts an edge where clipping begins to matter, so that it spoils no bin in part."""
    for level, side in ((plane.clip_low, 1), (plane.clip_high, -1)):
        if math.isfinite(level):
            edge = level
            for _ in range(2):
                sigma = math.sqrt(envelope(edge))
                edge = level + side * (CLIP_MARGIN + 0.1) * sigma
            if edges[0] + sigma / 4 < edge < edges[-1] - sigma / 4:
                edges = sorted([edge, *(old for old in edges if abs(old - edge) > sigma / 4)])
    return edges
