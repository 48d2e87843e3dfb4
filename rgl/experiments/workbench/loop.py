"""The one loop of all experiments: find each row in the store, or compute it and store it."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._support.runtime import diagnostics
from ..._support.runtime.files import StrPath
from ..._support.runtime.notice import is_batch_notebook, is_watched, progress_bar
from .machine import hardware, versions
from .payloads import Payload
from .store import Fields, Store
from .workers import Pool

QUIET_SECONDS = 2  # a run that ends sooner shows no progress bar
LOGGED_SECONDS = 10  # between two states of a bar that goes to a file


@dataclass(frozen=True)
class Task:
    """One row."""

    parameters: Fields
    compute: Callable[[Any], Fields] | Fields  # the result from the problem; or what stands for it
    key: str | None = None  # a digest of the data and code that the parameters only name
    by_fingerprint: Fields | None = None  # the parameters of the same row in data/rows


Group = tuple[Any, Sequence[Task]]  # a problem, and its rows


def run(
    groups: Iterable[Group],
    store: StrPath,
    total: int,
    executor: Executor | None = None,
    layout: Fields | None = None,
) -> list[Fields]:
    """The parameters and result of each task, of which there are about `total`.

    `groups` may build each problem as it is asked for. It is let go once its rows are under way.
    """
    kept = Store(store)
    rows: list[Fields] = []

    def finish(position: int, task: Task, measured: Fields) -> None:
        rows[position] = task.parameters | measured["result"]
        if "hardware" in measured:  # or its worker was lost
            record = {"parameters": task.parameters} | ({"key": task.key} if task.key else {})
            place = {"layout": layout, "position": position} if layout else {}
            kept.save(record | measured | place)
        bar.update()

    def start(problem: Any, tasks: Sequence[Task]) -> None:
        payload = Payload(problem)
        for task in tasks:
            if not callable(task.compute):
                rows.append(task.parameters | task.compute)
                continue
            result = kept.result(task.parameters, task.key)
            if result is None and task.by_fingerprint is not None:
                result = kept.result(task.by_fingerprint, None)
            rows.append(task.parameters | (result or {}))
            if result is not None:
                bar.total -= 1  # so that the time left is judged by rows that take time
                continue
            kept.make_ready()
            deliver = partial(finish, len(rows) - 1, task)
            pool.submit(partial(_measured, task.compute), payload, deliver)

    options = {"total": total, "unit": "row", "delay": QUIET_SECONDS, "leave": False}
    options["mininterval"] = 0.1 if is_watched() else LOGGED_SECONDS
    with progress_bar(disable=is_batch_notebook(), **options) as bar, Pool(executor) as pool:
        for group in groups:
            start(*group)
            if isinstance(executor, ThreadPoolExecutor) and getattr(group[0], "is_shared", False):
                pool.finish()
            del group  # before the next problem is built
    return rows


def _measured(compute: Callable[[Any], Fields], problem: Any) -> Fields:
    with diagnostics.collected():  # a row has a status
        return {"result": compute(problem), "versions": versions(), "hardware": hardware()}
