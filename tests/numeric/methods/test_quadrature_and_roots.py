"""The rules that need only a function's values, against closed forms."""

import math

import pytest
from flint import arb, fmpq

from derivations.errors import LimitError
from numeric.balls.effort import allowance
from numeric.balls.estimates import estimates
from numeric.balls.numbers import ball, precision
from numeric.balls.tape import Unsupported
from numeric.methods.quadrature import gauss_panels, integral
from numeric.methods.quadrature.double_exponential import double_exponential
from numeric.methods.roots import enclose_upcrossing, pieces

CASES = [
    (lambda x: 1 / ball(x).sqrt(), 0, 4, lambda: arb(4)),
    (lambda x: ball(-x / 10**6).exp(), 0, math.inf, lambda: arb(10**6)),
    (lambda x: 1 / ball(1 + x * x), -math.inf, math.inf, arb.pi),
    (lambda x: ball(x).log(), 1, 0, lambda: arb(1)),
]


@pytest.mark.parametrize("rule", [integral, double_exponential])
@pytest.mark.parametrize(("f", "low", "high", "expected"), CASES)
def test_an_estimated_integral_is_right_and_says_what_it_is(rule, f, low, high, expected):
    ends = [end if isinstance(end, float) else fmpq(end) for end in (low, high)]
    with precision(100), estimates() as reasons:
        found = rule(f, *ends)
        assert found.overlaps(expected()) and found.rel_accuracy_bits() > 70
    assert reasons


def test_the_double_exponential_rule_declines_a_kink():
    with precision(100), pytest.raises(Unsupported):
        double_exponential(lambda x: abs(ball(x) - fmpq(1, 3)), fmpq(0), fmpq(1))


def test_panels_are_halved_until_a_sharp_peak_is_resolved():
    with precision(100):
        found = gauss_panels(lambda x: 1 / (1 + (1000 * x) ** 2), [arb(-1), arb(1)])
        assert found.overlaps(arb(1000).atan() / 500) and found.rel_accuracy_bits() > 90


def test_work_stops_at_its_allowance():
    with precision(100), allowance(50), pytest.raises(LimitError, match="limit on work"):
        gauss_panels(lambda x: x.exp(), [arb(0), arb(30)])


@pytest.mark.parametrize(
    ("f", "root"),
    [
        (lambda x: ball(x) ** 2 - 2, lambda: arb(2).sqrt()),
        (lambda x: (ball(x) - arb.pi()) ** 3, arb.pi),  # secant steps stall here
        (lambda x: fmpq(1 if x > fmpq(1, 3) else -1), lambda: arb(1) / 3),  # a jump
    ],
)
def test_a_bracket_closes_on_the_root(f, root):
    with precision(100):
        a, b = enclose_upcrossing(f, fmpq(1, 10**9), fmpq(10**9))
    with precision(300):
        assert a <= root() <= b and b - a < fmpq(1, 2**95)


def test_a_range_is_cut_at_each_sign_change_in_its_own_direction():
    with precision(80):
        cuts = pieces([lambda x: (x - 2) * (x - 3000)], fmpq(10**6), fmpq(0), known=[fmpq(7)])
    assert [float(cut) for cut in cuts] == pytest.approx([1e6, 3000, 7, 2, 0])
