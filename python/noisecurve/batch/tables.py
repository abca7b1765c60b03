"""A record as a line of CSV or of JSON Lines."""

import csv
import io
import json
import math
import statistics
from typing import Any

from noisecurve.batch.rows import Record
from noisecurve.report.text import is_formula, printable, without_formulas

# A header is written before any file is read, so channels are numbered, not named.
_CHANNELS = 4
_PER_CHANNEL = ("sigma", "gain", "gain_stderr", "read_noise", "read_noise_stderr", "black_level")
_INTERVAL = ("sigma_low", "sigma_high")
# New columns go at the end, so that an earlier version's header is the start of today's.
_FIRST_COLUMNS = (
    *("path", "camera", "iso", "sigma", "gain", "read_noise", "warnings", "error", "channels"),
    *(f"{figure}_{index}" for index in range(_CHANNELS) for figure in _PER_CHANNEL),
)
COLUMNS = (
    *_FIRST_COLUMNS,
    *_INTERVAL,
    *(f"{figure}_{index}" for index in range(_CHANNELS) for figure in _INTERVAL),
)
CSV_HEADER = ",".join(COLUMNS) + "\n"


def is_csv_header(line: bytes) -> bool:
    """Whether this or an earlier version wrote the line as the first of a CSV."""
    names = tuple(line.decode("latin-1").removesuffix("\n").split(","))
    return len(names) >= len(_FIRST_COLUMNS) and names == COLUMNS[: len(names)]


def overview(record: Record) -> dict[str, Any]:
    """A record with its channels in one: the rms sigma, and the median gain and read noise."""

    def known(figure: str) -> list[float]:
        return [c[figure] for c in record["summary"].values() if c.get(figure) is not None]

    def rms(figure: str) -> float | None:
        values = known(figure)
        return math.hypot(*values) / math.sqrt(len(values)) if values else None

    gains, read_noises = known("gain"), known("read_noise")
    return {
        **{key: record[key] for key in ("path", "camera", "iso", "error")},
        **{figure: rms(figure) for figure in ("sigma", *_INTERVAL)},
        "gain": statistics.median(gains) if gains else None,
        "read_noise": statistics.median(read_noises) if read_noises else None,
        "warnings": " ".join(dict.fromkeys(warning["code"] for warning in record["warnings"])),
        "channels": " ".join(record["summary"]),
    }


def json_line(record: Record) -> str:
    return json.dumps(record, allow_nan=False) + "\n"


def csv_line(record: Record) -> str:
    cells = overview(record)
    for index, figures in enumerate(record["summary"].values()):
        cells.update(
            {f"{figure}_{index}": figures.get(figure) for figure in _PER_CHANNEL + _INTERVAL}
        )
    path = printable(cells["path"])
    # Still the name of the file. Quotes guard the semicolons of a line's first cell.
    path = "./" + path if is_formula(path) else path
    line = io.StringIO()
    writer = csv.writer(line, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow([path, *(_cell(cells.get(column)) for column in COLUMNS[1:])])
    return line.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.7g}")
    if value is None or isinstance(value, int):
        return value
    return without_formulas(printable(value))
