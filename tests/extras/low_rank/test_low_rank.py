"""Gramians as X = Z Z^H."""

import warnings

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.signal
import scipy.sparse as sp
from helpers import norm, normal, problem, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rgl
from rgl import solve_lyapunov_low_rank as solve
from rgl.cli import main
from rgl.extras.low_rank import equation
from rgl.extras.low_rank import solver as low_rank
from rgl.io import read_matrix

HEAT = rgl.problems.lyapunov_operator(25)
HEAT = HEAT / abs(HEAT).max()
LOAD = np.random.default_rng(0).random((625, 2))
I = sp.eye_array(625)


def residual(A, B, E, Z, discrete=False):
    AZ, EZ = A @ Z, E @ Z
    half = (AZ @ AZ.conj().T - EZ @ EZ.conj().T) / 2 if discrete else AZ @ EZ.conj().T
    return half + half.conj().T + B @ B.conj().T


@given(seeds, *[st.booleans()] * 4)
def test_every_kind_of_equation(seed, is_complex, transpose, discrete, by_adi):
    A, B = problem(90, 2, is_complex, seed, shift=0 if discrete else -3)
    A, E = (
        A / (1 + 2 * discrete),
        sp.eye_array(90) + problem(90, 1, is_complex, seed + 1, 0)[0] / 20,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(low_rank, "DENSE_UP_TO", 0 if by_adi else 500)
        patch.setattr(low_rank, "DENSE_AT_NEED", 0)
        result = solve(A, B, E, transpose=transpose, discrete=discrete, rng=0)
    A, E = (M.conj().T if transpose else M for M in (A, E))
    R = residual(A, B, E, result.X.Z, discrete)
    assert result.X.Z.dtype == B.dtype
    assert result.method == ("adi" if by_adi else "schur")
    assert norm(R) <= 1e-8 * norm(B @ B.conj().T)
    assert_allclose(result.column_residuals, norm(R, axis=0), atol=1e-11)


def test_z_is_no_wider_than_the_tolerance_needs():
    X = solve(HEAT, LOAD, rtol=1e-6, rng=0).X
    exact = scipy.linalg.solve_continuous_lyapunov(HEAT.toarray(), -LOAD @ LOAD.T)
    assert_allclose(X.toarray(), exact, atol=1e-6 * exact.max())
    assert_allclose(X @ LOAD, exact @ LOAD, rtol=1e-5)
    w, U = scipy.linalg.eigh(exact, subset_by_index=(625 - int(0.75 * X.Z.shape[1]), 624))
    assert norm(residual(HEAT, LOAD, I, U * np.sqrt(w))) > 1e-6 * norm(LOAD.T @ LOAD)


def test_a_probed_residual_is_labelled(monkeypatch):
    monkeypatch.setattr(equation, "EXACT_UP_TO", 0)
    result = solve(HEAT, LOAD, rng=0)
    assert result.residual_is_estimate
    assert result.residual == pytest.approx(norm(residual(HEAT, LOAD, I, result.X.Z)), rel=0.5)


def test_three_dimensions_are_not_factorised(monkeypatch):
    """With one column. A shift makes the matrix so dominant that even Jacobi may be cheapest."""
    used, step = set(), low_rank.Adi.step
    monkeypatch.setattr(low_rank.Adi, "step", lambda *a: step(*a) or used.add(a[0].preconditioner))
    A = -rgl.problems.convection_diffusion_3d(22)
    assert solve(A, np.ones(22**3), rtol=1e-6, rng=0).converged
    assert used in ({"amg"}, {"jacobi"}, {"amg", "jacobi"})


def test_a_lightly_damped_model_is_handed_to_the_dense_solver():
    w = sp.diags_array(np.linspace(1, 100, 260))
    A, B = sp.block_array([[None, w], [-w, -0.01 * w]]), normal(np.random.default_rng(0), (520, 4))
    result = solve(A, B, rng=0)
    assert result.method == "schur"
    assert norm(residual(A, B, sp.eye_array(520), result.X.Z)) <= 1e-8 * norm(B.T @ B)


@pytest.mark.parametrize(
    ("A", "discrete"),
    [
        (-HEAT, False),
        (HEAT + 0.01 * I, False),
        (HEAT - sp.diags_array(HEAT.sum(1)), False),
        (HEAT, True),
        (-I, True),
    ],
)
@pytest.mark.parametrize("dense_up_to", [0, 1000])
def test_an_unstable_a(A, discrete, dense_up_to, monkeypatch):
    monkeypatch.setattr(low_rank, "DENSE_UP_TO", dense_up_to)
    with pytest.warns(rgl.ConvergenceWarning, match="A must be stable"):
        assert solve(A, LOAD, discrete=discrete, rng=0).iterations < 50


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("E", sp.diags_array(np.arange(625.0))),
        ("E", np.eye(3)),
        ("B", LOAD.T),
        ("A", HEAT.dot),
        ("rtol", -1),
    ],
)
def test_refusals(name, value):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        solve(**{"A": HEAT, "B": LOAD} | {name: value})


def test_limits(monkeypatch):
    assert not solve(HEAT, 0 * LOAD).X.Z.any()
    with pytest.warns(rgl.ConvergenceWarning, match="maxiter"):
        assert solve(HEAT, LOAD, maxiter=3).relative_residual < 0.5
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 20 * LOAD.nbytes)
    with pytest.raises(MemoryError, match="Z needs"):
        solve(HEAT, LOAD)


@pytest.mark.parametrize("name", ["building", "heat", "control/iss", "control/random"])
def test_slicots_hankel_values(public, name):
    A, B, C, hsv = (read_matrix(public / f"{name}.mat", key) for key in ("A", "B", "C", "hsv"))
    Z, Y = solve(A, B).X.Z, solve(A, C.T, transpose=True).X.Z
    assert_allclose(scipy.linalg.svdvals(Y.T @ Z)[:4], np.sort(hsv.ravel())[:-5:-1], rtol=1e-6)


def test_the_rail(public):
    A, B, E = (read_matrix(public / "control/rail_5177.mat", key) for key in "ABE")
    assert solve(A, B, E, rng=0).converged


def test_the_factored_solver_gives_up_early_with_its_best():
    w = sp.diags_array(np.geomspace(5, 90, 24))
    A = sp.block_array([[None, sp.eye_array(24)], [-w @ w, -0.05 * w]])
    with pytest.warns(rgl.ConvergenceWarning, match="solve_lyapunov_low_rank"):
        result = rgl.solve_lyapunov_factored(A, np.r_[np.zeros(24), np.ones(24)], rng=0)
    assert result.iterations < 300
    assert result.relative_residual < 0.9


def butterworth(order, cutoff):
    """The filter in companion form, and its H2 norm."""
    A, B, C, _ = scipy.signal.tf2ss(*scipy.signal.butter(order, cutoff, analog=True))
    return A, B, C, np.sqrt(cutoff / (2 * order * np.sin(np.pi / (2 * order))))


@pytest.mark.parametrize(("order", "cutoff"), [(4, 2000 * np.pi), (6, 100), (8, 1000)])
def test_filters(order, cutoff):
    A, B, C, h2 = butterworth(order, cutoff)
    Z, Y = solve(A, B).X.Z, solve(A, C.T, transpose=True).X.Z
    assert [norm(C @ Z), norm(B.T @ Y)] == pytest.approx([h2, h2], rel=1e-8)
    if order == 4:
        assert_allclose(scipy.linalg.svdvals(Y.T @ Z), [0.866, 0.483, 0.129, 0.012], atol=1e-3)


def test_a_filter_from_the_command(tmp_path):
    A, B, C, h2 = butterworth(6, 100)
    scipy.io.savemat(tmp_path / "filter.mat", {"A": A, "B": B, "C": C})
    assert main(["lyapunov", str(tmp_path / "filter.mat"), "-z", str(tmp_path / "Z.npy")]) == 0
    assert norm(C @ np.load(tmp_path / "Z.npy")) == pytest.approx(h2, rel=1e-8)


def test_a_residual_that_rounding_keeps_up_is_called_that(tmp_path, capsys):
    A, B, C, h2 = butterworth(4, 0.01)
    with pytest.warns(rgl.ConvergenceWarning, match="down to the rounding error"):
        assert norm(C @ solve(A, B).X.Z) == pytest.approx(h2, rel=1e-8)
    scipy.io.savemat(tmp_path / "heat.mat", {"A": HEAT, "B": LOAD})
    assert main(["lyapunov", str(tmp_path / "heat.mat"), "--rtol", "1e-18"]) == 1
    said = capsys.readouterr().out
    assert "rounding error" in said
    assert "must be stable" not in said


@settings(max_examples=12)
@given(seeds, st.sampled_from(["each", "some", "modes"]), st.booleans(), st.booleans())
def test_the_h2_norm_is_the_same_in_any_units(seed, kind, with_E, by_adi):
    rng, n = np.random.default_rng(seed), 225
    A = rgl.problems.lyapunov_operator(15)
    A = sp.diags_array(-np.geomspace(1, 1e4, n)) if kind == "modes" else A
    B, C = rng.random((n, 2)), rng.random((1, n))
    h2 = np.sqrt(C @ scipy.linalg.solve_continuous_lyapunov(A.toarray(), -B @ B.T) @ C.T).item()
    units = 10 ** rng.uniform(-6, 6, n) if kind == "each" else np.repeat([1e-9, 1, 1], 75)
    D, inverse = sp.diags_array(units), sp.diags_array(1 / units)
    model = (A @ inverse, B, inverse) if with_E else (D @ A @ inverse, D @ B)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(low_rank, "DENSE_UP_TO", 0 if by_adi else 500)
        assert norm(C / units @ solve(*model, rng=0).X.Z) == pytest.approx(h2, rel=1e-6)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("by_adi", [False, True])
def test_a_stiff_decay_chain_is_not_called_unstable(order, by_adi, monkeypatch):
    monkeypatch.setattr(low_rank, "DENSE_UP_TO", 0 if by_adi else 500)
    rates = np.geomspace(1e-17, 100, 14)[::order]
    with warnings.catch_warnings(action="ignore", category=rgl.ConvergenceWarning):
        result = solve(sp.diags_array([-rates, rates[:-1]], offsets=[0, -1]), np.eye(14, 1))
    assert result.converged or "rounding error" in result.message
    slowest = rates.argmin()  # nearly all that is put in ends up there, and decays slowly
    assert norm(result.X.Z[slowest]) ** 2 == pytest.approx(0.5e17, rel=0.05)


def test_a_root_near_the_unit_circle():
    root = 1 - 1e-7
    X = solve([[root]], [1], discrete=True).X.toarray()
    assert X.item() == pytest.approx(1 / (1 - root**2))


@pytest.mark.parametrize("solver", [solve, rgl.solve_lyapunov, rgl.solve_lyapunov_factored])
@pytest.mark.parametrize("A", [np.zeros((0, 0)), sp.csr_array((0, 0))])
def test_an_empty_equation(solver, A):
    result = solver(A, np.zeros((0, 2)))
    assert result.converged
    assert (result.X if solver is rgl.solve_lyapunov else result.X.toarray()).shape == (0, 0)
    assert rgl.solve_sylvester(A, np.eye(2), np.zeros((0, 2))).X.shape == (0, 2)
