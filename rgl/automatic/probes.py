"""Questions about A and M that a few steps on one vector can answer."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..arnoldi import gl_arnoldi
from ..gmres.options import Options
from ..gmres.run import run
from ..gmres.system import System
from ..kernels import column_norms, line_maxima, mix_columns
from ..operators import ForeignOperator, Operator
from ..result import Result
from ..runtime.monitor import Monitor
from ..runtime.team import Team
from ..scaling import inverse_powers

PACE = 10  # steps between two judgements of a preconditioner
NULL = 1e-14  # a singular value this far below the largest is rounding error


def signs(*shape: int) -> np.ndarray:
    """Random numbers near 1 or -1: none is small, and no two cancel.

    They are the same every time, so that a seed for Θ is all it takes to repeat a solve.
    """
    uniform = np.random.default_rng(0).uniform(-0.8, 0.8, shape)
    return uniform + np.copysign(0.6, uniform)


def mixing_weights(norms: np.ndarray) -> np.ndarray:
    """For one column that holds all the others, each over its norm and with a random sign."""
    return np.divide(signs(len(norms)), norms, out=np.zeros_like(norms), where=norms > 1e-300)


def solve_one(system: System, b: np.ndarray, options: Options) -> Result:
    """Gl-GMRES on the system's A and M, off the record."""
    one = replace(system, B=b, X0=None, shape=b.shape)
    return run(one, replace(options, each_column=True), Monitor(None, False, False), Team())


def rate(system: System, slowest: float) -> float:
    """The factor by which a step lowers a mixture of B's columns. Gives up at the `slowest`."""
    b = mix_columns(system.B, mixing_weights(column_norms(system.B, system.rows)))
    options = Options(rtol=1e-5, restart=PACE, maxiter=3 * PACE, least_gain=1 - slowest**PACE)
    history = solve_one(system, b, options).history[-PACE:]
    if len(history) == 1 or history[0] == 0:
        return float(history[0] != 0)
    return float(np.nan_to_num(history[-1] / history[0], nan=1) ** (1 / (len(history) - 1)))


def spectrum(A: Operator, M: Operator | None) -> tuple[float, float]:
    """GMRES's residual after 20 steps, and how many eigenvalues lie outside the main cluster.

    A random vector weighs all directions alike, and Arnoldi gives a quadrature rule for it.
    """
    n = A.shape[0]
    if M is not None:
        dtype, inner = np.result_type(A.dtype, M.dtype), A

        def product(X: np.ndarray) -> np.ndarray:
            return inner.apply(M.apply(X, np.empty_like(X)), X)

        A = ForeignOperator("A", product, n, dtype, by_columns=True)
    H = gl_arnoldi(A, np.random.default_rng(0).standard_normal(n), min(20, n)).H
    if not np.isfinite(H).all() or not H.any():
        return 0.0, 0.0  # the solve itself will say what is wrong
    H, first = H / abs(H).max(), np.eye(len(H))[0]

    def share_outside(centre: complex) -> float:
        _, distances, directions = np.linalg.svd(H - centre * np.eye(*H.shape), False)
        return float(np.sum(abs(directions[distances > abs(centre) / 2, 0]) ** 2))

    residual = np.linalg.norm(first - H @ np.linalg.lstsq(H, first)[0])
    return float(residual), n * min(map(share_outside, np.linalg.eigvals(H[:-1])))


def null_vector(system: System) -> np.ndarray | None:
    """A unit w with A w = 0 but for rounding, if M can find one: v less a solution of A z = A v."""
    A = system.A
    rows, columns = map(inverse_powers, line_maxima(sp.csr_array(A.matrix)))
    w = (columns[:, None] * signs(A.shape[0], 1)).astype(system.dtype)
    for _ in range(2):
        w -= solve_one(system, A @ w, Options(rtol=1e-13, restart=20, maxiter=80, least_gain=0.9)).X
        if not 0 < (size := column_norms(w, 1 / columns)[0]) < math.inf:
            return None
        w /= size
        if column_norms(A @ w, rows)[0] <= NULL:
            return w / column_norms(w)
    return None
