"""MUMPS, by conda-forge's `python-mumps`: in this environment, or that of $RGL_MUMPS_PYTHON."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

PYTHON = os.environ.get("RGL_MUMPS_PYTHON") or (sys.executable if find_spec("mumps") else None)
WORKER = Path(__file__).with_name("mumps_worker.py")
ORDERINGS = "metis", "scotch"


@contextmanager
def timer(A: Any, B: np.ndarray, rtol: float) -> Iterator[Callable[[], float]]:
    """A function that times one solve, with the better ordering. Without MUMPS it gives NaN."""
    if PYTHON is None:
        yield lambda: np.nan
        return
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := f"{folder}/A.npz", data=A.data, indices=A.indices, indptr=A.indptr, B=B)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([PYTHON, WORKER, file], **pipes) as worker:
            solve = partial(_seconds, worker, rtol)
            solve(ORDERINGS[0])  # start-up is not timed
            yield partial(solve, min(ORDERINGS, key=solve))


def _seconds(worker: Any, rtol: float, ordering: str) -> float:
    print(ordering, file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        raise RuntimeError(f"MUMPS failed under {PYTHON}")
    seconds, worst = json.loads(answer)
    if not worst <= rtol:
        raise RuntimeError(f"MUMPS left a residual of {worst:.1e}")
    return float(seconds)
