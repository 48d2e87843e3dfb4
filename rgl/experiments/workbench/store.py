"""Finished rows on disk: one JSON file each, named by a hash of all that decides its result."""

from __future__ import annotations

import errno
import hashlib
import itertools
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.runtime.files import StrPath, atomic, bundled, expanded, visible
from ...migrate import upgraded_row
from ...result import NEAR, Status

FORMAT, VERSION = "rgl-row", 1
PARTS = "parameters", "result", "hardware", "versions"
HASH_DIGITS = 16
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
        known &= "layout" not in record or "position" in record
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise ValueError(f"{path}: not a stored row, or a damaged one; move it away")
    if version != VERSION:
        raise ValueError(f"{path}: format version {version} needs a later rgl")
    return upgraded_row(record)


class Store:
    """A row is known by its parameters, and by a `key` for the data and code behind them."""

    def __init__(self, folder: StrPath) -> None:
        """With "" for the folder, nothing is kept."""
        if folder and not isinstance(folder, str | os.PathLike):
            raise ValueError(f'store must be the path of a folder, such as "rows", not {folder!r}')
        self.folder = expanded(folder) if folder else None
        if self.folder is not None and self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"store must be a folder, but {folder} is a file")
        files = visible(self.folder, "*.json") if self.folder else ()
        self.paths = {path.stem[-HASH_DIGITS:]: path for path in files}

    def result(self, parameters: Fields, key: str | None) -> Fields | None:
        """A row that ended in an error counts as missing, so that it is tried again."""
        if not self.paths or (path := self.paths.get(_hash(parameters, key))) is None:
            return None
        record = read_row(path)
        is_same = _hash(record["parameters"], record.get("key")) == path.stem[-HASH_DIGITS:]
        return record["result"] if is_same and record["result"].get("status") != "error" else None

    def make_ready(self) -> None:
        """Before the work is done, so that none is lost to a folder that cannot be made."""
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)

    def save(self, record: Fields) -> None:
        if self.folder is None:
            return
        words = "{problem!s:.40}-n{n}-s{s}-{method!s:.40}".format_map(record["parameters"])
        name = re.sub(r"[^\w-]", "_", words, flags=re.ASCII)
        path = self.folder / f"{name}-{_hash(record['parameters'], record.get('key'))}.json"
        text = json.dumps({"format": FORMAT, "version": VERSION} | record, indent=1, default=_plain)
        with atomic(path) as stream:
            stream.write(text.encode() + b"\n")


def _plain(value: Any) -> Any:
    """One of NumPy's numbers, as Python's."""
    return value.item() if isinstance(value, np.generic) else str(value)


def failure(error: BaseException, cause: str = "") -> Fields:
    notes = f"{cause} {type(error).__name__}: {error}".strip()
    return {"status": "error", "outcome": "error", "notes": notes}


def _hash(parameters: Fields, key: str | None) -> str:
    text = json.dumps(parameters, sort_keys=True) + (key or "")
    return hashlib.sha256(text.encode()).hexdigest()[:HASH_DIGITS]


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
    """An array whose text, which is what a CSV file gets, has every digit of every entry."""

    def __str__(self) -> str:
        return str(self.tolist())

    def __array_wrap__(self, array: Any, context: Any = None, is_scalar: bool = False) -> Any:  # type: ignore[override]
        return np.asarray(array)[()]  # what is computed from it is plain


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

    The rows of `compare` come back as it returned them. Their hardware is only in the files.
    """
    folder = expanded(folder or bundled("data/rows"))
    if not folder.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder of rows", str(folder))
    records = list(map(read_row, visible(folder, "*.json")))
    if records and all("layout" in r for r in records):
        records.sort(key=lambda r: r["position"])
        rows = [r["parameters"] | r["result"] for r in records]
        return as_comparison(rows, [r["layout"] for r in records])
    return as_table(
        [r["parameters"] | r["result"] | r["hardware"] | r["versions"] for r in records]
    )
