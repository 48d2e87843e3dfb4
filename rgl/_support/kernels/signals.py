"""Keeping the process's own handler of SIGTERM in place while METIS runs.

METIS sets a handler of its own, which jumps into its stack from whatever thread the signal
reaches. Blocking the signal would only send it to another thread. And METIS holds Python's lock,
so only a kernel can watch for its handler, and put ours back.
"""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from .compiler import kernel

WORDS = 64  # room for a struct sigaction, whose first word is the handler on Linux and macOS
PAUSE = 20  # microseconds between two looks
STARTED, ENDED = 0, 1  # places in the flags that the two threads share


@kernel
def _watch(sigaction: Any, usleep: Any, number: int, own: Any, now: Any, flags: Any) -> None:
    flags[STARTED] = 1
    while not flags[ENDED]:
        sigaction(number, 0, now.ctypes.data)
        if now[0] != own[0]:
            sigaction(number, own.ctypes.data, 0)
            return
        usleep(PAUSE)


@contextmanager
def sigterm_kept() -> Iterator[None]:
    """Around one call of a library that sets its handler as it starts."""
    if os.name != "posix":
        yield
        return
    libc, number = ctypes.CDLL(None), int(signal.SIGTERM)
    sigaction, usleep = libc.sigaction, libc.usleep
    sigaction.argtypes = ctypes.c_int, ctypes.c_size_t, ctypes.c_size_t
    usleep.argtypes = (ctypes.c_uint,)
    own, now, flags = np.zeros((3, WORDS), np.uintp)
    sigaction(number, 0, own.ctypes.data)

    _watch(sigaction, usleep, number, own, now, np.ones_like(flags))  # compiles it
    watcher = threading.Thread(target=_watch, args=(sigaction, usleep, number, own, now, flags))
    try:
        with suppress(RuntimeError):  # no thread can start once the main one has ended
            watcher.start()
        while watcher.is_alive() and not flags[STARTED]:
            time.sleep(0)
        yield
    finally:
        flags[ENDED] = 1
        sigaction(number, own.ctypes.data, 0)  # METIS puts the handler back, but not its options
