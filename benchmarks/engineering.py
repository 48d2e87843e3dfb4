"""Engineers' systems against direct solvers, and what a `Solver` saves. Compiling is not timed."""

import statistics
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np
import psutil
import scipy.sparse as sp

import rgl

from . import mumps_peer, pardiso, peers, systems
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

RTOL = 1e-8
PEERS = "PARDISO", "MUMPS"


@cache
def assembled(make: Callable[[], sp.csr_array]) -> sp.csr_array:
    return make()


def loads(A: Any, s: int = COLUMNS) -> np.ndarray:
    return np.asarray(A @ np.random.default_rng(0).standard_normal((A.shape[0], s)))


@cache
def warm_up() -> None:
    """Every kernel is compiled, and MKL loaded."""
    A = systems.helmholtz(22)
    for matrix in A, sp.csr_array(abs(A) + sp.eye_array(A.shape[0])):
        for precision in "auto", "double":
            rgl.solve(matrix, loads(matrix), M="lu", precision=precision)
        rgl.solve(matrix, loads(matrix), M=rgl.preconditioners.lu(matrix, "single"))
    if pardiso.LIBRARY:
        pardiso.solve(A, loads(A))


def times(works: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    return medians({name: partial(seconds_of, work) for name, work in works.items()}, rounds)


def checked(A: Any, B: np.ndarray, X: np.ndarray) -> None:
    if not (worst := peers.worst_column(A, B, X)) <= RTOL:
        line("a residual is above the tolerance", f"{worst:8.1e}")


def against_peers(name: str, A: Any, s: int, rounds: int) -> dict[str, float]:
    """Each peer's time over ours."""
    B = loads(A, s)
    checked(A, B, (result := rgl.solve(A, B)).X)
    with mumps_peer.timer(A, B, RTOL) as by_mumps:
        works: dict[str, Any] = {"ours": partial(seconds_of, partial(rgl.solve, A, B))}
        works["MUMPS"] = by_mumps
        if pardiso.LIBRARY:
            works["PARDISO"] = partial(seconds_of, partial(pardiso.solve, A, B))
        t = {"PARDISO": np.nan} | medians(works, rounds)
    gains = {peer: t[peer] / t["ours"] for peer in PEERS}
    theirs = "".join(f", {peer} {t[peer]:.2f} s: {gains[peer]:.2f}" for peer in PEERS)
    label = f"{name}, n = {len(B)}: {result.preconditioner}, {result.iterations} steps"
    line(label, f"{t['ours']:8.2f} s{theirs}")
    return gains


def _three_d(s: int, rounds: int) -> dict[str, list[float]]:
    warm_up()
    table = [against_peers(f.__name__, assembled(f), s, rounds) for f in systems.THREE_D]
    return {peer: [gains[peer] for gains in table] for peer in PEERS}


def _means(s: int) -> None:
    for peer, gains in _three_d(s, 1).items():
        line(f"{peer} / rgl.solve, geometric mean", f"{statistics.geometric_mean(gains):8.2f}")


def three_d() -> None:
    print(f"\nThe 3-D systems, s = {COLUMNS}, 1e-8")
    for peer, gains in _three_d(COLUMNS, 5).items():
        against_target(
            f"{peer} / rgl.solve, geometric mean", statistics.geometric_mean(gains), least=1.5
        )
        against_target("the least", min(gains), least=0.9)


def widths() -> None:
    for s in 8, 256:
        print(f"\nThe 3-D systems, s = {s}, 1e-8")
        _means(s)


def without_metis() -> None:
    print(f"\nThe 3-D systems without pymetis, s = {COLUMNS}, 1e-8")
    with mock.patch.dict(sys.modules, pymetis=None):
        _means(COLUMNS)


def two_d() -> None:
    print(f"\n2-D systems, s = {COLUMNS}, 1e-8")
    warm_up()
    for name, A in (
        ("helmholtz(400, 2)", systems.helmholtz(400, 2)),
        ("Stokes", systems.stokes_2d()),
    ):
        against_target(
            "rgl.solve / PARDISO", 1 / against_peers(name, A, COLUMNS, 3)["PARDISO"], most=1.5
        )


def _alone(solver: Callable[..., Any]) -> tuple[float, int]:
    """Seconds, and the peak of resident memory beyond A and B."""
    warm_up()
    B = loads(A := systems.helmholtz(64))
    before = psutil.Process().memory_info().rss
    seconds, found = timed(partial(solver, A, B))
    peak = peak_resident() - before
    checked(A, B, getattr(found, "X", found))
    return seconds, peak


def large() -> None:
    print(f"\nhelmholtz(64), n = 262144, s = {COLUMNS}, 1e-8")
    mine = in_fresh_process(_alone, rgl.solve)
    theirs = in_fresh_process(_alone, pardiso.solve) if pardiso.LIBRARY else (np.nan, np.nan)
    for name, (seconds, peak) in ("rgl.solve", mine), ("PARDISO", theirs):
        line(name, f"{seconds:8.2f} s, {peak / 1e9:.2f} GB")
    against_target("PARDISO / rgl.solve", theirs[0] / mine[0], least=1.3)
    against_target("memory, rgl.solve / PARDISO", mine[1] / theirs[1], most=1.2)


def _bare(M: Any, A: Any, B: np.ndarray, steps: int) -> None:
    """So many sweeps and residuals, and nothing else."""
    X, R = np.empty_like(B), np.empty_like(B)
    for _ in range(steps):
        A.update(M.apply(B, X), R, -1.0, B)


def again() -> None:
    print(f"\nA second solve by a Solver, and one with H, over their bare sweeps, s = {COLUMNS}")
    warm_up()
    for make in systems.THREE_D:
        B = loads(A := assembled(make))
        solver = rgl.Solver(A, COLUMNS)
        result = solver.solve(B)
        checked(A.conj().T, B.conj(), solver.H.solve(B.conj()).X)
        M = rgl.preconditioners.lu(A, "single" if "single" in result.notes[-1] else "double")
        works: dict[str, Any] = {
            "bare": partial(
                _bare, M, rgl._support.operators.as_operator("A", A), B, result.iterations
            ),
            "solve": partial(solver.solve, B),
            "H": partial(solver.H.solve, B.conj()),
        }
        if pardiso.LIBRARY:
            works["PARDISO"] = partial(pardiso.Pardiso(A).run, pardiso.SOLVE, B)
        t = times(works, 5)
        line(make.__name__, ", ".join(f"{name} {seconds:.3f} s" for name, seconds in t.items()))
        against_target("solve / bare", t["solve"] / t["bare"], most=1.3)
        against_target("H / bare", t["H"] / t["bare"], most=1.3)


def frequencies() -> None:
    print(f"\nEight frequencies of helmholtz, s = {COLUMNS}")
    warm_up()
    A = systems.helmholtz()
    matrices = [A - 0.02 * k * sp.eye_array(A.shape[0]) for k in range(8)]
    B = loads(A)

    def by_updating() -> None:
        solver = None
        for matrix in matrices:
            solver = rgl.Solver(matrix) if solver is None else solver.updated(matrix)
            assert solver.solve(B).converged

    t = times({"updated": by_updating, "anew": lambda: [rgl.solve(A, B) for A in matrices]}, 1)
    line("by updated, and by rgl.solve", f"{t['updated']:8.2f} s, {t['anew']:.2f} s")
    against_target("updated / rgl.solve", t["updated"] / t["anew"], most=0.8)


class TooSlow(Exception):
    pass


def _by_hand(A: Any, B: np.ndarray, M: str | None, limit: float) -> float:
    """Infinite if it fails, or takes longer than the limit."""
    deadline = time.perf_counter() + limit

    def watch(*_: Any) -> None:
        if time.perf_counter() > deadline:
            raise TooSlow

    try:
        result = rgl.solve(A, B, M=M, callback=watch)
    except (TooSlow, ValueError, MemoryError):
        return np.inf
    return result.seconds if result.converged else np.inf


def choices() -> None:
    print(f"\nrgl.solve with no options, over the best M chosen by hand, s = {COLUMNS}")
    warm_up()
    matrices = {
        path.stem: rgl.io.read_matrix(path, square=True) for path in PUBLIC.glob("linear/*")
    }
    matrices |= {name: problem(name)[0] for name in ("cavity", "complex", "3-D")}
    matrices |= {f.__name__: assembled(f) for f in (*systems.THREE_D, systems.network)}
    ratios = {}
    for name, A in sorted(matrices.items()):
        B = loads(A)
        first = rgl.solve(A, B)
        rounds = 3 if first.seconds < 0.5 else 1
        auto = min(timed(partial(rgl.solve, A, B))[0] for _ in range(rounds))
        # SuperLU's ILU cannot be stopped, and on the large systems takes a minute.
        names = [None, "jacobi", "amg", "lu"] + ["ilu", "polynomial"] * (first.seconds < 0.5)
        names = names[:2] if name == "network" else names  # whose factors are nearly dense
        hand = {M: _by_hand(A, B, M, 2 * auto) for M in names}
        best = min(hand, key=hand.__getitem__)
        seconds = min(hand[best], *(_by_hand(A, B, best, 2 * auto) for _ in range(rounds)))
        if seconds == np.inf:
            line(f"{name}: no M by hand solves it", f"{auto:8.2f} s")
            continue
        ratios[name] = auto / seconds
        line(f"{name}: {first.preconditioner}, {auto:.3g} s; {best}", f"{ratios[name]:8.2f}")
    against_target("network", ratios["network"], most=2)
    against_target("the most", max(ratios.values()), most=2)
