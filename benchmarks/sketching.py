"""ΘX for a dense Θ at the paper's shapes, against the release 51cdf30. It needs a clone."""

import importlib
import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rgl
from rgl._support.kernels import combine, empty_aligned
from rgl.arnoldi.basis import scale
from rgl.experiments.paper.sources import SIZES

from .common import against_target, line, seconds_of

RELEASE, ROUNDS = "51cdf30", 15
SHAPES = [  # of Tables 2, 3 and 4
    *((33282, s, float) for s in (50, 100, 200, 300)),
    *((132098, s, float) for s in (10, 20, 30)),
    *((10000, s, complex) for s in (50, 100, 150)),
]


def _release(folder: str) -> Any:
    """Its package, under another name."""
    command = ["git", "archive", "--prefix=released/", f"{RELEASE}:rgl"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    sys.path.append(folder)
    return importlib.import_module("released.sketches")


def _gain(old: Callable[[], Any], new: Callable[[], Any], X: np.ndarray) -> tuple[float, float]:
    """The median ratio of their times, and the median of the new one's."""
    basis = np.ones((8, 2**20))

    def as_in_a_step(work: Callable[[], Any]) -> float:
        combine(basis[1:], np.zeros(7), basis[0])  # all threads have passed over the basis,
        scale(X, 1.0)  # and then written X
        return seconds_of(work)

    times = np.array([[as_in_a_step(old), as_in_a_step(new)] for _ in range(ROUNDS)])
    return float(np.median(times[:, 0] / times[:, 1])), float(np.median(times[:, 1]))


def dense_sketches() -> None:
    draws: dict[str, Any] = {
        "our Gaussian Θ": lambda module, l, n: module.make_sketch("gaussian", l, n, 0),
        "a user's row-major Θ": lambda module, l, n: module.as_sketch(np.ones((l, n)), n),
    }
    with tempfile.TemporaryDirectory() as folder:
        modules = _release(folder), rgl.sketches
        for title, draw in draws.items():
            print(f"\nΘX for {title}, l = {SIZES}: the gain over {RELEASE}, and GFlop/s")
            gains: dict[type, list[float]] = {float: [], complex: []}
            for n, s, kind in SHAPES:
                X, cells = empty_aligned((n, s), kind), []
                X[:] = 1
                for l in SIZES:
                    out = empty_aligned((l, s), kind)
                    old, new = (partial(draw(module, l, n).apply, X, out) for module in modules)
                    gain, seconds = _gain(old, new, X)
                    gains[kind].append(gain)
                    cells.append(f"{gain:5.2f} ({2e-9 * l * X.nbytes / 8 / seconds:2.0f})")
                line(f"n = {n}, s = {s}, {X.dtype}", " ".join(cells))
            for kind, own in gains.items():
                line(f"geometric mean, {np.dtype(kind)}", f"{statistics.geometric_mean(own):8.2f}")
            mean = statistics.geometric_mean(gains[float] + gains[complex])
            against_target("geometric mean", mean, least=1.35)
    square = np.ones((3000, 3000))
    seconds = min(seconds_of(lambda: square @ square) for _ in range(3))
    line("a large dgemm", f"{2e-9 * len(square) ** 3 / seconds:8.0f} GFlop/s")
