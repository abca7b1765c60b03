"""The steps that a bundle goes through, in a single image and in a clip alike."""

from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.denoisers import gaps, models, smoothness
from noisecurve.denoisers.banding import remove_banding
from noisecurve.denoisers.bundles import Bundle
from noisecurve.denoisers.levels import Progress, Stack
from noisecurve.denoisers.light import Light
from noisecurve.denoisers.noise import WorkingNoise, working_noise
from noisecurve.denoisers.places import sigma_field
from noisecurve.denoisers.recipe import Recipe
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import channel_indices, noise_of
from noisecurve.model.noise_model import NoiseModel

# A defect lies this far beyond its neighbours: in sigmas, plus photons for their skew.
_DEFECT_SIGMAS, _DEFECT_PHOTONS = 2.5, 3.5


class Effort(NamedTuple):
    """The widest band that NL-Bayes is also run within, and whether stars get their light back."""

    widest_band: float
    stars: bool


# One plane may be a microscope's. In colour and video these steps gain less, and time counts more.
_ONE_PLANE, _COLOUR, VIDEO = Effort(0.95, True), Effort(0.5, True), Effort(0.4, False)


def channels_of(bundle: Bundle, model: NoiseModel) -> list[ChannelNoise]:
    return [noise_of(model)[index] for index in _indices(bundle, model)]


def _indices(bundle: Bundle, model: NoiseModel) -> list[int]:
    indices = channel_indices(model, bundle.image_channels)
    return [indices[index] for index in bundle.channels]


def usable_planes(bundle: Bundle, model: NoiseModel, threads: int) -> list[Plane]:
    white = not any(channel.spectra for channel in channels_of(bundle, model))
    return [gaps.without_padding(plane, white, threads) for plane in bundle.planes]


def noise_in(
    bundle: Bundle, planes: list[Plane], model: NoiseModel, strength: float
) -> WorkingNoise | None:
    names = [bundle.image_channels[index] for index in bundle.channels]
    correlations = models.correlations(model, _indices(bundle, model))
    channels = channels_of(bundle, model)
    noise = working_noise(planes, names, channels, correlations, strength)
    if noise is None or model.field is None or model.field.shape != bundle.frame:
        return noise
    return noise.with_field(sigma_field(model.field, planes, channels, _indices(bundle, model)))


def read(planes: list[Plane], noise: WorkingNoise, mixing: Floats, recipe: Recipe) -> Stack:
    """The planes in the basis `mixing`, less their banding and, if asked, their defects."""
    if not (recipe.repair_defects or noise.banding.any()):
        return core.read_mixed(planes, mixing, recipe.threads)
    stack = core.read_mixed(planes, np.eye(len(planes)), recipe.threads)
    remove_banding(stack, noise.banding)
    if recipe.repair_defects:
        margin = _DEFECT_SIGMAS * noise.sigma + _DEFECT_PHOTONS * noise.photon
        stack = core.repair_defects(stack, margin, recipe.threads)
    return mixed(stack, mixing, recipe.threads)


def mixed(stack: Stack, mixing: Floats, threads: int) -> Stack:
    if np.array_equal(mixing, np.eye(len(mixing))):
        return stack
    return core.read_mixed([Plane(plane) for plane in stack], mixing, threads)


def filter_basis(basis: Floats, recipe: Recipe) -> Floats:
    """NL-Bayes takes the channels as stored, since their noise depends on their own levels."""
    return basis if recipe.pyramid else np.eye(len(basis))


def filtered(
    stack: Stack,
    noise: WorkingNoise,
    basis: Floats,
    recipe: Recipe,
    progress: Progress,
    effort: Effort | None = None,
) -> Stack:
    """The stack, which is in `filter_basis` and may be overwritten, denoised."""
    threads, effort = recipe.threads, effort or (_ONE_PLANE if len(stack) == 1 else _COLOUR)
    luminance = filter_basis(basis, recipe) @ basis[0]
    light = Light(stack, noise, luminance, effort.stars, threads)
    if recipe.pyramid:
        clean = recipe.pyramid(stack, noise, basis, progress, threads)
    else:
        clean = smoothness.denoise(stack, noise, basis, progress, threads, effort.widest_band)
    light.restore(clean, basis, sharply=recipe.pyramid is not None)
    return clean


def write(
    bundle: Bundle,
    planes: list[Plane],
    noise: WorkingNoise,
    mixing: Floats,
    clean: Stack,
    threads: int,
) -> None:
    core.write_unmixed(planes, mixing, clean, bundle.targets, threads)
    # Filtering its neighbours' noise spreads into a channel that has none.
    for plane, target, noisy in zip(bundle.planes, bundle.targets, noise.noisy, strict=True):
        if not noisy:
            target[...] = plane.values


def leave_unchanged(bundle: Bundle) -> None:
    for plane, target in zip(bundle.planes, bundle.targets, strict=True):
        target[...] = plane.values
