"""Low-rank ADI, the alternating direction implicit method.

It starts with W = B. Each step picks a shift p with Re p < 0, and solves V = (A + p E)⁻¹ W. It
appends √(-2 Re p) V to Z, and subtracts 2 Re p E V from W. The residual is then W W^H, and its part
along the eigenvalues near p has nearly vanished. For real data, a pair of conjugate shifts takes
one complex solve and keeps Z real, as Benner, Kürschner and Saak showed.

The candidates for p are the eigenvalues of the model projected on the latest columns of Z. We take
the one that would lower that small model's residual most.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..._support.kernels import serial_blas, tall_inner, tall_product
from ..._support.scaling import inverse_powers
from ...result import Cause
from ..automatic.engine import Engine
from ..automatic.ranking import calls_A_singular
from ..automatic.settings import Settings
from .equation import Equation, Unstable, row_norms

SAMPLES = 3  # mixtures of a block's columns, from which the shifts are learnt
HISTORY = 12  # blocks whose samples span the space of the Ritz values
PACE = 0.3  # a shift is spent once a step gains less than this share of the usual digits
TYPICAL_RTOL = 1e-7  # of the shifted solves, which begin near 1e-10 and end near 1e-2
USES = 4  # steps that one shift, with its factors or its hierarchy, may serve


class Adi:
    """The residual of Z Z^H is W W^H, as far as the shifted systems are solved exactly."""

    def __init__(self, equation: Equation, rng: np.random.Generator) -> None:
        self.equation, self.rng, self.W = equation, rng, equation.B.copy()
        s = self.W.shape[1]
        self.blocks: list[np.ndarray] = []  # of Z
        self.mixing = np.eye(s) if s <= SAMPLES else rng.standard_normal((s, SAMPLES))
        self.samples: deque[np.ndarray] = deque(maxlen=HISTORY * SAMPLES // min(s, SAMPLES))
        self.norm = self.initial = gram_norm(equation.unscaled(self.W))  # of the user's residual
        self.variances = np.zeros(len(self.W))  # the diagonal of Z Z^H
        self.weights = np.ones((len(self.W), 1))  # of the states, in the choice of shifts
        self.shift, self.uses_left, self.steps = 0j, 0, 0
        self.solver: Engine | None = None  # for A + p E
        self.preconditioner: str | None = None
        self.settings = Settings(rtol=TYPICAL_RTOL, rng=rng)
        self.is_real = self.W.dtype.kind == "f"

    def step(self, tolerance: float) -> None:
        """The errors of the solves should add much less than `tolerance` to the residual."""
        E, before = self.equation.E, self.norm
        if not self.uses_left:
            self.shift, self.uses_left = self._next_shift(), USES
            self._prepare(self.shift if self.shift.imag else self.shift.real)
        V = self._solved(min(max(0.03 * tolerance / self.norm, 1e-13), 1e-2))
        p, root = self.shift, math.sqrt(-2 * self.shift.real)
        if self.is_real and p.imag:  # p and its conjugate at once (Benner, Kürschner and Saak)
            ratio, root = p.real / p.imag, math.sqrt(2) * root
            new = [root * (V.real + ratio * V.imag), root * math.hypot(ratio, 1) * V.imag]
        else:
            new = [root * V]
        self.W = E.update(new[0], np.empty_like(self.W), root, self.W)
        self.blocks += new
        self.samples += [tall_product(block, self.mixing) for block in new]
        self.variances += sum(row_norms(block) ** 2 for block in new)
        self.norm, self.steps = gram_norm(self.equation.unscaled(self.W)), self.steps + 1
        is_exhausted = self.norm / before > min(
            (self.norm / self.initial) ** (PACE / self.steps), 0.9
        )
        self.uses_left = 0 if is_exhausted else self.uses_left - 1

    def _prepare(self, p: complex) -> None:
        """Every shifted matrix has the same pattern, so one analysis serves them all."""
        shifted = self.equation.A.matrix + p * self.equation.E.matrix
        if self.solver is None:
            self.solver = Engine(shifted, self.settings, USES * self.W.shape[1])
        else:
            self.solver = self.solver.updated(shifted)

    def _solved(self, rtol: float) -> np.ndarray:
        """(A + p E)⁻¹ W. Its errors show in the true residual of Z, so none is estimated."""
        assert self.solver is not None
        settings = replace(self.settings, rtol=rtol)
        result = self.solver.solve(self.W, None, settings, wants_accuracy=False)
        if calls_A_singular(result):
            raise Unstable  # -p is an eigenvalue
        self.preconditioner = result.preconditioner
        return np.asarray(result.X)

    def unresolved(self, tolerance: float) -> np.ndarray:
        """For each state: is its entry of the residual above this share of its own terms?"""
        in_A, in_E = self.equation.terms(np.sqrt(self.variances)[:, None])
        own = (in_A * in_E)[:, 0] + row_norms(self.equation.B) ** 2
        return np.asarray(row_norms(self.W) ** 2 > tolerance * own)

    def attend_to_small_states(self) -> None:
        """From now on, choose shifts as if all states were of one size."""
        sizes = np.sqrt(self.variances).clip(min=1e-100 * np.sqrt(self.variances.max()))
        self.weights = inverse_powers(sizes)[:, None]

    @serial_blas()
    def _next_shift(self) -> complex:
        """Of the Ritz values on the latest columns, the one that would lower the residual most."""
        weights = self.weights
        U = weights * np.hstack([tall_product(self.W, self.mixing), *self.samples])
        w = U[:, : self.mixing.shape[1]].copy()
        U /= np.maximum(np.linalg.norm(U, axis=0), 1e-300)
        squares, directions = np.linalg.eigh(tall_inner(U, U))
        kept = squares > 1e-13 * squares[-1]
        U = tall_product(U, directions[:, kept] / np.sqrt(squares[kept]))
        unweighted = U / weights
        AU, EU = (weights * image for image in self.equation.images(unweighted))
        with np.errstate(all="ignore"):
            values, vectors = scipy.linalg.eig(tall_inner(U, AU), small_E := tall_inner(U, EU))
        known = np.isfinite(values)
        values, vectors = values[known], vectors[:, known]
        # Ritz values may stray to the right. Only one that has converged tells against A.
        for k in np.flatnonzero(values.real > -1e-14 * abs(values).max(initial=0)):
            if cause := self.equation.instability(values[k], unweighted @ vectors[:, k]):
                raise Unstable(cause)

        stable = -abs(values.real) + 1j * values.imag
        shifts = np.r_[-abs(stable), stable.conj()[abs(stable.imag) > 0.1 * abs(stable.real)]]
        shifts = shifts[shifts.real < -1e-12 * abs(shifts)]
        if not len(shifts):
            if not (AU.any() and EU.any()):  # an eigenvalue is zero or infinite
                raise Unstable(Cause.MARGINAL)
            return complex(-np.linalg.norm(AU) / np.linalg.norm(EU))
        modes = small_E @ vectors
        shares = np.linalg.lstsq(modes, tall_inner(U, w))[0]

        def rate(p: complex) -> float:
            """What two steps would leave of the projected residual. A pair counts as two."""
            other = p.conjugate() if self.is_real else p
            damping = (
                (stable - p.conjugate())
                / (stable + p)
                * (stable - other.conjugate())
                / (stable + other)
            )
            return float(np.linalg.norm(modes @ (damping[:, None] * shares)))

        return complex(min(shifts, key=rate))


def gram_norm(W: np.ndarray) -> float:
    """‖W W^H‖_F."""
    with np.errstate(all="ignore"):
        return float(np.hypot.reduce(abs(tall_inner(W, W)), axis=None, initial=0))
