"""Clean clips with known motion, for the video benchmarks."""

import numpy as np
from PIL import Image
from scipy import ndimage

from common import DATA, photo_mosaic

# In pixels of the mosaic, which are a quarter of a frame's.
PAN = (5, 7)


def panned(frames: int = 20, *, colour: bool = False, seed: int = 0) -> np.ndarray:
    """540 x 960 frames made as in Li et al.: blurred by 3.1 pixels, then subsampled by 4."""
    height, width = 2160 + PAN[0] * frames, 3840 + PAN[1] * frames
    mosaic = photo_mosaic(height, width, colour=colour, seed=seed).astype(np.float32)
    mosaic = ndimage.gaussian_filter(mosaic, 3.1, axes=(0, 1))
    return np.stack([mosaic[PAN[0] * t :: 4, PAN[1] * t :: 4][:540, :960] for t in range(frames)])


def texture(frames: int = 6) -> np.ndarray:
    """The same pan over fine grain, with nothing flat: the case that one frame cannot solve."""
    side = 2160 + max(PAN) * frames
    grain = np.random.default_rng(1).standard_normal((side, side), np.float32)
    grain = ndimage.gaussian_filter(grain, 3.1)
    scene = np.linspace(90, 180, side, dtype=np.float32) + 15 * grain / grain.std()
    return np.stack([scene[PAN[0] * t :: 4, PAN[1] * t :: 4][:540, :540] for t in range(frames)])


def footage(name: str) -> np.ndarray:
    """The green of real footage, halved in size so that little of its own noise is left."""
    paths = sorted((DATA / "video" / name).iterdir())
    frames = np.stack([np.asarray(Image.open(path), np.float32)[..., 1] for path in paths])
    return ndimage.gaussian_filter(frames, 0.8 * 3**0.5, axes=(1, 2))[:, ::2, ::2]


def noisy(clean: np.ndarray, level: float, seed: int = 0) -> np.ndarray:
    """With unclipped noise of variance `level * (1 + intensity)`."""
    noise = np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    return clean + noise * np.sqrt(level * (1 + clean))
