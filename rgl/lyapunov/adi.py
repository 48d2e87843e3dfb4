"""Low-rank ADI. Each step solves (A + p E) V = W for all columns, and adds V to Z."""

import math
from collections import deque
from typing import Any

import numpy as np
import scipy.linalg

from ..automatic.reuse import Inverse
from ..kernels import serial_blas, tall_inner, tall_product
from ..preconditioners.superlu import SingularError
from .equation import Equation, Unstable

SAMPLES = 3  # mixtures of a block's columns, from which the shifts are learnt
HISTORY = 12  # blocks whose samples span the space of the Ritz values
PACE = (
    0.3  # a shift is spent once a step gains less than this share of the digits of an average one
)
USES = 4  # steps that one shift, with its factors or its hierarchy, may serve


class Adi:
    """The residual of Z Z^H is W W^H, as far as the shifted systems are solved exactly."""

    def __init__(self, equation: Equation, rng: np.random.Generator) -> None:
        self.equation, self.rng, self.W = equation, rng, equation.B.copy()
        s = self.W.shape[1]
        self.blocks: list[np.ndarray] = []  # of Z
        self.mixing = np.eye(s) if s <= SAMPLES else rng.standard_normal((s, SAMPLES))
        self.samples: deque[np.ndarray] = deque(maxlen=HISTORY * SAMPLES // min(s, SAMPLES))
        self.norm = self.initial = gram_norm(self.W)
        self.shift, self.uses_left, self.steps = 0j, 0, 0
        self.inverse: Inverse | None = None
        self.is_real = self.W.dtype.kind == "f"

    def step(self, tolerance: float) -> None:
        """The errors of the solves should add much less than `tolerance` to the residual."""
        A, E, before = self.equation.A, self.equation.E, self.norm
        try:
            if not self.uses_left:
                self.inverse = None  # frees the factors
                self.shift, self.uses_left = self._next_shift(), USES
                p = self.shift if self.shift.imag else self.shift.real
                self.inverse = Inverse(A.matrix + p * E.matrix, USES * self.W.shape[1], self.rng)
            assert self.inverse is not None
            V = self.inverse(self.W, min(max(0.03 * tolerance / self.norm, 1e-13), 1e-2))
        except SingularError:  # -p is an eigenvalue
            raise Unstable from None
        p, root = self.shift, math.sqrt(-2 * self.shift.real)
        if self.is_real and p.imag:  # p and its conjugate at once (Benner, Kürschner and Saak)
            ratio, root = p.real / p.imag, math.sqrt(2) * root
            new = [root * (V.real + ratio * V.imag), root * math.hypot(ratio, 1) * V.imag]
        else:
            new = [root * V]
        self.W = E.update(new[0], np.empty_like(self.W), root, self.W)
        self.blocks += new
        self.samples += [tall_product(block, self.mixing) for block in new]
        self.norm, self.steps = gram_norm(self.W), self.steps + 1
        if not self.norm < 1e14 * self.initial:
            raise Unstable
        is_spent = self.norm / before > min((self.norm / self.initial) ** (PACE / self.steps), 0.9)
        self.uses_left = 0 if is_spent else self.uses_left - 1

    @serial_blas()
    def _next_shift(self) -> complex:
        """Of the Ritz values on the latest columns, the one that would lower the residual most."""
        w = tall_product(self.W, self.mixing)
        U = np.hstack([w, *self.samples])
        U /= np.maximum(np.linalg.norm(U, axis=0), 1e-300)
        squares, directions = np.linalg.eigh(tall_inner(U, U))
        kept = squares > 1e-13 * squares[-1]
        U = tall_product(U, directions[:, kept] / np.sqrt(squares[kept]))
        AU, EU = self.equation.images(U)
        with np.errstate(all="ignore"):
            values, vectors = scipy.linalg.eig(tall_inner(U, AU), small_E := tall_inner(U, EU))
        known = np.isfinite(values)
        values, vectors = values[known], vectors[:, known]
        self._refuse_unstable(values, vectors, AU, EU)

        stable = -abs(values.real) + 1j * values.imag
        shifts = np.r_[-abs(stable), stable.conj()[abs(stable.imag) > 0.1 * abs(stable.real)]]
        shifts = shifts[shifts.real < -1e-12 * abs(shifts)]
        if not len(shifts):
            if not (AU.any() and EU.any()):  # an eigenvalue is zero or infinite
                raise Unstable
            return complex(-np.linalg.norm(AU) / np.linalg.norm(EU))
        modes = small_E @ vectors
        weights = np.linalg.lstsq(modes, tall_inner(U, w))[0]

        def rate(p: complex) -> float:
            """What two steps would leave of the projected residual. A pair counts as two."""
            other = p.conjugate() if self.is_real else p
            damping = (
                (stable - p.conjugate())
                / (stable + p)
                * (stable - other.conjugate())
                / (stable + other)
            )
            return float(np.linalg.norm(modes @ (damping[:, None] * weights)))

        return complex(min(shifts, key=rate))

    def _refuse_unstable(self, values: Any, vectors: Any, AU: np.ndarray, EU: np.ndarray) -> None:
        """Ritz values may stray to the right. Only one that has converged tells against A."""
        size_A, size_E = self.equation.sizes
        for k in np.flatnonzero(values.real * size_E > -1e-15 * size_A):
            x = vectors[:, k] / np.linalg.norm(vectors[:, k])
            if np.linalg.norm(AU @ x - values[k] * (EU @ x)) <= 1e-12 * size_A:
                raise Unstable


def gram_norm(W: np.ndarray) -> float:
    """‖W W^H‖_F."""
    with np.errstate(all="ignore"):
        return float(np.hypot.reduce(abs(tall_inner(W, W)), axis=None, initial=0))
