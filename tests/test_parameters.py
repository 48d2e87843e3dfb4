"""A value that a parameter cell invites gives a result, or a one-line explanation."""

import warnings

import nbformat
import papermill
import pytest
from helpers import DATA, ROOT

from rgl import experiments
from rgl.experiments.runner import NOTEBOOKS

QUICK = {
    "start_here": {},
    "what_a_sketch_does": {"n0": 10, "trials": 1, "steps": 10},
    "the_bound": {"N": 8, "steps": 12},
    "when_sketching_lies": {"level": 4, "tolerance": 1e-8},
    "global_or_block": {"N": 12, "wavenumber": 6, "level": 3, "columns": [1, 3]},
    "gramians": {"n0": 8, "order": 3, "frequencies": 4},
    "cavity": {"level": 3, "columns": [3], "sketch_sizes": [20], "bound_level": 3},
    "convection_diffusion": {"N": 10, "columns": [3], "sketch_sizes": [20]},
    "lyapunov": {"n0": 6, "columns": 2, "sketch_sizes": [20]},
    "which_solver": {"cells": 2, "frequencies": 2, "levels": [3], "grids": [4], "columns": [2]},
    "report": {},
    "your_own_idea": {"N": 12, "seeds": 2},
    "your_own_matrix": {"columns": 2},
}


def run(name, folder, **parameters):
    """The notebook's cells, in this process."""
    namespace = {}
    with warnings.catch_warnings(action="ignore"):
        for cell in nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, namespace)
            if "parameters" in cell.metadata.get("tags", []):
                namespace |= QUICK[name] | parameters | {"output": str(folder)}
    return namespace


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_papermill_sees_every_parameter(name):
    path, assigned = ROOT / f"notebooks/{name}.ipynb", {}
    for cell in nbformat.read(path, 4).cells:
        if "parameters" in cell.metadata.get("tags", []):
            exec(cell.source, {}, assigned)
    assert papermill.inspect_notebook(path).keys() == assigned.keys()


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    for module in experiments.output, experiments.widgets:
        monkeypatch.setattr(module, "png", lambda figure: b"")
        monkeypatch.setattr(module, "show", lambda *args, **options: None)
    monkeypatch.setattr(experiments.showing, "_is_described", False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("start_here", {"sketch_size": 8}),
        ("start_here", {"n0": 3, "columns": 1}),
        ("start_here", {"steps": 500, "sketch_size": 1000, "n0": 10}),
        ("the_bound", {"shift": 0}),
        ("convection_diffusion", {"N": 20, "convection": 2}),
        ("convection_diffusion", {"sketch_sizes": [1]}),
        ("global_or_block", {"contrast": 0}),
        ("gramians", {"order": 1}),
        ("your_own_idea", {"window": 1, "sketch_size": 10}),
        ("which_solver", {"load_cases": 1}),
        (
            "your_own_matrix",
            {"matrix_path": DATA / "awkward/toeplitz.csv", "matrix_index": False},
        ),
    ],
)
def test_a_result(name, parameters, tmp_path):
    run(name, tmp_path, **parameters)
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("start_here", {"steps": 0}),
        ("what_a_sketch_does", {"sketch_size": 2}),
        ("the_bound", {"steps": 170}),
        ("gramians", {"order": 60}),
        ("cavity", {"columns": [0]}),
        ("lyapunov", {"forms": ["thin"]}),
        ("your_own_matrix", {"tolerance": -1}),
    ],
)
def test_an_explanation(name, parameters, tmp_path):
    with pytest.raises(ValueError, match=rf"^[^\n]*{next(iter(parameters))}[^\n]*$"):
        run(name, tmp_path, **parameters)
