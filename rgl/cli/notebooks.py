"""``rgl reproduce`` and ``rgl notebooks``."""

import shutil
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..runtime.files import bundled
from .inputs import one_line

BAD_INPUT = ("ValueError", "SpectrumError", "FileNotFoundError", "IsADirectoryError", "MemoryError")


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("reproduce", help="run the notebooks", allow_abbrev=False)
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
        "--output",
        type=Path,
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
    parser.add_argument("folder", type=Path, metavar="DIR", help="files already there are kept")
    parser.set_defaults(run=copy_notebooks)


def reproduce(options: Namespace) -> int:
    from nbclient.exceptions import DeadKernelError
    from papermill import PapermillExecutionError

    from ..experiments import forecast, runner, website

    jobs = runner.plan(options.names, dict(options.parameter), options.scale, options.output)
    finished: list[Path] = []
    if options.scale == "paper":
        minutes, rows = forecast.minutes(jobs)
        print(f"{rows} rows to compute, in about {minutes:.0f} minutes. Keep the machine idle.")
        print("Finished rows are kept: after a stop, the same command goes on from there.")
    try:
        for count, job in enumerate(jobs, 1):
            print(f"[{count}/{len(jobs)}] {job.name}", flush=True)
            start = time.perf_counter()
            finished.append(runner.execute(job, options.output))
            print(f"      done in {time.perf_counter() - start:.0f} s", flush=True)
    except PapermillExecutionError as error:
        if error.ename in BAD_INPUT:
            raise ValueError(f"{job.name}: {error.evalue}") from None
        where = f"cell {error.exec_count} of {options.output / job.name}.ipynb"
        print(one_line(f"rgl: {error.ename} in {where}: {error.evalue}"), file=sys.stderr)
        return 1
    except DeadKernelError:
        cause = "its kernel was killed, most likely for lack of memory; finished rows are kept"
        print(f"rgl: {job.name}: {cause}", file=sys.stderr)
        return 1
    finally:
        if finished:
            website.write_site(options.output, finished, runner.PARTS)
    print(f"Open {options.output / 'index.html'}")
    return 0


def copy_notebooks(options: Namespace) -> int:
    source = bundled("notebooks")
    for path in sorted([*source.glob("*.ipynb"), *source.glob("paper/*.yaml")]):
        target = options.folder / path.relative_to(source)
        if target.exists():
            print(f"kept your {target}")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    print(f"The notebooks are in {options.folder}. Open them with jupyter lab.")
    return 0
