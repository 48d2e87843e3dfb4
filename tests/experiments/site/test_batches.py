"""``rgl reproduce --vary``, and what keeps a notebook from running another experiment."""

import json
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, frame
from hypothesis import given
from hypothesis import strategies as st
from sites import index, notebook, without_kernels

import rgl
from rgl.cli import main
from rgl.experiments.notebook import parameters
from rgl.experiments.notebook.spreadsheets import as_csv
from rgl.experiments.site import command, handouts, runner
from rgl.experiments.site.turns import Turns
from rgl.experiments.workbench import provenance

PARAMETERS = 'a = 1\nsizes = [1]\npath = ""\noutput = "results"'
BODY = """
import pandas as pd
from rgl import experiments
nb = experiments.begin(globals(), "mine", a=float, sizes=list[int])
table = pd.DataFrame({"sizes": sizes, "inverse": 1 / a, "code": "007"})
nb.table("rows", table)
"""


@pytest.fixture
def ran(tmp_path, monkeypatch):
    """A small notebook, whose cells run in this process. The list gets each run's parameters."""
    monkeypatch.chdir(tmp_path)
    notebook("mine.ipynb", PARAMETERS, BODY)
    return without_kernels(monkeypatch)


def vary(*words):
    return main(["reproduce", "mine.ipynb", *words])


def gathered():
    return pd.read_csv("results/mine_rows.csv", dtype=str)


def test_a_grid_is_gathered_and_every_run_is_linked(ran):
    assert vary("--vary", "a", "-1,1/2", "--vary", "sizes", "[3,4],5") == 0
    table = gathered()
    assert list(table) == ["a", "sizes", "sizes_in_table", "inverse", "code"]
    assert list(table.a) == ["-1"] * 3 + ["1/2"] * 3
    assert list(table.sizes) == ["[3,4]", "[3,4]", "5"] * 2
    assert list(table.sizes_in_table) == ["3", "4", "5"] * 2
    assert (set(table.inverse), set(table.code)) == ({"-1.0", "2.0"}, {"007"})
    pages = list(Path("results").glob("*/mine.html"))
    assert len(pages) == 4
    assert all(f'"{quote(page.parent.name)}/mine.html"' in index() for page in pages)
    assert '"mine_rows.csv"' in index()


def test_a_failure_is_named_and_the_others_go_on(ran, capsys):
    assert vary("--vary", "a", "0,2") == 1
    assert "1 of 2 runs failed: mine, a = 0" in capsys.readouterr().err
    assert list(gathered().a) == ["2"]
    assert "division by zero: ZeroDivisionError in cell 3" in index()
    assert vary("--vary", "a", "0,2,4") == 1
    assert [call["a"] for call in ran] == [0, 2, 0, 4]
    assert list(gathered().a) == ["2", "4"]


@pytest.mark.parametrize("change", ["nothing", "cell", "input", "rgl", "gone", "emptied", "record"])
def test_a_run_is_done_again_only_if_it_is_outdated(ran, change, monkeypatch):
    Path("input.txt").write_text("1")
    command = ["--vary", "a", "2", "-p", "path", "input.txt"]
    assert vary(*command) == 0
    (notes := (folder := Path("results/mine_a=2_path=input.txt")) / "notes.txt").write_text("mine")
    match change:
        case "cell":
            Path("mine.ipynb").write_text(Path("mine.ipynb").read_text().replace("007", "008"))
        case "input":
            Path("input.txt").write_text("2")
        case "rgl":
            monkeypatch.setattr(provenance, "PACKAGE", Path.cwd())
        case "gone":
            (folder / "mine_rows.csv").unlink()
        case "emptied":
            (folder / "mine_rows.csv").write_text("")
        case "record":
            (folder / "run.json").write_text("[")
    assert vary(*command) == 0
    assert len(ran) == (1 if change == "nothing" else 2)
    assert len(gathered()) == 1
    assert notes.exists()
    assert json.loads((folder / "run.json").read_text())["versions"]["rgl"] == rgl.__version__


def test_the_index_and_the_table_have_all_runs_in_order_with_their_numbers(ran):
    assert vary("--vary", "a", "100,20,30") == vary("--vary", "a", "30") == 0
    assert list(gathered().a) == ["20", "30", "100"]
    cells = re.findall(r">(\d+)</a></td>\s*<td>1</td><td>(.*?)<", index())
    assert cells == [("20", "0.05"), ("30", "0.0333"), ("100", "0.01")]
    assert index().index('href="#Batches"') < index().index('id="Batches"')
    assert "arxiv.org/abs/2602.14786" in index()


def test_minus_infinity_is_a_number():
    assert as_csv(pd.DataFrame({"x": ["-inf", "-info"]})).split() == [b"x", b"-inf", b"'-info"]


def test_a_value_stays_text(ran):
    assert vary("--vary", "path", r"=1+1,<b>x,../up,a\,b") == 0
    assert list(gathered().path) == ["'=1+1", "<b>x", "../up", "a,b"]
    assert not [page for page in Path().rglob("*.html") if "<b>x" in page.read_text("utf-8")]
    assert sorted(path.name for path in Path().iterdir()) == ["mine.ipynb", "results"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("-p a 3 -p a 4", "--vary a 3,4"),
        ("--vary b 1,2", "choose from a, path, sizes"),
        ("--vary a 1 --vary a 2", "twice"),
        ("--vary a 1,1", "twice"),
        ("--vary a 1,,2", "values such as"),
        ("--vary sizes [1,2", "values such as"),
        ("--vary a 1,2 -p a 3", "both"),
        ("--vary output x,y", "--output"),
        ("--vary a 1 --jobs 0", "at least 1"),
        (" ".join(f"--vary {x} {','.join(map(str, range(99)))}" for x in "abc"), "the limit is"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(ran, capsys, words, said):
    assert vary(*words.split()) == 2
    assert said in capsys.readouterr().err
    assert not ran


@given(st.lists(st.text(min_size=1, max_size=150), min_size=2, max_size=5, unique=True))
def test_each_value_gets_a_folder_of_its_own_on_any_file_system(values):
    folders = [runner.folder_name("cavity", {"lid": x}) for x in [*values, "Up", "up", "up."]]
    assert len({name.lower() for name in folders}) == len({*values, "Up", "up", "up."})
    assert all(name.isascii() and len(name) < 120 and "/" not in name for name in folders)


@pytest.mark.slow
def test_plain_papermill_stops_at_an_unknown_name(tmp_path):
    notebook = ROOT / "notebooks/your_own_matrix.ipynb"
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", "-p", "matrix", "A.mtx"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode
    assert "unknown parameter 'matrix'; choose from columns, matrix_header" in done.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("name", runner.NOTEBOOKS)
def test_every_notebook_reads_its_parameters_first(name):
    cells = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    assert "experiments.begin(" in code[1]
    assert f'globals(), "{name}"' in code[1]


@pytest.mark.parametrize(
    ("cells", "is_batch", "is_refused"),
    [
        (["n = 1", "# Parameters\nm = 2\n"], True, True),
        (["n = 1", "# Parameters\nn = 2\nPAPERMILL_INPUT_PATH = 'x'\n"], True, False),
        (["n = 1\nmine = 2", "# Parameters\nmine = 3\n"], True, False),
        (["n = 1", "mine = 2"], True, False),
        (["import os", "# Parameters\nn = 1\nmine = 2"], True, False),
        (["n = 1", "not Python", "# Parameters\nmine = 2\n"], False, False),
    ],
)
def test_only_papermills_names_are_refused(cells, is_batch, is_refused, monkeypatch):
    monkeypatch.setattr(parameters, "is_batch_notebook", lambda: is_batch)
    namespace = {"In": ["", *cells, "the set-up"], "n": "3"}
    if is_refused:
        with pytest.raises(ValueError, match=r"unknown parameter 'm'; choose from n$"):
            parameters.read_parameters(namespace, n=int)
    else:
        parameters.read_parameters(namespace, n=int)
        assert namespace["n"] == 3


def test_a_tilde_is_the_home_folder(ran, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(home))
    rgl.io.write_matrix("~/A.mtx", [[2.0]])
    assert rgl.io.read_matrix("~/A.mtx") == 2
    assert frame("~/out").path("y") == home / "out/x_y"
    assert vary("--vary", "a", "2", "--output=~/grid") == 0
    assert (home / "grid/mine_rows.csv").exists()
    assert main(["solve", "~/A.mtx", "--random-rhs", "1", "-o", str(home / "A.mtx")]) == 2
    assert not Path("~").exists()


def test_students_get_the_exercises_without_the_answers(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path), "--no-answers"]) == 0
    for name in runner.PARTS["The course"]:
        whole = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells
        nbformat.validate(cut := nbformat.read(tmp_path / f"{name}.ipynb", 4))
        assert not [word for word in ("Answer<", "# Solution", "folded") if word in json.dumps(cut)]
        kept = [cell for cell in cut.cells if cell.source != "*Your answer*"]
        assert kept == [cell for cell in whole if "solution" not in cell.metadata.get("tags", [])]
        questions = [cell for cell in kept if re.match(r"\*\*\d\.", cell.source)]
        assert len(cut.cells) - len(kept) == len(questions) >= 2
        assert "nb.check_answer(answer" in json.dumps(kept)

    main(["notebooks", str(tmp_path / "whole")])
    main(["notebooks", str(tmp_path / "whole"), "--no-answers"])
    assert capsys.readouterr().out.count("has the answers in it") == 6


def test_a_teachers_own_notebooks_stay_at_home(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "notebooks", clone := tmp_path / "clone/notebooks")
    for name in "exam.ipynb", "paper/exam.cavity.yaml":
        (clone / name).write_text("{}")
    for module in handouts, runner:
        monkeypatch.setattr(module, "bundled", lambda name: clone.parent / name)
    assert main(["notebooks", str(tmp_path / "class"), "--no-answers"]) == 0
    assert len(list(tmp_path.glob("class/*.ipynb"))) == len(runner.NOTEBOOKS)
    assert not list(tmp_path.glob("class/**/exam*"))


def test_a_timed_cell_runs_alone_and_others_side_by_side():
    turns, running, company = Turns(3), set(), []
    all_there = threading.Barrier(3, timeout=60)

    def notebook(name):
        with turns.seated() as wait:
            all_there.wait()  # which only ends if all three have a seat at once
            for is_timed in np.random.default_rng(name).random(30) < 0.3:
                wait(is_timed)
                running.add(name)
                time.sleep(0.001)
                company.extend([len(running)] if is_timed else [])
                running.remove(name)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(notebook, range(3)))
    assert set(company) == {1}


@pytest.mark.slow
def test_notebooks_that_take_turns_time_their_cells_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "usable_threads", lambda: 2)
    span = "import time; a = time.time(); time.sleep(0.2); print(a, time.time())"
    cells = [nbformat.v4.new_code_cell(span, metadata={"tags": x}) for x in ([], ["timed"], [])]
    for name in "ab":
        nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / f"{name}.ipynb")
    out = tmp_path / "out"
    jobs = runner.plan([str(tmp_path / f"{name}.ipynb") for name in "ab"], {}, "quick", out)
    assert not command.reproduce(jobs, out, None, str)
    a, b = (
        [[*map(float, cell.outputs[0].text.split())] for cell in nbformat.read(path, 4).cells]
        for path in sorted(out.glob("*.ipynb"))
    )
    for (start, end), others in (a[1], b), (b[1], a):
        assert all(end <= first or last <= start for first, last in others)
    assert "shared the machine" not in (out / "a.html").read_text("utf-8")
