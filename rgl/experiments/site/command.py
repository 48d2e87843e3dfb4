"""One ``rgl reproduce`` command: run the notebooks, and then write the site."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..._support.kernels import usable_threads
from ..._support.runtime import memory
from ..workbench.provenance import Present
from . import batches, website
from .attempts import Attempts, Failure
from .folder import InTheWay, opened
from .runner import Job

MOST_SIDE_BY_SIDE = 4  # more would gain little, since the timed cells still run one at a time
NOTEBOOK_BYTES = 1.5e9  # the memory that one of our notebooks may take, with its defaults
# A timed cell would wait long for the cells in which `which_solver` compiles. So it goes first,
# beside notebooks that time nothing. `your_own_idea` is long, and would otherwise end alone.
FIRST = "which_solver", "the_bound", "start_here", "when_sketching_lies", "your_own_idea"


def reproduce(
    jobs: list[Job], root: Path, at_once: int | None, one_line: Callable[[str], str]
) -> dict[str, Failure]:
    """Run the jobs, and return the failures. Only a batch goes on after one has failed.

    With None for `at_once`, as many run as the machine has room for, and timed cells run alone.
    """
    room = min(usable_threads(), MOST_SIDE_BY_SIDE, memory.available() // NOTEBOOK_BYTES)
    count = min(at_once or max(int(room), 1), len(jobs))
    attempts, start = Attempts(root, count, take_turns=at_once is None), time.time()
    is_batch, present = bool(jobs[0].varied), Present(attempts.machine)
    with opened(root) as folder:
        reasons = [attempts.why_again(job, folder, present) for job in jobs]
        for job in [] if is_batch else jobs:
            attempts.check(job, folder)
        if obstacle := folder.obstacle("index.html", ["index.html"]):
            raise obstacle
    failures: dict[str, Failure] = {}
    finished: list[str] = []

    def run(number: int) -> None:
        job, reason, began = jobs[number], reasons[number], time.perf_counter()
        if attempts.is_stopped or (failures and not is_batch):
            return
        heading = one_line(f"[{number + 1}/{len(jobs)}] {job.label}")
        if reason is None:
            print(f"{heading}: done before", flush=True)
            return
        print(f"{heading}: again, since {reason}" if reason else heading, flush=True)
        try:
            with opened(root) as folder:
                attempts.check(job, folder)
            failure = attempts.run(job, number)
        except InTheWay as obstacle:
            failure = Failure(str(obstacle), is_bad_input=True)
        if failure is not None:
            failures[job.label] = failure
            print(one_line(f"rgl: {job.label}: {failure.cause}"), file=sys.stderr)
        elif not attempts.is_stopped:
            finished.append(job.place)
            print(f"{heading}: done in {time.perf_counter() - began:.0f} s", flush=True)

    # The report at the paper's scale reads the rows of the other jobs, and so waits for them.
    waits = [bool(job.preset) and job.name == "report" for job in jobs]
    rank = {name: place for place, name in enumerate(FIRST if count > 1 else ())}
    order = sorted(range(len(jobs)), key=lambda k: rank.get(jobs[k].name, len(rank)))
    threads = ThreadPoolExecutor(count)
    try:
        for turn in False, True:
            list(threads.map(run, [k for k in order if waits[k] == turn]))
    finally:
        attempts.stop()
        threads.shutdown(cancel_futures=True)
        with opened(root) as folder:
            gathered = batches.gather(folder)
            website.write_site(folder, finished, since=start)
        for name in gathered if is_batch else ():
            print(f"Gathered {root / name}")
    return failures
