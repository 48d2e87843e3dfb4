"""Opening what earlier releases stored. No other module knows of them.

Version 0.1.0 laid the package out in another way, and its results and rows had fewer fields.
Of what version 0.2.0 stored, only the records of an output folder need an upgrade.
"""

import json
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

from ._support.runtime.files import StrPath, expanded
from .result import Cause

__all__ = ["load"]

State = dict[str, Any]

# The beginning of a name that a pickle may hold, and what that is called today.
MOVED = {
    "rgl._compat.pickles.dense_solve": "rgl.migrate.dense_solve",
    "rgl.automatic.": "rgl.extras.automatic.",
    "rgl.checks.": "rgl._support.checks.",
    "rgl.experiments.parameters.": "rgl.experiments.notebook.parameters.",
    "rgl.experiments.sources.": "rgl.experiments.paper.sources.",
    "rgl.io.": "rgl.extras.io.",
    "rgl.kernels.": "rgl._support.kernels.",
    "rgl.lyapunov.low_rank.": "rgl.extras.low_rank.solver.",
    "rgl.multifrontal.": "rgl.extras.multifrontal.",
    "rgl.multifrontal.scaling.Scaling": "rgl.extras.multifrontal.equilibration.Equilibration",
    "rgl.operators.": "rgl._support.operators.",
    "rgl.preconditioners.": "rgl.extras.preconditioners.",
    "rgl.preconditioners.base.times": "rgl.extras.preconditioners.base.product",
    "rgl.preconditioners.factors.": "rgl.extras.preconditioners.triangular.",
    "rgl.preconditioners.factors.Factors": (
        "rgl.extras.preconditioners.triangular.TriangularFactors"
    ),
    "rgl.preconditioners.superlu._dense_solve": "rgl.migrate.dense_solve",
    "rgl.process.": "rgl._support.runtime.",
}
# A cause was pickled as its sentence. The first of these phrases in the sentence identifies it.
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
# A strategy was pickled as its words.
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
# Only the notes of a result or a row said that Θ had been replaced.
SKETCH_CHANGE = re.compile(
    r"drew a \S+ one of size (\d+)|began again with size (\d+)|went on with exact inner products"
)
STORED_ROW = re.compile(r"-n\d+-s\d+-.*-[\da-f]{16}\.json$")  # which is no run's to delete
DAMAGE = OSError, ValueError, KeyError, TypeError, AttributeError


def load(path: StrPath) -> Any:
    """Load a pickle that any release of `rgl` wrote, as today's objects.

    Like `pickle.load`, this runs code that the file names, so load only files that you trust.
    """
    with expanded(path).open("rb") as stream:
        return _Unpickler(stream).load()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("rgl.automatic.") and name != "Solver":
            return _Record
        full = f"{module}.{name}"
        if old := max(filter(full.startswith, MOVED), key=len, default=""):
            module, _, name = full.replace(old, MOVED[old], 1).rpartition(".")
        found = super().find_class(module, name)
        match module, name:
            case "rgl.result", "Cause":
                return _Causes()
            case "rgl.result", "Result":
                return _upgrading(found, _result_state)
            case "rgl.extras.automatic.solver", "Solver":
                return _upgrading(found, _solver_state)
            case "scipy.sparse.linalg._interface", _ if isinstance(found, type):
                return _upgrading(found, _operator_state)
        return found


def _upgrading(kind: Any, upgrade: Callable[[State], State]) -> type:
    """Return a stand-in for a class, whose objects become that class's as they get their state."""

    def restore(self: Any, state: State) -> None:
        object.__setattr__(self, "__class__", kind)
        getattr(self, "__setstate__", vars(self).update)(upgrade(state))

    return type(kind.__name__, (kind,), {"__setstate__": restore})


class _Causes:
    """Stands for `Cause`, whose members a pickle asks for by their sentences or by their names."""

    def __call__(self, sentence: str) -> Cause | None:
        return next((Cause[name] for phrase, name in CAUSES.items() if phrase in sentence), None)

    def __getattr__(self, name: str) -> Any:
        return getattr(Cause, name)


def _operator_state(old: State) -> State:
    """Add what SciPy's operators need from its version 1.18 on."""
    return {"_xp": np.empty(0), "ndim": 2} | old


def _result_state(old: State) -> State:
    """Add the fields that a Result lacks, as far as its other fields show them."""
    if "checkpoints" in old:
        return old
    changes = len(SKETCH_CHANGE.findall(" ".join(old["notes"])))
    is_sketched = old["theta"] is not None or changes > 0
    true = old["true_history"] if is_sketched else old["history"]
    checkpoints = {} if true is None or not len(true) else {0: float(true[0])}
    was_near_miss = "A near miss" in old["message"]
    return old | {
        "cause": old.get("cause", Cause.NEAR_MISS if was_near_miss else None),
        "checkpoints": checkpoints | {old["iterations"]: old["residual"]},
        "sketch_changes": changes,
        "minimised": "sketched" if is_sketched else "exact",
    }


class _Record:
    """Any part of an old Solver: the attributes of an object, or the values of a tuple or enum."""

    values: tuple[Any, ...]

    def __new__(cls, *values: Any) -> "_Record":
        record = super().__new__(cls)
        record.values = values
        return record


def _solver_state(old: State) -> State:
    """Version 1 of a Solver's state. The oldest held the parts of its engine itself."""
    if "version" in old:
        return old
    if "_engine" in old:
        engine = _fields(old["_engine"])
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


def _search_state(search: Any) -> State:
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


def _strategy(record: _Record) -> str:
    return STRATEGIES[record.values[0]]


def _fields(record: _Record, *but: str) -> State:
    return {name: x for name, x in vars(record).items() if name not in ("values", *but)}


def dense_solve(factors: Any, pivots: Any, rows: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The oldest dense factors are a partial of this function."""
    return np.asarray(scipy.linalg.lu_solve((factors, pivots), rows * B, check_finite=False))


def upgraded_row(record: State) -> State:
    """Add to the record of a stored row the fields that today's rows have, where it shows them."""
    if record["versions"].get("rgl") != "0.1.0":
        return record
    added: dict[str, Any] = {}
    if changes := SKETCH_CHANGE.findall(record["result"].get("notes", "")):
        size = "".join(changes[-1])  # empty if the solve ended without a sketch
        added |= {"sketch_changes": len(changes), "final_sketch_size": int(size) if size else None}
    if "layout" in record:  # a row of `compare`
        options = record["parameters"].keys() - {"problem", "method", "seed", "n", "s"}
        taken = [name for name in record["layout"]["columns"] if name in options]
        of_problem = record["layout"].get("problem_options", [])
        added["problem_options"] = " ".join(name for name in taken if name in of_problem)
        added["method_options"] = " ".join(name for name in taken if name not in of_problem)
    return record | {"result": added | record["result"]}


def upgraded_folder(root: Path) -> State:
    """Today's one record of an output folder, from one for each owner and one for each run.

    A damaged record is passed over, so that its files count as the user's.
    """
    files: State = {}
    for path in root.glob(".rgl/*.json"):
        with suppress(*DAMAGE):
            old = json.loads(path.read_bytes())
            for name, hashes in old["files"].items():
                is_outside = Path(name).anchor or ".." in Path(name).parts
                if not (is_outside or STORED_ROW.search(name)):
                    files[name] = {"owner": old["owner"], "hashes": hashes}
    runs: State = {}
    for name in {entry["owner"] for entry in files.values()} & {
        x.name for x in root.glob("*.ipynb")
    }:
        runs[name] = {"notebook": Path(name).stem, "varied": {}, "given": {}, "error": None}
    for path in root.glob("*/run.json"):
        with suppress(*DAMAGE):
            old = json.loads(path.read_bytes())
            owner = f"{path.parent.name}/{Path(old['notebook']).name}.ipynb"
            if old["format"] == "rgl-run" and old["error"] is None:
                runs[owner] = _run(old, root / owner)
                for name in *old["files"], path.name:  # those of 0.1.0 have no hashes
                    entry = {"owner": owner, "hashes": []}
                    files.setdefault(f"{path.parent.name}/{Path(name).name}", entry)
    return {"files": files, "runs": runs}


def _run(old: State, notebook: Path) -> State:
    """The oldest records lack the fixed parameters, but their notebooks have them all."""
    varied = dict(old["varied"])
    if (given := old.get("given")) is None:
        parameters = json.loads(notebook.read_bytes())["metadata"]["papermill"]["parameters"]
        given = {x: str(parameters[x]) for x in parameters.keys() - {*varied, "output", "store"}}
    return {"notebook": old["notebook"], "varied": varied, "given": dict(given), "error": None}
