"""``rgl reproduce`` writes over nothing of the user's, and runs whatever papermill can."""

from pathlib import Path

import nbformat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from papermill import PapermillExecutionError

from rgl.cli import main
from rgl.experiments.notebook.claims import FAILED_CLAIM
from rgl.experiments.notebook.parameters import typed
from rgl.experiments.site import runner, website

PARAMETERS = 'a = 1  # n = a**2\nb = 1\ndata = "data.txt"\nfolder = ""\noutput = "results"'
BODY = """from pathlib import Path
Path(output, "x_t.csv").write_text(f"v\\n{a * b}{MARK}\\n")
1 / b
"""
PIXEL = (
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="
)


def notebook(path, *cells, parameters=PARAMETERS):
    Path(path).parent.mkdir(exist_ok=True)
    first = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    cells = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    nbformat.write(new_notebook(cells=[first, *cells]), path)


@pytest.fixture
def ran(tmp_path, monkeypatch):
    """The notebook x.ipynb, whose cells run in this process. The list gets each run's job."""
    monkeypatch.chdir(tmp_path)
    notebook("x.ipynb", "MARK = ''", BODY)
    jobs = []

    def execute(job, folder):
        jobs.append(job)
        whole, defaults = nbformat.read(job.notebook, 4), runner.declared(job.notebook)
        values = {name: typed(x, defaults[name]) for name, x in job.parameters.items()}
        whole.metadata.papermill = {"input_path": str(job.notebook.resolve()), "parameters": values}
        whole.cells[-1].outputs = [new_output("display_data", {"image/png": PIXEL})]
        nbformat.write(whole, folder / f"{job.name}.ipynb")
        try:
            exec("\n".join(cell.source for cell in whole.cells[1:]), defaults | values)
        except (ZeroDivisionError, TypeError) as error:
            raise PapermillExecutionError(
                1, 2, BODY, type(error).__name__, str(error), []
            ) from None

    monkeypatch.setattr(runner, "execute", execute)
    return jobs


def reproduce(words):
    return main(["reproduce", *words.split()])


def files(pattern="**/*"):
    return {x: x.read_bytes() for x in Path("results").glob(pattern) if x.is_file()}


def index():
    return Path("results/index.html").read_text("utf-8")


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


def test_an_edited_table_stands_beside_the_new_one(ran):
    assert reproduce("x.ipynb") == 0
    Path("results/x_t.csv").write_text("mine")
    assert reproduce("x.ipynb -p a 7") == reproduce("x.ipynb -p a 8") == 0
    assert sorted(files("*.csv").values()) == [b"mine", b"v\n8\n"]
    assert "<code>a = 8</code>" in Path("results/x.html").read_text("utf-8")
    assert b".running" not in Path("results/x.ipynb").read_bytes()


def test_a_failure_is_kept_apart_until_a_run_succeeds(ran):
    assert reproduce("x.ipynb") == 0
    good = files("x*")
    assert reproduce("x.ipynb -p b 0") == 1
    assert files("x*") == good
    assert "x, b = 0</a> failed: ZeroDivisionError" in index()
    assert Path("results/failed/x/x.html").exists()
    assert reproduce("x.ipynb") == 0
    assert "failed" not in index()
    assert sorted(x.name for x in Path("results").iterdir() if x.is_dir()) == [".rgl"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_batch_a_plain_run_and_a_namesake_all_stand(ran, order):
    notebook("other/x.ipynb", "MARK = 'other'", BODY)
    for words in 2 * ["x.ipynb -p a 5", "x.ipynb --vary a 2,3", "other/x.ipynb"][::order]:
        assert reproduce(words) == 0
    tables = [text.split()[1:] for text in files("*.csv").values()]
    assert sorted(tables) == [[b"1other"], [b"2,2", b"3,3"], [b"5"]]
    assert len(files("x*.html")) == 2
    assert all(f'href="{path.name}"' in index() for path in files("*.csv"))


def test_batches_with_other_fixed_values_stand_and_are_told_apart(ran):
    statuses = [reproduce(f"x.ipynb --vary a 2 -p b {b}") for b in (3, 4, "oops", 3, 4)]
    assert (statuses, len(ran)) == ([0, 0, 1, 0, 0], 3)
    assert sorted(files("x_*/*.csv").values()) == [b"v\n6\n", b"v\n8\n"]
    assert all(f"x, a = 2, b = {b}" in index() for b in (3, 4, "oops"))
    assert index().count(PIXEL) == 2


@pytest.mark.parametrize("file", ["data.txt", "inputs/deep/A.mtx"])
def test_a_batch_sees_the_files_of_defaults_and_of_folders(ran, file):
    Path("inputs/deep").mkdir(parents=True)
    for text in "1", None, "22":
        assert text is None or Path(file).write_text(text)
        assert reproduce("x.ipynb --vary a 2 -p folder inputs") == 0
    assert len(ran) == 2


def test_a_notebook_can_read_what_an_earlier_one_left(ran):
    notebook("y.ipynb", "from pathlib import Path; assert Path(output, 'x_t.csv').exists()")
    assert reproduce("x.ipynb y.ipynb") == 0
    assert list(files("*.csv")) == [Path("results/x_t.csv")]


@given(
    st.one_of(st.booleans(), st.integers(), st.floats(-9, 9), st.lists(st.integers(), max_size=2))
)
def test_a_value_takes_the_type_of_its_default(value):
    assert repr(typed(str(value), value)) == repr(value)
    assert typed(str(value), "text") == str(value)
    assert isinstance(value, list) or repr(typed(str(value), None)) == repr(value)


def test_the_index_has_no_finding_whose_claim_failed(tmp_path):
    failed = new_output("display_data", {"text/plain": "no"}, metadata={FAILED_CLAIM: "no"})
    cells = []
    for text, outputs in ("a collapse", [failed]), ("a repair", []):
        cells += [new_markdown_cell(text, metadata={"tags": ["finding"]})]
        cells += [new_code_cell(outputs=outputs), new_markdown_cell("more")]
    nbformat.write(new_notebook(cells=cells), path := tmp_path / "when_sketching_lies.ipynb")
    website.write_site(tmp_path, [path], {})
    text = (tmp_path / "index.html").read_text("utf-8")
    assert ("a collapse" in text, "a repair" in text) == (False, True)


@pytest.mark.slow
def test_any_notebook_gets_a_page_and_any_failure_a_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pasted = new_markdown_cell("![](attachment:a.png)", attachments={"a.png": {"image/png": PIXEL}})
    notebook(
        "study/x.ipynb",
        "import mine; print(f'k gives {k * mine.three}, and the flag is {flag!r}')",
        "import ipywidgets; ipywidgets.interact(lambda x: print('seen', 2 * x), x=21);",
        "with (box := ipywidgets.Output()): print('in', 'a box')\nbox",
        pasted,
        "%no_such_magic",
        parameters="k = 1  # n = k**2\nflag = True",
    )
    Path("study/mine.py").write_text("three = 3")
    assert reproduce("study/x.ipynb -p k 2 -p flag False") == 1
    assert "`%no_such_magic` not found" in capsys.readouterr().err
    page = Path("results/failed/x/x.html").read_text("utf-8")
    for text in "k gives 6, and the flag is False", "seen 42", "in a box", PIXEL:
        assert text in page
