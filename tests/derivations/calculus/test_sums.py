"""Closed forms of sums, against the terms added one by one."""

import random

import mpmath as mp
import pytest
import sympy as sp
from sympy import binomial, exp, factorial, log, oo

from derivations.calculus import telescoping
from derivations.calculus.accumulation import summation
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
    p,
    q,
    r,
    sampled,
    t,
)


def compared(term, low, high, found, rng, points):
    """How many of the points had a formula and a finite sum, which must then be equal."""
    count = 0
    for point, claimed in closed_at_random_points(found, rng, points):
        first, last, there = (sp.S(part).subs(point) for part in (low, high, term))
        terms = [
            there.subs(j, index) for index in range(first, first + 9 if last == oo else last + 1)
        ]
        if sp.Tuple(*terms).has(sp.zoo, sp.nan):
            continue
        with mp.workdps(30):
            expected = number(sp.Add(*terms))
            if last == oo:
                value = function_of(j, there)
                if claimed.is_infinite:  # its terms are no smaller than those of 1/j
                    assert value(mp.mpf(10**6)) * sp.sign(claimed) > 1e-8, (term, point)
                    continue
                expected += mp.nsum(value, [int(first) + 9, mp.inf])
            assert is_close(claimed, expected, 1e-12), (term, point)
        count += 1
    return count


@pytest.mark.parametrize(
    ("term", "low", "high"),
    sampled(
        [
            ((-1) ** j * binomial(n, j) * j**3, 0, n),
            (j**2 * binomial(n, j) * q**j * (1 - q) ** (n - j), 0, n),
            (j * r**j, 0, n),
            (j**2, k, m),
            (sp.S.One, n, 3),
            (binomial(n, j) ** 2, 0, n),
            (binomial(m, j) * binomial(k, n - j), 0, n),
            ((-1) ** (j + 1) * binomial(m, j) / j, 1, m),
            (1 / j, n + 1, 2 * n),
            (1 / (m - j) ** 2, 0, k - 1),
            (j * t**j / factorial(j), 0, m - 1),
            (log((m - j) * a), 0, k - 1),
            (sp.Min(j, m) * p**j, 0, oo),
            (j * a**j, 0, oo),
            (j**2 * r**j / factorial(j), 1, oo),
            (a**j / factorial(j), m, oo),
            (binomial(j + a - 1, j) * p**j, 0, oo),
            (binomial(j, m) * p**j, 0, oo),
            ((-1) ** j / j, 1, oo),
            (a**j / factorial(2 * j + 1), 0, oo),
            (1 / ((j + a) * (j + b)), 0, oo),
        ],
        2,
    ),
    ids=str,
)
def test_each_rule_holds_at_ties_and_for_few_terms(term, low, high):
    found = summation(term, j, low, high, REGION)
    assert found is not None
    assert compared(term, low, high, found, random.Random(1), 3 if high == oo else 10)


def test_the_first_cases_are_exact():
    empty = summation((-1) ** j * j * (j - 1) * binomial(n, j), j, m, n, REGION)
    assert at(empty, {n: 2, m: 3}) == 0  # the general formula divides by n - 2
    found = summation((-1) ** j * binomial(n, j) * j**3, j, 0, n, REGION)
    assert [found.subs(n, size) for size in range(6)] == [0, -1, 6, -6, 0, 0]


@pytest.mark.parametrize(
    ("term", "low", "high"),
    [
        (1 / ((j - a) * (j - a + 1)), 0, n),
        (1 / ((j - 3) * (j - 2)), 0, n),
        ((-1) ** j, 0, oo),
        (j, 0, a),
    ],
    ids=str,
)
def test_no_closed_form_through_a_pole_or_without_a_value(term, low, high):
    assert summation(term, j, low, high, REGION) is None


def test_a_wrong_certificate_is_rejected(monkeypatch):
    search = telescoping._Polynomials.search

    def corrupted(self, step, rows):
        found = search(self, step, rows)
        return found and (found[0], found[1] * 2)

    term = j * factorial(j)
    assert telescoping.certificate.__wrapped__(term, j, n, 0) is not None
    monkeypatch.setattr(telescoping._Polynomials, "search", corrupted)
    assert telescoping.certificate.__wrapped__(term, j, n, 0) is None


@pytest.mark.sweep
@pytest.mark.parametrize("seed", [1, 2])
def test_random_sums(seed, count=50):
    rng, total = random.Random(seed), 0
    weights = [1, 1, j, j**2, j * (j - 1), n - j, 1 / (j + 1), 1 / ((j + 1) * (j + 2)), j + a]
    weights += [sp.Max(j, 2), sp.Abs(j - m), sp.Piecewise((1, j >= m), (0, True))]
    powers = [1, (-1) ** j, a**j, r**j, q**j, p**j, exp(-b * j), q**j * (1 - q) ** (n - j)]
    cores = [1, 1, binomial(n, j), binomial(n, j), 1 / factorial(j), binomial(j + m, j)]
    cores += [binomial(n, j) * binomial(m, j), binomial(j, m)]
    ends = [(0, n), (0, n), (1, n), (0, n - 1), (2, n + 1), (k, m), (n, 2 * n), (m, n), (0, oo)]
    for _ in range(count):
        term = sp.Mul(*map(rng.choice, (weights, powers, cores)))
        low, high = rng.choice(ends)
        if (found := summation(term, j, low, high, REGION)) is not None:
            total += compared(term, low, high, found, rng, 3 if high == oo else 12)
    assert total > 2 * count
