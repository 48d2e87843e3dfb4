"""Notebook parameters, batch runs, and stored rows."""

import json
import os
import re
import subprocess
import sys
import time

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, problem

import rgl
from rgl import experiments
from rgl.cli import main
from rgl.experiments.site import runner, website
from rgl.experiments.workbench import store


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        (float, "1e-3", 1e-3),
        (float, "1/500", 0.002),
        (int, "1e3", 1000),
        (int, str(2**70 + 1), 2**70 + 1),
        (list[int], "[20,50]", [20, 50]),
        (list[int], 20, [20]),
        (list[int], ["20", 50.0], [20, 50]),
        (list[str], "['dense', two-sided]", ["dense", "two-sided"]),
        (bool, "false", False),
        (str, 2026, "2026"),
        (("true", "sketched"), True, "true"),
    ],
)
def test_parameters_are_coerced(kind, given, expected):
    experiments.coerce(namespace := {"x": given}, x=kind)
    assert repr(namespace["x"]) == repr(expected)


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        (int, 2.5),
        (int, True),
        (float, "nan"),
        (float, "1/0"),
        (list[int], "[]"),
        (bool, "maybe"),
        (("a",), "b"),
    ],
)
def test_parameters_are_refused_by_name(kind, given):
    with pytest.raises(ValueError, match="parameter level"):
        experiments.coerce({"level": given}, level=kind)


def test_the_cavity_says_where_it_came_from():
    exported = experiments.cavity_source(4)
    computed = experiments.cavity_source(4, lid="tight")
    own = experiments.cavity_source(7, export=str(DATA / "cavity_level4_tight.mat"))
    assert [
        "bundled" in exported.source,
        "scikit-fem" in computed.source,
        "your" in own.source,
    ] == [True] * 3
    np.testing.assert_allclose(own.velocity, computed.velocity, atol=1e-9)
    assert experiments.cavity_source(4, export=str(DATA / "saved-forms/v4.mat")).velocity is None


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
    assert main(["reproduce", "cavity", "--output", str(output), *overrides.split()]) == 0
    rows = pd.read_csv(output / "cavity_table.csv")
    assert rows.sketch_size.dropna().tolist() == [20, 50]
    assert rows.relative_residual.between(1e-4, 1e-3).all()
    for name in "cavity.ipynb", "cavity.html", "cavity_bounds.png", "cavity_flow.png":
        assert (output / name).exists()
        assert name in (output / "index.html").read_text()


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
        nbformat.v4.new_code_cell("path = '<i>'", outputs=[printed]),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := tmp_path / "a&b.ipynb")
    website.write_site(tmp_path, [path], {})
    index, page = (
        (tmp_path / f"{name}.html").read_text(encoding="utf-8") for name in ("index", "a&b")
    )
    assert "&lt;script&gt;" in index
    assert "a%26b.html" in index
    assert "<math" in page
    assert "<h2>Order <math" in page
    assert "<code>$HOME</code>" in page
    assert not [text for text in ("<b>", "<i>", "absent", "https://") if text in page]


def test_the_site_folds_only_set_up_plotting_and_solutions(tmp_path):
    cells = [
        nbformat.v4.new_code_cell(f"{tag}_code", metadata={"tags": [tag]})
        for tag in ("setup", "plot", "solution", "parameters", "finding")
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path := tmp_path / "page.ipynb")
    website.write_site(tmp_path, [path], {})
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    unfolded = re.sub(r"(?s)<details.*?</details>", "", page)
    assert len(re.findall(r"\w+_code", page)) == 5
    assert re.findall(r"\w+_code", unfolded) == ["parameters_code", "finding_code"]


def test_a_page_may_show_empty_markdown(tmp_path):
    shown = [nbformat.v4.new_output("display_data", {"text/markdown": x}) for x in ("", "*then*")]
    cell = nbformat.v4.new_code_cell("said()", outputs=shown)
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), path := tmp_path / "some.ipynb")
    website.write_site(tmp_path, [path], {})
    assert "<em>then</em>" in path.with_suffix(".html").read_text(encoding="utf-8")


def test_the_index_says_which_numbers_are_stored(tmp_path):
    def origins(*new):
        website.write_site(tmp_path, [tmp_path / f"{name}.ipynb" for name in new], {})
        return re.findall(r'"origin">(.*?)<', (tmp_path / "index.html").read_text(encoding="utf-8"))

    for name, store_given in ("report", ""), ("sensitivity", "<mine>"), ("the_bound", ""):
        metadata = {"papermill": {"parameters": {"store": store_given}}}
        nbformat.write(nbformat.v4.new_notebook(metadata=metadata), tmp_path / f"{name}.ipynb")
    report, survey, lesson = origins("report", "sensitivity", "the_bound")
    assert "computed none" in report
    assert "rows in &lt;mine&gt;" in survey
    assert lesson == "Computed by this run."
    assert "an earlier run" in origins("report")[-1]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"=notes": ["=1+1", "@x", "-cmd", "-1.5", "a=b"], "x": -np.arange(5.0)})
    experiments.Output(tmp_path, "some").table("rows", table)
    saved = pd.read_csv(tmp_path / "some_rows.csv")
    assert list(saved["'=notes"]) == ["'=1+1", "'@x", "'-cmd", "-1.5", "a=b"]
    assert list(saved.x) == list(table.x)


def test_a_notebook_says_when_its_text_is_for_other_parameters(capsys):
    assert experiments.as_written({"level": 5, "seed": 1}, level=5)
    assert not capsys.readouterr().out
    assert not experiments.as_written({"level": 4, "lid": "leaky"}, level=5, lid="leaky")
    assert "describes level = 5. " in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_kernel_is_one_line_even_with_a_long_temporary_folder(tmp_path):
    (long := tmp_path / ("x" * 120)).mkdir()
    cell = nbformat.v4.new_code_cell("import os; os.kill(os.getpid(), 9)")
    notebook = nbformat.read(ROOT / "notebooks/start_here.ipynb", 4)
    notebook.cells = [notebook.cells[1], cell]
    nbformat.write(notebook, tmp_path / "killed.ipynb")
    command = [sys.executable, "-m", "rgl", "reproduce", "killed.ipynb"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(long)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "lack of memory" in done.stderr.splitlines()[-1]


def sweep(folder, scale=1.0, columns=(2,), **changes):
    A, _ = problem(3000)
    options = {"sketch": "gaussian", "restart": 30, "tolerance": 1e-9, "seed": 0} | changes

    def draw(s):
        return problem(3000, s)[1], np.zeros((3000, s))

    return experiments.linear_sweep(
        "test", scale * A, draw, columns, [20], store=str(folder), **options
    )


def test_a_row_holds_both_stops(tmp_path):
    _, row = sweep(tmp_path).itertuples()
    assert row.sketched_status == "false convergence"
    assert "near miss" in experiments.paper_table(sweep(tmp_path)).iloc[1, 3]
    assert row.sketched_iterations < row.iterations
    assert row.relative_residual <= 1e-9 < row.sketched_relative_residual


def test_a_changed_parameter_never_reuses_a_row(tmp_path):
    pd.testing.assert_frame_equal(sweep(tmp_path), sweep(tmp_path))  # even the times
    for change in (
        {"restart": 20},
        {"seed": 1},
        {"tolerance": 1e-8},
        {"scale": 1.001},
        {"sketch": "srht"},
    ):
        before = set(store.stored_rows(tmp_path).seconds)
        assert sweep(tmp_path, **change).seconds.iloc[-1] not in before


@pytest.mark.slow
def test_a_killed_sweep_resumes(tmp_path):
    columns = tuple(range(2, 14))
    script = (
        f"import test_experiments; test_experiments.sweep({str(tmp_path)!r}, columns={columns})"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT / "tests") as run:
        while len(list(tmp_path.glob("*.json"))) < 3 and run.poll() is None:
            time.sleep(0.005)
        run.kill()
    finished = {path: path.read_bytes() for path in tmp_path.glob("*.json")}
    assert 3 <= len(finished) < 24
    kept = set(store.stored_rows(tmp_path).seconds)
    rows = sweep(tmp_path, columns=columns)
    assert len(rows) == 24
    assert kept <= set(rows.seconds)
    assert all(path.read_bytes() == content for path, content in finished.items())


def test_a_dense_row_that_cannot_fit_is_marked(monkeypatch):
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 6e7)
    A, B = rgl.problems.lyapunov_operator(20), np.random.default_rng(0).random((400, 2))
    rows = experiments.lyapunov_sweep(
        A, B, ["factored"], [60], sketch="gaussian", tolerance=1e-4, seed=0
    )
    assert rows.status.tolist() == ["not run", "converged"]
    assert "110 MB" in rows.notes[0]
    assert experiments.paper_table(rows).iloc[0].tolist() == ["–"] * 4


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
