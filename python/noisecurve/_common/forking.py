"""Locks that a forked child never finds held by a thread that it lacks."""

import logging  # noqa: F401  Its lock is taken at a fork too, and must be taken after ours.
import os
import threading
from contextlib import AbstractContextManager


def fork_safe_lock() -> AbstractContextManager[object]:
    """A fork waits until the lock is free."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        release = lock.release
        os.register_at_fork(before=lock.acquire, after_in_parent=release, after_in_child=release)
    return lock
