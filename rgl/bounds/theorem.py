"""The two inequalities of Theorem 3.1, with ε measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import svdvals

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import Operator, OperatorLike, as_operator
from ..lyapunov.dense import SylvesterOperator, right_hand_side
from ..sketches import Sketch, as_sketch
from . import polynomials
from .spectrum import Decomposition, SpectrumError, spectrum_of

MOST_ENTRIES = 2e8  # in the basis for the n² eigenvalues of a Lyapunov operator
SPREAD = 2e-14  # over which the copies of an eigenvalue are laid out: some hundred rounding errors


@dataclass(frozen=True, eq=False)
class ResidualBounds:
    """Arrays over k = 0 .. steps. In exact arithmetic ‖R_k‖_F / ‖R_0‖_F <= weighted <= minimax."""

    weighted: np.ndarray  # √Γ_k ‖Z‖ ‖β‖ / ‖R_0‖ times the least weighted norm of p
    minimax: np.ndarray  # √Γ_k κ(Z) min max |p(λ)|
    distortion: np.ndarray  # √Γ_k
    kappa: float  # κ(Z)


def residual_bounds(
    A: OperatorLike,
    R0: Matrix,
    steps: int,
    sketch: Sketch | OperatorLike | None = None,
    *,
    decomposition: Decomposition = None,
) -> ResidualBounds:
    """Theorem 3.1 for unrestarted RGl-GMRES with Θ = `sketch`, or Theorem 2.1 without one.

    `sketch` is the Θ of the solve, such as `Result.theta`. `decomposition` is a known
    pair (eigenvalues, eigenvectors) or a `Spectrum`. If it is not given it is computed,
    and a defective, untrustworthy or too large A raises `SpectrumError`.
    """
    R0, steps = _start("R0", R0), checks.whole_number("steps", steps)
    operator = as_operator("A", A, R0)
    spectrum = spectrum_of(operator, decomposition, R0)
    weights = (abs(spectrum.coefficients(R0)) ** 2).sum(axis=1)
    distortion = _distortion(operator, R0, steps, sketch)
    scale = spectrum.norm / np.linalg.norm(R0)
    return _bounds(spectrum.eigenvalues, weights, scale, spectrum.kappa, distortion)


def lyapunov_bounds(
    A: OperatorLike,
    B: Matrix,
    steps: int,
    sketch: Sketch | OperatorLike | None = None,
    *,
    decomposition: Decomposition = None,
) -> ResidualBounds:
    """`residual_bounds` for A X + X A^H + B B^H = 0 from X0 = 0, with the sketch Θ R.

    `decomposition` is that of A. The operator has eigenvalues λ_i + conj(λ_j) and
    eigenvectors conj(Z) ⊗ Z, in which B B^H has the coefficients (Z^-1 B)(Z^-1 B)^H.
    """
    B, steps = _start("B", B), checks.whole_number("steps", steps)
    if len(B) ** 2 * (steps + 1) > MOST_ENTRIES:
        raise SpectrumError(
            f"the Lyapunov operator is too large ({len(B)}² eigenvalues for {steps} steps): "
            "draw the bound for a smaller member of the family"
        )
    operator, R0 = as_operator("A", A, B), right_hand_side(B)
    spectrum = spectrum_of(operator, decomposition, B)
    nodes = np.add.outer(spectrum.eigenvalues, spectrum.eigenvalues.conj()).ravel()
    beta = spectrum.coefficients(B)
    weights = abs(beta @ beta.conj().T).ravel() ** 2
    distortion = _distortion(SylvesterOperator(operator, operator), R0, steps, sketch)
    scale = spectrum.norm**2 / np.linalg.norm(R0)
    return _bounds(nodes, weights, scale, spectrum.kappa**2, distortion)


def sketch_distortion(
    A: OperatorLike, R0: Matrix, steps: int, sketch: Sketch | OperatorLike | None
) -> np.ndarray:
    """√Γ_k for k = 0 .. steps: σ_max / σ_min of I ⊗ Θ on span(R0, A R0, ..., A^k R0).

    It is √((1 + ε) / (1 - ε)) for the best scaling of Θ, and infinite where Θ
    annihilates part of the space.
    """
    R0, steps = _start("R0", R0), checks.whole_number("steps", steps)
    return _distortion(as_operator("A", A, R0), R0, steps, sketch)


def _start(name: str, R0: Matrix) -> np.ndarray:
    """The bounds are relative, so R0 may be scaled to a safe size."""
    R0 = checks.block(name, R0)
    if not R0.any():
        raise ValueError(f"{name} must not be zero")
    return R0 / abs(R0).max()


def _distortion(
    A: Operator, R0: np.ndarray, steps: int, sketch: Sketch | OperatorLike | None
) -> np.ndarray:
    if sketch is None:
        return np.ones(steps + 1)
    theta, start = as_sketch(sketch, len(R0)), R0.astype(np.result_type(R0, A.dtype)).ravel()
    Q, _ = polynomials.orthonormal_krylov(lambda q: (A @ q.reshape(R0.shape)).ravel(), start, steps)
    T: Any = np.linalg.qr(np.array([(theta @ q.reshape(R0.shape)).ravel() for q in Q]).T, mode="r")
    ratios = np.full(len(Q), np.inf)
    for k in range(len(T)):
        sigma = svdvals(T[: k + 1, : k + 1])
        if sigma[-1] <= 1e-13 * sigma[0]:
            break
        ratios[k] = sigma[0] / sigma[-1]
    return np.pad(ratios, (0, steps + 1 - len(Q)), "edge")


def _bounds(
    nodes: np.ndarray, weights: np.ndarray, scale: float, kappa: float, distortion: np.ndarray
) -> ResidualBounds:
    steps, total = len(distortion) - 1, weights.sum()
    nodes = nodes / (abs(nodes).max() or 1)
    worst = polynomials.minimax(nodes, steps)
    least = polynomials.least_squares(*_spread(nodes, weights / total), steps)[0]
    worst = np.maximum(worst, least)  # it is so already, but for the spread

    def inflated(values: np.ndarray) -> np.ndarray:
        return np.where(np.isinf(distortion), 1.0, values) * distortion

    weighted = min(scale * np.sqrt(total), kappa) * least
    return ResidualBounds(inflated(weighted), inflated(kappa * worst), distortion, float(kappa))


def _spread(nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The copies of each eigenvalue spaced evenly over a tiny interval, with equal weights.

    Rounding makes GMRES remove a repeated outlier again and again, as if it were such a cluster.
    Merged, the copies would give a curve that only exact arithmetic can keep below. Left as they
    are, they would give one that depends on the processor. Spread, they give the same to about
    three digits. Several columns repeat every eigenvalue in the same way, which is not allowed for.
    """
    values, group, counts = np.unique(nodes, return_inverse=True, return_counts=True)
    centres = np.cumsum(counts) - (counts + 1) / 2
    offsets = (np.arange(len(nodes)) - np.repeat(centres, counts)) / np.repeat(counts, counts)
    shares = np.bincount(group, weights) / counts
    return np.repeat(values, counts) * (1 + SPREAD * offsets), np.repeat(shares, counts)
