"""The calibration kernels in plain NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def take_residual(frames, offset, gain):
    """The last frame's Helmert contrast, less a change of light; and the mean of all."""
    before = frames[:-1].mean(axis=0)
    contrast = frames[-1] - before - (offset + gain * before)
    return contrast * (1 - 1 / len(frames)) ** 0.5, frames.mean(axis=0)


def survey_residual(residual, scene, size, stride):
    padded = np.pad(scene, 1, "symmetric")
    across, down = padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]
    summed = [scene, residual, residual**2, residual * across, residual * down, across**2, down**2]
    blocks = sliding_window_view(np.array(summed), (size, size), (1, 2))[:, ::stride, ::stride]
    return [*blocks.mean((3, 4)), blocks[0].min((2, 3)), blocks[0].max((2, 3))]
