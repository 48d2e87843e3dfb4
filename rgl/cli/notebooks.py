"""``rgl reproduce`` and ``rgl notebooks``."""

from __future__ import annotations

import re
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._support.runtime.files import expanded
from .inputs import one_line

if TYPE_CHECKING:  # `experiments` is slow to import, so each command does that for itself
    from ..experiments.site.runner import Job

BAD_INPUT = ("ValueError", "SpectrumError", "FileNotFoundError", "IsADirectoryError", "MemoryError")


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


class Failure(NamedTuple):
    cause: str
    is_bad_input: bool = False


def reproduce(options: Namespace) -> int:
    from ..experiments.site import runner

    jobs = runner.plan(options.names, _parameters(options), options.scale, options.output)
    status = (_run_grid if options.vary else _run_each)(jobs, options)
    if not status or options.vary:
        print(f"Open {options.output / 'index.html'}")
    return status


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


def _run_each(jobs: list[Job], options: Namespace) -> int:
    """The first failure ends it."""
    from ..experiments.site import runner, website

    _forecast(jobs, options.scale)
    finished: list[Path] = []
    try:
        for count, job in enumerate(jobs, 1):
            print(f"[{count}/{len(jobs)}] {job.name}", flush=True)
            if failure := _execute(job, options.output):
                print(one_line(f"rgl: {job.name}: {failure.cause}"), file=sys.stderr)
                return 2 if failure.is_bad_input else 1
            finished.append(options.output / f"{job.name}.ipynb")
    finally:
        if finished:
            website.write_site(options.output, finished, runner.PARTS)
    return 0


def _run_grid(jobs: list[Job], options: Namespace) -> int:
    """A failure ends its own run alone."""
    from ..experiments.site import batches, runner, website

    runs = batches.plan(jobs, batches.grid(options.vary), options.output)
    _forecast([run.job for run in runs if not run.is_finished()], options.scale)
    failed = []
    options.output.mkdir(parents=True, exist_ok=True)
    try:
        for count, run in enumerate(runs, 1):
            print(one_line(f"[{count}/{len(runs)}] {run.name}"), flush=True)
            if run.is_finished():
                print("      done before")
                continue
            run.begin()
            failure = _execute(run.job, run.job.folder)
            website.write_run(run.job.folder / f"{run.job.name}.ipynb", run.name)
            run.end(failure.cause if failure else None)
            if failure:
                print(one_line(f"rgl: {run.name}: {failure.cause}"), file=sys.stderr)
                failed.append(run.name)
    finally:
        for path in batches.gather(runs, options.output):
            print(f"Gathered {path}")
        website.write_site(options.output, [], runner.PARTS)
    if failed:
        summary = f"rgl: {len(failed)} of {len(runs)} runs failed: {'; '.join(failed)}"
        print(one_line(summary), file=sys.stderr)
    return 1 if failed else 0


def _forecast(jobs: list[Job], scale: str) -> None:
    from ..experiments.site import forecast

    if scale == "paper" and (minutes := forecast.minutes(jobs)):
        print(
            f"With no rows stored, this takes about {minutes:.0f} minutes. Keep the machine idle."
        )
        print("Finished rows are kept: after a stop, the same command goes on from there.")


def _execute(job: Job, folder: Path) -> Failure | None:
    from nbclient.exceptions import DeadKernelError
    from papermill import PapermillExecutionError

    from ..experiments.site import runner

    start = time.perf_counter()
    try:
        runner.execute(job, folder)
    except PapermillExecutionError as error:
        if error.ename in BAD_INPUT:
            return Failure(error.evalue, is_bad_input=True)
        where = f"cell {error.exec_count} of {folder / job.name}.ipynb"
        return Failure(f"{error.ename} in {where}: {error.evalue}")
    except DeadKernelError:
        return Failure(
            "its kernel was killed, most likely for lack of memory; finished rows are kept"
        )
    print(f"      done in {time.perf_counter() - start:.0f} s", flush=True)
    return None


def copy_notebooks(options: Namespace) -> int:
    from ..experiments.site import handouts

    for path in handouts.write(options.folder, has_answers=not options.no_answers):
        is_telling = options.no_answers and handouts.has_solutions(path)
        print(f"kept your {path}{', which has the answers in it' * is_telling}")
    print(f"The notebooks are in {options.folder}. Open them with jupyter lab.")
    return 0
