"""Units for the states in which A and E have entries of like size.

In a filter's companion form, or a model that mixes pascals with metres, the states differ by many
orders of magnitude. Every norm then sees only the largest of them.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.scaling import evening, inverse_powers

STATE_SPREAD = 32  # states within this factor of each other make an X within a factor of 1000
SWEEPS = 200
SETTLED = 0.05  # a sweep that moves no state by more than this many binary digits is the last


def balancing(A: Any, E: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Powers of two for the rows and the columns of both. None stands for ones."""
    A, E = abs(sp.csr_array(A)), abs(sp.csr_array(E))
    if not A.shape[0]:
        return None, None
    masses = E.diagonal() if E.diagonal().all() else E.max(axis=1).toarray().ravel()
    rows = evening(masses)
    rates = A if rows is None else sp.diags_array(rows) @ A
    states = _osborne(rates)
    if states.max() <= STATE_SPREAD * states.min():
        return rows, None
    states = 1 / inverse_powers(states / states.max())
    return 1 / states if rows is None else rows / states, states


def _osborne(A: sp.csr_array) -> np.ndarray:
    """A vector d for which each row of D⁻¹ A D sums to about as much as its column.

    All states move at once, and so each only half as far as it would alone.
    """
    d, transposed = np.ones(A.shape[0]), A.T.tocsr()
    for _ in range(SWEEPS):
        rows, columns = A @ d / d, transposed @ (1 / d) * d
        is_coupled = (rows > 0) & (columns > 0)
        moves = np.divide(rows, columns, out=np.ones_like(d), where=is_coupled) ** 0.25
        d = (d * moves).clip(1e-70, 1e70)
        if abs(np.log2(moves)).max() <= SETTLED:
            break
    return d
