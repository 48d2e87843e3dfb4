"""What users stored with a release opens whole, and works."""

import json
import lzma
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
import scipy
import stored
from helpers import ROOT, dense, norm, relative_residual
from numpy.testing import assert_allclose, assert_array_equal
from sites import without_kernels

import rgl
from rgl import migrate
from rgl.cli import main
from rgl.experiments.workbench import store
from rgl.extras.automatic import search
from rgl.result import Cause

pytestmark = pytest.mark.own_bits

READS_OLD_OPERATORS = np.lib.NumpyVersion(scipy.__version__) < "1.18.0"
PLAINLY_LOADED = {"bd4b10d"}
DATA = Path(__file__).parent / "data"
PICKLES = {
    (path.parent.name, *name.split(": ")): content
    for path in sorted(DATA.glob("*/pickles.xz"))
    for name, content in pickle.loads(lzma.decompress(path.read_bytes())).items()
}


def each(*kinds):
    keys = [key for key in PICKLES if key[1] in kinds]
    assert keys
    return pytest.mark.parametrize("key", keys, ids=" ".join)


def migrated(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "stored.pickle")).write_bytes(content)
        return migrate.load(path)


def loaded(key):
    """As it was stored, and after today's code has stored it again."""
    if b"pandas" in PICKLES[key] and int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("pandas cannot load a table that a later pandas pickled")
    thing, expected = migrated(PICKLES[key])
    things = [thing, pickle.loads(pickle.dumps(thing))]
    has_operator = b"scipy.sparse.linalg._interface" in PICKLES[key]
    if key[0] in PLAINLY_LOADED and (READS_OLD_OPERATORS or not has_operator):
        things.append(pickle.loads(PICKLES[key])[0])
    assert len(set(map(type, things))) == 1
    return things, expected


def forbidden(*_):
    pytest.fail("it was computed again")


@each("sketch", "preconditioner")
def test_sketches_and_preconditioners(key):
    things, image = loaded(key)
    for thing in things:
        assert norm(thing @ stored.B - image) <= (1e-5 if "fronts" in key else 1e-12) * norm(image)
        option = {"sketch": thing} if key[1] == "sketch" else {"M": thing}
        assert rgl.rgl_gmres(stored.A, stored.B, rng=0, **option).converged


@each("result")
def test_results(key):
    results, (status, message, steps, corner) = loaded(key)
    for result in results:
        assert (result.status.value, result.message, result.iterations) == (status, message, steps)
        assert (result.outcome == "near miss") == message.startswith("A near miss")
        assert f"after {steps} steps" in repr(result)
        assert result.checkpoints[steps] == result.residual
        assert bool(result.sketch_changes) == ("repaired" in key) or not result.theta
        assert_allclose(dense(result.X)[:12, :2], corner, atol=1e-12)
        if result.theta is not None:
            assert (result.theta @ dense(result.X)).shape[0] == result.sketch_size


def check_solver(solver, matrix, is_singular):
    B = matrix @ stored.loads(matrix.shape[0])
    if is_singular:
        with pytest.warns(rgl.AccuracyWarning, match="one solution of many"):
            result = solver.solve(B)
    else:
        result = solver.solve(B)
    assert relative_residual(matrix, B, result.X) <= 1e-8


@each("solver")
def test_solvers_keep_their_set_up(key, monkeypatch):
    solvers, matrix = loaded(key)
    with monkeypatch.context() as patch:
        patch.setattr(search, "build", forbidden)
        for solver in solvers:
            check_solver(solver, matrix, "singular" in key)
    if key[2] not in ("singular", "function"):
        check_solver(solvers[0].H, matrix.conj().T, False)
        check_solver(solvers[0].updated(2 * matrix), 2 * matrix, False)


def test_larger_solvers_keep_their_factors(monkeypatch):
    monkeypatch.setattr(search, "build", forbidden)
    solvers = migrate.load(DATA / "solvers-f87f737.pickle")
    assert len(solvers) == 5
    for name, (solver, matrix) in solvers.items():
        check_solver(solver, matrix, name == "singular")


def test_preconditioners_pickled_by_an_earlier_release_load():
    stored = migrate.load(DATA / "preconditioners-ce89dc6.pickle")
    assert len(stored) == 6
    for M, image in stored.values():
        assert M @ np.linspace(1, 2, 81)[: len(image)] == pytest.approx(image)


def test_results_pickled_by_an_earlier_release_load():
    results = migrate.load(DATA / "results-0.1.0.pickle")
    assert len(results) == 5
    for name, result in results.items():
        assert "converged" in repr(result)
        if name == "factored":
            assert result.X.toarray().shape == (16, 16)
        else:
            assert (result.theta @ result.X).shape[0] == result.sketch_size


def test_the_released_rows_open_whole():
    files = list((ROOT / "data/rows").glob("*.json"))
    assert len(rgl.experiments.stored_rows(ROOT / "data/rows")) == len(files) > 40


def test_a_row_of_format_version_1_opens(tmp_path):
    (row,) = store.stored_rows(DATA / "rows-v1").itertuples()
    assert (row.problem, row.n, row.status, row.threads) == ("test", 3000, "converged", 2)
    path = shutil.copy(next((DATA / "rows-v1").iterdir()), tmp_path / "row.json")
    path.write_text(path.read_text().replace('"version": 1', '"version": 99'))
    with pytest.raises(ValueError, match="version 99"):
        store.stored_rows(tmp_path)


@pytest.mark.parametrize("folder", sorted(DATA.glob("*/store*")), ids=lambda x: str(x)[-14:])
def test_a_store_opens_whole(folder):
    records = [json.loads(path.read_bytes()) for path in folder.iterdir()]
    records.sort(key=lambda record: record["position"])
    rows = rgl.experiments.stored_rows(folder)
    for row, record in zip(rows.to_dict("records"), records, strict=True):
        for name, value in (record["parameters"] | record["result"]).items():
            if value is not None and name not in ("warned", "checkpoints"):
                assert_array_equal(row[name], value, name)
        options = record["parameters"].keys() - {"problem", "method", "seed", "n", "s"}
        assert set(row["method_options"].split()) == options
    assert rgl.plots.bands(rows).axes[0].lines


def test_the_notes_of_an_old_row_tell_of_its_sketches():
    rows = rgl.experiments.stored_rows(ROOT / "data/restarts")
    is_replaced = rows.notes.str.contains("drew a|exact inner")
    assert is_replaced.any()
    assert list(rows.sketch_changes.fillna(0) > 0) == list(is_replaced)


@each("other")
def test_the_other_public_objects(key):
    for thing in loaded(key)[0]:
        match key[2]:
            case "bounds":
                assert len(rgl.plots.bounds(thing.run, thing).axes[0].lines) > 3
            case "rows":
                assert_array_equal(thing.history.map(len), thing.iterations + 1)
                assert rgl.plots.bands(thing).axes[0].lines
            case "equation":
                rows = rgl.experiments.compare([rgl.solve_lyapunov_low_rank], {"it": thing})
                assert rows.status.item() == "converged"
            case "scattering":
                assert rgl.block_gmres(*thing).converged
            case "cavity":
                assert thing.A.shape == (thing.velocity.size,) * 2
            case _:
                assert repr(thing) == repr(stored.others()[key[2]])


def test_a_pickle_of_a_later_solver_is_refused_by_name():
    state = rgl.Solver(stored.A).__getstate__()
    assert b"automatic" not in pickle.dumps(state)
    with pytest.raises(ValueError, match="version 2 needs a later rgl"):
        object.__new__(rgl.Solver).__setstate__(state | {"version": 2})


@pytest.mark.parametrize("cause", [Cause[name] for name in migrate.CAUSES.values()])
def test_a_cause_is_pickled_by_its_name_and_was_by_its_words(cause):
    class AsItWas:
        def __reduce__(self):
            return Cause, (f"Once: {cause.value}",)

    assert cause.value.encode() not in pickle.dumps(cause)
    assert pickle.loads(pickle.dumps(cause)) is migrated(pickle.dumps(AsItWas())) is cause


def test_importing_installs_no_hook_and_loads_no_migration():
    script = """import sys
before = list(sys.meta_path)
import rgl
assert sys.meta_path == before
rgl.Solver, rgl.plots.bands
assert "rgl.migrate" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def contents(folder):
    return {path: path.read_bytes() for path in folder.glob("study_*/*")}


@pytest.mark.slow
@pytest.mark.parametrize("output", ["51cdf30/batch", "bd4b10d/output"])
def test_an_output_folder_keeps_its_runs(output, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "bd4b10d/study.ipynb", ".")
    before = contents(results := Path(shutil.copytree(DATA / output, "results")))
    command = ["reproduce", "study.ipynb", "--vary", "restart", "7"]
    if not (results / ".rgl").exists():  # nothing says that these two files are ours
        assert main(command) == 2
        (results / "index.html").unlink()
        (results / "study_table.csv").unlink()
    assert main(command) == 0
    assert before.items() <= contents(results).items()
    index = (results / "index.html").read_text("utf-8")
    for run in {path.parent.name for path in before} | {"study_restart=7"}:
        assert f"{quote(run)}/study.html" in index


def test_a_folder_of_the_last_release_is_taken_over_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = without_kernels(monkeypatch)
    shutil.copy(DATA / "bd4b10d/study.ipynb", ".")
    results = Path(shutil.copytree(DATA / "bd4b10d/output", "results"))
    assert main(["reproduce", "study.ipynb"]) == 0
    assert main(["reproduce", "study.ipynb", "--vary", "restart", "10"]) == 0
    assert len(ran) == 2
    table = (results / "gathered/study/study_table.csv").read_text().split()
    assert table == ["restart,seed,twice", "5,1,10", "5,,10", "10,,20"]
    # The release gave this name to a run with another seed, which must not be lost.
    assert main(["reproduce", "study.ipynb", "--vary", "restart", "5"]) == 1
    assert len(ran) == 2
