"""What the results and rows of the releases up to 51cdf30 do not have a field for."""

import re
from dataclasses import is_dataclass
from enum import Enum
from typing import Any

CHANGE = re.compile(
    r"drew a \S+ one of size (\d+)|began again with size (\d+)|went on with exact inner products"
)


def sketch_changes(notes: str) -> tuple[int, int | None]:
    """How many the notes tell of, and the size of the last new Θ, if there was one."""
    sizes = [drawn or enlarged for drawn, enlarged in CHANGE.findall(notes)]
    return len(sizes), int(sizes[-1]) if sizes and sizes[-1] else None


def changes_in(row: dict[Any, Any]) -> tuple[int, int | None]:
    """The same for a row of any release, in which a gap may be None, NaN or NA."""
    import pandas as pd

    count, size = row.get("sketch_changes"), row.get("final_sketch_size")
    if count is None or pd.isna(count):
        return sketch_changes(str(row.get("notes")))
    return int(count), None if size is None or pd.isna(size) else int(size)


def with_options(rows: Any) -> Any:
    has_them = {"problem_options", "method_options"} <= {*rows}
    return rows if has_them else rows.assign(**options_by_place(rows))


def options_by_place(rows: Any) -> dict[str, list[str]]:
    """The columns that name a row's options, for a table that lacks them.

    Its options stand between the method and the seed. Those of the problems are in its `attrs`, or
    else are taken to be those that all of several methods have.
    """
    names = list(rows.columns)
    last = names.index("seed") if "seed" in names else names.index("status")
    options = names[names.index("method") + 1 : last]
    shared = [x for x in options if rows.method.nunique() > 1 and rows[x].notna().all()]
    of_problems = rows.attrs.get("problem_options", shared)
    taken = [
        [x for x, has_it in zip(options, row, strict=True) if has_it]
        for row in rows[options].notna().to_numpy()
    ]
    return {
        "problem_options": [" ".join(x for x in row if x in of_problems) for row in taken],
        "method_options": [" ".join(x for x in row if x not in of_problems) for row in taken],
    }


def released_label(value: Any, today: Any) -> Any:
    """An enum or a dataclass in the grid went by the name of its class."""
    is_named = isinstance(value, Enum) or (is_dataclass(value) and not isinstance(value, type))
    is_shown = isinstance(value, int | float | str) or hasattr(value, "shape")
    return type(value).__name__ if is_named and not is_shown else today
