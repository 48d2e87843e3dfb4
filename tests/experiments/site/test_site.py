"""``rgl reproduce``, and the pages that it writes."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from sites import notebook as write_notebook
from sites import write_site

import rgl
from rgl.cli import main
from rgl.experiments.site import runner


@pytest.mark.slow
def test_reproduce_uses_this_python_whatever_kernel_is_registered(tmp_path, monkeypatch):
    decoy = tmp_path / "jupyter/kernels/python3"
    decoy.mkdir(parents=True)
    spec = {"argv": ["false", "{connection_file}"], "language": "python", "display_name": "other"}
    (decoy / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.chdir(tmp_path)
    output = tmp_path / "out {x} 'y'"
    overrides = "-p level 4 -p tolerance 1e-3 -p sketch_sizes [20,50] -p columns 3 -p bound_level 2"
    overrides += " -p timed_cycles 0"
    assert main(["reproduce", "cavity", "--output", str(output), *overrides.split()]) == 0
    rows = pd.read_csv(output / "cavity_table.csv")
    assert rows.sketch_size.dropna().tolist() == [20, 50]
    assert rows.relative_residual.between(1e-4, 1e-3).all()
    for name in "cavity.ipynb", "cavity.html", "cavity_bounds.png", "cavity_flow.png":
        assert (output / name).exists()
        assert name in (output / "index.html").read_text()
    ending = (output / "cavity.html").read_text("utf-8").rpartition('"origin"')[2]
    assert all(x in ending for x in (f"rgl {rgl.__version__}", "NumPy", "thread", "seed was 0"))


@pytest.mark.slow
def test_a_bad_value_is_one_line(tmp_path, capsys):
    assert main(["reproduce", "cavity", "--output", str(tmp_path), "-p", "level", "high"]) == 2
    assert "rgl: cavity: parameter level must be int, not 'high'" in capsys.readouterr().err


@pytest.mark.slow
def test_plain_papermill_runs_a_notebook_with_sliders(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/start_here.ipynb", 4)
    sliders = """from rgl import experiments, plots
experiments.explore(lambda *_: plots.figure()[0], 9, 2)"""
    notebook.cells = [notebook.cells[1], nbformat.v4.new_code_cell(sliders)]
    nbformat.write(notebook, tmp_path / "in.ipynb")
    command = [sys.executable, "-m", "papermill", "in.ipynb", "out.ipynb"]
    subprocess.run([*command, "-r", "steps", "10"], cwd=tmp_path, check=True, capture_output=True)
    (cell,) = (c for c in nbformat.read(tmp_path / "out.ipynb", 4).cells if "explore(" in c.source)
    assert "image/png" in cell.outputs[0].data


def test_copying_notebooks_keeps_the_users_own(tmp_path):
    (tmp_path / "cavity.ipynb").write_text("mine")
    assert main(["notebooks", str(tmp_path)]) == 0
    assert (tmp_path / "cavity.ipynb").read_text() == "mine"
    assert (tmp_path / "lyapunov.ipynb").exists()


def test_the_site_keeps_text_as_text_and_typesets_formulas(tmp_path):
    printed = nbformat.v4.new_output("stream", name="stdout", text="<b>printed</b>")
    cells = [
        nbformat.v4.new_markdown_cell(r"# <script>x</script>"),
        nbformat.v4.new_markdown_cell(r"$a < \Theta$, and [a page](absent.ipynb)"),
        nbformat.v4.new_markdown_cell("## Order $n$, and `$HOME` or `$PATH`"),
        nbformat.v4.new_markdown_cell("~~~\n$1 or $2\n~~~\n\n    $3 or $4\n"),
        nbformat.v4.new_markdown_cell("\\begin{align}a &= b \\\\ c &= d\\end{align}"),
        nbformat.v4.new_code_cell("path = '<i>'", outputs=[printed]),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := tmp_path / "a&b.ipynb")
    write_site(tmp_path, [path])
    index, page = (
        (tmp_path / f"{name}.html").read_text(encoding="utf-8") for name in ("index", "a&b")
    )
    assert "&lt;script&gt;" in index
    assert "a%26b.html" in index
    assert "<math" in page
    assert "<h2>Order <math" in page
    assert all(text in page for text in ("<code>$HOME</code>", "$1 or $2", "$3 or $4", "<mtable"))
    assert "begin{" not in page
    assert not [text for text in ("<b>", "<i>", "absent", "https://") if text in page]


def test_the_site_folds_only_what_is_tagged(tmp_path):
    cells = [
        nbformat.v4.new_code_cell(f"{tag}_code", metadata={"tags": [tag]})
        for tag in ("setup", "plot", "check", "exercise", "solution", "parameters", "finding")
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := tmp_path / "page.ipynb")
    write_site(tmp_path, [path])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    unfolded = re.sub(r"(?s)<details.*?</details>", "", page)
    assert len(re.findall(r"\w+_code", page)) == 7
    assert re.findall(r"\w+_code", unfolded) == ["parameters_code", "finding_code"]


def test_a_page_may_show_empty_markdown(tmp_path):
    shown = [nbformat.v4.new_output("display_data", {"text/markdown": x}) for x in ("", "*then*")]
    cell = nbformat.v4.new_code_cell("said()", outputs=shown)
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), path := tmp_path / "some.ipynb")
    write_site(tmp_path, [path])
    assert "<em>then</em>" in path.with_suffix(".html").read_text(encoding="utf-8")


def test_the_index_says_which_numbers_are_stored(tmp_path):
    def origins(*new):
        write_site(tmp_path, [tmp_path / f"{name}.ipynb" for name in new])
        return re.findall(r'"origin">(.*?)<', (tmp_path / "index.html").read_text(encoding="utf-8"))

    finding = nbformat.v4.new_markdown_cell("found", metadata={"tags": ["finding"]})
    for name, store_given in ("report", ""), ("sensitivity", "<mine>"), ("the_bound", ""):
        metadata = {"papermill": {"parameters": {"store": store_given}}}
        nbformat.write(
            nbformat.v4.new_notebook(metadata=metadata, cells=[finding]), tmp_path / f"{name}.ipynb"
        )
    report, lesson, survey = origins("report", "sensitivity", "the_bound")
    assert "computed none" in report
    assert "rows in &lt;mine&gt;" in survey
    assert lesson == "Computed by this run."
    assert "an earlier run" in origins("report")[1]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize(
    ("code", "cause"), [("os.kill(os.getpid(), 9)", "lack of memory"), ("os._exit(3)", "status 3")]
)
def test_a_dead_kernel_is_one_line_even_with_a_long_temporary_folder(
    code, cause, tmp_path, monkeypatch, capfd, caplog
):
    (long := tmp_path / ("x" * 120)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    monkeypatch.chdir(tmp_path)
    write_notebook("killed.ipynb", "a = 1", f"import os; {code}")
    assert main(["reproduce", "killed.ipynb"]) == 1
    printed = capfd.readouterr().err
    assert "Traceback" not in printed + caplog.text
    assert cause in printed.splitlines()[-1]


def test_the_paper_scale_covers_the_papers_rows(tmp_path):
    planned = set()
    for job in runner.plan(["table2", "table3", "table4", "table5"], {}, "paper", tmp_path):
        p = job.parameters
        n = 2 * (2 ** p["level"] + 1) ** 2 if "level" in p else p.get("N", p.get("n0")) ** 2
        planned |= {
            (job.notebook.stem, n, s, l)
            for s in np.ravel(p["columns"])
            for l in [0, *p["sketch_sizes"]]
        }
    paper = pd.read_csv(ROOT / "data/paper-tables.csv").fillna(0)
    assert planned == set(
        paper[["problem", "n", "s", "sketch_size"]].itertuples(index=False, name=None)
    )
    assert len(planned) == 44


def test_the_index_opens_with_the_verdict_and_the_reports_contents_lead_somewhere(tmp_path):
    names = "report", "cavity", "start_here"
    copies = [Path(shutil.copy(ROOT / f"notebooks/{name}.ipynb", tmp_path)) for name in names]
    write_site(tmp_path, copies)
    index, report = ((tmp_path / f"{x}.html").read_text("utf-8") for x in ("index", "report"))
    before = index.partition("<main>")[2].partition("reproduces in part")[0]
    assert before.count("<h2") == 1
    assert {"cavity.html", "start_here.html"} < set(re.findall(r'href="(.*?)"', before))
    targets = set(re.findall(r'href="#(.*?)"', report))
    assert "Table-5" in targets
    assert targets <= set(re.findall(r'id="(.*?)"', report))
