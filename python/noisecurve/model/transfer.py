"""The photon-transfer fit: one sensor behind the bins of all channels.

    variance = read**2 + gain * signal + (prnu * signal)**2

The three terms are common to the channels. All else that moves a bin is a random effect, whose
uncertainty therefore widens theirs:

- a channel's own scale, read noise and PRNU, which are usually the common ones and sometimes not;
- errors that neighbouring bins share in all channels, as texture and a bent response cause;
- an error that all bins share.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.statistics import MAD_TO_SIGMA, NORMAL_95
from noisecurve._common.types import Floats
from noisecurve.model.power import hats

READ, GAIN, PRNU = range(3)  # the terms: read**2, gain and prnu**2

_ROUNDS = 12
_TAILS = 4  # degrees of freedom of the bins' errors
# Standard deviations before any bin is seen. Sensors' PRNU lies around 1% and rarely passes 2%.
_PRNU_SQUARED = 0.02**2
_WIDE = 30.0
# How far a channel's scale, read**2 and prnu**2 usually lie from the common ones, relatively. The
# first two have Cauchy's tails, so a channel that plainly differs is set free.
_CHANNEL_SPREAD = np.array([0.01, 0.1, 0.3])
# The share of a bin's standard error that it has in common with its neighbours, on a photograph.
_NEIGHBOURS_SHARE = 0.5
_PROFILE_STEPS = np.sinh(np.linspace(-9, 9, 721))


class Bins(NamedTuple):
    """One channel's bins, without rounding and banding. `signal` is above black, if it is known."""

    signal: Floats
    variance: Floats
    stderr: Floats


@dataclass(frozen=True)
class Terms:
    """A normal estimate of the three terms, which takes no account of their signs."""

    mean: Floats
    covariance: Floats

    def likeliest(self, signed: Sequence[int] = ()) -> Floats:
        """The likeliest terms that are not negative, but for those that are `signed`."""
        return self._least_misfit(signed)[1][0]

    def interval(self, term: int, signed: Sequence[int] = ()) -> tuple[float, float]:
        """The 95% interval by profile likelihood, so that the limits on the others narrow it."""
        least, (best,) = self._least_misfit(signed)
        values = best[term] + 1e-2 * math.sqrt(self.covariance[term, term]) * _PROFILE_STEPS
        values = values if term in signed else np.maximum(values, 0)
        inside = values[self._least_misfit(signed, term, values)[0] <= least + NORMAL_95**2]
        return float(inside.min(initial=best[term])), float(inside.max(initial=best[term]))

    def _least_misfit(
        self, signed: Sequence[int], term: int | None = None, values: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Chi-squared and the terms at its minimum, with `term` held at each of `values`."""
        spread = np.sqrt(np.diag(self.covariance))
        mean, correlation = self.mean / spread, self.covariance / np.outer(spread, spread)
        correlation = correlation + 1e-12 * np.eye(3)
        targets = np.zeros((1 if values is None else values.size, 3))
        if values is not None:
            targets[:, term] = values / spread[term]
        limited = [k for k in range(3) if k not in signed and k != term]
        least, best = np.full(len(targets), np.inf), np.zeros_like(targets)
        for count in range(len(limited) + 1):
            for zeros in itertools.combinations(limited, count):
                held = [*zeros, *([] if term is None else [term])]
                miss = targets[:, held] - mean[held]
                pull = miss @ np.linalg.inv(correlation[np.ix_(held, held)])
                found = mean + pull @ correlation[held]
                found[:, held] = targets[:, held]
                misfit = (pull * miss).sum(axis=1)
                better = (misfit < least) & (found[:, limited] >= 0).all(axis=1)
                least[better], best[better] = misfit[better], found[better]
        return least, best * spread


@dataclass(frozen=True)
class Transfer:
    """
    Attributes
    ----------
    common, channels : the sensor's terms at the scale of the reference channels, and each one's.
    scales : what each channel was multiplied by, beside the reference channels.
    origin : the signal that the terms count from: zero, or a guess at an unknown black level.
    misfit : the typical relative distance of the bins from the fit, beyond their own errors.
    """

    common: Terms
    channels: list[Terms]
    scales: Floats
    origin: float
    misfit: float


def fit_transfer(
    channels: Sequence[Bins],
    reference: Sequence[bool],
    *,
    knows_black: bool,
    has_prnu: bool,
    shared_error: float,
    least_bend: float,
    from_scene: bool,
) -> Transfer:
    """Generalised least squares, reweighted for outliers and for the size of each random effect.

    `least_bend` is the usual relative error of an octave of bins. `from_scene` says that their
    errors hold texture, which neighbours share.
    """
    signal, variance, stderr = map(np.concatenate, zip(*map(_unsorted, channels), strict=True))
    member = np.repeat(np.eye(len(channels)), [bins.signal.size for bins in channels], axis=0)
    # Units in which the darkest variance is one, so that no constant depends on those stored.
    unit = float(variance.min())
    signal, variance, relative = signal / unit**0.5, variance / unit, stderr / variance
    lowest, origin = float(signal.min()), 0.0 if knows_black else min(float(signal.min()), 0.0)
    # The octaves of the variance, as a line has it: the bins' own values would fit themselves.
    slope = float(np.median((variance - 1) / np.maximum(signal - lowest, 1)))
    octave = np.log2(1 + slope * (signal - lowest))
    near = hats(np.arange(0, octave.max() + 1.01), octave)

    steepest = variance.max() / max(np.ptp(signal), 1)
    prior = np.array([_WIDE * variance.max(), _WIDE * steepest, _PRNU_SQUARED * (has_prnu or 1e-9)])
    is_free = np.outer(np.logical_not(reference), [True, True, False])
    usual = np.where(np.outer(reference, [True, False, False]), 1e-3, _CHANNEL_SPREAD)
    spreads = np.where(is_free, 0.5, usual) * (len(channels) > 1)
    terms = np.array([0.5, slope, 0.0])
    scales, expected, error, bend = (
        np.ones(len(channels)),
        variance,
        relative,
        max(least_bend, 0.02),
    )
    for round_ in range(_ROUNDS):
        above = np.maximum(signal - origin, 0)
        powers = above[:, None] ** np.arange(3)
        # effects[c, k] is what one standard deviation of effect k adds to the terms of channel c.
        effects = np.zeros((len(channels), 3, 3))
        effects[:, 0, READ], effects[:, 0, GAIN] = terms[READ] * (1 + scales), terms[GAIN]
        effects[:, 1, READ], effects[:, 2, PRNU] = max(terms[READ], 0.3), terms[PRNU]
        effects *= spreads[..., None]
        own = np.einsum("nc,nt,ckt->nck", member, powers, effects).reshape(signal.size, -1)
        shared = [bend * near, _NEIGHBOURS_SHARE * from_scene * relative[:, None] * near]
        design = np.hstack([np.hstack([powers * prior, own]) / expected[:, None], *shared])
        weighted = design / error[:, None]
        # Every unknown has a prior of unit variance. The root keeps the precision that a nearly
        # flat prior would cost the normal equations.
        root = np.linalg.inv(np.linalg.qr(np.vstack([weighted, np.eye(design.shape[1])]), "r"))
        solution = root @ (root.T @ (weighted.T @ (variance / expected / error)))
        sizes = solution**2 + (root**2).sum(axis=1)

        of_channels = slice(3, 3 + own.shape[1])
        of_bends = slice(of_channels.stop, of_channels.stop + near.shape[1])
        physical = design[:, : of_channels.stop] @ solution[: of_channels.stop] * expected
        miss = np.abs(variance / expected - design @ solution)
        scales = np.maximum(1 + spreads[:, 0] * solution[of_channels][::3], 0.01)
        if round_ == _ROUNDS - 1:
            break
        terms = np.maximum(solution[:3] * prior, 0)
        spreads = np.where(
            is_free,
            np.sqrt((usual**2 + spreads**2 * sizes[of_channels].reshape(-1, 3)) / 2),
            spreads,
        )
        bend = math.sqrt(
            (2 * least_bend**2 + bend**2 * sizes[of_bends].sum()) / (2 + near.shape[1])
        )
        scatter = relative * max(MAD_TO_SIGMA * float(np.median(miss / relative)), 1)
        error = np.sqrt((_TAILS * scatter**2 + miss**2) / (_TAILS + 1))
        # Errors scale with the fitted variance: the measured one would favour bins that read low.
        expected = np.clip(physical, variance / 2, variance * 2)
        if not knows_black and terms[GAIN] > 0:
            vanishing = origin - solution[READ] * prior[READ] / terms[GAIN]
            origin = min(max(vanishing, 0.0), lowest)

    stored = np.array([unit, unit**0.5, 1.0])

    def terms_of(channel: int | None) -> Terms:
        picking = np.zeros((3, solution.size))
        picking[:, :3] = np.diag(prior)
        if channel is not None:
            picking[:, 3 + 3 * channel :][:, :3] = effects[channel].T
        mean, half = stored * (picking @ solution), stored[:, None] * (picking @ root)
        return Terms(mean, half @ half.T + shared_error**2 * np.outer(mean, mean))

    beyond = np.maximum(np.abs(variance - physical) / variance - 2 * relative, 0)
    return Transfer(
        terms_of(None),
        [terms_of(channel) for channel in range(len(channels))],
        scales,
        origin * unit**0.5,
        float(np.quantile(beyond, 0.8)),
    )


def _unsorted(bins: Bins) -> Bins:
    """Bins closer together than the noise is wide were sorted by it: they lie at one signal."""
    if np.ptp(bins.signal) ** 2 > bins.variance.min():
        return bins
    signal = np.average(bins.signal, weights=(bins.variance / bins.stderr) ** 2)
    return bins._replace(signal=np.full_like(bins.signal, signal))
