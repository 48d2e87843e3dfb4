"""``rgl reproduce --vary``: a notebook over a grid of parameters, with a folder for each run.

A run leaves a record in its folder. By that, the same command later passes over it.
"""

import hashlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ..._support.runtime.files import atomic, expanded, visible
from ..notebook.output import write_csv
from .runner import Job, accepted

RECORD = "run.json"
FORMAT, VERSION = "rgl-run", 1
LONGEST_NAME = 100  # of a folder
# A comma parts two values, unless it is in brackets or has a backslash before it.
VALUE = r"(?:\[[^\[\]]*\]|\\,|[^,\[\]])+"


@dataclass(frozen=True)
class Run:
    job: Job  # whose folder is this run's alone
    varied: dict[str, str]
    digest: str  # of the notebook, its parameters, and the files that they name

    @property
    def name(self) -> str:
        return ", ".join([self.job.name, *(f"{name} = {x}" for name, x in self.varied.items())])

    @property
    def files(self) -> list[Path]:
        """Those that it wrote when it last ran."""
        names = _record(self.job.folder).get("files", [])
        return [self.job.folder / Path(name).name for name in names]

    def is_finished(self) -> bool:
        record = _record(self.job.folder)
        is_current = record.get("digest") == self.digest and record["error"] is None
        return is_current and all(path.is_file() for path in self.files)

    def begin(self) -> None:
        """Take away what an outdated run wrote, so that none of it passes for new."""
        for path in self.files:
            path.unlink(missing_ok=True)
        self.job.folder.mkdir(parents=True, exist_ok=True)
        self._write_record("it was stopped before its end", [])

    def end(self, error: str | None) -> None:
        began = (self.job.folder / RECORD).stat().st_mtime
        files = (p for p in visible(self.job.folder, "*") if p.is_file() and p.name != RECORD)
        self._write_record(error, sorted(p.name for p in files if p.stat().st_mtime >= began))

    def _write_record(self, error: str | None, files: list[str]) -> None:
        record: dict[str, Any] = {"format": FORMAT, "version": VERSION, "notebook": self.job.name}
        record |= {"varied": self.varied, "digest": self.digest, "error": error, "files": files}
        with atomic(self.job.folder / RECORD) as stream:
            stream.write(json.dumps(record, indent=1).encode())


def grid(varied: Iterable[Sequence[str]]) -> dict[str, list[str]]:
    """The values of each name, from pairs such as ("sketch_sizes", "[20],[20,50]")."""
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


def plan(jobs: Iterable[Job], values: Mapping[str, list[str]], output: Path) -> list[Run]:
    runs, contents = [], cache(_contents)  # the runs may share a large file
    for job in jobs:
        known = accepted(job.notebook)
        if unknown := values.keys() - known:
            choices = ", ".join(sorted(known - {"output"}))
            raise ValueError(f"{job.name} has no parameter {min(unknown)!r}; choose from {choices}")
        for choice in itertools.product(*values.values()):
            varied = dict(zip(values, choice, strict=True))
            folder = output / _folder_name(job.name, varied)
            parameters = job.parameters | varied
            digest = _digest(job.notebook, parameters, contents)
            if "output" in known:
                parameters["output"] = str(folder)
            runs.append(Run(replace(job, folder=folder, parameters=parameters), varied, digest))
    return runs


def _folder_name(notebook: str, varied: Mapping[str, str]) -> str:
    """If any file system might spoil it, or take two for one, it ends in a hash."""
    exact = "_".join([notebook, *(f"{name}={varied[name]}" for name in sorted(varied))])
    is_plain = all(re.fullmatch(r"[a-z0-9.+-]*[a-z0-9]", value) for value in varied.values())
    if is_plain and len(exact) <= LONGEST_NAME:
        return exact
    safe = re.sub(r"[^\w=.+-]+", "-", exact, flags=re.ASCII)[:LONGEST_NAME].rstrip("-")
    return f"{safe}_{hashlib.sha256(exact.encode(errors='replace')).hexdigest()[:8]}"


def _digest(notebook: Path, parameters: Mapping[str, Any], contents: Callable[[str], Any]) -> str:
    cells = json.loads(notebook.read_bytes())["cells"]
    code = ["".join(cell["source"]) for cell in cells]
    given = {name: (x, contents(str(x))) for name, x in parameters.items() if name != "output"}
    return hashlib.sha256(json.dumps([code, given], sort_keys=True).encode()).hexdigest()


def _contents(value: str) -> str | None:
    """A hash of the file that the value names, if it names one."""
    try:
        if not expanded(value).is_file():
            return None
        with expanded(value).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:  # too long for a name, or unreadable: the notebook will say so if it matters
        return None


def _record(folder: Path) -> dict[str, Any]:
    """Empty if there is none, or a damaged one."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        is_whole = record.keys() >= {"notebook", "varied", "digest", "error", "files"}
        return record if is_whole and record["format"] == FORMAT else {}
    except (OSError, ValueError, AttributeError, KeyError):
        return {}


def records(output: Path) -> dict[str, dict[str, Any]]:
    """Those of all the runs in `output`, by the name of their folder."""
    folders = sorted(path.parent for path in output.glob(f"*/{RECORD}"))
    return {folder.name: record for folder in folders if (record := _record(folder))}


def gather(runs: Iterable[Run], output: Path) -> list[Path]:
    """One CSV file for the tables of each name, with the varied parameters as its first columns."""
    tables = defaultdict(list)
    for run in filter(Run.is_finished, runs):
        for path in (file for file in run.files if file.suffix == ".csv"):
            is_papers = run.job.name != run.job.notebook.stem  # several jobs share that notebook
            tables[f"{run.job.name}_" * is_papers + path.name].append((run.varied, _read(path)))
    for name, parts in tables.items():
        own = pd.concat([table for _, table in parts], ignore_index=True).fillna("")
        rows = [varied for varied, table in parts for _ in range(len(table))]
        labels = pd.DataFrame(rows, columns=list(parts[0][0]))
        repeats = [x for x in labels if x in own and list(own[x]) == list(labels[x])]
        own = own.drop(columns=repeats).rename(columns={x: f"{x}_in_table" for x in labels})
        write_csv(output / name, pd.concat([labels, own], axis=1))
    return [output / name for name in tables]


def _read(path: Path) -> pd.DataFrame:
    """As text, so that every cell is copied as it stands."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, index_col=False)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except ValueError as error:
        raise ValueError(f"{path} cannot be gathered: {error}") from None
