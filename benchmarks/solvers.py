"""Whole solves against other libraries, set-up included, to the same true residual."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import psutil
import scipy.sparse as sp
from scipy.sparse.linalg import gmres, splu

import rgl
from rgl.extras.automatic.attempt import Attempts

from . import peers
from .common import (
    COLUMNS,
    PUBLIC,
    against_target,
    in_fresh_process,
    line,
    medians,
    peak_resident,
    problem,
    seconds_of,
    timed,
)
from .peers import Timing


def shown(timing: Timing | None, rtol: float) -> float:
    """Print a timing and return its seconds: NaN if the peer is missing or fell short."""
    if timing is None:
        line("a peer is not installed", "")
        return np.nan
    line(timing.label, f"{timing.seconds:8.2f} s, residual {timing.residual:.1e}")
    return timing.seconds if timing.residual <= rtol else np.nan


def ours(A: Any, B: np.ndarray, rtol: float, **options: Any) -> float:
    rgl.solve(A, B, rtol=1e-3, **options)  # compiles
    runs = [timed(lambda: rgl.solve(A, B, rtol=rtol, rng=0, **options)) for _ in range(3)]
    seconds, result = sorted(runs, key=lambda run: run[0])[1]
    label = f"rgl.solve{options or ''}: {result.preconditioner}, {result.iterations} steps"
    return shown(Timing(label, seconds, peers.worst_column(A, B, result.X)), rtol)


def ilu(*methods: str) -> list[str]:
    return [
        f"-ksp_type {method} -pc_type ilu -pc_factor_levels {levels}{ordering}"
        for method in methods
        for levels in (0, 2, 8)
        for ordering in ("", " -pc_factor_mat_ordering_type nd")
    ]


def cavity() -> None:
    print("\nLevel 7 cavity, s = 64, 1e-12")
    (A, B), rtol = problem("cavity"), 1e-12
    polynomial = ours(A, B, rtol, M="polynomial")
    plain = shown(peers.by_column(A, B, rtol, "PETSc", ["-ksp_type gmres -pc_type none"]), rtol)
    against_target("PETSc GMRES(30) / polynomial", plain / polynomial, least=5)
    hypre = [f"-ksp_type {method} -pc_type hypre" for method in ("gmres", "bcgs")]
    petsc = shown(peers.by_column(A, B, rtol, "PETSc", ilu("gmres", "bcgs") + hypre), rtol)
    cycles = [f"{a} {b}" for a in ("gmres", "bicgstab") for b in ("symmetric", "forward")]
    pyamg = shown(peers.by_column(A, B, rtol, "PyAMG", cycles), rtol)
    default = ours(A, B, rtol)
    direct = shown(peers.direct(A, B, A), rtol)
    against_target("best preconditioned peer / rgl.solve", np.fmin(petsc, pyamg) / default, least=2)
    against_target("splu / rgl.solve", direct / default, least=1.5)


def example_2() -> None:
    print("\nExample 2, s = 64, 1e-12")
    (A, B), rtol = problem("complex"), 1e-12
    restarts = 5, 10, 30
    plain = [f"-ksp_type gmres -ksp_gmres_restart {m} -pc_type none" for m in restarts]
    default = ours(A, B, rtol)
    for label, library, candidates in [
        ("SciPy gmres, no preconditioner", "SciPy", [str(m) for m in restarts]),
        ("PETSc GMRES, no preconditioner", "PETSc", plain),
        ("SciPy gmres with ILU", "SciPy", [f"30 spilu {drop}" for drop in (1e-2, 1e-4, 1e-8)]),
        ("PETSc GMRES with ILU", "PETSc", ilu("gmres")),
    ]:
        theirs = shown(peers.by_column(A, B, rtol, library, candidates), rtol)
        against_target(f"{label} / rgl.solve", theirs / default, least=5)
    against_target("splu / rgl.solve", shown(peers.direct(A, B, A), rtol) / default, least=1.5)


def three_dimensions() -> None:
    for N, target, rounds in (40, 2, 3), (64, 5, 1):
        print(f"\n3-D convection-diffusion, {N}³, s = 64, 1e-10")
        A, rtol = rgl.problems.convection_diffusion_3d(N), 1e-10
        B = A @ np.random.default_rng(0).random((N**3, COLUMNS))
        default = ours(A, B, rtol)
        against_target(
            "PARDISO / rgl.solve", shown(peers.pardiso(A, B, rounds), rtol) / default, least=target
        )
        if N == 40:
            against_target(
                "double / single precision", ours(A, B, rtol, precision="double") / default, least=1
            )


def _splu(A: Any, B: np.ndarray) -> np.ndarray:
    return np.asarray(splu(A.tocsc()).solve(B))


def public() -> None:
    paths = sorted(PUBLIC.glob("linear/*"))
    matrices = {path.stem: sp.csr_array(rgl.io.read_matrix(path, square=True)) for path in paths}
    for s, target in ((64, 1.5), (256, 3)) if paths else ():
        print(f"\nPublic matrices, s = {s}, 1e-8: splu with its defaults / rgl.solve")
        gains, estimates = [], []
        for name, A in matrices.items():
            X = np.random.default_rng(0).standard_normal((A.shape[0], s))
            result = rgl.solve(A, B := A @ X, rng=0)
            if "singular" in str(result.notes):
                line(f"{name}: singular to working precision", f"{result.seconds:8.2f} s")
                continue
            works: dict[str, Any] = {
                "ours": partial(rgl.solve, A, B, rng=0),
                "splu": partial(_splu, A, B),
            }
            t = medians(
                {k: partial(seconds_of, f) for k, f in works.items()},
                3 if result.seconds < 0.5 else 1,
            )
            error = (np.linalg.norm(result.X - X, axis=0) / np.linalg.norm(X, axis=0)).max()
            gains.append(t["splu"] / t["ours"])
            estimates.append(result.error_estimate / error)
            line(
                f"{name}: {result.preconditioner}, {t['ours']:.3g} s, error {error:.0e}",
                f"{gains[-1]:8.2f}",
            )
        against_target("geometric mean", statistics.geometric_mean(gains), least=target)
        against_target("the least", min(gains), least=0.5)
        line("error estimate / error", f"{min(estimates):8.2f} to {max(estimates):.0f}")


def estimate() -> None:
    print("\nThe share of an iterative solve that its against_target takes, s = 64")
    A, B = problem("3-D")
    cases: dict[str, Any] = {
        "3-D, by multigrid": (A, B, {"M": "amg"}),
        "3-D, with no preconditioner": (A, B, {"M": None}),
        "scattering, by block GMRES": (*rgl.problems.scattering(waves=COLUMNS), {}),
    }
    spent: list[float] = []
    judge = Attempts._with_accuracy

    def timed_estimate(*args: Any) -> Any:
        start = time.perf_counter()
        result = judge(*args)
        spent.append(time.perf_counter() - start)
        return result

    for name, (A, B, options) in cases.items():
        with mock.patch.object(Attempts, "_with_accuracy", timed_estimate):
            whole = [rgl.solve(A, B, **options).seconds for _ in range(4)][1:]
        share = statistics.median(np.divide(spent[-3:], whole))
        against_target(f"{name}, {statistics.median(whole):.2f} s", share, most=0.2)


def _peak_beyond_the_problem(solver: Any) -> int:
    A, B = problem("cavity")
    solver(A[:2000, :2000], B[:2000].copy())
    before = psutil.Process().memory_info().rss
    solver(A, B)
    return peak_resident() - int(before)


def overheads() -> None:
    print("\nPeak resident memory on the level 7 cavity, s = 64")
    mine, theirs = (in_fresh_process(_peak_beyond_the_problem, f) for f in (rgl.solve, _splu))
    line("rgl.solve, and splu", f"{mine / 1e6:8.0f} MB, {theirs / 1e6:.0f} MB")
    against_target("rgl.solve / splu", mine / theirs, most=2)

    print("\ntridiag(-1, 4, -1) of order 100, one column")
    A, b = (
        sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(100, 100)).tocsr(),
        np.sin(np.arange(100)),
    )
    works: dict[str, Any] = {
        "rgl.solve": partial(rgl.solve, A, b),
        "SciPy gmres": partial(gmres, A, b, rtol=1e-8),
    }
    t = medians({name: partial(timeit.timeit, work, number=100) for name, work in works.items()}, 5)
    line(
        "rgl.solve, and SciPy's gmres",
        f"{10 * t['rgl.solve']:8.2f} ms, {10 * t['SciPy gmres']:.2f} ms",
    )
    against_target("rgl.solve / SciPy's gmres", t["rgl.solve"] / t["SciPy gmres"], most=1)


def compilation() -> None:
    print("\nThe first solve of a process (level 5 cavity), beyond the second")
    with tempfile.TemporaryDirectory() as cache:
        for name in "rgl_gmres", "solve":
            script = (
                "import numpy as np, rgl; from benchmarks.common import seconds_of;"
                f"A, solver = rgl.problems.cavity(5), rgl.{name}; B = np.ones((2178, 8));"
                "print(seconds_of(lambda: solver(A, B)) - seconds_of(lambda: solver(A, B)))"
            )
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{cache}/{name}"}
            for label in "compiling", "loading from the disk cache":
                output = subprocess.check_output([sys.executable, "-c", script], env=environment)
                line(f"rgl.{name}: {label}", f"{float(output):8.2f} s")
        command = [sys.executable, "-m", "rgl", "compile"]
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{cache}/empty"}
        seconds = seconds_of(lambda: subprocess.check_output(command, env=environment))
        line("rgl compile, from an empty cache", f"{seconds:8.2f} s")
