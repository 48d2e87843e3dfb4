"""Eigenvectors whose condition number does not depend on rounding.

Any basis of a repeated eigenvalue's eigenspace may stand in Z, and LAPACK's is an accident of
rounding. All orthonormal bases give the same κ(Z), so with them it is a property of A alone.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.linalg import norm
from scipy.sparse.csgraph import connected_components

# Eigenvalues count as copies of one if they differ by less than this, beside the terms of A z.
# It leaves room for rounding errors that the eigenvalue's condition number has amplified.
SAME = 1e-11


def eigendecomposition(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, with copies made equal, and unit eigenvectors, orthonormal among copies."""
    eig: Any = np.linalg.eigh if scipy.linalg.ishermitian(A) else np.linalg.eig
    eigenvalues, Z = eig(A)
    radii = SAME * norm(abs(A) @ abs(Z), axis=0)
    for copies in _repeated(eigenvalues, radii):
        value = eigenvalues[copies].mean()
        Q = _eigenspace(A, value, Z[:, copies], radii[copies].max())
        if Q is None:
            break  # A is defective, or nearly so, and no choice of bases will mend that
        eigenvalues[copies], Z[:, copies] = value, Q
    return eigenvalues, Z


def repeated_block(A: Any) -> Any:
    """The block of which A holds two or three copies down its diagonal, as for a velocity; or A."""
    A, n = sp.csr_array(A), A.shape[0]
    for copies in (count for count in (2, 3) if n % count == 0):
        block = A[: n // copies, : n // copies]
        if not (sp.block_diag([block] * copies) != A).nnz:
            return block
    return A


def _repeated(eigenvalues: np.ndarray, radii: np.ndarray) -> list[np.ndarray]:
    """The indices of each group of two or more eigenvalues that lie within their radii."""
    are_close = abs(np.subtract.outer(eigenvalues, eigenvalues)) <= np.minimum.outer(radii, radii)
    labels = connected_components(are_close, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _eigenspace(
    A: np.ndarray, value: complex, vectors: np.ndarray, radius: float
) -> np.ndarray | None:
    """As many orthonormal eigenvectors for `value` as `vectors` has columns, if there are."""

    def are_eigenvectors(Q: np.ndarray) -> bool:
        return bool(norm(A @ Q - value * Q, axis=0).max() <= radius)

    Q = np.linalg.qr(vectors).Q
    if not are_eigenvectors(Q):  # many of LAPACK's can be too nearly dependent to span the space
        Vh = np.linalg.svd(A - value * np.eye(len(A))).Vh
        Q = Vh[-vectors.shape[1] :].conj().T
    return Q if are_eigenvectors(Q) else None
