"""``rgl reproduce`` and ``rgl notebooks``."""

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._support.runtime.files import expanded
from .inputs import one_line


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
    parser.add_argument(
        "--jobs",
        default="1",
        metavar="N",
        help="run so many notebooks at once, each on its share of the cores. With auto, as many "
        'run as fit, and a cell with the tag "timed" runs alone; by default 1',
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
    from ..experiments.site import command, runner  # which are slow to import

    if options.jobs != "auto" and not (options.jobs.isdecimal() and int(options.jobs) >= 1):
        raise ValueError(f"--jobs must be at least 1, or auto, not {options.jobs}")
    at_once = None if options.jobs == "auto" else int(options.jobs)
    root = options.output
    jobs = runner.plan(options.names, _parameters(options), options.scale, root)
    runs = runner.batch(jobs, options.vary)
    failures = command.reproduce(runs, root, at_once, one_line)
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


def copy_notebooks(options: Namespace) -> int:
    from ..experiments.site import handouts

    for path in handouts.write(options.folder, has_answers=not options.no_answers):
        shows_answers = options.no_answers and handouts.has_solutions(path)
        print(f"kept your {path}" + (", which has the answers in it" if shows_answers else ""))
    print(f"The notebooks are in {options.folder}. Open them with jupyter lab.")
    return 0
