"""A notebook's parameters."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from types import GenericAlias
from typing import Any, get_args, get_origin

from IPython.core.inputtransformer2 import TransformerManager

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
        kind = "whole number" if isinstance(self.least, int) else "number"
        return f"a {kind} {limits}"


def read_parameters(namespace: dict[str, Any], /, **kinds: Any) -> None:
    """Convert the parameters, and refuse any name from papermill that the notebook lacks.

    papermill itself only warns of such a name, and then runs the notebook with its defaults.
    """
    declared: set[str] = set()
    for cell in namespace.get("In", [])[:-1]:  # those that IPython has run before this one
        names = assignments(cell).keys()
        is_injected = cell.startswith(INJECTED) and declared >= kinds.keys()
        unknown = names - declared - PAPERMILLS_OWN
        if is_injected and unknown and is_batch_notebook():
            raise ValueError(unknown_parameter(unknown, declared))
        declared |= names
    coerce(namespace, **kinds)


def unknown_parameter(unknown: Iterable[str], known: Iterable[str]) -> str:
    choices = ", ".join(sorted(known))
    remedy = f"choose from {choices}" if choices else 'no cell with the tag "parameters" sets any'
    return f"unknown parameter {min(unknown)!r}; {remedy}"


def assignments(cell: str) -> dict[str, Any]:
    """Map each name that a cell assigns to its value, or to `...` if that is not a literal."""
    try:
        tree = ast.parse(TransformerManager().transform_cell(cell))  # which translates magics
    except SyntaxError:
        return {}
    names = (x for x in ast.walk(tree) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store))
    found = dict.fromkeys((name.id for name in names), ...)
    for line in tree.body:
        match line:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                with suppress(ValueError, TypeError):
                    found[name] = ast.literal_eval(value or "...")
    return found


def defaults(namespace: dict[str, Any]) -> dict[str, Any]:
    """Return the default parameters: the literals of the parameter cell, as it last ran.

    A kernel cannot see tags. So we take that cell to be the one with the most literals before
    `begin`, or a later one that sets them all again.
    """
    if "In" not in namespace:  # a script
        return {x: value for x, value in namespace.items() if x[0] != "_" and kind_of(value)}
    found: dict[str, Any] = {}
    has_begun = False
    for cell in namespace["In"]:
        literals = {name: x for name, x in assignments(cell).items() if x is not ...}
        is_injected = found and cell.startswith(INJECTED) and is_batch_notebook()
        is_fuller = len(literals) > len(found) and not has_begun
        if not is_injected and (is_fuller or literals.keys() >= found.keys()):
            found = literals
        has_begun |= "begin(" in cell
    return {name: value for name, value in found.items() if name in namespace}


def kind_of(default: Any, limit: Any = None) -> Any:
    """Return the kind that `convert` should give this parameter, or None if that is unknown."""
    if isinstance(default, list) and get_origin(limit) is None:
        kinds = {kind_of(item, limit) for item in default} or {limit}
        item = float if kinds == {int, float} else kinds.pop() if len(kinds) == 1 else None
        return GenericAlias(list, (item,)) if item and get_origin(item) is None else None
    if isinstance(limit, Between) and isinstance(default, float):
        return Between(float(limit.least), limit.most)
    return limit or (type(default) if type(default) in (bool, int, float, str) else None)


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


def _in_words(kind: Any) -> str:
    if get_origin(kind):
        return f"a list, each {_in_words(get_args(kind)[0])}"
    return f"one of {kind}" if isinstance(kind, tuple) else getattr(kind, "__name__", str(kind))


def convert(value: Any, kind: Any) -> Any:
    if get_origin(kind) is list:
        items = _literal(value)
        if not isinstance(items, list | tuple):  # such as [dense,factored], without quotes
            items = [x.strip(" '\"") for x in str(value).strip("[] ").split(",") if x.strip()]
            items = items if get_args(kind)[0] is str else " ".join(items).split()
        if not items:
            raise ValueError
        return [convert(item, get_args(kind)[0]) for item in items]
    if isinstance(kind, tuple):  # papermill turns the word true into True
        return {str(choice).lower(): choice for choice in kind}[str(value).lower()]
    if isinstance(kind, Between):
        if not kind.least <= (number := convert(value, type(kind.least))) <= kind.most:
            raise ValueError
        return number
    if kind is bool:
        return _TRUTHS[str(value).lower()]
    if kind is str:
        return "" if value is None else str(value)
    if kind is int and str(value).removeprefix("-").isdecimal():  # a float might round it
        return int(value)
    top, _, bottom = str(value).partition("/")
    number = float(top) / (float(bottom or 1) or math.nan)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    return kind(number)


def _literal(text: Any) -> Any:
    with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return ast.literal_eval(text)
    return text


def typed(value: Any, default: Any) -> Any:
    """Convert text from a command line to the type of the default, or else to a Python literal.

    It stays text if the default is a string, or if it is no literal.
    """
    if not isinstance(value, str) or isinstance(default, str):
        return value
    if kind := kind_of(default):
        with suppress(ValueError, KeyError, OverflowError):
            return convert(value, kind)
    if (literal := _literal(value)) is not value:
        return literal
    for number in int, float:  # such as 007 and inf
        with suppress(ValueError):
            return number(value)
    return value
