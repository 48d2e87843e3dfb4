"""Spectral decompositions A = Z Λ Z^-1, reduced to what the theorems need."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
import scipy.linalg

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import DenseOperator, Operator, Product
from .._support.runtime import memory
from ..lyapunov.operator import MatrixOperator
from .eigenspaces import eigendecomposition, repeated_block

LARGEST_ORDER = 3000
# Rounding splits a Jordan block into eigenvectors with κ(Z) of 1 / sqrt(eps) or more.
TRUSTED_KAPPA = 1e7
GIVEN_KAPPA = 1e13
EPS = float(np.finfo(float).eps)
ZERO = 16  # an eigenvalue within this many rounding errors of 0 counts as 0
REMEDY = ": pass a known decomposition, or draw the bound for a smaller member of the family"


class SpectrumError(ValueError):
    """A has no spectral decomposition that can be computed and trusted."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    eigenvalues: np.ndarray
    coefficients: Callable[[np.ndarray], np.ndarray] = field(repr=False)  # R -> Z^-1 R
    norm: float  # ‖Z‖_2
    kappa: float  # ‖Z‖_2 ‖Z^-1‖_2
    error: float = 0.0  # how far the rounding of a product with A may move an eigenvalue


Decomposition: TypeAlias = Spectrum | tuple[Matrix, Matrix] | None  # (eigenvalues, eigenvectors)


def _from_vectors(
    A: Any, values: np.ndarray, Z: np.ndarray, limit: float, copies: int = 1
) -> Spectrum:
    """That of a matrix with so many copies of A = Z diag(values) Z^-1 down its diagonal.

    A is None if its entries are not known.
    """
    sigma = scipy.linalg.svdvals(Z)
    if not sigma[0] < limit * sigma[-1]:
        raise SpectrumError(
            f"the matrix is defective, or so nearly that its eigenvectors cannot be trusted (κ(Z) "
            f"is above {limit:.0e}){REMEDY}"
        )
    inverse = np.linalg.inv(Z)
    # With left and right eigenvectors y and z, errors of ε |A| move λ by up to ε |y|ᵀ |A| |z|.
    error = 0.0 if A is None else EPS * (abs(inverse.T) * (abs(A) @ abs(Z))).sum(axis=0).max()

    def coefficients(R: np.ndarray) -> np.ndarray:
        return np.vstack([inverse @ part for part in np.split(R, copies)])

    return Spectrum(np.tile(values, copies), coefficients, sigma[0], sigma[0] / sigma[-1], error)


def _computed(A: Operator) -> Spectrum:
    n, entries = A.shape[0], A.matrix
    if entries is None and not A.by_columns:
        raise SpectrumError(f"A or M is a function, and not a matrix or a LinearOperator{REMEDY}")
    if entries is None and n <= LARGEST_ORDER:
        entries = A @ np.eye(n)
    if entries is None or (block := repeated_block(entries)).shape[0] > LARGEST_ORDER:
        raise SpectrumError(f"the matrix is too large to diagonalise (order {n}){REMEDY}")
    values, Z = eigendecomposition(block.toarray())
    return _with_zeros(_from_vectors(block, values, Z, TRUSTED_KAPPA, n // block.shape[0]))


def _with_zeros(spectrum: Spectrum) -> Spectrum:
    """Set to 0 the eigenvalues at rounding level, or a bound would solve a singular system."""
    sizes = abs(spectrum.eigenvalues)
    is_zero = sizes <= ZERO * max(EPS * sizes.max(), spectrum.error)
    return replace(spectrum, eigenvalues=np.where(is_zero, 0, spectrum.eigenvalues))


def _of_lyapunov(A: Spectrum, is_real: bool) -> Spectrum:
    """X -> A X + X A^H has the eigenvalues λ_i + conj(λ_j), and the eigenvectors conj(Z) ⊗ Z."""
    # For a real A the bars may go. Then (i, j) and (j, i) share an eigenvalue, which we list once.
    n = len(A.eigenvalues)
    i, j = np.triu_indices(n) if is_real else np.indices((n, n)).reshape(2, -1)
    bar = np.asarray if is_real else np.conj

    def coefficients(R: np.ndarray) -> np.ndarray:
        C = bar(A.coefficients(bar(A.coefficients(R)).T)).T
        return np.column_stack([C[i, j], C[j, i] * (is_real & (i != j))])

    eigenvalues = A.eigenvalues[i] + bar(A.eigenvalues[j])
    return Spectrum(eigenvalues, coefficients, A.norm**2, A.kappa**2, 2 * A.error)


def _of_sylvester(A: Spectrum, Bt: Spectrum) -> Spectrum:
    """X -> A X + X B has the eigenvalues λ_i + μ_j, and for eigenvectors those of A and Bᵀ."""

    def coefficients(R: np.ndarray) -> np.ndarray:
        return Bt.coefficients(A.coefficients(R).T).T.reshape(-1, 1)

    eigenvalues = np.add.outer(A.eigenvalues, Bt.eigenvalues).ravel()
    return Spectrum(
        eigenvalues, coefficients, A.norm * Bt.norm, A.kappa * Bt.kappa, A.error + Bt.error
    )


def _of_kronecker(L: Operator, shape: tuple[int, ...]) -> Spectrum:
    """That of the matrix which acts on X's entries, row after row."""
    if (order := shape[0] * shape[1]) > LARGEST_ORDER:
        raise SpectrumError(f"the Kronecker matrix is too large (order {order}){REMEDY}")
    K = np.array([(L @ unit.reshape(shape)).ravel() for unit in np.eye(order)]).T
    found = _computed(DenseOperator(K))
    return replace(found, coefficients=lambda R: found.coefficients(R.reshape(-1, 1)))


def check_size(entries: int, steps: int, dtype: np.dtype) -> None:
    """Beside the run's basis there is one as large, with an eigenvalue for each of X's entries."""
    if (need := 2 * dtype.itemsize * entries * (steps + 1)) > memory.available():
        raise SpectrumError(
            f"the matrix equation is too large ({steps} steps need {memory.in_words(need)}): "
            "draw the bound for a smaller member of the family"
        )


def _of_equation(L: Operator, given: Decomposition, like: np.ndarray, steps: int) -> Spectrum:
    """The `given` decomposition is that of A, in a Lyapunov or a Sylvester equation."""
    check_size(like.size, steps, np.result_type(L.dtype, like))
    if not (isinstance(L, MatrixOperator) and len(L.terms) == 2 and L.sylvester):
        if given is not None:
            raise SpectrumError("a decomposition serves only for AX + XB, with no M")
        return _of_kronecker(L, like.shape)
    A, Bt = L.sylvester
    of_A = spectrum_of(A, given, like, steps)
    if L.is_lyapunov:
        return _with_zeros(_of_lyapunov(of_A, A.dtype.kind != "c"))
    return _with_zeros(_of_sylvester(of_A, _computed(Bt)))


def spectrum_of(A: Operator, given: Decomposition, like: np.ndarray, steps: int) -> Spectrum:
    """Compute the decomposition, or check the given one against A on a random block."""
    if isinstance(A.A if isinstance(A, Product) else A, MatrixOperator):
        return _of_equation(A, given, like, steps)
    if given is None:
        return _computed(A)
    if not isinstance(given, Spectrum):
        eigenvalues, Z = (checks.dense("decomposition", part) for part in given)
        checks.square("decomposition", Z.shape, A.shape[0], "A")
        given = _from_vectors(A.matrix, eigenvalues, Z, GIVEN_KAPPA)
    if given.eigenvalues.shape == (len(like),):
        probe = np.random.default_rng(0).standard_normal(like.shape)
        expected = given.eigenvalues[:, None] * given.coefficients(probe)
        if abs(given.coefficients(A @ probe) - expected).max() <= 1e-6 * abs(expected).max():
            return _with_zeros(given)
    raise SpectrumError("decomposition does not diagonalise A, or AM if there is an M")


def convection_diffusion_spectrum(
    N: int = 100, convection: float = 8.0, shift: float = 3.0
) -> Spectrum:
    """The decomposition of `problems.convection_diffusion`, in closed form.

    tridiag(a, 2, b) has eigenvalues 2 + 2 b ρ cos(jπ / (N + 1)) with ρ² = a / b, and
    eigenvectors D S, where D = diag(ρ^i) and S is the orthogonal sine transform.

    Parameters
    ----------
    N, convection, shift
        As for `problems.convection_diffusion`.

    Returns
    -------
    Spectrum
        For the argument `decomposition` of the bounds.

    Examples
    --------
    >>> print(round(rgl.bounds.convection_diffusion_spectrum(10, convection=0).kappa, 6))
    1.0
    """
    below, above = -1 - convection / 2, -1 + convection / 2
    if below * above == 0:
        raise SpectrumError("A is defective when the convection is 2 or -2")
    rho = cmath.sqrt(below / above)
    if (log_kappa := 2 * (N - 1) * abs(np.log10(abs(rho)))) > 140:
        raise SpectrumError(f"κ(Z) is 1e{log_kappa:.0f}, which leaves nothing to draw: lower N")
    j = np.arange(1, N + 1)
    line, d = 2 + 2 * above * rho * np.cos(j * np.pi / (N + 1)), rho**j
    D = np.outer(d, d) / abs(d).max() ** 2

    def coefficients(R: np.ndarray) -> np.ndarray:
        scaled = R.reshape(N, N, -1) / D[..., None]
        return scipy.fft.dstn(scaled, 1, axes=(0, 1), norm="ortho").reshape(R.shape)

    return Spectrum(np.add.outer(line, line).ravel() + 1j * shift, coefficients, 1.0, 10**log_kappa)
