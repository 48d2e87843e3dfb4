"""What a class needs of the notebooks: exercises, folded checks, and help on the parameters."""

import re
import subprocess
import sys

import nbformat
import numpy as np
import papermill
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from rgl.experiments.notebook import answers
from rgl.experiments.site.runner import NOTEBOOKS, PARTS, declared


def cells(name, tag):
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4)
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def said(*arguments):
    printed = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(answers, "print", printed.append, raising=False)
        answers.check_answer(*arguments)
    return printed[0]


@given(st.lists(st.integers(-999, 999), min_size=1, max_size=3))
def test_an_answer_is_checked_to_three_digits(answer):
    key = said(answer).split('"')[1]
    assert said(np.array(answer) * (1 + 1e-6), key) == said(tuple(answer), key) == "That is right."
    assert "not right" in said([answer[0] + 1, *answer[1:]], key)
    assert "not right" in said([*answer, 0], key)


@pytest.mark.parametrize("answer", [..., [1, ...], "eighty", None, 1j, [[1], [1, 2]]])
def test_a_missing_or_odd_answer_gets_advice(answer):
    assert re.search("in place of the dots|should be a real number", said(answer, "0"))


@pytest.mark.parametrize("name", PARTS["The course"])
def test_each_starter_has_the_key_of_its_solution_and_needs_no_solution(name):
    starters, solutions = cells(name, "exercise"), cells(name, "solution")
    assert starters
    for starter in starters:
        (key,) = re.findall(r'check_answer\(answer, ("\w+")\)', starter.source)
        (solution,) = (cell for cell in solutions if key in cell.source)
        assert "That is right." in "".join(output.text for output in solution.outputs)

    handout = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4)
    handout.cells = [cell for cell in handout.cells if cell not in solutions]
    command = [sys.executable, "-m", "ruff", "check", "--select=F821", "--stdin-filename=x.ipynb"]
    undefined = subprocess.run(command, input=nbformat.writes(handout).encode(), check=False)
    assert undefined.returncode == 0


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_checks_and_solutions_are_folded_in_jupyterlab(name):
    for cell in cells(name, "check") + cells(name, "solution"):
        assert cell.cell_type == "markdown" or cell.metadata.jupyter.source_hidden


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_papermill_gives_each_parameters_type_and_meaning(name):
    path = ROOT / f"notebooks/{name}.ipynb"
    found, defaults = papermill.inspect_notebook(str(path)), declared(path)
    assert found.keys() == defaults.keys()
    for parameter, about in found.items():
        assert about["inferred_type_name"].partition("[")[0] == type(defaults[parameter]).__name__
        assert len(about["help"].split()) >= 3
