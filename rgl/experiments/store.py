"""Finished rows on disk: one JSON file each, named by a hash of all its parameters."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ..runtime.files import StrPath, atomic, bundled
from ..runtime.machine import hardware, versions

FORMAT, VERSION = "rgl-row", 1

Fields = dict[str, Any]


def read_row(path: Path) -> Fields:
    try:
        record: Fields = json.loads(path.read_bytes())
        known, version = record["format"] == FORMAT, record["version"]
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise ValueError(f"{path}: not a stored row, or a damaged one; move it away")
    if version != VERSION:
        raise ValueError(f"{path}: format version {version} needs a later rgl")
    return record


def remembered(folder: StrPath, parameters: Fields, compute: Callable[[], Fields]) -> Fields:
    """The parameters with their result, from `folder` if it is there. "" stores nothing."""
    if not folder:
        return parameters | compute()
    digest = hashlib.sha256(json.dumps(parameters, sort_keys=True).encode()).hexdigest()[:16]
    path = Path(folder, "{problem}-n{n}-s{s}-{method}".format(**parameters) + f"-{digest}.json")
    if path.exists() and (record := read_row(path))["parameters"] == parameters:
        return dict(parameters, **record["result"])
    path.parent.mkdir(parents=True, exist_ok=True)
    record = {"format": FORMAT, "version": VERSION, "parameters": parameters, "result": compute()}
    text = json.dumps(record | {"versions": versions(), "hardware": hardware()}, indent=1)
    with atomic(path) as stream:
        stream.write(text.encode() + b"\n")
    return dict(parameters, **record["result"])


def as_table(rows: list[Fields]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    counts = [name for name in table if name.endswith(("iterations", "sketch_size"))]
    return table.astype(dict.fromkeys(counts, "Int64"))


def stored_rows(folder: StrPath = "") -> pd.DataFrame:
    """Every row in `folder`, by default ours, with the hardware and versions it was measured on."""
    folder = folder or bundled("data/rows")
    records = map(read_row, sorted(Path(folder).glob("*.json")))
    return as_table(
        [r["parameters"] | r["result"] | r["hardware"] | r["versions"] for r in records]
    )
