"""The paper's experiments, a row for each method, sketch size and number of columns.

Each row holds the two stops of `protocol.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..._support import checks
from ..._support.runtime import memory
from ...gmres.preconditioning import PreconditionerLike
from ...lyapunov import solve_lyapunov, solve_lyapunov_factored
from ...sketches import SketchLike
from ..workbench import identity, loop
from ..workbench.labels import label
from ..workbench.loop import Group, Task
from ..workbench.store import Fields, as_table
from .protocol import linear_row, two_stops

FORMS = ("dense", "factored", "two-sided")
TOLD_APART = 1e6  # a fingerprint has seven digits, and so misses rows this far below the largest


def linear_sweep(
    problem: str,
    A: Any,
    draw: Callable[[int], tuple[np.ndarray, np.ndarray]],
    columns: Sequence[int],
    sketch_sizes: Sequence[int],
    *,
    sketch: SketchLike,
    restart: int,
    tolerance: float,
    seed: int | Iterable[int],
    stop: str = "true",
    store: str = "",
    labels: Mapping[str, Any] | None = None,
    M: PreconditionerLike = None,
) -> pd.DataFrame:
    """Solve with ``B, X0 = draw(s)`` until ‖R‖_F <= tolerance ‖R_0‖_F.

    Where the sketched test stops too early, the solve goes on from there with the
    true one. With ``stop="sketched"`` it does not, and Gl-GMRES is left out.
    RGl-GMRES runs for each seed, if `seed` is a sequence. `labels` are further columns, such as
    the parameters that made A. Rows are kept in, and taken from, the folder `store`.
    A preconditioner `M` gets a column. If it is a name, each row's time includes building it.
    """
    seeds = _seeds(seed)
    exact: list[tuple[int | None, Any]] = [(None, seeds[0])] * (stop == "true")
    cases = exact + [(size, one) for size in sketch_sizes for one in seeds]
    solve = partial(linear_row, sketch=sketch, restart=restart, tolerance=tolerance, stop=stop, M=M)

    def groups() -> Iterator[Group]:
        for s in columns:
            B, X0 = draw(s)
            shared = {"problem": problem, "n": len(B), "s": s, "form": "dense", "sketch": sketch}
            shared |= {"restart": restart, "tolerance": tolerance, "stop": stop}
            shared |= {} if M is None else {"preconditioner": M}
            task = _Tasks(shared, (A, B, X0), labels, store)
            yield (A, B, X0), [task(l, one, partial(solve, size=l, seed=one)) for l, one in cases]

    return as_table(loop.run(groups(), store, len(columns) * len(cases)))


def lyapunov_sweep(
    A: Any,
    B: np.ndarray,
    forms: Sequence[str],
    sketch_sizes: Sequence[int],
    *,
    sketch: SketchLike,
    tolerance: float,
    seed: int | Iterable[int],
    store: str = "",
    labels: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Unrestarted solves from X0 = 0: dense Gl-GMRES, then RGl-GMRES in each of `forms`.

    "dense" and "factored" give the iterates of Algorithm 3; "two-sided" is ours.
    Every residual is formed in full, and the times include that.
    A dense row that cannot fit is marked "not run", with the memory it would need.
    """
    for form in forms:
        checks.one_of("forms", form, FORMS)
    n, s = B.shape
    most, first = most_steps(n), float(np.linalg.norm(B.conj().T @ B))

    def compute(form: str, size: int | None, seed: int, _: Any) -> Fields:
        if form == "dense" and (cause := why_not_dense(B)):
            return {"status": "not run", "notes": cause}
        solver: Any = partial(
            solve_lyapunov_factored, two_sided=form == "two-sided", exact_residual=True
        )
        if form == "dense":
            solver = partial(
                solve_lyapunov, method="rgl" if size else "gl", restart=most, orthogonalise="full"
            )
        options = {"rtol": tolerance, "sketch": sketch, "sketch_size": size, "rng": seed}
        return two_stops(partial(solver, A, B, **options), first, maxiter=most, resumes=False)

    shared = {"problem": "lyapunov", "n": n, "s": s, "sketch": sketch}
    shared |= {"restart": most, "tolerance": tolerance, "stop": "true"}
    task = _Tasks(shared, (A, B), labels, store)
    seeds = _seeds(seed)
    cases: list[tuple[str, int | None, Any]] = [("dense", None, seeds[0])]
    cases += [(form, l, one) for form in forms for l in sketch_sizes for one in seeds]
    tasks = [task(l, one, partial(compute, form, l, one), form=form) for form, l, one in cases]
    return as_table(loop.run([(None, tasks)], store, len(tasks)))


def _typical_steps(n: int) -> int:
    """About what the paper's Lyapunov equation of that order needs."""
    return round(4 * math.sqrt(n))


def most_steps(n: int) -> int:
    return max(2 * _typical_steps(n), 200)


def why_not_dense(B: np.ndarray) -> str:
    """Say why the n × n blocks of an unrestarted solve do not fit in memory; empty if they do."""
    steps = _typical_steps(len(B))
    need = (steps + 6) * len(B) ** 2 * B.itemsize
    fits = need <= memory.available()
    return "" if fits else f"About {steps} steps would need {memory.in_words(need)}."


def _seeds(seed: Any) -> list[Any]:
    if not (seeds := list(seed) if isinstance(seed, Iterable) else [seed]):
        raise ValueError("seed must be a seed, or a sequence of one or more")
    return seeds


class _Tasks:
    """Makes the tasks of one problem."""

    def __init__(
        self, shared: Fields, data: tuple[Any, ...], labels: Mapping[str, Any] | None, store: str
    ) -> None:
        self.shared, self.labels, self.fingerprint = shared, dict(labels or {}), fingerprint(data)
        self.data = identity.key("the problem", data) if store else ""
        self.sketch = identity.key("the sketch", shared["sketch"]) if store else ""
        if store and "preconditioner" in shared:
            self.data += identity.key("the preconditioner", shared["preconditioner"])
        self.trusts_fingerprint = bool(store) and not any(map(_hides_rows, data))

    def __call__(
        self, size: int | None, seed: Any, compute: Callable[[Any], Fields], **more: Any
    ) -> Task:
        method = {"method": "gl", "sketch": None} if size is None else {"method": "rgl"}
        named = self.shared | {"seed": seed, "data": self.fingerprint} | more | method
        named = _shown(named | {"sketch_size": size})
        key = identity.digest(self.data, size and self.sketch)
        is_findable = self.trusts_fingerprint and isinstance(self.shared["sketch"], str)
        labels = {name: value for name, value in self.labels.items() if name not in named}
        return Task(named | _shown(labels), compute, key, named if is_findable else None)


def _shown(values: Fields) -> Fields:
    return {name: None if x is None else label(x) for name, x in values.items()}


def fingerprint(matrices: Iterable[Any]) -> str:
    """Summarise arrays in a few digits that rounding leaves alone, to find our committed rows."""
    waves = (
        (np.cos(np.arange(M.shape[0])), M, np.sin(np.arange(1, M.shape[1] + 1))) for M in matrices
    )
    return " ".join(f"{left @ (M @ right):.7g}" for left, M, right in waves)


def _hides_rows(M: Any) -> bool:
    if not (sp.issparse(M) or isinstance(M, np.ndarray)):
        return False
    sizes = np.ravel(abs(M).sum(axis=1))
    return bool(sizes.any() and sizes.max() > TOLD_APART * np.median(sizes[sizes > 0]))
