"""The cost of one step: against a textbook code, Gl-GMRES and the memory's bandwidth."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rgl
from rgl._support.kernels import combine, empty_aligned, inner_products
from rgl._support.operators import as_operator
from rgl.experiments.paper.step_costs import METHODS, step_seconds, textbook_step_seconds
from rgl.sketches import KINDS, safe_size

from .common import against_target, line, medians, peak_bytes, problem, seconds_of

RESTART = 30
PAPER_TARGETS = {20: 1.55, 50: 1.35, 100: 1.1}
SOLVERS: dict[str, Any] = {
    "gl_gmres": rgl.gl_gmres,
    "full": partial(rgl.rgl_gmres, orthogonalise="full", rng=0),
    "lazy": partial(rgl.rgl_gmres, rng=0),
}


def bytes_per_step(A: Any, B: np.ndarray) -> float:
    """A Q reads and writes a block, Θ W reads one, the update reads the new block and two
    others and writes one; and a restart reads the basis and 12 more blocks."""
    blocks = 7 + (RESTART + 12) / RESTART
    return float(blocks * B.nbytes + A.data.nbytes + A.indices.nbytes)


def steps() -> None:
    stream = np.ones((16, 2**22))  # far larger than any cache
    for name in "cavity", "complex", "3-D":
        A, B = problem(name)
        print(f"\nOne step: {name}, n = {len(B)}, s = {B.shape[1]}, restart {RESTART}")
        works: dict[str, Any] = {
            "textbook": partial(textbook_step_seconds, A, B),
            **{label: partial(step_seconds, solver, A, B) for label, solver in SOLVERS.items()},
            "stream": lambda: seconds_of(lambda: [stream @ stream[0] for _ in range(10)]),
        }
        step = medians(works, 5)
        bandwidth = 10 * stream.nbytes / step.pop("stream")
        for label, t in step.items():
            line(label, f"{1e3 * t:8.2f} ms")
        line("memory bandwidth, by a threaded BLAS product", f"{bandwidth / 1e9:8.1f} GB/s")
        against_target("textbook / lazy", step["textbook"] / step["lazy"], least=10)
        against_target("gl_gmres / lazy", step["gl_gmres"] / step["lazy"], least=3)
        against_target("gl_gmres / full", step["gl_gmres"] / step["full"], least=1.5)
        floor = bytes_per_step(A, B) / bandwidth
        against_target("lazy / its bytes at that bandwidth", step["lazy"] / floor, most=1.5)
        peak = peak_bytes(works["lazy"]) / B.nbytes
        against_target("peak memory in blocks, the sketch included", peak, most=RESTART + 6)

        gl, lazy = (step_seconds(SOLVERS[label], A, B, 100) for label in ("gl_gmres", "lazy"))
        line("restart 100: gl_gmres, lazy", f"{1e3 * gl:8.2f} ms, {1e3 * lazy:.2f} ms")
        if name != "3-D":
            kinds = {
                kind: partial(step_seconds, partial(rgl.rgl_gmres, sketch=kind, rng=0), A, B)
                for kind in KINDS
            }
            for kind, t in medians(kinds, 3).items():
                line(
                    f"lazy, with a {kind} sketch of size {safe_size(RESTART)}", f"{1e3 * t:8.2f} ms"
                )


def _kernels(A: Any, B: np.ndarray) -> dict[str, Any]:
    """Functions that time each kernel of a step, as its mean over the steps of a cycle."""
    operator, Q = as_operator("A", A), empty_aligned((RESTART + 1, *B.shape), B.dtype)
    Q[:] = B

    def mean(work: Callable[[int], object]) -> float:
        return seconds_of(lambda: [work(j) for j in range(1, RESTART + 1)]) / RESTART

    def sketch(theta: Any, j: int) -> None:
        theta.apply(Q[j], np.empty((theta.shape[0], B.shape[1]), B.dtype))

    works: dict[str, Callable[[int], object]] = {
        "product": lambda j: operator.apply(Q[j], Q[j - 1]),
        "inner products": lambda j: inner_products(Q[: j + 1]),
        "subtractions": lambda j: combine(Q[:j], np.full(j, 0.5 / j), Q[j], 0.5),
    }
    for l in PAPER_TARGETS:
        works[f"sketch {l}"] = partial(sketch, rgl.make_sketch("gaussian", l, len(B), 0))
    return {name: partial(mean, work) for name, work in works.items()}


def papers_step() -> None:
    """With the paper's Gaussian sketches and its full basis."""
    methods = {name: METHODS[name] for name in ("gl", *(f"gaussian {l}" for l in PAPER_TARGETS))}
    for name in "cavity", "complex":
        A, B = problem(name, s=50)
        print(f"\nThe paper's step: {name}, n = {len(B)}, s = {B.shape[1]}, restart {RESTART}")
        works: dict[str, Any] = {x: partial(step_seconds, f, A, B) for x, f in methods.items()}
        step = medians(works | _kernels(A, B), 9)
        line("gl_gmres", f"{1e3 * step['gl']:8.2f} ms")
        gl_kernels = step["product"] + step["subtractions"] + step["inner products"]
        for l, target in PAPER_TARGETS.items():
            seconds = step[f"gaussian {l}"]
            label = f"gl_gmres / rgl_gmres, l = {l}, {1e3 * seconds:.2f} ms"
            against_target(label, step["gl"] / seconds, least=target)
            kernels = step["product"] + step["subtractions"] + step[f"sketch {l}"]
            line("  that ratio by their kernels alone", f"{gl_kernels / kernels:8.2f}")
            against_target("  its step / its kernels", seconds / kernels, most=1.04)


def small_problems() -> None:
    """Whole solves of equally many steps, with their set-up, as the lessons make them."""
    A = rgl.problems.cavity(4)
    B = A @ np.random.default_rng(0).random((A.shape[0], 4))
    theta = rgl.make_sketch("gaussian", 50, len(B), 0)
    pairs: dict[str, Any] = {
        "gl_gmres": (rgl.textbook.gl_gmres, rgl.gl_gmres),
        "rgl_gmres, l = 50": (
            partial(rgl.textbook.rgl_gmres, theta=theta.toarray()),
            partial(rgl.rgl_gmres, sketch=theta, orthogonalise="full"),
        ),
    }
    count = rgl.gl_gmres(A, B).iterations
    print(f"\nThe level 4 cavity, s = 4: {count} steps, restart {RESTART}")
    for name, solvers in pairs.items():
        works = [partial(f, A, B, rtol=0, restart=RESTART, maxiter=count) for f in solvers]
        plain, ours = np.array([[*map(seconds_of, works)] for _ in range(41)]).T
        label = f"textbook / {name}, {1e6 * np.median(ours) / count:.0f} µs a step"
        against_target(label, float(np.median(plain / ours)), least=1.7)


def unpreconditioned() -> None:
    for name in "cavity", "complex", "3-D":
        A, B = problem(name)
        print(f"\nA whole solve without a preconditioner: {name}, s = {B.shape[1]}, 1e-10")
        runs = {label: SOLVERS[label](A, B, rtol=1e-10) for label in ("gl_gmres", "lazy")}
        for label, run in runs.items():
            line(f"{label}: {run.outcome} after {run.iterations} steps", f"{run.seconds:8.2f} s")
        against_target("gl_gmres / lazy", runs["gl_gmres"].seconds / runs["lazy"].seconds, least=3)


def scaling() -> None:
    """Ten times n or s, for a step and for each of the two ways in which `solve` works."""
    plane, cube = rgl.problems.lyapunov_operator, rgl.problems.convection_diffusion_3d
    jobs: list[tuple[str, Any, Any, int, int]] = [
        (
            "two cycles of rgl_gmres, 3-D",
            partial(SOLVERS["lazy"], rtol=0, maxiter=2 * RESTART),
            cube,
            32,
            69,
        ),
        ("rgl.solve, 3-D", partial(rgl.solve, rng=0), cube, 32, 69),
        ("rgl.solve, 2-D", partial(rgl.solve, rng=0), plane, 120, 380),
    ]
    for title, solver, family, small, large in jobs:
        print(f"\nGrowth of {title} (linear is 10)")
        works = {}
        for N, s in (small, 24), (large, 24), (small, 240):
            A = family(N)
            B = np.random.default_rng(0).standard_normal((A.shape[0], s))
            works[f"n = {len(B)}, s = {s}"] = partial(solver, A, B)
        peaks = {label: peak_bytes(work) for label, work in works.items()}
        seconds = medians({label: partial(seconds_of, work) for label, work in works.items()}, 3)
        base = next(iter(works))
        for label, t in seconds.items():
            ratios = f"time x {t / seconds[base]:.1f}, memory x {peaks[label] / peaks[base]:.1f}"
            line(label, f"{t:8.2f} s, {peaks[label] / 1e9:.2f} GB; {ratios}")
