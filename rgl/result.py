"""What every solver returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from ._support.runtime.diagnostics import warn
from .sketches import Sketch

__all__ = ["AccuracyWarning", "ConvergenceWarning", "Result", "Status"]


class ConvergenceWarning(UserWarning):
    """A solve ended without meeting its tolerance."""


class AccuracyWarning(UserWarning):
    """The residual meets its tolerance, but X may be far from the solution."""


class Status(Enum):
    """Why a solve ended."""

    CONVERGED = "converged"
    MAXITER = "maxiter"
    STAGNATED = "stagnated"
    FALSE_CONVERGENCE = "false convergence"
    NOT_FINITE = "not finite"
    OUT_OF_MEMORY = "out of memory"


METHODS = {
    "gl": "Gl-GMRES",
    "rgl": "RGl-GMRES",
    "block": "block GMRES",
    "adi": "low-rank ADI",
    "schur": "dense, by the Schur form",
}
NEAR = 3.0  # a sketched test that stops within this factor of the tolerance has not been fooled
# Rounding may move a norm in `history` by this share of the true norm, plus this of the first.
AGREEMENT, NOISE = 1e-2, 1e-14


class Cause(Enum):
    """The reason behind a `Status`, with its message. Code tests the member, never the text."""

    NEAR_MISS = (
        "A near miss: the sketched residual met the tolerance, and the true one is within a "
        f'factor of {NEAR:g} of it. Use stop="true".'
    )
    NOT_LINEAR = (
        "The residual stopped falling because M is not linear, as an inner iteration is not. "
        "Pass flexible=True."
    )
    SKETCH_KEPT = (
        "The residual stopped falling, and repair=False kept the sketch. Use a larger sketch_size, "
        "or repair=True; if neither helps, raise restart."
    )
    ROUNDING = "The residual is down to the rounding error in A X. Raise the tolerance."
    LEAST_SQUARES = (
        "A is singular, to working precision, and B is not in its range. X approximates a "
        "least-squares solution."
    )
    SINGULAR = (
        "A is singular, to working precision, and no solution was found: B may not be in its "
        "range. X is not known to be a least-squares solution."
    )
    ONE_OF_MANY = "A is singular, to working precision, so X is one solution of many."
    MAY_BE_INFLATED = (
        "A is singular, to working precision, so X is one solution of many. The X of least norm "
        "was not found: this one may be inflated by a large part in the null space of A."
    )
    NO_LEAST_NORM = (
        "A is singular, to working precision, and no solution was found: B may not be in its "
        "range. The X of least norm was not found either: this one may be inflated by a large part "
        "in the null space of A."
    )
    UNCHECKED = (
        "There is no error estimate, since a solve for one random column did not converge. A may "
        "be singular or nearly so, and X far from the solution."
    )
    UNSTABLE = (
        "A must be stable, and is not: an eigenvalue of (A, E) lies in the right half-plane, or "
        "in discrete time outside the unit circle."
    )
    MARGINAL = (
        "A must be stable, but to working precision an eigenvalue of (A, E) lies on the imaginary "
        "axis, or in discrete time on the unit circle."
    )

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return getattr, (Cause, self.name)


OF_LEAST_NORM = (Cause.ONE_OF_MANY, Cause.LEAST_SQUARES)  # X is as good as a singular A allows


def message(status: Status, has_M: bool) -> str:
    """The cause of an ending, and the remedies that are left."""
    culprit, remedy = "A", " or use a preconditioner M"
    if has_M:
        culprit = "A or M"
        remedy = ", or try another M or none, since a poor or unstable M is a likely cause"
    return {
        Status.CONVERGED: "The true residual meets the tolerance.",
        Status.MAXITER: f"maxiter was reached. Raise it{remedy}.",
        Status.STAGNATED: f"The residual stopped falling. Raise restart{remedy}; if that does not "
        "help, A may be singular, or the tolerance below what rounding allows.",
        Status.FALSE_CONVERGENCE: "The sketched residual met the tolerance, but the true one does "
        'not. Use stop="true", or a larger sketch_size.',
        Status.NOT_FINITE: f"{culprit} produced NaN or Inf. X is the last finite iterate.",
        Status.OUT_OF_MEMORY: "The unrestarted basis filled the memory. Set restart below maxiter.",
    }[status]


def near_miss(status: Status, residual_over_tolerance: float) -> Cause | None:
    """Return `NEAR_MISS` for a false convergence whose true residual is nearly small enough."""
    is_near = status is Status.FALSE_CONVERGENCE and residual_over_tolerance <= NEAR
    return Cause.NEAR_MISS if is_near else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A solution, how good it is, and how it was found."""

    X: Any
    status: Status
    message: str  # cause and remedy
    iterations: int  # Arnoldi steps
    residual: float  # ‖B - AX‖_F, recomputed
    relative_residual: float  # over ‖B‖_F
    column_residuals: np.ndarray  # ‖b_j - A x_j‖
    history: np.ndarray  # the minimised norm after 0, 1, 2, ... steps
    true_history: np.ndarray | None  # ‖B - AX_k‖_F, if it was asked for
    seconds: float
    restart: int | None  # this and the rest: the settings in use at the end
    theta: Sketch | None = None
    preconditioner: str | None = None
    precision: str = "double"  # of the basis
    batch_size: int | None = None  # columns solved at once, if not all
    residual_is_estimate: bool = False
    notes: tuple[str, ...] = ()  # what the solver changed on the way, and why
    error_estimate: float | None = None  # of the largest ‖x_j - x_j*‖ / ‖x_j*‖
    products: int | None = None  # columns that A was applied to, set-up included
    algorithm: str | None = None  # if it is not global GMRES: "block", "adi" or "schur"
    checkpoints: dict[int, float] = field(default_factory=dict)  # step -> true residual norm
    sketch_changes: int = 0  # times that Θ was redrawn or set aside
    minimised: str = "reported"  # internal: what our solver takes its `history` for
    cause: Cause | None = None  # internal
    first_restart: int | None = None  # internal: the step at which the first cycle ended
    recorded_products: int = 0  # internal: those of the `products` that only `true_history` needed

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def method(self) -> str:
        return self.algorithm or ("gl" if self.theta is None else "rgl")

    @property
    def outcome(self) -> str:
        """The status in words, which tell a near miss from a false convergence."""
        return "near miss" if self.cause is Cause.NEAR_MISS else self.status.value

    @property
    def history_kind(self) -> str:
        """What `history` holds: the "exact" norms, "sketched" ones, or some other "estimate".

        It is exact only if every checkpoint bears that out. Another's Result is "reported".
        """
        if self.minimised != "exact":
            return self.minimised
        steps = [step for step in self.checkpoints if step < len(self.history)]
        true, noise = [self.checkpoints[k] for k in steps], NOISE * self.history[:1].sum()
        is_exact = np.allclose(self.history[steps], true, AGREEMENT, noise) and not self.batch_size
        return "exact" if is_exact else "estimate"

    @property
    def sketch(self) -> str | None:
        return None if self.theta is None else self.theta.kind

    @property
    def sketch_size(self) -> int | None:
        return None if self.theta is None else self.theta.shape[0]

    def __repr__(self) -> str:
        """Describe the solve. It leaves out `seconds`, so that two like runs print the same."""
        settings = [METHODS[self.method]]
        if self.method not in ("adi", "schur"):
            settings.append("unrestarted" if self.restart is None else f"restart {self.restart}")
        if self.theta is not None:
            settings.append(f"{self.sketch} sketch of size {self.sketch_size}")
        if self.preconditioner == "lu":
            settings.append("lu preconditioner (a complete factorisation does the work)")
        elif self.preconditioner:
            settings.append(f"{self.preconditioner} preconditioner")
        if self.precision != "double":
            settings.append(f"{self.precision}-precision basis")
        if self.batch_size:
            settings.append(f"batches of {self.batch_size} columns")
        residual = "estimated residual" if self.residual_is_estimate else "residual"
        lines = [
            f"{self.outcome} after {self.iterations} steps",
            f"{residual} {self.residual:.2e} (relative {self.relative_residual:.2e}), "
            f"X of shape {self.X.shape}",
            *([] if self.error_estimate is None else [f"error estimate {self.error_estimate:.1e}"]),
            ", ".join(settings),
            *self.notes,
            *([] if self.converged else [self.message]),
        ]
        return "Result: " + "\n  ".join(lines)


def relative(residual: float, norm: float) -> float:
    return residual / norm if norm else residual


def because(result: Result, cause: Cause | None) -> Result:
    """The result with that cause, as the message of a failure or a note on a success."""
    if cause is None:
        return result
    if result.converged:
        return replace(result, cause=cause, notes=(*result.notes, cause.value))
    return replace(result, cause=cause, message=cause.value)


def warning_level(rtol: float) -> float:
    """An error estimate above this is more than the user can have meant to allow."""
    return max(1e-3, 1000 * rtol)


def reported(result: Result, rtol: float = 0.0) -> Result:
    """The last step of every public solver. It warns, unless X has converged and can be trusted."""
    if not (result.residual_is_estimate and result.status is Status.NOT_FINITE):
        result = _ending_at_its_X(result)
    if not result.converged:
        text = (
            f"no convergence after {result.iterations} steps, at a relative residual of "
            f"{result.relative_residual:.1e}. {result.message}"
        )
        warn(ConvergenceWarning(text))
    elif result.cause is not None:
        warn(AccuracyWarning(f"the residual meets the tolerance. {result.cause.value}"))
    elif (result.error_estimate or 0) > warning_level(rtol):
        text = (
            "the residual meets the tolerance, but X may have a relative error of "
            f"{result.error_estimate:.0e}: A is ill-conditioned, or the tolerance too loose for it"
        )
        warn(AccuracyWarning(text))
    return result


def _ending_at_its_X(result: Result) -> Result:
    """Make the last true residual that of the returned X, which may be from an earlier step."""
    true = result.true_history
    return replace(
        result,
        checkpoints=result.checkpoints | {result.iterations: result.residual},
        true_history=true
        if true is None or result.batch_size
        else np.r_[true[:-1], result.residual],
    )
