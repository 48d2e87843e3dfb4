"""Finished rows on disk: one JSON file each, with the record of what made it."""

from __future__ import annotations

import errno
import filecmp
import hashlib
import itertools
import json
import math
import os
import re
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.runtime.files import StrPath, atomic, bundled, expanded, visible
from ...migrate import upgraded_row
from ...result import NEAR, Status
from .provenance import Present
from .reads import STORE

FORMAT, VERSION = "rgl-row", 1
PARTS = "parameters", "result", "hardware", "versions"
HASH_DIGITS = 16
MOVED_ASIDE = "RGL_MOVED_ASIDE"  # `rgl reproduce` names in it a run's output folder, and its place
TRIED_AGAIN = "error", "not run", Status.OUT_OF_MEMORY.value
BEFORE = ("problem", "method")  # the columns before the options, and those after them
AFTER = (
    "seed", "n", "s", "status", "iterations", "products", "seconds", "relative_residual", "history",
    "notes", "outcome", "rtol", "sketch_changes", "final_sketch_size", "history_kind",
    "checkpoints", "code_mark", "data_mark", "problem_options", "method_options",
)  # fmt: skip
OURS = {*AFTER} - {"rtol"}  # no option can have these names

Fields = dict[str, Any]


def read_row(path: Path) -> Fields:
    try:
        record: Fields = json.loads(path.read_bytes())
        known, version = record["format"] == FORMAT, record["version"]
        known &= version != VERSION or all(isinstance(record[x], dict) for x in PARTS)
        known &= version != VERSION or bool(record["parameters"] and record["result"])
        known &= "layout" not in record or ("position" in record and "status" in record["result"])
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise ValueError(f"{path}: not a stored row, or a damaged one; move it away")
    if version != VERSION:
        raise ValueError(f"{path}: format version {version} needs a later rgl")
    return upgraded_row(record)


class Store:
    """A folder of rows. Nothing is ever deleted from it, so it may hold a row in several forms."""

    def __init__(self, folder: StrPath) -> None:
        """With "" for the folder, nothing is kept."""
        if folder and not isinstance(folder, str | os.PathLike):
            raise ValueError(f'store must be the path of a folder, such as "rows", not {folder!r}')
        self.folder = _permanent(folder) if folder else None
        if self.folder is not None and self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"store must be a folder, but {folder} is a file")
        self.paths: dict[str, list[Path]] = defaultdict(list)  # by the hash of their parameters
        if self.folder is not None:
            sys.audit(STORE, self.folder)
            for path in visible(self.folder, "*.json"):
                self.paths[path.stem[-HASH_DIGITS:]].append(path)

    def find(
        self, parameters: Fields, key: str | None, present: Present
    ) -> tuple[Fields | None, str]:
        """The result of a row that can be reused; or else what has changed since one was stored.

        The `key` is a digest of the data and the code that the parameters only name.
        """
        changes = []
        for record in map(read_row, self.paths.get(_hash(parameters), [])):
            if record["result"].get("status") in TRIED_AGAIN:
                continue
            if record.get("key") != key:
                changes.append("a method, an option or a problem is not as it was")
            elif change := present.change(record):
                changes.insert(0, change)
            else:
                return record["result"], ""
        return None, changes[0] if changes else ""

    def committed(self, parameters: Fields) -> Fields | None:
        """Return the result of a matching row among those that come with rgl, if there is one."""
        for path in self.paths.get(_hash(parameters), []):
            if path.name in _committed() and filecmp.cmp(path, _committed()[path.name], False):
                return dict(read_row(path)["result"])
        return None

    def make_ready(self) -> None:
        """Create the folder. Call this before any work, so that a failure here loses none."""
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)

    def save(self, record: Fields) -> None:
        if self.folder is None:
            return
        words = "{problem!s:.40}-n{n}-s{s}-{method!s:.40}".format_map(record["parameters"])
        name = re.sub(r"[^\w-]", "_", words, flags=re.ASCII)
        form = _hash([record[part] for part in ("key", "used", "versions", "hardware")])[:8]
        path = self.folder / f"{name}-{form}-{_hash(record['parameters'])}.json"
        text = json.dumps({"format": FORMAT, "version": VERSION} | record, indent=1, default=_plain)
        with atomic(path) as stream:
            stream.write(text.encode() + b"\n")


def _permanent(folder: StrPath) -> Path:
    """Move a store out of a run's temporary folder, so that its rows survive a failure."""
    path = expanded(folder)
    if moved := os.environ.get(MOVED_ASIDE):
        aside, final = json.loads(moved)
        if path.resolve().is_relative_to(os.path.realpath(aside)):
            return final / path.resolve().relative_to(os.path.realpath(aside))
    return path


def _plain(value: Any) -> Any:
    """Convert one of NumPy's numbers to Python's."""
    return value.item() if isinstance(value, np.generic) else str(value)


def failure(error: BaseException, cause: str = "") -> Fields:
    notes = f"{cause} {type(error).__name__}: {error}".strip()
    return {"status": "error", "outcome": "error", "notes": notes}


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:HASH_DIGITS]


@cache
def _committed() -> dict[str, Path]:
    """Find the rows that come with rgl, by name. Their names have no hash of what made them."""
    paths = bundled("data").glob("*/*.json")
    return {x.name: x for x in paths if not re.search(r"-[\da-f]{8}-[\da-f]{16}$", x.stem)}


def outcome(status: Any, residual: float, tolerance: float) -> Any:
    """The status, with a near miss told from a false convergence."""
    is_near = status == Status.FALSE_CONVERGENCE.value and residual <= NEAR * tolerance
    return "near miss" if is_near else status


def as_table(rows: list[Fields]) -> pd.DataFrame:
    """The table of one of the paper's experiments, which has an outcome for each of its stops."""
    for row, stop in itertools.product(rows, ("", "sketched_")):
        if "tolerance" in row and (status := row.get(f"{stop}status")):
            residual = row.get(f"{stop}relative_residual", math.nan)
            row[f"{stop}outcome"] = outcome(status, residual, row["tolerance"])
    table = pd.DataFrame(rows)
    counts = [x for x in table if x.endswith(("iterations", "sketch_size", "sketch_changes"))]
    return table.astype(dict.fromkeys(counts, "Int64"))


class History(np.ndarray):
    """An array that prints every digit of every entry, so that a CSV file holds it exactly."""

    def __str__(self) -> str:
        return str(self.tolist())

    def __array_wrap__(self, array: Any, context: Any = None, is_scalar: bool = False) -> Any:  # type: ignore[override]
        return np.asarray(array)[()]  # arithmetic gives an ordinary array


def as_comparison(rows: list[Fields], layouts: list[Fields]) -> pd.DataFrame:
    """The table of `compare`. The layouts name its columns."""
    names = (name for layout in layouts for name in layout["columns"])
    order = dict.fromkeys([*(name for name in names if name not in OURS), *AFTER])
    table = pd.DataFrame({name: _column(name, [row.get(name) for row in rows]) for name in order})
    for name in dict.fromkeys(name for row in rows for name in row.get("own", {})):
        values = [row.get("own", {}).get(name) for row in rows]
        table[f"{name}_reported" if name in order else name] = _column("", values)
    return table


def _column(name: str, values: list[Any]) -> pd.Series:
    if name == "history":
        return pd.Series([x and np.array(x, float).view(History) for x in values], dtype=object)
    if name == "checkpoints":
        return pd.Series([x and dict(x) for x in values], dtype=object)
    if name in ("seconds", "relative_residual", "rtol"):
        return pd.Series(values, dtype=float)
    present = [x for x in values if x is not None]
    if all(type(x) is int for x in present):  # with a gap, pandas would make floats of them
        return pd.Series(values, dtype="Int64" if all(abs(x) < 2**63 for x in present) else object)
    return pd.Series(values)


def stored_rows(folder: StrPath = "") -> pd.DataFrame:
    """Every row in `folder`, by default ours, with the hardware and versions it was measured on.

    The rows of `compare` come back as it returned them. If they differ in their machine or in the
    software that made them, they also get the columns `processor`, `threads` and `software_mark`.
    """
    folder = _permanent(folder or bundled("data/rows"))
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder of rows", str(folder))
    records = _without_retried(list(map(read_row, visible(folder, "*.json"))))
    if not records or not all("layout" in r for r in records):
        return as_table([{k: x for part in PARTS for k, x in r[part].items()} for r in records])
    records.sort(key=lambda r: r["position"])
    rows = [r["parameters"] | r["result"] for r in records]
    table = as_comparison(rows, [r["layout"] for r in records])
    makers = {name: [r["hardware"].get(name) for r in records] for name in ("processor", "threads")}
    if _has_duplicates(records):
        makers["software_mark"] = [f"v{_hash([r['versions'], r.get('used')])[:6]}" for r in records]
    return table.assign(**{x: values for x, values in makers.items() if len(set(values)) > 1})


def _identity(record: Fields) -> str:
    return _hash([record["parameters"], record.get("key")])


def _without_retried(records: list[Fields]) -> list[Fields]:
    """Leave out a failed attempt at a row that was computed later."""
    has_failed = [r["result"].get("status") in TRIED_AGAIN for r in records]
    done = {_identity(r) for r, failed in zip(records, has_failed, strict=True) if not failed}
    pairs = zip(records, has_failed, strict=True)
    return [r for r, failed in pairs if not (failed and _identity(r) in done)]


def _has_duplicates(records: list[Fields]) -> bool:
    """Does any row occur twice for one machine?"""
    return len({(_identity(r), _hash(r["hardware"])) for r in records}) < len(records)
