"""`compare`: any methods on any problems, over a grid of options and over seeds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._support import checks
from ..._support.runtime.diagnostics import warn
from ..._support.runtime.files import StrPath
from . import arguments, identity, loop
from .arguments import Entry, Value
from .identity import Identity
from .judge import Call, own
from .labels import PLAIN
from .loop import Group, Task
from .problems import checked
from .store import BEFORE, OURS, Fields, as_comparison, failure
from .workers import packed

Choice = dict[str, Value]  # one value for each of some options


def compare(
    methods: Mapping[str, Callable[..., Any]],
    problems: Mapping[str, Any] | StrPath,
    grid: Mapping[str, Any] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    rtol: float = 1e-8,
    store: StrPath = "",
    executor: Executor | None = None,
    M: Any = None,
) -> pd.DataFrame:
    """Run each method on each problem, and return a row for each run.

    Each function gets the options that its signature names: those of the grid, `rtol`, `rng` and
    `X0`. A method runs once for all the values of an option that it does not take. A row is
    "converged" only if ‖B - AX‖_F <= rtol ‖B‖_F, which is computed here.

    Parameters
    ----------
    methods
        Functions ``f(A, B, ...)``, which return a Result, X, (X, history) or SciPy's (x, info);
        or (X, dict), with `history`, `products`, and columns of its own.
    problems
        (A, B), (A, B, X0) or `Lyapunov(A, B)`; functions that return one; pairs of files; or
        matrices or their files, which get a random B of `s` columns, by default 8. Or a folder.
    grid
        The values of each option. Every combination is run.
    seeds
        A count or a sequence, for the methods' `rng`. A problem's `rng` is always the same.
    store
        A folder that keeps each finished row, so that a run resumes. A row is reused only if its
        data, code, libraries, files and machine are all unchanged.
    executor
        Any `concurrent.futures.Executor`. Each row then runs on one core.
    M
        A preconditioner's name, a function of A that builds one, or a list of these. It is built
        once for each problem, and each method that names `M` gets it, for ``M @ X`` or ``M(X)``.
    """
    if not isinstance(executor, Executor | None):
        raise ValueError("executor must be an Executor, such as Dask's client.get_executor()")
    plan = _Plan(
        arguments.methods(methods),
        arguments.problems(problems),
        arguments.grid(grid),
        arguments.seeds(seeds),
        checks.tolerance("rtol", rtol),
        arguments.preconditioners(M),
    )
    total = plan.count()
    plan.identify(bool(store), executor)
    rows = loop.run(plan.groups(), store, total, executor, plan.layout)
    _warn_of([row for row in rows if row["status"] == "error"], len(rows), "ended in an error")
    _warn_of([row for row in rows if row.get("warned")], len(rows), "gave a warning")
    return as_comparison(rows, [plan.layout])


def _warn_of(rows: list[Fields], total: int, what: str) -> None:
    if rows:
        first = "{method} on {problem}: {notes}".format_map(rows[0])
        warn(UserWarning(f"{len(rows)} of {total} rows {what}. First, {first}"))


class _Plan:
    def __init__(
        self,
        methods: list[Entry],
        problems: list[Entry],
        grid: dict[str, list[Value]],
        seeds: list[int],
        rtol: float,
        preconditioners: list[Value],
    ) -> None:
        self.builds_M = bool(preconditioners)
        if preconditioners and "M" in grid:
            raise ValueError("M is given both as an argument and in the grid")
        if without := [x.name for x in methods if preconditioners and "M" not in x.takes]:
            names = ", ".join(map(repr, without))
            warn(UserWarning(f"M is not given to a method that has no such option: {names}"))
        if any("M" in method.takes for method in methods) and preconditioners:
            grid = grid | {"M": preconditioners}
            problems = [replace(x, takes=x.takes - {"M"}) for x in problems]
        arguments.check_options(methods, problems, grid)
        for value in grid.get("rtol", []):
            checks.tolerance("rtol", value.value)
        self.methods, self.problems, self.grid = methods, problems, grid
        self.seeds, self.rtol = seeds, rtol
        self.has_store = self.must_travel = False
        self.marks: dict[Any, str | None] = {}  # of each method, and of each value in the grid
        # An option with the name of one of the row's own columns gets a suffix.
        self.column = {x: f"{x}_option" if x in {*BEFORE, *OURS} else x for x in grid}
        self.layout = {"columns": [*BEFORE, *self.column.values()]}

    def identify(self, has_store: bool, executor: Executor | None) -> None:
        """Hash the methods. Do so first, since running may change what one has captured."""
        self.has_store = has_store
        self.must_travel = executor is not None and not isinstance(executor, ThreadPoolExecutor)
        for name, (what, value) in self._given().items():
            self._check_travels(what, value)
            self.marks[name] = identity.key(what, value) if has_store else _digest_if_any(value)

    def _given(self) -> dict[Any, tuple[str, Any]]:
        """Yield each method, and each grid value that a method takes, with its description."""
        given: dict[Any, Any] = {x.name: (f"method {x.name!r}", x.function) for x in self.methods}
        for name, values in self.grid.items():
            if any(name in method.takes for method in self.methods):
                given |= {(name, x.shown): (f"{name} = {x.shown}", x.value) for x in values}
        return given

    def count(self) -> int:
        """Count the rows, and refuse a count past the limit."""
        total = 0
        for problem, method in itertools.product(self.problems, self.methods):
            names = self.grid.keys() & {*problem.takes, *method.takes, "rtol"}
            seeds = len(self.seeds) if "rng" in method.takes else 1
            total += seeds * math.prod(len(self.grid[name]) for name in names)
        return arguments.within_limit("rows", total)

    def groups(self) -> Iterator[Group]:
        for problem in self.problems:
            for choice in self._choices(problem.takes, {}):
                yield self._group(problem, choice)

    def _choices(self, takes: frozenset[str], made: Choice) -> Iterator[Choice]:
        """Extend the choices that are `made` in every way, by values for the options in `takes`."""
        names = [name for name in self.grid if name in takes and name not in made]
        for values in itertools.product(*(self.grid[name] for name in names)):
            yield made | dict(zip(names, values, strict=True))

    def _runs(self, of_problem: Choice) -> Iterator[tuple[Entry, Choice, int | None]]:
        for method in self.methods:
            takes = method.takes | {"rtol"}  # the judge takes rtol
            for choice in self._choices(takes, of_problem):
                for seed in self.seeds if "rng" in method.takes else [None]:
                    yield method, choice, seed

    def _options(self, entry: Entry, choice: Choice) -> Fields:
        options = {"rtol": self.rtol} | {name: x.value for name, x in choice.items()}
        takes = entry.takes - {"M"} if self.builds_M else entry.takes
        return {name: value for name, value in options.items() if name in takes}

    def _parameters(self, problem: Entry, method: Entry, choice: Choice, seed: Any) -> Fields:
        shown = {self.column[name]: value.shown for name, value in choice.items()}
        return {"problem": problem.name, "method": method.name, **shown, "seed": seed}

    def _group(self, entry: Entry, of_problem: Choice) -> Group:
        options = self._options(entry, of_problem)
        if "rng" in entry.takes:  # a stream of its own, so that no seed's Θ repeats B's numbers
            options["rng"] = np.random.default_rng(0).spawn(1)[0]
        try:
            problem = checked(entry.function(**own(options)))
        except Exception as error:
            return None, self._failed(entry, of_problem, error)
        what = f"problem {entry.name!r}"
        self._check_travels(what, problem.data)
        data, digests = None, {}
        if self.has_store:  # the builder may have changed what the methods look up
            data = identity.key(what, problem.data)
            digests = {name: Identity(value).key for name, (_, value) in self._given().items()}
        sizes = dict(zip("ns", problem.system.B.shape, strict=True))

        tasks = []
        for method, choice, seed in self._runs(of_problem):
            starts = "X0" in method.takes, "X0" in method.needs
            facts = self._facts(of_problem, method, choice) | {"data_mark": identity.mark(data)}
            M = choice["M"] if self.builds_M and "M" in choice else None
            call = Call(method.function, self._options(method, choice), seed, *starts, facts, M)
            values = [digests.get((name, x.shown)) for name, x in sorted(choice.items())]
            values += ["built"] * bool(M)
            key = identity.digest(data, digests.get(method.name), facts["rtol"], *values)
            parameters = self._parameters(entry, method, choice, seed) | sizes
            tasks.append(Task(parameters, call, key, code=facts["code_mark"] or ""))
        return problem, tasks

    def _failed(self, entry: Entry, of_problem: Choice, error: Exception) -> list[Task]:
        if entry.is_optional:
            warn(UserWarning(f"passed over the file {entry.name!r}: {error}"))
            return []
        result = failure(error, "The problem could not be built.")
        return [
            Task(self._parameters(entry, *run), result | self._facts(of_problem, *run[:2]))
            for run in self._runs(of_problem)
        ]

    def _facts(self, of_problem: Choice, method: Entry, choice: Choice) -> Fields:
        """Return what identifies a row, apart from its names and options."""
        of_method = [name for name in choice if name not in of_problem and name != "rtol"]
        functions = [
            (x, choice[x].shown) for x in of_method if not isinstance(choice[x].value, PLAIN)
        ]
        return {
            "rtol": choice["rtol"].value if "rtol" in choice else self.rtol,
            "code_mark": identity.mark(*map(self.marks.get, [method.name, *functions])),
            "problem_options": " ".join(self.column[x] for x in of_problem if x != "rtol"),
            "method_options": " ".join(self.column[x] for x in of_method),
        }

    def _check_travels(self, what: str, value: Any) -> None:
        try:
            if self.must_travel:
                packed(value)
        except Exception as error:  # pickling may fail in any way
            raise ValueError(f"{what} cannot be sent to a worker: {error}") from None


def _digest_if_any(value: Any) -> str | None:
    found = Identity(value)
    return None if found.unseen else found.digest
