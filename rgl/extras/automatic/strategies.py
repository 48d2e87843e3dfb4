"""The strategies for solving a system, with one record for each; and the record of a trial."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from . import tuning
from .accuracy import Sensitivity


class Factoriser(Enum):
    FRONTS = auto()
    SUPERLU = auto()
    LAPACK = auto()


@dataclass(frozen=True)
class Traits:
    """All that the search knows of a strategy."""

    words: str  # for the notes
    name: str | None = None  # the string by which the user's M names it
    factoriser: Factoriser | None = None  # of a complete factorisation
    is_single: bool = False  # it is stored in single precision
    trial_steps: int = tuning.TRIAL_STEPS  # 0 if a trial would cost as much as the solve
    slowest: float = tuning.SLOWEST  # the slowest convergence rate that passes the trial
    is_weak: bool = False  # if it fails its trial, it cannot find null vectors either
    passes: int = 0  # the cost of applying it, in products with A; unused for factors
    set_up: float = 0.0  # seconds to build it, for each entry of A; unused for factors
    scaled_step: float = 1.0  # a step's extra cost if scaled rows rule out single precision


class Strategy(Enum):
    """A preconditioner for global GMRES; or `BLOCK`, which is block GMRES with none."""

    NONE = Traits("no preconditioner", trial_steps=0)
    BLOCK = Traits("block GMRES", trial_steps=0)
    GIVEN = Traits("the preconditioner that was given", "given", trial_steps=0)
    KEPT = Traits("the preconditioner of the earlier matrix")
    JACOBI = Traits(
        "the jacobi preconditioner", "jacobi", slowest=tuning.SLOWEST_JACOBI, is_weak=True
    )
    MULTIGRID = Traits("the amg preconditioner", "amg", passes=6, set_up=0.5e-6, scaled_step=2.0)
    ILU = Traits("the ilu preconditioner", "ilu", passes=12, set_up=5e-6)
    ILU0 = Traits("the ilu0 preconditioner", "ilu0", passes=2, set_up=0.2e-6)  # only if named
    FULLEST_ILU = Traits("the most complete ilu preconditioner that fits", passes=12, set_up=5e-6)
    POLYNOMIAL = Traits("the polynomial preconditioner", "polynomial", trial_steps=0)
    SINGLE_FRONTS = Traits(
        "the multifrontal factorisation in single precision",
        factoriser=Factoriser.FRONTS,
        is_single=True,
        trial_steps=tuning.FACTOR_TRIAL_STEPS,
        slowest=tuning.SLOWEST_FACTORS,
        is_weak=True,
    )
    DOUBLE_FRONTS = Traits(
        "the multifrontal factorisation in double precision", factoriser=Factoriser.FRONTS
    )
    SUPERLU = Traits("SuperLU's factorisation", factoriser=Factoriser.SUPERLU)
    PIVOTED = Traits("SuperLU's factorisation with partial pivoting", factoriser=Factoriser.SUPERLU)
    DENSE_LU = Traits("LAPACK's factorisation", factoriser=Factoriser.LAPACK)

    @property
    def traits(self) -> Traits:
        return self._value_

    @property
    def words(self) -> str:
        return self.traits.words

    @property
    def is_factorisation(self) -> bool:
        return self.traits.factoriser is not None

    @property
    def is_frontal(self) -> bool:
        return self.traits.factoriser is Factoriser.FRONTS

    @property
    def has_expensive_setup(self) -> bool:
        return self.is_factorisation or self.traits.set_up > 0


@dataclass(frozen=True)
class Trial:
    """What was learnt by trying a strategy. By default, that it failed."""

    cost: float = math.inf  # seconds that it would still take for all the columns
    rate: float = 1.0  # the mean factor by which a step multiplied the residual
    met_zero_pivot: bool = False
    was_built: bool = True
    blames_A: bool = False  # a solve stalled on rounding error, or on a singular A
    sensitivity: Sensitivity | None = None
    note: str | None = None

    @property
    def works(self) -> bool:
        return self.cost < math.inf
