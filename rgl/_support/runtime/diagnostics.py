"""Warnings that a caller inside `rgl` can take for itself.

`warnings.catch_warnings` would do, but it changes the filters of the whole process, and two
threads that use it at once leave them changed.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def warn(warning: Warning) -> None:
    """Warn at the line that called `rgl`, unless this thread is inside `collected`."""
    if (caught := _collected.get()) is not None:
        caught.append(warning)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("rgl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """What this thread would have been warned of."""
    caught: list[Warning] = []
    token = _collected.set(caught)
    try:
        yield caught
    finally:
        _collected.reset(token)
