"""How the kernels are compiled, and the parts of Numba that are not public.

Those are the option ``_nrt`` and the module ``cgutils``. No release of Numba has to keep them.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numba
from llvmlite import binding

THREADS: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
TESTED = "0.68"  # the newest series of Numba that the kernels are known to compile with

_CGUTILS = ("alloca_once_value", "get_item_pointer", "get_or_insert_function", "voidptr_t")


def _private_parts() -> Any:
    """``cgutils``, once both parts are known to be there."""
    try:
        module = import_module("numba.core.cgutils")
        for name in _CGUTILS:
            getattr(module, name)
        _ = import_module("numba.core.cpu").CPUTargetOptions._nrt
    except (ImportError, AttributeError) as error:
        raise ImportError(
            f"rgl's kernels use parts of Numba that version {numba.__version__} lacks ({error}). "
            f'Install one that has them: pip install "numba=={TESTED}.*"'
        ) from None
    return module


def _target_features() -> list[str]:
    """Those of the processor that Numba compiles for, which need not be the one that it runs on."""
    config: Any = numba.config
    if config.CPU_FEATURES is not None:
        return list(config.CPU_FEATURES.split(","))
    try:
        features = binding.get_host_cpu_features().flatten().split(",")
    except RuntimeError:  # LLVM cannot tell them on every system
        return []
    return [name for name in features if config.ENABLE_AVX or "avx" not in name]


cgutils = _private_parts()
FEATURES = _target_features()
inline: Any = numba.njit(inline="always")


def kernel(function: Callable[..., Any]) -> Any:
    """Kernels never allocate, so they do without Numba's runtime and its reference counts."""

    def refuse(*_: Any) -> None:
        raise OSError("rgl's kernels must be compiled: unset NUMBA_DISABLE_JIT")

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return refuse
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    try:
        return numba.njit(cache=True, _nrt=False, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:  # there is nowhere to write a cache
        return numba.njit(_nrt=False, **options)(function)  # type: ignore[call-overload]
