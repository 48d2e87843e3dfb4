"""Convection-diffusion operators on uniform grids, with Dirichlet conditions."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._support import checks


def _differences(N: int) -> tuple[sp.dia_array, sp.dia_array]:
    """The paper's D2 = tridiag(-1, 2, -1) and D1 = tridiag(-1, 0, 1) / 2."""
    D2 = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(N, N))
    D1 = sp.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(N, N))
    return D2, D1


def convection_diffusion(N: int = 100, convection: float = 8.0, shift: float = 3.0) -> sp.csr_array:
    """Example 2, of order N²: T ⊗ I + I ⊗ T + i shift I, with T = D2 + convection D1."""
    D2, D1 = _differences(checks.whole_number("N", N, 1))
    T = D2 + checks.real_number("convection", convection) * D1
    return sp.csr_array(
        sp.kronsum(T, T) + 1j * checks.real_number("shift", shift) * sp.eye_array(N * N)
    )


def convection_diffusion_3d(N: int = 40, velocity: float = 20.0) -> sp.csr_array:
    """h² (-Δu + velocity (u_x + u_y + u_z)) on N³ interior points of the unit cube."""
    D2, D1 = _differences(checks.whole_number("N", N, 1))
    T = D2 + checks.real_number("velocity", velocity) / (N + 1) * D1
    return sp.csr_array(sp.kronsum(sp.kronsum(T, T), T))


def lyapunov_operator(n0: int = 100) -> sp.csr_array:
    """Δu - sin(x + 2y) u_x - e^y u_y - xy u on n0² interior points of the unit square.

    Central differences, with x running fastest.
    """
    D2, D1 = _differences(checks.whole_number("n0", n0, 1))
    h, identity = 1 / (n0 + 1), sp.eye_array(n0)
    points = h * np.arange(1, n0 + 1)
    x, y = np.tile(points, n0), np.repeat(points, n0)
    laplacian = -sp.kronsum(D2, D2) / h**2
    d_dx, d_dy = sp.kron(identity, D1, "csr") / h, sp.kron(D1, identity, "csr") / h
    f1, f2, g = map(sp.diags_array, (np.sin(x + 2 * y), np.exp(y), x * y))
    return sp.csr_array(laplacian - f1 @ d_dx - f2 @ d_dy - g)
