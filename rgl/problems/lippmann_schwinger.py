"""Plane waves scattered by a disc: an operator with no matrix, whose products are expensive."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator
from scipy.special import hankel1

from .._support import checks
from .._support.kernels import usable_threads
from .._support.runtime import memory

RADIUS = 0.4
AT_ONCE = 8  # columns in one batch of transforms


def scattering(
    N: int = 64, wavenumber: float = 30.0, contrast: float = 1.5, waves: int = 32
) -> tuple[LinearOperator, np.ndarray]:
    """A and B for the Lippmann-Schwinger equation u - k² ∫ G q u = u_inc, applied by FFT.

    G = (i/4) H₀⁽¹⁾(k r), and q is `contrast` on a disc of radius 0.4 in the middle of the unit
    square. The unknowns are the total field at the centres of N x N cells, so that
    ``X[:, j].reshape(N, N)`` is indexed by [y, x]. Column j of B is the plane wave that travels
    at the angle 2π j / waves to the x axis, with phase zero at the disc's centre.
    """
    N, waves = checks.whole_number("N", N, 1), checks.whole_number("waves", waves, 1)
    k, contrast = (
        checks.real_number("wavenumber", wavenumber),
        checks.real_number("contrast", contrast),
    )
    if k <= 0:
        raise ValueError(f"wavenumber must be positive, not {wavenumber!r}")
    memory.require(32 * N * N * (waves + 8 * AT_ONCE), "the scattering problem", "lower N or waves")
    y, x = (np.mgrid[:N, :N] + 0.5) / N - 0.5
    q = contrast * (np.hypot(x, y) < RADIUS)

    offsets = scipy.fft.fftfreq(2 * N, 0.5)  # between cells, wrapped round a grid twice as wide
    r = np.hypot(offsets, offsets[:, None])
    r[0, 0] = a = 1 / (N * math.sqrt(math.pi))  # a cell's own integral is over a disc of its area
    G = 0.25j * hankel1(0, k * r) / N**2
    G[0, 0] = 0.5j * math.pi * a / k * hankel1(1, k * a) - 1 / k**2

    product = partial(_product, q, k**2 * scipy.fft.fft2(G))
    angles = 2 * math.pi * np.arange(waves) / waves
    B = np.exp(1j * k * (np.outer(x, np.cos(angles)) + np.outer(y, np.sin(angles))))
    return LinearOperator((N * N, N * N), product, matmat=product, dtype=complex), B


def _product(q: np.ndarray, symbol: np.ndarray, U: np.ndarray) -> np.ndarray:
    N, image = len(q), np.array(U, complex, order="C")
    fields = image.reshape(N * N, -1).T
    with scipy.fft.set_workers(usable_threads() if len(fields) > 1 else 1):
        for start in range(0, len(fields), AT_ONCE):
            some = fields[start : start + AT_ONCE]
            wide = scipy.fft.fft(scipy.fft.fft(q * some.reshape(-1, N, N), 2 * N, 1), 2 * N, 2)
            wide *= symbol
            narrow = scipy.fft.ifft(wide, axis=2, overwrite_x=True)[:, :, :N]
            some -= scipy.fft.ifft(narrow, axis=1)[:, :N].reshape(len(some), -1)
    return image
