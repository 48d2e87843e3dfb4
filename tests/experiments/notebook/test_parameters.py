"""A value that a parameter cell invites gives a result, or a one-line explanation."""

import numpy as np
import pytest
from helpers import DATA
from in_process import run

import rgl
from rgl.experiments.paper import step_costs

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("start_here", {"sketch_size": 8}),
        ("start_here", {"n0": 3, "columns": 1}),
        ("start_here", {"steps": 500, "sketch_size": 1000, "n0": 10}),
        ("the_bound", {"shift": 0}),
        ("convection_diffusion", {"N": 20, "convection": 2}),
        ("convection_diffusion", {"sketch_sizes": [1], "preconditioner": "ilu0"}),
        ("cavity", {"level": 2, "sketch_sizes": [60], "preconditioner": "ilu0"}),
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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cavity", "convection_diffusion", "lyapunov"])
def test_an_experiment_times_its_steps(name, tmp_path, monkeypatch):
    A = rgl.problems.convection_diffusion(30, 0, 0)
    monkeypatch.setattr(step_costs, "papers_system", lambda _, s: (A, np.eye(900, s), None))
    monkeypatch.setattr(step_costs, "LIVE_GRID", 6)
    times = run(name, tmp_path, timed_cycles=1)["times"]
    assert times.query("source == 'ours'").sketch_size.tolist() == [0, 20]
    assert (tmp_path / f"{name}_step_times.png").exists()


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
