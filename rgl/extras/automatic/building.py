"""How the preconditioner of each way is built."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..._support.operators import Operator, as_operator
from ..._support.runtime import memory
from .. import preconditioners
from ..preconditioners.base import entries
from ..preconditioners.dense import DenseFactors
from ..preconditioners.frontal import frontal_lu
from ..preconditioners.superlu import sparse_lu
from . import tuning

if TYPE_CHECKING:
    from .facts import Facts


@dataclass(frozen=True)
class Request:
    """What a preconditioner is built from."""

    facts: "Facts"
    given: Operator | None  # the user's own
    is_named: bool  # the user asked for it, and so is told if A does not allow it
    width: int  # of the blocks that it will be applied to
    progress: bool
    most_lost: float = math.inf  # pivots, beyond which multifrontal factors are given up


def nothing(request: Request) -> None:
    return None


def given(request: Request) -> Operator | None:
    return request.given


def from_entries(name: str, request: Request) -> Operator:
    facts = request.facts
    is_as_given = request.is_named or facts.filled is facts.A.matrix
    A = facts.A if is_as_given else as_operator("A", facts.filled)
    return preconditioners.named(name, A, request.width)


def polynomial(request: Request) -> Operator:
    return preconditioners.named("polynomial", request.facts.A, request.width)


def fullest_ilu(request: Request) -> Operator:
    A = request.facts.filled
    fill = memory.available() / (tuning.ILU_BYTES * max(A.nnz, 1))
    return preconditioners.ilu(A, tuning.FULLEST_DROP, min(max(fill, 1), tuning.FULLEST_FILL))


def fronts(request: Request, single: bool) -> Operator:
    sparsity = request.facts.costs.sparsity
    A, analysis, scaling = sparsity.A, sparsity.analysed(), sparsity.scaling
    return frontal_lu(A, analysis, scaling, single, request.progress, request.most_lost)


def superlu(request: Request, careful: bool) -> Operator:
    return sparse_lu(entries(request.facts.A, "lu"), careful)


def dense(request: Request) -> Operator:
    return DenseFactors(request.facts.A.matrix)
