"""rgl.solve."""

import numpy as np
import pyamg
import pytest
import scipy.sparse as sp
from helpers import ROOT, norm, normal, problem, relative_residual
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import rgl
from rgl.extras.automatic import tuning
from rgl.io import load_ifiss, read_matrix

CAVITY = load_ifiss(ROOT / "data/ifiss/cavity_level5.mat")


def block(A, s, is_complex=False):
    return normal(np.random.default_rng(0), (A.shape[0], s), is_complex)


def worst_column(A, B, X):
    return (norm(B - A @ X, axis=0) / norm(B, axis=0)).max()


@pytest.mark.parametrize("name", ["M", "method", "precision", "sketch"])
def test_unknown_choices(name):
    with pytest.raises(ValueError, match=name):
        rgl.solve(*problem(), **{name: "best"})


def test_two_dimensions_get_lu():
    B = CAVITY @ block(CAVITY, 64)
    result = rgl.solve(CAVITY, B, rtol=1e-12, record_true_residuals=True)
    assert (result.preconditioner, result.iterations) == ("lu", 1)
    assert result.notes == ("Used SuperLU's factorisation.",)
    assert worst_column(CAVITY, B, result.X) <= 1e-12
    assert result.true_history == pytest.approx([norm(B), result.residual])
    assert "factorisation" in repr(result)


@pytest.mark.parametrize("precision", ["auto", "double"])
def test_three_dimensions_get_multigrid(precision):
    A = rgl.problems.convection_diffusion_3d(30)
    result = rgl.solve(A, B := block(A, 8), rtol=1e-12, precision=precision, rng=0)
    assert (result.preconditioner, result.method, result.notes) == ("amg", "rgl", ())
    assert result.precision == {"auto": "single", "double": "double"}[precision]
    assert result.iterations < 40
    assert worst_column(A, B, result.X) <= 1e-12


def test_a_sketch_that_was_asked_for_is_used():
    result = rgl.solve(CAVITY, block(CAVITY, 2), sketch="gaussian", sketch_size=50, rng=0)
    assert (result.converged, result.sketch, result.sketch_size) == (True, "gaussian", 50)


@pytest.mark.slow
@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator, lambda A: A.dot])
def test_every_column_meets_the_tolerance(form):
    B = block(CAVITY, 4) * [1e-6, 1, 1e6, 1e-100]
    result = rgl.solve(form(CAVITY), B, rng=0)
    assert worst_column(CAVITY, B, result.X) <= 1e-8
    sizes = norm(B, axis=0)
    expected = norm(B - CAVITY @ result.X, axis=0) / sizes
    assert_allclose(result.column_residuals / sizes, expected, rtol=1e-3, atol=1e-13)


def test_a_zero_column_ignores_its_start():
    B = block(CAVITY, 2) * [1, 0]
    assert not rgl.solve(CAVITY, B, np.ones_like(B)).X[:, 1].any()


def test_batches_when_memory_is_short(monkeypatch):
    B = block(CAVITY, 23)
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 15 * B.nbytes)
    result = rgl.solve(CAVITY, B, rng=0)
    assert 1 < result.batch_size < 8
    assert worst_column(CAVITY, B, result.X) <= 1e-8
    assert result.residual == pytest.approx(norm(B - CAVITY @ result.X), rel=1e-3)


def test_a_poor_preconditioner_is_dropped_before_it_sees_the_block(monkeypatch):
    monkeypatch.setattr(tuning, "DOMINANT", 3)  # so that multigrid looks promising
    A = pyamg.gallery.poisson((32, 32, 32)) - 0.9 * sp.eye_array(32**3)  # indefinite
    result = rgl.solve(A, B := block(A, 1), rng=0)
    assert "amg" in result.notes[0]
    assert result.preconditioner == "lu"
    assert result.iterations <= 3
    assert worst_column(A, B, result.X) <= 1e-8


@pytest.mark.slow
def test_falls_back_from_single_precision():
    A = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(200_000, 200_000))  # κ = 1e10
    result = rgl.solve(A, B := np.ones((200_000, 1)), rtol=1e-4, M="amg", rng=0)
    assert result.precision == "double"
    assert worst_column(A, B, result.X) <= 1e-4


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray, aslinearoperator])
def test_a_cyclic_shift_is_solved_by_falling_back(form):
    A = sp.csr_array(sp.eye_array(100, k=-1) + sp.eye_array(100, k=99))
    B = np.eye(100, 1)
    assert relative_residual(A, B, rgl.solve(form(A), B).X) <= 1e-8


@pytest.mark.parametrize(
    "name",
    [
        "young1c.mtx",
        "olm500.mtx",
        "arc130.rua",
        "orsirr_1.mtx",
        "e05r0000.mtx",
        "heat.mat",
        "building.mat",
    ],
)
@pytest.mark.parametrize("s", [1, 700])
def test_public_matrices(public, name, s):
    A = read_matrix(public / name, "A" if name.endswith("mat") else None)
    B = read_matrix(public / "e05r0000_rhs1.mtx") if name[0] == "e" and s == 1 else block(A, s)
    assert worst_column(A, B, rgl.solve(A, B, rng=0).X) <= 1e-8


@pytest.mark.parametrize("frequency", [1e0, 1e3, 1e6, 1e9, 1e12])
def test_public_circuit(public, frequency):
    A, E, B = (read_matrix(public / "mna1.mat", name) for name in "AEB")
    shifted = 1j * frequency * E - A
    assert worst_column(shifted, B.toarray(), rgl.solve(shifted, B, rng=0).X) <= 1e-8
