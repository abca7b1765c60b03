"""The losses of both stages, and gradient descent on them."""

import math
from collections.abc import Callable

import numpy as np
import torch
from examples import Rows
from optimiser import Soap
from scenes import CAMERAS, FOLDS

from cases import KINDS, real
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.bins import ENERGY_SHARES
from noisecurve.estimators.auto.density import block_response
from noisecurve.estimators.auto.networks import (
    BinOutputs,
    applied_share,
    bin_network,
    interval_network,
    spectrum_network,
)
from noisecurve.estimators.auto.spectrum import (
    blended_level,
    is_mixture,
    transposed,
    vote,
)

Layers = dict[str, torch.Tensor]
# From the layers and the numbers of some examples, each one's loss.
Loss = Callable[[Layers, np.ndarray], torch.Tensor]
_BIN_WIDTH, _SUMMARY, _SPECTRUM_WIDTH, _INTERVAL_WIDTH = 48, 16, 52, 12
_FREEDOM = 4  # of Student's t, so that a few wild misses do not decide the fit
_SPECTRUM_DECAY = 0.2
# Beyond each end of the interval, for one network. Their mean misses less, which makes it 2.5%.
_TAIL = 0.035
_LOOSE_LEVEL = 1.0


def fit_bins(rows: Rows, epochs: float) -> dict[str, np.ndarray]:
    """A network on white noise alone, and one on all."""
    everything = np.arange(len(rows["bins"]))
    return _stacked(
        [_fit_bins(rows, it, epochs) for it in (everything[rows["is_white"]], everything)]
    )


def _stacked(members: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.array([member[name] for member in members]) for name in members[0]}


def _fit_bins(rows: Rows, examples: np.ndarray, epochs: float) -> dict[str, np.ndarray]:
    features, energies, truth = (
        torch.from_numpy(rows[k]) for k in ("features", "energies", "truth")
    )
    starts, shares = np.cumsum(rows["bins"]) - rows["bins"], torch.from_numpy(ENERGY_SHARES)
    is_white = torch.from_numpy(rows["is_white"])

    def loss(layers: Layers, planes: np.ndarray) -> torch.Tensor:
        sizes = rows["bins"][planes]
        bins = np.repeat(starts[planes] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        members = torch.from_numpy(np.eye(len(planes), dtype=np.float32).repeat(sizes, axis=1))
        stack = {name: layer[None] for name, layer in layers.items()}
        outputs = bin_network(features[bins].float(), energies[bins], shares, members, stack, torch)
        found = BinOutputs(*(output[0] for output in outputs))
        miss = found.log_variance - (found.mixture.sum(2) * truth[bins].exp()).sum(1).log()
        # The likelihood of misses that share one term, with that term at its likeliest value.
        # Only white noise must get its level here. The second stage finds that of the rest.
        shared_error = torch.where(is_white[planes], found.shared_error, _LOOSE_LEVEL)
        precision = members @ found.error**-2 + shared_error**-2
        shared = members @ (miss / found.error**2) / precision
        own = members @ _student(miss - members.T @ shared, found.error)
        return own + _student(shared, shared_error) + precision.log() / 2

    shapes = {
        "bin_input": (features.shape[1], _BIN_WIDTH),
        "bin_hidden": (_BIN_WIDTH, _BIN_WIDTH),
        "bin_attention": (_BIN_WIDTH, 1),
        "bin_summary": (2 * _BIN_WIDTH, _SUMMARY),
        "bin_joined": (_BIN_WIDTH + _SUMMARY, _BIN_WIDTH),
        "bin_last": (_BIN_WIDTH, _BIN_WIDTH),
        "bin_output": (_BIN_WIDTH, 2 + shares.numel()),
        "bin_shared": (_SUMMARY, 2),
    }
    return _descend(shapes, loss, examples, epochs, batch=96, decay=0.05)


def fit_spectrum(rows: Rows, epochs: float) -> dict[str, np.ndarray]:
    """A network without each fold, and then the interval from their misses on those folds."""
    members = [_fit_member(rows, np.flatnonzero(rows["fold"] != k), epochs) for k in range(FOLDS)]
    return _stacked(members) | _fit_interval(rows, members)


def _fit_member(rows: Rows, examples: np.ndarray, epochs: float) -> dict[str, np.ndarray]:
    data = {name: torch.from_numpy(values) for name, values in rows.items()}
    response = torch.from_numpy(block_response().astype(np.float32))
    nodes = len(settings.FREQUENCY_NODES)
    # From a density to all its block spectra, in one product.
    spread = torch.einsum("sia,sjb->absij", response, response).reshape(nodes**2, -1)
    floor = settings.LEAST_ENERGY / 4.0 ** torch.arange(settings.SCALES)[:, None, None]
    signs = torch.from_numpy(transposed(np.ones((1, rows["features"].shape[1]), np.float32)))

    def loss(layers: Layers, views: np.ndarray) -> torch.Tensor:
        batch = {name: values[views] for name, values in data.items()}
        features, truth = batch["features"].float(), batch["spectra"]
        if np.random.default_rng(views[:4]).random() < 0.5:
            features, truth = features * signs, truth.transpose(2, 3)
        found = spectrum_network(features, layers, torch)
        mixture = is_mixture(features)
        share = applied_share(found.correlated.detach(), mixture)
        level = _student(
            batch["level"] - blended_level(found.log_level, share, features), found.error
        )
        spectra = (found.log_density.exp() @ spread).reshape(truth.shape)
        ratio = (truth + floor) / (spectra / spectra[:, :1].mean((2, 3), keepdim=True) + floor)
        # The likelihood of variances, made linear in the log beyond a factor of e.
        divergence = (
            ratio.clip(max=math.e) - 1 - ratio.log() + math.e * (ratio / math.e).log().relu()
        )
        shape = (divergence.mean((2, 3)) * (batch["counts"] / (batch["counts"] + 30))).sum(1)
        kind = torch.nn.functional.binary_cross_entropy_with_logits(
            found.correlated, batch["correlated"], reduction="none"
        )
        return batch["channels"] ** -0.5 * (1 - mixture / 2) * (level + 2 * shape + kind)

    shapes = {
        "spectrum_input": (rows["features"].shape[1], _SPECTRUM_WIDTH),
        "spectrum_hidden": (_SPECTRUM_WIDTH, _SPECTRUM_WIDTH),
        "spectrum_last": (_SPECTRUM_WIDTH, _SPECTRUM_WIDTH),
        "spectrum_output": (_SPECTRUM_WIDTH, 3 + nodes**2),
    }
    return _descend(shapes, loss, examples, epochs, batch=256, decay=_SPECTRUM_DECAY)


def _fit_interval(rows: Rows, members: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    channels = np.flatnonzero(is_mixture(rows["features"]) == 0)
    channels = channels[np.argsort(rows["fold"][channels], kind="stable")]
    folds, kinds, votes = rows["fold"][channels], rows["kind"][channels], []
    for fold, member in enumerate(members):
        features = rows["features"][channels[folds == fold]].astype(np.float32)
        votes.append(vote(features, {k: v.astype(np.float32) for k, v in member.items()}))
    level, share, _, _, evidence = map(np.concatenate, zip(*votes, strict=True))
    miss = rows["level"][channels] - blended_level(level, share, rows["features"][channels])
    inputs, sides = torch.from_numpy(evidence), torch.from_numpy(np.array([-miss, miss]).T)

    def loss(layers: Layers, views: np.ndarray) -> torch.Tensor:
        reach = interval_network(inputs[views], layers, torch)
        # The quantile loss of the logarithms, so that sure and unsure cases count alike.
        return (_TAIL * reach.log() + (sides[views] / reach).clip(min=1).log()).sum(1)

    shapes = {
        "interval_input": (inputs.shape[1], _INTERVAL_WIDTH),
        "interval_output": (_INTERVAL_WIDTH, 2),
    }
    weights = _descend(shapes, loss, np.arange(len(miss)), 20, batch=1024, decay=0.02)
    held = (sides.numpy() < interval_network(evidence, weights)).all(axis=1)
    groups = {kind.__name__: kinds == number for number, kind in enumerate(KINDS)}
    groups |= {name: groups[real.__name__] & (folds == k) for k, name in enumerate(CAMERAS)}
    print("| one network on its unseen fold | median error of sigma | mean | interval holds |")
    for name, group in groups.items():
        error = np.abs(np.expm1(-miss[group] / 2))
        print(
            f"| {name} | {np.median(error):.1%} | {error.mean():.1%} | {held[group].mean():.0%} |"
        )
    return weights


def _student(miss: torch.Tensor, error: torch.Tensor) -> torch.Tensor:
    return (_FREEDOM + 1) / 2 * ((miss / error) ** 2 / _FREEDOM).log1p() + error.log()


def _descend(
    shapes: dict[str, tuple[int, int]],
    loss: Loss,
    examples: np.ndarray,
    epochs: float,
    batch: int,
    decay: float,
) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    rng, layers = np.random.default_rng(0), {}
    for name, (inputs, outputs) in shapes.items():
        is_output = name.endswith(("output", "shared", "attention"))
        layer = torch.randn(inputs + 1, outputs) * (0.1 if is_output else 1.4) / inputs**0.5
        layers[name] = layer.requires_grad_()
    steps = int(epochs * len(examples) / batch)
    optimiser = Soap(layers.values(), decay)
    for step in range(steps):
        loss(layers, rng.choice(examples, batch)).mean().backward()
        torch.nn.utils.clip_grad_norm_(layers.values(), 1.0)
        optimiser.step(3e-3 * min(step / 300, 1 - step / steps))
    return {name: layer.detach().numpy().astype(np.float16) for name, layer in layers.items()}
