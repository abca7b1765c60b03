"""A batch's output: lines appended as files finish, from which a killed run resumes."""

import json
import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, NamedTuple

from noisecurve._common.atomic import output_file
from noisecurve._common.types import PathLike
from noisecurve.batch.rows import Record, failed
from noisecurve.batch.tables import CSV_HEADER, csv_line, is_csv_header, json_line
from noisecurve.errors import InputError

_SUFFIXES = (".csv", ".jsonl")
_KEYS = {*failed("", ""), "resume"}
_LINE_START = b'{"path": '


class Stamp(NamedTuple):
    """Tells whether a file is still the one that was measured."""

    file: str
    size: int | None
    modified_ns: int | None


def stamp(path: PathLike) -> Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return Stamp(os.path.abspath(path), None, None)
    return Stamp(os.path.realpath(path), status.st_size, status.st_mtime_ns)


def output_files(output: PathLike) -> list[Path]:
    """`output`, and after a CSV the JSON Lines beside it, which holds the whole models."""
    path = Path(output)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"the output of a batch must end in {' or '.join(_SUFFIXES)}, not {path}")
    return [path, path.with_name(path.name + ".jsonl")] if path.suffix.lower() == ".csv" else [path]


class Journal:
    """The JSON Lines file is the record of what is done. A CSV is made from it.

    Making one reads and checks what is there; nothing is written before `open`.
    """

    def __init__(self, output: PathLike, settings: str) -> None:
        *table, self._path = output_files(output)
        self._table = table[0] if table else None
        self._settings = settings
        self._offsets: dict[str, int] = {}
        self._done: dict[str, Stamp] = {}
        self._by_name: dict[str, str] = {}
        self._files = ExitStack()
        self._lines: BinaryIO
        if self._table and _has_content(self._table):
            with open(self._table, "rb") as file:
                ours = is_csv_header(file.readline(len(CSV_HEADER)))
                has_rows = bool(file.read(1))
            if not ours:
                raise _refusal(self._table, "is not a batch's output, or was edited")
            if has_rows and not _has_content(self._path):
                raise _refusal(self._table, f"cannot be resumed without {self._path.name}")
        if _has_content(self._path):
            # Deleting the CSV is how one starts afresh.
            self._scan(keep=self._table is None or self._table.exists())

    def find(self, name: str, now: Stamp) -> str | None:
        """The key of a result that holds for this file, which may have moved with its folder."""
        if self._done.get(now.file) == now:
            return now.file
        key = self._by_name.get(name)
        moved = key is not None and self._done[key][1:] == now[1:] and not os.path.exists(key)
        return key if moved else None

    def open(self, dropped: Iterable[str]) -> None:
        """Starts the files anew, without the keys `dropped` and any line that a kill cut short."""
        for key in dropped:
            self._offsets.pop(key, None)
        if self._offsets:
            self._lines = self._files.enter_context(open(self._path, "rb"))  # noqa: SIM115
        self._rewrite(list(self._offsets))
        self._lines = self._files.enter_context(open(self._path, "a+b"))  # noqa: SIM115
        if self._table:
            self._cells = self._files.enter_context(open(self._table, "ab"))  # noqa: SIM115

    def read(self, key: str) -> Record:
        self._lines.seek(self._offsets[key])
        record = json.loads(self._lines.readline())
        del record["resume"]
        return record

    def append(self, record: Record, source: Stamp) -> None:
        resume = {"settings": self._settings, **source._asdict()}
        self._offsets[source.file] = self._lines.seek(0, os.SEEK_END)
        self._lines.write(json_line({**record, "resume": resume}).encode())
        self._lines.flush()
        if self._table:
            self._cells.write(csv_line(record).encode())
            self._cells.flush()

    def sort(self, keys: Iterable[str]) -> None:
        """Puts these rows in order, after those of other runs' files, and closes."""
        last = dict.fromkeys(keys)
        order = [*(key for key in self._offsets if key not in last), *last]
        if order != list(self._offsets):
            self._rewrite(order)
        self.close()

    def close(self) -> None:
        self._files.close()

    def _scan(self, keep: bool) -> None:
        with open(self._path, "rb") as file:
            offset = 0
            for line in file:
                record = _parsed(line)
                if record is None and offset == 0 and not _is_cut_short(line):
                    raise _refusal(self._path, "is not a batch's output")
                if record is not None and keep:
                    self._note(record, offset)
                offset += len(line)

    def _note(self, record: Record, offset: int) -> None:
        source = Stamp(*(record["resume"][field] for field in Stamp._fields))
        self._offsets[source.file] = offset
        if record["error"] is None:
            if record["resume"]["settings"] != self._settings:
                raise _refusal(self._table or self._path, "was made with other options")
            self._done[source.file] = source
            self._by_name[record["path"]] = source.file

    def _rewrite(self, keys: list[str]) -> None:
        offsets = {}
        with ExitStack() as stack:
            # The CSV is replaced last, so that it never shows a row that the journal lacks.
            table = self._table and stack.enter_context(output_file(self._table, overwrite=True))
            lines = stack.enter_context(output_file(self._path, overwrite=True))
            cells = table or stack.enter_context(open(os.devnull, "wb"))
            cells.write(CSV_HEADER.encode())
            for key in keys:
                self._lines.seek(self._offsets[key])
                offsets[key] = lines.tell()
                lines.write(line := self._lines.readline())
                if table:
                    cells.write(csv_line(json.loads(line)).encode())
            self.close()  # Windows does not replace an open file.
        self._offsets = offsets


def _parsed(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
        sound = record.keys() >= _KEYS and record["resume"].keys() >= {"settings", *Stamp._fields}
    except (ValueError, AttributeError, RecursionError):
        return None
    return record if sound and line.endswith(b"\n") else None


def _is_cut_short(line: bytes) -> bool:
    return not line.endswith(b"\n") and _LINE_START.startswith(line[: len(_LINE_START)])


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _refusal(path: Path, problem: str) -> InputError:
    return InputError(f"{path} {problem}: delete it to start afresh, or choose another name")
