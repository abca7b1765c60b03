"""What a survey of a clip found, as warnings; or as an error if it measured nothing."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from noisecurve.errors import InsufficientDataError, NoiseWarning, about_channels
from noisecurve.estimators.measurement import FAINTEST_IN_STEPS
from noisecurve.model.curve import Curve
from noisecurve.video.fusion import disagreement
from noisecurve.video.options import Options
from noisecurve.video.pair import NOISE, Series
from noisecurve.video.robust import middle
from noisecurve.video.survey import BLANK, CUT, DUPLICATE, UNMEASURABLE, Survey

_LISTED = 5
_DISAGREEMENT = 2.0
_SKIPPED = {
    CUT: "a scene cut, or motion too fast to follow",
    DUPLICATE: "a duplicate of the frame before",
    BLANK: "a blank frame",
    UNMEASURABLE: "too few blocks that are free of clipping, gaps and constant areas",
}
# The share of the fused pairs that must show a trait, and what it means. A median shrugs off a few.
_TRAITS = {
    "flicker": (0.1, "the brightness changes between frames"),
    "copied-noise": (
        0.25,
        "parts of the frame repeat exactly, and were left out. If that is not an overlay, a codec "
        "or denoiser has copied the noise, and the variance reads too low",
    ),
    "correlated-noise": (
        0.5,
        "the noise is spatially correlated, so its high frequencies misstate the pixel variance. "
        "Leave scales and quantile to their defaults, or ask for 4 scales",
    ),
    "poor-match": (
        0.5,
        "even the best matched blocks differ by more than noise, so the variance may read too "
        "high. Use a calmer part of the clip",
    ),
    "mostly-clipped": (0.5, "all bins are close to clipping, which hides noise"),
}


def nothing_measured(survey: Survey, start: int, blank_cause: str) -> InsufficientDataError:
    if survey.frames < 2:
        found = "only one frame" if survey.frames else "no frames"
        where = f" from frame {start} on" if start else ""
        advice = ". For a single image use estimate" if survey.frames else ""
        return InsufficientDataError(
            f"the clip has {found}{where}, and at least two are needed{advice}"
        )
    causes = [
        f"{_SKIPPED[code]} at {_frame_list(frames)}"
        + (f" ({blank_cause})" if code == BLANK else "")
        for code, frames in survey.skipped.items()
        if frames
    ]
    return InsufficientDataError(f"no pair of frames could be measured: {'; '.join(causes)}")


def clip_doubts(
    survey: Survey, names: Sequence[str], fused: Mapping[Series, Curve], options: Options
) -> Iterator[NoiseWarning]:
    for code, frames in survey.skipped.items():
        if frames:
            yield NoiseWarning(code, f"left out {_frame_list(frames)}: {_SKIPPED[code]}")
    if 2 * survey.bars.total() > survey.frames:
        top, bottom, left, right = survey.bars.most_common(1)[0][0]
        sides = f"{top} rows above, {bottom} below, {left} columns left and {right} right"
        yield NoiseWarning("black-bars", f"left out black bars: {sides}")
    if survey.predicted.pairs:
        yield _inter_coded(survey)
    pool = survey.best
    for code, (share, message) in _TRAITS.items():
        if pool.traits[code] >= share * pool.measured:
            if code == "flicker" and not options.as_published:
                message += "; its gain and offset were taken out"
            yield NoiseWarning(code, f"in {pool.traits[code]} of {pool.measured} pairs, {message}")
    yield from _channel_doubts(survey, names, fused)


def _inter_coded(survey: Survey) -> NoiseWarning:
    message = (
        "the codec builds frames from one another and copies their noise, so differences read "
    )
    if survey.fresh.pairs:
        message += (
            f"too low. Only the {len(survey.fresh.pairs)} of {len(survey.record)} pairs that end "
            "on a key frame were fused: they show the noise that compression left"
        )
    else:
        message += "too low: take the result as a lower bound. Use intra-coded or lossless footage"
    return NoiseWarning("inter-coded", message)


def _channel_doubts(
    survey: Survey, names: Sequence[str], fused: Mapping[Series, Curve]
) -> Iterator[NoiseWarning]:
    curves = {name: fused[name, NOISE] for name in names if (name, NOISE) in fused}
    missing = [name for name in names if name not in curves]
    message = "constant, clipped or too small to measure, and left out of the model"
    yield from about_channels(missing, "missing-channel", message)
    faint = [
        name
        for name, curve in curves.items()
        if middle(curve.variance[curve.usable])
        < (FAINTEST_IN_STEPS * survey.channels[name].plane.step) ** 2
    ]
    message = "the noise is below one quantisation step, so the estimate is mostly rounding"
    yield from about_channels(faint, "below-quantisation", message)
    name, curve = next(iter(curves.items()))
    rows, owners = survey.record.table(np.asarray(survey.best.pairs), (name, NOISE))
    if rows.size and (ratio := disagreement(rows, owners, curve)) > _DISAGREEMENT:
        yield NoiseWarning(
            "parts-disagree",
            f"the pairs' variances differ {ratio:.1f} times in channel {name}: the gain, the scene "
            "or the compression changes along the clip. See model.parts",
        )


def _frame_list(frames: Sequence[int]) -> str:
    more = f" and {len(frames) - _LISTED} more" if len(frames) > _LISTED else ""
    return f"frame{'s' * (len(frames) > 1)} {', '.join(map(str, frames[:_LISTED]))}{more}"
