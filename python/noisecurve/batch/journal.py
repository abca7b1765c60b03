"""A batch's output: lines appended as files finish, from which a killed run resumes."""

import itertools
import json
import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from filelock import FileLock, Timeout

from noisecurve._common.atomic import check_destination, naming, output_file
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


def stamps(paths: Iterable[PathLike]) -> list[Stamp]:
    """Each name has a `file` of its own, so that a link and its target both keep their rows."""
    found: list[Stamp] = []
    first_names: dict[str, str] = {}
    for path in paths:
        absolute = os.path.abspath(path)
        try:
            status, entry = os.stat(path), _entry(path)
        except (OSError, ValueError):
            found.append(Stamp(absolute, None, None))
            continue
        alone = first_names.setdefault(entry, absolute) == absolute
        file = entry if alone else absolute if absolute != entry else first_names[entry]
        # The same in every locale.
        file = os.fsencode(file).decode(errors="surrogateescape")
        found.append(Stamp(file, status.st_size, status.st_mtime_ns))
    return found


def _entry(path: PathLike) -> str:
    """The path with the links among its folders followed."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def output_files(output: PathLike) -> list[Path]:
    """`output`, and after a CSV the JSON Lines beside it, which holds the whole models."""
    path = Path(output)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"the output of a batch must end in {' or '.join(_SUFFIXES)}, not {path}")
    return [path, path.with_name(path.name + ".jsonl")] if path.suffix.lower() == ".csv" else [path]


class Journal:
    """The JSON Lines file is the record of what is done. A CSV is made from it.

    Making one reads and checks what is there; nothing is written before `lock` and `open`.
    """

    def __init__(self, output: PathLike, settings: str) -> None:
        *table, self._path = output_files(output)
        self._table = table[0] if table else None
        self._settings = settings
        self._files = ExitStack()
        self._lines: BinaryIO
        real = Path(os.path.realpath(self._path))
        self._lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0, thread_local=False)
        self._load()

    def lock(self) -> None:
        """Claims the output until `close`. The system frees the lock of a run that is killed."""
        check_destination(self._path)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"another batch is writing {self._table or self._path}: wait for it to end, or "
                "choose another name"
            ) from None
        if stamps([self._path]) != self._loaded:
            self._load()

    def _load(self) -> None:
        self._loaded = stamps([self._path])
        self._offsets: dict[str, int] = {}
        self._done: dict[str, Stamp] = {}
        self._by_name: dict[str, str] = {}
        self._damaged = False
        if _has_content(self._path):
            # Deleting the CSV is how one starts afresh.
            self._scan(keep=self._table is None or self._table.exists())
        elif self._table and _has_content(self._table):
            with open(self._table, "rb") as file:
                header, has_rows = file.readline(len(CSV_HEADER)), bool(file.read(1))
            if not is_csv_header(header):
                raise _refusal(self._table, "is not a batch's output, or was edited")
            if has_rows:
                raise _refusal(self._table, f"cannot be resumed without {self._path.name}")

    def find(self, name: str, now: Stamp) -> str | None:
        """The key of a result that holds for this file, which may have moved with its folder."""
        if self._done.get(now.file) == now:
            return now.file
        key = self._by_name.get(name, "")
        moved = key in self._done and self._done[key][1:] == now[1:] and not os.path.exists(key)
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
        with naming(self._path):
            self._lines.write(json_line({**record, "resume": resume}).encode())
            self._lines.flush()
        if self._table:
            with naming(self._table):
                self._cells.write(csv_line(record).encode())
                self._cells.flush()

    def sort(self, keys: Iterable[str]) -> None:
        """Puts these rows in order, after those of other runs' files, and closes."""
        last = dict.fromkeys(keys)
        order = [*(key for key in self._offsets if key not in last), *last]
        if order != list(self._offsets) or not self._table_is_in_place():
            self._rewrite(order)
        self.close()

    def close(self) -> None:
        try:
            with suppress(OSError):  # `append` has reported a full disk.
                self._files.close()
        finally:
            self._lock.release()

    def _table_is_in_place(self) -> bool:
        """A spreadsheet may have saved the CSV while the batch ran."""
        if self._table is None:
            return True
        ours = os.fstat(self._cells.fileno())
        return self._table.exists() and os.path.samestat(ours, self._table.stat())

    def _table_was_edited(self) -> bool:
        """Whether the CSV holds anything that the journal does not."""
        if not (self._table and _has_content(self._table) and _has_content(self._path)):
            return False
        with open(self._table, "rb") as table, open(self._path, "rb") as lines:
            records = filter(None, map(_parsed, lines))
            expected = itertools.chain([CSV_HEADER], map(csv_line, records))
            return not all(_begins(next(expected, "\n"), row) for row in table)

    def _scan(self, keep: bool) -> None:
        with open(self._path, "rb") as file:
            offset = 0
            for line in file:
                record = _parsed(line)
                if record is None and offset == 0 and not _is_cut_short(line):
                    raise _refusal(self._path, "is not a batch's output")
                self._damaged |= keep and record is None and not _is_cut_short(line)
                if record is not None and keep:
                    self._note(record, offset)
                offset += len(line)

    def _note(self, record: Record, offset: int) -> None:
        source = Stamp(*(record["resume"][field] for field in Stamp._fields))
        if os.path.islink(record["path"]) and os.path.realpath(record["path"]) == source.file:
            source = source._replace(file=_entry(record["path"]))  # As earlier versions noted it.
        self._offsets[source.file] = offset
        self._done.pop(source.file, None)  # The last line counts.
        if record["error"] is None:
            if record["resume"]["settings"] != self._settings:
                raise _refusal(self._table or self._path, "was made with other options")
            self._done[source.file] = source
            self._by_name[record["path"]] = source.file

    def _rewrite(self, keys: list[str]) -> None:
        offsets, edited = {}, self._table_was_edited()
        with ExitStack() as stack:
            # The CSV is replaced last, so that it never shows a row that the journal lacks.
            table = self._table and stack.enter_context(
                output_file(self._table, overwrite=not edited)
            )
            lines = stack.enter_context(output_file(self._path, overwrite=not self._damaged))
            cells = table or stack.enter_context(open(os.devnull, "wb"))
            cells.write(CSV_HEADER.encode())
            for key in keys:
                self._lines.seek(self._offsets[key])
                offsets[key] = lines.tell()
                lines.write(line := self._lines.readline())
                if table:
                    cells.write(csv_line(json.loads(line)).encode())
            self._files.close()  # Windows does not replace an open file.
        self._offsets, self._damaged = offsets, False


def _parsed(line: bytes) -> Record | None:
    """None unless it is a whole line, from which a row can be made."""
    try:
        record = json.loads(line, parse_constant=_refuse_constant)
        resume = record["resume"]
        sound = record.keys() >= _KEYS and resume.keys() >= {"settings", *Stamp._fields}
        sound &= isinstance(record["path"], str) and isinstance(resume["file"], str)
        sound &= isinstance(record["model"] if record["error"] is None else {}, dict)
        sound &= isinstance(record["error"], str | None) and "\0" not in resume["file"]
        csv_line(record)
    except (ValueError, AttributeError, RecursionError, LookupError, TypeError, ArithmeticError):
        return None
    return record if sound and line.endswith(b"\n") else None


def _refuse_constant(name: str) -> None:
    raise ValueError(name)


def _begins(expected: str, row: bytes) -> bool:
    """A kill cuts a row short, and an earlier version wrote fewer columns."""
    return expected.encode().startswith(row.removesuffix(b"\n"))


def _is_cut_short(line: bytes) -> bool:
    return not line.endswith(b"\n") and _LINE_START.startswith(line[: len(_LINE_START)])


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _refusal(path: Path, problem: str) -> InputError:
    return InputError(f"{path} {problem}: delete it to start afresh, or choose another name")
