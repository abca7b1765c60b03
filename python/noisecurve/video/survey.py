"""Goes through a clip's frames: pairs them, passes over those that mislead, and keeps the tally."""

from array import array
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisecurve._common.types import Floats
from noisecurve.io.video.frame import Coding
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.units import stored_intensity
from noisecurve.model.readout import Banding
from noisecurve.video.banding import temporal_banding
from noisecurve.video.bars import NO_BARS, Bars
from noisecurve.video.frames import Channel, PreparedFrame
from noisecurve.video.options import Options
from noisecurve.video.pair import NOISE, PairNoise, measure_pair
from noisecurve.video.record import Record

# Frames that are left out, by warning code.
CUT, DUPLICATE = "scene-cut", "duplicate-frames"
BLANK, UNMEASURABLE = "blank-frames", "skipped-pairs"
# Spectra change slowly, so this many pairs in each doubling of the clip's length measure them.
_IN_FULL_PER_OCTAVE = 2
_LONGEST_REPEAT, _REPEAT_FAINTNESS = 5, 6.0
_GLANCED_ROWS = 16


@dataclass
class Pool:
    """Pairs that are fused together: their numbers in the record, and a few of them whole.

    `traits` counts warning codes over all `measured` pairs, even those taken out again.
    """

    pairs: "array[int]" = field(default_factory=lambda: array("q"))
    in_full: dict[int, PairNoise] = field(default_factory=dict)
    traits: Counter[str] = field(default_factory=Counter)
    measured: int = 0

    def is_coloured(self, name: str) -> bool:
        votes = [name in pair.coloured for pair in self.in_full.values()]
        return any(votes) and 2 * sum(votes) >= len(votes)

    @property
    def wants_in_full(self) -> bool:
        count = len(self.pairs)
        interval = 2 ** (count // (2 * _IN_FULL_PER_OCTAVE)).bit_length()
        return count % interval == 0


@dataclass
class ChannelTally:
    """`first` is the first plane seen, without its pixels. The rest are sums over frames.

    The quantiles are those of the channel named by `axis`.
    """

    first: ScreenedPlane
    axis: str
    frames: int = 0
    quantiles: Floats | float = 0.0
    defect_rate: float = 0.0
    clipped_share: float = 0.0
    with_noiseless_areas: int = 0

    @property
    def plane(self) -> ScreenedPlane:
        """A plane without pixels that describes the average frame."""
        return replace(
            self.first,
            quantiles=np.divide(self.quantiles, self.frames),
            defect_rate=self.defect_rate / self.frames,
            clipped_share=self.clipped_share / self.frames,
            has_noiseless_areas=2 * self.with_noiseless_areas > self.frames,
        )


class ClipSurvey:
    """
    Attributes
    ----------
    fresh : the pairs whose second frame was coded alone, so that its noise is new.
    predicted : the others, in which a codec may have copied it.
    skipped : for each warning code, the frames that it applies to.
    banding : each channel's row and column noise, from the first fresh pair.
    glances : each frame's number, and a rough level and variance of its first channel.
    """

    def __init__(self, options: Options, threads: int) -> None:
        self._options, self._threads = options, threads
        self._previous: PreparedFrame | None = None
        self._anchor: PreparedFrame | None = None
        self.record, self.fresh, self.predicted = Record(), Pool(), Pool()
        self.skipped = {code: array("q") for code in (CUT, DUPLICATE, BLANK, UNMEASURABLE)}
        self.channels: dict[str, ChannelTally] = {}
        self.bars: Counter[Bars] = Counter()
        self.glances = array("d")
        self.frames = 0
        self.banding: dict[str, Banding] = {}

    @property
    def best(self) -> Pool:
        return self.fresh if self.fresh.pairs else self.predicted

    def add(self, frame: PreparedFrame) -> None:
        self.frames += 1
        if not frame.groups:
            self.skipped[BLANK].append(frame.index)
            self._previous = self._anchor = None
            return
        self._tally(frame)
        if self._previous is not None and _is_duplicate(self._previous, frame):
            self.skipped[DUPLICATE].append(frame.index)
            return
        self.glances.extend((frame.index, *_glance(next(iter(frame.channels.values())))))
        # The frames just before a key frame may have been built from it.
        reference = self._anchor if frame.coding is Coding.ALONE else None
        if reference := reference or self._previous:
            self._measure(reference, frame)
        self._previous = frame
        if frame.coding is not Coding.BIDIRECTIONAL:
            self._anchor = frame

    def drop_near_duplicates(self) -> None:
        """Takes out of the fusion the frames that were repeated before a lossy coding.

        They show as still pairs with a fraction of the noise of the pairs just before and after.
        """
        numbers = np.array(self.fresh.pairs, np.int64)
        pairs = self.record.pairs[numbers]
        sound = np.pad(pairs["level"] * pairs["well_matched"], _LONGEST_REPEAT)
        highest = sliding_window_view(sound, _LONGEST_REPEAT).max(axis=1) / _REPEAT_FAINTNESS
        before, after = (
            pairs["level"] < highest[at:][: len(pairs)] for at in (0, _LONGEST_REPEAT + 1)
        )
        still = ~pairs["motion"].any(axis=1)
        repeats = still & before & after
        if repeats.any():
            place = np.arange(len(pairs))
            at_an_end = np.minimum(place, place[::-1]) < _LONGEST_REPEAT
            repeats |= still & at_an_end & (before | after)
            frames = [*self.skipped[DUPLICATE], *pairs["frames"][repeats, 1].tolist()]
            self.skipped[DUPLICATE] = array("q", sorted(frames))
            self.fresh.pairs = array("q", numbers[~repeats].tolist())
            for number in numbers[repeats].tolist():
                self.fresh.in_full.pop(number, None)

    def _measure(self, reference: PreparedFrame, moving: PreparedFrame) -> None:
        pool = self.fresh if moving.coding is Coding.ALONE else self.predicted
        noise = measure_pair(reference, moving, self._options, pool.wants_in_full, self._threads)
        if noise is None or not any(kind == NOISE for _, kind in noise.curves):
            self.skipped[UNMEASURABLE if noise else CUT].append(moving.index)
            return
        if pool is self.fresh and not pool.measured and not self._options.as_published:
            self.banding = temporal_banding(reference, moving, self._threads)
        if pool.wants_in_full:
            pool.in_full[len(self.record)] = replace(noise, curves={}, plans=[])
        pool.pairs.append(len(self.record))
        pool.traits.update(noise.traits)
        pool.measured += 1
        self.record.append((reference.index, moving.index), noise)

    def _tally(self, frame: PreparedFrame) -> None:
        if frame.bars != NO_BARS:
            self.bars[frame.bars] += 1
        for name, channel in frame.channels.items():
            axis = (channel.luminance or channel).plane
            if name not in self.channels:
                bare = replace(channel.plane, values=np.empty((0, 0)), valid=None)
                self.channels[name] = ChannelTally(bare, axis.name)
            tally = self.channels[name]
            tally.frames += 1
            tally.quantiles += axis.quantiles
            tally.defect_rate += channel.plane.defect_rate
            tally.clipped_share += channel.plane.clipped_share
            tally.with_noiseless_areas += (
                channel.plane.has_noiseless_areas and not channel.is_smooth
            )


def _glance(channel: Channel) -> tuple[float, float]:
    """The mean level, and the mean of the smaller squared differences between neighbours."""
    rows = channel.pixels[:: len(channel.pixels) // _GLANCED_ROWS + 1]
    squares = np.sort(np.square(np.diff(rows, 2)), axis=None)
    kept = squares[: 4 * np.count_nonzero(np.isfinite(squares)) // 5]
    level = stored_intensity(float(channel.plane.quantiles.mean()), channel.plane)
    return level, float(kept.mean()) if kept.size else 0.0


def _is_duplicate(first: PreparedFrame, second: PreparedFrame) -> bool:
    earlier, later = first.channels, second.channels
    return earlier.keys() == later.keys() and all(
        np.array_equal(earlier[name].pixels[rows], later[name].pixels[rows], equal_nan=True)
        for rows in (np.s_[::64], np.s_[:])
        for name in earlier
    )
