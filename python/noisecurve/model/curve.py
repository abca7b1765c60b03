"""Noise variance measured in bins of intensity."""

from dataclasses import dataclass, field, replace

import numpy as np

from noisecurve._types import Array, Floats, Mask
from noisecurve.errors import InputError

USABLE = ""
CLIPPED = "clipped"
TEXTURE = "texture"
OUTLIER = "outlier"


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
    """

    intensity: Floats
    variance: Floats
    stderr: Floats
    count: Array
    reason: Array = field(default_factory=lambda: np.empty(0, object))
    axis: str = ""
    shared_error: float = 0.0

    def __post_init__(self) -> None:
        intensity = np.asarray(self.intensity, np.float64)
        columns = {
            "intensity": intensity,
            "variance": np.asarray(self.variance, np.float64),
            "stderr": np.asarray(self.stderr, np.float64),
            "count": np.asarray(self.count, np.int64),
            "reason": np.asarray(
                self.reason if len(self.reason) else [USABLE] * intensity.size, object
            ),
        }
        if any(column.shape != (intensity.size,) for column in columns.values()):
            raise InputError("a curve needs one value per bin in each of its columns")
        order = intensity.argsort(kind="stable")
        for name, column in columns.items():
            ordered = column[order]
            ordered.flags.writeable = False
            object.__setattr__(self, name, ordered)

    def __len__(self) -> int:
        return self.intensity.size

    @property
    def usable(self) -> Mask:
        """The bins that `variance` and `fit` rest on."""
        return self.reason == USABLE

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and highest usable intensity; unbounded for a model given by a formula."""
        measured = self.intensity[self.usable]
        return (float(measured[0]), float(measured[-1])) if measured.size else (-np.inf, np.inf)


def flagged(curve: Curve, bins: Mask, reason: str) -> Curve:
    """`curve` with `bins` marked. A bin that has a reason already keeps it."""
    marked = bins & curve.usable
    return replace(curve, reason=np.where(marked, reason, curve.reason)) if marked.any() else curve


def usable_bins(curve: Curve) -> tuple[Floats, Floats, Floats]:
    """Intensity, variance and standard error of the usable bins. The error is never zero."""
    usable = curve.usable
    variance = curve.variance[usable]
    return curve.intensity[usable], variance, np.maximum(curve.stderr[usable], 1e-6 * variance)
