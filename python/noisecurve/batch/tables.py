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
COLUMNS = (
    *("path", "camera", "iso", "sigma", "gain", "read_noise", "warnings", "error", "channels"),
    *(f"{figure}_{index}" for index in range(_CHANNELS) for figure in _PER_CHANNEL),
)
CSV_HEADER = ",".join(COLUMNS) + "\n"


def overview(record: Record) -> dict[str, Any]:
    """A record with its channels in one: the rms sigma, and the median gain and read noise."""

    def known(figure: str) -> list[float]:
        return [c[figure] for c in record["summary"].values() if c[figure] is not None]

    sigmas, gains, read_noises = known("sigma"), known("gain"), known("read_noise")
    return {
        **{key: record[key] for key in ("path", "camera", "iso", "error")},
        "sigma": math.hypot(*sigmas) / math.sqrt(len(sigmas)) if sigmas else None,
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
        cells.update({f"{figure}_{index}": figures[figure] for figure in _PER_CHANNEL})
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
