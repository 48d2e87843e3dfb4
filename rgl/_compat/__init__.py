"""All that serves only earlier releases.

    __init__.py   where their modules are now, which their pickles, notebooks and keys name
    pickles.py    the upgrades of their pickles
    fields.py     what their results and rows have no field for
    sites.py      which files of an output folder they wrote
    released.py   what only their notebooks call

To move a module, or to rename what a pickle holds, add a line to a table here.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From a path at 51cdf30 to today's. A package takes its modules along, but for those listed.
MODULES = {
    "automatic": "extras.automatic",
    "automatic.verdict": "extras.automatic.accuracy",
    "automatic.ways": "extras.automatic.strategies",
    "checks": "_support.checks",
    "experiments.arguments": "experiments.workbench.arguments",
    "experiments.comparison": "experiments.workbench.comparison",
    "experiments.draws": "experiments.paper.draws",
    "experiments.latex": "experiments.workbench.latex",
    "experiments.output": "experiments.notebook.output",
    "experiments.parameters": "experiments.notebook.parameters",
    "experiments.restart_lengths": "experiments.paper.restart_lengths",
    "experiments.showing": "experiments.notebook.showing",
    "experiments.sources": "experiments.paper.sources",
    "experiments.step_costs": "experiments.paper.step_costs",
    "experiments.store": "experiments.workbench.store",
    "experiments.survey": "experiments.paper.survey",
    "experiments.sweeps": "experiments.paper.sweeps",
    "experiments.tables": "experiments.paper.tables",
    "experiments.verdict": "experiments.paper.verdict",
    "experiments.widgets": "experiments.notebook.widgets",
    "io": "extras.io",
    "kernels": "_support.kernels",
    "lyapunov.low_rank": "extras.low_rank.solver",
    "multifrontal": "extras.multifrontal",
    "multifrontal.scaling": "extras.multifrontal.equilibration",
    "operators": "_support.operators",
    "preconditioners": "extras.preconditioners",
    "preconditioners.factors": "extras.preconditioners.triangular",
    "process": "_support.runtime",
}
# Names that did not go with their module, or that have changed.
NAMES = {
    "multifrontal.scaling.Scaling": "extras.multifrontal.equilibration.Equilibration",
    "preconditioners.base.times": "extras.preconditioners.base.product",
    "preconditioners.factors.Factors": "extras.preconditioners.triangular.TriangularFactors",
    "preconditioners.superlu._dense_solve": "_compat.pickles.dense_solve",
    "experiments.step_costs.ours": "_compat.released.timings",
    "experiments.step_costs.speed_ups": "_compat.released.speed_ups",
    **{
        f"experiments.verdict.{name}": f"_compat.released.{name}"
        for name in (
            "DRIFT", "against_gl", "beside_the_paper", "claims", "grade", "side_by_side",
            "timed_pairs",
        )
    },
}  # fmt: skip
# The parts of an old Solver. They are read as plain records, from which a new one is made.
SOLVER_PARTS = {
    "Costs", "Engine", "Facts", "Search", "Sensitivity", "Settings", "Setup", "Spectrum", "Trial",
    "Way", "Wish",
}  # fmt: skip

_OLD_MODULES = {new: old for old, new in MODULES.items()}
_OLD_NAMES = {new: old for old, new in NAMES.items()}


def _translated(module: str, table: dict[str, str]) -> str | None:
    """By the longest beginning of its path that the table has."""
    package, *parts = module.split(".")
    for k in range(len(parts), 0, -1):
        if package == "rgl" and (path := table.get(".".join(parts[:k]))):
            return ".".join([package, path, *parts[k:]])
    return None


def lasting_name(module: str, name: str = "") -> tuple[str, str]:
    """What a stored row's key calls one of our modules, or a thing in it, wherever that is now."""
    if not str(module).startswith("rgl."):
        return module, name
    if old := _OLD_NAMES.get(f"{module.removeprefix('rgl.')}.{name}"):
        old_module, _, old_name = old.rpartition(".")
        return f"rgl.{old_module}", old_name
    return _translated(module, _OLD_MODULES) or module, name


class _OldModules(MetaPathFinder, Loader):
    """Python asks it last. It makes a module that passes each question on to today's."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:  # type: ignore[override]
        return ModuleSpec(name, self, is_package=True) if _translated(name, MODULES) else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("rgl.")
        today = import_module(str(_translated(module.__name__, MODULES)))

        def find(name: str) -> Any:
            if old.startswith("automatic.") and name in SOLVER_PARTS:
                return import_module("rgl._compat.pickles").Record
            if moved := NAMES.get(f"{old}.{name}"):
                home, _, name = moved.rpartition(".")
                return getattr(import_module(f"rgl.{home}"), name)
            return getattr(today, name)

        vars(module)["__getattr__"] = find


def serve_old_modules() -> None:
    sys.meta_path.append(_OldModules())
