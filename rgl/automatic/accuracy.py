"""How far X may be from the solution."""

import numpy as np

from ..gmres.options import Options
from ..gmres.system import System
from ..kernels import column_norms, mix_columns, sizes_product
from ..result import Result
from .probes import mixing_weights, signs, solve_one

EPS = float(np.finfo(float).eps)


def error_estimate(system: System, result: Result, flexible: bool) -> float | None:
    """‖A⁻¹ r‖, for one mixture r of the residuals over ‖x_j‖, to within a tenth of r.

    The errors of the columns add in squares, so this is at most about sqrt(s) too high.
    Rounding in A x, which the computed residual cannot see, is added to r.
    """
    A, M, X = system.A, system.M, result.X
    if not system.by_columns:
        return None
    norms = column_norms(X)
    if not norms.any():
        return float(system.B.any())
    weights = mixing_weights(norms)
    x, b = mix_columns(X, weights), mix_columns(system.B, weights)
    r = b - A.apply(x, np.empty_like(x))
    if A.matrix is not None:
        r[:, 0] += EPS / 2 * signs(len(r)) * sizes_product(A.matrix, abs(x[:, 0]))
    if not np.isfinite(r).all():
        return None
    if M is not None and M.is_exact:
        error = float(column_norms(M.apply(r, np.empty_like(r)))[0])
    else:
        share = 2 if A.matrix is not None else min(X.shape[1] / 12, 2)  # an operator may be dear
        steps = max(30, int(share * result.iterations))
        options = Options(rtol=0.02, restart=min(steps, 100), maxiter=steps, flexible=flexible)
        loose = solve_one(system, r, options)
        if not loose.relative_residual <= 0.1:
            return None
        error = float(column_norms(loose.X)[0])
    if error > 0.3 and A.matrix is not None:
        # X may be mostly error. All that is known of the solution is ‖x*‖ >= ‖b‖ / ‖A‖.
        least = column_norms(b)[0] / sizes_product(A.matrix, np.ones(len(X))).max()
        error *= max(column_norms(x)[0] / least, 1)
    return max(error, EPS) if error < np.inf else None


def is_rounding(system: System, result: Result) -> bool:
    """Is the residual no more than the error in computing it?"""
    A = system.A
    if A.matrix is None:
        return False
    noise = column_norms(abs(A.matrix) @ abs(result.X), system.rows)
    return bool((column_norms(system.B - A @ result.X, system.rows) <= 4 * EPS * noise).all())
