"""The product of two numbers that may be complex. A kernel writes it as ``times(a, b)``.

From Python 3.14 on, Numba's own complex product has a branch that recovers infinities from NaN.
A loop with that branch is not vectorised, and takes up to five times as long. We need no such
recovery, since a solve ends at an infinity as it does at a NaN.
"""

from typing import Any

from numba import types
from numba.extending import overload


def times(a: Any, b: Any) -> Any:
    return a * b


@overload(times, strict=False)
def _compiled_times(a: Any, b: Any) -> Any:
    match isinstance(a, types.Complex), isinstance(b, types.Complex):
        case True, True:
            return lambda a, b: complex(
                a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real
            )
        case True, False:
            return lambda a, b: complex(a.real * b, a.imag * b)
        case False, True:
            return lambda a, b: complex(a * b.real, a * b.imag)
    return lambda a, b: a * b
