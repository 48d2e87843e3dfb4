"""How the preconditioner of each strategy is built."""

import math
from dataclasses import dataclass

from ..._support.operators import Operator, as_operator
from ..._support.runtime import memory
from .. import preconditioners
from ..preconditioners.base import entries
from ..preconditioners.dense import DenseFactors
from ..preconditioners.frontal import frontal_lu
from ..preconditioners.superlu import sparse_lu
from . import tuning
from .facts import Facts
from .strategies import Strategy


@dataclass(frozen=True)
class Request:
    """What a preconditioner is built from."""

    facts: Facts
    given: Operator | None  # the preconditioner that the user gave, if any
    is_named: bool  # the user chose it by name, so an A that does not suit it is an error
    width: int  # of the blocks that it will be applied to
    progress: bool
    most_lost: float = math.inf  # abandon multifrontal factors if more pivots than this cancel


def build(strategy: Strategy, request: Request) -> Operator | None:
    facts = request.facts
    match strategy:
        case Strategy.GIVEN:
            return request.given
        case Strategy.POLYNOMIAL:
            return preconditioners.named("polynomial", facts.A, request.width)
        case Strategy.FULLEST_ILU:
            return _fullest_ilu(facts)
        case Strategy.SINGLE_FRONTS | Strategy.DOUBLE_FRONTS:
            return _fronts(request, strategy.traits.is_single)
        case Strategy.SUPERLU | Strategy.PIVOTED:
            return sparse_lu(entries(facts.A, "lu"), careful=strategy is Strategy.PIVOTED)
        case Strategy.DENSE_LU:
            return DenseFactors(facts.A.matrix)
    return _from_entries(strategy.traits.name, request) if strategy.traits.name else None


def _from_entries(name: str, request: Request) -> Operator:
    facts = request.facts
    is_as_given = request.is_named or facts.filled is facts.A.matrix
    A = facts.A if is_as_given else as_operator("A", facts.filled)
    return preconditioners.named(name, A, request.width)


def _fullest_ilu(facts: Facts) -> Operator:
    A = facts.filled
    fill = memory.available() / (tuning.ILU_BYTES * max(A.nnz, 1))
    return preconditioners.ilu(A, tuning.FULLEST_DROP, min(max(fill, 1), tuning.FULLEST_FILL))


def _fronts(request: Request, single: bool) -> Operator:
    sparsity = request.facts.costs.sparsity
    A, analysis, equilibration = sparsity.A, sparsity.analysed(), sparsity.equilibration
    return frontal_lu(A, analysis, equilibration, single, request.progress, request.most_lost)
