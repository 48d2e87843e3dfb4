"""A step's work on short vectors. In NumPy, the calls would take longer than the arithmetic."""

from typing import Any

from .compiler import kernel
from .scalars import times


@kernel
def forward_substitution(G: Any, products: Any, h: Any) -> float:
    """Give G its newest row and solve tril(G) h = (<Q_i, W>)_i, from the two rows of `products`.

    It returns the sum of G_ii |h_i|².
    """
    j, total = len(h) - 1, 0.0
    for i in range(j):
        G[j - 1, i] = products[0, i].conjugate()
    for i in range(j):
        rest = products[1, i]
        for k in range(i):
            rest -= times(G[i, k], h[k])
        h[i] = times(rest, 1 / G[i, i].real)
        total += G[i, i].real * (h[i].real * h[i].real + h[i].imag * h[i].imag)
    return total


@kernel
def largest(h: Any) -> float:
    """max |h_i|, or NaN if there is one."""
    size = 0.0
    for entry in h:
        if abs(entry) > size or entry != entry:
            size = abs(entry)
    return size


@kernel
def rotate(rotations: Any, r: Any) -> None:
    """Apply Givens rotations (c, s), s real, to each two neighbouring entries in turn."""
    for i in range(len(rotations)):
        c, s, x, y = rotations[i, 0], rotations[i, 1].real, r[i], r[i + 1]
        r[i], r[i + 1] = times(c.conjugate(), x) + times(s, y), times(c, y) - times(s, x)
