"""What `compare` costs beyond the solves."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

import rgl
from rgl.experiments import compare

from .common import against_target, line, medians, seconds_of, timed

STORED = 10_000


def _plate(rng: np.random.Generator) -> tuple[Any, np.ndarray]:
    return rgl.problems.lyapunov_operator(56), rng.standard_normal((56 * 56, 8))


def _nothing(A: Any, B: np.ndarray, rng: Any) -> tuple[np.ndarray, np.ndarray]:
    return B, rng.random(100)


def comparing() -> None:
    print("\nrgl.experiments.compare")
    run = partial(compare, {"RGl": rgl.rgl_gmres}, {"plate": _plate}, seeds=40)
    run(seeds=1)
    with tempfile.TemporaryDirectory() as store:
        seconds, rows = timed(partial(run, store=store))
        label = f"its time over that of its solves, of {rows.seconds.median():.2f} s, with a store"
        against_target(label, seconds / rows.seconds.sum(), most=1.05)

    with tempfile.TemporaryDirectory() as store:
        many = partial(compare, {"nothing": _nothing}, {"p": np.eye(9)}, seeds=STORED, store=store)
        line(f"writing {STORED} rows", f"{seconds_of(many):8.2f} s")
        against_target("seconds to resume them", seconds_of(many), most=5)

    context = get_context("spawn")
    with ProcessPoolExecutor(1, context) as one, ProcessPoolExecutor(2, context) as two:
        works = {"one": partial(run, executor=one), "two": partial(run, executor=two)}
        t = medians({name: partial(seconds_of, work) for name, work in works.items()}, 5)
    against_target("rows a second, two workers / one", t["one"] / t["two"], least=1.8)
