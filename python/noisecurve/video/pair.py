"""The noise curves of one pair of frames."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.measuring.clipping import flag_clipped
from noisecurve.model.channel import Spectrum
from noisecurve.model.curve import Curve
from noisecurve.video import quantile, selection
from noisecurve.video.blocks import Blocks
from noisecurve.video.curves import correlated_curve, white_curve
from noisecurve.video.fixed_pattern import spatial_and_temporal, still_blocks
from noisecurve.video.frames import PreparedFrame
from noisecurve.video.group_pair import GroupPair
from noisecurve.video.matching import Search
from noisecurve.video.motion import Motion, find_motion
from noisecurve.video.options import MOST_SCALES, Options
from noisecurve.video.planning import Plan, make_plan
from noisecurve.video.spectra import channel_correlation, measure_spectra

# A channel's name, and which of its curves: one of the following, or the number of a scale.
Series: TypeAlias = tuple[str, str | int]
NOISE, SPATIAL, TEMPORAL = "noise", "spatial", "temporal"

# Dropping the blocks that touch a clipping level cuts off the noise's tail: by 0.3% at this many
# deviations.
_TRUNCATION_MARGIN = 3.5
# The share of picture in the difference that is worth a warning: white noise, then correlated.
# A codec's own errors go with texture too, and are noise.
_POOR_MATCH = (0.1, 0.25)
_FLICKER = 0.01
_MANY_COPIED = 0.1


@dataclass
class PairNoise:
    """In working units. `traits` are warning codes; `coloured` the channels that are not white."""

    curves: dict[Series, Curve] = field(default_factory=dict)
    spectra: dict[str, list[Spectrum]] = field(default_factory=dict)
    correlations: list[Floats] = field(default_factory=list)
    coloured: set[str] = field(default_factory=set)
    traits: set[str] = field(default_factory=set)
    plans: list[Plan] = field(default_factory=list)


def measure_pair(
    reference: PreparedFrame, moving: PreparedFrame, options: Options, in_full: bool, threads: int
) -> PairNoise | None:
    """None for a scene cut. Spectra and correlations are measured only `in_full`."""
    result = PairNoise()
    first: tuple[Motion, tuple[int, ...]] | None = None
    for key, group in reference.groups.items():
        if (other := moving.groups.get(key)) is None:
            continue
        is_chroma = any(channel.luminance for channel in group.channels.values())
        if first and (is_chroma or group.guide.shape == first[1]):
            motion = first[0].subsampled(group.guide.shape, first[1])
        else:
            motion = find_motion(group, other, threads)
        if first is None and motion.is_cut:
            return None
        first = first or (motion, group.guide.shape)
        pair = GroupPair(group, other, motion, options, threads)
        if pair.names and (planned := make_plan(pair)):
            _measure_group(pair, *planned, in_full, result)
    if len(result.plans) > 1:
        result.correlations = []
    return result


def _measure_group(
    pair: GroupPair, plan: Plan, blocks: dict[str, Blocks], in_full: bool, result: PairNoise
) -> None:
    options = pair.options
    scales = options.scales or (MOST_SCALES if plan.correlated and not options.quantile else 1)
    result.plans.append(plan)
    for trait, applies in (
        ("flicker", plan.flicker > _FLICKER),
        ("copied-noise", plan.copied > _MANY_COPIED),
        ("correlated-noise", plan.correlated and scales == 1),
    ):
        if applies:
            result.traits.add(trait)
    if scales > 1:
        result.coloured.update(pair.names)
    if options.quantile is None:
        _by_level(pair, blocks, scales, in_full, result)
    else:
        _by_quantile(pair, plan.search, blocks, scales, options.quantile, result)
    still = still_blocks(pair) if options.fixed_pattern else {}
    for name in pair.names:
        if (noise := result.curves.pop((name, NOISE), None)) is None:
            continue
        _keep(pair, name, noise, result)
        if name in still:
            curves = spatial_and_temporal(pair, still[name], noise if scales > 1 else None)
            for kind, curve in zip((SPATIAL, TEMPORAL), curves or (), strict=False):
                result.curves[name, kind] = curve


def _by_level(
    pair: GroupPair, by_channel: dict[str, Blocks], scales: int, in_full: bool, result: PairNoise
) -> None:
    options, threads, measured = pair.options, pair.threads, {}
    for name, blocks in by_channel.items():
        if (members := selection.partition(blocks, options.bins)) is None:
            continue
        if options.upsampling > 1:
            blocks = pair.refined(blocks, members)
        if scales > 1:
            chosen = selection.quiet_around(blocks, members, threads)
            curve, residue = correlated_curve(blocks, chosen)
        else:
            chosen = selection.quiet_at_low_frequencies(blocks, members, threads)
            curve, residue = white_curve(blocks, chosen)
        result.curves[name, NOISE], measured[name] = curve, (blocks, chosen)
        if residue > _POOR_MATCH[scales > 1] and "correlated-noise" not in result.traits:
            result.traits.add("poor-match")
    if in_full and scales > 1:
        spectra, result.correlations = measure_spectra(pair, scales)
        result.spectra |= spectra
    elif in_full and len(measured) > 1:
        result.correlations = [channel_correlation(measured, blocks.threshold, threads)]


def _by_quantile(
    pair: GroupPair,
    search: Search,
    by_channel: dict[str, Blocks],
    scales: int,
    share: float,
    result: PairNoise,
) -> None:
    options, size = pair.options, search.size
    found: dict[str, list[tuple[Curve, Floats]]] = {name: [] for name in pair.names}
    for scale in range(scales):
        if scale:
            if (matches := pair.match(pair.search(size, search.stride, 1 << scale))) is None:
                break
            by_channel = pair.blocks(matches, size, options.threshold_for(size))
        for name, finer in found.items():
            blocks = by_channel[name]
            if len(finer) < scale or (members := selection.partition(blocks, options.bins)) is None:
                continue
            kept = wanted = share * quantile.PER_SCALE**scale
            if options.upsampling > 1:
                first = min(quantile.PRESELECTION * wanted, 1)
                members = quantile.lowest(blocks, members, first, options.as_published)
                blocks, kept = pair.refined(blocks, members), wanted / first
            chosen = quantile.lowest(blocks, members, kept, options.as_published)
            finer.append(quantile.median_curve(blocks, chosen, wanted, pair.threads))
    for name, by_scale in found.items():
        if not by_scale:
            continue
        noise = result.curves[name, NOISE] = quantile.across_scales([it[0] for it in by_scale])
        for scale, (curve, spectra) in enumerate(by_scale if scales > 1 else []):
            variance = np.maximum(
                np.interp(curve.intensity, noise.intensity, noise.variance), 1e-30
            )
            spectrum = Spectrum(curve.intensity, spectra / variance[:, None, None])
            result.spectra.setdefault(name, []).append(spectrum)
            result.curves[name, scale] = curve


def _keep(pair: GroupPair, name: str, curve: Curve, result: PairNoise) -> None:
    """Flags the bins near a clipping level, and drops a curve that holds no noise."""
    if not (curve.variance[curve.usable] > 0).any():
        return
    channel = pair.reference.channels[name]
    axis = (channel.luminance or channel).plane
    result.curves[name, NOISE], all_clipped = flag_clipped(curve, axis, _TRUNCATION_MARGIN)
    if all_clipped:
        result.traits.add("mostly-clipped")
