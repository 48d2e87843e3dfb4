"""Telling data and functions apart, so that a store never gives a stale row.

A value has a digest only if all that it is made of can be read. A library's code stands for
itself by its name. The user's is followed, through all that it holds or looks up. Whatever is
neither is `Opaque`.

A pickle would not do. That of a function holds the name of its notebook cell, which changes with
every kernel; and of a function from the user's own module, it holds nothing but the name.
"""

import _thread
import dataclasses
import hashlib
import io
import secrets
import sys
from collections import Counter, OrderedDict
from collections.abc import Iterator
from enum import Enum
from functools import lru_cache, partial, reduce
from inspect import isfunction
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.operators import Tally
from ..._support.runtime.diagnostics import warn
from ...sketches import name_of
from . import lookups
from .libraries import is_library, is_library_named

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
WITHOUT_VALUE = (_thread.LockType, _thread.RLock, Tally)  # no result depends on these
CACHED = type(lru_cache(print))
NUMPYS: Any = type(np.sum)  # which wraps most of its functions
PICKLING = "__reduce__", "__reduce_ex__", "__getstate__"
NUMBAS_USUAL = {"nopython", "nogil", "boundscheck"}  # options that change no result
# What Python keeps for itself in a class or a module.
BOOKKEEPING = frozenset(
    f"__{name}__"
    for name in (
        "abstractmethods", "annotate", "annotate_func", "annotations", "annotations_cache",
        "builtins", "cached", "classdictcell", "dataclass_fields", "dataclass_params", "dict",
        "doc", "file", "firstlineno", "loader", "match_args", "module", "orig_bases", "package",
        "parameters", "path", "slotnames", "slots", "spec", "static_attributes", "type_params",
        "warningregistry", "weakref",
    )
)  # fmt: skip


class Opaque(Exception):
    """A value whose contents cannot be seen. Its text names it."""


def digest(*values: Any, is_strict: bool = True) -> str:
    """The same in every process, for the same data, code and captured values.

    If it is not strict, it passes over what is opaque.
    """
    return _Walk(is_strict).digest(values)


def key(what: str, value: Any) -> str:
    """Its `digest`; or if it has none, a key that no stored row has."""
    try:
        return digest(value)
    except Opaque as part:
        warn(UserWarning(f"{what} holds {part}, which cannot be read, so its rows never resume"))
        return secrets.token_hex()


def digest_if_any(value: Any) -> str | None:
    try:
        return digest(value)
    except Opaque:
        return None


def mark(*digests: str | None) -> str | None:
    """A short word for them all. Its first letter keeps a CSV file from reading it as a number."""
    return None if None in digests else f"v{digest(*digests)[:6]}"


def label(value: Any) -> Any:
    """What stands for an option's value in a row."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Enum):
        return label(value.value) if isinstance(value, int | float | str) else str(value)
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "shape"):
        return f"{getattr(value, 'kind', 'matrix')} {' x '.join(map(str, value.shape))}"
    if isinstance(value, partial):
        fixed = [*map(label, value.args), *(f"{k}={label(x)}" for k, x in value.keywords.items())]
        return f"{name_of(value)}({', '.join(map(str, fixed))})"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [f"{x.name}={label(getattr(value, x.name))}" for x in dataclasses.fields(value)]
        return f"{name_of(value)}({', '.join(fields)})"
    if isinstance(value, tuple | list):
        return f"({', '.join(str(label(item)) for item in value)})"
    return repr(value) if isinstance(value, (*PLAIN, dict)) else name_of(value)


class _Walk:
    def __init__(self, is_strict: bool) -> None:
        self.is_strict = is_strict
        self.known: dict[int, tuple[Any, str]] = {}  # with the value, so that no id is reused

    def digest(self, value: Any) -> str:
        if type(value) in PLAIN:
            return repr(value)
        if id(value) not in self.known:
            self.known[id(value)] = value, "itself"  # for a value that leads back to itself
            try:
                parts = [_name_of_type(value), *map(self.digest, _parts(value, self))]
            except Exception as error:  # the user's objects may resist in any way
                if self.is_strict:
                    raise _as_opaque(error, value) from None
                parts = []
            self.known[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
        return self.known[id(value)][1]


def _as_opaque(error: Exception, value: Any) -> Opaque:
    if isinstance(error, RecursionError):
        return Opaque("a chain of some hundreds of objects")
    return error if isinstance(error, Opaque) else Opaque(f"a {type(value).__name__}")


def _name_of_type(value: Any) -> str:
    kind = ModuleType if isinstance(value, lookups.Named) else type(value)
    return "ndarray" if kind is np.memmap else kind.__name__


def _parts(value: Any, walk: _Walk) -> Any:
    """All that it is made of. A subclass may hold more than its base, so types must match."""
    kind = type(value)
    if kind in (np.ndarray, np.matrix, np.memmap) and not value.dtype.hasobject:
        entries = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return str(value.dtype), value.shape, hashlib.sha256(entries.data).hexdigest()
    if sp.issparse(value) and _is_librarys(kind):  # its flags change as it is used
        entries = value if value.format == "csr" else value.tocsr()
        return value.shape, entries.indptr, entries.indices, entries.data
    if kind in (list, tuple):
        return value
    if kind in (dict, OrderedDict, Counter):
        return [*value.items()]
    if kind in (set, frozenset):
        return sorted(map(walk.digest, value))
    if isinstance(value, WITHOUT_VALUE) or (isinstance(value, io.IOBase) and _is_sink(value)):
        return ()
    if isinstance(value, FunctionType):
        return _of_function(value, walk.is_strict)
    return _of_code(value) or _of_object(value)


def _is_sink(stream: io.IOBase) -> bool:
    return stream.closed or not stream.readable() or stream in (sys.stdout, sys.stderr)


def _is_librarys(thing: Any) -> bool:
    """Does a library have this very class or function, under its name?"""
    module, path = sys.modules.get(thing.__module__), thing.__qualname__.split(".")
    is_there = reduce(lambda home, name: getattr(home, name, None), path, module) is thing
    is_compiled = isinstance(thing, type) and not thing.__flags__ & lookups.MUTABLE_TYPE
    return is_library_named(thing.__module__) and (is_there or is_compiled)


def _of_function(function: FunctionType, is_strict: bool) -> Any:
    captured = list(lookups.captured(function))
    own = function.__defaults__, function.__kwdefaults__, vars(function)
    if is_library(function.__globals__):
        name = function.__module__, function.__qualname__
        if "<locals>" not in function.__code__.co_qualname:
            return *name, None
        return *name, captured + [own[:2]] * any(own[:2])  # the library made it for the user
    if is_strict and (used := lookups.dynamic_name(function)):
        raise Opaque(f"a use of {used} in {function.__name__}")
    return function.__code__, own, captured, lookups.looked_up(function)


def _of_code(value: Any) -> Any:
    """None for a value that is no code."""
    if isinstance(value, lookups.Named):
        return [value.name]
    if isinstance(value, ModuleType):
        if is_library(vars(value)):
            return [value.__name__]
        _require_source(value.__name__)
        if value.__name__ == "__main__":
            raise Opaque("the module __main__")
        return [_members(value)]
    if isinstance(value, CodeType):
        arguments = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
        return value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, arguments
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, type):
        if _is_librarys(value):
            return value.__module__, value.__qualname__
        _require_source(value.__module__)
        return value.__bases__, _members(value), *[type(value)] * (not _is_librarys(type(value)))
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, *filter(None, [value.fset])]
    if isinstance(value, CACHED) or (type(value) is NUMPYS and isfunction(value.__wrapped__)):
        return [value.__wrapped__]
    if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
        options = getattr(value, "targetoptions", {}).items()
        return [value.__wrapped__, *sorted(x for x in options if x[0] not in NUMBAS_USUAL)]
    return None


def _require_source(module: str | None) -> None:
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ".py"
    if file.endswith((".so", ".pyd")) and not is_library_named(module):
        raise Opaque(f"code from the compiled module {module}")


def _of_object(value: Any) -> Any:
    """What pickle would make it again from."""
    if isinstance(value, np.ufunc):  # one from `frompyfunc` hides the function that it calls
        homes = sys.modules["numpy"], sys.modules.get("scipy.special")
        if not any(getattr(home, value.__name__, None) is value for home in homes):
            raise Opaque(f"the ufunc {value.__name__}")
        return [value.__name__]
    if isinstance(value, BuiltinFunctionType) and value in lookups.DYNAMIC.values():
        raise Opaque(f"the function {value.__name__}")
    kind, reduced = type(value), value.__reduce_ex__(4)
    # The user's own way to pickle may leave things out.
    users = (base for base in kind.__mro__ if not _is_librarys(base))
    is_custom = any(isinstance(vars(x).get(name), FunctionType) for x in users for name in PICKLING)
    rest = [kind, object.__getstate__(value)] if is_custom else []
    if isinstance(reduced, str):  # only a name
        _require_source(module := getattr(value, "__module__", ""))
        if module and not is_custom and not is_library_named(module):
            raise Opaque(f"{reduced}, a {kind.__name__}")
        return [module, reduced, *rest]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced] + rest


def _members(holder: type | ModuleType) -> dict[str, Any]:
    """Its functions and values, without what Python keeps there for itself."""
    members = {x: member for x, member in vars(holder).items() if x not in BOOKKEEPING}
    for name in "__hash__", "_abc_impl":
        if not callable(members.get(name)):
            members.pop(name, None)
    if "_field_defaults" in members:  # a named tuple, whose fields say all that this would
        members.pop("__new__", None)
    return members
