"""Run by test_mpi.py on each rank. A failed assertion aborts them all."""

import warnings
from functools import partial

import numpy as np
import pytest
from helpers import problem
from mpi4py import MPI
from numpy.testing import assert_allclose

import rgl

comm = MPI.COMM_WORLD
rank = comm.rank
assert comm.size == 2


def share(X, cut):
    return X[:, cut:] if rank else X[:, :cut]


def compare(solver, A, B, X0, cut, **options):
    serial = solver(A, B, X0, **options)
    if "rng" in options and rank:
        options["rng"] = None  # that of rank 0 serves all
    ours = solver(A, share(B, cut), None if X0 is None else share(X0, cut), comm=comm, **options)
    assert (ours.status, ours.notes) == (serial.status, serial.notes)
    assert_allclose(ours.history, serial.history, rtol=1e-6, atol=1e-13 * serial.history[0])
    assert_allclose(ours.X, share(serial.X, cut), atol=1e-9)
    assert_allclose(ours.relative_residual, serial.relative_residual, rtol=1e-4)
    assert len(ours.column_residuals) == ours.X.shape[1]


for is_complex in False, True:
    A, B = problem(300, 6, is_complex)
    for cut in 3, 1, 0, 6:
        compare(rgl.gl_gmres, A, B, None, cut)
        compare(rgl.gl_gmres, A.toarray(), B, B[::-1], cut, record_true_residuals=True)
        compare(rgl.rgl_gmres, A.dot, B, None, cut, rng=1)
        compare(rgl.rgl_gmres, A, B, None, cut, rng=1, M="ilu")
        compare(rgl.rgl_gmres, A, B, None, cut, rng=1, M="polynomial")
        compare(rgl.rgl_gmres, A, B, None, cut, rng=1, sketch_size=2)  # it is replaced on the way
        for kind in rgl.sketches.KINDS:
            compare(rgl.rgl_gmres, A, B, B[::-1], cut, rng=1, sketch=kind)

A, B = problem(300, 6)
compare(rgl.rgl_gmres, A, B * [0, 0, 0, 1, 1, 1], None, 3, rng=1)
with warnings.catch_warnings(action="ignore"):
    compare(rgl.gl_gmres, A, B, None, 2, maxiter=5)
mixed = rgl.gl_gmres(A, 1j * B if rank else B, comm=comm)
assert mixed.converged
assert mixed.X.dtype == complex

for culprit in 0, 1:
    solve = partial(rgl.rgl_gmres, comm=comm)
    for name, value in [
        ("B", B * np.nan),
        ("B", B[1:]),
        ("A", A[:, 1:]),
        ("A", 2 * A),
        ("X0", B[:, :1]),
        ("rtol", -1),
        ("rtol", 1e-3),
        ("restart", 7),
        ("sketch", "fourier"),
        ("sketch", "srht"),
        ("sketch", np.ones((124, 300))),
        ("callback", 3),
    ]:
        with pytest.raises(ValueError, match=rf"\b{name}\b"):
            solve(**{"A": A, "B": B} | ({name: value} if rank == culprit else {}))
    with pytest.raises((RuntimeError, ZeroDivisionError), match="by zero"):
        solve(A, B, callback=lambda step, _, culprit=culprit: 1 / (step != 9 or rank != culprit))
    assert solve(A, B).converged  # the communicator is still in step

if comm.allreduce(1) == 2 and rank == 0:
    print("both ranks finished")
