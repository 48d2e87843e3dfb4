"""The multifrontal factors as a preconditioner."""

import math

import numpy as np
import scipy.sparse as sp

from ..._support.runtime import memory
from ..._support.runtime.monitor import stage
from .. import multifrontal
from ..multifrontal import Analysis, Equilibration, Factors
from .base import Preconditioner


class FrontalFactors(Preconditioner):
    name, is_exact = "lu", True

    def __init__(self, factors: Factors) -> None:
        self.factors, self.shape = factors, (len(factors.rows),) * 2
        self.dtype = np.promote_types(factors.L.dtype, float)
        self.is_single = self.dtype != factors.L.dtype

    def transposed(self) -> "FrontalFactors":
        return FrontalFactors(self.factors.T)

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        source, target = (Y.view(Y.real.dtype) if self.dtype.kind == "f" else Y for Y in (X, out))
        multifrontal.solve(self.factors, source, target)
        return out


def factor_type(A: sp.csr_array, single: bool) -> np.dtype:
    if not single:
        return np.dtype(A.dtype)
    return np.dtype(np.complex64 if A.dtype.kind == "c" else np.float32)


def frontal_lu(
    A: sp.csr_array,
    analysis: Analysis,
    equilibration: Equilibration,
    single: bool,
    progress: bool = False,
    most_lost: float = math.inf,
) -> FrontalFactors:
    """What cannot fit is never begun."""
    dtype = factor_type(A, single)
    remedy = 'try M="amg" or M="ilu"' if single else 'try precision="single", M="amg" or M="ilu"'
    memory.require(analysis.memory(dtype, equilibration.is_symmetric), "the factorisation", remedy)
    with stage("factorising", progress) as advance:
        factors = multifrontal.factorise(A, analysis, equilibration, dtype, advance, most_lost)
    return FrontalFactors(factors)
