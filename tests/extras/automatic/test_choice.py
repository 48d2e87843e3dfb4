"""What is tried next, as a table. The facts are made up, so no matrix is needed."""

from math import inf
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rgl.extras.automatic.choice import Constraints, choose, last_resorts
from rgl.extras.automatic.facts import Probe
from rgl.extras.automatic.probes import SpectrumEstimate
from rgl.extras.automatic.strategies import Strategy, Trial

FAILED, ZERO_PIVOT = Trial(), Trial(met_zero_pivot=True, was_built=False)
BLAMED = Trial(0.4, blames_A=True)
SINGLE, DOUBLE = Strategy.SINGLE_FRONTS, Strategy.DOUBLE_FRONTS


def facts(multigrid=3.0, least_lu=1.0, rough_lu=9.0, prices=(), dense_lu=9.0, **changes):
    """By default a 3-D elastic solid, whose factors cost 2 s in single precision."""
    whole = {SINGLE: 2.0, DOUBLE: 3.0, Strategy.SUPERLU: 4.0, Strategy.PIVOTED: 4.0} | dict(prices)
    costs = SimpleNamespace(
        multigrid=lambda is_dominant: multigrid,
        least_lu=least_lu,
        rough_lu=rough_lu,
        patience=5.0,
        whole=whole.__getitem__,
        building=lambda strategy: dense_lu,
        step=lambda strategy: 0.1,
    )
    usual = dict.fromkeys(["is_sparse", "is_solid", "is_stiff", "has_diagonal"], True)
    usual |= dict.fromkeys(["is_dense", "is_small", "has_tiny_fronts", "mixes_columns"], False)
    usual |= {"prefers_fronts": True, "n": 50_000, "dominance": 4.0, "costs": costs}
    usual |= {"may_regularise": False, "is_analysed": True}
    return SimpleNamespace(**usual | changes)


def operator(residual, outliers, **changes):
    return facts(is_sparse=False, spectrum=SpectrumEstimate(residual, outliers), **changes)


SMALL = facts(is_small=True, prefers_fronts=False)
PLANE = facts(prefers_fronts=False, is_solid=False, rough_lu=0.1)
POISSON = facts(dominance=2.0, multigrid=0.5)
NETWORK = facts(dominance=2.0, is_stiff=False, is_solid=False)
HUGE = facts(prices=dict.fromkeys(Strategy, inf))
PIVOTING = facts(
    prefers_fronts=False, has_diagonal=False, dominance=inf, prices={Strategy.SUPERLU: 9}
)
DENSE = {"is_dense": True, "is_sparse": False}

TABLE = {
    "small": (SMALL, {}, Strategy.SUPERLU),
    "small, and it works": (SMALL, {Strategy.SUPERLU: Trial(0.0)}, Strategy.SUPERLU),
    "small, with poor pivots": (SMALL, {Strategy.SUPERLU: FAILED}, Strategy.PIVOTED),
    "a small 2-D mesh": (PLANE, {}, Strategy.SUPERLU),
    "Poisson in 3-D": (POISSON, {}, Strategy.MULTIGRID),
    "multigrid is quick": (POISSON, {Strategy.MULTIGRID: Trial(0.4)}, Strategy.MULTIGRID),
    "multigrid is slower than LU": (POISSON, {Strategy.MULTIGRID: Trial(5.0)}, SINGLE),
    "multigrid beats the counted LU": (
        POISSON,
        {Strategy.MULTIGRID: Trial(1.5)},
        Strategy.MULTIGRID,
    ),
    "a network": (NETWORK, {}, Strategy.JACOBI),
    "Jacobi beats the look at LU": (NETWORK, {Strategy.JACOBI: Trial(0.4)}, Strategy.JACOBI),
    "a circuit": (facts(has_tiny_fronts=True, dominance=9), {}, Strategy.SUPERLU),
    "a solid": (facts(), {}, SINGLE),
    "double precision is cheaper": (facts(prices={DOUBLE: 1.5}), {}, DOUBLE),
    "single precision works": (facts(), {SINGLE: Trial(0.5)}, SINGLE),
    "single precision is slow": (facts(multigrid=9), {SINGLE: Trial(8.0)}, DOUBLE),
    "it needs real pivots": (
        facts(multigrid=9),
        {SINGLE: FAILED, DOUBLE: FAILED},
        Strategy.SUPERLU,
    ),
    "the factors do not fit": (HUGE, {}, Strategy.MULTIGRID),
    "nor does multigrid work": (HUGE, {Strategy.MULTIGRID: FAILED}, Strategy.ILU),
    "nor ILU": (
        HUGE,
        dict.fromkeys([Strategy.MULTIGRID, Strategy.ILU], FAILED),
        Strategy.FULLEST_ILU,
    ),
    "nor that": (
        HUGE,
        dict.fromkeys([Strategy.MULTIGRID, Strategy.ILU, Strategy.FULLEST_ILU], FAILED),
        Strategy.POLYNOMIAL,
    ),
    "nothing works": (HUGE, dict.fromkeys(Strategy, FAILED), None),
    "SuperLU would take long": (PIVOTING, {}, Strategy.ILU),
    "and ILU fails": (PIVOTING, {Strategy.ILU: FAILED}, Strategy.SUPERLU),
    "a zero pivot": (PLANE, {Strategy.SUPERLU: ZERO_PIVOT}, DOUBLE),
    "and no factors serve": (PIVOTING, {Strategy.SUPERLU: ZERO_PIVOT, DOUBLE: FAILED}, None),
    "a zero pivot in a small A": (
        facts(may_regularise=True),
        {Strategy.SUPERLU: ZERO_PIVOT},
        Strategy.NONE,
    ),
    "multigrid meets a singular A": (POISSON, {Strategy.MULTIGRID: BLAMED}, DOUBLE),
    "and no factors fit": (HUGE, {Strategy.MULTIGRID: BLAMED}, Strategy.MULTIGRID),
    "single precision meets rounding": (facts(), {SINGLE: BLAMED}, DOUBLE),
    "double precision does": (facts(), {DOUBLE: BLAMED}, DOUBLE),
    "a solid that is not yet analysed": (facts(is_analysed=False), {}, Probe.ANALYSIS),
    "an operator, not yet probed": (
        facts(is_sparse=False, spectrum=None),
        {},
        Probe.SPECTRUM,
    ),
    "earlier factors serve": (facts(), {Strategy.KEPT: Trial(0.3)}, Strategy.KEPT),
    "earlier factors stall": (facts(), {Strategy.KEPT: FAILED}, SINGLE),
    "an easy operator": (operator(1e-5, 0), {}, Strategy.NONE),
    "a small operator": (operator(0.1, 300, n=400), {}, Strategy.BLOCK),
    "outlying eigenvalues": (operator(0.1, 200), {}, Strategy.BLOCK),
    "block GMRES stalls": (operator(0.1, 200), {Strategy.BLOCK: FAILED}, Strategy.POLYNOMIAL),
    "spread eigenvalues": (operator(0.1, 9000), {}, Strategy.POLYNOMIAL),
    "a function that mixes": (operator(0.1, 200, mixes_columns=True), {}, Strategy.NONE),
    "small and dense": (facts(is_small=True, **DENSE), {}, Strategy.DENSE_LU),
    "dense, with many columns": (facts(dense_lu=1.0, **DENSE), {}, Strategy.DENSE_LU),
    "dense and easy": (operator(1e-5, 0, is_dense=True), {}, Strategy.NONE),
    "dense and hard": (operator(0.1, 9000, is_dense=True), {}, Strategy.DENSE_LU),
}


@pytest.mark.parametrize("case", TABLE)
def test_with_no_wish(case):
    known, tried, expected = TABLE[case]
    assert choose(known, Constraints(), tried) is expected


@pytest.mark.parametrize(
    ("known", "constraints", "expected"),
    [
        (POISSON, Constraints("lu"), SINGLE),
        (facts(**DENSE), Constraints("lu"), Strategy.DENSE_LU),
        (facts(), Constraints("lu", may_use_single=False), DOUBLE),
        (HUGE, Constraints("lu"), None),
        (SMALL, Constraints("amg"), Strategy.MULTIGRID),
        (SMALL, Constraints("given"), Strategy.GIVEN),
        (operator(0.1, 200), Constraints(may_choose_block=False), Strategy.NONE),
    ],
)
def test_with_a_wish(known, constraints, expected):
    assert choose(known, constraints, {}) is expected


@pytest.mark.parametrize(
    "constraints",
    [Constraints(), Constraints("lu"), Constraints("amg")],
    ids=lambda constraints: constraints.M,
)
@given(
    st.sampled_from([SMALL, PLANE, POISSON, HUGE, PIVOTING]),
    st.dictionaries(st.sampled_from(Strategy), st.sampled_from([FAILED, BLAMED, Trial(1.0)])),
)
@example(HUGE, {Strategy.KEPT: FAILED})
@example(HUGE, {SINGLE: BLAMED})
def test_whatever_has_been_tried_a_solve_has_a_turn(constraints, known, tried):
    assert choose(known, constraints, tried) or last_resorts(known, constraints, tried)


def test_no_analysis_is_asked_for_when_finishing_is_cheaper():
    known = facts(is_stiff=False, is_solid=False, is_analysed=False)
    assert choose(known, Constraints(), {Strategy.JACOBI: Trial(0.9)}) is Strategy.JACOBI


SLOW, SLOWER = Trial(rate=0.97), Trial(rate=0.99)


@pytest.mark.parametrize(
    ("tried", "between"),
    [
        ({Strategy.JACOBI: SLOWER, Strategy.ILU: SLOW}, [Strategy.ILU]),
        ({Strategy.ILU: SLOW, SINGLE: FAILED, DOUBLE: SLOWER}, [Strategy.ILU, DOUBLE]),
        ({Strategy.JACOBI: FAILED, Strategy.SUPERLU: FAILED}, [Strategy.SUPERLU]),
        ({Strategy.JACOBI: SLOW, Strategy.MULTIGRID: BLAMED, DOUBLE: FAILED}, [DOUBLE]),
    ],
)
def test_the_last_resorts_are_what_gained_fastest_and_the_plain_method(tried, between):
    assert last_resorts(facts(), Constraints(), tried) == [Strategy.NONE, *between, Strategy.NONE]


@pytest.mark.parametrize(
    "tried",
    [{}, {Strategy.BLOCK: SLOW}, {Strategy.SUPERLU: ZERO_PIVOT}, {SINGLE: SLOW, DOUBLE: BLAMED}],
)
def test_the_plain_method_always_has_a_turn_unless_the_user_chose(tried):
    assert last_resorts(facts(), Constraints(), tried) == [Strategy.NONE]
    assert last_resorts(facts(), Constraints("amg"), tried) == []
