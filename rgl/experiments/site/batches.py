"""``rgl reproduce --vary``: a notebook over a grid of parameters, with a folder for each run.

A run leaves a record in its folder. By that, the same command later passes over it.
"""

import hashlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..._support.runtime.files import atomic, expanded, file_hash
from ...migrate import upgraded_run
from ..notebook.parameters import typed
from ..notebook.spreadsheets import as_csv
from .attempts import FAILED, failed_place
from .owners import Owner, everyones_files
from .runner import Job, declared

RECORD = "run.json"
FORMAT, VERSION = "rgl-run", 1
LONGEST_NAME = 100  # of a folder
MOST_FILES = 10_000  # that are looked at, in a folder that a parameter names
PLACES = "output", "store"  # parameters that say where results go, and do not change them
# A comma parts two values, unless it is in brackets or has a backslash before it.
VALUE = r"(?:\[[^\[\]]*\]|\\,|[^,\[\]])+"


@dataclass(frozen=True)
class Run:
    """Of a batch, or by itself. Only one of a batch, or one that has failed, leaves a record."""

    job: Job
    root: Path  # of the site
    varied: dict[str, str] = field(default_factory=dict)
    digest: str = ""  # of the notebook, its parameters, and the files that they name

    @property
    def name(self) -> str:
        return ", ".join([self.job.name, *(f"{name} = {x}" for name, x in self.varied.items())])

    @property
    def notebook(self) -> Path:
        return (self.job.folder if self.varied else self.root) / f"{self.job.name}.ipynb"

    @property
    def files(self) -> list[Path]:
        """Those that it wrote when it last ran."""
        names = _record(self.job.folder).get("files", [])
        return [self.job.folder / Path(name).name for name in names]

    def is_finished(self) -> bool:
        record = _record(self.job.folder) if self.varied else {}
        is_current = record.get("digest") == self.digest and record["error"] is None
        return is_current and all(path.is_file() for path in self.files)

    def end(self, error: str | None) -> None:
        """Once its notebook and page are in place. A success ends the memory of a failure."""
        apart = failed_place(self.notebook, self.root)
        if error is None and apart.parent.is_dir():
            for path in apart, apart.with_suffix(".html"):
                Owner.of(self.root, path).replace({})
            (apart.parent / RECORD).unlink(missing_ok=True)
            with suppress(OSError):  # unless they hold more
                apart.parent.rmdir()
                apart.parent.parent.rmdir()
        if error is None and not self.varied:
            return
        notebook = self.notebook if error is None else apart
        files = notebook.with_suffix(".html"), *Owner.of(self.root, notebook).files
        record: dict[str, Any] = {"format": FORMAT, "version": VERSION, "notebook": self.job.name}
        record |= {"varied": self.varied, "given": _given(self.job.parameters, self.varied)}
        record |= {"digest": self.digest, "error": error}
        record["files"] = sorted(path.name for path in files if path.parent == notebook.parent)
        notebook.parent.mkdir(parents=True, exist_ok=True)
        with atomic(notebook.parent / RECORD) as stream:
            stream.write(json.dumps(record, indent=1).encode())


def _given(parameters: Mapping[str, Any], varied: Mapping[str, str]) -> dict[str, str]:
    """Those that are the same for the whole batch."""
    return {name: str(x) for name, x in parameters.items() if name not in {*varied, *PLACES}}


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
    ours = set(map(Path.resolve, everyones_files(output)))
    runs, contents = [], cache(partial(_contents, ours))  # the runs may share a large file
    for job in jobs:
        defaults = declared(job.notebook)
        if unknown := values.keys() - defaults.keys():
            choices = ", ".join(sorted(defaults.keys() - {"output"}))
            raise ValueError(f"{job.name} has no parameter {min(unknown)!r}; choose from {choices}")
        for choice in itertools.product(*values.values()):
            varied = dict(zip(values, choice, strict=True))
            folder = _folder(output, job.name, varied, _given(job.parameters, varied))
            own = replace(job, folder=folder, parameters=job.parameters | varied)
            runs.append(Run(own, output, varied, _digest(own, defaults, contents)))
    return runs


def _folder(output: Path, name: str, varied: dict[str, str], given: dict[str, str]) -> Path:
    """It is named for the varied values. If a run with other fixed ones has that, for those too."""
    short = output / _folder_name(name, varied)
    long = output / _folder_name(f"{_folder_name(name, varied)}_with", given)
    is_taken = _record(short).get("given", given) != given
    return long if is_taken or long.exists() else short


def _folder_name(notebook: str, varied: Mapping[str, str]) -> str:
    """If any file system might spoil it, or take two for one, it ends in a hash."""
    exact = "_".join([notebook, *(f"{name}={varied[name]}" for name in sorted(varied))])
    is_plain = all(re.fullmatch(r"[a-z0-9.+-]*[a-z0-9]", value) for value in varied.values())
    if is_plain and len(exact) <= LONGEST_NAME:
        return exact
    safe = re.sub(r"[^\w=.+-]+", "-", exact, flags=re.ASCII)[:LONGEST_NAME].rstrip("-")
    return f"{safe}_{hashlib.sha256(exact.encode(errors='replace')).hexdigest()[:8]}"


def _digest(job: Job, defaults: Mapping[str, Any], contents: Callable[[str], Any]) -> str:
    code = ["".join(cell["source"]) for cell in json.loads(job.notebook.read_bytes())["cells"]]
    found = {}
    for name, value in {**defaults, **job.parameters}.items():
        items = typed(value, defaults.get(name))
        items = items if isinstance(items, list | tuple) else [items]
        hashes = [contents(x) for x in items if isinstance(x, str) and x and name not in PLACES]
        if any(hashes) or (name in job.parameters and name != "output"):
            found[name] = value, "".join(hashes) or None
    return hashlib.sha256(json.dumps([code, found], sort_keys=True).encode()).hexdigest()


def _contents(ours: set[Path], value: str) -> str:
    """A hash of the file that the value names; or of the sizes and times of a folder's files."""
    path = expanded(value)
    with suppress(OSError, ValueError):  # it is no name, or unreadable: the notebook will say so
        if path.is_file():
            return file_hash(path)
        files = sorted(itertools.islice(path.rglob("*"), MOST_FILES))
        files = [x for x in files if x.is_file() and x.resolve() not in ours and x.name != RECORD]
        files = [x for x in files if not re.search(r"(^|/)(\.|__)", x.relative_to(path).as_posix())]
        listing = [(str(x), x.stat().st_size, x.stat().st_mtime_ns) for x in files]
        return hashlib.sha256(repr(listing).encode()).hexdigest() if listing else ""
    return ""


def _record(folder: Path) -> dict[str, Any]:
    """Empty if there is none, or a damaged one."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if not {"notebook", "varied", "digest", "error", "files"} <= record.keys():
            return {}
        record = upgraded_run(record, folder)
        return record if record["format"] == FORMAT else {}
    except (OSError, ValueError, AttributeError, KeyError):
        return {}


def records(output: Path) -> dict[str, dict[str, Any]]:
    """Those of all the runs in `output`, by the path of their folder."""
    paths = *sorted(output.glob(f"*/{RECORD}")), *sorted(output.glob(f"{FAILED}/*/{RECORD}"))
    found = {path.parent.relative_to(output).as_posix(): _record(path.parent) for path in paths}
    return {folder: record for folder, record in found.items() if record}


def gather(runs: Iterable[Run], output: Path) -> list[Path]:
    """One CSV file for the tables of each name, with the varied parameters as its first columns."""
    tables = defaultdict(list)
    for run in filter(Run.is_finished, runs):
        for path in (file for file in run.files if file.suffix == ".csv"):
            is_shared = (
                run.job.name != run.job.notebook.stem
            )  # other jobs have that notebook's name
            tables[f"{run.job.name}_" * is_shared + path.name].append((run.varied, _read(path)))
    written = []
    for name, parts in tables.items():
        own = pd.concat([table for _, table in parts], ignore_index=True).fillna("")
        rows = [varied for varied, table in parts for _ in range(len(table))]
        labels = pd.DataFrame(rows, columns=list(parts[0][0]))
        repeats = [x for x in labels if x in own and list(own[x]) == list(labels[x])]
        own = own.drop(columns=repeats).rename(columns={x: f"{x}_in_table" for x in labels})
        owner = Owner(output, name)
        written.append(owner.free(output / name))
        owner.replace({written[-1]: as_csv(pd.concat([labels, own], axis=1))})
    return written


def _read(path: Path) -> pd.DataFrame:
    """As text, so that every cell is copied as it stands."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, index_col=False)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except ValueError as error:
        raise ValueError(f"{path} cannot be gathered: {error}") from None
