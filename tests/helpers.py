"""Small problems, and measures of an answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyamg
import scipy.sparse as sp
from hypothesis import strategies as st
from scipy.sparse.linalg import gmres

import rgl
from rgl import textbook

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"

seeds = st.integers(0, 2**32 - 1)
norm = np.linalg.norm


def normal(rng, shape, is_complex=False):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if is_complex else real


def problem(n=200, s=3, is_complex=False, seed=0, shift=1.5):
    """A nonsymmetric sparse A, with its spectrum in a disc about `shift`, and a B."""
    rng = np.random.default_rng(seed)
    entries = normal(rng, 6 * n, is_complex) / np.sqrt(12 if is_complex else 6)
    A = sp.coo_array((entries, rng.integers(n, size=(2, 6 * n))), shape=(n, n))
    return sp.csr_array(A + shift * sp.eye_array(n)), normal(rng, (n, s), is_complex)


def dense(A):
    return A.toarray() if hasattr(A, "toarray") else A


def laplacian(*shape):
    return sp.csr_array(pyamg.gallery.poisson(shape, format="csr"))


def neumann(*shape):
    return (L := laplacian(*shape)) - sp.diags_array(L.sum(axis=1))


def error(X, exact):
    return np.max(norm(X - exact, axis=0) / norm(exact, axis=0))


def relative_residual(A, B, X):
    return norm(B - A @ X) / norm(B)


def columns(blocks):
    """[vec Q_1, vec Q_2, ...]"""
    return np.array([Q.ravel(order="F") for Q in blocks]).T


def algorithm_2(apply, B, X0, theta, k):
    """X after k steps."""
    return textbook.rgl_gmres(apply, B, theta, X0, rtol=0, restart=k, maxiter=k)[0]


def mpiexec(script, module="mpi4py", **options):
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [
        shutil.which("mpiexec", path=folders),
        "-n",
        "2",
        sys.executable,
        "-m",
        module,
        script,
    ]
    local = {"NUMBA_NUM_THREADS": "1", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm"}
    local["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"  # a rank that waits leaves its core to others
    local["PYTHONPATH"] = os.pathsep.join(sys.path)  # for these helpers
    run = subprocess.run(
        command, env=os.environ | local, capture_output=True, text=True, timeout=300, **options
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def cell(source, name="f"):
    """As a notebook defines it."""
    namespace = {"__name__": "__main__", "np": np, "rgl": rgl}
    exec(compile(source, f"<cell {os.urandom(4).hex()}>", "exec"), namespace)
    return namespace[name]


def sampling(size, n, rng):
    return sp.eye_array(n, format="csr")[rng.choice(n, size, replace=False)] * (n / size) ** 0.5


def by_columns(A, B, rtol):
    return np.column_stack([gmres(A, b, rtol=rtol)[0] for b in B.T])


def shifted(shift, rng):
    return problem(200, shift=shift)[0], rng.standard_normal((200, 3))


def frame(folder, name="x"):
    """The frame of a notebook whose only parameter is its output folder."""
    return rgl.experiments.begin({"output": str(folder)}, name)
