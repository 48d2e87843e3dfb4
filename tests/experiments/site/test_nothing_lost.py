"""``rgl reproduce`` loses nothing of the user's and no result, and runs whatever papermill can."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from sites import PIXEL, files, index, notebook, reproduce, without_kernels, write_site

from rgl.experiments import stored_rows
from rgl.experiments.notebook.claims import FAILED_CLAIM
from rgl.experiments.notebook.parameters import typed

PARAMETERS = 'a = 1  # n = a**2\nb = 1\nfolder = ""\noutput = "results"'
BODY = """from pathlib import Path
Path(output, "x_t.csv").write_text(f"v\\n{a * b}\\n")
1 / b
"""
COMMAND = [sys.executable, "-m", "rgl", "reproduce"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook("x.ipynb", PARAMETERS, BODY)


@pytest.fixture
def ran(monkeypatch):
    return without_kernels(monkeypatch)


@pytest.mark.parametrize("name", ["x.ipynb", "x.html", "index.html"])
@pytest.mark.parametrize("was_ours", [False, True])
def test_a_file_of_the_users_stops_it_before_anything_runs(ran, capsys, name, was_ours):
    assert not was_ours or reproduce("x.ipynb") == 0
    Path("results").mkdir(exist_ok=True)
    Path("results", name).write_text("mine")
    before = files()
    assert reproduce("x.ipynb") == 2
    assert f"{name} would be overwritten" in capsys.readouterr().err
    assert (files(), len(ran)) == (before, was_ours)


def test_an_edited_table_stops_the_run_whose_results_are_kept_apart(ran, capsys):
    assert reproduce("x.ipynb") == 0
    Path("results/x_t.csv").write_text("mine")
    assert reproduce("x.ipynb -p a 7") == 2
    assert "x_t.csv would be overwritten" in capsys.readouterr().err
    assert sorted(files("**/*.csv").values()) == [b"mine", b"v\n7\n"]
    Path("results/x_t.csv").unlink()
    assert reproduce("x.ipynb -p a 8") == 0
    assert list(files("**/*.csv").values()) == [b"v\n8\n"]
    assert "<code>a = 8</code>" in Path("results/x.html").read_text("utf-8")
    assert b".running" not in Path("results/x.ipynb").read_bytes()


def test_a_failure_is_kept_apart_until_a_run_succeeds(ran):
    assert reproduce("x.ipynb") == 0
    good = files("x*")
    assert reproduce("x.ipynb -p b 0") == 1
    assert files("x*") == good
    assert "x, b = 0</a> failed: division by zero" in index()
    assert Path("results/failed/x/x.html").exists()
    assert reproduce("x.ipynb") == 0
    assert "failed" not in index()
    assert sorted(x.name for x in Path("results").iterdir() if x.is_dir()) == [".rgl"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_batch_and_a_plain_run_both_stand_and_a_namesake_is_refused(ran, order, capsys):
    for words in 2 * ["x.ipynb -p a 5", "x.ipynb --vary a 2,3"][::order]:
        assert reproduce(words) == 0
    tables = files("*.csv") | files("gathered/*/*")
    assert sorted(text.split()[1:] for text in tables.values()) == [[b"2,2", b"3,3"], [b"5"]]
    assert all(f'href="{path.relative_to("results")}"' in index() for path in tables)
    notebook("other/x.ipynb", PARAMETERS, "pass")
    assert reproduce("other/x.ipynb") == reproduce("x.ipynb other/x.ipynb") == 2
    assert "is from another notebook" in capsys.readouterr().err


def test_batches_with_other_fixed_values_stand_and_only_the_latest_failures_are_listed(ran):
    assert [reproduce(f"x.ipynb --vary a 2 -p b {b}") for b in (3, 4, "oops")] == [0, 0, 1]
    assert index().index("Batches") < index().index("x, a = 2, b = oops")
    assert (reproduce("x.ipynb --vary a 2 -p b 3"), len(ran)) == (0, 3)
    assert (index().count(PIXEL), "oops" in index()) == (2, False)
    assert files("x_t.csv").popitem()[1].split() == [b"a,b,v", b"2,3,6", b"2,4,8"]


@pytest.mark.parametrize("file", ["data.txt", "inputs/deep/A.mtx"])
def test_a_batch_sees_the_files_and_folders_that_a_run_reads(ran, file):
    Path("inputs/deep").mkdir(parents=True)
    reads = "[x.read_bytes() for x in [*Path(folder).rglob('*.*'), Path('data.txt')]]"
    notebook("x.ipynb", PARAMETERS, BODY, reads)
    Path("data.txt").touch()
    for text in None, "1", None, "22":
        assert text is None or Path(file).write_text(text)
        assert reproduce("x.ipynb --vary a 2 -p folder inputs") == 0
    assert len(ran) == 3


def test_a_run_with_inputs_that_cannot_be_seen_is_never_reused(ran, capsys):
    notebook("x.ipynb", PARAMETERS, "import os; os.environ.get('MINE')")
    assert reproduce("x.ipynb --vary a 2") == reproduce("x.ipynb --vary a 2") == 0
    assert "again, since it uses environ" in capsys.readouterr().out


def test_a_notebook_may_write_any_name_into_a_path(ran):
    names = "run.json", "t.csv", "t-2.csv", "deep/t.csv"
    body = f"(output / 'deep').mkdir()\nfor x in {names}: (output / x).write_text(x)"
    notebook("x.ipynb", "from pathlib import Path\na = 1\noutput = Path('out')", body)
    assert reproduce("x.ipynb --vary a 2") == reproduce("x.ipynb --vary a 2") == 0
    assert [Path("results/x_a=2", name).read_text() for name in names] == list(names)
    assert len(ran) == 1


def test_a_store_in_a_runs_output_outlives_a_failure_and_a_smaller_run(ran):
    body = """import rgl
nb = rgl.experiments.begin(globals(), "x")
rows = rgl.experiments.compare([rgl.rgl_gmres], {"p": [[1.0]]}, seeds=a, store=nb.path("rows"))
1 / b"""
    notebook("x.ipynb", PARAMETERS, body)
    assert [reproduce(f"x.ipynb {x}") for x in ("-p a 2 -p b 0", "-p a 3", "-p a 1")] == [1, 0, 0]
    assert list(stored_rows("results/x_rows").seconds) == list(ran[1]["rows"].seconds)
    assert list(ran[0]["rows"].seconds) == list(ran[1]["rows"].seconds[:2])


@pytest.mark.parametrize(
    ("default", "text", "expected"),
    [
        ("['a']", '["my runs/A.mtx","B (1).mtx"]', ["my runs/A.mtx", "B (1).mtx"]),
        ("['a']", "[my runs/A.mtx, B (1).mtx]", ["my runs/A.mtx", "B (1).mtx"]),
        ("(1, 2)", "(3,4)", (3, 4)),
        ("1.0", "2j", 2j),
        ("1.0", "-inf", -float("inf")),
        ("None", "[20,50]", [20, 50]),
        ("''", "[20,50]", "[20,50]"),
    ],
)
def test_a_value_arrives_as_its_literal(ran, default, text, expected):
    notebook("x.ipynb", f"x = {default}", "pass")
    assert reproduce("x.ipynb -p x", text.replace("-inf", " -inf")) == 0
    assert repr(ran[0]["x"]) == repr(expected)


def test_a_notebook_with_no_cell_of_parameters_says_so(capsys):
    nbformat.write(new_notebook(cells=[new_code_cell("a = 1")]), "x.ipynb")
    assert reproduce("x.ipynb -p a 2") == 2
    assert 'no cell with the tag "parameters"' in capsys.readouterr().err


@given(
    st.one_of(st.booleans(), st.integers(), st.floats(-9, 9), st.lists(st.integers(), max_size=2))
)
@example(-(2**53) - 1)
def test_a_value_takes_the_type_of_its_default(value):
    assert repr(typed(str(value), value)) == repr(value)
    assert typed(str(value), "text") == str(value)
    assert repr(typed(str(value), None)) == repr(value)


def test_the_index_has_no_finding_whose_claim_failed(tmp_path):
    failed = new_output("display_data", {"text/plain": "no"}, metadata={FAILED_CLAIM: "no"})
    cells = []
    for text, outputs in ("a collapse", [failed]), ("a repair", []):
        cells += [new_markdown_cell(text, metadata={"tags": ["finding"]})]
        cells += [new_code_cell(outputs=outputs), new_markdown_cell("more")]
    nbformat.write(new_notebook(cells=cells), path := tmp_path / "when_sketching_lies.ipynb")
    write_site(tmp_path, [path])
    text = (tmp_path / "index.html").read_text("utf-8")
    assert ("a collapse" in text, "a repair" in text) == (False, True)


@pytest.mark.slow
def test_any_notebook_gets_a_page_and_any_failure_a_cause(capsys):
    pasted = new_markdown_cell("![](attachment:a.png)", attachments={"a.png": {"image/png": PIXEL}})
    notebook(
        "study/x.ipynb",
        "k = 1  # n = k**2\nflag = True",
        "import mine; print(f'k gives {k * mine.three}, and the flag is {flag!r}')",
        "import ipywidgets; ipywidgets.interact(lambda x: print('seen', 2 * x), x=21);",
        "with (box := ipywidgets.Output()): print('in', 'a box')\nbox",
        pasted,
        "%no_such_magic",
    )
    Path("study/mine.py").write_text("three = 3")
    assert reproduce("study/x.ipynb -p k 2 -p flag False") == 1
    assert "`%no_such_magic` not found" in capsys.readouterr().err
    page = Path("results/failed/x/x.html").read_text("utf-8")
    for text in "k gives 6, and the flag is False", "seen 42", "in a box", PIXEL:
        assert text in page


@pytest.mark.slow
def test_a_real_kernel_resumes_until_a_module_changes(capsys):
    notebook("study/x.ipynb", "a = 1", "import mine, numpy")
    for text, said in (
        ("c = 1", "done in"),
        (None, "done before"),
        ("c = 22", "mine.py has changed"),
    ):
        assert text is None or Path("study/mine.py").write_text(text)
        assert reproduce("study/x.ipynb --vary a 2") == 0
        assert said in capsys.readouterr().out


@pytest.mark.slow
def test_no_file_of_a_site_has_a_path_of_the_machine(tmp_path, monkeypatch):
    study, data, output = (tmp_path / name / "MARKED" for name in ("study", "data", "output"))
    cells = "import mine, matplotlib.pyplot as plt; plt.plot([1]); plt.show()", "mine.f(a, path)"
    notebook(study / "x.ipynb", "a = 1\npath = ''\noutput = ''", "print(output)", *cells)
    source = "import warnings\ndef f(a, path): warnings.warn(open(path).read() + path); 1 / a"
    (study / "mine.py").write_text(source)
    data.mkdir(parents=True)
    (data / "A.txt").touch()
    monkeypatch.setenv("MPLBACKEND", "Agg")
    options = "-p", "path", str(data / "A.txt"), "--output", str(output), str(study / "x.ipynb")
    assert reproduce("--vary a 0,1 --jobs 2", *options) == 1
    for path in (path for path in output.rglob("*") if path.is_file()):
        text = f"{path.relative_to(output)} {path.read_text('utf-8')}"
        assert not [x for x in ("MARKED", str(tmp_path), sys.prefix) if x in text], path
    page = next(output.glob("x_*/x.html")).read_text("utf-8")
    assert all(x in page for x in ("UserWarning", "image/png", "timings shared the machine"))


@pytest.mark.slow
def test_the_tasks_of_a_job_array_share_a_folder():
    tasks = [["x.ipynb", "--vary", "a", "1,2", "-p", "b", b] for b in ("10", "20")]
    assert [x.wait() for x in [subprocess.Popen(COMMAND + task) for task in tasks]] == [0, 0]
    rows = [b"a,b,v", b"1,10,10", b"1,20,20", b"2,10,20", b"2,20,40"]
    assert Path("results/x_t.csv").read_bytes().split() == rows
    assert all(f"x_a%3D{a}_b%3D{b}/x.html" in index() for a in (1, 2) for b in (10, 20))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_command_loses_no_finished_run(name, monkeypatch):
    waits = "if a == 2 and not Path('there').exists(): Path('there').touch(); time.sleep(60)"
    notebook("x.ipynb", PARAMETERS, BODY, "import time", waits)
    command = subprocess.Popen([*COMMAND, "x.ipynb", "--vary", "a", "1,2"], start_new_session=True)
    while not Path("there").exists() and command.poll() is None:
        time.sleep(0.02)
    os.killpg(command.pid, getattr(signal, name))
    assert command.wait(30) == (130 if name == "SIGINT" else -9)
    assert bool(list(Path("results").glob(".running-*"))) == (name == "SIGKILL")
    first, ran = files("x_a=1/*"), without_kernels(monkeypatch)
    assert reproduce("x.ipynb --vary a 1,2") == 0
    assert (files("x_a=1/*"), [run["a"] for run in ran]) == (first, [2])
    assert sorted(x.name for x in Path("results").glob(".*")) == [".rgl"]
