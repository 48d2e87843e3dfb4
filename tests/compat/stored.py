"""What a user may have stored with a release. Run with that release, this file writes it.

    PYTHONPATH=RELEASE python tests/compat/stored.py tests/compat/data/COMMIT

The tests import the same calls, and make them with today's code. The problems are made of small
integers, so that their keys are the same on every processor.
"""

import json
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

N = 100
RELEASED = "jacobi", "ilu", "amg", "polynomial", "lu"  # the preconditioners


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
        "low rank": lambda: rgl.solve_lyapunov_low_rank(-A, B),
    }
    return made(calls)


def preconditioners():
    build = rgl.preconditioners
    calls = {name: partial(getattr(build, name), A) for name in RELEASED}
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
    calls = {name: lambda name=name: (rgl.Solver(A, M=name), A) for name in RELEASED}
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
    """Those that this release has."""
    found = {}
    for name, call in calls.items():
        try:
            found[name] = call()
        except (AttributeError, TypeError, ValueError):
            print(f"no {name}")
    return found


def comparison(store):
    from rgl.experiments import compare

    theta = rgl.make_sketch("rademacher", 64, N, 0)
    methods = {
        "Gl": rgl.gl_gmres,
        "RGl": partial(rgl.rgl_gmres, orthogonalise="full"),
        "block": rgl.block_gmres,
        "solve": partial(rgl.solve, M="auto", sketch="sparse"),
    }
    grid = {"sketch": [theta], "M": [None, rgl.preconditioners.jacobi(sp.eye_array(N) * 4.0)]}
    return compare(methods, {"line": (A, B)}, grid, store=store)


CELL = """
import numpy as np, rgl
from rgl import gl_gmres, io, preconditioners
RESTART = 20
def mine(A, B): return gl_gmres(A, B, restart=RESTART, M=io and preconditioners.jacobi(A))
def plain(A, B): return rgl.textbook.gl_gmres(A, B)
"""


def comparison_of_cells(store):
    """These keys hold Python's bytecode, and so are for Python 3.11 alone."""
    from rgl.experiments import compare

    exec(CELL, cell := {"__name__": "__main__"})
    return compare([cell["mine"], cell["plain"]], {"line": (A, B)}, store=store)


def batch(folder):
    from rgl.cli import main

    study = str(folder / "study.ipynb")
    return main(
        ["reproduce", study, "--vary", "restart", "5,10", "--output", str(folder / "batch")]
    )


STUDY = """import pandas as pd
from rgl import experiments
experiments.coerce(globals(), restart=int)
experiments.Output(output, "study").table("table", pd.DataFrame({"twice": [2 * restart]}))"""


def write_batch(folder):
    given = nbformat.v4.new_code_cell(
        'restart = 1\noutput = "."', metadata={"tags": ["parameters"]}
    )
    kernel = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
    cells = [given, nbformat.v4.new_code_cell(STUDY)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "study.ipynb")
    assert batch(folder) == 0
    for path in folder.glob("batch/*/*.ipynb"):  # papermill names the folders of this machine
        path.write_text(path.read_text().replace(json.dumps(f"{Path.cwd()}/")[1:-1], ""))


def write(folder):
    things = {f"sketch: {name}": (x, x @ B) for name, x in sketches().items()}
    things |= {f"preconditioner: {name}": (M, M @ B) for name, M in preconditioners().items()}
    for name, result in results().items():
        X = result.X if isinstance(result.X, np.ndarray) else result.X.toarray()
        facts = result.status.value, result.message, result.iterations, X[:12, :2].copy()
        things[f"result: {name}"] = result, facts
    for name, (solver, matrix) in solvers().items():
        solver.solve(matrix @ B)
        things[f"solver: {name}"] = solver, matrix

    pickles = made({name: partial(pickle.dumps, thing, 4) for name, thing in things.items()})
    folder.mkdir(parents=True)
    (folder / "pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles, 4)))
    if (Path(rgl.__file__).parent / "experiments/batches.py").exists():
        comparison(folder / "store")
        comparison_of_cells(folder / "store-of-cells")
        write_batch(folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
