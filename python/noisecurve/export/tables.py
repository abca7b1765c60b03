"""Writing CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable, Sequence

from noisecurve._common.atomic import write_text
from noisecurve._common.types import PathLike
from noisecurve.report.text import without_formulas


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return without_formulas(value) if isinstance(value, str) else value
