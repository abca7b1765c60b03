"""Small clips with known noise, and files made of them."""

import functools
import warnings

import av
import numpy as np
from scipy import ndimage

import noisecurve as nc


@functools.cache
def _scene(seed):
    rng = np.random.default_rng(seed)
    layers = ((1.5, 60), (5, 150), (30, 3000))
    detail = sum(
        strength * ndimage.gaussian_filter(rng.normal(size=(400, 400)), width, mode="wrap")
        for width, strength in layers
    )
    return np.fft.rfft2(120 + 90 * np.tanh(detail / 90))


def panned(frames=3, step=(1.25, 1.75), shape=(192, 256), seed=0):
    """Clean frames from 30 to 210, textured everywhere."""
    phase = np.fft.fftfreq(400)[:, None] * step[0] + np.fft.rfftfreq(400) * step[1]
    moved = (np.fft.irfft2(_scene(seed) * np.exp(2j * np.pi * phase * t)) for t in range(frames))
    return np.stack([frame[: shape[0], : shape[1]] for frame in moved])


def noisy(clean, constant=16.0, gain=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=np.shape(clean))
    return clean + noise * np.sqrt(constant + gain * clean)


def as_bytes(frames):
    return np.rint(frames).clip(0, 255).astype(np.uint8)


def measure(source, **options):
    """The model, having checked that each of its warnings was also issued."""
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always", nc.NoiseWarning)
        model = nc.estimate_video(source, **options)
    assert [it.message for it in issued] == model.warnings
    return model


def codes(model):
    return {doubt.code for doubt in model.warnings}


def picture(pixel_format, planes, size=None):
    """A PyAV frame whose planes hold exactly these samples."""
    height, width = size or planes[0].shape
    frame = av.VideoFrame(width, height, pixel_format)
    for target, samples in zip(frame.planes, planes, strict=True):
        rows = np.ascontiguousarray(samples).view(np.uint8).reshape(len(samples), -1)
        target.update(np.pad(rows, [(0, 0), (0, target.line_size - rows.shape[1])]).tobytes())
    return frame


def encode(path, frames, codec="ffv1", pixel_format="gray", container_options=None, **options):
    """Each frame is an array, or a list of planes."""
    with av.open(str(path), "w", options=container_options or {}) as container:
        stream = container.add_stream(codec, rate=25, options=options)
        pictures = [picture(pixel_format, f if isinstance(f, list) else [f]) for f in frames]
        stream.width, stream.height = pictures[0].width, pictures[0].height
        stream.pix_fmt = pixel_format
        for frame in [*pictures, None]:
            container.mux(stream.encode(frame))
    return path
