"""Complete and incomplete LU factorisations: how SuperLU is best asked for them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import spilu, splu

from ..._support import checks
from ..._support.kernels import line_maxima
from ..._support.kernels.graphs import pattern_symmetry
from ..._support.operators import OperatorLike
from ..._support.scaling import evening, inverse_powers, scaled
from .base import Preconditioner, SingularError, entries
from .triangular import TriangularFactors

MOST_ENTRIES = 2**31 // 30  # SuperLU first makes room for 30 times A's, and counts in 32 bits


def sparse_lu(A: Any, careful: bool = False) -> Preconditioner:
    """With `careful`, every pivot is the largest on offer, whatever that does to the fill."""
    S, rows, columns = equilibrated(A)
    # Relaxed supernodes can make a minimum degree ordering many times slower.
    factorise = partial(splu, relax=1, panel_size=4)
    transposed = not careful and pivots_on_diagonal(S)
    if transposed:
        superlu = _call(
            "lu", factorise, S.T, symmetric_ordering(S), 1e-3, options={"SymmetricMode": True}
        )
    else:  # the pivots decide the fill, and even small differences of scale mislead them
        rows, columns = map(inverse_powers, line_maxima(A))
        S = scaled(A, rows, columns)
        superlu = _call("lu", factorise, S.tocsc(), "COLAMD", 1.0 if careful else 0.1)
    return TriangularFactors("lu", superlu, rows, columns, transposed)


def ilu(A: OperatorLike, drop_tol: float = 1e-4, fill_factor: float = 10.0) -> Preconditioner:
    """SuperLU's threshold ILU with pivoting, applied by block sweeps.

    `drop_tol` and `fill_factor` are those of `scipy.sparse.linalg.spilu`.
    """
    S, *scales = equilibrated(entries(A, "ilu"))
    limits = checks.tolerance("drop_tol", drop_tol), checks.tolerance("fill_factor", fill_factor)
    pivoting = (symmetric_ordering(S), 0.01) if S.diagonal().all() else ("COLAMD", 1.0)
    return TriangularFactors(
        "ilu", _call("ilu", spilu, S.tocsc(), *limits, None, *pivoting), *scales
    )


def equilibrated(A: Any) -> tuple[Any, Any, Any]:
    """A with its rows and columns of like size, and the scales that made them so."""
    rows, columns = map(evening, line_maxima(A))
    return scaled(A, rows, columns), rows, columns


def pivots_on_diagonal(S: Any) -> bool:
    """A symmetric ordering fills least, if the pattern suits it and the pivots stay in place."""
    is_weak = abs(S.diagonal()) <= 0.01 * line_maxima(S)[0]
    return bool(is_weak.mean() <= 0.01) and pattern_symmetry(S) >= 0.5


def symmetric_ordering(A: Any) -> str:
    """Minimum degree takes quadratic time on a dense row or column. COLAMD sets those aside."""
    longest = max(np.diff(A.indptr).max(), np.bincount(A.indices, minlength=1).max())
    return "COLAMD" if longest > 10 * A.shape[0] ** 0.5 else "MMD_AT_PLUS_A"


def _call(name: str, factorise: Callable[..., Any], S: Any, *args: Any, **options: Any) -> Any:
    if S.nnz > MOST_ENTRIES:
        raise ValueError(f'M="{name}": A is too large for the 32-bit indices of SuperLU')
    try:
        if np.diff(S.indptr).all():
            return factorise(S, *args, **options)
    except (RuntimeError, MemoryError, SystemError) as error:
        # SciPy raises one class for a zero pivot and a failed allocation: only its words differ.
        if "singular" not in str(error) and "failed to factorize" not in str(error):
            raise MemoryError(
                f'M="{name}": the factors are too large for the memory, or for the 32-bit '
                "indices of SuperLU"
            ) from None
    if name == "lu":
        raise SingularError
    raise ValueError('M="ilu" met a zero pivot: A may be singular, or drop_tol too large')
