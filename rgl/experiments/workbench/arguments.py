"""What `compare` is given, checked before anything runs: functions, problems, a grid and seeds."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.operators import as_operator, is_function
from ..._support.runtime.files import expanded
from ...extras.preconditioners import NAMES
from . import matrix_files
from .labels import label
from .problems import Lyapunov, checked

MOST_ROWS = 1_000_000
OWN = ("rng", "X0")  # `compare` supplies these options, so a grid may not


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
    if _is_path(given):
        found = matrix_files.in_folder(expanded(given)).items()
        return [replace(_entry(name, name, build), is_optional=True) for name, build in found]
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
        values = [values] if is_one or not isinstance(values, Iterable) else _listed(name, values)
        if not values:
            raise ValueError(f"the grid has no values for {name!r}")
        values = [x.item() if isinstance(x, np.generic) else x for x in values]
        found[name] = list(map(Value, _told_apart(map(label, values)), values))
    return found


def preconditioners(given: Any) -> list[Value]:
    if given is None:
        return []
    recipes = list(given) if isinstance(given, list | tuple) else [given]
    for recipe in recipes:
        if isinstance(recipe, str):
            checks.one_of("M", recipe, NAMES)
        elif recipe is not None and not is_function(recipe):
            raise ValueError(f"M must be a name or a function of A, or a list, not {label(recipe)}")
    if not recipes:
        raise ValueError("M must not be an empty list")
    return list(map(Value, _told_apart(map(label, recipes)), recipes))


def seeds(given: Any) -> list[int]:
    if isinstance(given, Integral) or not isinstance(given, Iterable):
        return list(range(within_limit("seeds", checks.whole_number("seeds", given, 1))))
    found = [checks.whole_number("each of the seeds", seed) for seed in _listed("seeds", given)]
    if not found or len(set(found)) < len(found):
        raise ValueError("seeds must be a count, or a sequence of seeds that all differ")
    return found


def within_limit(what: str, count: int) -> int:
    if count > MOST_ROWS:
        raise ValueError(f"too many {what}: one call of compare makes at most {MOST_ROWS:,} rows")
    return count


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    found = list(islice(values, MOST_ROWS + 1))
    within_limit(f"values of {name}", len(found))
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
    """Return distinct names for functions, two of which may have the same `__name__`."""
    seen: Counter[Any] = Counter()
    for shown in labels:
        seen[shown] += 1
        yield shown if seen[shown] == 1 else f"{shown} #{seen[shown]}"


def _entry(what: str, name: str, function: Any, leading: tuple[str, ...] = ()) -> Entry:
    """Describe a function. Its options are the parameters after the `leading` ones."""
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
    if isinstance(problem, tuple) and len(problem) == 2 and all(map(_is_path, problem)):
        return partial(matrix_files.from_pair, _existing(problem[0]), _existing(problem[1]))
    if isinstance(problem, tuple | Lyapunov):
        checked(problem)
        return lambda: problem
    if _is_path(problem):
        if (build := matrix_files.builder(_existing(problem))) is None:
            raise ValueError(f"{problem} is a folder of several: give it as problems itself")
        return build
    as_operator("A", problem)
    return partial(matrix_files.with_random_B, problem)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _existing(name: Any) -> Path:
    if not (path := expanded(name)).exists():
        raise ValueError(f"there is no file {name}")
    return path
