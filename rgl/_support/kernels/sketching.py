"""PᵀQ for two tall, real matrices: the product ΘX, which BLAS would begin by copying both.

A tile of the result stays in registers while some rows stream past. Its vectors run along a row of
Q, and each is multiplied by single entries of P. So P may have any width and any layout. The
cases that BLAS does faster are told apart in `dense.py`.
"""

from itertools import product
from typing import Any

from llvmlite import ir
from numba import types

from .compiler import FEATURES, kernel
from .private import cgutils
from .simd import ask_for, fused, intrinsic, prefetch, repeat, zeros

LANES = 8 if "+avx512f" in FEATURES else 4 if {"+avx", "+avx2"} & {*FEATURES} else 2
HEIGHT = 4
DEPTH = 32  # rows in one pass, so that those of both matrices stay in the first cache
AHEAD = 8 * DEPTH  # bytes of a column in one pass


def _tile(vectors: int) -> Any:
    """out[i:, c:] += P[a:b, i:]ᵀ Q[a:b, c:], for HEIGHT rows and so many vectors of `out`.

    A row runs on into the next; if P is stored by columns, its last stands in for more. With each
    row, the tile asks for a little of what lies ahead: `of_P` and `of_Q` are in bytes, each a
    start and a step.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kinds, vector = signature.args, ir.VectorType(ir.DoubleType(), LANES)
        arrays = [context.make_array(kinds[x])(context, builder, args[x]) for x in range(3)]
        (P, Q, out), (i, c, a, b), ahead = range(3), args[3:7], args[7:]

        def at(x: int, row: Any, column: Any) -> Any:
            entry = cgutils.get_item_pointer(context, builder, kinds[x], arrays[x], [row, column])
            return entry if x == P else builder.bitcast(entry, vector.as_pointer())

        def read(address: Any) -> Any:
            return builder.load(address, align=1, typ=vector)

        rows = [builder.add(i, i.type(j)) for j in range(HEIGHT)]
        columns = [builder.add(c, c.type(LANES * v)) for v in range(vectors)]
        last = builder.sub(builder.extract_value(arrays[P].shape, 1), i.type(1))
        held = [builder.select(builder.icmp_signed("<", j, last), j, last) for j in rows]
        homes = [at(out, *place) for place in product(rows, columns)]
        sums = [cgutils.alloca_once_value(builder, read(home)) for home in homes]
        with cgutils.for_range(builder, b, start=a) as loop:
            k, totals = loop.index, iter(sums)
            for array, pair in zip(arrays, ahead, strict=False):
                start, step = cgutils.unpack_tuple(builder, pair)
                offset = builder.add(start, builder.mul(builder.sub(k, a), step))
                ask_for(builder, array.data, offset)
            row_of_Q = [read(at(Q, k, column)) for column in columns]
            for j in rows if kinds[P].layout == "C" else held:
                factor = repeat(builder, builder.load(at(P, k, j)), row_of_Q[0])
                for q, total in zip(row_of_Q, totals, strict=False):
                    builder.store(fused(builder, factor, q, builder.load(total)), total)
        for home, total in zip(homes, sums, strict=True):
            builder.store(builder.load(total), home, align=1)

    def tile(
        _: Any, P: Any, Q: Any, out: Any, i: Any, c: Any, a: Any, b: Any, of_P: Any, of_Q: Any
    ) -> Any:
        return types.void(P, Q, out, *[types.intp] * 4, of_P, of_Q), generate

    return intrinsic(tile)


_wide, _narrow = _tile(3), _tile(2)  # with its operands, the first fills 16 registers


def padded(p: int, q: int) -> tuple[int, int]:
    """The shape of an `out` with room for whole tiles."""
    return HEIGHT * -(-p // HEIGHT), LANES * max(-(-q // LANES), 2)


@kernel
def add_inner(P: Any, Q: Any, out: Any, start: int, stop: int) -> None:
    """out[:p, :q] += P[start:stop]ᵀ Q[start:stop]. The rest of `out` gets no meaning."""
    p, q, width = P.shape[1], Q.shape[1], out.shape[1]
    by_rows = P.strides[0] > P.strides[1]
    narrow = -(width // LANES) % 3  # tiles of two vectors, which make up what three cannot
    wide = (width // LANES - 2 * narrow) // 3
    tiles = len(out) // HEIGHT * (wide + narrow)
    step_P, step_Q = (8 * p // tiles + 1) * by_rows, 8 * q // tiles + 1
    overrun = max((len(out) - 1) // p, (width - 1) // q)  # the last rows have no next to run into
    safe = max(min(stop, len(Q) - overrun), start)
    for a in range(start, safe, DEPTH):
        b = min(a + DEPTH, safe)
        next_P, next_Q = 8 * p * b * by_rows, 8 * q * b
        for i in range(0, p, HEIGHT):
            for column in range(i, i if by_rows else min(i + HEIGHT, p)):
                prefetch(P, b, column, zeros(P, AHEAD))
            for tile in range(wide + narrow):
                of_P, of_Q = (next_P, step_P), (next_Q, step_Q)
                if tile < wide:
                    _wide(P, Q, out, i, 3 * tile * LANES, a, b, of_P, of_Q)
                else:
                    _narrow(P, Q, out, i, (2 * tile + wide) * LANES, a, b, of_P, of_Q)
                next_P, next_Q = next_P + DEPTH * step_P, next_Q + DEPTH * step_Q
    for k in range(safe, stop):
        for i in range(p):
            for c in range(q):
                out[i, c] += P[k, i] * Q[k, c]
