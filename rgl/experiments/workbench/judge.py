"""One row of `compare`: call the method, and judge what it returns by the true residual."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.operators import copied
from ..._support.runtime import diagnostics
from ..._support.runtime.clock import Stopwatch
from ..._support.team import Team
from ...gmres.system import System
from ...plots.runs import Run
from ...result import AGREEMENT, NOISE, ConvergenceWarning, Result, Status, relative
from .store import Fields, outcome

FORMS = "a Result, X, (X, history) or (x, info)"


@dataclass(frozen=True)
class Problem:
    """A, B and X0 as the user made them, and as they were checked."""

    A: Any
    B: Any
    X0: Any
    system: System

    @classmethod
    def checked(cls, given: Any) -> "Problem":
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise ValueError(f"a problem must be (A, B) or (A, B, X0), not {type(given).__name__}")
        A, B, X0 = (*given, None)[:3]
        return cls(A, B, X0, System.checked(A, B, X0))

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.checked, ((self.A, self.B, self.X0),)


@dataclass(frozen=True)
class Call:
    """A method with its options."""

    method: Callable[..., Any]
    options: Fields
    seed: int | None  # if it takes an `rng`
    takes_X0: bool
    needs_X0: bool
    facts: Fields  # that its row is to have, with `rtol`

    def __call__(self, problem: Problem) -> Fields:
        """An exception ends this row alone."""
        try:
            return self._judged(problem) | self.facts
        except Exception as error:
            return failure(error) | self.facts

    def _judged(self, problem: Problem) -> Fields:
        A, B = copied(problem.A), copied(problem.B)
        options, notes = {name: copied(value) for name, value in self.options.items()}, []
        if self.seed is not None:
            options["rng"] = np.random.default_rng(self.seed)
        if problem.X0 is not None and self.takes_X0:
            options["X0"] = copied(problem.X0)
        elif problem.X0 is not None:
            notes.append("It was not given the problem's X0.")
        elif self.needs_X0:
            options["X0"] = np.zeros(problem.system.shape, problem.system.dtype)

        with diagnostics.collected() as warned, Stopwatch() as stopwatch:
            returned = self.method(A, B, **options)
            seconds = stopwatch.seconds
        row = self._row(problem, returned)
        notes += row.get("notes", [])
        warnings = [str(x) for x in warned if not isinstance(x, ConvergenceWarning)]
        notes = [note for note in notes if not any(note in text for text in warnings)] + warnings
        return row | {"seconds": seconds, "notes": " ".join(notes), "warned": bool(warnings)}

    def _row(self, problem: Problem, returned: Any) -> Fields:
        """What the method tells, as far as the true residual bears it out."""
        (X, told), system, rtol = _read(returned), problem.system, self.facts["rtol"]
        norm, norm_B = _residual_norm(system, X), Team().norm(system.B)
        is_borne_out = isinstance(returned, Result) and _agree(returned.residual, norm, norm_B)
        if told.get("history") and not (is_borne_out and told["history_kind"] != "reported"):
            has_start = self.takes_X0 and problem.X0 is not None
            first = _residual_norm(system, problem.X0) if has_start else norm_B
            ends = {0: first, len(told["history"]) - 1: norm}
            told |= {"history_kind": "reported", "checkpoints": _pairs(ends)}

        residual, claim = relative(norm, norm_B), told.get("status")
        own_rtol = getattr(self.method, "keywords", {}).get("rtol", 0)  # as a partial fixes it
        is_honest = is_borne_out or residual <= own_rtol
        if claim == Status.CONVERGED.value and residual > rtol and is_honest:
            claim, told["notes"] = None, [*told["notes"], "It met its own, looser tolerance."]
        status = _status(residual, rtol, claim)
        judged = {"status": status, "outcome": outcome(status, residual, rtol)}
        return told | judged | {"relative_residual": _finite(residual)}


def _agree(told: float, found: float, norm_B: float) -> bool:
    """A wrapper may return the Result of another system than the one that it was given."""
    return math.isclose(told, found, rel_tol=AGREEMENT, abs_tol=NOISE * norm_B)


def failure(error: Exception) -> Fields:
    return {"status": "error", "outcome": "error", "notes": f"{type(error).__name__}: {error}"}


def _read(returned: Any) -> tuple[Any, Fields]:
    """X, and what the method tells of its run."""
    if isinstance(returned, Result):
        run = Run.of(returned)
        return returned.X, {
            "status": returned.status.value,
            "iterations": returned.iterations,
            "products": returned.products,
            "history": _numbers(run.history),
            "history_kind": run.kind,
            "checkpoints": _pairs(run.checkpoints),
            "sketch_changes": run.sketch_changes,
            "final_sketch_size": run.final_size,
            "notes": list(returned.notes),
        }
    if not isinstance(returned, tuple):
        return returned, {}
    if len(returned) == 2 and isinstance(info := returned[1], Integral):
        status = Status.CONVERGED.value if info == 0 else None
        return returned[0], {"status": status, "notes": [f"info = {info}."] * bool(info)}
    if len(returned) == 2 and np.ndim(history := returned[1]) == 1:
        return returned[0], {"iterations": max(len(history) - 1, 0), "history": _numbers(history)}
    raise ValueError(f"a method must return {FORMS}, not this tuple of {len(returned)}")


def _residual_norm(system: System, X: Any) -> float:
    X = np.asarray(X.toarray() if sp.issparse(X) else X)
    if X.dtype.kind not in "biufc":
        raise ValueError(f"a method must return {FORMS}")
    if (X[:, None] if X.ndim == 1 else X).shape != system.B.shape:
        raise ValueError(f"X has shape {X.shape}, but B has shape {system.shape}")
    if not np.isfinite(X).all():
        return math.nan
    with np.errstate(all="ignore"):
        R = system.B - system.A @ X.reshape(system.B.shape)
        return Team().norm(R)


def _status(residual: float, rtol: float, told: str | None) -> str:
    """The method's own word counts only for why it failed."""
    if residual <= rtol:
        return Status.CONVERGED.value
    if not math.isfinite(residual):
        return Status.NOT_FINITE.value
    if told == Status.CONVERGED.value:
        return Status.FALSE_CONVERGENCE.value
    return told or "not converged"


def _numbers(history: Any) -> list[float | None] | None:
    return [_finite(x) for x in np.abs(np.asarray(history)).astype(float).tolist()] or None


def _pairs(checkpoints: dict[int, float]) -> list[tuple[int, float]]:
    return [(step, norm) for step, norm in checkpoints.items() if math.isfinite(norm)]


def _finite(number: float) -> float | None:
    """JSON has no NaN."""
    return number if math.isfinite(number) else None
