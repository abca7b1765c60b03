"""From a survey of a clip to its model, in stored units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, overload

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import NoiseWarning
from noisecurve.image import Image
from noisecurve.measuring.measurement import stored_channel
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.model.channel import WHITE_BLOCK_SIZE, ChannelNoise, Spectrum
from noisecurve.model.curve import Curve, usable_bins
from noisecurve.model.noise_model import NoiseModel
from noisecurve.video.banding import with_banding
from noisecurve.video.fusion import fuse, fuse_spectra
from noisecurve.video.options import MOST_SCALES, Options
from noisecurve.video.pair import NOISE, SPATIAL, TEMPORAL, Series
from noisecurve.video.record import Record, to_curve
from noisecurve.video.survey import CUT, DUPLICATE, ClipSurvey
from noisecurve.video.warnings import clip_warnings

_METHOD = "video"
# The relative error that all bins share: white noise, and noise that is correlated or ill matched.
_SHARED_ERROR, _WIDE_SHARED_ERROR = 0.01, 0.15
_UNMEASURED = (Spectrum(np.zeros(1), np.full((1, WHITE_BLOCK_SIZE, WHITE_BLOCK_SIZE), np.nan)),)


@dataclass(frozen=True, eq=False)
class _Channel:
    """Channel `index` of `image`, with the planes whose working units its results are in."""

    plane: ScreenedPlane
    axis: ScreenedPlane
    image: Image
    index: int
    shared_error: float

    def stored(self, curve: Curve, spectra: Sequence[Spectrum] = ()) -> ChannelNoise:
        curve = replace(curve, axis=self.axis.name, shared_error=self.shared_error)
        return stored_channel(curve, spectra, self.plane, self.image, self.index, self.axis)


@dataclass(frozen=True, eq=False)
class _PairModels(Sequence[NoiseModel]):
    """Makes each pair's model when it is asked for."""

    record: Record
    channels: Sequence[_Channel]

    def __len__(self) -> int:
        return len(self.record)

    @overload
    def __getitem__(self, index: int) -> NoiseModel: ...
    @overload
    def __getitem__(self, index: slice) -> list[NoiseModel]: ...
    def __getitem__(self, index: int | slice) -> NoiseModel | list[NoiseModel]:
        pairs = range(len(self))[index]
        return list(map(self._model, pairs)) if isinstance(pairs, range) else self._model(pairs)

    def __repr__(self) -> str:
        return f"<the models of {len(self)} pairs of frames>"

    def _model(self, pair: int) -> NoiseModel:
        details, noise = self.record.details(pair), []
        for channel in self.channels:
            if len(curve := to_curve(self.record.bins(pair, (channel.plane.name, NOISE)))):
                stored = channel.stored(curve, _UNMEASURED if details["correlated"] else ())
                # The bins hold equal shares of the frame, and so stand in for its quantiles.
                noise.append(replace(stored, quantiles=stored.curve.intensity, defect_rate=None))
        return NoiseModel(noise, method=_METHOD, details=details)


def assemble(
    survey: ClipSurvey, images: Sequence[Image], options: Options, warnings: Iterable[NoiseWarning]
) -> NoiseModel:
    record, pool = survey.record, survey.best
    fused: dict[Series, Curve] = {}
    for series in record.series:
        # A channel that no fresh pair measured falls back on the others.
        for pairs in (pool.pairs, survey.predicted.pairs):
            rows, owners = record.table(np.asarray(pairs), series)
            if rows.size:
                fused[series] = fuse(rows, owners, options)
                break
    every = _channels(survey, images)
    noise = [
        it.stored(fused[it.plane.name, NOISE], _spectra(survey, it.plane.name)) for it in every
    ]
    details = _details(survey, every, fused, options)
    band = details["block_size"], options.threshold_for(details["block_size"])
    for index, it in enumerate(noise):
        # Spectra hold the banding already.
        if it.name in survey.banding and not it.spectra:
            noise[index] = with_banding(it, survey.banding[it.name], *band)
    names = [name for image in images for name in image.channels]
    return NoiseModel(
        noise,
        method=_METHOD,
        options=asdict(options),
        correlations=_correlations(survey, len(noise)),
        metadata={key: value for key, value in images[0].metadata.items() if key != "page"},
        details=details,
        warnings=[*images[0].warnings, *warnings, *clip_warnings(survey, names, fused, options)],
        parts=_PairModels(record, every),
    )


def _channels(survey: ClipSurvey, images: Sequence[Image]) -> list[_Channel]:
    every, pool = [], survey.best
    for image in images:
        bare = replace(image, pixels=np.empty((0, 0)), mask=None, alpha=None)
        for index, name in enumerate(image.channels):
            if (name, NOISE) in survey.record.series:
                tally = survey.channels[name]
                is_rough = pool.is_coloured(name) or 2 * pool.traits["poor-match"] >= pool.measured
                error = _WIDE_SHARED_ERROR if is_rough else _SHARED_ERROR
                axis = survey.channels[tally.axis].plane
                every.append(_Channel(tally.plane, axis, bare, index, error))
    return every


def _spectra(survey: ClipSurvey, name: str) -> tuple[Spectrum, ...]:
    pool = survey.best
    if not pool.is_coloured(name):
        return ()
    measured = [pair.spectra[name] for pair in pool.in_full.values() if pair.spectra.get(name)]
    return fuse_spectra(measured) if measured else _UNMEASURED


def _correlations(survey: ClipSurvey, channels: int) -> list[Floats]:
    means = []
    for scale in range(MOST_SCALES):
        at_scale = (pair.correlations[scale : scale + 1] for pair in survey.best.in_full.values())
        matrices = [it[0] for it in at_scale if it and len(it[0]) == channels]
        if not matrices:
            break
        means.append(np.mean(matrices, axis=0))
    return means


def _details(
    survey: ClipSurvey, every: Sequence[_Channel], fused: Mapping[Series, Curve], options: Options
) -> dict[str, Any]:
    pairs = survey.record.pairs[np.asarray(survey.best.pairs)]
    details: dict[str, Any] = {
        "frames": survey.frames,
        "pairs": len(survey.record),
        "fused_pairs": len(pairs),
        **{
            name: int(np.bincount(pairs[name]).argmax())
            for name in ("block_size", "stride", "search")
        },
        "scene_cuts": survey.skipped[CUT].tolist(),
        "duplicate_frames": len(survey.skipped[DUPLICATE]),
    }
    if survey.bars:
        bars = survey.bars.most_common(1)[0][0]
        details["black_bars"] = dict(zip(("top", "bottom", "left", "right"), bars, strict=True))
    for channel in every:
        curves = {
            kind: channel.stored(it).curve
            for (name, kind), it in fused.items()
            if name == channel.plane.name
        }
        if scales := [it for kind, it in curves.items() if isinstance(kind, int)]:
            details.setdefault("scales", {})[channel.plane.name] = [
                {"intensity": it.intensity.tolist(), "variance": it.variance.tolist()}
                for it in scales
            ]
        if options.fixed_pattern:
            pattern = (
                _fixed_pattern(curves[SPATIAL], curves[TEMPORAL]) if SPATIAL in curves else None
            )
            details.setdefault("fixed_pattern", {})[channel.plane.name] = pattern
    return details


def _fixed_pattern(spatial: Curve, temporal: Curve) -> dict[str, Any]:
    intensity, in_space, _ = usable_bins(spatial)
    in_time = np.interp(intensity, *usable_bins(temporal)[:2])
    return {
        "sigma": max(float(np.mean(in_space - in_time)), 0.0) ** 0.5,
        "intensity": intensity.tolist(),
        "variance": (in_space - in_time).tolist(),
        "spatial_variance": in_space.tolist(),
        "temporal_variance": in_time.tolist(),
    }
