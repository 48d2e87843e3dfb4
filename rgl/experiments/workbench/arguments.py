"""What `compare` is given, checked before anything runs: functions, problems, a grid and seeds."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.operators import as_operator, is_function
from ..._support.runtime.files import expanded, visible
from ...extras.io import read_matrix
from .identity import label
from .judge import Problem

COLUMNS = 8  # of the random B that a matrix gets, unless the grid has `s`
OWN = ("rng", "X0")  # options that `compare` gives, and so no grid can


class Value(NamedTuple):
    shown: Any  # in a row
    value: Any


@dataclass(frozen=True)
class Entry:
    """A method, or the function that builds a problem."""

    name: str
    function: Callable[..., Any]
    takes: frozenset[str]
    needs: frozenset[str]  # those of them that have no default
    is_optional: bool = False  # a file in a folder, which need not hold a matrix


def methods(given: Any) -> list[Entry]:
    entries = []
    for name, function in _named("methods", given):
        if not is_function(function):
            raise ValueError(
                f"method {name!r} must be a function f(A, B, ...), not {label(function)}"
            )
        entries.append(_entry(f"method {name!r}", name, function, leading=("A", "B")))
    return entries


def problems(given: Any) -> list[Entry]:
    if isinstance(given, str | os.PathLike):
        return _in_folder(expanded(given))
    entries = []
    for name, problem in _named("problems", given):
        try:
            entries.append(_entry(f"problem {name!r}", name, _builder(problem)))
        except ValueError as error:
            raise ValueError(f"problem {name!r}: {error}") from None
    return entries


def grid(given: Any) -> dict[str, list[Value]]:
    if not isinstance(given, Mapping | None):
        raise ValueError("grid must be a dict, from the name of an option to a list of its values")
    found = {}
    for name, values in (given or {}).items():
        if name in OWN:
            raise ValueError(f"{name} cannot be in the grid: seeds gives rng, and a problem X0")
        is_one = isinstance(values, str | dict) or len(getattr(values, "shape", "1")) != 1
        values = [values] if is_one or not isinstance(values, Iterable) else list(values)
        if not values:
            raise ValueError(f"the grid has no values for {name!r}")
        values = [x.item() if isinstance(x, np.generic) else x for x in values]
        found[name] = list(map(Value, _told_apart(map(label, values)), values))
    return found


def seeds(given: Any) -> list[int]:
    if isinstance(given, Integral) or not isinstance(given, Iterable):
        return list(range(checks.whole_number("seeds", given, 1)))
    found = [checks.whole_number("each of the seeds", seed) for seed in given]
    if not found or len(set(found)) < len(found):
        raise ValueError("seeds must be a count, or a sequence of seeds that all differ")
    return found


def check_options(methods: list[Entry], problems: list[Entry], names: Iterable[str]) -> None:
    offered = {*names, "rtol", "rng"}
    taken = {name for entry in (*methods, *problems) for name in entry.takes}
    if unknown := offered - taken - {"rtol", "rng"}:
        known = ", ".join(sorted(taken - set(OWN))) or "none"
        raise ValueError(f"no method or problem takes {min(unknown, key=str)!r}; they take {known}")
    for kind, entries, more in ("method", methods, {"X0"}), ("problem", problems, set()):
        for entry in entries:
            if missing := entry.needs - offered - more:
                raise ValueError(
                    f"{kind} {entry.name!r} needs {min(missing)!r}: put it in the grid, "
                    "or fix it with functools.partial"
                )


def _named(what: str, given: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(given, list) and all(callable(x) or isinstance(x, str | Path) for x in given):
        given = dict(zip(_told_apart(map(label, given)), given, strict=True))
    if not isinstance(given, Mapping) or not given:
        raise ValueError(f"{what} must be a dict, with a name for each of one or more")
    return zip(_told_apart(map(str, given)), given.values(), strict=True)


def _told_apart(labels: Iterable[Any]) -> Iterator[Any]:
    """Two functions may have one name."""
    seen: Counter[Any] = Counter()
    for shown in labels:
        seen[shown] += 1
        yield shown if seen[shown] == 1 else f"{shown} #{seen[shown]}"


def _entry(what: str, name: str, function: Any, leading: tuple[str, ...] = ()) -> Entry:
    """Its options are the parameters that it names, after the `leading` ones."""
    try:
        signature = checks.signature(function)
        taken = signature.bind_partial(*leading).arguments.keys()
    except ValueError:  # a compiled function may not tell
        return Entry(name, function, frozenset(), frozenset())
    except TypeError:
        raise ValueError(f"{what} must take {' and '.join(leading)} first") from None
    fixed = function.keywords.keys() if isinstance(function, partial) else set()
    options = [
        x
        for x in signature.parameters.values()
        if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY) and x.name not in {*taken, *fixed}
    ]
    needs = frozenset(x.name for x in options if x.default is x.empty)
    return Entry(name, function, frozenset(x.name for x in options), needs)


def _builder(problem: Any) -> Callable[..., Any]:
    if is_function(problem):
        return problem  # type: ignore[no-any-return]
    if isinstance(problem, tuple):
        Problem.checked(problem)
        return lambda: problem
    if isinstance(problem, str | os.PathLike):
        if not (path := expanded(problem)).is_file():
            raise ValueError(f"there is no file {problem}")
        return partial(_from_file, path)
    as_operator("A", problem)
    return partial(_with_random_B, problem)


def _with_random_B(A: Any, rng: np.random.Generator, s: int = COLUMNS) -> tuple[Any, np.ndarray]:
    return A, rng.standard_normal((np.shape(A)[0], checks.whole_number("s", s, 1)))


def _from_file(path: Path, rng: np.random.Generator, s: int = COLUMNS) -> tuple[Any, np.ndarray]:
    return _with_random_B(read_matrix(path, square=True), rng, s)


def _in_folder(folder: Path) -> list[Entry]:
    if not folder.is_dir():
        raise ValueError(f"problems must be a dict or a folder, and there is no folder {folder}")
    files = [path for path in visible(folder, "*") if path.is_file()]
    if not files:
        raise ValueError(f"the folder {folder} has no files")
    stems = Counter(path.stem for path in files)
    names = (path.stem if stems[path.stem] == 1 else path.name for path in files)
    takes = frozenset({"rng", "s"})
    return [
        Entry(name, partial(_from_file, path), takes, frozenset(), is_optional=True)
        for name, path in zip(names, files, strict=True)
    ]
