"""The preconditioners that `solve_low_rank` chooses. Each maps two factors to two factors."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.operators import Operator
from ...bounds.polynomials import orthonormal_krylov
from ...lyapunov.operator import MatrixOperator
from ..preconditioners import lu
from ..preconditioners.base import SingularError

Pair = tuple[np.ndarray, np.ndarray]
RITZ_STEPS = 12  # of Arnoldi, which find the ends of a spectrum well enough
MOST_SHIFTS = 12
GAIN = 1e-3  # of one sweep, by which the number of its shifts is chosen


def automatic(L: MatrixOperator) -> tuple[str, Callable[..., Pair] | None]:
    """Return a name and a function. There is none if a matrix is singular or lacks its entries."""
    factors = L.sylvester or L.terms[0]
    if any(factor and factor.matrix is None for factor in factors):
        return "", None
    A, Bh = (None if x is None else x.matrix for x in factors)
    Bh = None if Bh is None else Bh.conj()
    with suppress(SingularError):
        if L.sylvester:
            return "ADI", _adi(A, Bh)
        return "first term's inverse", partial(
            _solved, [x if x is None else lu(x) for x in (A, Bh)]
        )
    return "", None


def _solved(inverses: list[Any], U: np.ndarray, V: np.ndarray) -> Pair:
    left, right = inverses
    return left @ U if left else U, right @ V if right else V


def _adi(A: Any, Bh: Any) -> Callable[..., Pair]:
    """Factorise A + qI and (B + pI)^H for each pair of shifts. For B = A^H they are one."""
    is_lyapunov = A.shape == Bh.shape and abs(sp.csr_array(A) - sp.csr_array(Bh)).max() == 0
    of_A = _ritz_values(A)
    steps: list[tuple[Any, Operator, Operator]] = []
    for p, q in _shifts(of_A, np.conj(of_A if is_lyapunov else _ritz_values(Bh)), A, Bh):
        left = lu(_shifted(A, q))
        steps.append((p + q, left, left if is_lyapunov else lu(_shifted(Bh, np.conj(p)))))
    return partial(_sweep, steps)


def _sweep(steps: list[tuple[Any, Operator, Operator]], U: np.ndarray, V: np.ndarray) -> Pair:
    """Factored ADI. A step multiplies the residual by (λ - p)(μ - q) / ((λ + q)(μ + p))."""
    lefts, rights = [], []
    for total, left, right in steps:
        lefts.append(total * (left @ U))
        rights.append(right @ V)
        U, V = U - lefts[-1], V - np.conj(total) * rights[-1]
    return np.hstack(lefts), np.hstack(rights)


def _shifts(of_A: np.ndarray, of_B: np.ndarray, A: Any, Bh: Any) -> list[tuple[Any, Any]]:
    """Pairs p near the eigenvalues λ of A and q near those μ of B, spaced geometrically.

    The spectra are first turned so that λ + μ lies about the positive axis, and moved by σ and -σ
    so that both are equally far from the imaginary one. Real data get real shifts.
    """
    mean = A.diagonal().mean() + np.conj(Bh.diagonal().mean())
    turn = mean / abs(mean) if mean else 1.0
    a, b = of_A / turn, of_B / turn
    sigma = (a.real.min() - b.real.min()) / 2
    sizes = abs(np.r_[a - sigma, b + sigma])
    most = sizes.max() or 1.0
    least = max(sizes.min(), 1e-12 * most)
    count = math.log(4 * most / least) * math.log(4 / GAIN) / math.pi**2  # Zolotarev's estimate
    radii = np.geomspace(least, most, 2 * min(math.ceil(count), MOST_SHIFTS) + 1)[1::2]
    return [(turn * (radius + sigma), turn * (radius - sigma)) for radius in radii]


def _ritz_values(A: Any) -> np.ndarray:
    """Estimates of the eigenvalues of A that are largest and that are least."""
    start = np.random.default_rng(0).standard_normal(A.shape[0]).astype(A.dtype)

    def of(apply: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        columns = orthonormal_krylov(apply, start, min(RITZ_STEPS, len(start)))[1]
        H = np.array([np.pad(h, (0, len(columns) + 1 - len(h))) for h in columns]).T
        return np.linalg.eigvals(H[:-1])

    try:
        inverses = of(lu(A).__matmul__)
    except SingularError:
        return np.r_[0, of(A.dot)]
    return np.r_[1 / inverses[inverses != 0], of(A.dot)]


def _shifted(A: Any, shift: complex) -> Any:
    return A + shift * (sp.eye_array(A.shape[0]) if sp.issparse(A) else np.eye(len(A)))
