"""`noisecurve estimate` on many files."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import click

from noisecurve._common.atomic import write_text
from noisecurve.batch import cluster, estimate_many, journal, rows, tables
from noisecurve.batch.groups import Group, pool_by_camera
from noisecurve.batch.rows import Record, Row
from noisecurve.cli import console, files
from noisecurve.cli.batch_flags import TABLE_SUFFIXES, Batching
from noisecurve.cli.reading import Reading
from noisecurve.cli.results import Results, command_line, print_json, print_model
from noisecurve.report.findings import findings
from noisecurve.report.text import ABSENT, number, printable


def run_batch(
    paths: Sequence[Path],
    title: str,
    method: str,
    options: dict[str, Any],
    results: Results,
    batching: Batching,
    reading: Reading,
) -> None:
    """Measures every file, then exits with 1 if any failed."""
    _check(results, batching, [*paths, reading.mask])
    keywords = vars(reading.options()) | options
    pooling = bool(batching.by_camera or batching.models)
    printer = _Printer(paths, results, silent=pooling)
    overviews: list[Record] = []
    to_pool: list[Row] = []
    resumed = 0
    with ExitStack() as stack:
        client = None
        if batching.scheduler:
            client = stack.enter_context(cluster.connect(batching.scheduler))
            if not client.nthreads():
                console.tell("waiting for the cluster's first worker")
        stream = estimate_many(
            paths, client=client, output=results.output, progress=True, method=method, **keywords
        )
        for row in stack.enter_context(closing(stream)):
            printer.print(record := row._record)  # noqa: SLF001  Row's public members lack it.
            overviews.append(tables.overview(record))
            resumed += row.resumed
            if pooling:
                to_pool.append(row)
    groups = pool_by_camera(to_pool)
    if batching.models:
        _save_models(groups, batching.models)
    _draw(overviews, groups, title, results)
    for index, group in enumerate(groups):
        _print_group(group, results.as_json, first=index == 0)
    _conclude(overviews, resumed, [results.output, results.plot, results.report, batching.models])


def _check(results: Results, batching: Batching, inputs: Sequence[Path | None]) -> None:
    if results.output and results.output.suffix.lower() not in TABLE_SUFFIXES:
        raise click.UsageError(
            f"For a batch -o needs a name ending in .csv or .jsonl, not {results.output}. "
            "For one model of all the files, add --pool."
        )
    tabular = journal.output_files(results.output) if results.output else []
    files.check_outputs([*tabular, results.plot, results.report], inputs)
    files.check_report(results.report)
    files.check_plot(results.plot)
    if batching.models:
        files.make_folder(batching.models)


class _Printer:
    """Rows on stdout: JSON Lines if asked for, columns for a person, else CSV unless -o has it."""

    def __init__(self, paths: Sequence[Path], results: Results, silent: bool) -> None:
        self._width = min(max(len(str(path)) for path in ["file", *paths]), 48)
        self._started = False
        self._form = "json" if results.as_json else "columns" if sys.stdout.isatty() else "csv"
        if silent or (self._form == "csv" and results.output):
            self._form = ""

    def print(self, record: Record) -> None:
        if self._form == "json":
            print(tables.json_line(record), end="", flush=True)
        elif self._form == "csv":
            header = "" if self._started else tables.CSV_HEADER
            print(header + tables.csv_line(record), end="", flush=True)
        elif self._form == "columns":
            if not self._started:
                print(self._columns("file", "ISO", "sigma", "gain", "read noise"))
            cells = tables.overview(record)
            figures = (number(cells[key]) for key in ("sigma", "gain", "read_noise"))
            line = self._columns(cells["path"], cells["iso"] or ABSENT, *figures)
            remark = "failed" if cells["error"] else cells["warnings"]
            print(printable(f"{line}  {remark}".rstrip()), flush=True)
        self._started = True

    def _columns(self, name: str, *cells: object) -> str:
        if len(name) > self._width:
            name = "..." + name[3 - self._width :]
        return name.ljust(self._width) + "".join(f"{cell!s:>11}" for cell in cells)


def _save_models(groups: Sequence[Group], folder: Path) -> None:
    taken: Counter[str] = Counter()
    for group in groups:
        words = f"{group.camera or 'unknown camera'} {f'iso {group.iso:g}' if group.iso else ''}"
        name = re.sub(r"[^a-z0-9]+", "-", words.lower()).strip("-")[-100:] or "camera"
        taken[name] += 1
        group.model.save(folder / (name + f"_{taken[name]}" * (taken[name] > 1) + ".json"))


def _draw(
    overviews: Sequence[Record], groups: Sequence[Group], title: str, results: Results
) -> None:
    if results.plot:
        from noisecurve.report import style, trends

        style.save(trends.batch_figure(overviews, title), results.plot)
    if results.report:
        from noisecurve.report.pages import batch_page

        pooled = [(_group_title(group), group.model) for group in groups]
        write_text(results.report, batch_page(overviews, pooled, title, command_line()))


def _group_title(group: Group) -> str:
    return f"{group.paths[0]}" if len(group.paths) == 1 else f"{len(group.paths)} files"


def _print_group(group: Group, as_json: bool, first: bool) -> None:
    if as_json:
        record = rows.measured("", group.model)
        del record["path"], record["error"]
        print_json({"paths": group.paths, **record})
        return
    if not first:
        console.say("")
    found = findings(group.model, with_sensor=True)
    print_model(group.model, found, _group_title(group))
    console.warn(*found.shown_warnings)


def _conclude(overviews: Sequence[Record], resumed: int, written: Sequence[Path | None]) -> None:
    failures = [cells for cells in overviews if cells["error"]]
    for cells in failures:
        console.error(f"{cells['path']}: {cells['error']}")
    codes = Counter(code for cells in overviews for code in cells["warnings"].split())
    if codes:
        counts = ", ".join(f"{code} ({count})" for code, count in codes.most_common())
        console.warn(f"some files have warnings: {counts}")
    tally = [f"{len(overviews) - len(failures) - resumed} measured"]
    tally += [f"{resumed} done before"] * bool(resumed)
    console.tell(", ".join([*tally, f"{len(failures)} failed"]))
    console.wrote(*written)
    if failures:
        raise click.exceptions.Exit(1)
