"""Proposition 3.3 and the two inequalities of Theorem 3.1, for one cycle or along a run."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import Operator, OperatorLike, Product, as_operator
from ..gmres.options import Options
from ..gmres.preconditioning import PreconditionerLike, as_preconditioner
from ..gmres.solvers import run_gmres
from ..gmres.system import System
from ..lyapunov.dense import lyapunov_system
from ..result import Result, reported
from ..sketches import Sketch, as_sketch
from .cycles import Cycle, from_basis, from_start
from .polynomials import minimax
from .spectrum import Decomposition, Spectrum, SpectrumError, check_size, spectrum_of

Theta = Sketch | OperatorLike | None


@dataclass(frozen=True, eq=False)
class ResidualBounds:
    """Arrays over k = 0 .. steps, which bound ‖R_k‖_F / ‖R_0‖_F.

    In exact arithmetic quasi_optimal <= weighted <= minimax. Along a run with no eigenvectors,
    the last two and `kappa` are None, and `why_missing` gives the cause.
    """

    weighted: Any  # √Γ_k ‖Z‖ ‖β‖ / ‖R_0‖ times the least weighted norm of p
    minimax: Any  # √Γ_k κ(Z) min max |p(λ)|
    distortion: np.ndarray  # √Γ_k
    kappa: Any  # κ(Z)
    quasi_optimal: Any = None  # √Γ_k times the residual of Gl-GMRES: Proposition 3.3
    why_missing: str = ""
    preconditioner: str | None = None
    run: Result | None = field(default=None, repr=False)  # that they follow, cycle by cycle


def residual_bounds(
    A: OperatorLike,
    R0: Matrix,
    steps: int,
    sketch: Theta = None,
    *,
    decomposition: Decomposition = None,
    M: PreconditionerLike = None,
) -> ResidualBounds:
    """Compute Theorem 3.1's bounds for an unrestarted run, or Theorem 2.1's if there is no Θ.

    Parameters
    ----------
    A, R0, steps
        The matrix, the first residual, and the last step to be bounded.
    sketch
        The Θ of the solve, such as `Result.theta`.
    decomposition
        A known pair (eigenvalues, eigenvectors), or a `Spectrum`. Otherwise it is computed, and a
        matrix that is defective, too ill-conditioned or too large raises `SpectrumError`.
    M
        A preconditioner. The bounds are then those for AM.

    Returns
    -------
    ResidualBounds
        Bounds on ‖R_k‖_F / ‖R_0‖_F, for k = 0 .. steps.

    Examples
    --------
    >>> bounds = rgl.bounds.residual_bounds(np.diag([1.0, 3.0]), np.ones(2), 1)
    >>> print(bounds.minimax.round(2))
    [1.  0.5]
    """
    R0, steps = _start("R0", R0), checks.whole_number("steps", steps)
    operator, M = _preconditioned(as_operator("A", A, R0), M, R0)
    spectrum = spectrum_of(operator, decomposition, R0, steps)
    cycle = from_start(operator, R0, steps, _theta(sketch, R0), spectrum)
    return _joined([cycle], np.ones(1), spectrum, M)


def bounded_run(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None = None,
    *,
    sketch: Theta,
    restart: int = 30,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: PreconditionerLike = None,
    decomposition: Decomposition = None,
) -> tuple[Result, ResidualBounds]:
    """Run the paper's method with a given Θ, and compute the bounds along that very run.

    Each cycle is bounded with its own first residual as R_0. So the bounds show how tight the
    theorem is, but could not have been computed before the run.

    Parameters
    ----------
    sketch
        Θ, or None for Gl-GMRES.
    A, B, X0, restart, rtol, atol, maxiter, M
        As for `rgl_gmres`.
    decomposition
        As for `residual_bounds`. If none can be computed, only Proposition 3.3 is given.

    Returns
    -------
    Result, ResidualBounds
        The run, with its `true_history`, and the bounds on it.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> theta = rgl.make_sketch("gaussian", 40, 100, rng=0)
    >>> run, bounds = rgl.bounds.bounded_run(A, B, sketch=theta, rtol=1e-4)
    >>> all(run.true_history / run.true_history[0] <= 1.001 * bounds.weighted)
    True
    """
    system = System.checked(A, B, X0)
    theta = _theta(sketch, system.B)
    limits: dict[str, Any] = {"rtol": rtol, "atol": atol, "restart": restart, "maxiter": maxiter}
    options = Options(sketch=theta, repair=theta is None, **limits).checked()
    operator, M = _preconditioned(system.A, M, system.B)
    spectrum, why_missing = None, ""
    longest_cycle = min(options.restart, options.step_limit(len(system.B)), system.B.size)
    try:
        spectrum = spectrum_of(operator, decomposition, system.B, longest_cycle)
    except SpectrumError as error:
        if decomposition is not None:
            raise
        why_missing = str(error).partition(": ")[0]  # without the remedy

    cycles: list[Cycle] = []

    def measure(basis: Any) -> None:
        cycles.append(from_basis(basis, spectrum))

    run = run_gmres(A, B, X0, options, M, record_true_residuals=True, after_cycle=measure)
    run, one = reported(run), np.ones(1)
    found = _joined(cycles or [Cycle(one, one, one, 0 * one)], run.true_history, spectrum, M)
    return run, replace(found, why_missing=why_missing, run=run)


def lyapunov_bounds(
    A: OperatorLike,
    B: Matrix,
    steps: int,
    sketch: Theta = None,
    *,
    decomposition: Decomposition = None,
) -> ResidualBounds:
    """Compute the bounds for A X + X A^H + B B^H = 0, unrestarted from X0 = 0.

    Parameters
    ----------
    A, B
        As for `solve_lyapunov`.
    steps, sketch, decomposition
        As for `residual_bounds`. The decomposition is that of A.

    Returns
    -------
    ResidualBounds

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(4), np.ones((16, 1))
    >>> rgl.bounds.lyapunov_bounds(A, B, 5).weighted.shape
    (6,)
    """
    B, steps = _start("B", B), checks.whole_number("steps", steps)
    check_size(len(B) ** 2, steps, B.dtype)  # before B B^H is formed
    return residual_bounds(*lyapunov_system(A, B), steps, sketch, decomposition=decomposition)


def bounded_lyapunov_run(
    A: OperatorLike, B: Matrix, *, sketch: Theta, **options: Any
) -> tuple[Result, ResidualBounds]:
    """Run Algorithm 3 on dense blocks with a given Θ, and compute the bounds along that run.

    Parameters
    ----------
    A, B
        As for `solve_lyapunov`.
    sketch, options
        As for `bounded_run`. The decomposition is that of A.

    Returns
    -------
    Result, ResidualBounds

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(4), np.ones((16, 1))
    >>> run, bounds = rgl.bounds.bounded_lyapunov_run(A, B, sketch=None, rtol=1e-4)
    >>> len(bounds.weighted) == run.iterations + 1
    True
    """
    return bounded_run(*lyapunov_system(A, B), sketch=sketch, **options)


def sketch_distortion(A: OperatorLike, R0: Matrix, steps: int, sketch: Theta) -> np.ndarray:
    """Measure √Γ_k: σ_max / σ_min of I ⊗ Θ on span(R0, A R0, ..., A^k R0).

    This is the paper's √((1 + ε) / (1 - ε)), for the best scaling of Θ.

    Parameters
    ----------
    A, R0, steps, sketch
        As for `rgl_arnoldi`.

    Returns
    -------
    ndarray
        √Γ_k for k = 0 .. steps. It is infinite once Θ sends some block of the space to zero.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> tiny = rgl.make_sketch("gaussian", 2, 100, rng=0)  # l s = 4
    >>> print(np.isinf(rgl.bounds.sketch_distortion(A, B, 6, tiny)).argmax())
    4
    """
    R0, steps = _start("R0", R0), checks.whole_number("steps", steps)
    return from_start(as_operator("A", A, R0), R0, steps, _theta(sketch, R0), None).distortion


def _start(name: str, R0: Matrix) -> np.ndarray:
    """The bounds are relative, so R0 may be scaled to a safe size."""
    R0 = checks.block(name, R0)
    if not R0.any():
        raise ValueError(f"{name} must not be zero")
    return R0 / abs(R0).max()


def _theta(sketch: Theta, like: np.ndarray) -> Sketch | None:
    return None if sketch is None else as_sketch(sketch, len(like))


def _preconditioned(A: Operator, M: Any, like: np.ndarray) -> tuple[Operator, Operator | None]:
    """AM, and M."""
    M = as_preconditioner(M, A, like)
    return A if M is None else Product(A, M), M


def _joined(
    cycles: list[Cycle], residuals: Any, spectrum: Spectrum | None, M: Operator | None
) -> ResidualBounds:
    """The bounds of each cycle, from the true residual that it began with."""
    lengths = [len(cycle.optimal) - 1 for cycle in cycles]
    firsts = residuals[np.cumsum([0, *lengths[:-1]])] / residuals[0] if residuals[0] else [1.0]

    def end_to_end(curves: list[Any]) -> np.ndarray:
        return np.concatenate([curves[0][:1], *(curve[1:] for curve in curves)])

    def scaled(curves: list[Any]) -> list[np.ndarray]:
        return [first * curve for first, curve in zip(firsts, curves, strict=True)]

    def bound(curves: list[Any]) -> np.ndarray:
        values = np.hypot(end_to_end(scaled(curves)), rounding)
        return np.where(np.isinf(distortion), 1.0, values) * distortion

    distortion = end_to_end([cycle.distortion for cycle in cycles])
    errors = scaled([cycle.rounding for cycle in cycles])
    earlier = np.cumsum([0, *(error[-1] for error in errors[:-1])])  # X keeps each cycle's error
    rounding = end_to_end([before + error for before, error in zip(earlier, errors, strict=True)])
    quasi_optimal = bound([cycle.optimal for cycle in cycles])
    name = M.name if M else None
    found = ResidualBounds(None, None, distortion, None, quasi_optimal, preconditioner=name)
    if spectrum is None:
        return found
    weighted = bound([cycle.weighted for cycle in cycles])
    worst = spectrum.kappa * minimax(spectrum.eigenvalues, max(lengths))  # alike in every cycle
    # It is above the weighted bound already, but for the copies that rounding parts.
    worst = np.maximum(bound([worst[: length + 1] for length in lengths]), weighted)
    return replace(found, weighted=weighted, minimax=worst, kappa=float(spectrum.kappa))
