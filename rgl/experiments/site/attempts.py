"""A job runs in a folder aside. It takes the place of its earlier run only if it succeeds."""

import json
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import nbformat
from nbclient.exceptions import DeadKernelError
from papermill import PapermillExecutionError

from . import runner
from .owners import Owner, everyones_files
from .runner import Job

FAILED = "failed"  # the folder for the notebooks of runs that failed
BAD_INPUT = ("ValueError", "SpectrumError", "FileNotFoundError", "IsADirectoryError", "MemoryError")


class Failure(NamedTuple):
    cause: str
    is_bad_input: bool = False


def failed_place(notebook: Path, root: Path) -> Path:
    """Where the notebook goes instead if it fails, in a folder of its own."""
    folder = notebook.stem if notebook.parent == root else notebook.parent.name
    return root / FAILED / folder / notebook.name


def check(notebook: Path, root: Path) -> None:
    """Refuse a run whose notebook, page or index would replace a file of the user's."""
    for place in notebook, failed_place(notebook, root):
        for path in place, place.with_suffix(".html"):
            Owner.of(root, path).require(path)
    Owner.of(root, root / "index.html").require(root / "index.html")


def attempt(job: Job, notebook: Path, root: Path) -> Failure | None:
    """Run the job, and leave its `notebook` there, or in the `failed_place`."""
    root.mkdir(parents=True, exist_ok=True)
    owner, apart = Owner.of(root, notebook), failed_place(notebook, root)
    with tempfile.TemporaryDirectory(prefix=".running-", dir=root) as name:
        executed, files = Path(name) / notebook.name, root / Path(name).name / "files"
        lent = _lend(job.folder, files, owner)
        output = {"output": str(files)} if "output" in runner.declared(job.notebook) else {}
        failure = _execute(replace(job, parameters=output | job.parameters), executed, apart)
        folder = apart.parent if failure else job.folder
        made = (p for p in files.rglob("*") if p.is_file() and lent.get(p) != p.stat().st_mtime_ns)
        owner = Owner.of(root, place := apart if failure else notebook)
        check(notebook, root)  # again, after what may have been hours

        sources: dict[Path, Path | bytes] = {}
        for path in sorted(made):
            sources[free := owner.free(wanted := folder / path.relative_to(files))] = path
            if free != wanted:
                print(f"      {wanted} is another's, and is kept; this run's is {free.name}")
        if executed.exists():
            aside, final = (json.dumps(str(x), ensure_ascii=False)[1:-1] for x in (files, folder))
            sources[place] = executed.read_text("utf-8").replace(aside, final).encode()
        owner.replace(sources)
    return failure


def _lend(folder: Path, aside: Path, owner: Owner) -> dict[Path, int]:
    """Copy what other runs left in `folder`, since this one may read it. Returns their times."""
    aside.mkdir()
    others = set(everyones_files(owner.root)) - set(owner.files)
    for path in others:
        if path.parent == folder and path.is_file() and path.suffix not in (".html", ".ipynb"):
            shutil.copy2(path, aside)
    return {path: path.stat().st_mtime_ns for path in aside.iterdir()}


def _execute(job: Job, executed: Path, apart: Path) -> Failure | None:
    try:
        runner.execute(job, executed.parent)
    except PapermillExecutionError as error:
        if error.ename in BAD_INPUT:
            return Failure(error.evalue, is_bad_input=True)
        words = error.evalue or _complaint(executed, error.exec_count)
        return Failure(f"{error.ename} in cell {error.exec_count} of {apart}: {words}")
    except DeadKernelError:
        return Failure(
            "its kernel was killed, most likely for lack of memory; finished rows are kept"
        )
    return None


def _complaint(notebook: Path, count: int) -> str:
    """An error with no message, as from a bad magic, has its cause in what the cell printed."""
    cells = [x for x in nbformat.read(notebook, 4).cells if x.get("execution_count") == count]
    printed = [x.text for cell in cells for x in cell.outputs if x.get("name") == "stderr"]
    return "".join(printed).strip().rpartition("\n")[2]
