"""NL-Bayes at the picture's own resolution.

A microscope's image, or any at a few photons a pixel, has nothing above the noise in most of its
frequencies. Resampled to the band that is left, a patch holds more of the picture and each pixel
more photons. That result, the one at full size and that of the Wiener filter are mixed in the
shares that do best on a second, independent copy of the noise (recorruption).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisecurve._common.dct import dct_basis
from noisecurve._common.interpolation import hats
from noisecurve._common.types import Array, Floats
from noisecurve.denoisers import nlbayes, spectra
from noisecurve.denoisers.field import SigmaField
from noisecurve.denoisers.levels import Progress, Stack, part
from noisecurve.denoisers.noise import TABLE_INTENSITIES, WorkingNoise

# Smooth pictures have many patches alike, and less to lose by a weaker threshold.
SETTINGS = nlbayes.Settings(levels=2, group=(150, 100), gain=(1.5, 0.7), coarse_luminance_gain=0.25)
_SMALLEST_SIDE, _SMALLEST_RESAMPLED = 64, 24
_TILE, _TILES_ALONG = 128, 4
_RINGS_PER_OCTAVE = 5
_LARGEST_FLOOR = 1.3  # noise may be this much stronger than the model says
# The band reaches this many times as far as the square that would hold the picture's share.
_BAND_MARGIN = 2.2
_FADE = 0.1  # of the band, over which this method gives way
_TAPER = 0.25  # of the band, over which it falls to nothing, so that stars do not ring
_TRIAL_SIDE, _TRIAL_NOISE = 256, 0.5
# The trial is noisy itself, so its shares are drawn towards these, as by a normal prior.
_USUAL_SHARES, _SHARE_SPREAD = (0.65, 0.2), 0.2
_STRONG = 1.0  # in variances: a difference between the results that is no noise


class _Wiener(NamedTuple):
    """The Wiener filter's `gains` at `radii`, and the `band` that holds nearly all it passes.

    Frequencies are shares of the highest along an axis.
    """

    radii: Floats
    gains: Floats
    band: float


def denoise(
    image: Stack,
    noise: WorkingNoise,
    basis: Floats,
    progress: Progress,
    threads: int,
    widest: float,
) -> Stack:
    """As `nlbayes.denoise`, which is all it is unless the band is under `widest` of the whole."""
    wiener = wiener_gains(image, noise, basis[0])
    if wiener is None or wiener.band >= widest:
        return nlbayes.denoise(image, noise, basis, progress, threads)

    def all_three(noisy: Stack, noise: WorkingNoise, report: Progress) -> tuple[Stack, Stack]:
        """The result at full size, and the changes to it that the two smooth ones would make."""
        fine = nlbayes.denoise(noisy.copy(), noise, basis, part(report, 0, 0.6), threads)
        changes = _within_band(noisy, wiener, noise, basis, part(report, 0.6, 1), threads)
        changes -= fine
        for change in changes:
            change *= _faintness(change, fine, noise)
        return fine, changes

    split = image[0].size / (image[0].size + _TRIAL_SIDE**2)
    fine, changes = all_three(image, noise, part(progress, 0, split))
    down, across = _busiest(changes[0])
    if noise.field:
        field = noise.field.resized(image.shape[1:], image.shape[1:])
        noise = replace(noise, field=SigmaField(field.values[down, across].copy(), 0))
    window = np.s_[:, down, across]
    noisy, extra = image[window], _fresh_noise(fine[window] + changes[0][window], noise)
    louder = replace(noise, sigma=noise.sigma * np.hypot(1, _TRIAL_NOISE))
    trial, steps = all_three(noisy + _TRIAL_NOISE * extra, louder, part(progress, split, 1))
    shares = _best_shares(steps, noisy - extra / _TRIAL_NOISE - trial)
    for share, change in zip(shares * min((widest - wiener.band) / _FADE, 1), changes, strict=True):
        fine += float(share) * change
    return fine


def _best_shares(steps: Stack, missed: Stack) -> Floats:
    """Of two steps, the shares that best make up what was missed, and add up to 1 at most."""
    flat = steps.reshape(2, -1).astype(float)
    tried = np.array([(a, b) for a in range(21) for b in range(21 - a)]) / 20
    errors = (tried @ (flat @ flat.T) * tried).sum(axis=1) - 2 * tried @ (flat @ missed.ravel())
    scatter = (flat[0] ** 2 @ missed.ravel() ** 2) / (flat[0] @ flat[0] + 1e-30)
    errors += scatter * np.square((tried - _USUAL_SHARES) / _SHARE_SPREAD).sum(axis=1)
    return np.asarray(tried[np.argmin(np.nan_to_num(errors, nan=np.inf))])


def wiener_gains(image: Stack, noise: WorkingNoise, weights: Floats) -> _Wiener | None:
    """From the spectrum of luminance on some tiles. None if there is too little to go by."""
    if min(image.shape[1:]) < _SMALLEST_SIDE:
        return None
    side = min(_TILE, *image.shape[1:])
    corners = (
        np.linspace(0, length - side, min(-(-length // side), _TILES_ALONG)).astype(int)
        for length in image.shape[1:]
    )
    grid = np.stack(np.meshgrid(*corners), axis=-1).reshape(-1, 2)
    tiles = np.array([image[:, y : y + side, x : x + side] for y, x in grid])
    if not np.abs(tiles).max() < 1e15:
        return None
    waves = dct_basis(side).astype(np.float32)
    power = np.square(waves @ np.einsum("c,tcyx->tyx", weights.astype("f4"), tiles) @ waves.T)
    sigma = weights * np.sqrt(noise.typical(noise.sigma**2))
    expected = _on_grid(np.einsum("c,d,kcduv->uv", sigma, sigma, noise.density), (side, side))
    expected *= (np.mean(noise.field.values**2) if noise.field else 1) / len(noise.density)
    radius = np.hypot(*np.indices((side, side))).ravel()
    rings = np.unique(np.log2(radius + 4) * _RINGS_PER_OCTAVE // 1, return_inverse=True)[1]
    count = np.bincount(rings)
    ratio = np.bincount(rings, power.mean(axis=0).ravel()) / np.bincount(rings, expected.ravel())
    ratio /= np.clip(ratio[count > side].min(), 1, _LARGEST_FLOOR)
    # Less a standard error, so that noise alone adds next to nothing.
    wiener = 1 - 1 / np.maximum(ratio - np.sqrt(2 / (count * len(tiles))), 1)
    band = _BAND_MARGIN * float(np.sqrt(wiener @ count / count.sum()))
    band = max(band, _SMALLEST_RESAMPLED / min(image.shape[1:]))
    wiener[0] = 1
    return _Wiener(np.bincount(rings, radius) / count / side, wiener, band)


def _on_grid(density: Floats, shape: tuple[int, ...]) -> Floats:
    """A density at the frequencies of a DCT of that shape."""
    down, across = (hats(spectra.NODES, np.pi * np.arange(side) / side) for side in shape)
    return down @ density @ across.T


def _within_band(
    image: Stack,
    wiener: _Wiener,
    noise: WorkingNoise,
    basis: Floats,
    progress: Progress,
    threads: int,
) -> Stack:
    """(2, channel, row, column): by NL-Bayes on the resampled image, and by the Wiener filter."""
    from scipy import fft

    full, band = image.shape[1:], wiener.band
    shape = tuple(round(side * band) for side in full)
    area = float(np.prod(shape) / np.prod(full))
    stretch = hats(spectra.NODES, spectra.NODES * band)
    noise = replace(
        noise,
        density=area * stretch @ noise.density @ stretch.T,
        photon=noise.photon * np.sqrt(area),
        field=noise.field and noise.field.resized(full, shape),
    )
    options = {"axes": (-2, -1), "norm": "ortho", "workers": threads}
    inside = fft.dctn(image, **options)[:, : shape[0], : shape[1]]
    small = fft.idctn(inside, **options) * area**0.5
    clean = nlbayes.denoise(small, noise, basis, progress, threads, SETTINGS)
    down, across = (
        np.sin(np.pi / 2 * np.minimum(np.linspace(1, 0, side, endpoint=False) / _TAPER, 1)) ** 2
        for side in shape
    )
    radius = np.hypot(np.arange(shape[0])[:, None] / full[0], np.arange(shape[1]) / full[1])
    linear = inside * np.interp(radius, wiener.radii, wiener.gains)
    both = np.array([fft.dctn(clean, **options) / area**0.5, linear]) * np.outer(down, across)
    return np.asarray(fft.idctn(both.astype(np.float32), s=full, **options))


def _level(table: Floats, image: Stack, noise: WorkingNoise) -> Stack:
    """A table of sigmas at each pixel of a denoised image."""
    rows = zip(noise.axes, table, strict=True)
    level = np.array([np.interp(image[a], TABLE_INTENSITIES, row) for a, row in rows], np.float32)
    if noise.field:
        level *= noise.field.resized(image.shape[1:], image.shape[1:]).values
    return level


def _faintness(change: Stack, fine: Stack, noise: WorkingNoise) -> Array:
    """Near 0 around a detail that the band misses and that stands clear of the noise; else 1."""
    from scipy import ndimage

    energy = np.square(change / _level(noise.guarded_sigma(), fine, noise)).max(axis=0)
    energy = ndimage.gaussian_filter(np.minimum(energy, 1e6), 1.5)
    return np.asarray(1 / (1 + (energy / _STRONG) ** 2))


def _busiest(change: Stack) -> tuple[slice, slice]:
    """The window in which the choice between the results matters most."""
    rows, cols = (
        [
            slice(start, start + _TRIAL_SIDE)
            for start in range(0, max(side - _TRIAL_SIDE, 0) + 1, _TRIAL_SIDE // 2)
        ]
        for side in change.shape[1:]
    )
    windows = [(down, across) for down in rows for across in cols]
    return max(windows, key=lambda at: float(np.square(change[:, *at]).sum()))


def _fresh_noise(clean: Stack, noise: WorkingNoise) -> Stack:
    """Noise e like the image's. Then x + a e and x - e / a have uncorrelated noise.

    Where photons are few it is skewed too, so that their third joint moment also vanishes.
    """
    from scipy import fft

    rng = np.random.default_rng(0)
    sigma = _level(noise.sigma, clean, noise).astype(float)
    skew = np.clip(_level(noise.photon, clean, noise) / sigma / _TRIAL_NOISE, 1e-3, 1e3)
    white = (rng.poisson(skew**-2) - skew**-2) * skew
    roots = np.linalg.cholesky(np.moveaxis(noise.density.mean(axis=0), (0, 1), (2, 3)))
    shaping = _on_grid(np.moveaxis(roots, (2, 3), (0, 1)), clean.shape[1:])
    spectrum = np.einsum("cdyx,dyx->cyx", shaping, fft.dctn(white, axes=(1, 2), norm="ortho"))
    return np.asarray(sigma * fft.idctn(spectrum, axes=(1, 2), norm="ortho"), np.float32)
