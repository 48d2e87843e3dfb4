"""Sending functions and problems to a worker, which must then run the caller's code and no other.

A function from a notebook's cell travels whole. One from a module travels by name, and the worker
may have imported that module before it was edited. So a digest of it goes along. If the worker's
differs, the module is sent whole.
"""

import functools
import importlib
import io
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from . import identity, lookups
from .libraries import is_library


class OtherCode(Exception):
    """A worker's module is not as the caller has it."""


class _Pickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.named: list[tuple[ModuleType, Any]] = []  # the user's code, by the module it is from
        self.imported: dict[str, ModuleType] = {}  # by that code, as it runs

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and not is_library(value.__globals__):
            self.imported |= lookups.imported(value)
        if isinstance(value, FunctionType | type | ModuleType | identity.CACHED):
            home = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
            name = getattr(home, "__name__", "__main__")
            is_whole = name in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            if is_whole and isinstance(value, identity.CACHED):  # which pickle would only name
                return _cached, (value.__wrapped__, value.cache_parameters())
            if home is not None and not is_whole and not is_library(vars(home)):
                self.named.append((home, value))
        try:
            return super().reducer_override(value)
        except NameError:  # on Python 3.14, annotations that only a type checker knows stay behind
            parts = value.__code__, value.__globals__, value.__name__, value.__defaults__
            bare = FunctionType(*parts, value.__closure__)
            bare.__kwdefaults__, bare.__dict__ = value.__kwdefaults__, vars(value)
            return super().reducer_override(bare)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def packed(value: Any) -> bytes:
    _Pickler(stream := io.BytesIO()).dump(value)
    return stream.getvalue()


@contextmanager
def _sent_whole(modules: set[ModuleType]) -> Iterator[None]:
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


_confirmed: set[str] = set()  # on a worker: digests that it has had, before its runs changed any


class Payload:
    """A value on its way to a worker. Until it is packed, it can only go to a thread."""

    def __init__(self, value: Any) -> None:
        self.name, self.value = uuid.uuid4().hex, value
        self.content = b""
        self.times_sent = 0

    def pack(self, digests: dict[Any, str], is_whole: bool = False) -> None:
        """`digests` keeps those that have been taken, for the next payload."""
        pickler = _Pickler(stream := io.BytesIO())
        pickler.dump(self.value)
        expected: list[tuple[Any, str]] = []
        things = [] if is_whole else [thing for _, thing in pickler.named]
        for thing in *things, *pickler.imported:
            if thing not in digests:
                digests[thing] = _digest(thing)
            expected.append((thing, digests[thing]))
        self.content, self.expected = stream.getvalue(), packed(expected)
        if is_whole:
            with _sent_whole({home for home, _ in pickler.named}):
                self.content = packed(self.value)

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "content": self.content, "expected": self.expected}

    def open(self) -> Any:
        if hasattr(self, "value"):
            return self.value
        try:
            for thing, digest in cloudpickle.loads(self.expected):
                if digest not in _confirmed and _digest(thing) != digest:
                    raise OtherCode(f"its {getattr(thing, '__name__', thing)} is not the caller's")
                _confirmed.add(digest)
            return cloudpickle.loads(self.content)
        except (ImportError, AttributeError) as error:
            raise OtherCode(str(error)) from None


def _digest(thing: Any) -> str:
    """A module may be given by its name."""
    thing = importlib.import_module(thing) if isinstance(thing, str) else thing
    return identity.digest(thing, is_strict=False)
