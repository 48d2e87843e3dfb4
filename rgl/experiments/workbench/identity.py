"""Telling the user's data and functions apart, by the hash of a pickle that is never loaded.

An ordinary pickle would not do. That of a function holds the name of its notebook cell, which
changes with every kernel, or else nothing but the function's name. So this pickler writes the
user's code as its bytecode and all that it looks up, and a library's by its name.
"""

import _thread
import dis
import hashlib
import importlib.util
import io
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, reduce
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
import scipy.sparse as sp

from ..._support.operators import Operator, Tally
from ..._support.runtime.diagnostics import warn
from .libraries import is_library

IMMUTABLE_TYPE = 1 << 8  # the flag of a class that was not written in Python
CACHED = type(lru_cache(print))
WITHOUT_VALUE = (_thread.LockType, _thread.RLock, Tally)  # no result depends on these
# Code that uses these names can depend on values or files that we cannot see.
DYNAMIC = {"__globals__", "__import__", "f_globals", "import_module", "modules", "user_ns"}
DYNAMIC_BUILTINS = {"eval", "exec", "globals"}
OUTSIDE = {
    "environ", "getenv", "h5py", "mmread", "netCDF4", "popen", "read_hdf", "read_parquet",
    "sqlite3", "subprocess", "urlopen",
}  # fmt: skip
# What Python keeps for itself in a class or a module.
BOOKKEEPING = {"_abc_impl"} | {
    f"__{name}__"
    for name in (
        "abstractmethods", "annotate", "annotate_func", "annotations", "annotations_cache",
        "builtins", "cached", "classdictcell", "dataclass_fields", "dataclass_params", "dict",
        "doc", "file", "firstlineno", "loader", "module", "orig_bases", "package", "path",
        "slotnames", "spec", "warningregistry", "weakref",
    )
}  # fmt: skip


def digest(*values: Any) -> str:
    """Return a hash that is the same in every process for the same data, code and captures."""
    if all(type(value) in (str, float, type(None)) for value in values):  # as in each row's key
        return hashlib.sha256(repr(values).encode()).hexdigest()[:20]
    return Identity(values).digest


def key(what: str, value: Any) -> str:
    """Return a value's digest. If part of it cannot be read, return a key that matches no row."""
    if part := (found := Identity(value)).unseen:
        warn(UserWarning(f"{what} holds {part}, which cannot be read, so its rows never resume"))
    return found.key


def mark(*digests: str | None) -> str | None:
    """Return a short hash. It begins with a letter, so that no CSV reader takes it for a number."""
    return None if None in digests else f"v{digest(*digests)[:6]}"


class Identity(cloudpickle.Pickler):
    """The `digest` of a value, and in `unseen` the name of any part that it had to leave out."""

    def __init__(self, value: Any) -> None:
        super().__init__(stream := io.BytesIO())
        self.unseen = ""
        self.imports: list[Any] = []  # the user's code that another process imports for itself
        try:
            self.dump(value)
        except (RecursionError, pickle.PicklingError) as error:
            is_deep = "recursion" in str(error)
            self.unseen = "a chain of some hundreds of objects" if is_deep else f"this: {error}"
        self.digest = hashlib.sha256(stream.getvalue()).hexdigest()[:20]

    @property
    def key(self) -> str:
        return secrets.token_hex() if self.unseen else self.digest

    def persistent_id(self, value: Any) -> Any:
        """Keep out of the pickle the order of a set, and whether equal strings are one object."""
        if type(value) in (str, bytes):
            return int.from_bytes(hashlib.sha256(repr(value).encode()).digest())
        if type(value) in (set, frozenset):
            items = [Identity(item) for item in value]
            self.unseen = max([self.unseen, *(item.unseen for item in items)])
            return sorted(item.digest for item in items)
        return None

    def reducer_override(self, value: Any) -> Any:
        if value is SimpleNamespace:
            return NotImplemented
        try:
            parts = self._parts(value)
        except RecursionError:
            raise
        except Exception:  # the user's objects may resist in any way
            self.unseen, parts = f"a {type(value).__name__}", ()
        return SimpleNamespace, (), [parts]  # as a state, they may lead back to the value

    def _parts(self, value: Any) -> Any:
        """Return everything that a value consists of."""
        kind = type(value)
        if kind in (np.ndarray, np.matrix, np.memmap) and not value.dtype.hasobject:
            entries = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return str(value.dtype), value.shape, hashlib.sha256(entries.data).hexdigest()
        if sp.issparse(value) and _is_library_class(kind):  # its flags change as it is used
            entries = value.tocsr()
            return kind, value.shape, entries.indptr, entries.indices, entries.data
        if isinstance(value, WITHOUT_VALUE) or (isinstance(value, io.IOBase) and _is_sink(value)):
            return ()
        if isinstance(value, CodeType):
            arguments = value.co_varnames, value.co_argcount, value.co_kwonlyargcount
            return (
                value.co_code,
                value.co_exceptiontable,
                value.co_consts,
                value.co_names,
                arguments,
            )
        if isinstance(value, CACHED) or kind.__module__.startswith("numba."):
            self._note_import(value)
            return value.__wrapped__, sorted(getattr(value, "targetoptions", {}).items())
        if isinstance(value, Operator):  # which gets its tally only when it is first used
            return kind, {name: x for name, x in vars(value).items() if name != "tally"}
        self._check(value)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, ModuleType | type):
            return self._of_holder(value)
        return self._of_object(value)

    def _check(self, value: Any) -> None:
        """Note a value with hidden inputs: one of the names above, or a user's compiled code."""
        named = value if hasattr(value, "__name__") else type(value)
        module = (
            value.__name__ if isinstance(value, ModuleType) else getattr(named, "__module__", "")
        )
        names = {str(module).partition(".")[0], str(named.__name__).strip("_").lower()}
        builtins = DYNAMIC_BUILTINS if module == "builtins" else set()
        home = getattr(sys.modules.get(module), "__dict__", {})
        if used := names & (OUTSIDE | DYNAMIC | builtins):
            self.unseen = f"a use of {min(used)}"
        elif str(home.get("__file__")).endswith((".so", ".pyd")) and not is_library(home):
            self.unseen = f"code from the compiled module {module}"

    def _note_import(self, value: Any) -> None:
        if (home := _home(value)) and home.__name__ != "__main__" and not is_library(vars(home)):
            self.imports.append(value)

    def _of_function(self, function: FunctionType) -> Any:
        cells = [_contents(cell) for cell in function.__closure__ or ()]
        own = cells, function.__defaults__, function.__kwdefaults__
        if is_library(space := function.__globals__):
            name = space["__name__"], function.__code__.co_qualname
            return name, own if "<locals>" in name[1] else None  # the library made it for the user
        self._note_import(function)
        steps = list(_instructions(function.__code__))
        names = {step.argval for step in steps if step.opcode in dis.hasname}
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        if used := names & (OUTSIDE | DYNAMIC) | read & DYNAMIC_BUILTINS:
            self.unseen = f"a use of {min(used)} in {function.__name__}"
        looked_up = [space[name] for name in sorted(read & space.keys())]
        imported = list(_imported(steps, space.get("__package__")))
        patches = list(_patches([*looked_up, *cells], sorted(names)))
        return function.__code__, own, vars(function), looked_up, imported, patches

    def _of_holder(self, holder: Any) -> Any:
        """Return all the members of a class or a module of the user's."""
        is_class = isinstance(holder, type)
        if _is_library_class(holder) if is_class else is_library(vars(holder)):
            return (holder.__module__, holder.__qualname__) if is_class else holder.__name__
        if holder is sys.modules["__main__"]:
            self.unseen = "the module __main__"
            return ()
        self._note_import(holder)
        members = {name: x for name, x in vars(holder).items() if name not in BOOKKEEPING}
        return members, (type(holder), holder.__bases__) if is_class else ()

    def _of_object(self, value: Any) -> Any:
        """Return an object's state, including what its own pickling methods may leave out."""
        kind = type(value)
        reduced = self.dispatch_table.get(kind, lambda x: x.__reduce_ex__(4))(value)
        if isinstance(reduced, str):  # only a name, which must lead to this very object
            pickle.dumps(value)
            reduced = getattr(value, "__module__", ""), reduced
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return parts, None if _is_library_class(kind) else (kind, object.__getstate__(value))


def _is_sink(stream: io.IOBase) -> bool:
    return stream.closed or not stream.readable() or stream in (sys.stdout, sys.stderr)


def _contents(cell: Any) -> Any:
    with suppress(ValueError):  # the variable has no value yet
        return cell.cell_contents


def _home(thing: Any) -> ModuleType | None:
    """Return the module in which this class, function or module is found under its own name."""
    if isinstance(thing, ModuleType):
        return thing if sys.modules.get(thing.__name__) is thing else None
    module = sys.modules.get(thing.__module__)
    found = reduce(lambda x, name: getattr(x, name, None), thing.__qualname__.split("."), module)
    return module if found is thing else None


def _is_library_class(kind: type) -> bool:
    """Is this a library's class? A compiled one counts as such, having no code to follow."""
    home = _home(kind)
    return bool(kind.__flags__ & IMMUTABLE_TYPE) or (home is not None and is_library(vars(home)))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imported(steps: list[dis.Instruction], package: str | None) -> Iterator[ModuleType]:
    """Import and yield the modules that a function would import as it runs."""
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):  # the import may be optional
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield __import__(name, fromlist=names.argval or ())


def _patches(reached: list[Any], names: list[str]) -> Iterator[FunctionType]:
    """Yield the user's functions that have been patched into a library under these names."""
    modules = [x for x in reached if isinstance(x, ModuleType)]
    for module in modules:  # which grows, as the modules of a package are found
        for member in (vars(module)[name] for name in names if name in vars(module)):
            if isinstance(member, ModuleType) and member not in modules:
                modules.append(member)
            elif isinstance(member, FunctionType) and not is_library(member.__globals__):
                is_ours = str(member.__globals__.get("__name__")).startswith("rgl.")
                yield from [] if is_ours else [member]  # ours are there only once they are loaded
