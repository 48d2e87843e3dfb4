"""Algorithm 2, restarted. The line numbers are the paper's.

Lines 7 to 15 are Algorithm 1, in `arnoldi/sketched.py`. With another kind of basis the
same loop is another solver. Inside a cycle, norms are relative to the true residual it began with.
"""

from ..arnoldi.basis import Basis, Coordinates
from ..arnoldi.least_squares import least_squares
from ..result import Status
from .goal import Residual
from .iterate import Iterate
from .repair import BasisPlan
from .stopping import StoppingRule


def restarted_gmres(iterate: Iterate, plan: BasisPlan, rule: StoppingRule) -> Status:
    while True:
        beta = iterate.start(plan.basis)  # lines 2 to 5
        if status := rule.before_cycle(beta):
            return status
        if plan.repairs_drift(rule):
            continue
        status = rule.after_cycle(cycle(plan.basis, beta, iterate, rule))
        if status is Status.STAGNATED and plan.repairs_stall(rule):
            continue
        if status:
            return status


def cycle(basis: Basis, beta: Coordinates, iterate: Iterate, rule: StoppingRule) -> Residual:
    """Leave a trial X in `iterate`, and return its true residual."""
    projected = least_squares(beta)
    while True:  # line 6
        h = basis.step()  # lines 7 to 15
        if rule.refuses(h):
            return iterate.propose(basis, projected.solve())
        projected.append(h)  # line 17: min ‖H y - β e_1‖
        if rule.wants_x(basis, projected.residual):
            trial = iterate.propose(basis, projected.solve())  # line 18
            if rule.ends_cycle(trial):
                return trial
