"""bm3d's PSNR in dB, by what it is told about the noise."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from common import photographs, print_table, real_pairs

SIGMA = 10
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    return 10 * np.log10(255**2 / np.mean((image - clean) ** 2))


def filters(shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """Frequency responses of unit power."""
    impulse = np.zeros(shape)
    impulse[0, 0] = 1
    widths = {"blurred by 0.7": 0.7, "blurred by 1.5": 1.5, "streaks": (0, 2)}
    kernels = {name: gaussian_filter(impulse, width, mode="wrap") for name, width in widths.items()}
    return {name: np.fft.fft2(kernel / np.linalg.norm(kernel)) for name, kernel in kernels.items()}


def run(folder: Path, full: bool) -> None:
    if not (find_spec("bm3d") and find_spec("skimage")):
        print("Skipped: bm3d or scikit-image is absent.\n")
        return
    if not hasattr(np, "trapz"):
        np.trapz = np.trapezoid  # noqa: NPY201 - bm4d 4.2.5 calls it
    from bm3d import bm3d, bm3d_rgb
    from skimage.restoration import estimate_sigma

    rng, rows = np.random.default_rng(0), []
    images = [image for image in photographs("set12") if image.shape == (256, 256)]
    for index, (name, response) in enumerate(filters((256, 256)).items()):
        scores = []
        for clean in images if full else [images[index]]:
            noise = np.fft.ifft2(np.fft.fft2(rng.normal(0, SIGMA, clean.shape)) * response).real
            noisy = clean + noise
            nc.estimate(noisy).export("bm3d", folder / "psd.npy")
            true = clean.size * SIGMA**2 * np.abs(response) ** 2
            told = estimate_sigma(noisy), SIGMA, np.load(folder / "psd.npy"), true
            scores.append([psnr(x, clean) for x in (noisy, *(bm3d(noisy, psd) for psd in told))])
        rows.append((name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))))
    header = (
        "noisy",
        "scikit-image's sigma",
        "true sigma, as white",
        "our spectrum",
        "true spectrum",
    )
    print_table(("noise", *header), rows)

    scores = []
    for noisy, clean in list(real_pairs().values())[:: 1 if full else 5]:
        model = nc.estimate(noisy)
        noisy, clean = (image[192:320, 192:320].astype(float) for image in (noisy, clean))
        psd = nc.export.bm3d_psd(model, noisy.shape, transform=OPPONENT)
        results = (
            noisy,
            bm3d_rgb(noisy, estimate_sigma(noisy, channel_axis=-1)),
            bm3d_rgb(noisy, nc.export.bm3d_psd(model, noisy.shape)),
            bm3d(noisy @ OPPONENT.T, psd) @ OPPONENT,
        )
        scores.append([psnr(result, clean) for result in results])
    header = "noisy", "scikit-image's sigma", "our spectra of RGB", "with `transform`"
    means = (f"{score:.2f}" for score in np.mean(scores, axis=0))
    print_table(("noise", *header), [(f"{len(scores)} real JPEG crops", *means)])
