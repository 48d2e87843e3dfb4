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
    """Theorem 3.1 for unrestarted RGl-GMRES with Θ = `sketch`, or Theorem 2.1 without one.

    `sketch` is the Θ of the solve, such as `Result.theta`. With `M`, the matrix is AM.
    `decomposition` is a known pair (eigenvalues, eigenvectors) or a `Spectrum`. Otherwise it is
    computed, and a defective, untrustworthy or too large matrix raises `SpectrumError`.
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
    """The paper's method with Θ = `sketch`, with its true residuals, and the bounds on that run.

    They hold in each cycle, with its first residual as R_0. So they show how tight the theorem is,
    and do not forecast the run. The arguments are those of `rgl_gmres` and `residual_bounds`.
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
    """`residual_bounds` for A X + X A^H + B B^H = 0 from X0 = 0. `decomposition` is that of A."""
    B, steps = _start("B", B), checks.whole_number("steps", steps)
    check_size(len(B) ** 2, steps, B.dtype)  # before B B^H is formed
    return residual_bounds(*lyapunov_system(A, B), steps, sketch, decomposition=decomposition)


def bounded_lyapunov_run(
    A: OperatorLike, B: Matrix, *, sketch: Theta, **options: Any
) -> tuple[Result, ResidualBounds]:
    """`bounded_run` for Algorithm 3, on dense blocks. `decomposition` is that of A."""
    return bounded_run(*lyapunov_system(A, B), sketch=sketch, **options)


def sketch_distortion(A: OperatorLike, R0: Matrix, steps: int, sketch: Theta) -> np.ndarray:
    """√Γ_k for k = 0 .. steps: σ_max / σ_min of I ⊗ Θ on span(R0, A R0, ..., A^k R0).

    It is √((1 + ε) / (1 - ε)) for the best scaling of Θ, and infinite where Θ
    annihilates part of the space.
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
