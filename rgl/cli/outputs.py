"""What a command leaves: files, and a summary in words or as JSON."""

import ctypes
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._support.runtime.files import atomic
from ..extras.io import write_matrix
from ..result import Result
from .inputs import Inputs, one_line

SUMMARY = (
    "converged", "message", "iterations", "residual", "relative_residual", "residual_is_estimate",
    "seconds", "method", "preconditioner", "restart", "sketch", "sketch_size", "precision",
    "batch_size", "notes", "error_estimate", "products", "sketch_changes",
)  # fmt: skip


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """Libraries may print, from C as well. Standard output is for the summary alone."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, AttributeError):
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def report(result: Result, inputs: Inputs, options: Namespace) -> int:
    saved = []
    if options.factor:
        write_matrix(options.factor, result.X.Z)
        saved.append(f"Z is in {options.factor}")
    if options.output:
        X = result.X
        write_matrix(options.output, X if isinstance(X, np.ndarray) else X.toarray())
        saved.append(f"X is in {options.output}")
    if options.plot:
        _plot(result, options)
    if options.json:
        print(json.dumps(_summary(result) | {"inputs": inputs.described}, allow_nan=False))
    else:
        ending, _, details = repr(result).removeprefix("Result: ").partition("\n")
        print(f"{ending} in {result.seconds:.3g} s\n{details}")
        for line in inputs.lines() + (saved or ["X was not saved: give -o X_FILE"]):
            print(f"  {one_line(line)}")
    return 0 if result.converged else 1


def _summary(result: Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in SUMMARY}
    unknown = [name for name, v in fields.items() if isinstance(v, float) and not math.isfinite(v)]
    head = {"version": 1, "status": result.status.value, "shape": result.X.shape}
    rank = {"rank": result.X.Z.shape[1]} if hasattr(result.X, "Z") else {}
    return head | fields | rank | dict.fromkeys(unknown)


def _plot(result: Result, options: Namespace) -> None:
    from .. import plots

    with atomic(options.plot) as stream:
        figure = plots.convergence(result, Path(options.A).name)
        figure.savefig(stream, format=options.plot.suffix[1:].lower())
