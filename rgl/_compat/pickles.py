"""Pickles from the releases up to 51cdf30, which have no version."""

from typing import Any

import numpy as np
import scipy.linalg

from .fields import sketch_changes

# These releases pickled a cause as its sentence. The first phrase that the sentence has tells it.
CAUSES = {
    "A near miss": "NEAR_MISS",
    "M is not linear": "NOT_LINEAR",
    "the rounding error in A X": "ROUNDING",
    "approximates a least-squares": "LEAST_SQUARES",
    "not known to be a least-squares": "SINGULAR",
    "was not found either": "NO_LEAST_NORM",
    "was not found": "MAY_BE_INFLATED",
    "one solution of many": "ONE_OF_MANY",
    "no error estimate": "UNCHECKED",
    "must be stable, and is not": "UNSTABLE",
    "must be stable, but": "MARGINAL",
}
# And a strategy as its words.
STRATEGIES = {
    "no preconditioner": "NONE",
    "block GMRES": "BLOCK",
    "the preconditioner that was given": "GIVEN",
    "the preconditioner of the earlier matrix": "KEPT",
    "the jacobi preconditioner": "JACOBI",
    "the amg preconditioner": "MULTIGRID",
    "the ilu preconditioner": "ILU",
    "the most complete ilu preconditioner that fits": "FULLEST_ILU",
    "the polynomial preconditioner": "POLYNOMIAL",
    "the multifrontal factorisation in single precision": "SINGLE_FRONTS",
    "the multifrontal factorisation in double precision": "DOUBLE_FRONTS",
    "SuperLU's factorisation": "SUPERLU",
    "SuperLU's factorisation with partial pivoting": "PIVOTED",
    "LAPACK's factorisation": "DENSE_LU",
}


def cause_named_by(sentence: str) -> str:
    """Its name, or "" if the sentence is that of none."""
    return next((name for phrase, name in CAUSES.items() if phrase in sentence), "")


def result_state(old: dict[str, Any], near_miss: object) -> dict[str, Any]:
    """With the fields that it lacks, as far as the others show them."""
    changes = sketch_changes(" ".join(old["notes"]))[0]
    is_sketched = old["theta"] is not None or changes > 0
    true = old["true_history"] if is_sketched else old["history"]
    checkpoints = {} if true is None or not len(true) else {0: float(true[0])}
    was_near_miss = cause_named_by(old["message"]) == "NEAR_MISS"
    return old | {
        "cause": old.get("cause", near_miss if was_near_miss else None),
        "checkpoints": checkpoints | {old["iterations"]: old["residual"]},
        "sketch_changes": changes,
        "minimised": "sketched" if is_sketched else "exact",
    }


class Record:
    """Any part of an old Solver: the attributes of an object, or the values of a tuple or enum."""

    values: tuple[Any, ...]

    def __new__(cls, *values: Any) -> "Record":
        record = super().__new__(cls)
        record.values = values
        return record


def solver_state(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 of a Solver's state. At f87f737 it held the parts of its engine itself."""
    if "_engine" in old:
        engine = vars(old["_engine"])
    else:
        engine = {name.removeprefix("_"): value for name, value in old.items()}
        engine["guess"] = engine["expected"]
    return {
        "version": 1,
        "is_conjugated": old["_is_conjugated"],
        **{name: engine[name] for name in ("A", "columns", "guess", "solved")},
        "options": _fields(engine["settings"]),
        "search": engine["search"] and _search_state(engine["search"]),
    }


def _search_state(search: Any) -> dict[str, Any]:
    facts, held, known = search.facts, search.latest, search.sensitivity
    if known and known.null_space is not None and "left_null_space" not in vars(known):
        known = None  # it lacks the null space of Aᴴ, and so is found again
    return {
        "A": facts.A,
        "given": search.given,
        "columns": facts.columns,
        "analysis": facts.sparsity and facts.sparsity.known_analysis,
        "has_earlier_analysis": facts.has_earlier_analysis,
        "spectrum": getattr(facts, "spectrum", None) and facts.spectrum.values,
        "tried": {_strategy(x): _fields(trial, "sensitivity") for x, trial in search.tried.items()},
        "notes": search.notes,
        "sensitivity": known and _fields(known),
        "held": held and (_strategy(held.way), held.M, _strategy(held.built_as)),
        "chosen": _fields(held, "way", "M", "built_as", "is_awaited")
        if search._is_settled
        else None,
    }


def _strategy(record: Record) -> str:
    return STRATEGIES[record.values[0]]


def _fields(record: Record, *but: str) -> dict[str, Any]:
    return {name: x for name, x in vars(record).items() if name not in ("values", *but)}


def dense_solve(factors: Any, pivots: Any, rows: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The dense factors of ce89dc6 call this."""
    return np.asarray(scipy.linalg.lu_solve((factors, pivots), rows * B, check_finite=False))
