"""Gathering the tables of a batch of runs, and summarising each run for the index."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from ..notebook.spreadsheets import as_csv
from .folder import Folder, Run

GATHERED = "gathered tables"  # the owner of these files in the folder's record
MAIN_NUMBERS = {"iterations": "steps", "seconds": "seconds", "relative_residual": "residual"}
MOST_NUMBERS, MOST_METHODS = 6, 3  # the index has room for this many


def batches(folder: Folder) -> dict[str, dict[str, Run]]:
    """Group the finished runs by notebook, each group in the order of its parameters."""
    latest: dict[Any, str] = {}
    for place, run in sorted(folder.runs.items(), key=lambda item: item[1].get("ended", 0)):
        if run["varied"] and run["error"] is None and (folder.root / place).exists():
            values = sorted(parameters(run).items())
            latest[run["notebook"], *values] = place
    found: dict[str, dict[str, Run]] = defaultdict(dict)
    for place in sorted(latest.values(), key=lambda x: folder.runs[x].get("position", 0)):
        found[folder.runs[place]["notebook"]][place] = folder.runs[place]
    return {name: _in_order(runs) for name, runs in sorted(found.items())}


def parameters(run: Run) -> dict[str, str]:
    return dict(run["varied"] | run["given"])


def _in_order(runs: dict[str, Run]) -> dict[str, Run]:
    """Sort runs by their parameters: numbers by size, other values as the commands gave them."""

    def rank(values: pd.Series) -> pd.Series:
        numbers = pd.to_numeric(values, errors="coerce")
        is_numeric = numbers[values != ""].notna().all()
        return numbers if is_numeric else pd.Series(values.factorize()[0], values.index)

    table = labels(runs)
    return {place: runs[place] for place in table.apply(rank).sort_values(list(table)).index}


def labels(runs: dict[str, Run]) -> pd.DataFrame:
    """Return each run's values of the parameters that were varied, or that differ among runs."""
    table = pd.DataFrame(map(parameters, runs.values()), list(runs)).fillna("")
    varied = {name for run in runs.values() for name in run["varied"]}
    return table[[name for name in table if name in varied or table[name].nunique() > 1]]


def gather(folder: Folder) -> list[str]:
    """Write one CSV file for the tables of each name, with the parameters as its first columns."""
    sources: dict[str, Path | bytes] = {}
    for notebook, runs in batches(folder).items():
        tables: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
        for place in runs:
            for name, table in _tables(folder, place).items():
                tables[name][place] = table
        for name, parts in tables.items():
            own = pd.concat(parts.values(), ignore_index=True).fillna("")
            places = [place for place, table in parts.items() for _ in range(len(table))]
            left = labels(runs).loc[places].reset_index(drop=True)
            repeats = [x for x in left if x in own and list(own[x]) == list(left[x])]
            own = own.drop(columns=repeats).rename(columns={x: f"{x}_in_table" for x in left})
            # A run outside the batch may have a table of this name, which must not be overwritten.
            names = [x for x in (name, f"gathered/{notebook}/{name}") if x not in sources]
            if free := [x for x in names if not folder.obstacle(GATHERED, [x])]:
                sources[free[0]] = as_csv(pd.concat([left, own], axis=1))
    folder.replace(GATHERED, sources, None)
    return list(sources)


def _tables(folder: Folder, place: str) -> dict[str, pd.DataFrame]:
    """Read a run's CSV files as text, so that every cell is copied unchanged."""
    found = {}
    for path in (folder.root / name for name in folder.owned(place)):
        if path.suffix == ".csv" and path.parent == (folder.root / place).parent:
            try:
                found[path.name] = pd.read_csv(
                    path, dtype=str, keep_default_na=False, index_col=False
                )
            except pd.errors.EmptyDataError:
                continue
            except (OSError, ValueError) as error:
                print(f"{path} is not gathered: {error}")
    return found


def main_numbers(folder: Folder, place: str) -> dict[str, str]:
    """The range of each main column, in the run's table of solves or else in its first table."""
    tables = sorted(_tables(folder, place).values(), key=lambda table: "iterations" not in table)
    if not tables:
        return {}
    table, found = tables[0], {}
    numbers = table.apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all")
    names = [x for x in MAIN_NUMBERS if x in numbers and "iterations" in table]
    if "status" in table:
        found["solved"] = f"{(table.status == 'converged').sum()} of {len(table)}"
    has_methods = "method" in table and names and table.method.nunique() <= MOST_METHODS
    for name in names or list(numbers)[:MOST_NUMBERS]:
        is_split = has_methods and name != "relative_residual"
        for method, values in (
            numbers[name].groupby(table.method) if is_split else [("", numbers[name])]
        ):
            ends = dict.fromkeys(_short(x) for x in (values.min(), values.max()))
            found[f"{method} {MAIN_NUMBERS.get(name, name)}".strip()] = " to ".join(ends)
    return found


def _short(number: float) -> str:
    return f"{number:.0f}" if 100 <= abs(number) < 1e7 else f"{number:.3g}".replace("nan", "–")
