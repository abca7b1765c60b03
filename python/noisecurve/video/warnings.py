"""What a survey of a clip found, as warnings; or as an error if it measured nothing."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from noisecurve.errors import InsufficientDataError, NoiseWarning
from noisecurve.measuring.interleaving import interleaving_warnings
from noisecurve.measuring.measurement import plane_warnings
from noisecurve.model.curve import Curve
from noisecurve.video.fusion import disagreement
from noisecurve.video.options import Options
from noisecurve.video.pair import NOISE, Series
from noisecurve.video.survey import BLANK, ClipSurvey
from noisecurve.warning_codes import channel_warnings, frame_list, make_warning, meaning

_DISAGREEMENT = 2.0
# The share of the fused pairs that must show a trait for a warning: a median shrugs off a few.
_TRAIT_SHARES = {"flicker": 0.1, "copied-noise": 0.25, "correlated-noise": 0.5, "poor-match": 0.5}
_CORRELATED = "the noise is correlated, so its high frequencies misstate the pixel variance"
_CORRELATED_REMEDY = "Leave scales and quantile to their defaults, or ask for 4 scales"


def nothing_measured(survey: ClipSurvey, start: int, blank_cause: str) -> InsufficientDataError:
    if survey.frames < 2:
        found = "only one frame" if survey.frames else "no frames"
        where = f" from frame {start} on" if start else ""
        advice = ". For a single image use estimate" if survey.frames else ""
        return InsufficientDataError(
            f"the clip has {found}{where}, and at least two are needed{advice}"
        )
    causes = [
        f"{meaning(code)} at {frame_list(frames)}" + (f" ({blank_cause})" if code == BLANK else "")
        for code, frames in survey.skipped.items()
        if frames
    ]
    return InsufficientDataError(f"no pair of frames could be measured: {'; '.join(causes)}")


def clip_warnings(
    survey: ClipSurvey, names: Sequence[str], fused: Mapping[Series, Curve], options: Options
) -> Iterator[NoiseWarning]:
    for code, frames in survey.skipped.items():
        if frames:
            yield make_warning(code, f"left out {frame_list(frames)}: {meaning(code)}")
    if 2 * survey.bars.total() > survey.frames:
        top, bottom, left, right = survey.bars.most_common(1)[0][0]
        sides = f"{top} rows above, {bottom} below, {left} columns left and {right} right"
        yield make_warning("black-bars", f"left out black bars: {sides}")
    if survey.predicted.pairs:
        yield _inter_coded(survey)
    else:  # A codec's kinds of frame make a cycle of their own.
        yield from interleaving_warnings(*np.reshape(survey.glances, (-1, 3)).T)
    pool = survey.best
    for code, share in _TRAIT_SHARES.items():
        if pool.traits[code] >= share * pool.measured:
            finding, remedy = meaning(code), ""
            if code == "correlated-noise":
                finding, remedy = _CORRELATED, _CORRELATED_REMEDY
            elif code == "flicker" and not options.as_published:
                finding += "; its gain and offset were taken out"
            pairs = f"in {pool.traits[code]} of {pool.measured} pairs"
            yield make_warning(code, f"{pairs}, {finding}", remedy=remedy)
    yield from _channel_warnings(survey, names, fused)


def _inter_coded(survey: ClipSurvey) -> NoiseWarning:
    outcome = ": take the result as a lower bound"
    if survey.fresh.pairs:
        outcome = (
            f". Only the {len(survey.fresh.pairs)} of {len(survey.record)} pairs that end on a key "
            "frame were fused: they show the noise that compression left"
        )
    return make_warning("inter-coded", meaning("inter-coded") + outcome)


def _channel_warnings(
    survey: ClipSurvey, names: Sequence[str], fused: Mapping[Series, Curve]
) -> Iterator[NoiseWarning]:
    curves = {name: fused[name, NOISE] for name in names if (name, NOISE) in fused}
    missing = [name for name in names if name not in curves]
    yield from channel_warnings("missing-channel", missing)
    all_clipped = 2 * survey.best.traits["mostly-clipped"] >= survey.best.measured
    yield from plane_warnings(
        [(curve, survey.channels[name].plane, all_clipped) for name, curve in curves.items()]
    )
    name, curve = next(iter(curves.items()))
    rows, owners = survey.record.table(np.asarray(survey.best.pairs), (name, NOISE))
    if rows.size and (ratio := disagreement(rows, owners, curve)) > _DISAGREEMENT:
        yield make_warning(
            "parts-disagree",
            f"the pairs' variances differ {ratio:.1f} times in channel {name}: the gain, the scene "
            "or the compression changes along the clip",
        )
