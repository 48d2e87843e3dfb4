"""What Proposition 3.3 and Theorem 3.1 take from one cycle, with ε measured."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.linalg import get_lapack_funcs, solve_triangular, svdvals

from .._support.kernels import gram, serial_blas
from .._support.operators import Operator
from ..arnoldi.basis import GlobalBasis
from ..arnoldi.least_squares import LeastSquares
from ..arnoldi.sketched import SketchedBasis
from ..sketches import Sketch
from .polynomials import least_residuals, orthonormal_krylov, weighted_minima
from .spectrum import Spectrum

# A larger distortion is lost in rounding, and is called infinite. A Gram matrix squares it.
MEASURABLE, MEASURABLE_BY_GRAM = 1e13, 1e6
BACKWARD_ERROR = 8 * np.finfo(float).eps  # of the Arnoldi relation, beside the norm of A


class Cycle(NamedTuple):
    """Arrays over its steps, from 0. The residuals are over its first."""

    optimal: np.ndarray  # the residual of Gl-GMRES
    distortion: np.ndarray  # √Γ
    weighted: np.ndarray | None  # the weighted bound of Theorem 2.1
    rounding: np.ndarray  # what rounding errors may add to the residual of a computed run


def from_start(
    A: Operator, R0: np.ndarray, steps: int, theta: Sketch | None, spectrum: Spectrum | None
) -> Cycle:
    """From an orthonormal basis, and the singular values of its sketch."""
    start = R0.astype(np.result_type(R0, A.dtype)).ravel()
    Q, columns = orthonormal_krylov(lambda q: (A @ q.reshape(R0.shape)).ravel(), start, steps)
    distortion = np.ones(1)
    if theta is not None:
        S = np.array([(theta @ q.reshape(R0.shape)).ravel() for q in Q]).T
        distortion = _conditions(np.asarray(np.linalg.qr(S, mode="r")), len(Q), MEASURABLE)
    distortion = np.pad(distortion, (0, steps + 1 - len(distortion)), "edge")
    return _cycle(least_residuals(columns, steps), distortion, np.zeros(steps + 1), spectrum, R0)


def from_basis(basis: GlobalBasis, spectrum: Spectrum | None) -> Cycle:
    """From a solver's own basis Q, whose sketches are orthonormal. That takes no product with A.

    Let Q^H Q = T^H T. Then Q T^-1 is orthonormal, its sketch has the condition number of T, and
    its Hessenberg matrix is T H T^-1.
    """
    columns = [h for h in basis.columns if np.isfinite(h).all()]
    steps = len(columns)
    R0, rounding = basis.Q[0], _rounding(columns)
    if not isinstance(basis, SketchedBasis):
        return _cycle(least_residuals(columns, steps), np.ones(steps + 1), rounding, spectrum, R0)
    basis.finish()
    G = gram(basis.Q[: steps + 1])
    with serial_blas():
        T, failed_at = get_lapack_funcs("potrf", (G,))(G)
    has_sketch = min(1 + sum(h[-1] != 0 for h in columns), basis.dimension)
    k = min(has_sketch, max(failed_at - 1, 1) if failed_at else len(T))  # blocks that can be used
    T, H = T[:k, :k], np.zeros((k, k - 1), G.dtype)
    for j, h in enumerate(columns[: k - 1]):
        H[: j + 2, j] = h
    with serial_blas():
        H = solve_triangular(T[:-1, :-1], (T @ H).T, "T", check_finite=False).T
    optimal = least_residuals([H[: j + 2, j] for j in range(k - 1)], steps)
    distortion = _conditions(T, steps + 1, MEASURABLE_BY_GRAM)
    return _cycle(optimal, distortion, rounding, spectrum, R0)


@serial_blas()
def _rounding(columns: list[np.ndarray]) -> np.ndarray:
    """Estimate ε ‖A‖ ‖X_k - X_0‖ / ‖R_0‖, by which a computed residual differs from the method's.

    It is ε ‖H‖ ‖y_k‖. With H's triangular factor R, the y_k are the partial sums of R^-1 g.
    """
    projected = LeastSquares(1.0)
    for h in columns:
        projected.append(h)
    k = len(projected.columns)
    R = np.zeros((k, k), columns[0].dtype if columns else float)
    for j, column in enumerate(projected.columns):
        R[: j + 1, j] = column
    R /= abs(R).max(initial=0) or 1
    y = np.cumsum(solve_triangular(R, np.diag(projected.g[:k]), check_finite=False), axis=1)
    return BACKWARD_ERROR * np.pad(np.r_[1, 1 + norm(y, axis=0)], (0, len(columns) - k), "edge")


@serial_blas()
def _conditions(T: np.ndarray, count: int, limit: float) -> np.ndarray:
    """The condition numbers of the first `count` leading parts of a triangular matrix."""
    conditions = np.full(count, np.inf)
    for k in range(len(T)):
        sigma = svdvals(T[: k + 1, : k + 1])
        if sigma[0] >= limit * sigma[-1]:
            break
        conditions[k] = sigma[0] / sigma[-1]
    return conditions


def _cycle(
    optimal: np.ndarray,
    distortion: np.ndarray,
    rounding: np.ndarray,
    spectrum: Spectrum | None,
    R0: np.ndarray,
) -> Cycle:
    """Add what the eigenvectors say of a cycle that starts from R0."""
    if spectrum is None:
        return Cycle(optimal, distortion, None, rounding)
    with serial_blas():
        weights = abs(spectrum.coefficients(R0 / norm(R0))) ** 2
    factor = min(spectrum.norm * np.sqrt(weights.sum()), spectrum.kappa)
    steps = len(optimal) - 1
    minima = weighted_minima(spectrum.eigenvalues, weights / weights.sum(), steps, spectrum.error)
    # No residual is below its part in the null space, which is at least ‖β_null‖ / ‖Z^-1‖.
    null = np.sqrt(weights[spectrum.eigenvalues == 0].sum()) * spectrum.norm / spectrum.kappa
    return Cycle(np.maximum(optimal, null), distortion, factor * minima, rounding)
