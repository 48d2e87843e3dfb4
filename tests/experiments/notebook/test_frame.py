"""`begin`: types from the defaults, claims, stale results, and copies."""

import re
import runpy

import nbformat
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from in_process import QUICK, run

from rgl import experiments, plots
from rgl.experiments import Between
from rgl.experiments.notebook import claims, frame, parameters, widgets

pytestmark = pytest.mark.usefixtures("no_pictures")
CELL = """%time pass
level = 5  # n = 2**level
tolerance: float = 1e-8
sizes = [20, 50]
flag = False
kind = "gaussian"
other = None
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(frame.SESSION, raising=False)


def kernel(*later, **given):
    """Its namespace after the parameter cell, and after papermill's cell if values are given."""
    exec(CELL.partition("\n")[2], namespace := {})
    injected = ["# Parameters\n" + "\n".join(f"{x} = {v!r}" for x, v in given.items())]
    return namespace | given | {"In": ["", "a = 1", CELL, *injected * bool(given), *later]}


def test_types_are_those_of_the_defaults(monkeypatch):
    monkeypatch.setattr(parameters, "is_batch_notebook", lambda: True)
    given = {
        "level": "4",
        "tolerance": "1/4",
        "sizes": "7",
        "flag": "True",
        "kind": 3,
        "other": "2",
    }
    experiments.begin(space := kernel("begin(", **given), "x", tolerance=Between(0))
    assert [space[name] for name in given] == [4, 0.25, [7], True, "3", "2"]
    with pytest.raises(ValueError, match="unknown parameter 'levl'"):
        experiments.begin(kernel("begin(", levl=3), "x")


@given(st.lists(st.integers(-3, 9), min_size=1, max_size=3))
def test_a_limit_on_a_list_holds_for_each_item(sizes):
    space = kernel("begin(", sizes=str(sizes))
    if min(sizes) < 1:
        with pytest.raises(
            ValueError, match="sizes must be a list, each a whole number of at least"
        ):
            experiments.begin(space, "x", sizes=Between(1))
    else:
        experiments.begin(space, "x", sizes=Between(1))
        assert space["sizes"] == sizes


def test_a_claim_that_fails_or_raises_is_told_and_the_notebook_goes_on(capsys):
    nb = experiments.begin(kernel(), "x")
    with nb.claim("one is one"):
        assert nb
    assert not capsys.readouterr().out
    with nb.claim("one is two"):
        raise AssertionError("it is 1")
    with nb.claim("there is a key"):
        {}["key"]
    assert capsys.readouterr().out.splitlines() == [
        "The text does not hold for this run: one is two. Measured: it is 1.",
        "Not checked with these parameters: there is a key.",
    ]


def test_a_failed_claim_gives_the_figure_that_it_measured(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(claims, "display", lambda notice, metadata: shown.append(notice))
    (tmp_path / "cell.py").write_text("with claim('<b> is small'):\n    assert 1 < max(b) / 2 < 5")
    runpy.run_path(tmp_path / "cell.py", {"claim": claims.claim, "b": [3, 25]})
    assert repr(shown[0]).endswith("<b> is small. Measured: max(b) / 2 is 12.5.")
    assert "&lt;b&gt; is small" in shown[0]._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cavity", "convection_diffusion", "lyapunov"])
def test_other_parameters_never_make_the_theorem_seem_to_fail(name, tmp_path, capsys):
    run(name, tmp_path, **{"forms": ["factored"]} if name == "lyapunov" else {})
    said = capsys.readouterr().out
    assert "Nothing is timed" in said
    assert not re.search("stays? below|Error", said)


@pytest.mark.parametrize("edit", ["level = 6", "sizes.append(9)", "other = 1"])
def test_nothing_is_saved_after_a_parameter_has_changed(edit, tmp_path, capsys):
    nb = experiments.begin(space := kernel("begin("), "x")
    exec(edit, space)
    nb.figure("f", plots.figure()[0])
    nb.table("t", pd.DataFrame({"a": [1]}))
    assert capsys.readouterr().out.count("Run the cell that calls experiments.begin again") == 2
    with pytest.raises(ValueError, match="Nothing is saved"):
        nb.path("X.npy")
    assert not list(tmp_path.glob("results/*"))

    space["In"] += ["a = b = 2\nc = 3", "begin("]
    nb = experiments.begin(space, "x")
    space["a"] = space["c"] = "no parameter"
    nb.table("t", pd.DataFrame({"a": [1]}))
    assert (tmp_path / "results/x_t.csv").exists()


@pytest.mark.parametrize(
    ("name", "running", "prefix"),
    [
        ("cavity", "cavity", "cavity"),
        ("cavity", "mine", "mine"),
        ("study", "study-Copy1", "study-Copy1"),
        ("study", "Untitled", "study"),
    ],
)
def test_a_copy_has_files_of_its_own(name, running, prefix):
    nb = experiments.begin(kernel() | {"__session__": f"folder/{running}.ipynb"}, name)
    assert nb.path("t.csv").name == f"{prefix}_t.csv"


@pytest.mark.slow
def test_an_edited_idea_ends_well_and_says_what_no_longer_holds(tmp_path, capsys):
    space = {"In": []}
    for cell in nbformat.read(ROOT / "notebooks/your_own_idea.ipynb", 4).cells:
        if cell.cell_type == "code":
            space["In"].append(cell.source)
            exec(cell.source, space)
            space |= QUICK["your_own_idea"] if "parameters" in str(cell.metadata) else {}
            space["sampling"] = lambda size, n, rng: rng.standard_normal((size, n))
    assert "does not hold for this run: sampling fails" in capsys.readouterr().out


def test_an_error_behind_a_slider_takes_the_figures_place(monkeypatch):
    shown = []

    class Handle:
        def update(self, thing, raw=False):
            shown.append(thing)

    monkeypatch.setattr(widgets, "jupyter_request", lambda: "someone")
    monkeypatch.setattr(widgets, "display", lambda thing, **_: shown.append(thing) or Handle())
    experiments.sliders(lambda x: plots.convergence([1, 1 / x]), x=(1, [0, 2]))
    box, _, still = shown
    assert isinstance(still, widgets.Image)  # and no widget, so a saved notebook keeps it
    box.children[0].value = 0
    assert "ZeroDivisionError" in shown[-1]["text/plain"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")
def test_lesson_2_says_that_the_distortion_is_infinite(tmp_path, no_pictures):
    (ax,) = run("what_a_sketch_does", tmp_path)["draw"](1, 1, "gaussian", 0).axes
    assert ax.texts[0].get_text() == "From step 1 on, the distortion is infinite."


@pytest.mark.slow
@pytest.mark.parametrize(("name", "label"), [("cavity", "level"), ("convection_diffusion", "N")])
def test_rows_keep_the_labels_of_their_matrix_in_any_order_of_cells(name, label, tmp_path):
    space = run(name, tmp_path)
    space[label] += 1
    exec(next(source for source in space["In"] if "linear_sweep" in source), space)
    assert set(space["rows"][label]) == {QUICK[name][label]}
