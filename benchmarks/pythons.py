"""The complex kernels under another Python, which ``$RGL_OTHER_PYTHON`` names.

``python -m benchmarks.pythons`` is the worker: it lists the kernels, and times each that it is
asked for. Two workers take turns, kernel by kernel, so the machine's moods hit both alike.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import rgl
from rgl._support import checks, kernels
from rgl._support.kernels import factors
from rgl.extras import multifrontal
from rgl.extras.preconditioners.complete import Sparsity
from rgl.extras.preconditioners.frontal import frontal_lu

from .common import against_target

ROUNDS = 15


def _works() -> dict[str, Callable[[], object]]:
    """Between them they call every kernel that does arithmetic on complex numbers."""
    rng = np.random.default_rng(0)

    def normal(*shape: int) -> np.ndarray:
        X = kernels.empty_aligned(shape, complex)
        rng.standard_normal(out=X.view(float))
        return X

    A = checks.matrix("A", rgl.problems.convection_diffusion())
    Q, c, sketch = normal(16, 10_000, 5), normal(16), normal(50, 5)
    X, out, csr = normal(10_000, 5), normal(10_000, 5), kernels.Csr(A)
    small = kernels.Csr(rgl.problems.convection_diffusion(20))
    ilu = rgl.preconditioners.ilu(A)
    works: dict[str, Callable[[], object]] = {
        "combining blocks": partial(kernels.combine, Q, c, out),
        "inner products": partial(kernels.inner_products, Q),
        "norms of columns": partial(kernels.column_norms, X),
        "mixing columns": partial(kernels.mix_columns, X, c[:5]),
        "A X": partial(csr.product, X, out),
        "X Aᵀ": partial(small.add_right_product, normal(400, 400), normal(400, 400)),
        "choosing the lazy basis's blocks": partial(kernels.pursue, np.triu(normal(100, 100)), 1.0),
        "scaling a triangular factor": lambda: factors.take_out_diagonal(sp.csc_array(A)),
        "ILU's sweeps": partial(ilu.apply, X, out),
    }
    for kind in rgl.sketches.KINDS:
        works[f"{kind} sketch"] = partial(rgl.make_sketch(kind, 50, 10_000, 0).apply, X, sketch)

    cube = checks.matrix("A", (1 + 0.1j) * rgl.problems.convection_diffusion_3d(20))
    analysis, scaling = Sparsity(cube).analysed(), multifrontal.equilibration_of(cube)
    for precision in "double", "single":
        factorise = partial(frontal_lu, cube, analysis, scaling, precision == "single")
        works[f"factorising in {precision} precision"] = factorise
        for s in 1, 16:
            label = f"solving with those factors, {precision}, s = {s}"
            works[label] = partial(factorise().apply, normal(8000, s), normal(8000, s))

    for solver in rgl.gl_gmres, partial(rgl.rgl_gmres, sketch="gaussian", sketch_size=50, rng=0):
        works[f"a whole solve by {rgl.sketches.name_of(solver)}"] = partial(solver, A, X, rtol=1e-4)
    return works


def _seconds(work: Callable[[], object]) -> float:
    calls = max(int(0.01 / timeit.timeit(work, number=1)), 1)
    return min(timeit.repeat(work, number=calls, repeat=2)) / calls


def _worker(python: str) -> subprocess.Popen[str]:
    pipe = subprocess.PIPE
    return subprocess.Popen([python, "-m", __name__], stdin=pipe, stdout=pipe, text=True)


def _ask(worker: Any, question: str | None) -> Any:
    print(json.dumps(question), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def complex_kernels() -> None:
    if not (other := os.environ.get("RGL_OTHER_PYTHON")):
        print("\nComplex kernels: set RGL_OTHER_PYTHON to another Python that has rgl")
        return
    version = subprocess.check_output([other, "--version"], text=True).strip()
    print(f"\nComplex kernels: the time on {version} over that on {platform.python_version()}")
    with _worker(sys.executable) as here, _worker(other) as there:
        _ask(there, None)
        for label in _ask(here, None):
            rounds = [(_ask(here, label), _ask(there, label)) for _ in range(ROUNDS)]
            ratio = statistics.median(theirs / ours for ours, theirs in rounds)
            seconds = statistics.median(ours for ours, _ in rounds)
            against_target(f"{label}, {1e3 * seconds:.3g} ms", ratio, most=1.2)


if __name__ == "__main__":
    works = _works()
    for label in map(json.loads, sys.stdin):
        print(json.dumps(list(works) if label is None else _seconds(works[label])), flush=True)
