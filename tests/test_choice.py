"""What is tried next, as a table. The facts are made up, so no matrix is needed."""

from math import inf
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rgl.extras.automatic.choice import Wish, choose, last_resorts
from rgl.extras.automatic.facts import Look
from rgl.extras.automatic.probes import Spectrum
from rgl.extras.automatic.strategies import Trial, Way

FAILED, ZERO_PIVOT = Trial(), Trial(met_zero_pivot=True, was_built=False)
BLAMED = Trial(0.4, blames_A=True)
SINGLE, DOUBLE = Way.SINGLE_FRONTS, Way.DOUBLE_FRONTS


def facts(multigrid=3.0, least_lu=1.0, rough_lu=9.0, prices=(), dense_lu=9.0, **changes):
    """By default a 3-D elastic solid, whose factors cost 2 s in single precision."""
    whole = {SINGLE: 2.0, DOUBLE: 3.0, Way.SUPERLU: 4.0, Way.PIVOTED: 4.0} | dict(prices)
    costs = SimpleNamespace(
        multigrid=lambda is_dominant: multigrid,
        least_lu=least_lu,
        rough_lu=rough_lu,
        patience=5.0,
        whole=whole.__getitem__,
        building=lambda way: dense_lu,
        step=lambda way: 0.1,
    )
    usual = dict.fromkeys(["is_sparse", "is_solid", "is_stiff", "has_diagonal"], True)
    usual |= dict.fromkeys(["is_dense", "is_small", "has_tiny_fronts", "mixes_columns"], False)
    usual |= {"prefers_fronts": True, "n": 50_000, "dominance": 4.0, "costs": costs}
    usual |= {"may_regularise": False, "is_analysed": True}
    return SimpleNamespace(**usual | changes)


def operator(residual, outliers, **changes):
    return facts(is_sparse=False, spectrum=Spectrum(residual, outliers), **changes)


SMALL = facts(is_small=True, prefers_fronts=False)
PLANE = facts(prefers_fronts=False, is_solid=False, rough_lu=0.1)
POISSON = facts(dominance=2.0, multigrid=0.5)
NETWORK = facts(dominance=2.0, is_stiff=False, is_solid=False)
HUGE = facts(prices=dict.fromkeys(Way, inf))
PIVOTING = facts(prefers_fronts=False, has_diagonal=False, dominance=inf, prices={Way.SUPERLU: 9})
DENSE = {"is_dense": True, "is_sparse": False}

TABLE = {
    "small": (SMALL, {}, Way.SUPERLU),
    "small, and it works": (SMALL, {Way.SUPERLU: Trial(0.0)}, Way.SUPERLU),
    "small, with poor pivots": (SMALL, {Way.SUPERLU: FAILED}, Way.PIVOTED),
    "a small 2-D mesh": (PLANE, {}, Way.SUPERLU),
    "Poisson in 3-D": (POISSON, {}, Way.MULTIGRID),
    "multigrid is quick": (POISSON, {Way.MULTIGRID: Trial(0.4)}, Way.MULTIGRID),
    "multigrid is slower than LU": (POISSON, {Way.MULTIGRID: Trial(5.0)}, SINGLE),
    "multigrid beats the counted LU": (POISSON, {Way.MULTIGRID: Trial(1.5)}, Way.MULTIGRID),
    "a network": (NETWORK, {}, Way.JACOBI),
    "Jacobi beats the look at LU": (NETWORK, {Way.JACOBI: Trial(0.4)}, Way.JACOBI),
    "a circuit": (facts(has_tiny_fronts=True, dominance=9), {}, Way.SUPERLU),
    "a solid": (facts(), {}, SINGLE),
    "double precision is cheaper": (facts(prices={DOUBLE: 1.5}), {}, DOUBLE),
    "single precision works": (facts(), {SINGLE: Trial(0.5)}, SINGLE),
    "single precision is slow": (facts(multigrid=9), {SINGLE: Trial(8.0)}, DOUBLE),
    "it needs real pivots": (facts(multigrid=9), {SINGLE: FAILED, DOUBLE: FAILED}, Way.SUPERLU),
    "the factors do not fit": (HUGE, {}, Way.MULTIGRID),
    "nor does multigrid work": (HUGE, {Way.MULTIGRID: FAILED}, Way.ILU),
    "nor ILU": (HUGE, dict.fromkeys([Way.MULTIGRID, Way.ILU], FAILED), Way.FULLEST_ILU),
    "nor that": (
        HUGE,
        dict.fromkeys([Way.MULTIGRID, Way.ILU, Way.FULLEST_ILU], FAILED),
        Way.POLYNOMIAL,
    ),
    "nothing works": (HUGE, dict.fromkeys(Way, FAILED), None),
    "SuperLU would take long": (PIVOTING, {}, Way.ILU),
    "and ILU fails": (PIVOTING, {Way.ILU: FAILED}, Way.SUPERLU),
    "a zero pivot": (PLANE, {Way.SUPERLU: ZERO_PIVOT}, DOUBLE),
    "and no factors serve": (PIVOTING, {Way.SUPERLU: ZERO_PIVOT, DOUBLE: FAILED}, None),
    "a zero pivot in a small A": (facts(may_regularise=True), {Way.SUPERLU: ZERO_PIVOT}, Way.NONE),
    "multigrid meets a singular A": (POISSON, {Way.MULTIGRID: BLAMED}, DOUBLE),
    "and no factors fit": (HUGE, {Way.MULTIGRID: BLAMED}, Way.MULTIGRID),
    "single precision meets rounding": (facts(), {SINGLE: BLAMED}, DOUBLE),
    "double precision does": (facts(), {DOUBLE: BLAMED}, DOUBLE),
    "a solid that is not yet analysed": (facts(is_analysed=False), {}, Look.ANALYSIS),
    "an operator, not yet probed": (
        facts(is_sparse=False, spectrum=None),
        {},
        Look.SPECTRUM,
    ),
    "earlier factors serve": (facts(), {Way.KEPT: Trial(0.3)}, Way.KEPT),
    "earlier factors stall": (facts(), {Way.KEPT: FAILED}, SINGLE),
    "an easy operator": (operator(1e-5, 0), {}, Way.NONE),
    "a small operator": (operator(0.1, 300, n=400), {}, Way.BLOCK),
    "outlying eigenvalues": (operator(0.1, 200), {}, Way.BLOCK),
    "block GMRES stalls": (operator(0.1, 200), {Way.BLOCK: FAILED}, Way.POLYNOMIAL),
    "spread eigenvalues": (operator(0.1, 9000), {}, Way.POLYNOMIAL),
    "a function that mixes": (operator(0.1, 200, mixes_columns=True), {}, Way.NONE),
    "small and dense": (facts(is_small=True, **DENSE), {}, Way.DENSE_LU),
    "dense, with many columns": (facts(dense_lu=1.0, **DENSE), {}, Way.DENSE_LU),
    "dense and easy": (operator(1e-5, 0, is_dense=True), {}, Way.NONE),
    "dense and hard": (operator(0.1, 9000, is_dense=True), {}, Way.DENSE_LU),
}


@pytest.mark.parametrize("case", TABLE)
def test_with_no_wish(case):
    known, tried, expected = TABLE[case]
    assert choose(known, Wish(), tried) is expected


@pytest.mark.parametrize(
    ("known", "wish", "expected"),
    [
        (POISSON, Wish("lu"), SINGLE),
        (facts(**DENSE), Wish("lu"), Way.DENSE_LU),
        (facts(), Wish("lu", may_use_single=False), DOUBLE),
        (HUGE, Wish("lu"), None),
        (SMALL, Wish("amg"), Way.MULTIGRID),
        (SMALL, Wish("given"), Way.GIVEN),
        (operator(0.1, 200), Wish(may_choose_block=False), Way.NONE),
    ],
)
def test_with_a_wish(known, wish, expected):
    assert choose(known, wish, {}) is expected


@pytest.mark.parametrize("wish", [Wish(), Wish("lu"), Wish("amg")], ids=lambda wish: wish.M)
@given(
    st.sampled_from([SMALL, PLANE, POISSON, HUGE, PIVOTING]),
    st.dictionaries(st.sampled_from(Way), st.sampled_from([FAILED, BLAMED, Trial(1.0)])),
)
@example(HUGE, {Way.KEPT: FAILED})
@example(HUGE, {SINGLE: BLAMED})
def test_whatever_has_been_tried_a_solve_has_a_turn(wish, known, tried):
    assert choose(known, wish, tried) or last_resorts(known, wish, tried)


def test_no_analysis_is_asked_for_when_finishing_is_cheaper():
    known = facts(is_stiff=False, is_solid=False, is_analysed=False)
    assert choose(known, Wish(), {Way.JACOBI: Trial(0.9)}) is Way.JACOBI


SLOW, SLOWER = Trial(rate=0.97), Trial(rate=0.99)


@pytest.mark.parametrize(
    ("tried", "between"),
    [
        ({Way.JACOBI: SLOWER, Way.ILU: SLOW}, [Way.ILU]),
        ({Way.ILU: SLOW, SINGLE: FAILED, DOUBLE: SLOWER}, [Way.ILU, DOUBLE]),
        ({Way.JACOBI: FAILED, Way.SUPERLU: FAILED}, [Way.SUPERLU]),
        ({Way.JACOBI: SLOW, Way.MULTIGRID: BLAMED, DOUBLE: FAILED}, [DOUBLE]),
    ],
)
def test_the_last_resorts_are_what_gained_fastest_and_the_plain_method(tried, between):
    assert last_resorts(facts(), Wish(), tried) == [Way.NONE, *between, Way.NONE]


@pytest.mark.parametrize(
    "tried", [{}, {Way.BLOCK: SLOW}, {Way.SUPERLU: ZERO_PIVOT}, {SINGLE: SLOW, DOUBLE: BLAMED}]
)
def test_the_plain_method_always_has_a_turn_unless_the_user_chose(tried):
    assert last_resorts(facts(), Wish(), tried) == [Way.NONE]
    assert last_resorts(facts(), Wish("amg"), tried) == []
