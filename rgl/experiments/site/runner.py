"""What ``rgl reproduce`` is to run, and where each run goes."""

import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import nbformat
import yaml

from ..._support.runtime.files import bundled, expanded
from ..notebook.parameters import assignments, unknown_parameter

PARTS = {
    "The course": (
        "start_here",
        "what_a_sketch_does",
        "the_bound",
        "when_sketching_lies",
        "global_or_block",
        "gramians",
    ),
    "The paper": ("cavity", "convection_diffusion", "lyapunov", "sensitivity", "report"),
    "Your own work": ("matrix_equations", "which_solver", "your_own_matrix", "your_own_idea"),
}
NOTEBOOKS = tuple(name for names in PARTS.values() for name in names)
PAPER_JOBS = {  # each job, and the notebook that it runs
    "dense_lyapunov": "lyapunov",
    "false_convergence": "cavity",
    "table2": "cavity",
    "table3": "cavity",
    "table4": "convection_diffusion",
    "table5": "lyapunov",
    "report": "report",  # last, since it reads the rows of the others
}
MOST_RUNS = 10_000  # of one command
LONGEST_NAME = 100  # of a folder
# A comma separates two values, unless it is in brackets or has a backslash before it.
VALUE = r"(?:\[[^\[\]]*\]|\([^()]*\)|\\,|[^,\[\]])++"


@dataclass(frozen=True)
class Job:
    """One run of a notebook. Its places are paths from the output folder."""

    name: str
    notebook: Path
    preset: dict[str, Any] = field(default_factory=dict)  # the parameters of the paper's scale
    given: dict[str, str] = field(default_factory=dict)  # by -p
    varied: dict[str, str] = field(default_factory=dict)  # by --vary

    @property
    def parameters(self) -> dict[str, Any]:
        return self.preset | self.given | self.varied

    @property
    def label(self) -> str:
        return ", ".join([self.name, *(f"{name} = {x}" for name, x in self.varied.items())])

    @property
    def folder(self) -> Path:
        """The folder for the run's tables and figures."""
        if self.varied:
            return Path(folder_name(self.name, self.given | self.varied))
        return Path(self.name if self.preset else "")

    @property
    def place(self) -> str:
        """The path of the run's executed notebook."""
        return ((self.folder if self.varied else Path()) / f"{self.name}.ipynb").as_posix()

    @property
    def failed_place(self) -> str:
        return f"failed/{self.folder if self.varied else self.name}/{self.name}.ipynb"


def folder_name(notebook: str, parameters: Mapping[str, str]) -> str:
    """Name a folder after the parameters. Add a hash if a file system might alter that name."""
    exact = "_".join([notebook, *(f"{name}={parameters[name]}" for name in sorted(parameters))])
    is_plain = all(re.fullmatch(r"[a-z0-9.+-]*[a-z0-9]", value) for value in parameters.values())
    if is_plain and len(exact) <= LONGEST_NAME:
        return exact
    without_paths = re.sub(r"(?<=[=\"',\[])(/|~|\w:\\)[^=,]*[/\\]", "", exact)
    safe = re.sub(r"[^\w=.+-]+", "-", without_paths, flags=re.ASCII)[:LONGEST_NAME].rstrip("-")
    return f"{safe}_{hashlib.sha256(os.fsencode(exact)).hexdigest()[:8]}"


def _notebook(name: str) -> Path:
    if name.endswith(".ipynb") and expanded(name).is_file():
        return expanded(name)
    if (known := name.removesuffix(".ipynb").replace("-", "_")) not in NOTEBOOKS:
        raise ValueError(f"no notebook is called {name!r}; choose from {', '.join(NOTEBOOKS)}")
    return bundled(f"notebooks/{known}.ipynb")


def job_file(name: str) -> Path:
    return bundled(f"notebooks/paper/{name}.{PAPER_JOBS[name]}.yaml")


def _paper_jobs(names: Sequence[str], output: Path) -> list[Job]:
    """Select the paper's jobs, by their own names or by those of their notebooks."""
    wanted, known = {name.replace("-", "_") for name in names}, {*PAPER_JOBS, *PAPER_JOBS.values()}
    if unknown := wanted - known:
        raise ValueError(
            f"{min(unknown)!r} has no paper scale; choose from {', '.join(sorted(known))}"
        )
    jobs = []
    for name, notebook in PAPER_JOBS.items():
        if not wanted or wanted & {name, notebook}:
            parameters = yaml.safe_load(job_file(name).read_bytes()) or {}
            parameters["store"] = str(output / "rows")
            jobs.append(Job(name, _notebook(notebook), parameters))
    return jobs


def plan(names: Sequence[str], given: dict[str, str], scale: str, output: Path) -> list[Job]:
    """List the jobs. A `given` parameter goes to each notebook that has it; at least one must."""
    if scale == "paper":
        jobs = _paper_jobs(names, output)
    else:
        paths = {path.resolve(): path for path in map(_notebook, names or NOTEBOOKS)}
        jobs = [Job(path.stem, path) for path in paths.values()]
    taken = ["index", *(job.name.lower() for job in jobs)]
    if twice := [job for job in jobs if taken.count(job.name.lower()) > 1]:
        raise ValueError(f"two pages would be called {twice[-1].name}: rename {twice[-1].notebook}")
    takes = [declared(job.notebook).keys() for job in jobs]
    if unknown := given.keys() - (known := set().union(*takes)):
        raise ValueError(unknown_parameter(unknown, known))
    return [
        replace(job, given={name: x for name, x in given.items() if name in own})
        for job, own in zip(jobs, takes, strict=True)
    ]


def batch(jobs: list[Job], varied: Iterable[Sequence[str]]) -> list[Job]:
    """Repeat each job for every combination of values, given as ("sizes", "[20],[20,50]")."""
    values = _grid(varied)
    if (count := len(jobs) * math.prod(map(len, values.values()))) > MOST_RUNS:
        raise ValueError(f"--vary asks for {count:,} runs, and the limit is {MOST_RUNS:,}")
    for known in (declared(job.notebook).keys() for job in jobs):
        if unknown := values.keys() - known:
            raise ValueError(unknown_parameter(unknown, known - {"output"}))
    choices = [dict(zip(values, x, strict=True)) for x in itertools.product(*values.values())]
    return [replace(job, varied=choice) for job in jobs for choice in choices]


def _grid(varied: Iterable[Sequence[str]]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for name, text in varied:
        if name in values:
            raise ValueError(f"--vary {name} is given twice: put all its values in one list")
        found = [value.strip().replace("\\,", ",") for value in re.findall(VALUE, text)]
        if not re.fullmatch(f"{VALUE}(,{VALUE})*", text) or not all(found):
            raise ValueError(f"--vary {name} needs values such as 1,2 or [1,2],[3], not {text!r}")
        if len(set(found)) < len(found):
            raise ValueError(f"--vary {name} has a value twice: {text}")
        values[name] = found
    return values


def declared(notebook: Path) -> dict[str, Any]:
    """Map a notebook's parameters to their defaults, or to `...` if one is not a literal."""
    try:
        cells = nbformat.read(notebook, 4).cells
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{notebook} is not a notebook: {error}") from None
    tagged = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    return next((assignments(cell.source) for cell in tagged), {})
