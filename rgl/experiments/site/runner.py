"""Running notebooks through papermill."""

import filecmp
import glob
import json
import logging
import os
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import nbformat
import papermill
import yaml
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from ..._support.runtime.files import bundled, expanded
from ..notebook.frame import SESSION
from ..notebook.parameters import assignments, typed, unknown_parameter
from ..notebook.showing import FOR_A_PAGE
from .owners import numbered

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
    "Your own work": ("which_solver", "your_own_matrix", "your_own_idea"),
}
NOTEBOOKS = tuple(name for names in PARTS.values() for name in names)
PAPER_JOBS = {  # and their notebooks
    "dense_lyapunov": "lyapunov",
    "false_convergence": "cavity",
    "table2": "cavity",
    "table3": "cavity",
    "table4": "convection_diffusion",
    "table5": "lyapunov",
    "report": "report",  # last, since it reads the rows of the others
}
SOCKET_PATH = 100  # bytes that every POSIX system allows


class _ThisEnvironment(AsyncKernelManager):
    """With no folders to search, Jupyter starts this Python and not a user's ``python3``."""

    notebook: Path

    def __init__(self, **options: Any) -> None:
        if os.name == "posix":  # a socket in a private folder, in place of a TCP port
            is_short = len(os.fsencode(tempfile.gettempdir())) + 25 < SOCKET_PATH
            self._folder = tempfile.TemporaryDirectory(
                prefix="rgl", dir=None if is_short else "/tmp"
            )
            options |= {"transport": "ipc", "ip": f"{self._folder.name}/kernel"}
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        """As in JupyterLab, the kernel knows its notebook, and finds the modules beside it."""
        told = {FOR_A_PAGE: "1", SESSION: str(self.notebook)}
        beside = f"__import__('sys').path.insert(0, {str(self.notebook.parent)!r})"
        arguments = [*options.get("extra_arguments", []), f"--IPKernelApp.code_to_run={beside}"]
        await super().start_kernel(
            **options | {"env": os.environ | told, "extra_arguments": arguments}
        )

    async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
        """Jupyter's own begins with an interrupt, which an idle kernel complains of."""
        self.shutting_down = True
        await self.request_shutdown(restart)
        await self.finish_shutdown(waittime=0 if now else None, restart=restart)
        await self.cleanup_resources(restart)


@dataclass(frozen=True)
class Job:
    name: str
    notebook: Path
    folder: Path  # for its tables and figures
    parameters: dict[str, Any] = field(default_factory=dict)


def _notebook(name: str) -> Path:
    if name.endswith(".ipynb") and expanded(name).is_file():
        return expanded(name)
    if (known := name.removesuffix(".ipynb").replace("-", "_")) not in NOTEBOOKS:
        raise ValueError(f"no notebook is called {name!r}; choose from {', '.join(NOTEBOOKS)}")
    return bundled(f"notebooks/{known}.ipynb")


def job_file(name: str) -> Path:
    return bundled(f"notebooks/paper/{name}.{PAPER_JOBS[name]}.yaml")


def _paper_jobs(names: Sequence[str], output: Path) -> list[Job]:
    """The name of a job selects it, and so does that of its notebook."""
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
            jobs.append(Job(name, _notebook(notebook), output / name, parameters))
    return jobs


def plan(names: Sequence[str], overrides: dict[str, str], scale: str, output: Path) -> list[Job]:
    """What to run. An override goes to every notebook that has it, and one must."""
    if scale == "paper":
        jobs = _paper_jobs(names, output)
    else:
        paths = {path.resolve(): path for path in map(_notebook, names or NOTEBOOKS)}
        jobs = [Job(path.stem, path, output) for path in paths.values()]
    known: set[str] = set()
    named: list[Job] = []
    for job in jobs:
        takes = declared(job.notebook)
        given = {name: x for name, x in overrides.items() if name in takes}
        free = (x for x in numbered(job.name) if x not in {"index", *(y.name for y in named)})
        name = next(x for x in free if not _is_anothers(x, job.notebook, output))
        named.append(replace(job, name=name, parameters=job.parameters | given))
        known |= takes.keys()
    if unknown := overrides.keys() - known:
        raise ValueError(unknown_parameter(unknown, known))
    return named


def _is_anothers(name: str, notebook: Path, output: Path) -> bool:
    """Has a different notebook, which still exists, been run here under that name?"""
    runs = (
        output / f"{name}.ipynb",
        *output.glob(f"{glob.escape(name)}_*/{glob.escape(name)}.ipynb"),
    )
    for path in runs:
        with suppress(OSError, ValueError, KeyError, TypeError):
            source = Path(json.loads(path.read_bytes())["metadata"]["papermill"]["input_path"])
            is_shipped = (
                notebook.parent == bundled("notebooks") and source.parent.name == "notebooks"
            )
            # Any copy of rgl ships the same notebooks.
            return not (is_shipped or filecmp.cmp(source, notebook))
    return False


def declared(notebook: Path) -> dict[str, Any]:
    """Its parameters, with their defaults where those are literals, and else `...`."""
    try:
        cells = nbformat.read(notebook, 4).cells
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{notebook} is not a notebook: {error}") from None
    tagged = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    return next((assignments(cell.source) for cell in tagged), {})


def _literal(path: Path) -> str:
    """papermill reads a path as a format string, and perhaps as a URL."""
    return str(path.resolve()).replace("{", "{{").replace("}", "}}")


def execute(job: Job, output: Path) -> Path:
    """Run the job and return its executed notebook, which is written even if a cell fails."""
    output.mkdir(parents=True, exist_ok=True)
    target, defaults = output / f"{job.name}.ipynb", declared(job.notebook)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # the caller reports a failure
    papermill.execute_notebook(
        _literal(job.notebook),
        _literal(target),
        {name: typed(value, defaults.get(name)) for name, value in job.parameters.items()},
        kernel_name="python3",
        language="python",
        kernel_manager_class=type("Own", (_ThisEnvironment,), {"notebook": job.notebook.resolve()}),
        progress_bar={"desc": job.name, "disable": not sys.stderr.isatty()},
    )
    return target
