"""Progress on stderr: a bar on a terminal, else a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def meter(done: int, total: int, shown: bool | None) -> Iterator[Callable[[], None]]:
    """Yields what to call after each file. With `shown` None, only a person is shown progress."""
    watched = sys.stderr is not None and sys.stderr.isatty()
    if shown is False or not (shown or watched or "ipykernel" in sys.modules):
        yield lambda: None
    elif watched:
        with _bar(done, total) as advance:
            yield advance
    else:
        yield _Lines(done, total).advance


@contextmanager
def _bar(done: int, total: int) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "files",
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda: bar.advance(task)


class _Lines:
    def __init__(self, done: int, total: int) -> None:
        self._first, self._done, self._total = done, done, total
        self._started = self._printed = time.monotonic()
        self._print()

    def advance(self) -> None:
        self._done += 1
        now = time.monotonic()
        if self._done == self._total:
            self._print()
        elif now - self._printed >= _SECONDS_BETWEEN_LINES:
            self._printed = now
            each = (now - self._started) / (self._done - self._first)
            self._print(f", {timedelta(seconds=round(each * (self._total - self._done)))} left")

    def _print(self, remark: str = "") -> None:
        print(f"{self._done}/{self._total} files{remark}", file=sys.stderr, flush=True)
