"""The simplest field that explains a frame's readings: a smooth one, steps, both or none."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Mask
from noisecurve._native import core
from noisecurve.place.cells import polynomials
from noisecurve.place.contrast import deviations, threshold
from noisecurve.place.readings import LEVEL, Readings, Surface

_DEGREES = 2, 4, 6, 8
# In units of the loss: the price of a term, and of one cell's length of a region's edge.
_TERM_COST, _EDGE_COST = 3.0, 1.5
# A smooth field is judged by its loudest part against its quietest, each of this share.
_EXTREME_SHARE = 1 / 8
_FIXED_TERM = 0.04  # a standard error
# A variance that changes smoothly by more than this factor is a texture's: no shading does so.
_WIDEST_SMOOTH = 40
_MOST_REGIONS, _FEWEST_CELLS = 24, 6
# The steps that regions are first sought at, in the logarithm of sigma: finer near zero.
_OFFSETS = (np.sinh(np.arange(-16, 16) * 0.19) * 0.22).astype(np.float32)
_SWEEPS, _ROUNDS = 5, 2


@dataclass(frozen=True, eq=False)
class Layout:
    """A field that is a polynomial of `degree`, plus a constant in each region.

    `labels` numbers each cell's region from 0, the largest first.
    """

    readings: Readings
    degree: int
    labels: Array
    fit: Surface

    @property
    def regions(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def is_even(self) -> bool:
        return not self.fit.coefficients.size

    @property
    def basis(self) -> Array:
        return _basis(self.readings.cells.shape, self.degree, self.labels)

    @property
    def cost(self) -> float:
        edges = _neighbours(self.labels, self.readings.cells.shape).shape[1]
        return self.fit.loss + _TERM_COST * self.fit.coefficients.size + _EDGE_COST * edges

    def refitted(
        self, degree: int | None = None, labels: Array | None = None, iterations: int = 3
    ) -> "Layout":
        degree = self.degree if degree is None else degree
        labels = self.labels if labels is None else labels
        basis = _basis(self.readings.cells.shape, degree, labels)
        return Layout(self.readings, degree, labels, self.readings.fit(basis, self.fit, iterations))

    def read_as(self, readings: Readings) -> "Layout":
        """The same terms, fitted to other readings of the same cells."""
        return Layout(readings, self.degree, self.labels, readings.fit(self.basis, None, 10))

    def smooth_part(self) -> Array:
        terms = polynomials(self.readings.cells.shape, self.degree)
        return terms @ self.fit.coefficients[: terms.shape[1]].astype(np.float32)

    def significance(self, rate: float) -> Array:
        """For each pair of regions, their difference over the least that counts."""
        members = self.labels == np.arange(self.regions)[:, None]
        steps = self.basis
        steps[:, : steps.shape[1] - self.regions + 1] = 0
        found = deviations(self.readings, self.fit, steps, members)
        needed = np.array([threshold(share, rate) for share in members.mean(axis=1)])
        return np.maximum(found, found.T) / np.maximum(needed, needed[:, None])


def search(readings: Readings, rate: float) -> Layout:
    """`rate` is the share of even frames in which a part may stand out by chance."""
    whole = np.zeros(readings.table.shape[2], np.int32)
    even = Layout(readings, 0, whole, readings.fit())
    # Even a poor field frees the curve of much that belongs to place.
    trial = even.refitted(_DEGREES[0])
    smooth = _smooth(trial, rate) or even
    stepped = _with_steps(trial, 0, rate) or even
    if smooth is even and stepped is even:
        return even
    if stepped.cost < smooth.cost:
        both = _smooth(stepped.refitted(_DEGREES[0]), rate)
        both = both and _with_steps(both, both.degree, rate)
    else:
        both = _with_steps(smooth, smooth.degree, rate)
    return min(filter(None, (smooth, stepped, both)), key=lambda layout: layout.cost)


def _basis(shape: tuple[int, int], degree: int, labels: Array) -> Array:
    return np.hstack(
        [polynomials(shape, degree), labels[:, None] == np.arange(1, labels.max() + 1)]
    )


def _smooth(layout: Layout, rate: float) -> Layout | None:
    """`layout` at the degree beyond which more terms do not pay, if its smooth part is clear."""
    if not _is_clear(layout, rate):
        return None
    for degree in _DEGREES[1:]:
        higher = layout.refitted(degree)
        if higher.cost >= layout.cost:
            break
        layout = higher
    span = np.ptp(layout.smooth_part()) * layout.fit.response.mean()
    return layout if span < np.log(_WIDEST_SMOOTH) else None


def _is_clear(layout: Layout, rate: float) -> bool:
    """Whether its smooth part is."""
    basis, fit = layout.basis, layout.fit
    basis[:, basis.shape[1] - layout.regions + 1 :] = 0
    # The parts are chosen by the terms that the data fix, not by those that go with intensity.
    shrinkage = np.eye(basis.shape[1]) + fit.covariance / _FIXED_TERM**2
    order = (basis @ np.linalg.solve(shrinkage, fit.coefficients)).argsort()
    # Shares of the cells that show their noise, since the polynomial is free at the others.
    informs = layout.fit.weight[order] > 0.1 * layout.fit.weight.mean()
    rank = np.empty(order.size)
    rank[order] = informs.cumsum() / informs.sum()
    parts: Mask = np.array([rank > 1 - _EXTREME_SHARE, rank <= _EXTREME_SHARE])
    found = deviations(layout.readings, layout.fit, basis, parts)
    return bool(found[0, 1] > threshold(_EXTREME_SHARE, rate))


def _with_steps(layout: Layout, degree: int, rate: float) -> Layout | None:
    """Regions on top of a polynomial of `degree`, starting from the curves of `layout`. None if no
    region stands out."""
    readings = layout.readings
    for _ in range(_ROUNDS):
        fit, table = layout.fit, readings.table.copy()
        steps = fit.field - layout.smooth_part() if degree else fit.field
        table[LEVEL] = fit.residual + fit.response * steps
        labels = core.find_regions(
            table, fit.response, readings.cells.shape[1], _OFFSETS, _EDGE_COST, _SWEEPS
        )
        labels = _without_specks(labels, readings.cells.shape)
        if not labels.any():
            return None
        layout = layout.refitted(degree, labels)
    layout = confirmed(layout, rate)
    return layout if layout.regions > 1 else None


def confirmed(layout: Layout, rate: float) -> Layout:
    """With only the regions that differ from their neighbours."""
    while layout.regions > 1 and (labels := _merged(layout, rate)) is not layout.labels:
        layout = layout.refitted(labels=labels, iterations=2)
    return layout


def _merged(layout: Layout, rate: float) -> Array:
    """The labels after regions have joined the larger neighbours that they do not differ from."""
    significance = layout.significance(rate)
    pairs = np.unique(_neighbours(layout.labels, layout.readings.cells.shape).T @ [256, 1])
    target, has_grown = np.arange(layout.regions), set()
    for larger, smaller in sorted((divmod(pair, 256) for pair in pairs), key=significance.item):
        is_free = target[larger] == larger and target[smaller] == smaller
        if significance[larger, smaller] < 1 and is_free and smaller not in has_grown:
            target[smaller] = larger
            has_grown.add(larger)
    return _by_size(target[layout.labels]) if has_grown else layout.labels


def _without_specks(labels: Array, shape: tuple[int, int]) -> Array:
    """Regions that are too small or too many join their largest neighbours."""
    while True:
        labels = _by_size(labels)
        sizes = np.bincount(labels)
        kept = min(max(np.count_nonzero(sizes >= _FEWEST_CELLS), 1), _MOST_REGIONS)
        if kept == sizes.size:
            return labels
        larger, smaller = _neighbours(labels, shape)
        target = np.arange(sizes.size)
        np.minimum.at(target, smaller[smaller >= kept], larger[smaller >= kept])
        labels = target[labels]


def _by_size(labels: Array) -> Array:
    return (-np.bincount(labels)).argsort(kind="stable").argsort()[labels]


def _neighbours(labels: Array, shape: tuple[int, int]) -> Array:
    """(2, edges): the lower and the higher label at each edge between cells that differ."""
    grid = labels.reshape(shape)
    first = np.concatenate([grid[1:].ravel(), grid[:, 1:].ravel()])
    second = np.concatenate([grid[:-1].ravel(), grid[:, :-1].ravel()])
    return np.sort([first[first != second], second[first != second]], axis=0)
