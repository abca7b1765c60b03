"""From a survey of a clip to its model, in stored units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, overload

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import NoiseWarning
from noisecurve.image import Image
from noisecurve.model.channel import WHITE_BLOCK_SIZE, ChannelNoise, Spectrum
from noisecurve.model.curve import Curve, usable_bins
from noisecurve.model.noise_model import NoiseModel
from noisecurve.video.doubts import clip_doubts
from noisecurve.video.fusion import fuse, fuse_spectra
from noisecurve.video.options import MOST_SCALES, Options
from noisecurve.video.pair import NOISE, SPATIAL, TEMPORAL, Series
from noisecurve.video.record import Record, to_curve
from noisecurve.video.survey import CUT, DUPLICATE, Survey

_METHOD = "video"
# The relative error that all bins share: white noise, and noise that is correlated or ill matched.
_SHARED_ERROR, _WIDE_SHARED_ERROR = 0.01, 0.15
_UNMEASURED = (Spectrum(np.zeros(1), np.full((1, WHITE_BLOCK_SIZE, WHITE_BLOCK_SIZE), np.nan)),)


@dataclass(frozen=True)
class _Units:
    """Turns a channel's results from working units to stored ones."""

    name: str
    axis: str
    scale: float
    axis_scale: float
    axis_offset: float
    black_level: float | None
    white_level: float | None
    shared_error: float

    def intensity(self, working: Floats) -> Floats:
        return working / self.axis_scale + self.axis_offset

    def curve(self, working: Curve) -> Curve:
        return replace(
            working,
            intensity=self.intensity(working.intensity),
            variance=working.variance / self.scale**2,
            stderr=working.stderr / self.scale**2,
            axis=self.axis,
            shared_error=self.shared_error,
        )

    def noise(self, curve: Curve, spectra: Iterable[Spectrum], quantiles: Floats) -> ChannelNoise:
        return ChannelNoise(
            self.name,
            self.curve(curve),
            tuple(Spectrum(self.intensity(it.intensity), it.relative) for it in spectra),
            self.black_level,
            self.white_level,
            self.intensity(quantiles),
        )


@dataclass(frozen=True, eq=False)
class _PairModels(Sequence[NoiseModel]):
    """Makes each pair's model when it is asked for."""

    record: Record
    units: Sequence[_Units]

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
        for units in self.units:
            if len(curve := to_curve(self.record.bins(pair, (units.name, NOISE)))):
                # The bins hold equal shares of the frame, and so stand in for its quantiles.
                spectra = _UNMEASURED if details["correlated"] else ()
                noise.append(units.noise(curve, spectra, curve.intensity))
        return NoiseModel(noise, method=_METHOD, details=details)


def assemble(
    survey: Survey, images: Sequence[Image], options: Options, doubts: Iterable[NoiseWarning]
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
    every = _units(survey, images)
    noise = []
    for units in every:
        tally, spectra = survey.channels[units.name], _spectra(survey, units.name)
        channel = units.noise(
            fused[units.name, NOISE], spectra, np.divide(tally.quantiles, tally.frames)
        )
        noise.append(replace(channel, defect_rate=tally.defect_rate / tally.frames))
    names = [name for image in images for name in image.channels]
    model = NoiseModel(
        noise,
        method=_METHOD,
        options=asdict(options),
        correlations=_correlations(survey, len(noise)),
        metadata={key: value for key, value in images[0].metadata.items() if key != "page"},
        details=_details(survey, every, fused, options),
        warnings=[*images[0].warnings, *doubts, *clip_doubts(survey, names, fused, options)],
    )
    model.parts = _PairModels(record, every)
    return model


def _units(survey: Survey, images: Sequence[Image]) -> list[_Units]:
    every, pool = [], survey.best
    for image in images:
        for index, name in enumerate(image.channels):
            if (name, NOISE) in survey.record.series:
                tally = survey.channels[name]
                axis = survey.channels[tally.axis].plane
                black, white = (
                    it[index] if it else None for it in (image.black_level, image.white_level)
                )
                units = tally.plane.scale, axis.scale, axis.offset
                doubtful = pool.is_coloured(name) or 2 * pool.traits["poor-match"] >= pool.measured
                error = _WIDE_SHARED_ERROR if doubtful else _SHARED_ERROR
                every.append(_Units(name, tally.axis, *units, black, white, error))
    return every


def _spectra(survey: Survey, name: str) -> tuple[Spectrum, ...]:
    pool = survey.best
    if not pool.is_coloured(name):
        return ()
    measured = [pair.spectra[name] for pair in pool.in_full.values() if pair.spectra.get(name)]
    return fuse_spectra(measured) if measured else _UNMEASURED


def _correlations(survey: Survey, channels: int) -> list[Floats]:
    means = []
    for scale in range(MOST_SCALES):
        at_scale = (pair.correlations[scale : scale + 1] for pair in survey.best.in_full.values())
        matrices = [it[0] for it in at_scale if it and len(it[0]) == channels]
        if not matrices:
            break
        means.append(np.mean(matrices, axis=0))
    return means


def _details(
    survey: Survey, every: Sequence[_Units], fused: Mapping[Series, Curve], options: Options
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
    for units in every:
        curves = {kind: units.curve(it) for (name, kind), it in fused.items() if name == units.name}
        if scales := [it for kind, it in curves.items() if isinstance(kind, int)]:
            details.setdefault("scales", {})[units.name] = [
                {"intensity": it.intensity.tolist(), "variance": it.variance.tolist()}
                for it in scales
            ]
        if options.fixed_pattern:
            pattern = (
                _fixed_pattern(curves[SPATIAL], curves[TEMPORAL]) if SPATIAL in curves else None
            )
            details.setdefault("fixed_pattern", {})[units.name] = pattern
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
