"""An AV1 film-grain table, as aomenc and SVT-AV1 read it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from noisecurve._common import checks
from noisecurve._common.atomic import write_text
from noisecurve._common.types import Array, Floats, PathLike
from noisecurve.errors import InputError, emit
from noisecurve.export import video_planes
from noisecurve.export.grain import Grain, fit_grain
from noisecurve.export.video_planes import LEVELS, MATRICES, SUBSAMPLINGS, VideoPlane
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.warning_codes import make_warning

_FOR_EVER = 2**63 - 1
_TICKS_A_SECOND = 10**7
_SEED = 7391
_MOST_POINTS = (14, 10, 10)
# A chroma curve's index mixes chroma and luma: (chroma weight, luma weight, offset).
_BY_LUMA, _BY_CHROMA = (128, 192, 256), (192, 128, 256)


def write(
    model: NoiseModel,
    path: PathLike,
    *,
    bit_depth: int | None = None,
    subsampling: str = "4:2:0",
    matrix: str = "bt709",
    full_range: bool = False,
) -> None:
    """Writes a table of one entry, for the whole clip, from a grey, YUV or RGB model.

    Parameters
    ----------
    bit_depth : of the measured pixels; by default the file's, or else 8. The table serves an
        encode of any depth.
    subsampling : of the encode: "4:2:0", "4:2:2" or "4:4:4".
    matrix, full_range : how an RGB model's pixels become YUV: "bt709", "bt601" or "bt2020", and
        whether 8-bit luma runs from 0 to 255 rather than 16 to 235.
    """
    table = GrainTable(
        bit_depth=bit_depth, subsampling=subsampling, matrix=matrix, full_range=full_range
    )
    table.add_frame(0, model)
    table.write(path)


class GrainTable:
    """A table with an entry wherever the grain changes. The options are those of `write`."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._entries: list[tuple[int, str | None]] = []  # the start of each, and its parameters
        self._model: NoiseModel | None = None
        self._first = self._last = 0.0

    def add_frame(self, seconds: float, model: NoiseModel | None) -> None:
        """Frames come in order. Time counts from the first, as it does for an encoder."""
        if not self._entries:
            self._first = self._last = seconds
        if not self._entries or model is not self._model:
            # Between two frames, so that no rounding of their times matters.
            start = round(((self._last + seconds) / 2 - self._first) * _TICKS_A_SECOND)
            parameters = None if model is None else _parameters(model, **self._options)
            self._entries.append((start, parameters))
        self._model, self._last = model, seconds

    def write(self, path: PathLike) -> None:
        lines = ["filmgrn1"]
        ends = [start for start, _ in self._entries[1:]] + [_FOR_EVER]
        for index, ((start, parameters), end) in enumerate(zip(self._entries, ends, strict=True)):
            applied, seed = int(bool(parameters)), _SEED * (index + 1) % 2**16
            lines.append(_line("E", [start, end, applied, seed, applied]))
            lines += [parameters] if parameters else []
        write_text(path, "\n".join(lines) + "\n")


def _parameters(
    model: NoiseModel,
    bit_depth: int | None,
    subsampling: str,
    matrix: str = "bt709",
    full_range: bool = False,
) -> str:
    steps = SUBSAMPLINGS[checks.choice("subsampling", subsampling, SUBSAMPLINGS)]
    checks.choice("matrix", matrix, MATRICES)
    if model.channels not in (("R", "G", "B"), ("Y", "U", "V")) and len(model.channels) > 1:
        raise InputError(
            f"film grain needs a grey, YUV or RGB model, not one of {', '.join(model.channels)}: "
            "measure the developed picture"
        )
    depth = _bit_depth(model, bit_depth)
    level = 2.0 ** (depth - 8)
    if model.channels == ("R", "G", "B"):
        planes = video_planes.from_rgb(model, 2.0**depth - 1, matrix, full_range, steps)
    else:
        planes = video_planes.as_measured(model, level)
    grain = fit_grain([p.power for p in planes], [p.with_luma for p in planes[1:]], steps)
    scalings = [
        _before_rounding(plane.variance * level**2) / level / sigma
        for plane, sigma in zip(planes, grain.sigmas, strict=True)
    ]
    if (strongest := np.max(scalings)) > 1:
        message = (
            f"the noise is up to {strongest:.2g} times the strongest grain that AV1 can make, and "
            f"was limited to that"
        )
        emit([make_warning("export-partial", message, remedy=f"Is a bit_depth of {depth} right?")])
    return _entry(planes, grain, scalings)


def _bit_depth(model: NoiseModel, given: int | None) -> int:
    if given is not None:
        return checks.integer("bit_depth", given, 8, 16)
    depth = model.metadata.get("bit_depth", 8)
    white = noise_of(model)[0].white_level
    if "bit_depth" not in model.metadata and white is not None and white >= 255:
        depth = int(white).bit_length()
    highest = max(noise.curve.intensity.max(initial=0) for noise in noise_of(model))
    measured = len(noise_of(model)[0].curve) > 0
    if not isinstance(depth, int) or not 8 <= depth <= 16 or highest > 1.1 * 2**depth:
        raise InputError("film grain is for pixels of 8 to 16 bits: pass their bit_depth=")
    if measured and highest < 2:
        raise InputError(
            "film grain is in whole levels: measure the pixels as 0 to 255, not 0 to 1"
        )
    return depth


def _before_rounding(variance: Floats) -> Floats:
    """The sigma of normal noise that has this variance once the decoder has rounded it."""
    from scipy.special import erfc

    sigmas, steps = np.linspace(0.1, 1, 64), np.arange(1, 8)
    rounded = erfc(np.outer(1 / sigmas, steps - 0.5) / np.sqrt(2)) @ (2 * steps - 1)
    faint = np.interp(variance, [0, *rounded], [0, *sigmas])
    return np.where(variance < rounded[-1], faint, np.sqrt(np.abs(variance - 1 / 12)))


def _entry(planes: list[VideoPlane], grain: Grain, scalings: list[Floats]) -> str:
    largest = np.max(scalings)
    shift = next((shift for shift in (11, 10, 9) if largest * 2**shift <= 255), 8)
    curves = [
        _points(np.minimum(scaling * 2**shift, 255), most)
        for scaling, most in zip(scalings, _MOST_POINTS, strict=False)
    ]
    coefficients = list(grain.coefficients)
    indices = [_BY_LUMA if plane.by_luma else _BY_CHROMA for plane in planes[1:]]
    if len(planes) == 1:
        curves += [np.empty((0, 2), int)] * 2
        coefficients += [np.zeros(coefficients[0].size + 1, int)] * 2
        indices = [_BY_LUMA] * 2
    settings = grain.lag, grain.coefficient_shift, grain.source_shift, shift
    chroma_from_luma, overlap = 0, 1
    lines = [_line("\tp", [*settings, chroma_from_luma, overlap, *indices[0], *indices[1]])]
    names = ("Y", "Cb", "Cr")
    lines += [_line(f"\ts{n}", [len(c), *c.flat]) for n, c in zip(names, curves, strict=True)]
    lines += [_line(f"\tc{n}", c) for n, c in zip(names, coefficients, strict=True)]
    return "\n".join(lines)


def _line(label: str, numbers: Iterable[int]) -> str:
    return " ".join([label, *map(str, numbers)])


def _points(scaling: Floats, most: int) -> Array:
    """Rows (level, scaling) from 0 to 255, added where the line through them errs most."""
    chosen = [0, 255]
    while len(chosen) < most:
        error = np.abs(np.interp(LEVELS, chosen, scaling[chosen]) - scaling)
        if error.max() < 0.25:
            break
        # Relative errors, but not so as to spend points where there is next to no grain.
        chosen = sorted([*chosen, int(np.argmax(error / (scaling + 0.2 * scaling.max())))])
    return np.column_stack([chosen, np.rint(scaling[chosen])]).astype(int)
