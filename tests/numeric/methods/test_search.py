"""The search for a global minimum, on functions that hide theirs."""

import math

import pytest
from flint import arb, fmpq

import relisym
from numeric.balls.estimates import estimates
from numeric.balls.numbers import ball, precision
from numeric.methods.search import Problem, RealSearch, WholeSearch
from numeric.methods.search.guided import Guide, GuidedSearch


class TwoDips(Problem):
    """Known only by its values. The far dip is the deeper."""

    is_costly = True

    def value(self, x):
        u = ball(x).log()
        return -(-(u**2)).exp() - 2 * (-((u - 14) ** 2)).exp()

    def ends(self):
        return fmpq(1, 1000), fmpq(10**9)


def test_a_function_without_a_formula_gets_the_best_point_found():
    with precision(100), estimates() as reasons:
        assert abs(RealSearch(TwoDips()).location() / arb(14).exp() - 1) < 1e-20
        assert WholeSearch(Whole()).location() == round(math.exp(14))
    assert any("best point found" in reason for reason in reasons)


class Whole(TwoDips):
    def ends(self):
        return fmpq(1), fmpq(10**9)


class Waves(Guide):
    """cos(x)/(1 + (x - 9)^2/50) has its dips near the odd multiples of pi, and tends to `limit`."""

    scan_bits, limit = (128,), fmpq(0)

    def value(self, x):
        return self.limit if x == math.inf else ball(x).cos() / (1 + (x - 9) ** 2 / 50)

    def places(self, samples):
        return map(fmpq, range(1, 20))

    def may_end_be_best(self, is_falling):
        return True


def test_a_guided_search_takes_the_deepest_dip_unless_the_limit_is_lower():
    waves, falling = Waves(), Waves()
    falling.limit = fmpq(-2)
    with precision(80), estimates() as reasons:
        best = float(GuidedSearch(waves).location())
        assert (GuidedSearch(falling).location(), GuidedSearch(falling).value()) == (math.inf, -2)
    assert abs(best - 3 * math.pi) < 0.1
    assert math.tan(best) == pytest.approx(-2 * (best - 9) / (50 + (best - 9) ** 2), rel=1e-9)
    assert waves.caveat in reasons


def optimum(objective, over, whole=False):
    parameters = {"x": {"integer": True, "range": "(-inf, inf)"}} if whole else {}
    goal = {"minimize": objective, "over": "x", "range": over}
    model = relisym.model("formulas", parameters=parameters, optimize=goal)
    return relisym.evaluate(model, "optimum.x", "optimum.value")


PROVED = [
    ("1e6/x + x/2 - piecewise(10 if x >= 1500, 0 otherwise)", "(0, inf)", 1500, 4220 / 3),
    (
        "(x - 1)^2 - piecewise(100 if abs(x - 7) < 1e-6, 0 otherwise)",
        "(0, 9)",
        6.999999,
        -64.000012,
    ),
    ("(100 + 30*ceil(x/7))/x + x/10", "(0, inf)", 35, 250 / 35 + 3.5),
    ("max(1/x, x^2/8)", "(0, inf)", 2, 0.5),
    ("max(0, 5 - x)", "(0, inf)", 5, 0),
    ("piecewise(0 if x = 0, 5 + (x - 2)^2 otherwise)", "[0, 10]", 0, 0),
]
PROVED_WHOLE = [
    ("5000/x + x/2 - piecewise(2 if x >= 120, 0 otherwise)", "[1, inf)", 120, 299 / 3),
    (
        "5000/x + x/2 - piecewise(900 if x = 1777, 0 otherwise)",
        "[1, inf)",
        1777,
        5000 / 1777 - 11.5,
    ),
    ("(5 + sum(2^j, j, 1, x))/x", "[1, inf)", 2, 5.5),
    ("(x + 2)/sum(1/j, j, 1, x)", "[1, inf)", 2, 8 / 3),
    ("56/x + x", "[1, inf)", 7, 15),
    ("pi + max(0, 5 - x)", "[1, inf)", 5, math.pi),
    ("1 + exp(-x^2)", "[1, inf)", math.inf, 1),
    ("(x + 1000.3)^2", "(-inf, inf)", -1000, 0.09),
    # The mean of partial sums that rise to 1, with a fixed cost shared among x cycles.
    ("(0.9 + sum(sum(2^(-j), j, 1, i), i, 1, x))/x", "[1, inf)", 6, (6 - 0.1 + 2**-6) / 6),
    ("(1.1 + sum(sum(2^(-j), j, 1, i), i, 1, x))/x", "[1, inf)", math.inf, 1),
]


@pytest.mark.parametrize(
    ("objective", "over", "place", "value", "whole"),
    [*((*case, False) for case in PROVED), *((*case, True) for case in PROVED_WHOLE)],
)
def test_breaks_and_ends_are_candidates(objective, over, place, value, whole):
    rows = optimum(objective, over, whole)
    assert [float(row) for row in rows] == pytest.approx([place, value], rel=1e-12)
    assert [row.estimated for row in rows] == [None, None]


def test_an_optimum_of_a_formula_with_an_integral_meets_its_first_order_condition():
    cost = "(1 + 9*(1 - exp(-(x/100)^2)))/integral(exp(-(u/100)^2), u, 0, x)"
    place, value = optimum(cost, "(0, inf)")
    assert float(value) == pytest.approx(9 * 2 * float(place) / 100**2, rel=1e-13)
    assert "best point found" in place.estimated


@pytest.mark.parametrize(
    ("objective", "over", "best"), [("-x", "[0, ln(125)/ln(b)]", 3), ("x", "(ln(125)/ln(b), 9]", 4)]
)
def test_an_end_that_is_whole_only_in_exact_arithmetic(objective, over, best):
    goal = {"minimize": objective, "over": "x", "range": over}
    model = relisym.model("formulas", parameters={"x": {"integer": True}, "b": 5}, optimize=goal)
    assert float(*relisym.evaluate(model, "optimum.x")) == best
