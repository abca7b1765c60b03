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
from numpy.lib.stride_tricks import sliding_window_view

from noisecurve._common.interpolation import hats
from noisecurve._common.statistics import MAD_TO_SIGMA, NORMAL_95
from noisecurve._common.types import Floats, Mask

READ, GAIN, PRNU = range(3)  # the terms: read**2, gain and prnu**2

_ROUNDS = 12
# Degrees of freedom of the errors of bins and octaves. Texture makes the upper tail heavier.
_TAILS, _TEXTURE_TAILS = 5, 1.5
# The usual relative error of an octave of bins: a sensor's own departure from a line, and on a
# photograph the faint texture beside it.
_BEND_IN_LAB, _BEND_IN_SCENE, _FIRST_BEND = 0.003, 0.012, 0.05
# The fit starts from a running median over this many bins on each side. Its weights stay within
# this factor of that.
_NEIGHBOURS, _REACH = 3, 4
# Channels' constants differ as if read noise made at least this share of the darkest variance.
_LEAST_READ = 0.3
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


class Conditions(NamedTuple):
    """
    Attributes
    ----------
    knows_black, has_prnu : whether the signal is above black; whether the bins hold PRNU.
    from_scene : whether they were measured on a picture, whose texture can only add to them.
    shared_error : the relative standard error that all bins have in common.
    """

    knows_black: bool
    has_prnu: bool
    from_scene: bool
    shared_error: float


def fit_transfer(
    channels: Sequence[Bins], reference: Sequence[bool], conditions: Conditions
) -> Transfer:
    """`reference` marks the channels whose scale is one."""
    problem = _Problem(channels, np.array(reference), conditions)
    for _ in range(_ROUNDS):
        problem.reweigh(problem.solve())
    return problem.result(problem.solve())


class _Solution(NamedTuple):
    """The unknowns, each in units of its prior deviation, and a root of their covariance."""

    mean: Floats
    free_mean: Floats  # the same if gain and PRNU could be negative
    root: Floats
    effects: Floats  # [c, k]: what one deviation of effect k adds to the terms of channel c
    physical: Floats  # each bin's variance, by its channel's terms
    miss: Floats  # its relative distance from the whole fit


class _Problem:
    """Generalised least squares on log variance, reweighted for outliers and for the size of each
    random effect. The darkest variance is the unit, so no constant depends on those stored."""

    def __init__(self, channels: Sequence[Bins], reference: Mask, conditions: Conditions) -> None:
        signal, variance, stderr = map(np.concatenate, zip(*map(_unsorted, channels), strict=True))
        rough = _running_median(signal, variance)
        self._conditions, self._unit = conditions, float(rough.min())
        self._signal, self._relative = signal / self._unit**0.5, stderr / variance
        self._variance, self._rough = variance / self._unit, rough / self._unit
        self._member = np.repeat(np.eye(len(channels)), [b.signal.size for b in channels], axis=0)
        above = self._signal - self._signal.min()
        slope = float(np.median((self._rough - 1) / np.maximum(above, 1)))
        # The octaves of the variance, as a line has it: the bins' own values would fit themselves.
        octave = np.log2(1 + slope * above)
        self._near = hats(np.arange(0, octave.max() + 1.01), octave)
        widest = _WIDE * self._rough.max()
        prnu = _PRNU_SQUARED * (conditions.has_prnu or 1e-9)
        self._prior = np.array([widest, widest / max(above.max(), 1), prnu])
        self._is_free = np.outer(~reference, [True, True, False])
        self._usual = np.where(np.outer(reference, [True, False, False]), 1e-3, _CHANNEL_SPREAD)
        self._least_bend = _BEND_IN_SCENE if conditions.from_scene else _BEND_IN_LAB
        self._of_channels = slice(3, 3 + 3 * len(channels))
        self._of_bends = slice(self._of_channels.stop, self._of_channels.stop + self._near.shape[1])

        # What each round improves. The first trusts no channel, octave or outlying bin.
        self._origin = 0.0 if conditions.knows_black else min(float(self._signal.min()), 0.0)
        self._terms, self._scales = np.array([0.5, slope, 0.0]), np.ones(len(channels))
        self._spreads = np.where(self._is_free, 0.5, self._usual) * (len(channels) > 1)
        self._bend, self._bends = self._least_bend, np.full(self._near.shape[1], _FIRST_BEND)
        self._expected = self._rough
        self._error = self._widened(self._relative, np.log(self._variance / self._rough))

    def solve(self) -> _Solution:
        terms, near, expected = self._terms, self._near, self._expected
        powers = np.maximum(self._signal - self._origin, 0)[:, None] ** np.arange(3)
        effects = np.zeros((len(self._scales), 3, 3))
        effects[:, 0, READ], effects[:, 0, GAIN] = terms[READ] * (1 + self._scales), terms[GAIN]
        effects[:, 1, READ], effects[:, 2, PRNU] = max(terms[READ], _LEAST_READ), terms[PRNU]
        effects *= self._spreads[..., None]
        own = np.einsum("nc,nt,ckt->nck", self._member, powers, effects).reshape(len(powers), -1)
        physical = np.hstack([powers * self._prior, own])
        texture = _NEIGHBOURS_SHARE * self._conditions.from_scene * self._relative[:, None]
        design = np.hstack([physical / expected[:, None], self._bends * near, texture * near])
        target, weighted = 1 + np.log(self._variance / expected), design / self._error[:, None]
        # A root keeps the precision that a nearly flat prior would cost the normal equations.
        root = np.linalg.inv(np.linalg.qr(np.vstack([weighted, np.eye(design.shape[1])]), "r"))
        mean = root @ (root.T @ (weighted.T @ (target / self._error)))
        # A negative PRNU would follow bends that no sensor has, and hide them from the weights.
        terms_only = Terms(mean[:3], root[:3] @ root[:3].T)
        shift = terms_only.likeliest(signed=[READ]) - terms_only.mean
        held = mean + root @ np.linalg.lstsq(root[:3], shift, rcond=1e-15)[0]
        fitted = physical @ held[: physical.shape[1]]
        return _Solution(held, mean, root, effects, fitted, target - design @ held)

    def reweigh(self, found: _Solution) -> None:
        sizes = found.mean**2 + (found.root**2).sum(axis=1)
        constant, gain, _ = terms = found.mean[:3] * self._prior
        self._terms, self._scales = np.maximum(terms, 0), self._scales_of(found)
        spreads = self._spreads**2 * sizes[self._of_channels].reshape(-1, 3)
        self._spreads = np.where(
            self._is_free, np.sqrt((self._usual**2 + spreads) / 2), self._spreads
        )
        bends = sizes[self._of_bends]
        self._bend = math.sqrt(
            (2 * self._least_bend**2 + self._bend**2 * bends.sum()) / (2 + bends.size)
        )
        self._bend = max(self._bend, self._least_bend)
        self._bends = self._widened(self._bend, self._bends * found.mean[self._of_bends])
        scatter = MAD_TO_SIGMA * float(np.median(np.abs(found.miss) / self._relative))
        self._error = self._widened(self._relative * max(scatter, 1), found.miss)
        self._expected = np.clip(found.physical, self._rough / _REACH, self._rough * _REACH)
        if not self._conditions.knows_black and gain > 0:
            self._origin = min(max(self._origin - constant / gain, 0.0), float(self._signal.min()))

    def result(self, found: _Solution) -> Transfer:
        # Part of any bend looks like a sensor's own curve, and cannot be seen. Beyond the usual
        # bend, it is taken to be as large as the part that can.
        bends = np.log(self._variance / self._expected) - found.miss
        seen = np.average(bends**2, weights=self._error**-2) - self._least_bend**2
        shared_error = math.sqrt(self._conditions.shared_error**2 + max(seen, 0))

        def terms_of(channel: int | None) -> Terms:
            picking = np.zeros((3, found.mean.size))
            picking[:, :3] = np.diag(self._prior)
            if channel is not None:
                picking[:, 3 + 3 * channel :][:, :3] = found.effects[channel].T
            picking *= np.array([[self._unit], [self._unit**0.5], [1]])
            mean, half = picking @ found.free_mean, picking @ found.root
            shared = shared_error * (picking @ found.mean)
            return Terms(mean, half @ half.T + np.outer(shared, shared))

        beyond = np.maximum(np.abs(1 - found.physical / self._variance) - 2 * self._relative, 0)
        return Transfer(
            terms_of(None),
            [terms_of(channel) for channel in range(len(self._scales))],
            self._scales_of(found),
            self._origin * self._unit**0.5,
            float(np.quantile(beyond, 0.8)),
        )

    def _scales_of(self, found: _Solution) -> Floats:
        return np.maximum(1 + self._spreads[:, 0] * found.mean[self._of_channels][::3], 0.01)

    def _widened(self, error: Floats | float, miss: Floats) -> Floats:
        """The error of something that missed by so much, under Student's distribution."""
        tails = np.where(self._conditions.from_scene & (miss > 0), _TEXTURE_TAILS, _TAILS)
        return np.sqrt(error**2 + miss**2 / tails)


def _running_median(signal: Floats, variance: Floats) -> Floats:
    """Over each bin's neighbours in signal. It keeps a curve that only rises."""
    order, rough = signal.argsort(kind="stable"), np.empty_like(variance)
    padded = np.pad(variance[order], _NEIGHBOURS, "edge")
    rough[order] = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    return rough


def _unsorted(bins: Bins) -> Bins:
    """Bins closer together than the noise is wide were sorted by it: they lie at one signal."""
    if np.ptp(bins.signal) ** 2 > np.median(bins.variance):
        return bins
    signal = np.average(bins.signal, weights=(bins.variance / bins.stderr) ** 2)
    return bins._replace(signal=np.full_like(bins.signal, signal))
