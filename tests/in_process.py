"""Running a notebook without a kernel, and with small parameters."""

import warnings

import nbformat
from helpers import ROOT

QUICK = {
    "start_here": {},
    "what_a_sketch_does": {"n0": 10, "trials": 1, "steps": 10},
    "the_bound": {"N": 8, "steps": 12},
    "when_sketching_lies": {"level": 4, "tolerance": 1e-8},
    "global_or_block": {"N": 12, "wavenumber": 6, "level": 3, "columns": [1, 3]},
    "gramians": {"n0": 8, "order": 3, "frequencies": 4},
    "cavity": {"level": 3, "columns": [3], "sketch_sizes": [20], "bound_level": 3},
    "convection_diffusion": {"N": 10, "columns": [3], "sketch_sizes": [20], "bound_grids": [8]},
    "lyapunov": {"n0": 6, "columns": 2, "sketch_sizes": [20]},
    "which_solver": {"cells": 2, "frequencies": 2, "levels": [3], "grids": [4], "columns": [2]},
    "matrix_equations": {"n0": 6, "degree": 2, "large_n0": 10},
    "report": {},
    "your_own_idea": {"N": 12, "seeds": 2},
    "your_own_matrix": {"columns": 2},
}


def run(name, folder, **parameters):
    """The notebook's cells, in this process."""
    namespace = {"In": []}
    with warnings.catch_warnings(action="ignore"):
        for cell in nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells:
            if cell.cell_type == "code":
                namespace["In"].append(cell.source)
                exec(cell.source, namespace)
            if "parameters" in cell.metadata.get("tags", []):
                untimed = dict.fromkeys({"timed_cycles"} & namespace.keys(), 0)
                namespace |= QUICK[name] | untimed | parameters | {"output": str(folder)}
    return namespace
