"""What a paper's numerical section needs: preconditioners, products, Lyapunov equations, files."""

import dataclasses
import enum
import json
import tarfile
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from helpers import laplacian, norm, normal, problem, seeds
from hypothesis import given
from numpy.testing import assert_allclose

import rgl
from rgl import plots
from rgl.baselines import gl_bicgstab, gl_sgmres
from rgl.experiments import Lyapunov, compare, stored_rows
from rgl.experiments.workbench import identity
from rgl.lyapunov.factored_matrix import FactoredMatrix

SYSTEM = problem(100)
TINY = {"p": (np.eye(2), np.ones(2))}


def test_M_is_built_once_and_goes_to_each_method_that_names_it():
    built = []

    def diagonal(A):
        built.append(A.shape)
        return sp.diags_array(1 / A.diagonal())

    def both_ways(A, B, M):
        assert_allclose(M(B), M @ B)
        return M(B)

    methods = {"Gl": rgl.gl_gmres, "sketched": gl_sgmres, "both": both_ways, "none": lambda A, B: B}
    with pytest.warns(UserWarning, match="no such option: 'none'"):
        rows = compare(methods, {"p": SYSTEM}, seeds=2, M=["ilu0", diagonal])
    assert built == [(100, 100)]
    assert rows.M.dropna().tolist() == [
        "ilu0",
        "diagonal",
        *["ilu0"] * 2,
        *["diagonal"] * 2,
        "ilu0",
        "diagonal",
    ]
    assert rows.status.tolist() == ["converged"] * 6 + ["not converged"] * 3
    assert rows.iterations[0] == rgl.gl_gmres(*SYSTEM, M="ilu0").iterations < rows.iterations[1]


def test_an_M_in_the_grid_is_a_plain_option():
    rows = compare({"m": lambda A, B, M: M * B}, TINY, {"M": [1, 2]})
    assert rows.status.tolist() == ["converged", "not converged"]


def test_a_method_tells_its_products_and_columns_of_its_own(tmp_path):
    def method(A, B):
        return B, {"history": [2, 1, 0], "products": np.int64(7), "kappa": 1.5, "status": "mine"}

    for rows in compare({"m": method}, TINY, store=tmp_path), stored_rows(tmp_path):
        told = rows.loc[0, ["iterations", "products", "kappa", "status", "status_reported"]]
        assert told.tolist() == [2, 7, 1.5, "converged", "mine"]


@pytest.mark.parametrize("M", [None, "polynomial"])
def test_recording_true_residuals_adds_no_products(M):
    grid = {"record_true_residuals": [False, True], "M": [M]}
    rows = compare([rgl.gl_gmres, rgl.rgl_gmres], {"p": SYSTEM}, grid)
    assert rows.groupby("method").products.nunique().tolist() == [1, 1]


@pytest.mark.parametrize("x", ["products", "seconds"])
def test_bands_spread_a_cost_over_the_steps(x):
    rows = compare([rgl.gl_gmres, gl_bicgstab], {"p": SYSTEM})
    ax = plots.bands(rows, x=x).axes[0]
    curves = [line for line in ax.lines if line.get_gid() in set(rows.method)]
    assert_allclose([line.get_xdata()[-1] for line in curves], rows[x].astype(float))
    assert x in ax.get_xlabel()


def test_the_lyapunov_solvers_go_through_compare():
    def scipys(A, B):
        return scipy.linalg.solve_continuous_lyapunov(A.toarray(), -B @ B.T)

    A, B = -laplacian(6, 6), normal(np.random.default_rng(0), (36, 2))
    solvers = rgl.solve_lyapunov, rgl.solve_lyapunov_factored, rgl.solve_lyapunov_low_rank, scipys
    rows = compare(list(solvers), {"heat": Lyapunov(A, B)}, rtol=1e-6)
    assert rows.status.tolist() == ["converged"] * 4
    for wide in B, np.eye(36):
        with pytest.warns(UserWarning, match=r"experiments\.Lyapunov"):
            assert set(compare(list(solvers[:3]), {"heat": (A, wide)}).status) == {"error"}


@given(seeds)
def test_the_residual_of_a_lyapunov_equation(seed):
    rng, is_complex, n = np.random.default_rng(seed), seed % 2, 10 + seed % 40
    A, B = problem(n, 2, is_complex, seed)
    X = FactoredMatrix(normal(rng, (3, n, 2), is_complex), normal(rng, (3, 3), is_complex))
    dense, C = X.toarray(), B @ B.conj().T
    rows = compare([lambda A, B: X, lambda A, B: dense], {"p": Lyapunov(A, B)})
    assert_allclose(rows.relative_residual, norm(A @ dense + dense @ A.conj().T + C) / norm(C))


def test_each_run_gets_its_own_options():
    def takes_apart(A, B, rng, options):
        return options["inner"].pop("factor", 0) * B

    def adds_to(A, B, rng, start):
        start += B
        return start

    grid, start = {"options": [{"inner": {"factor": 1}}]}, np.zeros(2)
    rows = compare([takes_apart, partial(adds_to, start=start)], TINY, grid, seeds=3)
    assert set(rows.status) == {"converged"}
    assert (grid["options"], start.any()) == ([{"inner": {"factor": 1}}], False)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_a_matrix_or_a_memory_map_is_read_as_an_array(tmp_path):
    mapped = np.memmap(tmp_path / "A", float, "w+", shape=(500, 500))
    for A in mapped, np.matrix(mapped):
        tracemalloc.start()
        identity.digest(A)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < A.nbytes


def test_odd_stores_and_odd_results(tmp_path):
    def method(A, B):
        return dataclasses.replace(rgl.gl_gmres(A, B), iterations=np.int64(1))

    for _ in range(2):
        assert compare([method], TINY, store=tmp_path).iterations[0] == 1
    with pytest.raises(ValueError, match="path of a folder"):
        compare([method], TINY, store=True)
    record = json.loads((path := next(tmp_path.iterdir())).read_text())
    for key in "parameters", "result", "position":
        path.write_text(json.dumps({name: x for name, x in record.items() if name != key}))
        with pytest.raises(ValueError, match="damaged"):
            compare([method], TINY, store=tmp_path)


def test_an_enum_or_a_dataclass_goes_by_its_value():
    E, D = enum.Enum("E", "low high"), dataclasses.make_dataclass("D", ["k"])
    rows = compare([lambda A, B, x: B], TINY, {"x": [E.low, E.high, D(1), D(2)]})
    assert rows.x.tolist() == ["E.low", "E.high", "D(k=1)", "D(k=2)"]


def test_the_textbooks_stop_is_explained():
    rows = compare([rgl.textbook.gl_gmres], {"p": (*SYSTEM, 1e3 * SYSTEM[1])})
    assert (rows.status[0], "its first residual" in rows.notes[0]) == ("not converged", True)


def test_a_problem_as_suitesparse_has_it(tmp_path):
    (folder := tmp_path / "all/rod").mkdir(parents=True)
    (A, B), seen = problem(9), []
    for name, matrix in {"rod": A, "rod_b": B, "rod_coord": B[:, :2]}.items():
        scipy.io.mmwrite(folder / f"{name}.mtx", matrix)
    with tarfile.open(tmp_path / "rod.tar.gz", "w:gz") as archive:
        archive.add(folder, "rod")
    given = folder, tmp_path / "rod.tar.gz", (folder / "rod.mtx", folder / "rod_b.mtx")
    for problems in folder, folder.parent, *({"rod": x} for x in given):
        rows = compare([lambda A, B: seen.append(B) or B], problems)
        assert rows.problem.tolist() == ["rod"]
        assert_allclose(seen.pop(), B)


def test_half_of_a_symmetric_matrix_is_spoken_of(tmp_path):
    half = sp.coo_array(sp.tril(laplacian(9)))
    np.savetxt(tmp_path / "A.txt", np.c_[half.row + 1, half.col + 1, half.data], "%d %d %.1f")
    with pytest.warns(UserWarning, match="half of a symmetric matrix"):
        compare([rgl.gl_gmres], tmp_path)


@pytest.mark.parametrize("form", ["d", "s"])
def test_rutherford_boeing_loads_are_refused_by_name(form, tmp_path):
    header = f"{'Loads':72}BAR3    \nrhsr{form} LOADS    r{3:14}{1:14}{3:14}\n"
    pattern = "(3I5)           (3I5)           (3E10.1)\n    1    4\n    1    2    3\n"
    body = {"d": "(3E10.1)\n", "s": pattern}[form] + "       1.0       2.0       3.0\n"
    (tmp_path / "loads").write_text(header + body)
    with pytest.raises(ValueError, match="Rutherford-Boeing file of right-hand sides"):
        rgl.io.read_matrix(tmp_path / "loads")


@pytest.mark.parametrize("is_recipe", [False, True])
def test_a_sketch_that_is_drawn_anew_at_each_call_is_refused(is_recipe):
    transform = scipy.linalg.clarkson_woodruff_transform
    with pytest.raises(ValueError, match="one fixed linear map"):
        rgl.rgl_gmres(*problem(500), sketch=transform if is_recipe else lambda X: transform(X, 20))


def test_a_singular_sylvester_equation_is_named():
    A = np.diag([1.0, 2, 3])
    with pytest.warns(rgl.ConvergenceWarning, match="singular"):
        rgl.solve_sylvester(A, -A, np.ones((3, 3)))
