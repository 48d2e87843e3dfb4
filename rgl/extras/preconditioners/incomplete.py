"""ILU(0), the incomplete factorisation with no fill."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from ..._support.kernels.factors import factorise_on_pattern
from ..._support.operators import OperatorLike
from .base import Preconditioner, entries
from .triangular import TriangularFactors


def ilu0(A: OperatorLike) -> Preconditioner:
    """ILU(0), as MATLAB's ``ilu(A)``: L and U have the pattern of A's nonzeros, where LU equals A.

    It neither pivots nor reorders, so it can meet a zero pivot in a matrix that is not singular.
    """
    factors = entries(A, "ilu0").copy()
    n, row = factors.shape[0], factorise_on_pattern(factors)
    if row < n:
        raise ValueError(f'M="ilu0" met a zero pivot in row {row}; try "ilu", which pivots')
    if not np.isfinite(factors.data).all():
        raise ValueError('M="ilu0" overflowed, after a pivot near zero; try "ilu", which pivots')
    L, U = sp.tril(factors, -1) + sp.eye_array(n), sp.triu(factors)
    order = np.arange(n, dtype=np.int32)
    as_superlu = SimpleNamespace(L=L.tocsc(), U=U.tocsc(), perm_r=order, perm_c=order)
    return TriangularFactors("ilu0", as_superlu)
