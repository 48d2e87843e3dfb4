"""`solve_low_rank`, at sizes where X itself would not fit."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import rgl

from .common import against_target, line, medians, peak_bytes, seconds_of

RTOL = 1e-6


def _factors(*orders: int, columns: int = 2) -> list[np.ndarray]:
    return [np.random.default_rng(n).random((n, columns)) for n in orders]


def _sylvester(side: int, other: int) -> Any:
    A, B = map(rgl.problems.lyapunov_operator, (side, other))
    L = rgl.MatrixOperator([(A, None), (None, B)])
    return partial(rgl.solve_low_rank, L, *_factors(side**2, other**2), rtol=RTOL, rng=0)


def _bilinear(side: int) -> Any:
    """A control that acts on one edge of the plate, in proportion to its temperature."""
    A, n = rgl.problems.lyapunov_operator(side), side**2
    N = sp.diags_array(0.5 * side * (np.arange(n) < side))
    L, (B,) = rgl.MatrixOperator([(A, None), (None, A.T), (N, N.T)]), _factors(n)
    return partial(rgl.solve_low_rank, L, -B, B, rtol=RTOL, rng=0)


def _ratio(first: Any, second: Any) -> float:
    t = medians({"first": partial(seconds_of, first), "second": partial(seconds_of, second)}, 3)
    return t["first"] / t["second"]


def low_rank() -> None:
    cases = {"Sylvester, 10000 x 6400": _sylvester(100, 80), "bilinear, 10000": _bilinear(100)}
    for name, solve in cases.items():
        print(f"\nsolve_low_rank: {name}")
        result = solve()
        line(
            f"{result.outcome} in {result.iterations} steps", f"{result.seconds:8.2f} s, {result.X}"
        )
        against_target("peak memory, in GB", peak_bytes(solve) / 1e9, most=1)
        line('its time / that of method="gl"', f"{_ratio(solve, partial(solve, method='gl')):8.2f}")

    print("\nsolve_low_rank on the paper's Lyapunov operator, with four columns")
    A, (B,) = rgl.problems.lyapunov_operator(100), _factors(10_000, columns=4)
    L = rgl.MatrixOperator([(A, None), (None, A.T)])
    ours = partial(rgl.solve_low_rank, L, -B, B, rtol=RTOL, rng=0)
    adi = partial(rgl.solve_lyapunov_low_rank, A, B, rtol=RTOL)
    against_target("its time / that of solve_lyapunov_low_rank", _ratio(ours, adi), most=5)
    growth = _ratio(_sylvester(158, 126), _sylvester(50, 40))
    against_target("Sylvester: ten times the order, from 2500", growth, most=25)
