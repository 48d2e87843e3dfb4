"""A notebook's parameters."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from ..._support.runtime.notice import is_batch_notebook

INJECTED = "# Parameters\n"  # how papermill begins the cell that holds the values it was given
PAPERMILLS_OWN = {"PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH"}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Between:
    """A kind of parameter: a number within limits, and a whole one if `least` is an int."""

    least: float
    most: float = math.inf

    def __repr__(self) -> str:
        limits = (
            f"from {self.least:g} to {self.most:g}"
            if self.most < math.inf
            else f"of at least {self.least:g}"
        )
        return f"a {'whole ' * isinstance(self.least, int)}number {limits}"


def read_parameters(namespace: dict[str, Any], /, **kinds: Any) -> None:
    """`coerce`, after refusing any name from papermill that the notebook does not have.

    papermill itself only warns of one, and then runs the notebook with its defaults.
    """
    declared: set[str] = set()
    for cell in namespace.get("In", [])[:-1]:  # those that IPython has run before this one
        names = _assigned(cell)
        is_injected = cell.startswith(INJECTED) and declared >= kinds.keys()
        unknown = names - declared - PAPERMILLS_OWN
        if is_injected and unknown and is_batch_notebook():
            raise ValueError(unknown_parameter(unknown, declared))
        declared |= names
    coerce(namespace, **kinds)


def unknown_parameter(unknown: Iterable[str], known: Iterable[str]) -> str:
    return f"unknown parameter {min(unknown)!r}; choose from {', '.join(sorted(known))}"


def _assigned(cell: str) -> set[str]:
    try:
        nodes = ast.walk(ast.parse(cell))
    except SyntaxError:
        return set()
    return {x.id for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)}


def coerce(namespace: dict[str, Any], **kinds: Any) -> None:
    """Give the named parameters their types, since papermill may pass any as a string.

    A kind is int, float, bool, str, `Between`, a list of one of these, or a tuple of choices.
    """
    for name, kind in kinds.items():
        try:
            if isinstance(wanted := kind, Between):
                convert(namespace[name], wanted := type(kind.least))
            namespace[name] = convert(namespace[name], wanted := kind)
        except (ValueError, KeyError, TypeError, OverflowError):
            text = f"parameter {name} must be {_in_words(wanted)}, not {namespace[name]!r}"
            raise ValueError(text) from None


def as_written(namespace: dict[str, Any], **written_for: Any) -> bool:
    """Whether the parameters are those that a notebook's text describes. If not, it says so."""
    moved = [f"{name} = {old!r}" for name, old in written_for.items() if namespace[name] != old]
    if moved:
        print(f"The text describes {', '.join(moved)}. Its claims are not checked for this run.")
    return not moved


def _in_words(kind: Any) -> str:
    if get_origin(kind):
        return f"a list, each {_in_words(get_args(kind)[0])}"
    return f"one of {kind}" if isinstance(kind, tuple) else getattr(kind, "__name__", str(kind))


def convert(value: Any, kind: Any) -> Any:
    if get_origin(kind) is list:
        items = (
            value
            if isinstance(value, list | tuple)
            else re.findall(r"[^\s,\[\]()'\"]+", str(value))
        )
        if not items:
            raise ValueError
        return [convert(item, get_args(kind)[0]) for item in items]
    if isinstance(kind, tuple):  # papermill turns the word true into True
        return kind[kind.index(str(value).lower())]
    if isinstance(kind, Between):
        if not kind.least <= (number := convert(value, type(kind.least))) <= kind.most:
            raise ValueError
        return number
    if kind is bool:
        return _TRUTHS[str(value).lower()]
    if kind is str:
        return "" if value is None else str(value)
    if kind is int and str(value).isdecimal():
        return int(value)
    top, _, bottom = str(value).partition("/")
    number = float(top) / (float(bottom or 1) or math.nan)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    return kind(number)
