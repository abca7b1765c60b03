"""The fitted networks. They take NumPy arrays here, and PyTorch tensors while they are fitted."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
Weights = Mapping[str, Any]
# The first stage has a network that takes the noise to be white, and one for any noise.
WHITE, ANY = 0, 1


@cache
def fitted_weights() -> Weights:
    """Each layer is a matrix whose last row is the bias, or a stack of those."""
    with np.load(WEIGHTS_FILE) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


class BinOutputs(NamedTuple):
    """
    Attributes
    ----------
    mixture : (bin, shell, band), the weight of each energy in the bin's variance. They sum to one.
    log_variance, error : for each bin, relative to its reference; and the standard error of that.
    shared_error : for each plane, a further error that its bins have in common.
    """

    mixture: Any
    log_variance: Any
    error: Any
    shared_error: Any


def bin_network(
    features: Any, energies: Any, shares: Any, members: Any, weights: Weights, xp: Any = np
) -> BinOutputs:
    """Each bin's variance, as a weighted mean of its `energies` times a correction.

    On pure noise any weighted mean is right, and the correction is scaled by the predicted error,
    so the result is as exact as the data allow. `shares` is each energy's part of the bin's
    coefficients, and `members` is (plane, bin): 1 where the bin is that plane's. Each result has
    a first axis for the two stacked networks: see WHITE and ANY.
    """
    own = _hidden(_hidden(features, weights["bin_input"]), weights["bin_hidden"])
    attention = xp.exp(_linear(own, weights["bin_attention"]).clip(-12, 12))
    pooled = [members @ (own * it) / (members @ it) for it in (attention, xp.ones_like(attention))]
    summary = _hidden(xp.concatenate(pooled, -1), weights["bin_summary"])
    joined = _hidden(xp.concatenate([own, members.T @ summary], -1), weights["bin_joined"])
    outputs = _linear(_hidden(joined, weights["bin_last"]), weights["bin_output"])
    shared = _linear(summary, weights["bin_shared"])

    mixture = shares * xp.exp(_bounded(outputs[..., 2:], 12, xp)).reshape(-1, *energies.shape)
    mixture = mixture / mixture.sum((2, 3))[..., None, None]
    error, shared_error = _error(outputs[..., 0], xp), _error(shared[..., 0], xp)
    correction = error * outputs[..., 1] + (shared_error * shared[..., 1]) @ members
    log_variance = xp.log((mixture * energies).sum((2, 3))) + correction
    return BinOutputs(mixture, log_variance, error, shared_error)


class SpectrumOutputs(NamedTuple):
    """For each view of an image, from each network of the stack.

    Attributes
    ----------
    log_level : its pixel variance over that of the first stage's curve for any noise.
    correlated : the log of the odds that the noise is not white.
    error : the typical miss of the level.
    log_density : at each pair of frequency nodes, up to a constant.
    """

    log_level: Any
    correlated: Any
    error: Any
    log_density: Any


def spectrum_network(features: Any, weights: Weights, xp: Any = np) -> SpectrumOutputs:
    hidden = _hidden(features, weights["spectrum_input"])
    hidden = hidden + _hidden(hidden, weights["spectrum_hidden"])
    hidden = hidden + _hidden(hidden, weights["spectrum_last"])
    outputs = _linear(hidden, weights["spectrum_output"])
    error, log_density = _error(outputs[..., 2], xp), _bounded(outputs[..., 3:], 12, xp)
    return SpectrumOutputs(outputs[..., 0], outputs[..., 1], error, log_density)


def applied_share(correlated: Any, is_mixture: Any) -> Any:
    """How far a view's answer is that for any noise, and not that for white noise, which is the
    more exact. The share rises evenly from even odds on, so nothing jumps."""
    return (correlated / 2 + 1e6 * is_mixture).clip(0, 1)


def interval_network(features: Any, weights: Weights, xp: Any = np) -> Any:
    """(view, 2): how far the 95% interval of the level reaches below it and above."""
    hidden = _hidden(features, weights["interval_input"])
    return _error(_linear(hidden, weights["interval_output"]), xp)


def _linear(inputs: Any, layer: Any) -> Any:
    return inputs @ layer[..., :-1, :] + layer[..., -1:, :]


def _hidden(inputs: Any, layer: Any) -> Any:
    return _linear(inputs, layer).clip(min=0)


def _bounded(values: Any, limit: float, xp: Any) -> Any:
    return limit * xp.tanh(values / limit)


def _error(outputs: Any, xp: Any) -> Any:
    """Positive, from 0.001 to 8."""
    return xp.exp(_bounded(outputs, 4.5, xp) - 2.4)
