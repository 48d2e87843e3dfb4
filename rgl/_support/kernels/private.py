"""The parts of Numba that are not public, and that a release of it may therefore lack.

The kernels cannot be compiled without those at the top. Those of `caching` only save time. Beyond
these, the intrinsics of `simd.py` and `blas.py` use the compiler's context as Numba's guide to its
low-level extension interface does.
"""

from functools import cache
from importlib import import_module
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numba

from ..runtime.diagnostics import warn

TESTED = "0.68"  # the newest series of Numba that the kernels are known to compile with
REMEDY = f'Install one that has them: pip install "numba=={TESTED}.*"'


def _part(module: str, name: str, *attributes: str) -> Any:
    """That part of ``numba.core``, once it is known to have the attributes that we use."""
    part = import_module(f"numba.core.{module}")
    part = getattr(part, name) if name else part
    for attribute in attributes:
        attrgetter(attribute)(part)
    return part


def _lack(error: Exception) -> str:
    return f"parts of Numba that version {numba.__version__} lacks ({error}). {REMEDY}"


try:
    _part("cpu", "CPUTargetOptions", "_nrt")
    _HELPERS = "alloca_once_value", "get_item_pointer", "get_or_insert_function", "voidptr_t"
    cgutils = _part("cgutils", "", *_HELPERS)
    compiler_lock = _part("compiler_lock", "global_compiler_lock", "acquire", "release")
except (ImportError, AttributeError) as error:
    raise ImportError(f"rgl's kernels use {_lack(error)}") from None


@cache
def caching() -> Any:
    """What it takes to keep compiled kernels on disk; or None, with a warning."""
    try:
        attrgetter("_cache.load_overload", "_cache.save_overload")(numba.njit(lambda: None))
        _part("codegen", "JITCPUCodegen", "magic_tuple")
        _part("base", "BaseContext", "refresh")
        return SimpleNamespace(
            CompileResult=_part("compiler", "CompileResult", "_reduce", "_rebuild"),
            IndexDataCacheFile=_part("caching", "IndexDataCacheFile", "load", "save", "flush"),
            dumps=_part("serialize", "dumps"),
        )
    except (ImportError, AttributeError) as error:
        text = "rgl has no cache for its kernels, and compiles them in each process. The cache uses"
        warn(UserWarning(f"{text} {_lack(error)}"))
        return None
