"""From a case to what each stage is shown, and what it should answer."""

from dataclasses import replace

import numpy as np

from cases import Draw, draw
from noisecurve._common.dct import frequency_order
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.bins import BinInputs, bin_inputs, fine_curves
from noisecurve.estimators.auto.blocks import ENERGIES, MEAN, SIZE, measure_blocks
from noisecurve.estimators.auto.networks import Weights
from noisecurve.estimators.auto.spectrum import spectrum_inputs
from noisecurve.image import from_array, kernel_planes
from noisecurve.measuring.screening import screen

Rows = dict[str, np.ndarray]
# Noise is called correlated if its low frequencies differ this much from its high ones, in the log.
_LEAST_TILT = 0.2
_ORDER = frequency_order(SIZE)


def examples(seed: tuple[int, int], count: int, weights: Weights | None, only_plain: bool) -> Rows:
    """For the first stage; or for the second, given the `weights` of the first."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        kind, fold, drawn = draw(rng, first_stage=weights is None, only_plain=only_plain)
        try:
            inputs = _inputs(drawn)
        except InsufficientDataError:
            continue
        found = _bin_rows(drawn, inputs) if weights is None else _view_rows(drawn, inputs, weights)
        for one in found:
            if all(np.isfinite(values).all() for values in one.values()):
                rows.append(one | {"kind": np.array([kind]), "fold": np.array([fold])})
    return {name: np.concatenate([one[name] for one in rows]) for name in rows[0]}


def _inputs(drawn: Draw) -> list[BinInputs]:
    planes = kernel_planes(from_array(drawn.case.noisy))
    screened = [screen(plane, "", np.inf, 1, from_mosaic=drawn.is_mosaic) for plane in planes]
    return [bin_inputs(measure_blocks(plane, 1)) for plane in screened]


def _block_variances(drawn: Draw, one: BinInputs, channel: int) -> np.ndarray:
    """The truth for each usable block, in working units."""
    variance = Plane(np.atleast_3d(drawn.case.variance)[..., channel])
    means = core.block_means(variance, SIZE, one.blocks.stride, 1) * one.blocks.plane.scale**2
    return np.where(np.isnan(one.blocks.bands[MEAN]), np.nan, means)


def _spectra(noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(scale, 8, 8) over the pixel variance, and the number of blocks at each scale."""
    spectra, counts = np.ones((settings.SCALES, SIZE, SIZE)), np.zeros(settings.SCALES)
    plane = noise - noise.mean()
    for scale in range(settings.SCALES):
        if min(plane.shape) < 2 * SIZE:
            break
        # An odd stride does not fall in step with JPEG blocks.
        stride = max(int((plane.size / 1200) ** 0.5), 5) | 1
        blocks = core.block_dct(Plane(plane), SIZE, stride, 1).reshape(-1, SIZE, SIZE)
        spectra[scale] = np.einsum("nij,nij->ij", blocks, blocks) / len(blocks)
        counts[scale] = min(len(blocks), plane.size / SIZE**2)
        plane = core.halve(Plane(plane), 1)
    return spectra / max(spectra[0].mean(), 1e-30), counts


def _bin_rows(drawn: Draw, inputs: list[BinInputs]) -> list[Rows]:
    rows = []
    for channel, one in enumerate(inputs):
        share = 1.0
        if not drawn.is_white:
            share = _spectra(np.atleast_3d(drawn.case.noise)[..., channel])[0][0, 1:, 1:].mean()
        bands = one.blocks.bands.copy()
        bands[1:] = _block_variances(drawn, one, channel)
        shells = replace(one.blocks, bands=bands).shells(
            one.edges, [one.blocks.unit] * len(one.edges)
        )
        truth = share * shells[one.kept][..., ENERGIES.start] * one.blocks.unit
        rows.append(
            {
                "features": one.features.astype(np.float16),
                "energies": one.energies,
                "truth": np.log(truth / one.reference[:, None] + 1e-4, dtype=np.float32),
                "is_white": np.array([drawn.is_white]),
                "bins": np.array([len(truth)]),
            }
        )
    return rows


def _view_rows(drawn: Draw, inputs: list[BinInputs], weights: Weights) -> list[Rows]:
    found = spectrum_inputs(fine_curves(inputs, weights), 1)
    if found is None:
        return []
    truth = [np.nanmean(_block_variances(drawn, one, k)) for k, one in enumerate(inputs)]
    levels = list(np.log(np.maximum(truth, 1e-30) / found.mean_variances))
    views = list(np.moveaxis(np.atleast_3d(drawn.case.noise), 2, 0))
    if len(found.mixing):
        unit = np.array([view / (view.std() or 1) for view in views])
        views += list(np.tensordot(found.mixing.astype(np.float32), unit, 1))
        levels += [np.log(view.var() + 1e-3) for view in views[len(inputs) :]]
    rows = []
    for features, level, view in zip(found.features, levels, views, strict=True):
        white = np.ones((settings.SCALES, SIZE, SIZE)) / 4.0 ** np.arange(4)[:, None, None]
        spectra, counts = (
            (white, np.full(settings.SCALES, 1e3)) if drawn.is_white else _spectra(view)
        )
        tilt = np.log(
            spectra[0][(_ORDER > 0) & (_ORDER < 6)].mean() / spectra[0][_ORDER > 8].mean()
        )
        row = {
            "features": features.astype(np.float16),
            "level": np.float32(level),
            "spectra": spectra.astype(np.float32),
            "counts": counts.astype(np.float32),
            "correlated": np.float32(abs(tilt) > _LEAST_TILT),
            "channels": np.float32(len(inputs)),
        }
        rows.append({name: np.asarray(values)[None] for name, values in row.items()})
    return rows
