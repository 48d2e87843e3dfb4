"""A singular A: a solution if there is one, and else a least-squares X of modest size."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..gmres.options import Options
from ..gmres.run import run
from ..gmres.system import System
from ..kernels import line_maxima
from ..operators import Operator, SparseOperator
from ..preconditioners import Preconditioner, named
from ..preconditioners.superlu import sparse_lu
from ..result import Result, Status
from ..runtime.monitor import Monitor
from ..runtime.team import Team
from ..scaling import evening, row_scales, scaled
from .direct import correct
from .probes import null_vector

DAMPING = 1e-7  # singular values far below this, beside the largest, count as zero


def by_factors(system: System, options: Options, monitor: Monitor) -> Result:
    """Iterated Tikhonov regularisation. GMRES may inflate X, so counts only if it converges."""
    system = replace(system, M=_pseudo_inverse(system.A, system.rows))
    result = correct(system, options, monitor, 10)
    if result.status is not Status.STAGNATED:
        return result
    further = _briefly(replace(system, X0=result.X), options, monitor)
    return further if further.converged else result


def by_projection(system: System, w: np.ndarray, options: Options, monitor: Monitor) -> Result:
    """Without factors: take out of B what the range lacks, and out of X the null vector w."""
    assert system.M is not None
    adjoint = SparseOperator(system.A.matrix.conj().T.tocsr())
    M, rows = named(system.M.name, adjoint, 1), row_scales(adjoint.matrix)
    u = null_vector(replace(system, A=adjoint, M=M, rows=rows))
    B = system.B if u is None else system.B - u @ (u.conj().T @ system.B)
    X = _briefly(replace(system, B=B), options, monitor).X
    return correct(replace(system, X0=X - w @ (w.conj().T @ X)), options, monitor, 0)


def _briefly(system: System, options: Options, monitor: Monitor) -> Result:
    return run(system, replace(options, restart=10, sketch=None, least_gain=0.5), monitor, Team())


def _pseudo_inverse(A: Operator, rows: np.ndarray | None) -> Preconditioner:
    """R -> the X that minimises ‖diag(rows) (R - A X)‖² + δ² ‖X‖², for a tiny δ."""
    S = scaled(sp.csr_array(A.matrix), rows, None)
    columns = None if rows is None else evening(line_maxima(S)[1])
    S = scaled(S, None, columns)
    delta = DAMPING * (abs(S.data).max(initial=0) or 1) * sp.eye_array(A.shape[0])
    # The augmented system has the square root of the condition of the normal equations.
    K = sparse_lu(sp.block_array([[delta, S], [S.conj().T, -delta]], format="csr"), careful=True)
    before, after = (1.0 if x is None else x[:, None] for x in (rows, columns))
    return Preconditioner(
        "pseudo-inverse", A, partial(_lower_half, K, before, after), in_panels=False
    )


def _lower_half(K: Operator, rows: Any, columns: Any, R: np.ndarray) -> np.ndarray:
    both = np.vstack([rows * R, np.zeros_like(R)])
    return np.asarray(columns * K.apply(both, np.empty_like(both))[len(R) :])
