"""The default estimator. docs/methods/auto.md explains it."""

from collections.abc import Sequence

import numpy as np

from noisecurve._common import checks
from noisecurve.estimators.auto import whiteness
from noisecurve.estimators.auto.correlated import CorrelatedNoise, measure_correlated
from noisecurve.estimators.auto.survey import Survey, survey_plane
from noisecurve.estimators.auto.warnings import correlated_variation, narrow_range, white_variation
from noisecurve.estimators.auto.white import measure_white, white_correlation
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.model.channel import ChannelNoise
from noisecurve.warning_codes import channel_warnings

# More bands than this are measured apart: their covariance would need more blocks than there are.
_MOST_JOINT_CHANNELS = 16
# Aliasing makes texture look white, so a mosaic needs at least this share of quiet blocks.
_LEAST_QUIET_SHARE = 0.02
# With fewer bins of plain noise than this, a curve of correlated noise is mostly that of texture.
_LEAST_PLAIN_SHARE = 0.2
# A floor is what many places share. A handful of overlapping blocks agree whatever they hold.
_FEWEST_PIXELS_FOR_FLOOR = 32 * 32


def measure(planes: Sequence[ScreenedPlane], threads: int, *, noise: str = "auto") -> Measurement:
    """`noise` is "white" or "correlated" where that is known, and "auto" to find out."""
    checks.choice("noise", noise, ("auto", "white", "correlated"))
    surveys = [survey_plane(plane, threads) for plane in planes]
    evidence = [whiteness.evidence(survey, threads) for survey in surveys]
    seen = whiteness.median_evidence(evidence)
    if noise == "correlated" or (noise == "auto" and _is_correlated(surveys, seen)):
        groups = [surveys] if _are_joint(surveys) else [[survey] for survey in surveys]
        measured = [measure_correlated(group, threads) for group in groups]
        has_floor = any(one.plain_share for one in measured) or (
            seen.is_steep and not seen.is_uneven
        )
        # Without a floor all may be texture, and its high frequencies are the safer reading.
        if has_floor or noise == "correlated":
            return _correlated(surveys, measured, threads)
    return _white(surveys, evidence)


def _is_correlated(surveys: Sequence[Survey], seen: whiteness.Evidence) -> bool:
    from_mosaic = surveys[0].plane.from_mosaic
    if surveys[0].plane.values.size < _FEWEST_PIXELS_FOR_FLOOR:
        return False
    if all(survey.plane.is_count for survey in surveys):
        return False  # Neighbours differ by the whole of their photon noise.
    if whiteness.is_correlated(seen, from_mosaic=from_mosaic):
        return True
    is_colour = len(surveys) == 3 and not from_mosaic and _are_joint(surveys)
    return is_colour and whiteness.has_correlated_colour(surveys)


def _white(surveys: Sequence[Survey], evidence: Sequence[whiteness.Evidence]) -> Measurement:
    measured = [measure_white(survey) for survey in surveys]
    noise = [ChannelNoise(white.curve.axis, white.curve) for white in measured]
    joint = len(surveys) > 1 and _are_joint(surveys)
    correlation = white_correlation(surveys, measured) if joint else None
    least_share = _LEAST_QUIET_SHARE if surveys[0].plane.from_mosaic else 0
    textured = [
        white.curve.axis
        for white, seen in zip(measured, evidence, strict=True)
        if seen.is_textured_if_white or white.quiet_share < least_share
    ]
    middle = len(surveys) // 2
    warnings = [
        *channel_warnings("texture-everywhere", textured),
        *narrow_range(surveys, noise),
        *white_variation(surveys[middle], measured[middle].envelope(surveys[middle].edges)),
    ]
    return Measurement(
        noise, [] if correlation is None else [correlation], warnings, {"noise": "white"}
    )


def _correlated(
    surveys: Sequence[Survey], measured: Sequence[CorrelatedNoise], threads: int
) -> Measurement:
    noise = [channel for group in measured for channel in group.noise]
    low_bands = [band for group in measured for band in group.low_bands]
    correlations = list(measured[0].shape.correlations) if len(measured) == 1 else []
    textured = all(g.plain_share < _LEAST_PLAIN_SHARE or g.shape.scene_like for g in measured)
    middle = len(surveys) // 2
    reference = np.interp(surveys[middle].edges, *low_bands[middle])
    warnings = [
        *channel_warnings("texture-everywhere", [n.name for n in noise] if textured else []),
        *narrow_range(surveys, noise),
        *correlated_variation(surveys[middle], reference, threads),
    ]
    return Measurement(noise, correlations, warnings, {"noise": "correlated"})


def _are_joint(surveys: Sequence[Survey]) -> bool:
    """Whether the channels' blocks lie on one grid, and are few enough to take together."""
    grids = {(survey.score.shape, survey.blocks.stride) for survey in surveys}
    return len(grids) == 1 and len(surveys) <= _MOST_JOINT_CHANNELS
