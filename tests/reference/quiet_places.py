"""The places on which correlated noise is measured, and their spectra, written the plain way."""

import math

import numpy as np
from scipy.fft import dctn

from reference.quiet_blocks import ORDER, surround_mean


def place_dcts(plane, stride, places):
    cols = (plane.shape[1] - 8) // stride + 1
    corners = np.stack(np.divmod(places, cols), axis=1) * stride
    shifts = (places[:, None] * np.array([2654435761, 2246822519]) >> 16) % stride - stride // 2
    moved = np.clip(corners + shifts, 0, np.subtract(plane.shape, 8))
    windows = np.lib.stride_tricks.sliding_window_view(plane.astype(float), (8, 8))
    blocks = windows[tuple(moved.T)]
    spoilt = np.isnan(blocks).any(axis=(1, 2), keepdims=True)
    return dctn(np.where(spoilt, windows[tuple(corners.T)], blocks), axes=(1, 2), norm="ortho")


def joint_score(bands, low_bands, stride):
    energy = np.array(
        [b[1] / np.interp(b[0], *low) for b, low in zip(bands, low_bands, strict=True)]
    )
    known = np.ma.masked_invalid(energy).mean(axis=0).filled(np.nan)
    around = surround_mean(known, 8 // stride)
    return energy.mean(axis=0), np.where(np.isnan(around), known, around)


def bin_spectra(plane, bands, stride, overlap, score, edges):
    mean, own, score = bands[0].ravel(), bands[1].ravel(), score.ravel()
    ranked, rows = _ranked(score, own), []
    for label in range(len(edges) - 1):
        candidates = ranked[np.digitize(mean[ranked], edges[1:-1]) == label]
        least = _least(candidates.size, 64, overlap)
        alike = _alike(own[candidates], least, overlap)
        shortlist = min(max(alike, 3 * least), candidates.size)
        places = _thinned(candidates[:shortlist], 1500)
        power = place_dcts(plane, stride, places) ** 2
        sound = _sound(power[:, ORDER >= 2].sum(axis=1))
        places, power = places[sound], power[sound]
        lowest, around = power[:, (ORDER == 1) | (ORDER == 2)].sum(axis=1), score[places]
        both = 0.4 * np.median(around) * lowest + 0.6 * np.median(lowest) * around
        kept = np.argsort(both)[: math.ceil(places.size * alike / shortlist)]
        spread = power[kept][:, (ORDER >= 3) & (ORDER <= 6)].sum(axis=1).std()
        head = candidates.size, alike, kept.size, mean[places[kept]].mean(), spread
        rows.append([*head, *power[kept].mean(axis=0).flat])
    return np.array(rows)


def pooled_spectrum(planes, bands, stride, overlap, low_bands, own, score, independent):
    own, score = own.ravel(), score.ravel()
    ranked = _ranked(score, own)
    some = _thinned(ranked, 4096)
    low, high = np.quantile([score[some], own[some]], (0.1, 0.9), axis=1)
    even = ranked.size >= 16 * overlap and high[0] / low[0] < (high[1] / low[1]) ** 0.6
    if not even:
        ranked = ranked[: _alike(own[ranked], _least(ranked.size, independent, overlap), overlap)]
    places = _thinned(ranked, 4000)
    units = [np.interp(b[0].ravel()[places], *low) for b, low in zip(bands, low_bands, strict=True)]
    values = np.array([place_dcts(plane, stride, places) for plane in planes])
    values /= np.sqrt(units)[..., None, None]
    values = values[:, _sound(np.square(values[..., ORDER >= 2]).sum(axis=(0, 2)))]
    values = values.reshape(len(planes), -1, 64)
    return np.einsum("cnk,dnk->cdk", values, values) / values.shape[1], even


def _ranked(score, own):
    order = np.argsort(score, kind="stable")
    return order[own[order] > 0]


def _least(candidates, independent, overlap):
    return math.ceil(max(candidates / 50, min(independent * overlap, candidates / 4)))


def _alike(energy, least, overlap):
    capped = np.minimum(energy, 5 * np.median(energy[:least])).astype(float)
    running = np.cumsum(capped) / np.arange(1, energy.size + 1)
    error = min(capped[:least].std() / running[least - 1], 0.6) * math.sqrt(overlap / least)
    return np.flatnonzero(running <= running[least - 1] * (1.02 + min(error, 0.15)))[-1] + 1


def _thinned(places, most):
    return places[:: math.ceil(places.size / most)]


def _sound(energy):
    return energy <= 5 * np.median(energy)
