"""``rgl reproduce`` and ``rgl notebooks``."""

from __future__ import annotations

import re
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support.runtime.files import expanded
from .inputs import one_line

if TYPE_CHECKING:  # `experiments` is slow to import, so each command does that for itself
    from ..experiments.site.attempts import Failure
    from ..experiments.site.batches import Run
    from ..experiments.site.runner import Job


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("reproduce", help="run the notebooks", allow_abbrev=False)
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # -1,2 is a value, as in Python 3.14
    parser.add_argument("names", nargs="*", metavar="NAME", help="notebooks to run; by default all")
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in every notebook that has it; by default none",
    )
    parser.add_argument(
        "--vary",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "V1,V2"),
        help="run once for each value, and for every combination if it is repeated. "
        "Put a list in brackets: '[20],[20,50]'. Finished runs are kept; by default none",
    )
    parser.add_argument(
        "--output",
        type=expanded,
        default=Path("results"),
        metavar="DIR",
        help="where to write; by default results",
    )
    parser.add_argument(
        "--scale",
        choices=("quick", "paper"),
        default="quick",
        help="paper runs Tables 2 to 5 at full size, takes hours, and resumes; by default quick",
    )
    parser.set_defaults(run=reproduce)

    parser = commands.add_parser("notebooks", help="copy the notebooks out", allow_abbrev=False)
    parser.add_argument("folder", type=expanded, metavar="DIR", help="files already there are kept")
    parser.add_argument(
        "--no-answers",
        action="store_true",
        help="leave out the solutions of the exercises; by default they are there, folded away",
    )
    parser.set_defaults(run=copy_notebooks)


def reproduce(options: Namespace) -> int:
    from ..experiments.site import attempts, batches, runner

    root, given = options.output, _parameters(options)
    jobs = runner.plan(options.names, given, options.scale, root)
    if options.vary:
        runs = batches.plan(jobs, batches.grid(options.vary), root)
    else:
        runs = [batches.Run(job, root) for job in jobs]
    waiting = [run for run in runs if not run.is_finished()]
    for run in waiting:
        attempts.check(run.notebook, root)
    _forecast([run.job for run in waiting], options.scale)

    failures = _run_all(runs, root, is_batch=bool(options.vary))
    if failures and not options.vary:
        return 2 if any(failure.is_bad_input for failure in failures.values()) else 1
    if failures:
        summary = f"rgl: {len(failures)} of {len(runs)} runs failed: {'; '.join(failures)}"
        print(one_line(summary), file=sys.stderr)
    print(f"Open {root / 'index.html'}")
    return 1 if failures else 0


def _parameters(options: Namespace) -> dict[str, str]:
    given: dict[str, str] = {}
    for name, value in options.parameter:
        if given.setdefault(name, value) != value:
            both = f"{given[name]},{value}"
            raise ValueError(f"-p {name} is given twice; to run both, write --vary {name} {both}")
    varied = {name for name, _ in options.vary}
    if twice := varied & given.keys():
        raise ValueError(f"{min(twice)} is given both with -p and with --vary")
    if varied and "output" in varied | given.keys():
        raise ValueError("with --vary each run gets a folder of its own: choose theirs by --output")
    if varied and not options.names:
        raise ValueError("--vary needs the name of a notebook")
    return given


def _run_all(runs: list[Run], root: Path, is_batch: bool) -> dict[str, Failure]:
    """A batch goes on after a failure. Otherwise the first one ends it."""
    from ..experiments.site import attempts, batches, runner, website

    failures, finished = {}, []
    try:
        for count, run in enumerate(runs, 1):
            print(one_line(f"[{count}/{len(runs)}] {run.name}"), flush=True)
            if run.is_finished():
                print("      done before")
                continue
            start = time.perf_counter()
            failure = attempts.attempt(run.job, run.notebook, root)
            if failure or is_batch:
                place = attempts.failed_place(run.notebook, root) if failure else run.notebook
                website.write_run(place, root, run.name)
            else:
                finished.append(run.notebook)
            run.end(failure.cause if failure else None)
            if failure is None:
                print(f"      done in {time.perf_counter() - start:.0f} s", flush=True)
                continue
            print(one_line(f"rgl: {run.name}: {failure.cause}"), file=sys.stderr)
            failures[run.name] = failure
            if not is_batch:
                break
    finally:
        for path in batches.gather(runs, root):
            print(f"Gathered {path}")
        website.write_site(root, finished, runner.PARTS)
    return failures


def _forecast(jobs: list[Job], scale: str) -> None:
    from ..experiments.site import forecast

    if scale == "paper" and (minutes := forecast.minutes(jobs)):
        print(
            f"With no rows stored, this takes about {minutes:.0f} minutes. Keep the machine idle."
        )
        print("Finished rows are kept: after a stop, the same command goes on from there.")


def copy_notebooks(options: Namespace) -> int:
    from ..experiments.site import handouts

    for path in handouts.write(options.folder, has_answers=not options.no_answers):
        is_telling = options.no_answers and handouts.has_solutions(path)
        print(f"kept your {path}{', which has the answers in it' * is_telling}")
    print(f"The notebooks are in {options.folder}. Open them with jupyter lab.")
    return 0
