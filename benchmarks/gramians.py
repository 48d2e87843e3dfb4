"""Lyapunov equations against pyMOR. Residuals are formed exactly, after the clock has stopped."""

from typing import Any

import numpy as np

import rgl

from . import peers, systems
from .common import PUBLIC, against_target, in_fresh_process, peak_resident, timed
from .peers import Timing
from .solvers import shown


def _papers() -> tuple[Any, np.ndarray, None]:
    return rgl.problems.lyapunov_operator(100), np.random.default_rng(0).random((10_000, 50)), None


def _cube(N: int) -> tuple[Any, np.ndarray, None]:
    return (
        -rgl.problems.convection_diffusion_3d(N),
        np.random.default_rng(0).random((N**3, 8)),
        None,
    )


def _adi(model: tuple[Any, ...], rtol: float, rounds: int) -> tuple[Timing, int]:
    runs = [
        timed(lambda: rgl.solve_lyapunov_low_rank(*model, rtol=rtol, rng=0)) for _ in range(rounds)
    ]
    (seconds, result), peak = sorted(runs, key=lambda run: run[0])[rounds // 2], peak_resident()
    label = f"ADI: {result.iterations} steps, {result.preconditioner}, rank {result.X.Z.shape[1]}"
    return Timing(label, seconds, peers.lyapunov_residual(*model, result.X.Z)), peak  # type: ignore[call-arg]


def _factored() -> tuple[Timing, int]:
    A, B, _ = _papers()
    rgl.solve_lyapunov_factored(A, B, rtol=0.1, exact_residual=False)  # compiles
    result = rgl.solve_lyapunov_factored(A, B, rtol=1e-7, rng=0)
    label = f"factored: {result.iterations} steps, with a probed residual"
    return Timing(label, result.seconds, result.relative_residual), peak_resident()


def gramians() -> None:
    cases = [
        ("the paper's equation, n = 10000, s = 50", _papers(), 1e-7, 3),
        ("24³, s = 8", _cube(24), 1e-8, 5),
    ]
    if (path := PUBLIC / "control/rail_20209.mat").exists():
        A, B, E = (rgl.io.read_matrix(path, name) for name in "ABE")
        cases.append(("rail_20209", (A, rgl._support.checks.block("B", B), E), 1e-8, 2))  # type: ignore[arg-type]
    for title, model, rtol, target in cases:
        print(f"\nLyapunov: {title}, {rtol:g}")
        seconds = shown(_adi(model, rtol, 3)[0], rtol)
        theirs = [shown(timing, rtol) for timing in peers.low_rank_adi(*model, rtol)]
        against_target(
            "pyMOR at its best / ours", np.fmin.reduce([np.nan, *theirs]) / seconds, least=target
        )

    print("\nLyapunov: the paper's equation by Algorithm 3, and 64³ with s = 8 by ADI")
    for rtol, most, work in (1e-7, 6, (_factored,)), (1e-8, 8, (_adi, _cube(64), 1e-8, 1)):
        timing, peak = in_fresh_process(*work)
        shown(timing, rtol)
        against_target("peak resident memory in GB", peak / 1e9, most=most)


def heated_ball() -> None:
    """pyMOR takes many minutes here, so it gets only its default shifts."""
    print("\nLyapunov: quadratic elements on a ball, with their mass matrix, s = 4, 1e-8")
    model = systems.heated_ball()
    _adi(model, 0.1, 1)  # compiles
    shown(_adi(model, 1e-8, 1)[0], 1e-8)
    shown(next(iter(peers.low_rank_adi(*model, 1e-8)), None), 1e-8)
