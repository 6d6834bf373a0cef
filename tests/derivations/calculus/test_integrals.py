"""Closed forms of integrals, against mpmath's quadrature."""

import random

import mpmath as mp
import pytest
import sympy as sp
from sympy import erf, erfc, exp, floor, log, oo, sqrt

from derivations.calculus.accumulation import integral
from derivations.calculus.derivatives import derivative
from tests.derivations.calculus.shared import (
    REGION,
    a,
    at,
    b,
    closed_at_random_points,
    function_of,
    is_close,
    j,
    k,
    m,
    n,
    number,
    q,
    r,
    sampled,
    t,
    u,
)


def compared(body, low, high, found, rng, points):
    """How many of the points had a formula, which must then match the quadrature."""
    count = 0
    for point, claimed in closed_at_random_points(found, rng, points):
        if (there := body.subs(point)).has(sp.zoo, sp.nan):
            continue
        with mp.workdps(25):
            value, (start, stop) = (
                function_of(u, there),
                map(number, sp.Tuple(low, high).subs(point)),
            )
            if claimed.is_infinite:  # it falls no faster than 1/u at one end
                sizes = [value(end) * end for end in (mp.mpf(1e-30), mp.mpf(1e30))]
                assert max(size * sp.sign(claimed) for size in sizes) > 1e-4, (body, point)
            else:
                has_kinks = there.has(floor, sp.ceiling, sp.Max, sp.Min, sp.Abs, sp.Piecewise)
                marks = [mp.mpf(z) / 2 for z in range(21)] if has_kinks else [1]
                inside = sorted(
                    (z for z in marks if (z - start) * (z - stop) < 0), reverse=stop < start
                )
                expected = mp.quad(value, [start, *inside, stop]) if start != stop else 0
                assert is_close(claimed, expected, 1e-7), (body, point)
        count += 1
    return count


@pytest.mark.parametrize(
    ("body", "low", "high"),
    sampled(
        [
            (exp(-a * u - b * (t - u)), 0, t),
            (u * exp(-((u / a) ** b)), 0, t),
            (u**r * exp(-a * u), b, oo),
            (u**r, 0, 1),
            (u**2 * exp(-a * (u - r) ** 2), 0, oo),
            (erfc((log(u) - r) / a), 0, b),
            (1 / ((u + a) * (u + b)), 0, oo),
            (u * (1 + u / a) ** -b, 0, t),
            (sp.uppergamma(a, b * u), 0, t),
            (exp(-a * u) * sp.cos(b * u), r, t),
            (sp.Max(u - a, 0) * exp(-u), 0, b),
            (exp(-a * (u - b * floor(u / b))), 0, n * b),
            (u * sp.ceiling(u), a, b),
            (u ** (a - 1) * log(u) * exp(-b * u**2), 0, oo),
            (u ** (a - 1) * (3 - u) ** b * (1 + u), 0, 3),
            (1 / (1 + (u / a) ** (b + 2)), 0, oo),
            (exp(-a * u) * (1 - exp(-b * u)) ** m, 0, oo),
            (1 - (1 - exp(-b * u)) ** m, 0, oo),
            (exp(-a * (u - r) ** 2) * erf(b * u), -oo, oo),
            (u * floor(2 - u), 0, 2),
        ],
        4,
    ),
    ids=str,
)
def test_each_rule_holds_at_ties_and_ends(body, low, high):
    found = integral(body, u, low, high, REGION)
    assert found is not None
    assert compared(body, low, high, found, random.Random(2), 2)


def test_a_formula_has_a_case_where_it_would_divide_by_zero():
    found = integral(exp(-a * u - b * (t - u)), u, 0, t, REGION)
    assert at(found, {a: 2, b: 2, t: 3}) == 3 * exp(-6)
    assert [at(integral(u**r, u, 0, 1, REGION), {r: z}) for z in (-2, -1, 1)] == [oo, oo, sp.S.Half]


@pytest.mark.parametrize(
    ("body", "low", "high"),
    [
        (1 / (u - a) ** 2, 0, 1),
        (1 / u, -1, 2),
        (1 / (2 + sp.cos(u)), 0, 2 * sp.pi),  # the usual antiderivative jumps at pi
        (u, -oo, oo),
        (sp.sin(u), 0, oo),
    ],
    ids=str,
)
def test_no_closed_form_over_a_pole_a_jump_or_an_end_without_a_limit(body, low, high):
    assert integral(body, u, low, high, REGION) is None


def test_a_wrong_antiderivative_is_rejected(monkeypatch):
    assert integral(exp(-a * u), u, 0, 1, REGION) is not None
    monkeypatch.setattr("derivations.calculus.integrals.antiderivative", lambda *_: -exp(-a * u))
    assert integral(exp(-a * u), u, 0, 1, REGION) is None


@pytest.mark.sweep
@pytest.mark.parametrize("seed", [2])
def test_random_integrals(seed, count=40):
    rng, total = random.Random(seed), 0
    weights = [1, 1, u, u**2, sqrt(u), u ** (a - 1), log(u), 1 + q * u, sp.Min(u, a), sp.Abs(u - b)]
    cores = [exp(-a * u), exp(-a * u) - exp(-b * u), exp(-(u**b)), exp(-((u - r) ** 2)), a**u]
    cores += [(1 + u) ** -b, 1 / (a + u**2), erfc(b * u), exp(-q * u), exp(-a * u) / (1 + u)]
    cores += [exp(-(log(u) ** 2)), 1 / ((u + a) * (u + b)), (1 - exp(-a * u)) ** 2, exp(r * u)]
    ends = [(0, oo), (0, t), (0, 1), (a, b), (b, oo), (1, t)]
    for _ in range(count):
        body, (low, high) = rng.choice(weights) * rng.choice(cores), rng.choice(ends)
        if (found := integral(body, u, low, high, REGION)) is not None:
            total += compared(body, low, high, found, rng, 3)
    assert total > count


def test_the_derivative_at_a_tie_is_that_of_the_whole_function():
    slope = derivative(integral(exp(-a * u - b * (1 - u)), u, 0, 1, REGION), a, REGION)
    assert at(slope, {a: 2, b: 2}) == -exp(-2) / 2


def test_the_mean_life_of_k_out_of_m_is_integrated_term_by_term():
    alive = exp(-a * u)
    survival = sp.Sum(sp.binomial(m, j) * alive**j * (1 - alive) ** (m - j), (j, k, m))
    found = integral(survival, u, 0, oo, REGION)
    assert at(found, {m: 4, k: 2, a: 1}).doit() == sp.Rational(13, 12)
