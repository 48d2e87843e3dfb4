"""Spectral decompositions A = Z Λ Z^-1, reduced to what the theorems need."""

from __future__ import annotations

import cmath
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse as sp

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import Operator
from .eigenspaces import eigendecomposition

LARGEST_ORDER = 3000
# Rounding splits a Jordan block into eigenvectors with κ(Z) of 1 / sqrt(eps) or more.
TRUSTED_KAPPA = 1e7
GIVEN_KAPPA = 1e13
_REMEDY = "pass a known decomposition, or draw the bound for a smaller member of the family"


class SpectrumError(ValueError):
    """A has no spectral decomposition that can be computed and trusted."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    eigenvalues: np.ndarray
    coefficients: Callable[[np.ndarray], np.ndarray] = field(repr=False)  # R -> Z^-1 R
    norm: float  # ‖Z‖_2
    kappa: float  # ‖Z‖_2 ‖Z^-1‖_2


Decomposition: TypeAlias = Spectrum | tuple[Matrix, Matrix] | None  # (eigenvalues, eigenvectors)


def _from_vectors(eigenvalues: np.ndarray, Z: np.ndarray, limit: float) -> Spectrum:
    sigma = scipy.linalg.svdvals(Z)
    if not sigma[0] < limit * sigma[-1]:
        raise SpectrumError(
            f"A is defective, or so nearly that its eigenvectors cannot be trusted (κ(Z) is above "
            f"{limit:.0e}): {_REMEDY}"
        )
    solve = partial(scipy.linalg.lu_solve, scipy.linalg.lu_factor(Z))
    return Spectrum(eigenvalues, solve, sigma[0], sigma[0] / sigma[-1])


def _computed(A: Operator) -> Spectrum:
    n = A.shape[0]
    if n > LARGEST_ORDER:
        raise SpectrumError(
            f"A is too large to diagonalise (order {n} > {LARGEST_ORDER}): {_REMEDY}"
        )
    if A.matrix is None and not A.by_columns:
        raise SpectrumError(
            "A is a function: give a matrix or a LinearOperator, or a decomposition"
        )
    full: Any = A @ np.eye(n) if A.matrix is None else A.matrix
    full = full.toarray() if sp.issparse(full) else full
    return _from_vectors(*eigendecomposition(full), TRUSTED_KAPPA)


def spectrum_of(A: Operator, given: Decomposition, like: np.ndarray) -> Spectrum:
    """Compute the decomposition, or check the given one against A on a random block."""
    if given is None:
        return _computed(A)
    if not isinstance(given, Spectrum):
        eigenvalues, Z = (checks.dense("decomposition", part) for part in given)
        checks.square("decomposition", Z.shape, A.shape[0], "A")
        given = _from_vectors(eigenvalues, Z, GIVEN_KAPPA)
    if given.eigenvalues.shape == (len(like),):
        probe = np.random.default_rng(0).standard_normal(like.shape)
        expected = given.eigenvalues[:, None] * given.coefficients(probe)
        if abs(given.coefficients(A @ probe) - expected).max() <= 1e-6 * abs(expected).max():
            return given
    raise SpectrumError("decomposition does not diagonalise A")


def convection_diffusion_spectrum(
    N: int = 100, convection: float = 8.0, shift: float = 3.0
) -> Spectrum:
    """The decomposition of `problems.convection_diffusion`, in closed form.

    tridiag(a, 2, b) has eigenvalues 2 + 2 b ρ cos(jπ / (N + 1)) with ρ² = a / b, and
    eigenvectors D S, where D = diag(ρ^i) and S is the orthogonal sine transform.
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
