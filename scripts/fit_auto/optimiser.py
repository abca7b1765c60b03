"""Adam in the eigenbasis of each layer's gradients, after Vyas and others, "SOAP: improving and
stabilizing Shampoo using Adam". On small regressions it needs a fraction of Adam's steps."""

from collections.abc import Iterable

import torch

_MOMENTUM, _MEMORY, _BASIS_EVERY = 0.95, 0.99, 25


class _LayerState:
    def __init__(self, layer: torch.Tensor) -> None:
        self.layer = layer
        self.mean, self.square = torch.zeros_like(layer), torch.zeros_like(layer)
        self.moments = [torch.zeros(side, side) for side in layer.shape]
        self.bases = [torch.eye(side) for side in layer.shape]

    def update_bases(self, first: bool) -> None:
        for axis, (moment, basis) in enumerate(zip(self.moments, self.bases, strict=True)):
            if first:
                self.bases[axis] = torch.linalg.eigh(moment.double())[1].flip(1).float()
                continue
            # One step of orthogonal iteration keeps each direction near where it was.
            image = moment @ basis + 1e-6 * moment.trace() * basis
            order = (basis * image).sum(0).argsort(descending=True)
            self.square = self.square.index_select(axis, order)
            self.bases[axis] = torch.linalg.qr(image[:, order])[0]


class Soap:
    def __init__(self, layers: Iterable[torch.Tensor], decay: float) -> None:
        self._states, self._decay, self._steps = list(map(_LayerState, layers)), decay, 0

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Takes the layers' gradients, and clears them."""
        for state in self._states:
            gradient, state.layer.grad = state.layer.grad, None
            state.moments[0].addmm_(gradient, gradient.T, beta=_MEMORY)
            state.moments[1].addmm_(gradient.T, gradient, beta=_MEMORY)
            if self._steps % _BASIS_EVERY == 0:
                state.update_bases(first=not self._steps)
            left, right = state.bases
            state.mean.lerp_(gradient, 1 - _MOMENTUM)
            state.square.lerp_((left.T @ gradient @ right).square_(), 1 - _MEMORY)
            direction = left.T @ state.mean @ right / (state.square.sqrt() + 1e-8)
            state.layer.addmm_(left @ direction, right.T, beta=1 - rate * self._decay, alpha=-rate)
        self._steps += 1
