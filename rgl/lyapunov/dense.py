"""Algorithm 3: global GMRES on full matrices X, with no Kronecker product."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from typing import Any, Unpack

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import Operator, OperatorLike, as_operator
from .._support.runtime import memory
from ..gmres.options import Options, SharedKeywords
from ..gmres.solvers import run_gmres
from ..result import Result, Status, reported
from ..sketches import DEFAULT_KIND
from .operator import MatrixOperator, transposed

OTHER_SOLVERS = (
    " GMRES does not suit every matrix equation. For a Lyapunov equation with a stable A use "
    "rgl.solve_lyapunov_low_rank; otherwise, for n up to a few thousand, "
    "scipy.linalg.solve_continuous_lyapunov or solve_sylvester."
)
SINGULAR = (
    "A likely cause of a stall is a singular equation, as AX + XB = C is when A and -B share an "
    "eigenvalue."
)
ENDINGS = {
    Status.MAXITER: f"maxiter was reached. Raise restart and maxiter. {SINGULAR}",
    Status.STAGNATED: f"The residual stopped falling. {SINGULAR} If it is not, raise restart.",
}
SMALL = 2500  # unknowns for which an unrestarted basis, which cannot stall, takes only 50 MB
USE_FACTORED = "solve_lyapunov_factored stores no n x n matrix"


class Keywords(SharedKeywords, total=False):
    """As in `rgl_gmres`. With method="gl", those for the sketch have no effect."""

    stop: str
    repair: bool


def lyapunov_system(A: OperatorLike, B: Matrix) -> tuple[Operator, np.ndarray]:
    """The Lyapunov operator, and -B B^H once it is known to fit in memory and in floating point."""
    B = checks.block("B", B)
    operator, n = as_operator("A", A, B), len(B)
    memory.require(7 * n * n * B.itemsize, f"a dense solve of order {n}", USE_FACTORED)
    check_scale(B)
    return MatrixOperator.lyapunov(operator), -(B @ B.conj().T)


def check_scale(B: np.ndarray) -> None:
    if B.any() and not 1e-145 < abs(B).max() < 1e145:
        raise ValueError("B B^H would overflow or underflow: scale B")


def solve_lyapunov(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None = None,
    *,
    method: str = "rgl",
    **options: Unpack[Keywords],
) -> Result:
    """Solve A X + X A^H + B B^H = 0 by Algorithm 3, until ‖R‖_F <= max(rtol ‖B B^H‖_F, atol).

    Each step stores an n x n matrix. For a large n, see `solve_lyapunov_factored`.

    Parameters
    ----------
    A, B
        A matrix or operator of order n, and an n x s array.
    method
        "rgl" for sketched inner products, or "gl" for exact ones.
    X0, options
        As for `rgl_gmres`.

    Returns
    -------
    Result
        Its X is a dense n x n array.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> X = rgl.solve_lyapunov(A, B, rng=0).X
    >>> np.allclose(A @ X + X @ A.T, -B @ B.T, atol=1e-7)
    True
    """
    lyapunov, C = lyapunov_system(A, B)
    if X0 is not None and np.shape(X0) != C.shape:
        raise ValueError(f"X0 has shape {np.shape(X0)}, but X has shape {C.shape}")
    try:
        return reported(_solve(lyapunov, C, X0, method, options))
    except MemoryError as error:
        raise MemoryError(f"{error}; {USE_FACTORED}") from None


def solve_sylvester(
    A: OperatorLike,
    B: Matrix | LinearOperator,
    C: Matrix,
    X0: Matrix | None = None,
    *,
    method: str = "rgl",
    **options: Unpack[Keywords],
) -> Result:
    """Solve A X + X B = C, until ‖C - A X - X B‖_F <= max(rtol ‖C‖_F, atol).

    Parameters
    ----------
    A, B, C
        Matrices or operators of orders n and m, and an n x m array.
    method
        "rgl" for sketched inner products, or "gl" for exact ones.
    X0, options
        As for `rgl_gmres`.

    Returns
    -------
    Result
        Its X is a dense n x m array.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(6), rgl.problems.lyapunov_operator(4)
    >>> X = rgl.solve_sylvester(A, B, np.ones((36, 16)), rng=0).X
    >>> np.allclose(A @ X + X @ B, 1)
    True
    """
    block = checks.block("C", C)
    left, right = as_operator("A", A, block, of="C"), as_operator("B", B, block.T, of="C")
    transposed("B", right)  # so that a refusal names B, and not a term
    return reported(_solve(MatrixOperator([(left, None), (None, right)]), C, X0, method, options))


def _solve(
    operator: Operator, C: Matrix, X0: Matrix | None, method: str, keywords: Keywords
) -> Result:
    if unknown := keywords.keys() - Keywords.__annotations__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    rest: dict[str, Any] = {"sketch": DEFAULT_KIND, **keywords}
    options = Options(**{f.name: rest.pop(f.name) for f in fields(Options) if f.name in rest})
    if checks.one_of("method", method, ("rgl", "gl")) == "gl":
        options = replace(options.checked(), sketch=None, stop="true", repair=True)
    unknowns = math.prod(np.shape(C))
    if "restart" not in keywords and options.may_replace_sketch and unknowns <= SMALL:
        rest["then"] = replace(options, restart=max(unknowns, 1), sketch=None)
        options = replace(options, least_gain=0.5)
    result = run_gmres(operator, C, X0, options, **rest)
    if result.status in ENDINGS and result.cause is None:
        return replace(result, message=ENDINGS[result.status] + OTHER_SOLVERS)
    return result
