"""The one loop of all experiments: find each row in the store, or compute it and store it."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._support.runtime import diagnostics
from ..._support.runtime.files import StrPath
from ..._support.runtime.notice import is_batch_notebook, is_watched, progress_bar
from . import provenance
from .reads import Reads
from .store import Fields, Store
from .workers import Pool

QUIET_SECONDS = 2  # a run that ends sooner shows no progress bar
LOGGED_SECONDS = 10  # between two states of a bar that goes to a file

_files_read: dict[str, Fields] = defaultdict(dict)  # in this process, by the code of each method


@dataclass(frozen=True)
class Task:
    """One row."""

    parameters: Fields
    compute: Callable[[Any], Fields] | Fields  # a function of the problem, or the result itself
    key: str | None = None  # a digest of the data and code that the parameters only name
    by_fingerprint: Fields | None = None  # the parameters of the same row in data/rows
    code: str = ""  # the same for all the rows of one method


Group = tuple[Any, Sequence[Task]]  # a problem, and its rows


def run(
    groups: Iterable[Group],
    store: StrPath,
    total: int,
    executor: Executor | None = None,
    layout: Fields | None = None,
) -> list[Fields]:
    """Return the parameters and the result of each task, of which there are about `total`.

    `groups` may build each problem on demand. A problem is freed once its rows are under way.
    """
    kept, pool = Store(store), Pool(executor)
    present = provenance.Present(pool.machine) if store or executor else None
    rows: list[Fields] = []
    told: set[str] = set()

    def finish(position: int, task: Task, measured: Fields) -> None:
        rows[position] = task.parameters | measured["result"]
        record = {"parameters": task.parameters, "key": task.key} | measured
        kept.save(record | ({"layout": layout, "position": position} if layout else {}))
        bar.update()

    def start(problem: Any, task: Task) -> None:
        if not callable(task.compute):
            rows.append(task.parameters | task.compute)
            return
        result = kept.committed(task.by_fingerprint or task.parameters)
        if result is None and present is not None:
            result, change = kept.find(task.parameters, task.key, present)
            if change and not told:
                print(f"Stored rows are computed again, since {change}.", file=sys.stderr)
                told.add(change)
        rows.append(task.parameters | (result or {}))
        if result is not None:
            bar.total -= 1  # so that the time left is judged by rows that take time
            return
        kept.make_ready()
        compute = partial(_measured, task.compute, task.code if store else None)
        pool.submit(compute, problem, partial(finish, len(rows) - 1, task))

    options = {"total": total, "unit": "row", "delay": QUIET_SECONDS, "leave": False}
    options["mininterval"] = 0.1 if is_watched() else LOGGED_SECONDS
    with progress_bar(disable=is_batch_notebook(), **options) as bar, pool:
        for problem, tasks in groups:
            for task in tasks:
                start(problem, task)
            pool.end_problem()
            del problem  # before the next one is built
    return rows


def _measured(compute: Callable[[Any], Fields], code: str | None, problem: Any) -> Fields:
    """Compute a result. If `code` is given, it will be stored, so also record what made it."""
    with diagnostics.collected():  # the row's status says what a warning would
        if code is None:
            return {"result": compute(problem)}
        with Reads() as reads:
            result = compute(problem)
    record = provenance.record(reads.stamps)
    if code:  # a method may keep in a cache what it read for an earlier row
        _files_read[code] |= record["used"]["files"]
        record["used"]["files"] = dict(_files_read[code])
    return {"result": result} | record
