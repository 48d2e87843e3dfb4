"""What lets a process be forked while one of its other threads solves.

The child has only the thread that forked. A lock that another held would stay locked for good.
"""

import functools
import importlib
import os
import threading
from collections.abc import Callable
from contextlib import nullcontext
from types import ModuleType
from typing import TYPE_CHECKING, Any

from . import clock


class Lock:
    """Reentrant, and held as ``with lock():``. It is free in a forked child, and when unpickled."""

    def __init__(self) -> None:
        self._of_process: dict[int, threading.RLock] = {}

    def __call__(self) -> "threading.RLock":
        return self._of_process.setdefault(os.getpid(), threading.RLock())

    def __reduce__(self) -> tuple[Any, ...]:
        return Lock, ()


if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Without the lock that Python 3.11 holds while the value is computed."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            super().__init__(function)
            self.lock = nullcontext()


def in_each_child(task: Callable[[], object]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=task)


def wait_for(lock: Any) -> None:
    """From now on, a fork waits for the work under this reentrant lock, which cannot be resumed."""
    if hasattr(os, "register_at_fork"):
        release = lock.release
        os.register_at_fork(before=lock.acquire, after_in_parent=release, after_in_child=release)


_importing = threading.RLock()
wait_for(_importing)


def imported(name: str) -> ModuleType:
    """For a module that a solve imports when it first needs it. The time is not the solve's."""
    clock.stop()
    try:
        with _importing:
            return importlib.import_module(name)
    finally:
        clock.resume()
