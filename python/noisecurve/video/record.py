"""Every pair's curves, packed into less than a kilobyte so that a long clip costs little."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noisecurve._common.statistics import upper_median
from noisecurve._common.types import Array
from noisecurve.model.curve import CLIPPED, OUTLIER, TEXTURE, USABLE, Curve
from noisecurve.video.pair import PairNoise, Series

_REASONS = (USABLE, CLIPPED, TEXTURE, OUTLIER)
_BIN = np.dtype(
    [
        ("intensity", "f4"),
        ("variance", "f4"),
        ("relative_error", "f2"),
        ("count", "u4"),
        ("series", "u2"),
        ("reason", "u1"),
    ]
)
_PAIR = np.dtype(
    [
        ("first_bin", "i8"),
        ("end_bin", "i8"),
        ("frames", "i8", 2),
        ("block_size", "i2"),
        ("stride", "i2"),
        ("search", "i2"),
        ("motion", "i2", 2),
        ("correlated", "?"),
        ("level", "f4"),
        ("well_matched", "?"),
    ]
)
_DETAILS = ("frames", "block_size", "stride", "search", "motion", "correlated")


@dataclass
class Record:
    series: dict[Series, int] = field(default_factory=dict)
    _bins: bytearray = field(default_factory=bytearray)
    _pairs: bytearray = field(default_factory=bytearray)

    def __len__(self) -> int:
        return len(self._pairs) // _PAIR.itemsize

    @property
    def pairs(self) -> Array:
        return np.frombuffer(self._pairs, _PAIR)

    def append(self, frames: tuple[int, int], noise: PairNoise) -> None:
        first = len(self._bins) // _BIN.itemsize
        for series, curve in noise.curves.items():
            rows = np.empty(len(curve), _BIN)
            rows["intensity"], rows["variance"] = curve.intensity, curve.variance
            rows["relative_error"] = np.minimum(
                curve.stderr / np.maximum(curve.variance, 1e-30), 1e3
            )
            rows["count"], rows["reason"] = curve.count, list(map(_REASONS.index, curve.reason))
            rows["series"] = self.series.setdefault(series, len(self.series))
            self._bins += rows.tobytes()
        search, end = noise.plans[0].search, len(self._bins) // _BIN.itemsize
        settings = search.size, search.stride, search.reach, search.centre, bool(noise.coloured)
        level = upper_median(next(iter(noise.curves.values())).variance)
        header = first, end, frames, *settings, level, "poor-match" not in noise.traits
        self._pairs += np.array(header, _PAIR).tobytes()

    def bins(self, pair: int, series: Series) -> Array:
        header = self.pairs[pair]
        rows = np.frombuffer(self._bins, _BIN)[header["first_bin"] : header["end_bin"]]
        return rows[rows["series"] == self.series.get(series, -1)]

    def table(self, pairs: Array, series: Series) -> tuple[Array, Array]:
        """The bins of one series in the given pairs, and the pair that each belongs to."""
        rows = np.frombuffer(self._bins, _BIN)
        where = np.flatnonzero(rows["series"] == self.series[series])
        owners = np.searchsorted(self.pairs["end_bin"], where, "right")
        wanted = np.isin(owners, pairs)
        return rows[where[wanted]], owners[wanted]

    def details(self, pair: int) -> dict[str, Any]:
        return {name: self.pairs[name][pair].tolist() for name in _DETAILS}


def to_curve(rows: Array) -> Curve:
    variance = rows["variance"].astype(np.float64)
    reasons = np.array(_REASONS, object)[rows["reason"]]
    stderr = variance * rows["relative_error"]
    return Curve(rows["intensity"], variance, stderr, rows["count"], reasons)
