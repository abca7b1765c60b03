"""The random mixture of scenes and noises that the weights are fitted on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scenes import FOLDS, Pool, banks, collage, crop, real_pairs
from scipy.ndimage import gaussian_filter

from noisecurve.benchmark import noises
from noisecurve.benchmark.noises import Case, Rng, additive, filtered, gaussian, normal
from noisecurve.simulate import mosaics

_LUMA_CHROMA = np.float32([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
# Of a clean photograph. What its quietest blocks hold beyond this is texture.
_MOST_OWN_VARIANCE = 0.7
_TO_RGB = np.linalg.inv(_LUMA_CHROMA)


class Draw(NamedTuple):
    case: Case
    is_white: bool
    is_mosaic: bool = False


def between(rng: Rng, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: Rng, odds: dict):
    weights = np.cumsum(list(odds.values()))
    return list(odds)[int(np.searchsorted(weights, rng.random() * weights[-1]))]


def draw_shape(rng: Rng, colour: bool) -> tuple[int, int]:
    sides = {(12, 64): 0.06, (64, 180): 0.15, (180, 400): 0.65, (400, 600): 0.12, (600, 1300): 0.02}
    side = between(rng, *pick(rng, sides)) * (0.8 if colour else 1)
    aspect = between(rng, 0.8, 1.25)
    return max(int(side * aspect), 12), max(int(side / aspect), 12)


def draw_scene(
    rng: Rng, colour: bool, pool: Pool, odds=(0.45, 0.3, 0.25), shape=None
) -> tuple[np.ndarray, float]:
    """From 0 to 255, and the least sigma that leaves the scene's own noise negligible."""
    kind = pick(rng, dict(zip(("photograph", "smoothed", "synthetic"), odds, strict=True)))
    bank = banks()[
        "warped" if kind == "photograph" and rng.random() < pool.warped else kind, colour, pool.fold
    ]
    scene = collage(bank, shape or draw_shape(rng, colour), rng).clip(0, 255)
    if rng.random() < 0.02:
        return np.full_like(scene, rng.uniform(20, 230)), 0.5
    if rng.random() < 0.5:
        scene = 255 * (scene / 255 * np.float32(0.96) + np.float32(0.04)) ** np.float32(
            between(rng, 0.6, 1.7)
        )
    if rng.random() < 0.25:
        scene = 255 - scene
    if colour:
        scene = scene[..., rng.permutation(3)]
    return scene, {"photograph": 2.0, "smoothed": 1.0, "synthetic": 0.5}[kind]


def draw_sigma(rng: Rng, clean: np.ndarray, least: float) -> np.ndarray | float:
    """Constant, or depending on intensity in one of several ways."""
    sigma = between(rng, least, 30) if rng.random() < 0.5 else between(rng, 4, 60)
    law = pick(rng, {"constant": 0.58, "line": 0.27, "tone curve": 0.12, "shading": 0.03})
    if law == "constant":
        return sigma
    level = clean / 255
    if law == "line":
        shape = np.sqrt(between(rng, 0.005, 1) + level.clip(0) ** pick(rng, {1: 0.8, 2: 0.2}))
    elif law == "tone curve":
        shape = np.exp(rng.uniform(0, 0.7) * np.sin(rng.uniform(1, 7) * level + rng.uniform(0, 7)))
    else:
        across = np.linspace(1, rng.uniform(1, 1.6), clean.shape[1], dtype="f4")
        shape = np.broadcast_to(across, clean.shape[:2])[(..., None)[: clean.ndim - 1]]
    return np.hypot(sigma * shape / shape.mean(), np.float32(least / 2))


def white_field(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    kind = pick(rng, {noises.normal: 0.8, noises.laplace: 0.08, noises.uniform: 0.05, None: 0.07})
    return kind(shape, rng) if kind else noises.student(shape, rng, rng.uniform(4.5, 10))


def correlated_field(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    odds = {"blur": 10, "stretched": 4, "kernel": 2.5, "sum": 2, "sharpened": 1, "faint": 1}
    kind = pick(rng, odds | {"enlarged": 2, "demosaiced": 1.5})
    width = between(rng, 0.35, 2.2)
    blur = gaussian(width, width)
    if kind == "enlarged":
        method = pick(rng, {"bilinear": 2, "bicubic": 3, "lanczos": 1, "nearest": 0.7})
        return noises.enlarged(shape, rng, between(rng, 1.05, 4), method)
    if kind == "demosaiced":
        return noises.demosaiced(shape, rng, pick(rng, {"bilinear": 1, "malvar": 1}))
    if kind == "stretched":
        angle = rng.uniform(0, np.pi) if rng.random() < 0.4 else rng.integers(2) * np.pi / 2
        blur = gaussian(width, between(rng, 0.25, 1.5), angle)
    elif kind == "kernel":
        blur = noises.convolution(rng.random(rng.integers(2, 6, 2)) ** 2)
    elif kind == "faint":
        blur = gaussian(*rng.uniform(0.25, 0.42, 2))
    elif kind == "sum":
        fine, coarse = (
            gaussian(*[between(rng, 0.2, 0.7)] * 2),
            gaussian(*[between(rng, 0.8, 2.4)] * 2),
        )
        share = between(rng, 0.1, 1.2)
        return (filtered(shape, rng, fine) + share * filtered(shape, rng, coarse)) / (
            1 + share**2
        ) ** 0.5
    elif kind == "sharpened":
        first, mask = gaussian(*[between(rng, 0.25, 0.9)] * 2), gaussian(*[rng.uniform(0.7, 2)] * 2)
        amount = rng.uniform(0.2, 2)
        return filtered(shape, rng, lambda y, x: first(y, x) * (1 + amount * (1 - mask(y, x))))
    return filtered(shape, rng, blur)


def share_channels(rng: Rng, field: np.ndarray, draw) -> np.ndarray:
    """Correlates a colour field's channels, at times with a spectrum of its own for brightness."""
    if field.ndim == 2 or rng.random() < 0.5:
        return field
    shared = draw(rng, field.shape[:2])[..., None] * np.float32(between(rng, 0.2, 5))
    mixed = field + shared
    return mixed / mixed.std(axis=(0, 1))


def finish(rng: Rng, case: Case) -> Case:
    """Leaves the values as floats, or stores them in 8 bits, at times clipped hard."""
    if rng.random() < 0.55:
        return case
    shift = np.float32(rng.uniform(-60, 90) if rng.random() < 0.25 else 0)
    return noises.stored(replace(case, noisy=case.noisy + shift), 255)


def with_banding(rng: Rng, case: Case) -> Case:
    """Row and column noise are measured apart, so the truth leaves them out."""
    if rng.random() > 0.08 or case.noisy.dtype != np.float32:
        return case
    shape = [1] * case.noisy.ndim
    axis = rng.integers(2)
    shape[axis] = case.noisy.shape[axis]
    lines = normal(tuple(shape), rng) * np.sqrt(case.variance.mean()) * between(rng, 0.05, 1)
    return replace(case, noisy=case.noisy + lines)


def white(rng: Rng, colour: bool, pool: Pool) -> Draw:
    clean, least = draw_scene(rng, colour, pool, (0.6, 0.2, 0.2))
    field = share_channels(rng, white_field(rng, clean.shape), lambda r, s: normal(s, r))
    case = additive(clean, draw_sigma(rng, clean, least), field)
    return Draw(with_banding(rng, finish(rng, case)), True)


def correlated(rng: Rng, colour: bool, pool: Pool) -> Draw:
    clean, least = draw_scene(rng, colour, pool, (0.55, 0.25, 0.2))
    field = share_channels(rng, correlated_field(rng, clean.shape), correlated_field)
    case = additive(clean, draw_sigma(rng, clean, 1.5 * least), field)
    return Draw(with_banding(rng, finish(rng, case)), False)


def nearly_clean(rng: Rng, colour: bool, pool: Pool) -> Draw:
    """A photograph's own noise is not known, so its quietest blocks' high band stands in."""
    from noisecurve._native import core
    from noisecurve._native.plane import Plane

    bank = banks()["photograph", colour, pool.fold]
    photo = bank[rng.integers(len(bank))].clip(0, 255)
    bands = core.block_bands(Plane(np.atleast_3d(photo)[..., 0]), 4, 1)
    score = core.quiet_score(bands, 2, 0, 1)
    own = min(bands[3][score <= np.quantile(score[score > 0], 0.03)].mean(), _MOST_OWN_VARIANCE)
    clean = crop(photo, draw_shape(rng, colour), rng)
    sigma = between(rng, 0.3, 2) * (rng.random() < 0.6)
    case = additive(clean, sigma, normal(clean.shape, rng))
    variance = case.variance + max(own, 1 / 12) * (1 - sigma / 4)
    return Draw(Case(case.noisy, variance, np.sqrt(variance) * normal(clean.shape, rng)), True)


def low_light(rng: Rng, colour: bool, pool: Pool) -> Draw:
    clean, _ = draw_scene(rng, colour, pool, (0.2, 0.2, 0.6))
    light = (clean / 255) ** np.float32(pick(rng, {1: 1, 2: 1})) + np.float32(
        between(rng, 1e-4, 0.03)
    )
    mean_count = light * np.float32(between(rng, 0.05, 300) / light.mean())
    if rng.random() < 0.15:
        return Draw(noises.speckle(light, rng, between(rng, 1, 50)), True)
    read_noise = between(rng, 0.02, 5) * (rng.random() < 0.65)
    case = noises.photons(mean_count, rng, read_noise, rng.uniform(0.1, 1) * (rng.random() < 0.3))
    if rng.random() < 0.5:
        return Draw(case, True)
    gain = np.float32(max(230 / np.quantile(case.noisy[::2, ::2] + 1, 0.998), 0.5))
    pedestal = np.float32(rng.uniform(2.5, 5) * read_noise * gain + rng.integers(0, 4))
    counts = Case(case.noisy * gain + pedestal, case.variance * gain**2, case.noise * gain)
    # Photon noise is skewed, and does not reach below the pedestal.
    return Draw(noises.stored(counts, 255 if gain > 0.5 else 65535, reaches_zero=False), True)


def raw_planes(rng: Rng, colour: bool, pool: Pool) -> Draw:
    """One or three sites of a mosaic: linear light, aliased, with little noise."""
    height, width = draw_shape(rng, colour)
    if not colour and rng.random() < 0.2:
        height, width = (
            int(side * between(rng, 0.9, 1.1)) for side in [between(rng, 600, 2100)] * 2
        )
    step = pick(rng, {1: 0.7, 2: 0.3 if height < 1200 else 0})
    scene, least = draw_scene(rng, colour, pool, (0.12, 0.63, 0.25), (step * height, step * width))
    power = np.float32(pick(rng, {1: 0.3, 2.2: 0.7}))
    light = (scene[::step, ::step] / 255) ** power * np.float32(between(rng, 0.7, 1.4))
    # In electrons: the most at which the scene's own noise stays well under the photon noise.
    full_well = between(rng, 150, (255 / (1.5 * least**1.5 * power)) ** 2)
    read_noise = between(rng, 1, 20)
    sigma = np.sqrt(light * np.float32(full_well) + np.float32(read_noise**2))
    gain = np.float32(max(pick(rng, {4095: 1, 16383: 1}) / full_well * 0.9, 1 / read_noise))
    is_white = rng.random() < 0.95
    field = normal(light.shape, rng) if is_white else correlated_field(rng, light.shape)
    black = np.float32(pick(rng, {0: 0.25, 6: 0.75}) * read_noise * gain)
    case = with_banding(
        rng, additive(light * np.float32(full_well) * gain + black, sigma * gain, field)
    )
    case = noises.stored(case, min(round(float(full_well * gain + black)), 65535))
    return Draw(case, is_white, is_mosaic=True)


def _blurred(image: np.ndarray, width: float) -> np.ndarray:
    return gaussian_filter(image, width, axes=(0, 1), truncate=2.5)


def camera(rng: Rng, colour: bool, pool: Pool) -> Draw:
    """Demosaicing, a tone curve, noise reduction, sharpening and JPEG, each at random."""
    shape = tuple(min(max(side, 64), 320) for side in draw_shape(rng, True))
    scene, _ = draw_scene(rng, True, pool, (0.25, 0.65, 0.1), shape)
    light = mosaics.mosaic((scene / 255) ** np.float32(2.2) * np.float32(0.9) + np.float32(0.003))
    gains = mosaics.mosaic(np.broadcast_to(rng.uniform([1.3, 1, 1.2], [2.4, 1, 2.2]), scene.shape))
    sigma = np.sqrt((light + between(rng, 0.001, 0.05)) * gains / between(rng, 60, 2500)).astype(
        "f4"
    )
    method, saturation = pick(rng, {"bilinear": 1, "malvar": 2}), np.float32(rng.uniform(1, 1.6))
    chroma_blur = between(rng, 0.7, 3.5) * (rng.random() < 0.65)
    coring, coring_width = between(rng, 1, 10) * (rng.random() < 0.55), rng.uniform(0.6, 1.8)
    kept = rng.uniform(0.15, 0.7)
    sharpening = rng.uniform(0, 1.2) * (rng.random() < 0.7)
    quality = int(rng.integers(75, 100)) * (rng.random() < 0.7)
    subsampling = pick(rng, {"4:4:4": 1, "4:2:2": 1, "4:2:0": 2})

    def shoot() -> np.ndarray:
        raw = light + sigma * normal(light.shape, rng)
        linear = mosaics.demosaic(raw, mosaics.site_colours("RGGB"), method).astype("f4")
        toned = 270 * (np.maximum(linear, 0) + np.float32(0.003)) ** np.float32(1 / 2.2) - 19
        mixed = toned @ _LUMA_CHROMA.T
        luma, chroma = mixed[..., 0], mixed[..., 1:] * saturation
        if coring:
            detail = luma - _blurred(luma, coring_width)
            luma = luma - (1 - kept) * detail / (1 + _blurred(detail**2, 1.2) / coring**2)
        if sharpening:
            luma = luma + sharpening * (luma - _blurred(luma, 1))
        picture = luma
        if colour:
            picture = np.dstack([luma, _blurred(chroma, chroma_blur)]) @ _TO_RGB.T
        if quality:
            return noises.jpeg(picture, quality, subsampling)
        return np.rint(picture).clip(0, 255).astype(np.uint8)

    return Draw(noises.from_repeats(shoot), False)


def compressed(rng: Rng, colour: bool, pool: Pool) -> Draw:
    clean, _ = draw_scene(rng, colour, pool)
    sigma, quality = draw_sigma(rng, clean, 4), int(rng.integers(60, 99))
    sharpening = np.float32(rng.uniform(0, 1) * (rng.random() < 0.4))

    def shoot() -> np.ndarray:
        noisy = clean + np.float32(sigma) * normal(clean.shape, rng)
        if sharpening:
            noisy += sharpening * (noisy - _blurred(noisy, 1))
        return noises.jpeg(noisy, quality)

    return Draw(noises.from_repeats(shoot), False)


def real(rng: Rng, colour: bool, pool: Pool) -> Draw:
    """A real camera's noise: in its own scene, louder or fainter, or laid over another."""
    noisy, mean = real_pairs(pool.fold)[rng.integers(len(real_pairs(pool.fold)))]
    side = int(between(rng, 110, 480))
    both = crop(np.dstack([noisy, mean]), (side, side), rng)
    clean, noise = both[..., 3:], both[..., :3] - both[..., 3:]
    if rng.random() < 0.4:
        clean = draw_scene(rng, True, pool, (0, 1, 0), (side, side))[0] * np.float32(0.8) + 25
    if rng.random() < 0.6:
        # As from another camera: louder or fainter, coarser or finer, and more or less coloured.
        luma = noise @ _LUMA_CHROMA[0][:, None]
        noise = luma + np.float32(between(rng, 0.6, 1.5)) * (noise - luma)
        coarse = _blurred(noise, rng.uniform(0.6, 1.5))
        noise = np.float32(between(rng, 0.6, 1.8)) * (
            coarse + np.float32(between(rng, 0.5, 2)) * (noise - coarse)
        )
    if rng.random() < 0.5:
        order = rng.permutation(3)
        clean, noise = clean[..., order], noise[..., order]
    if not colour:
        weights = _LUMA_CHROMA[0] if rng.random() < 0.4 else np.eye(3, dtype="f4")[rng.integers(3)]
        clean, noise = clean @ weights, noise @ weights
    noisy = np.rint(clean + noise).clip(0, 255)
    return Draw(noises.from_residual(noisy.astype(np.uint8), clean, noisy - clean), False)


def plain(rng: Rng, colour: bool, pool: Pool) -> Draw:
    """A whole photograph with even noise that is white or blurred, or with none. These are the
    hardest to tell apart, and the cheapest to draw."""
    shape = tuple(int(between(rng, 240, 420)) for _ in range(2))
    clean, _ = draw_scene(rng, colour, pool, (0.85, 0.15, 0), shape)
    kind = pick(rng, {"white": 0.3, "blurred": 0.58, "none": 0.12})
    if kind == "none":
        own = additive(clean, (_MOST_OWN_VARIANCE / 2) ** 0.5, normal(clean.shape, rng))
        return Draw(replace(own, noisy=np.rint(clean)), True)
    width = between(rng, 0.35, 2.8)
    field = (
        normal(clean.shape, rng)
        if kind == "white"
        else filtered(clean.shape, rng, gaussian(width, width))
    )
    return Draw(
        additive(clean, between(rng, 3, 14 if kind == "white" else 30), field), kind == "white"
    )


# Each kind's share of the cases, and the share of those that are in colour.
KINDS = {
    white: (0.26, 0.12),
    correlated: (0.33, 0.12),
    nearly_clean: (0.04, 0.25),
    low_light: (0.09, 0.06),
    raw_planes: (0.11, 0.15),
    camera: (0.07, 0.7),
    compressed: (0.04, 0.3),
    real: (0.055, 0.65),
    plain: (0, 0.08),  # These are drawn apart.
}


def draw(rng: Rng, *, first_stage: bool, only_plain: bool) -> tuple[int, int, Draw]:
    """The number of a kind, a fold, and a case of those.

    The second stage sees whole images and could learn them by heart, so more of its are warped. The
    first sees no real noise, which leaves that to be held out camera by camera.
    """
    odds = {kind: share for kind, (share, _) in KINDS.items()}
    kind, fold = pick(rng, odds | {real: 0} if first_stage else odds), int(rng.integers(FOLDS))
    kind = plain if only_plain else kind
    pool = Pool(fold, 0.1 if first_stage else 0.55)
    return list(KINDS).index(kind), fold, kind(rng, rng.random() < KINDS[kind][1], pool)
