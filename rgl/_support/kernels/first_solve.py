"""Compiling the kernels of a GMRES step on two cores, the first time that a machine solves.

Numba compiles on one thread at a time, so a second process helps. It works through the list of
kernels from the end, while this one starts at the beginning, and each finds in the cache what the
other has finished. Nothing waits for the helper, so if it fails the solve is only slower to start.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ..runtime import clock
from .basis import column_norms, combine, inner_products
from .cache import folders
from .pursuit import pursue
from .small import forward_substitution, largest, rotate
from .sparse import Csr
from .threads import usable_threads


def _calls(dtype: str) -> list[Callable[[], object]]:
    """Return a tiny call of each kernel. The quickest to compile are in the middle."""
    A, Q = Csr(sp.eye_array(2, dtype=dtype)), np.ones((2, 2, 2), dtype)
    X, Y = Q
    return [
        lambda: A.product(X, Y),
        lambda: combine(Q[:1], [1.0], Y),
        lambda: column_norms(X),
        lambda: inner_products(Q),
        lambda: largest(X[0]),
        lambda: rotate(X[:1], Y[0]),
        lambda: forward_substitution(X, Y[:, :1], X[0]),
        lambda: A.transposed_product(X, Y),
        lambda: pursue(np.eye(2, dtype=dtype), 2.0),
    ]


@cache
def compile_a_step(dtype: str) -> None:
    """Do nothing unless the cache has no such kernels, and there is a core and a Python to help."""
    is_new = not any(any(folder.glob("*._inner_products-*")) for folder in folders())
    if not (is_new and usable_threads() > 1 and Path(sys.executable).name.startswith("python")):
        return
    script = f"import gc; gc.disable(); import {__name__} as x; x._help({dtype!r})"
    command = [sys.executable, "-P", "-c", script]
    same_rgl = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    quiet = subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen(command, env=same_rgl, stdin=quiet, stdout=quiet, stderr=quiet) as helper,
    ):
        clock.stop()
        try:
            for call in _calls(dtype):
                call()
        finally:
            helper.kill()
            clock.resume()


def _help(dtype: str) -> None:
    for call in reversed(_calls(dtype)):
        call()
