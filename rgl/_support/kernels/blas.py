"""BLAS's matrix product, for use inside a kernel.

The routine is SciPy's, and a kernel gets its address as an argument. An address that was compiled
in would be wrong in the next process, so the kernel could not be cached.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from .private import cgutils
from .simd import intrinsic

_LETTERS = {"f": "s", "d": "d", "F": "c", "D": "z"}


@cache
def gemm_address(dtype: np.dtype) -> int:
    name = _LETTERS[dtype.char] + "gemm"
    return int(extending.get_cython_function_address("scipy.linalg.cython_blas", name))


@intrinsic(prefer_literal=True)
def gemm(_: Any, address: Any, how: Any, alpha: Any, A: Any, B: Any, beta: Any, C: Any) -> Any:
    """C = alpha A B + beta C, for parts of row-major matrices.

    `how` is "NN", "NT", "TN" or "TT": a T transposes A or B.
    """
    if not isinstance(how, types.StringLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def by_reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def scalar(k: int) -> Any:
            return by_reference(context.cast(builder, args[k], signature.args[k], C.dtype))

        def matrix(k: int) -> tuple[list[Any], list[Any]]:
            """Its shape; and its address and leading dimension."""
            array = context.make_array(signature.args[k])(context, builder, args[k])
            shape = [builder.extract_value(array.shape, axis) for axis in (0, 1)]
            leading = builder.sdiv(builder.extract_value(array.strides, 0), array.itemsize)
            leading = builder.select(builder.icmp_signed("<", leading, one), one, leading)
            return shape, [builder.bitcast(array.data, cgutils.voidptr_t), by_reference(leading)]

        # Integers go as 64 bits. On a little-endian machine, 32-bit BLAS reads the same numbers.
        one = ir.IntType(64)(1)
        (shape_A, a), (_, b), ((m, n), c) = matrix(3), matrix(4), matrix(6)
        k = shape_A[how.literal_value[0] == "N"]
        # BLAS is column-major, so it is asked for the transpose: Cᵀ = Bᵀ Aᵀ.
        letters = [by_reference(ir.IntType(8)(ord(x))) for x in reversed(how.literal_value)]
        operands = [*letters, *map(by_reference, (n, m, k)), scalar(2), *b, *a, scalar(5), *c]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(operands))
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), operands)

    return types.void(address, how, alpha, A, B, beta, C), generate
