"""The parts of Numba that are not public. No release of Numba has to keep them."""

from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

TESTED = "0.68"  # the newest series of Numba that the kernels are known to compile with


def _part(module: str, name: str, *attributes: str) -> Any:
    """That part of ``numba.core``, once it is known to have the attributes that we use."""
    try:
        part = import_module(f"numba.core.{module}")
        part = getattr(part, name) if name else part
        for attribute in attributes:
            attrgetter(attribute)(part)
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"rgl's kernels use parts of Numba that version {numba.__version__} lacks ({error}). "
            f'Install one that has them: pip install "numba=={TESTED}.*"'
        ) from None
    return part


_part("cpu", "CPUTargetOptions", "_nrt")
cgutils = _part(
    "cgutils", "", "alloca_once_value", "get_item_pointer", "get_or_insert_function", "voidptr_t"
)
CompileResult = _part("compiler", "CompileResult", "_reduce", "_rebuild")
IndexDataCacheFile = _part("caching", "IndexDataCacheFile", "load", "save", "flush")
dumps = _part("serialize", "dumps")
compiler_lock = _part("compiler_lock", "global_compiler_lock", "acquire", "release")
