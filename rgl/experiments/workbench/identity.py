"""Telling data and functions apart, so that a store never gives a stale row.

A pickle would not do. That of a function holds the name of its notebook cell, which changes with
every kernel; and of a function from the user's own module, it holds nothing but the name.
"""

import _thread
import dis
import hashlib
import io
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._compat import lasting_name
from ..._support.operators import Tally
from ..._support.runtime.diagnostics import warn
from ...sketches import name_of

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
WITHOUT_VALUE = (io.IOBase, _thread.LockType, _thread.RLock, Tally)  # no result depends on these


class Opaque(Exception):
    """A value whose contents cannot be seen."""


def digest(*values: Any) -> str:
    """The same in every process, for the same data, code and captured values."""
    return _Walk().digest(values)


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
    except Exception:  # the user's objects may resist in any way, and only a store needs it
        return None


def mark(*digests: str | None) -> str | None:
    """A short word for them all. Its first letter keeps a CSV file from reading it as a number."""
    return None if None in digests else f"v{digest(*digests)[:6]}"


def label(value: Any) -> Any:
    """What stands for an option's value in a row."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "shape"):
        return f"{getattr(value, 'kind', 'matrix')} {' x '.join(map(str, value.shape))}"
    if isinstance(value, partial):
        fixed = [*map(label, value.args), *(f"{k}={label(x)}" for k, x in value.keywords.items())]
        return f"{name_of(value)}({', '.join(map(str, fixed))})"
    if isinstance(value, tuple | list):
        return f"({', '.join(str(label(item)) for item in value)})"
    return repr(value) if isinstance(value, (*PLAIN, dict)) else name_of(value)


class _Walk:
    def __init__(self) -> None:
        self.known: dict[int, tuple[Any, str]] = {}  # with the value, so that no id is reused

    def digest(self, value: Any) -> str:
        if type(value) in PLAIN:
            return repr(value)
        if id(value) not in self.known:
            self.known[id(value)] = value, "itself"  # for a value that leads back to itself
            parts = [_name_of_type(type(value)), *map(self.digest, self._parts(value))]
            self.known[id(value)] = value, hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
        return self.known[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) is np.ndarray and not value.dtype.hasobject:
            entries = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return str(value.dtype), value.shape, hashlib.sha256(entries.data).hexdigest()
        if sp.issparse(value):  # its flags change as it is used
            entries = value if value.format == "csr" else value.tocsr()
            return value.shape, entries.indptr, entries.indices, entries.data
        if type(value) in (list, tuple):
            return value
        if isinstance(value, dict):
            return [*value.items()]
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, WITHOUT_VALUE):
            return ()
        is_code = isinstance(value, ModuleType | CodeType) or callable(value)
        return (is_code and _of_code(value)) or _of_object(value)


def _name_of_type(kind: type) -> str:
    return lasting_name(kind.__module__, kind.__name__)[1]


def _of_code(value: Any) -> Any:
    """Code is followed as far as it is the user's. None for an object that is merely callable."""
    if isinstance(value, ModuleType):
        return [lasting_name(value.__name__)[0]]
    if isinstance(value, CodeType):
        arguments = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
        return value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, arguments
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, type):
        name = lasting_name(value.__module__, value.__qualname__)
        return name if _is_library(value.__module__) else (value.__bases__, _members(value))
    if isinstance(value, FunctionType):
        captured = list(_captured(value))
        if _is_library(value.__globals__.get("__name__")):
            is_made_anew = "<locals>" in value.__code__.co_qualname
            name = lasting_name(value.__module__, value.__qualname__)
            return *name, captured if is_made_anew else None
        own = value.__defaults__, value.__kwdefaults__, vars(value)
        return value.__code__, own, captured, _globals(value)
    inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)  # Numba, a cache
    return [inner] if isinstance(inner, FunctionType) else None


def _of_object(value: Any) -> Any:
    """What pickle would make it again from."""
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, np.ufunc):
        return [value.__name__]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # it may object in any way
        raise Opaque(f"a {type(value).__name__}") from None
    if isinstance(reduced, str):
        return [getattr(value, "__module__", ""), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _members(kind: type) -> dict[str, Any]:
    """Its methods and constants, without what Python keeps there for itself."""
    return {
        name: member
        for name, member in vars(kind).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
        if not name.startswith("__annotate")
    }


def _captured(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            yield cell.cell_contents


def _globals(function: FunctionType) -> list[Any]:
    """Those that it reads, and what it may take from the user's own modules."""
    steps = list(_instructions(function.__code__))
    read = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
    found = [function.__globals__[name] for name in read if name in function.__globals__]
    modules = [*found, *_captured(function)]
    names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    seen: set[str] = set()
    for module in modules:  # which grows, as the modules of a package are found
        if isinstance(module, ModuleType) and module.__name__ not in seen:
            seen.add(module.__name__)
            members = [vars(module)[name] for name in names if name in vars(module)]
            found += [] if _is_library(module.__name__) else members
            modules += members
    return found


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_library(module: str | None) -> bool:
    """`rgl.textbook` is none, since it is there to be changed."""
    top = (module or "__main__").partition(".")[0]
    if top in ("rgl", "__main__"):
        return top == "rgl" and module != "rgl.textbook"
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    return top in sys.stdlib_module_names or (file is not None and _is_installed(file))


@cache
def _is_installed(file: str) -> bool:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib")]
    return any(Path(file).is_relative_to(folder) for folder in folders)
