"""What a user may have stored with a release. Run at that release, this file writes it.

python tests/compat/stored.py tests/compat/data/COMMIT
"""

import contextlib
import hashlib
import lzma
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, splu

import rgl
import rgl.cli

N = 100


def line(n, below=-2.0):
    return sp.diags_array([below, 5.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def loads(n):
    return np.arange(2.0 * n).reshape(n, 2) % 7 - 2


A, B = line(N), loads(N)
SINGULAR = sp.diags_array([1.0] * (N - 1) + [0.0], format="csr") @ A


def sketches():
    return {kind: rgl.make_sketch(kind, 40, N, 0) for kind in rgl.sketches.KINDS}


def results():
    own = np.random.default_rng(0).standard_normal((40, N))
    forms = {"dense": own, "sparse matrix": sp.csr_array(own), "operator": aslinearoperator(own)}
    calls = {
        name: partial(rgl.rgl_gmres, A, B, sketch=theta, record_true_residuals=True)
        for name, theta in (sketches() | forms).items()
    }
    calls |= {
        "gl": lambda: rgl.gl_gmres(A, B),
        "maxiter": lambda: rgl.gl_gmres(A, B, maxiter=2),
        "fooled": lambda: rgl.rgl_gmres(A, B, sketch_size=2, stop="sketched", rng=0),
        "near miss": lambda: rgl.rgl_gmres(A, B, sketch=own / 16, stop="sketched"),
        "repaired": lambda: rgl.rgl_gmres(A, B, sketch_size=2, rng=0),
        "solve": lambda: rgl.solve(A, B),
        "singular": lambda: rgl.solve(SINGULAR, B),
        "block": lambda: rgl.block_gmres(A, B),
        "lyapunov": lambda: rgl.solve_lyapunov(-line(12), loads(12), rng=0),
        "factored": lambda: rgl.solve_lyapunov_factored(-A, B, rng=0),
        "sylvester": lambda: rgl.solve_sylvester(line(12), line(2), loads(12), rng=0),
        "adi": lambda: rgl.solve_lyapunov_low_rank(-line(600), loads(600)),
        "low rank": lambda: rgl.solve_lyapunov_low_rank(-A, B),
    }
    return made(calls)


def preconditioners():
    build = rgl.preconditioners
    calls = {name: partial(getattr(build, name), A) for name in rgl.preconditioners.NAMES}
    calls |= {
        "dense lu": lambda: build.lu(A.toarray()),
        "complex lu": lambda: build.lu(1j * A),
        "fronts": lambda: build.lu(A, precision="single"),
        "polynomial of an operator": lambda: build.polynomial(aslinearoperator(A)),
    }
    return made(calls)


def solvers():
    """Each with the matrix that it solves with."""
    C = (1 + 1j) * A
    calls = {
        name: lambda name=name: (rgl.Solver(A, M=name), A) for name in rgl.preconditioners.NAMES
    }
    calls |= {
        "auto": lambda: (rgl.Solver(A, columns=5, rtol=1e-11), A),
        "dense": lambda: (rgl.Solver(A.toarray()), A),
        "operator": lambda: (rgl.Solver(aslinearoperator(A)), A),
        "function": lambda: (rgl.Solver(partial(np.dot, A.toarray())), A),
        "fronts": lambda: (rgl.Solver(A, M=rgl.preconditioners.lu(A, precision="single")), A),
        "sketch": lambda: (rgl.Solver(A, M=None, sketch=sketches()["srht"]), A),
        "singular": lambda: (rgl.Solver(SINGULAR), SINGULAR),
        "transposed": lambda: (rgl.Solver(C).T, C.T),
        "adjoint": lambda: (rgl.Solver(C).H, C.conj().T),
        "adjoint with M": lambda: (rgl.Solver(C, M=splu(C.tocsc())).H, C.conj().T),
        "updated": lambda: (rgl.Solver(C, M=rgl.preconditioners.lu(C)).H.updated(A), A),
    }
    return made(calls)


def made(calls):
    return {name: call() for name, call in calls.items()}


def others():
    """The other public objects that can be pickled."""
    theta = sketches()["gaussian"]
    return {
        "bounds": rgl.bounds.bounded_run(line(N, -1.0), B, sketch=theta, restart=5)[1],
        "rows": comparison(""),
        "equation": rgl.experiments.Lyapunov(-A, B),
        "limit": rgl.experiments.Between(1, 5),
        "cavity": rgl.experiments.cavity_source(2),
        "scattering": rgl.problems.scattering(N=6, waves=2),
        "warning": rgl.ConvergenceWarning("none"),
    }


def comparison(store):
    methods = {
        "Gl": rgl.gl_gmres,
        "RGl": partial(rgl.rgl_gmres, orthogonalise="full"),
        "block": rgl.block_gmres,
        "plain": rgl.textbook.gl_gmres,
    }
    grid = {"sketch_size": [2, 40], "restart": [10]}
    return rgl.experiments.compare(methods, {"line": (A, B)}, grid, seeds=2, store=store)


STUDY = """import pandas as pd
from rgl import experiments
nb = experiments.begin(globals(), "study")
assert restart > 0
nb.table("table", pd.DataFrame({"twice": [2 * restart]}))"""


def write_output(folder):
    """A run by itself, a batch of which one run fails, and one with another fixed value."""
    given = nbformat.v4.new_code_cell(
        'restart = 1\nseed = 0\noutput = "."', metadata={"tags": ["parameters"]}
    )
    kernel = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
    cells = [given, nbformat.v4.new_code_cell(STUDY)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "study.ipynb")
    with contextlib.chdir(folder):
        for options in "", "--vary restart 5 -p seed 1", "--vary restart 0,5,10":
            rgl.cli.main(["reproduce", "study.ipynb", "--output", "output", *options.split()])
    without_paths(folder / "output", f"{folder.resolve()}/")


def without_paths(output, path):
    """Take a path of this machine out of the notebooks, and mend the record of their hashes."""
    for notebook in output.rglob("*.ipynb"):
        before = notebook.read_bytes()
        notebook.write_bytes(after := before.replace(path.encode(), b""))
        hashes = [hashlib.sha256(content).hexdigest() for content in (before, after)]
        for record in output.glob(".rgl/*.json"):
            record.write_text(record.read_text().replace(*hashes))


def write(folder):
    things = {f"sketch: {name}": (x, x @ B) for name, x in sketches().items()}
    things |= {f"preconditioner: {name}": (M, M @ B) for name, M in preconditioners().items()}
    things |= {f"other: {name}": (x, None) for name, x in others().items()}
    for name, result in results().items():
        X = result.X if isinstance(result.X, np.ndarray) else result.X.toarray()
        facts = result.status.value, result.message, result.iterations, X[:12, :2].copy()
        things[f"result: {name}"] = result, facts
    for name, (solver, matrix) in solvers().items():
        solver.solve(matrix @ B)
        things[f"solver: {name}"] = solver, matrix

    pickles = {}
    for name, thing in things.items():
        with contextlib.suppress(TypeError):  # SuperLU's own factors cannot be pickled
            pickles[name] = pickle.dumps(thing, 4)
    folder.mkdir(parents=True)
    (folder / "pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles, 4)))
    comparison(folder / "store")
    write_output(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
