"""A row is reused only if all that made it is unchanged, and the user is told what has changed."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ROOT, cell, problem

import rgl
from rgl import plots
from rgl._support.runtime import memory
from rgl.baselines import gl_sgmres
from rgl.experiments import compare, lyapunov_sweep, stored_rows
from rgl.experiments.paper.evidence import Evidence
from rgl.experiments.workbench import provenance

TINY = {"p": (np.eye(2), np.ones(2))}
STUDY = """
import functools, numba, numpy as np, rgl, mine, theirs
@numba.njit
def twice(x): return 2 * x
def scaled(c): return lambda A, B: c * theirs.factor() * B
methods = {
    "cell": lambda A, B: B * twice(0.5), "closure": scaled(1), "module": mine.f,
    "ours": functools.partial(rgl.rgl_gmres, restart=5), "baseline": rgl.baselines.gl_sgmres,
}
print(rgl.experiments.compare(methods, {"p": np.eye(2)}, store="rows").seconds.tolist())
"""


def install(folder, name, version):
    for old in folder.glob(f"{name}-*.dist-info"):
        shutil.rmtree(old)
    (metadata := folder / f"{name}-{version}.dist-info").mkdir(parents=True)
    (metadata / "RECORD").write_text(f"{name}.py,,\n")
    (folder / f"{name}.py").write_text(f"def factor(): return {version}")


@pytest.mark.slow
@pytest.mark.own_bits
def test_the_usual_work_resumes_in_a_new_process_until_a_library_changes(tmp_path):
    def run(hash_seed):
        paths = os.pathsep.join([str(tmp_path / "site"), *sys.path])
        environment = os.environ | {"PYTHONPATH": paths, "PYTHONHASHSEED": hash_seed}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, "-B", "-c", STUDY], check=True, **options)
        return set(json.loads(done.stdout)), done.stderr

    (tmp_path / "mine.py").write_text("def f(A, B): return B")
    install(tmp_path / "site", "theirs", 1)
    first, _ = run("1")
    install(tmp_path / "site", "unrelated", 1)
    again, said = run("2")
    assert (again, "again" in said) == (first, False)
    install(tmp_path / "site", "theirs", 2)
    later, said = run("1")
    assert not first & later
    assert said.count("computed again, since the library theirs has changed") == 1
    assert str(tmp_path) not in "".join(x.read_text() for x in (tmp_path / "rows").iterdir())


def test_an_edit_of_rgl_is_seen_and_no_row_is_deleted(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(provenance, "PACKAGE", package := tmp_path / "rgl")
    package.mkdir()
    for text in "a = 1", "a = 1", "a = 2":
        (package / "solver.py").write_text(text)
        compare([rgl.gl_gmres], TINY, store=tmp_path / "rows")
    assert capsys.readouterr().err == "Stored rows are computed again, since rgl has changed.\n"
    rows = stored_rows(tmp_path / "rows")
    assert rows.software_mark.nunique() == len(rows) == 2


def test_a_file_that_a_method_keeps_in_a_cache_counts_for_every_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = "import functools\nload = functools.cache(lambda: np.load('c.npy'))\n"
    for c in 1, 3:
        np.save("c.npy", c)
        rows = compare(
            [cell(source + "f = lambda A, B, rng: load() * B")], TINY, seeds=2, store="r"
        )
        assert rows.relative_residual.tolist() == pytest.approx([c - 1] * 2)


def test_a_serial_row_and_a_pools_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.setattr("rgl._support.kernels.threads.THREADS", 2)
    compare([rgl.gl_gmres], TINY, store=tmp_path)
    with ThreadPoolExecutor(1) as pool:
        compare([rgl.gl_gmres], TINY, store=tmp_path, executor=pool)
    labels = {x.get_text() for x in plots.profile(stored_rows(tmp_path)).legends[0].texts}
    assert labels == {"gl_gmres, threads = 1", "gl_gmres, threads = 2"}


def test_a_row_that_was_refused_for_memory_is_tried_again(tmp_path, monkeypatch):
    equation = rgl.problems.lyapunov_operator(4), np.ones((16, 1))
    options = {"sketch": "gaussian", "tolerance": 1e-4, "seed": 0, "store": tmp_path}
    with monkeypatch.context() as patch:
        patch.setattr(memory, "available", lambda: 1)
        assert lyapunov_sweep(*equation, [], [], **options).status.item() == "not run"
    assert lyapunov_sweep(*equation, [], [], **options).status.item() == "converged"
    assert stored_rows(tmp_path).status.item() == "converged"


def test_rows_of_another_matrix_are_not_the_papers(tmp_path):
    for path in (ROOT / "data/rows").glob("convection*"):
        text = path.read_text()
        (tmp_path / path.name).write_text(
            text if "-s50-" in path.name else text.replace("+126", "+9")
        )
    assert set(Evidence(tmp_path).rows.s) == {50}


def test_the_products_inside_M_count_for_every_method():
    rows = compare([rgl.gl_gmres, gl_sgmres], {"p": problem(shift=1.1)}, M="polynomial")
    assert 0.5 < rows.products[1] / rows.products[0] < 2


def test_an_empty_result_is_a_damaged_row(tmp_path):
    compare([rgl.gl_gmres], TINY, store=tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"result": {}}))
    with pytest.raises(ValueError, match=path.name):
        compare([rgl.gl_gmres], TINY, store=tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"seeds": 10**9}, {"seeds": range(10**9)}, {"grid": dict.fromkeys("abc", range(999))}],
)
def test_too_many_rows_are_refused_at_once(options):
    with pytest.raises(ValueError, match="at most 1,000,000 rows"):
        compare([lambda A, B, rng, a=0, b=0, c=0: B], TINY, **options)
