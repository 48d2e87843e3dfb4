"""An operator whose products are expensive: `rgl.solve` with no options, beside others."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk, gmres

import rgl

from .common import against_target, line, timed
from .peers import worst_column

RTOL = 1e-8


def _by_column(solver: Any, A: Any, B: np.ndarray) -> tuple[float, float]:
    """Seconds, and products a column."""
    calls = []
    counted = LinearOperator(A.shape, lambda x: (calls.append(1), A @ x)[1], dtype=A.dtype)  # type: ignore[func-returns-value]
    seconds, columns = timed(lambda: [solver(counted, b, rtol=RTOL)[0] for b in B.T])
    is_solved = worst_column(A, B, np.transpose(columns)) <= RTOL
    return (seconds, len(calls) / B.shape[1]) if is_solved else (np.inf, np.inf)


def scattering() -> None:
    A, B = rgl.problems.scattering()
    print(f"\nScattering, n = {len(B)}, s = {B.shape[1]}, {RTOL:g}")
    rgl.solve(A, B, rtol=0.1)
    ours: dict[str, Any] = {
        "rgl.solve": partial(rgl.solve, A, B, rng=0),
        "block_gmres, restart 20": partial(rgl.block_gmres, A, B, restart=20),
        "the same, sketched": partial(rgl.block_gmres, A, B, restart=20, sketch="sparse", rng=0),
        'rgl.solve(method="rgl")': partial(rgl.solve, A, B, method="rgl", rng=0),
    }
    found = {}
    for label, work in ours.items():
        runs = [timed(work) for _ in range(1 if "method" in label else 3)]
        seconds, result = sorted(runs, key=lambda run: run[0])[len(runs) // 2]
        found[label] = seconds, result.products / B.shape[1]
    settings: dict[str, list[Any]] = {
        "SciPy gmres": [partial(gmres, restart=m) for m in (100, 300)],
        "SciPy gcrotmk": [partial(gcrotmk, m=m, k=k) for m, k in ((40, 40), (200, 20))],
    }
    for label, candidates in settings.items():
        best = min(candidates, key=lambda solver: _by_column(solver, A, B[:, :3])[0])
        found[label] = _by_column(best, A, B)
    recycling = partial(gcrotmk, m=60, k=100, CU=[])  # one space, carried from column to column
    found["SciPy gcrotmk, recycling"] = _by_column(recycling, A, B)
    for label, (seconds, products) in found.items():
        line(label, f"{seconds:8.2f} s, {products:.0f} products a column")
    least = np.min([cost for label, cost in found.items() if "SciPy" in label], axis=0)
    against_target("SciPy's least time / ours", least[0] / found["rgl.solve"][0], least=3)
    against_target("SciPy's fewest products / ours", least[1] / found["rgl.solve"][1], least=5)
