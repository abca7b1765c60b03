"""Letting Ctrl-C through while a library that ignores it is at work."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")

_PATIENCE = 0.1  # seconds; on Windows an unlimited wait cannot be interrupted


def interruptibly(work: Callable[[], T]) -> T:
    """Runs `work` on a thread that an interrupt abandons. LibRaw and the encoders take seconds."""

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    outcome: Future[T] = Future()
    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], _PATIENCE).done:
        pass
    return outcome.result()
