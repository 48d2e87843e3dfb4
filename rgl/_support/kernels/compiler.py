"""How the kernels are compiled: for which processor, into which cache, and in plain sight."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import event

from ..runtime import clock, forks
from ..runtime.notice import Notice
from . import private
from .cache import SOURCES, KernelCache

config: Any = numba.config


def _target_features() -> list[str]:
    """Those of the processor that Numba compiles for, which need not be the one that it runs on."""
    if config.CPU_FEATURES is not None:
        return list(config.CPU_FEATURES.split(","))
    try:
        features = binding.get_host_cpu_features().flatten().split(",")
    except RuntimeError:  # LLVM cannot tell them on every system
        return []
    return [name for name in features if config.ENABLE_AVX or "avx" not in name]


FEATURES = _target_features()
inline: Any = numba.njit(inline="always")


def kernel(function: Callable[..., Any]) -> Any:
    """Kernels never allocate, so they do without Numba's runtime and its reference counts."""

    def refuse(*_: Any) -> None:
        raise OSError("rgl's kernels must be compiled: unset NUMBA_DISABLE_JIT")

    if config.DISABLE_JIT:
        return refuse
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    dispatcher = numba.njit(_nrt=False, no_cfunc_wrapper=True, **options)(function)  # type: ignore[call-overload]
    if _is_ours(function) and private.caching():  # the cache follows no other sources
        dispatcher._cache = KernelCache(function)
    return dispatcher


def _is_ours(function: Callable[..., Any]) -> bool:
    folder = str(function.__module__).rpartition(".")[0].replace(".", "/")
    return folder in (f"rgl/{name}" for name in SOURCES)


class _StopTheClock(event.Listener):
    """For as long as a thread compiles or loads, or waits for another that does."""

    def on_start(self, _: Any) -> None:
        clock.stop()

    def on_end(self, _: Any) -> None:
        clock.resume()


class _Announce(event.Listener):
    """One kernel may compile others. The compiler's lock lets in one thread at a time."""

    notice, depth = Notice("rgl is compiling its kernels, once for this machine ..."), 0

    def on_start(self, compiling: Any) -> None:
        if _is_ours(compiling.data["dispatcher"].py_func):
            self.depth += 1
            if self.depth == 1:
                self.notice.show()

    def on_end(self, compiling: Any) -> None:
        if _is_ours(compiling.data["dispatcher"].py_func):
            self.depth -= 1
            if self.depth == 0:
                self.notice.hide()


event.register("numba:compiler_lock", _StopTheClock())
event.register("numba:compile", _Announce())
forks.wait_for(private.compiler_lock)
