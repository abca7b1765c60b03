"""The sampling kernels in plain NumPy, from the same random bits."""

import numpy as np
from scipy import stats

STREAM = 0x9E3779B97F4A7C15


def threefry(key, line, place):
    low, high = key & 0xFFFFFFFF, key >> 32 & 0xFFFFFFFF
    keys = np.array([low, high, low ^ high ^ 0x1BD11BDA], np.uint32)
    a, b = (np.array(x, np.uint32, ndmin=1) for x in np.broadcast_arrays(place, line))
    a, b = a + keys[0], b + keys[1]
    for group in range(1, 6):
        for turn in [(17, 29, 16, 24), (13, 15, 26, 6)][group % 2]:
            a = a + b
            b = (b << turn | b >> 32 - turn) ^ a
        a, b = a + keys[group % 3], b + keys[(group + 1) % 3] + np.uint32(group)
    return a, b


def uniform(bits):
    return ((bits >> 1) + 0.5) / 2**31


def sign(bits):
    return 1.0 - 2 * (bits & 1)


def normal_pair(first, second):
    radius = np.sqrt(-2 * np.log(uniform(first))) * sign(second)
    angle = np.pi * (uniform(second) - 0.5)
    return radius * np.sin(angle), radius * np.cos(angle)


def read_out(clean, rows, columns, key, *, gain, black, prnu, read_scale, read_shape, step, **ends):
    """Of one frame."""
    shot_and_read, uniforms, sensitivity = (
        threefry(key + STREAM * number, *np.indices(clean.shape)) for number in range(3)
    )
    shot, read = normal_pair(*shot_and_read)
    mean = np.maximum(clean - black, 0) * (1 + prnu * normal_pair(*sensitivity)[0]) / gain
    electrons = stats.poisson.ppf(
        np.where(mean < 16, uniform(uniforms[0]), stats.norm.cdf(shot)), mean
    )
    if not np.isnan(read_shape):
        read = -stats.tukeylambda.ppf(uniform(uniforms[1]) / 2, read_shape) * sign(uniforms[1])
    counts = (
        np.minimum(clean, black) + gain * electrons + read_scale * read + rows[:, None] + columns
    )
    return np.clip(
        np.rint(counts / step) * step if step else counts, ends["lowest"], ends["highest"]
    )


def correlated_tile(intensity, shapes, mixing, overlap, key):
    """(channels, rows, columns) of an image that one tile covers."""
    side = mixing.shape[-1]
    pairs = [normal_pair(*threefry(key, c, np.arange(side**2))) for c in range(len(shapes))]
    white = np.array([real + 1j * imag for real, imag in pairs]).reshape(-1, side, side)
    noise = []
    for at, weights, (amplitudes, blend, variance) in zip(intensity, mixing, shapes, strict=True):
        fields = np.fft.ifft2(amplitudes * (weights * white).sum(axis=0), norm="forward").real
        fields = fields.swapaxes(1, 2)[:, overlap:, overlap:][:, : at.shape[0], : at.shape[1]]
        rows = np.reshape(blend[1], (len(fields), -1))
        shares = np.array([np.interp(at, blend[0], row) for row in rows])
        sigma = np.sqrt(np.interp(at, *variance) / (shares**2).sum(axis=0))
        noise.append((shares * fields).sum(axis=0) * sigma)
    return np.array(noise)
