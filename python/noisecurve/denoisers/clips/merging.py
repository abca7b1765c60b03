"""Each frame is averaged with its neighbours along the motion, and the noise left is filtered."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.denoisers import pyramid, steps
from noisecurve.denoisers.bundles import Bundle
from noisecurve.denoisers.clips.motion import Flow
from noisecurve.denoisers.clips.shots import Shot, flows_from, windows
from noisecurve.denoisers.colour import opponent_basis, sample_pixels
from noisecurve.denoisers.field import SigmaField
from noisecurve.denoisers.levels import Stack, coarsest, expanded
from noisecurve.denoisers.noise import WorkingNoise, sample, sparse_grid
from noisecurve.denoisers.pyramid import LevelVariance
from noisecurve.denoisers.recipe import Recipe
from noisecurve.io.video.frame import subsampled
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import correlations_of, noise_of
from noisecurve.model.noise_model import NoiseModel

RADIUS, FAST_RADIUS = 4, 2  # in frames
# Tolerance and steepness; see cpp/denoise/merge.hpp. A camera's processing leaves more noise at
# edges than in the flat areas where it is measured.
# With the fast method's few frames, weights that vary by chance would flicker.
_WHITE, _CORRELATED, _FAST_WHITE = (2.4, 4.5), (6.0, 1.0), (3.2, 6.0)
# Frames with independent noise differ by at least this share of what the model says, over squares
# of 2**_COPYING_LEVEL pixels: interpolation smooths, and the model has its error.
_INDEPENDENT, _COPYING_LEVEL = 0.8, 5
_LEAST_POWER = 0.02  # of a frequency, over that of white noise
_DARKER = 0.02  # the share of a frame that may be darker than the tables reach


@dataclass(frozen=True, eq=False)
class _SceneNoise:
    """A bundle's noise, worked out on one frame and kept for the next ones.

    `variance` and `spectra` are of each plane in the colour `basis`. `unguarded` is the share of
    that variance which is the model's own. `by_luminance` is the noise of chroma that follows
    the frame's first image, and that at which the tables stand.
    """

    model: NoiseModel
    noise: WorkingNoise
    basis: Floats
    variance: Floats
    spectra: Floats
    unguarded: float
    by_luminance: tuple[Sequence[ChannelNoise], float] | None

    def suits(self, bundle: Bundle, model: NoiseModel) -> bool:
        pairs = zip(bundle.planes, self.noise.planes, strict=True)
        darker = (plane.values[sparse_grid(plane)] < own.offset for plane, own in pairs)
        return model is self.model and all(below.mean() <= _DARKER for below in darker)


def denoised(shots: Iterable[Shot], recipe: Recipe, is_video: bool = False) -> Iterator[Shot]:
    """Yields each shot once its canvases hold the result.

    For video, the fast method and YUV frames leave out steps that gain little there.
    """
    known: dict[int, _SceneNoise | None] = {}
    if recipe.pyramid is pyramid.denoise and is_video:
        recipe = replace(recipe, pyramid=partial(pyramid.denoise, merged=True))
    for window, place in windows(shots, FAST_RADIUS if recipe.pyramid else RADIUS):
        shot = window[place]
        flows = flows_from(window, place, recipe)
        effort = steps.VIDEO if is_video and (recipe.pyramid or len(shot.canvases) > 1) else None
        for index, bundle in enumerate(_bundles(shot)):
            scene = known.get(index)
            if shot.model is None:
                scene = None
            elif shot.opens_scene or not (scene and scene.suits(bundle, shot.model)):
                scene = _scene_noise(bundle, shot, shot.model, recipe)
            known[index] = scene
            if scene is None:
                steps.leave_unchanged(bundle)
            else:
                _denoise_bundle(shot, index, flows, scene, recipe, effort)
        yield shot


def _bundles(shot: Shot) -> list[Bundle]:
    return [bundle for canvas in shot.canvases for bundle in canvas.bundles]


def _scene_noise(
    bundle: Bundle, shot: Shot, model: NoiseModel, recipe: Recipe
) -> _SceneNoise | None:
    own, by_luminance = model, None
    channels, first = steps.channels_of(bundle, model), shot.frame.images[0]
    if first.channels != bundle.image_channels and all(
        channel.curve.axis == first.channels[0] != channel.name for channel in channels
    ):
        typical = float(np.median(sample(_bundles(shot)[0].planes[0])))
        by_luminance = channels, typical
        own = _held_at(model, typical)
    planes = steps.usable_planes(bundle, own, recipe.threads)
    noise = steps.noise_in(bundle, planes, own, recipe.strength)
    if noise is None:
        return None
    basis = opponent_basis(noise)
    variance = LevelVariance(noise, basis)
    spectra = np.maximum(variance.spectra(basis[0] @ sample_pixels(noise)), _LEAST_POWER)
    unguarded = (
        noise.typical(noise.sigma**2).sum() / noise.typical(noise.guarded_sigma() ** 2).sum()
    )
    return _SceneNoise(model, noise, basis, variance(0), spectra, unguarded, by_luminance)


def _held_at(model: NoiseModel, intensity: float) -> NoiseModel:
    """The model with the noise that it has at one intensity, at all."""
    at = np.array([intensity])
    channels = [
        replace(
            noise,
            formula=(float(noise.unbanded.variance(at)[0]),),
            spectra=tuple(replace(s, intensity=at, relative=s.at(at)) for s in noise.spectra),
        )
        for noise in noise_of(model)
    ]
    return NoiseModel(channels, method=model.method, correlations=correlations_of(model))


def _luminance_field(
    shot: Shot, scene: _SceneNoise, shape: tuple[int, int], shift: int
) -> SigmaField | None:
    if scene.by_luminance is None:
        return None
    channels, typical = scene.by_luminance
    cell = 1 << shift
    luminance = subsampled(shot.frame.images[0].pixels, shape)[::cell, ::cell]
    levels = np.linspace(luminance.min(), luminance.max(), 64)
    variance, usual = (
        np.sum([noise.unbanded.variance(at) for noise in channels], axis=0)
        for at in (levels, np.array(typical))
    )
    relative = np.sqrt(np.clip(variance / usual, 1e-4, 1e4))
    return SigmaField(np.interp(luminance, levels, relative).astype(np.float32), shift)


def _stack(shot: Shot, index: int, scene: _SceneNoise, recipe: Recipe) -> tuple[list[Plane], Stack]:
    if index not in shot.stacks or shot.stacks[index][0] is not scene.noise:
        usable = steps.usable_planes(_bundles(shot)[index], scene.model, recipe.threads)
        planes = scene.noise.in_units(usable)
        stack = steps.read(planes, scene.noise, scene.basis, recipe)
        shot.stacks[index] = scene.noise, planes, stack
    return shot.stacks[index][1:]


def _denoise_bundle(
    shot: Shot,
    index: int,
    flows: Sequence[tuple[Shot, Flow]],
    scene: _SceneNoise,
    recipe: Recipe,
    effort: steps.Effort | None,
) -> None:
    planes, own = _stack(shot, index, scene, recipe)
    overlap = recipe.pyramid is None
    shift = 2 if overlap else 3  # for the cells of `merge_frames`
    field = _luminance_field(shot, scene, planes[0].shape, shift)
    if across_frame := scene.noise.field_at(shift):
        field = SigmaField(across_frame.values, shift).times(field)
    noise = scene.noise.with_field(field)
    if flows:
        zoom = np.divide(planes[0].shape, _bundles(shot)[0].planes[0].shape)
        merged, shares = core.merge_frames(
            own,
            [_stack(other, index, scene, recipe)[1] for other, _ in flows],
            [flow.zoomed(*zoom) for _, flow in flows],
            scene.variance,
            scene.spectra,
            *(_CORRELATED if not noise.white else _WHITE if overlap else _FAST_WHITE),
            overlap,
            recipe.threads,
            noise.field,
        )
        left = _noise_left(shares, shift, _INDEPENDENT * scene.unguarded / recipe.strength**2)
        field = SigmaField(np.sqrt(left), shift).times(noise.field)
        # In a mean of frames a photon is that much lower.
        frames = round(1 / float(left.mean()))
        noise = noise.remembered(
            ("merged", frames),
            lambda: replace(scene.noise, photon=scene.noise.photon / frames**0.5),
        ).with_field(field)
    else:
        merged = own.copy()
    mixing = steps.filter_basis(scene.basis, recipe)
    if not recipe.pyramid:
        merged = steps.mixed(merged, scene.basis.T, recipe.threads)
    clean = steps.filtered(merged, noise, scene.basis, recipe, lambda _: None, effort)
    steps.write(_bundles(shot)[index], planes, noise, mixing, clean, recipe.threads)


def _noise_left(shares: Stack, shift: int, independent: float) -> Stack:
    """The share of the variance in each cell that averaging has left.

    Noise that a codec copied between frames, or a pattern that stays, is not in their difference
    and does not average out.
    """
    # Luminance counts as much as all chrominance.
    both = (
        shares
        if len(shares) == 2
        else (shares[:2] + shares[2:].reshape(-1, *shares[:2].shape).mean(axis=0)) / 2
    )
    left, differing = both[0], both[1:]
    levels = _COPYING_LEVEL - shift
    fresh = np.minimum(coarsest(differing, levels, 1) / np.float32(independent), 1)
    return np.asarray(1 - expanded(fresh, left.shape, levels, 0, 1)[0] * (1 - left))
