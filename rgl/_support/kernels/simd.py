"""Strips: a few adjacent entries of a block's row, held in vector registers.

LLVM vectorises a loop along a row, but stores the running sum after every term.
A strip keeps the sum in registers, which more than doubles the speed of a sparse
product. Its width is counted in bytes and must be a constant.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

from .private import cgutils

intrinsic: Any = extending.intrinsic  # callers leave out its first argument, the typing context


class Strip(types.Type):
    """`width` bytes of real numbers, or of complex ones as (real, imaginary) pairs."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.real = getattr(dtype, "underlying_float", dtype)
        self.lanes = max(8 * width, dtype.bitwidth) // self.real.bitwidth
        super().__init__(f"Strip({dtype}, {width})")


@register_model(Strip)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, strip: Strip) -> None:
        lane = manager.lookup(strip.real).get_value_type()
        super().__init__(manager, strip, ir.VectorType(lane, strip.lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any, strip: Strip) -> Any:
    """A pointer to the strip at ``X[row, column]``, the first three arguments."""
    X = context.make_array(signature.args[0])(context, builder, args[0])
    index = [context.cast(builder, args[k], signature.args[k], types.intp) for k in (1, 2)]
    entry = cgutils.get_item_pointer(context, builder, signature.args[0], X, index)
    return builder.bitcast(entry, context.get_value_type(strip).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def fused(builder: Any, a: Any, x: Any, y: Any) -> Any:
    return builder.fadd(builder.fmul(a, x, flags=["contract"]), y, flags=["contract"])


def repeat(builder: Any, scalar: Any, like: Any) -> Any:
    vector = builder.insert_element(like, scalar, ir.IntType(32)(0))
    return _shuffle(builder, vector, vector, [0] * like.type.count)


def ask_for(builder: Any, start: Any, offset: Any) -> None:
    """Fetch into the second cache what lies so many bytes after `start`."""
    word, pointer = ir.IntType(32), cgutils.voidptr_t
    kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.gep(builder.bitcast(start, pointer), [offset], source_etype=ir.IntType(8))
    builder.call(hint, [address, word(0), word(2), word(1)])  # read, into L2, data


@intrinsic(prefer_literal=True)
def zeros(_: Any, X: Any, width: Any) -> Any:
    """A strip of zeros of X's dtype."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    strip = Strip(X.dtype, width.literal_value)
    return strip(X, width), lambda context, *_: context.get_constant_null(strip)


@intrinsic
def load(_: Any, X: Any, row: Any, column: Any, like: Any) -> Any:
    """The strip that starts at ``X[row, column]`` and is as wide as `like`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, like)
        return builder.load(address, align=1, typ=context.get_value_type(like))

    return like(X, row, column, like), generate


@intrinsic
def store(_: Any, X: Any, row: Any, column: Any, strip: Any) -> Any:
    """Write `strip` from ``X[row, column]`` onwards."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args, strip), align=1)

    return types.void(X, row, column, strip), generate


def _axpy(builder: Any, strip: Strip, scalar: Any, u: Any, v: Any) -> Any:
    if strip.dtype == strip.real:
        return fused(builder, repeat(builder, scalar, u), u, v)
    # (p + iq)(u0 + i u1) = p (u0, u1) + (-q, q) (u1, u0)
    p, q = (repeat(builder, builder.extract_value(scalar, k), u) for k in (0, 1))
    lanes = range(strip.lanes)
    signed = _shuffle(builder, builder.fneg(q), q, [k + k % 2 * strip.lanes for k in lanes])
    swapped = _shuffle(builder, u, u, [k ^ 1 for k in lanes])
    return fused(builder, signed, swapped, fused(builder, p, u, v))


@intrinsic
def axpy(_: Any, a: Any, x: Any, y: Any) -> Any:
    """a x + y, for a scalar a and strips x and y."""
    return y(x.dtype, x, y), lambda context, builder, signature, args: _axpy(builder, x, *args)


@intrinsic
def add_multiple(_: Any, X: Any, row: Any, column: Any, a: Any, y: Any) -> Any:
    """y plus a times the strip at ``X[row, column]``. If a is 0, that strip is not read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar, total = args[3], cgutils.alloca_once_value(builder, args[4])
        with builder.if_then(context.is_true(builder, y.dtype, scalar)):
            address = _address(context, builder, signature, args, y)
            strip = builder.load(address, align=1, typ=context.get_value_type(y))
            builder.store(_axpy(builder, y, scalar, strip, args[4]), total)
        return builder.load(total)

    return y(X, row, column, y.dtype, y), generate


@intrinsic
def prefetch(_: Any, X: Any, row: Any, column: Any, like: Any) -> Any:
    """Ask for a strip that will be needed soon. It may lie outside X."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = _address(context, builder, signature, args, like)
        for line in range(0, like.lanes * like.real.bitwidth // 8, 64):
            ask_for(builder, start, ir.IntType(32)(line))

    return types.void(X, row, column, like), generate


@intrinsic
def contiguous(_: Any, vector: Any) -> Any:
    """The same vector, which the caller knows to have no gaps. Loops over it can be vectorised."""
    return vector.copy(layout="C")(vector), lambda context, builder, signature, args: args[0]
