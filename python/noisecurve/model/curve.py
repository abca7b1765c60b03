"""Noise variance measured in bins of intensity."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noisecurve._common.statistics import NORMAL_95
from noisecurve._common.types import Array, Floats, Mask
from noisecurve.errors import InputError
from noisecurve.model.censoring import NO_CLIPPING, levels_within_reach, unclipped

USABLE = ""
CLIPPED = "clipped"
TEXTURE = "texture"
OUTLIER = "outlier"
# The share of a correction for clipping that counts as error. It takes the noise to be normal, and
# all of a bin's blocks to lie at one distance from the level.
_CENSORING_ERROR = 0.3


@dataclass(frozen=True, eq=False)
class Curve:
    """One channel's bins, in order of intensity.

    Attributes
    ----------
    intensity, variance : where each bin lies, and the variance of the pixel noise there.
    stderr : the standard error of each variance, from sampling.
    count : how many blocks each was measured on.
    reason : why a bin is not used ("clipped", "texture", "outlier"), or "".
    axis : the channel whose intensity this is.
    shared_error : a further relative standard error that all bins have in common, such as texture
        too faint to tell from noise. More bins do not average it away.
    bias_bounds : the same with a direction, where the method knows it: the logarithms of the least
        and the greatest ratio of the true variance to the curve's, at 95%. Otherwise None.
    clip_levels : where the pixels are clipped, if bins near there are among the usable ones. Those
        hold the noise that clipping left. Infinite otherwise.
    """

    intensity: Floats
    variance: Floats
    stderr: Floats
    count: Array
    reason: Array = field(default_factory=lambda: np.empty(0, object))
    axis: str = ""
    shared_error: float = 0.0
    bias_bounds: tuple[float, float] | None = None
    clip_levels: tuple[float, float] = NO_CLIPPING

    def __post_init__(self) -> None:
        intensity = np.asarray(self.intensity, np.float64)
        reason = self.reason if len(self.reason) else [USABLE] * intensity.size
        columns = {
            "intensity": intensity,
            "variance": np.asarray(self.variance, np.float64),
            "stderr": np.asarray(self.stderr, np.float64),
            "count": np.asarray(self.count, np.int64),
            "reason": np.asarray(reason, object),
        }
        if {column.shape for column in columns.values()} != {(intensity.size,)}:
            raise InputError("a curve needs one value per bin in each of its columns")
        order = intensity.argsort(kind="stable")
        _set_columns(self, {name: column.take(order) for name, column in columns.items()})

    def __len__(self) -> int:
        return self.intensity.size

    @cached_property
    def usable(self) -> Mask:
        """The bins that `variance` and `fit` rest on."""
        usable = np.array([reason == USABLE for reason in self.reason.tolist()], bool)
        usable.setflags(write=False)
        return usable

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and highest usable intensity; unbounded for a model given by a formula."""
        measured = self.intensity[self.usable]
        return (float(measured[0]), float(measured[-1])) if measured.size else (-np.inf, np.inf)


def shared_bounds(curve: Curve) -> tuple[float, float]:
    """The curve's `bias_bounds`, or else those that its `shared_error` implies."""
    return curve.bias_bounds or (-NORMAL_95 * curve.shared_error, NORMAL_95 * curve.shared_error)


def flagged(curve: Curve, bins: Mask, reason: str) -> Curve:
    """`curve` with `bins` marked. A bin that has a reason already keeps it."""
    marked = bins & curve.usable
    if not np.count_nonzero(marked):
        return curve
    reasons = curve.reason.copy()
    reasons[marked] = reason
    return _with_columns(curve, reason=reasons)


def rescaled(
    curve: Curve, factor: float, offset: float, noise_factor: float | None = None
) -> Curve:
    """For pixels that become `pixel * factor + offset`, the factor being positive. The noise has a
    factor of its own if the intensity is another channel's."""
    noise_factor = noise_factor or factor
    if factor == noise_factor == 1 and offset == 0:
        return curve
    low, high = (level * factor + offset for level in curve.clip_levels)
    return _with_columns(
        with_clip_levels(curve, (low, high)),
        intensity=curve.intensity * factor + offset,
        variance=curve.variance * noise_factor**2,
        stderr=curve.stderr * noise_factor**2,
    )


def usable_bins(curve: Curve) -> tuple[Floats, Floats, Floats]:
    """Intensity, variance and standard error of the usable bins. The error is never zero."""
    usable = curve.usable
    variance = curve.variance[usable]
    return curve.intensity[usable], variance, np.maximum(curve.stderr[usable], 1e-6 * variance)


def unclipped_bins(curve: Curve) -> tuple[Floats, Floats, Floats]:
    """As `usable_bins`, for the noise before it was clipped: what a fit of the sensor needs."""
    intensity, variance, stderr = usable_bins(curve)
    levels = levels_within_reach(intensity, variance, curve.clip_levels)
    if levels == NO_CLIPPING:
        return intensity, variance, stderr
    before, corrected = unclipped(intensity, variance, levels)
    error = np.hypot(stderr / variance, _CENSORING_ERROR * np.log(corrected / variance))
    order = before.argsort()
    return before[order], corrected[order], (error * corrected)[order]


def with_clip_levels(curve: Curve, levels: tuple[float, float]) -> Curve:
    changed = _with_columns(curve)
    vars(changed)["clip_levels"] = levels
    return changed


def _with_columns(curve: Curve, **columns: Array) -> Curve:
    """As `dataclasses.replace`, without checking and sorting the bins again."""
    changed = object.__new__(Curve)
    vars(changed).update(vars(curve))
    if "reason" in columns:
        vars(changed).pop("usable", None)
    _set_columns(changed, columns)
    return changed


def _set_columns(curve: Curve, columns: dict[str, Array]) -> None:
    for column in columns.values():
        column.setflags(write=False)
    vars(curve).update(columns)
