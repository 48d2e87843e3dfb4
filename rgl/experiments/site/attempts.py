"""Running a job in a temporary folder, and replacing its earlier run only if it succeeds."""

import hashlib
import io
import json
import math
import os
import re
import time
import tokenize
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from ..._support.kernels import usable_threads
from ..._support.runtime.files import bundled, expanded
from ..notebook.parameters import typed
from ..workbench import provenance
from ..workbench.identity import OUTSIDE
from ..workbench.reads import stamp
from ..workbench.store import MOVED_ASIDE
from . import website
from .folder import RUN_RECORD, Folder, InTheWay, Run, aside, opened
from .kernel import Kernel
from .privacy import Scrubber
from .runner import Job, declared
from .turns import Turns

BAD_INPUT = ("ValueError", "SpectrumError", "FileNotFoundError", "IsADirectoryError", "MemoryError")
BLAS = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"
# A notebook that uses these may have inputs that we cannot see, such as those of a subprocess.
UNSEEN = OUTSIDE | {"ProcessPoolExecutor", "MPIPoolExecutor", "get_executor", "multiprocessing"}


class Failure(NamedTuple):
    cause: str
    is_bad_input: bool = False


class Attempts:
    """Runs jobs into the output folder `root`, with up to `at_once` at a time.

    They divide the cores among them. But if they `take_turns`, each keeps all of rgl's threads,
    which sleep when idle, and a cell with the tag "timed" runs while the others wait.
    """

    def __init__(self, root: Path, at_once: int, take_turns: bool = False) -> None:
        self.root, self.at_once = root, at_once
        self.turns = Turns(at_once) if take_turns else None
        share = max(usable_threads() // at_once, 1)
        threads = usable_threads() if take_turns else share
        self.machine, self.threads = provenance.hardware(), {}
        if at_once > 1:
            self.machine = self.machine | {"threads": threads, "blas_threads": share}
            self.threads = {"NUMBA_NUM_THREADS": str(threads)} | dict.fromkeys(BLAS, str(share))
        self.kernels: set[Kernel] = set()
        self.is_stopped = False

    def stop(self) -> None:
        """End the runs that are under way, and leave no trace of them."""
        self.is_stopped = True
        for kernel in list(self.kernels):
            kernel.kill()

    def why_again(self, job: Job, folder: Folder, present: provenance.Present) -> str | None:
        """Return None if this run can be reused, or else what has changed since it last ran."""
        if not job.varied or (run := folder.runs.get(job.place)) is None:
            return ""
        if run.get("unseen"):
            return f"it uses {run['unseen']}, whose inputs cannot be seen"
        if change := present.change(run):
            return change
        if run["digest"] != _digest(job):
            return "its notebook has changed"
        files = [*folder.owned(job.place), website.page_of(job.place)]
        damaged = (
            f"{name} is not as it was written" for name in files if not folder.is_intact(name)
        )
        return next(damaged, None)

    def check(self, job: Job, folder: Folder) -> None:
        """Refuse a run that would overwrite a file of the user's, or of another run."""
        run, own = folder.runs.get(job.place), self._identity(job)
        if run and (self.root / job.place).exists():
            is_namesake = run.get("source", own["source"]) != own["source"]
            is_other = job.varied and run["given"] | run["varied"] != own["given"] | own["varied"]
            if is_other or (is_namesake and run["digest"] != own["digest"]):
                cause = "has other parameters" if is_other else "is from another notebook"
                raise InTheWay(self.root / job.place, cause)
        pages = [website.page_of(job.place), "index.html"]
        for owner, names in (job.place, [job.place]), *((page, [page]) for page in pages):
            if obstacle := folder.obstacle(owner, names):
                raise obstacle

    def _identity(self, job: Job) -> Run:
        is_ours = job.notebook.parent == bundled("notebooks")
        source = "" if is_ours else os.path.relpath(job.notebook.resolve(), self.root.resolve())
        scrub = Scrubber(job, self.root)
        record = {"format": "rgl-run", "version": 1, "notebook": job.name, "digest": _digest(job)}
        record |= {"source": _hash(source), "given": scrub(job.given), "varied": scrub(job.varied)}
        return record

    def run(self, job: Job, position: int) -> Failure | None:
        """Run a job. Move its notebook and files into place, or on failure under ``failed``."""
        with (self.turns or Turns(1)).seated() as wait, aside(self.root) as scratch:
            (files := scratch / "files").mkdir()
            moved = json.dumps([str(files), str((self.root / job.folder).absolute())])
            self.kernels.add(
                kernel := Kernel(job.notebook, scratch, self.threads | {MOVED_ASIDE: moved})
            )
            if self.is_stopped:
                return None
            record, named = self._identity(job) | {"position": position}, _named_files(job)
            notebook = kernel.execute(_assignments(job, files), job.name, wait)
            self.kernels.discard(kernel)
            if self.is_stopped:
                return None
            failure = Failure(kernel.cause_of_death()) if kernel.has_died else _failure(notebook)
            record |= self._made_by(job, notebook, kernel.what_it_read(), named, scratch)
            scrub = Scrubber(job, self.root, files)
            with opened(self.root) as folder:
                if failure is None:
                    try:
                        self.check(job, folder)  # again, after what may have been hours
                        _keep(job, folder, notebook, files, record | {"error": None}, scrub)
                        return None
                    except InTheWay as obstacle:
                        failure = Failure(str(obstacle), is_bad_input=True)
                _keep(job, folder, notebook, files, record | {"error": failure.cause}, scrub)
        return failure._replace(cause=f"{failure.cause} (see {self.root / job.failed_place})")

    def _made_by(
        self, job: Job, notebook: Any, read: dict[str, Any], named: dict[str, Any], scratch: Path
    ) -> Run:
        stamps = {x: was for x, was in (named | read["stamps"]).items() if scratch.name not in x}
        record = provenance.record(stamps, read["modules"]) | {"hardware": self.machine}
        modules = [Path(x) for x in stamps if x.endswith(".py") and provenance.is_input(x)]
        code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
        code += [path.read_text("utf-8", "replace") for path in modules if path.is_file()]
        unseen = min((name for source in code for name in _unseen_in(source)), default=None)
        values = declared(job.notebook) | job.parameters
        seeds = {name: str(values[name]) for name in ("seed", "seeds") if name in values}
        record |= {"unseen": unseen, "seeds": seeds}
        return record | {
            "at_once": self.at_once,
            "took_turns": bool(self.turns),
            "ended": time.time(),
        }


def _keep(job: Job, folder: Folder, notebook: Any, files: Path, run: Run, scrub: Scrubber) -> None:
    """Move a run into the output folder. A success also removes the run's earlier failure."""
    place = job.place if run["error"] is None else job.failed_place
    home = job.folder if run["error"] is None else Path(place).parent
    made = (path for path in sorted(files.rglob("*")) if path.is_file())
    sources: dict[str, Path | bytes] = {(home / x.relative_to(files)).as_posix(): x for x in made}
    if run["error"] is None and (clash := sources.keys() & {place, website.page_of(place)}):
        raise InTheWay(folder.root / min(clash), "is also a file that the notebook wrote")
    defaults = declared(job.notebook)
    parameters = {name: typed(x, defaults[name]) for name, x in job.parameters.items()}
    notebook.metadata.papermill["parameters"] = json.loads(json.dumps(parameters, default=str))
    run = run | {"error": scrub(run["error"]), "files": [Path(x).name for x in [place, *sources]]}
    sources[place] = nbformat.writes(nbformat.from_dict(scrub(notebook))).encode()
    if job.varied or run["error"]:
        sources.setdefault((home / RUN_RECORD).as_posix(), json.dumps(run, indent=1).encode())
    folder.replace(place, sources, run)
    if job.varied or run["error"]:
        website.write_run(folder, place)
    for stale in (job.failed_place, website.page_of(job.failed_place)) if not run["error"] else ():
        if folder.owned(stale):
            folder.replace(stale, {}, None)


def _assignments(job: Job, files: Path) -> list[str]:
    """Return the code that sets the job's parameters, with `output` set to the folder `files`."""
    defaults, lines = declared(job.notebook), []
    values = ({"output": str(files)} if "output" in defaults else {}) | job.parameters
    for name, text in values.items():
        value = text if name == "output" else typed(text, defaults[name])
        if name == "output" and defaults[name] is ...:  # it may be a Path
            lines.append(f"output = type(output)({value!r})")
        elif isinstance(value, float) and not math.isfinite(value):
            lines.append(f"{name} = float('{value}')")
        else:
            lines.append(f"{name} = {value!r}")
    return lines


def _named_files(job: Job) -> dict[str, Any]:
    """Find the files that parameters name. They count as inputs, whichever library reads them."""
    defaults = declared(job.notebook)
    values = [typed(x, defaults[name]) for name, x in (defaults | job.parameters).items()]
    items = (x for y in values for x in (y if isinstance(y, list | tuple) else [y]))
    paths = (str(expanded(item)) for item in items if isinstance(item, str))
    return {path: stamp(path) for path in paths if os.path.isfile(path)}


def _unseen_in(source: str) -> set[str]:
    shell = (
        {"a shell command"}
        if re.search(r"^ *(\w+ *= *)?!(?!=)|^%%(ba)?sh", source, re.M)
        else set()
    )
    with suppress(SyntaxError, tokenize.TokenError):
        tokens = tokenize.generate_tokens(io.StringIO(source).readline)
        return shell | UNSEEN & {token.string for token in tokens}
    return shell


def _failure(notebook: Any) -> Failure | None:
    for cell in (cell for cell in notebook.cells if cell.metadata.papermill.get("exception")):
        error = next((x for x in cell.outputs if x.output_type == "error"), None)
        if error and error.ename == "SystemExit" and error.evalue in ("", "0"):
            return None
        # An error with no output, as from a bad magic, has its cause in what the cell printed.
        printed = "".join(x.text for x in cell.outputs if x.get("name") == "stderr").strip()
        kind, words = (error.ename, error.evalue) if error else ("an error", "")
        words = words or printed.rpartition("\n")[2]
        where = f"{kind} in cell {cell.execution_count}"
        return Failure(f"{words}: {where}" if words else where, kind in BAD_INPUT)
    return None


def _digest(job: Job) -> str:
    cells = ["".join(cell["source"]) for cell in json.loads(job.notebook.read_bytes())["cells"]]
    return _hash([cells, job.parameters])


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
