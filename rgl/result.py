"""What every solver returns."""

import warnings
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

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
NEAR_MISS = (
    "A near miss: the sketched residual met the tolerance, and the true one is within a factor of "
    f'{NEAR:g} of it. Use stop="true".'
)


def message(status: Status, has_M: bool, excess: float = np.inf) -> str:
    """The cause of an ending, and the remedies that are left. `excess` is over the tolerance."""
    remedy = "" if has_M else " or use a preconditioner M"
    return {
        Status.CONVERGED: "The true residual meets the tolerance.",
        Status.MAXITER: f"maxiter was reached. Raise it{remedy}.",
        Status.STAGNATED: f"The residual stopped falling. Raise restart{remedy}; if that does not "
        "help, A may be singular, or the tolerance below what rounding allows.",
        Status.FALSE_CONVERGENCE: NEAR_MISS
        if excess <= NEAR
        else "The sketched residual met the tolerance, but the true one does not. "
        'Use stop="true", or a larger sketch_size.',
        Status.NOT_FINITE: f"A{' or M' * has_M} produced NaN or Inf. X is the last finite iterate.",
        Status.OUT_OF_MEMORY: "The unrestarted basis filled the memory. Set restart below maxiter.",
    }[status]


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

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def method(self) -> str:
        return self.algorithm or ("gl" if self.theta is None else "rgl")

    @property
    def outcome(self) -> str:
        """The status in words, which tell a near miss from a false convergence."""
        return "near miss" if self.message == NEAR_MISS else self.status.value

    @property
    def sketch(self) -> str | None:
        return None if self.theta is None else self.theta.kind

    @property
    def sketch_size(self) -> int | None:
        return None if self.theta is None else self.theta.shape[0]

    def __repr__(self) -> str:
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
        lines = [
            f"{self.outcome} after {self.iterations} steps in {self.seconds:.3g} s",
            f"{'estimated ' * self.residual_is_estimate}residual {self.residual:.2e}"
            f" (relative {self.relative_residual:.2e}), X of shape {self.X.shape}",
            *([] if self.error_estimate is None else [f"error estimate {self.error_estimate:.1e}"]),
            ", ".join(settings),
            *self.notes,
            *([] if self.converged else [self.message]),
        ]
        return "Result: " + "\n  ".join(lines)


def relative(residual: float, norm: float) -> float:
    return residual / norm if norm else residual


def reported(result: Result, rtol: float = 0.0) -> Result:
    """Warn, at the caller of a public solver, unless it converged to an X that can be trusted."""
    if not result.converged:
        text = (
            f"no convergence after {result.iterations} steps, at a relative residual of "
            f"{result.relative_residual:.1e}. {result.message}"
        )
        warnings.warn(text, ConvergenceWarning, stacklevel=3)
    elif (result.error_estimate or 0) > max(1e-3, 1000 * rtol):
        text = (
            "the residual meets the tolerance, but X may have a relative error of "
            f"{result.error_estimate:.0e}: A is ill-conditioned, or the tolerance too loose for it"
        )
        warnings.warn(text, AccuracyWarning, stacklevel=3)
    return result
