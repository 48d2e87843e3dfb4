"""What a function of the user's may reach as it runs, from a reading of its bytecode."""

import builtins
import dis
import importlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from .libraries import is_library, is_library_named

MUTABLE_TYPE = 1 << 9  # the flag of a class that was made as the program ran
# With these, code can reach values that it does not name.
DYNAMIC = {x: getattr(builtins, x) for x in ("eval", "exec", "globals", "__import__")}
DYNAMIC |= {"import_module": importlib.import_module, "modules": sys.modules}
DYNAMIC_ATTRIBUTES = {"__globals__", "__builtins__", "f_globals", "f_locals", "user_ns"}
LOADS = "LOAD_GLOBAL", "LOAD_NAME"
ATTRIBUTES = "LOAD_ATTR", "LOAD_METHOD"


class Named(NamedTuple):
    """A module, of which only the attributes that the code names are used."""

    name: str


def captured(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            yield cell.cell_contents


def looked_up(function: FunctionType) -> list[Any]:
    """The globals that it reads, what it may take from modules, and the user's that it imports.

    A module of the user's counts whole, unless all that is done with it is to name attributes.
    """
    steps = list(_instructions(function.__code__))
    read = sorted({step.argval for step in steps if step.opname in LOADS} & {*function.__globals__})
    found = []
    for name in read:
        value = function.__globals__[name]
        uses = [then for x, then in pairwise(steps) if x.opname in LOADS and x.argval == name]
        is_named = isinstance(value, ModuleType) and all(
            use.opname in ATTRIBUTES and use.argval in vars(value) for use in uses
        )
        found.append(Named(value.__name__) if is_named else value)
    for module, members in _members(function, steps):
        found += filter(_is_users_function, members) if is_library(vars(module)) else members
    return found + list(imported(function).values())


def _members(function: FunctionType, steps: list[Any]) -> Iterator[tuple[ModuleType, list[Any]]]:
    """For each module that it can reach, those members whose names occur in its code."""
    read = sorted({step.argval for step in steps if step.opname in LOADS})
    names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    reached, seen = [*map(function.__globals__.get, read), *captured(function)], set()
    for module in reached:  # which grows, as the modules of a package are found
        if isinstance(module, ModuleType) and module.__name__ not in seen:
            seen.add(module.__name__)
            members = [vars(module)[name] for name in names if name in vars(module)]
            reached += members
            yield module, members


def _is_users_function(value: Any) -> bool:
    """As is one that the user has patched into a library."""
    is_function = isinstance(value, FunctionType) and not is_library(value.__globals__)
    return is_function and not value.__module__.startswith("rgl.")


def imported(function: FunctionType) -> dict[str, ModuleType]:
    """The user's modules that it imports as it runs. They are imported now."""
    steps = list(_instructions(function.__code__))
    found: dict[str, ModuleType] = {}
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname != "IMPORT_NAME":
            continue
        with suppress(ImportError):  # the function may be ready for that
            name = resolve_name(
                "." * level.argval + step.argval, function.__globals__.get("__package__")
            )
            if not is_library_named(name):
                first = __import__(name, fromlist=names.argval or ())
                found |= {first.__name__: first, name: sys.modules[name]}
    return found


def dynamic_name(function: FunctionType) -> str:
    """The name of something that lets it reach any value, if it uses one."""
    steps = list(_instructions(function.__code__))
    names = {step.argval for step in steps if step.opcode in dis.hasname}
    scope = vars(builtins) | function.__globals__
    values = [scope.get(step.argval) for step in steps if step.opname in LOADS]
    values += [member for _, members in _members(function, steps) for member in members]
    for step in steps:
        if step.opname == "IMPORT_NAME" and step.argval in ("sys", "importlib", "builtins"):
            values += [getattr(sys.modules[step.argval], name, None) for name in names]
    used = [name for name, thing in DYNAMIC.items() if any(x is thing for x in values)]
    return min([*used, *names & DYNAMIC_ATTRIBUTES], default="")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
