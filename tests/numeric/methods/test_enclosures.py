"""Every enclosure of a random formula must hold the values that plain evaluation gives."""

import math
import random
from contextlib import suppress

import pytest
import sympy as sp
from flint import acb, arb, fmpq

from derivations.errors import RelisymError
from numeric.balls.holomorphic import ENCLOSING
from numeric.balls.intervals import INTERVALS
from numeric.balls.numbers import Imprecise, ball, from_float, precision
from numeric.balls.tape import Unsupported, tape_of
from numeric.formula import value_of, valuer
from numeric.methods.tails import UPWARD, Approach, Tail
from numeric.methods.tails.terms import LOG_LOG

x = sp.Symbol("x", positive=True)
UNARY = [
    lambda a: sp.exp(-a),
    lambda a: sp.log(1 + a**2),
    lambda a: sp.sqrt(1 + a**2),
    lambda a: (2 + sp.Abs(a)) ** sp.Rational(-5, 2),
    lambda a: 1 - sp.exp(-(a**2)),
    lambda a: sp.loggamma(1 + a**2),
    lambda a: sp.uppergamma(sp.Rational(7, 3), a**2 + 1 / x),
    lambda a: sp.lowergamma(sp.Rational(1, 3), a**2 + 1 / x),
    lambda a: sp.Piecewise((a, x < 40), (a / 3 - 1, True)),
    *(sp.erfc, sp.erf, sp.atan, sp.sin, sp.floor, sp.tanh),
]
BINARY = [sp.Add, sp.Mul, lambda a, b: a - b, lambda a, b: a / (1 + b**2), sp.Max]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(1, 5))]


def formula(rng, depth=3):
    if not depth:
        return sp.Rational(rng.randint(1, 30), 7) * x ** rng.choice([1, 1, -1, 2, sp.S.Half])
    if rng.random() < 0.5:
        return rng.choice(UNARY)(formula(rng, depth - 1))
    return rng.choice(BINARY)(formula(rng, depth - 1), formula(rng, rng.randrange(depth)))


def formulas(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        with suppress(ValueError):  # SymPy refuses a maximum of what may not be real
            yield formula(rng, rng.choice([1, 2, 2, 3])), rng


def value_at(f, point):
    with suppress(RelisymError, Imprecise), precision(400):
        found = ball(value_of(f, {x: point}))
        return found if found.is_finite() else None


def term_at(term, y):
    log = arb(y).log()
    parts = (
        c * (log.log() if m == LOG_LOG else arb(y) ** m[0] * log ** m[1]) for m, c in term.exponent
    )
    return term.factor * sum(parts, arb(0)).exp()


@pytest.mark.parametrize("seed", SEEDS)
def test_an_expansion_holds_the_values_all_along_its_tail(seed):
    checked = 0
    for f, rng in formulas(seed, 40):
        approach = rng.choice([UPWARD, UPWARD, Approach(fmpq(0), 1), Approach(fmpq(40), -1)])
        start = rng.choice([16, 50, 1000])
        with suppress(Unsupported), precision(100):
            tail = Tail(fmpq(start))
            terms = approach.expansion(f, x, tail, valuer({}))
            least = tail.lower_bound(terms)
            for y in (fmpq(start), fmpq(start * 9, 7), fmpq(start * 33)):
                if (actual := value_at(f, approach.point(y))) is not None:
                    assert actual.overlaps(sum((term_at(t, y) for t in terms), arb(0))), (f, y)
                    assert actual.upper() >= least, (f, y)
                    checked += 1
    assert checked > 50


@pytest.mark.parametrize("kind", [sp.Sum, sp.Integral])
@pytest.mark.parametrize("body", [1 / x, 3 / x**2, sp.sqrt(x) - 2, sp.exp(-x / 9), x * 2**x])
def test_an_expansion_holds_a_running_total(kind, body):
    n = sp.Symbol("n", positive=True, integer=True)
    total = kind(body, (x, 1, n))
    with precision(100):
        terms = UPWARD.expansion(total, n, Tail(fmpq(32)), valuer({}))
        for y in (32, 33, 200):
            enclosure = sum((term_at(term, y) for term in terms), arb(0))
            assert enclosure.overlaps(ball(value_of(total, {n: fmpq(y)})))


@pytest.mark.parametrize("seed", SEEDS)
def test_intervals_and_wide_balls_hold_the_values_inside(seed):
    checked = 0
    for f, rng in formulas(seed, 40):
        low = rng.choice([0, 0.25, 1, 39])
        high = low + rng.choice([0.125, 3, math.inf])
        points = [from_float(low + min(high - low, 99) * k / 8) for k in (1, 3, 8)]
        with precision(100):
            tape = tape_of((f,), x)
            (wide,) = tape.bound(ENCLOSING, valuer({}))(acb(arb(points[0]).union(arb(points[-1]))))
            ends = -math.inf, math.inf
            with suppress(Unsupported):
                (ends,) = tape.bound(INTERVALS, valuer({}))((low, high))
            for actual in filter(None, (value_at(f, point) for point in points)):
                assert actual.upper() >= ends[0] and actual.lower() <= ends[1], (f, low, high)
                assert not wide.is_finite() or wide.real.overlaps(actual), (f, low, high)
                checked += wide.is_finite() and ends[1] < math.inf
    assert checked > 20


@pytest.mark.parametrize(
    "f", [sp.gamma(x), sp.factorial(x), (x - 2) ** 3, (x - 2) ** -4, x**x, sp.sinh(-x) / x]
)
@pytest.mark.parametrize("low", [0.25, 1.25, 2.5])
def test_an_interval_over_a_short_range_is_bounded_and_holds_the_values(f, low):
    with precision(100):
        ((least, most),) = tape_of((f,), x).bound(INTERVALS, valuer({}))((low, low + 0.25))
    values = [value_at(f, from_float(low + k / 8)) for k in range(3)]
    assert all(-math.inf < least <= value <= most < math.inf for value in values)
