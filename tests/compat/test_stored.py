"""What users stored with a release loads, works, and resumes with no computing."""

import lzma
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy
import stored
from helpers import ROOT, dense, norm, relative_residual
from numpy.testing import assert_allclose, assert_array_equal

import rgl
from rgl._compat import pickles
from rgl.experiments.paper import restart_lengths
from rgl.experiments.site import runner
from rgl.experiments.workbench import identity, loop, store
from rgl.extras.automatic import search
from rgl.result import Cause

pytestmark = pytest.mark.own_bits

READS_OLD_OPERATORS = np.lib.NumpyVersion(scipy.__version__) < "1.18.0"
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


def loaded(key):
    """As it was stored, and after today's code has stored it again."""
    if b"MatrixLinearOperator" in PICKLES[key] and not READS_OLD_OPERATORS:
        pytest.skip("this SciPy cannot load an older SciPy's LinearOperator, which the user gave")
    thing, expected = pickle.loads(PICKLES[key])
    return [thing, pickle.loads(pickle.dumps(thing))], expected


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
    solvers = pickle.loads((DATA / "solvers-f87f737.pickle").read_bytes())
    assert len(solvers) == 5
    for name, (solver, matrix) in solvers.items():
        check_solver(solver, matrix, name == "singular")


def test_preconditioners_pickled_by_an_earlier_release_load():
    stored = pickle.loads((DATA / "preconditioners-ce89dc6.pickle").read_bytes())
    assert len(stored) == 6
    for M, image in stored.values():
        assert M @ np.linspace(1, 2, 81)[: len(image)] == pytest.approx(image)


def test_results_pickled_by_an_earlier_release_load():
    results = pickle.loads((DATA / "results-0.1.0.pickle").read_bytes())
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


@pytest.mark.parametrize(
    ("name", "call", "count"),
    [
        ("store", stored.comparison, 7),
        pytest.param(
            "store-of-cells",
            stored.comparison_of_cells,
            2,
            marks=pytest.mark.skipif(sys.version_info >= (3, 12), reason="has other bytecode"),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*gave a warning")  # as they did when they were stored
def test_a_store_resumes(name, call, count, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_measured", forbidden)
    folder = shutil.copytree(DATA / "51cdf30" / name, tmp_path / name)
    rows = call(folder)
    assert list(rows.status) == ["converged"] * count
    assert rows.rtol.isna().all()
    assert "the method's own report" in str([*rgl.plots.bands(rows).legends[0].get_texts()])
    assert_array_equal(rows.seconds, rgl.experiments.stored_rows(folder).seconds)


def test_the_restart_rows_keep_their_keys():
    """They name two functions that have moved. Their data may round otherwise here."""
    before = {restart_lengths._gl: "_gl", restart_lengths._rgl: "_rgl"}
    for function, name in before.items():
        parts = identity._of_function(function, is_strict=True)
        assert parts == ("rgl.experiments.restart_lengths", name, None)


def test_a_pickle_of_a_later_solver_is_refused_by_name():
    state = rgl.Solver(stored.A).__getstate__()
    assert b"automatic" not in pickle.dumps(state)
    with pytest.raises(ValueError, match="version 2 needs a later rgl"):
        object.__new__(rgl.Solver).__setstate__(state | {"version": 2})


@pytest.mark.parametrize("cause", [Cause[name] for name in pickles.CAUSES.values()])
def test_a_cause_is_pickled_by_its_name_and_was_by_its_words(cause):
    assert cause.value.encode() not in pickle.dumps(cause)
    assert pickle.loads(pickle.dumps(cause)) is Cause(f"Once: {cause.value}") is cause


def test_the_modules_that_released_notebooks_import():
    from rgl.experiments import draws, restart_lengths, step_costs, survey, verdict

    rows = rgl.experiments.stored_rows()
    assert len(verdict.claims(rows)) == 10
    assert len(verdict.against_gl(rows)) == len(verdict.against_gl(rows, "sketched")) > 30
    assert draws.SIZES == step_costs.SIZES == (20, 50, 100)
    assert all(map(len, (survey.ours(), restart_lengths.PLAN, step_costs.speed_ups())))


def test_a_batch_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runner, "execute", forbidden)
    folder = shutil.copytree(DATA / "51cdf30", tmp_path / "copy")
    assert stored.batch(folder) == 0
    assert capsys.readouterr().out.count("done before") == 2
    assert (folder / "batch/study_table.csv").read_text().split() == [
        "restart,twice",
        "5,10",
        "10,20",
    ]
