"""The denoisers' kernels, on a colour photograph with white noise."""

import numpy as np

from common import KernelCase, photo_mosaic, plain_kernels
from noisecurve._native import core
from noisecurve._native.plane import Plane

reference = plain_kernels("denoising")

_SIGMA, _PATCH, _GROUP, _RADIUS = 15.0, 4, 64, 7
_WINDOW, _NEIGHBOURS = 3, 36


def cases() -> list[KernelCase]:
    clean = photo_mosaic(2000, 2000, colour=True)
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    pixels = np.clip(clean + _SIGMA * noise, 0, 255).astype(np.uint8)
    image = np.ascontiguousarray(pixels.transpose(2, 0, 1), np.float32)
    return [*_pyramid_cases(pixels, image), _bilateral_case(image), *_nlbayes_cases(image)]


def _quietly(_: float) -> None:
    pass


def _pyramid_cases(pixels: np.ndarray, image: np.ndarray) -> list[KernelCase]:
    planes = [Plane(pixels[..., channel]) for channel in range(3)]
    mixing = np.linalg.qr(np.vander([1, 2, 3]))[0].astype(np.float32)
    coarse, fine, written = core.reduce_level(image, 1), image.copy(), np.empty_like(pixels)
    targets = list(written.transpose(2, 0, 1))
    return [
        KernelCase(
            "read_mixed",
            lambda threads: core.read_mixed(planes, mixing, threads),
            flops=6 * image.size,
            traffic=5 * image.size,
            baseline=lambda: mixing @ pixels.reshape(-1, 3).T,
        ),
        KernelCase(
            "write_unmixed",
            lambda threads: core.write_unmixed(planes, mixing, image, targets, threads),
            flops=10 * image.size,
            traffic=6 * image.size,
            baseline=lambda: np.rint(image.reshape(3, -1).T @ mixing).clip(0, 255).astype("u1"),
        ),
        KernelCase(
            "reduce_level",
            lambda threads: core.reduce_level(image, threads),
            flops=3.25 * image.size,
            traffic=5 * image.size,
            baseline=lambda: reference.reduce_level(image),
        ),
        KernelCase(
            "add_expanded",
            lambda threads: core.add_expanded(coarse, fine, threads),
            flops=4.5 * image.size,
            traffic=9 * image.size,
            baseline=lambda: image + reference.expand(coarse, image.shape[1:]),
        ),
    ]


def _bilateral_case(image: np.ndarray) -> KernelCase:
    arguments = np.full((3, 1), 1 / (8 * _SIGMA**2)), _WINDOW, 2.2, 0.4
    # Per neighbour: 4 for each channel compared, 5 for a weight, 2 for each channel summed.
    per_neighbour = (4 + 5 + 2) + (12 + 5 + 4)
    filtered = image.copy()  # again and again: the work does not depend on the values
    return KernelCase(
        "bilateral",
        lambda threads: core.bilateral(filtered, *arguments, _quietly, threads),
        flops=per_neighbour * _NEIGHBOURS * image[0].size,
        traffic=8 * image.size,
        baseline=lambda: reference.bilateral(image[:, :200, :200], *arguments),
        baseline_share=200**2 / image[0].size,
    )


def _nlbayes_cases(image: np.ndarray) -> list[KernelCase]:
    crop = np.ascontiguousarray(image[:, :512, :512])
    size = 3 * _PATCH**2
    noise = np.full((3, 1), _SIGMA), np.zeros((3, 1)), [0, 1, 2], np.eye(size)[None]
    arguments = *noise, np.ones(3), _PATCH, _GROUP, _RADIUS, _PATCH
    search = 3 * _PATCH**2 * (2 * _RADIUS + 1) ** 2
    # The covariance (symmetric), the solution, and its product with the patches.
    filtering = _GROUP * size**2 + 7 / 3 * size**3 + 2 * _GROUP * size**2

    def case(name: str, pilot: np.ndarray | None, flops: float) -> KernelCase:
        corner = crop[:, :64, :64], None if pilot is None else pilot[:, :64, :64]
        guide = (crop if pilot is None else pilot).sum(axis=0)
        groups = sum(1 for _ in reference.groups(guide, _PATCH, _GROUP, _RADIUS, _PATCH))
        return KernelCase(
            name,
            lambda threads: core.nlbayes_step(crop, pilot, *arguments, _quietly, threads),
            flops=groups * flops,
            traffic=(8 if pilot is None else 12) * crop.size,
            baseline=lambda: reference.nlbayes_step(*corner, *arguments),
            baseline_share=corner[0].size / crop.size,
        )

    basic = core.nlbayes_step(crop, None, *arguments, _quietly, 1)
    return [
        case("nlbayes_step, first", None, search + filtering + 4 * 2 * size**3),
        case("nlbayes_step, second", basic, search + filtering),
    ]
