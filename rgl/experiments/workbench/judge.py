"""One row of `compare`: call the method, and judge what it returns by the true residual."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.operators import Tally, copied
from ..._support.runtime import diagnostics
from ..._support.runtime.clock import Stopwatch
from ...plots.runs import Run
from ...result import AGREEMENT, NOISE, ConvergenceWarning, Result, Status, relative
from .labels import label
from .problems import FORMS, Problem
from .store import Fields, failure, outcome

OVER_THE_FIRST = (
    "It met rtol times its first residual, which is how rgl.textbook stops; "
    "compare asks for rtol times the norm of B."
)


@dataclass(frozen=True)
class Call:
    """A method with its options."""

    method: Callable[..., Any]
    options: Fields
    seed: int | None  # if it takes an `rng`
    takes_X0: bool
    needs_X0: bool
    facts: Fields  # the fields that its row starts with, `rtol` among them
    M: tuple[Any, Any] | None = None  # the label of a preconditioner, and how to build it

    def __call__(self, problem: Problem) -> Fields:
        """Compute the row. An exception is recorded in it, and does not stop other rows."""
        try:
            return self._judged(problem) | self.facts
        except Exception as error:
            return failure(error) | self.facts

    def _judged(self, problem: Problem) -> Fields:
        A, B = copied(problem.A), copied(problem.B)
        (method, options), notes = own((self.method, self.options)), []
        if self.M is not None:
            options["M"] = problem.preconditioner(*self.M)
        if self.seed is not None:
            options["rng"] = np.random.default_rng(self.seed)
        if problem.X0 is not None and self.takes_X0:
            options["X0"] = copied(problem.X0)
        elif problem.X0 is not None:
            notes.append("It was not given the problem's X0.")
        elif self.needs_X0:
            options["X0"] = problem.zero

        inside_M = getattr(options.get("M"), "spends", None) or Tally()
        before = inside_M.columns
        with diagnostics.collected() as warned, Stopwatch() as stopwatch:
            returned = method(A, B, **options)
            seconds = stopwatch.seconds
        row = self._row(problem, returned)
        if "products" in row and not isinstance(
            returned, Result
        ):  # a Result has those of M already
            row["products"] += inside_M.columns - before
        notes += row.get("notes", [])
        warnings = [str(x) for x in warned if not isinstance(x, ConvergenceWarning)]
        notes = [note for note in notes if not any(note in text for text in warnings)] + warnings
        return row | {"seconds": seconds, "notes": " ".join(notes), "warned": bool(warnings)}

    def _row(self, problem: Problem, returned: Any) -> Fields:
        """Build the row from the method's report, trusting it only as the true residual allows."""
        (X, told), rtol = _read(returned), self.facts["rtol"]
        norm, norm_B = problem.residual(X), problem.size
        has_start = self.takes_X0 and problem.X0 is not None
        first = problem.residual(problem.X0) if has_start else norm_B
        is_borne_out = isinstance(returned, Result) and _agree(returned, norm, norm_B)
        if isinstance(returned, Result) and not is_borne_out:
            problem.check_kind(X, returned.residual)
        if told.get("history") and not (is_borne_out and told["history_kind"] != "reported"):
            ends = {0: first, len(told["history"]) - 1: norm}
            told |= {"history_kind": "reported", "checkpoints": _pairs(ends)}

        residual, claim = relative(norm, norm_B), told.get("status")
        own_rtol = getattr(self.method, "keywords", {}).get("rtol", 0)  # as a partial fixes it
        is_honest = is_borne_out or residual <= own_rtol
        if claim == Status.CONVERGED.value and residual > rtol and is_honest:
            claim, told["notes"] = None, [*told["notes"], "It met its own, looser tolerance."]
        if rtol * norm_B < norm <= rtol * first:
            told["notes"] = [*told.get("notes", []), OVER_THE_FIRST]
        status = _status(residual, rtol, claim)
        judged = {"status": status, "outcome": outcome(status, residual, rtol)}
        return told | judged | {"relative_residual": _finite(residual)}


def _agree(told: Result, found: float, norm_B: float) -> bool:
    """Is the reported residual ours? A wrapper may return the Result of another system."""
    share = 0.5 if told.residual_is_estimate else AGREEMENT
    return math.isclose(told.residual, found, rel_tol=share, abs_tol=NOISE * norm_B)


def own(value: Any) -> Any:
    """Return a deep copy that one run may change. Functions and operators are shared."""
    if type(value) in (tuple, list):
        return type(value)(map(own, value))
    if type(value) is dict:
        return {name: own(item) for name, item in value.items()}
    if type(value) is partial:
        return partial(own(value.func), *own(value.args), **own(value.keywords))
    if callable(value) or hasattr(value, "shape"):
        return copied(value)
    with suppress(Exception):  # such as a lock or a communicator, which has to be shared
        return copy.deepcopy(value)
    return value


def _read(returned: Any) -> tuple[Any, Fields]:
    """Split what a method returned into X and its report on the run."""
    if isinstance(returned, Result):
        run = Run.of(returned)
        return returned.X, {
            "status": returned.status.value,
            "iterations": returned.iterations,
            "products": returned.products and returned.products - returned.recorded_products,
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
    if len(returned) == 2 and isinstance(returned[1], Mapping):
        return returned[0], _reported(dict(returned[1]))
    if len(returned) == 2 and np.ndim(returned[1]) == 1:
        return returned[0], _reported({"history": returned[1]})
    raise ValueError(f"a method must return {FORMS}, not this tuple of {len(returned)}")


def _reported(given: dict[Any, Any]) -> Fields:
    """Read a method's history and counts. Any other entry becomes a column of its own."""
    told: Fields = {}
    if (history := given.pop("history", None)) is not None:
        if np.ndim(history) != 1:
            raise ValueError("history must be a sequence of residual norms, one for each step")
        told = {"iterations": max(len(history) - 1, 0), "history": _numbers(history)}
    for name in "iterations", "products":
        if (count := given.pop(name, None)) is not None:
            told[name] = checks.whole_number(name, count)
    rest = {str(name): None if x is None else label(x) for name, x in given.items()}
    return told | ({"own": rest} if rest else {})


def _status(residual: float, rtol: float, told: str | None) -> str:
    """Decide the status from the true residual. The method's own only explains a failure."""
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
    """Replace a number that is not finite, which JSON cannot store."""
    return number if math.isfinite(number) else None
