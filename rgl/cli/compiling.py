"""``rgl compile``."""

import os
import subprocess
import sys
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from .._support.kernels import THREADS, cache
from .._support.runtime import memory
from .inputs import one_line

WORKER_BYTES = 6e8  # that a process takes while it compiles


def add_commands(commands: Any) -> None:
    text = "compile the kernels now, so that no solve has to"
    parser = commands.add_parser("compile", help=text, description=text, allow_abbrev=False)
    parser.set_defaults(run=compile_kernels)


def compile_kernels(options: Namespace) -> int:
    from .warm_up import PARTS

    start = time.perf_counter()
    workers = max(min(THREADS, len(PARTS), int(memory.available() / WORKER_BYTES)), 1)
    print(f"Compiling {len(PARTS)} parts, {workers} at a time.", flush=True)
    pool = ThreadPoolExecutor(workers)
    try:
        running = {pool.submit(_in_a_process, part): part for part in PARTS}
        for count, done in enumerate(as_completed(running), 1):
            if (process := done.result()).returncode:
                lines = process.stderr.splitlines() or [f"it ended with {process.returncode}"]
                print(one_line(f"rgl: {running[done]}: {lines[-1]}"), file=sys.stderr)
                return 1
            print(f"[{count}/{len(PARTS)}] {running[done]}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    places = " and ".join(str(folder) for folder in cache.folders() if folder.is_dir())
    print(f"Done in {time.perf_counter() - start:.0f} s. The kernels are in {places}")
    return 0


def _in_a_process(part: str) -> subprocess.CompletedProcess[str]:
    """Within one process, Numba compiles on one thread at a time."""
    command = [sys.executable, "-P", "-m", "rgl.cli.warm_up", part]
    same_rgl = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.run(command, env=same_rgl, capture_output=True, text=True, errors="replace")
