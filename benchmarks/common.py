"""Problems, timing and reporting for the benchmarks."""

import os
import resource
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding
from threadpoolctl import ThreadpoolController

import rgl
from rgl._support.kernels.compiler import FEATURES, config
from rgl._support.runtime.files import bundled
from rgl.experiments.workbench.provenance import hardware, versions

SETTINGS = "OPENBLAS_", "MKL_", "OMP_", "NUMBA_CPU_", "NUMBA_NUM_"
COLUMNS = 64
PUBLIC = Path(os.environ.get("RGL_PUBLIC_DATA", "public"))


def describe_machine() -> None:
    """All that chooses the instructions: a ratio can change by a factor of two with them."""
    print(hardware(), versions(), sep="\n")
    target = config.CPU_NAME or binding.get_host_cpu_name()
    print(f"Numba compiles for {target}, {'with' if '+avx512f' in FEATURES else 'without'} AVX-512")
    for blas in ThreadpoolController().select(user_api="blas").info():
        kernels = blas.get("architecture", "its own")
        print(f"{Path(blas['filepath']).name} {blas['version']}, with {kernels} kernels")
    chosen = [f"{name}={value}" for name, value in os.environ.items() if name.startswith(SETTINGS)]
    print("Settings:", ", ".join(chosen) or "the defaults")


def problem(name: str, s: int = COLUMNS) -> tuple[Any, np.ndarray]:
    """A and B, with B drawn as in the paper."""
    rng = np.random.default_rng(0)
    if name == "complex":
        A = rgl.problems.convection_diffusion()
        return A, rng.standard_normal((A.shape[0], 2 * s)).view(complex)
    if name == "cavity":
        A = rgl.io.load_ifiss(bundled("data/ifiss/cavity_level7.mat"))
    else:
        A = rgl.problems.convection_diffusion_3d(40)
    return A, A @ rng.random((A.shape[0], s))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    time.sleep(0.15)  # for the spinning BLAS threads of whatever ran before
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


def seconds_of(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(works: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The median of each measurement. They take turns, so the machine's moods hit all alike."""
    table = [[timed(work)[1] for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, map(statistics.median, zip(*table, strict=True)), strict=True))


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most that was allocated at once. The kernels allocate nothing, so NumPy sees it all."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def in_fresh_process(work: Callable[..., Any], *args: Any) -> Any:
    """For a clean `peak_resident`."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
        return fresh.submit(work, *args).result()


def peak_resident() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def line(label: str, text: str) -> None:
    print(f"  {label:<58}{text}", flush=True)


def against_target(label: str, value: float, least: float = 0, most: float = np.inf) -> None:
    target = f"at least {least:g}" if least else f"at most {most:.3g}"
    outcome = "not measured" if np.isnan(value) else "met" if least <= value <= most else "MISSED"
    line(label, f"{value:8.2f}   target {target}: {outcome}")
