"""The test for having solved AX = B."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels import column_norms
from ..runtime.team import Team
from .options import Options


@dataclass(frozen=True)
class Residual:
    columns: np.ndarray  # the norm of each
    norm: float
    excess: float  # over the tolerance: 1 or less is success


class Goal:
    """‖R‖_F <= max(rtol ‖B‖_F, atol), or the same for each column by itself."""

    def __init__(self, B: np.ndarray, options: Options, team: Team) -> None:
        self.team, self.each_column = team, options.each_column
        norms = column_norms(B)
        self.norm_B = team.hypot(norms)
        if math.isinf(self.norm_B):
            raise ValueError("B is so large that its norm overflows: scale it down")
        sizes = norms if self.each_column else self.norm_B
        self.tolerance = np.maximum(options.rtol * sizes, options.atol)

    def judge(self, R: np.ndarray) -> Residual:
        columns = column_norms(R)
        norm = self.team.hypot(columns)
        sizes = columns if self.each_column else np.array(norm)
        with np.errstate(all="ignore"):
            excess = np.where(sizes == 0, 0, sizes / self.tolerance).max(initial=0)
        return Residual(columns, norm, float(excess))
