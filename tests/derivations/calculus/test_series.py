"""Series, limits and leading terms, against mpmath's values far out."""

import random
from itertools import pairwise

import mpmath as mp
import pytest
import sympy as sp
from sympy import binomial, erf, erfc, exp, factorial, gamma, log, oo, sqrt

from derivations.algebra.staging import staged
from derivations.calculus.asymptotics import leading_term, limit
from derivations.calculus.expansion import read_off
from derivations.calculus.series import TooShortError
from derivations.errors import NoClosedFormError, UndefinedError
from tests.derivations.calculus.shared import (
    HALF,
    REGION,
    a,
    at,
    b,
    function_of,
    i,
    j,
    k,
    m,
    number,
    p,
    q,
    random_point,
    sampled,
    t,
    u,
    x,
)

THIRD = sp.Rational(1, 3)


@pytest.mark.parametrize(
    "formula",
    sampled(
        [
            *(gamma(x + THIRD), gamma(1 / x - 1), gamma(2 + 1 / x), binomial(2 * x, x)),
            *(sp.polygamma(0, x), sp.polygamma(2, x), sp.polygamma(1, 1 / x)),
            *(sp.uppergamma(THIRD, x), sp.uppergamma(-THIRD, 1 / x), sp.lowergamma(THIRD, 1 / x)),
            *(sp.lowergamma(THIRD, 2 + 1 / x), sp.lowergamma(x, 2), sp.expint(2, 1 / x)),
            *(erfc(x - 1), erf(1 / x), sp.Ei(x), sp.Ei(-x), sp.Ei(-1 / x)),
            *(sp.LambertW(x), sp.LambertW(1 / x), sp.LambertW(-1 / x, -1), sp.LambertW(2 + 1 / x)),
            *(sp.LambertW(1 / x - exp(-1)), sp.LambertW(1 / x - exp(-1), -1)),
            *(sp.atan(x), sp.acos(1 - 1 / x), sp.cot(1 / x), sp.tanh(1 / x), (1 + 1 / x) ** x),
        ],
        2,
    ),
    ids=str,
)
def test_the_error_of_a_series_has_the_order_of_its_remainder(formula):
    def of_four_terms(series):
        if series.length < 4:
            raise TooShortError(series.remainders)
        return series

    series = read_off(of_four_terms, formula, x, REGION)
    terms = sp.Add(*(weight * scale.formula(x) for scale, weight in series.terms.items()))
    size = sp.Add(*(scale.formula(x) for scale in series.remainders))
    with mp.workdps(120):
        far = mp.mpf(10) ** 12
        value, error, bound = (function_of(x, f)(far) for f in (formula, formula - terms, size))
        assert abs(error) < 100 * bound < 10 * abs(value)


def test_competing_rates_are_split_into_cases():
    survival = p * exp(-a * x) + (1 - p) * exp(-b * x)
    hazard = limit(-survival.diff(x) / survival, x, oo, REGION)
    assert [at(hazard, {a: one, b: 2}) for one in (1, 2, 3)] == [1, 2, 2]
    overlap = limit(exp(-(a + 3 * b) * x) / (exp(-a * x) + exp(-3 * b * x)) ** 2, x, oo, REGION)
    assert [at(overlap, {a: one, b: 1}) for one in (2, 3, 4)] == [0, sp.Rational(1, 4), 0]


@pytest.mark.parametrize(
    ("formula", "variable", "target", "expected"),
    [
        ((1 - exp(-((x / a) ** b))) / (x / a) ** b, x, 0, 1),
        (factorial(m) / (sqrt(2 * sp.pi * m) * (m / sp.E) ** m), m, oo, 1),
        (sp.LambertW(2 * x) - sp.LambertW(x), x, oo, log(2)),
        ((1 / (1 - 1 / x) - x / (x - 1) + exp(-x)) * exp(x), x, oo, 1),
        (sp.floor(a * x) / x + sp.sin(x) / x, x, oo, a),
        ((-p) ** m * m**a, m, oo, 0),
        (sp.Sum(j**a, (j, 1, m)) / m ** (a + 1), m, oo, 1 / (a + 1)),
        (sp.Sum(j * exp(-j / x), (j, 1, m)), x, oo, m * (m + 1) / 2),
        (sp.Sum(2**j / j, (j, 1, m)) * m / 2**m, m, oo, 2),
        (sp.Sum(p**j * sqrt(j), (j, m, oo)) / (p**m * sqrt(m)), m, oo, 1 / (1 - p)),
        (sp.Integral(exp(u**2), (u, 0, x)) * x * exp(-(x**2)), x, oo, HALF),
        (sp.Integral((1 - exp(-x * u)) ** m, (u, 0, 1)) / x**m, x, 0, 1 / (m + 1)),
        ((x - sp.Integral(exp(-u - u**3), (u, 0, x))) / x**2, x, 0, HALF),
    ],
    ids=str,
)
def test_known_limits(formula, variable, target, expected):
    assert limit(formula, variable, sp.S(target), REGION) == expected


@pytest.mark.parametrize(
    "formula",
    [
        *(sp.sin(x), x * sp.cos(x), x - sp.floor(x), sp.Function("F")(x)),
        sp.Integral(x * exp(-x * u - u**3), (u, 0, 1)),
    ],
    ids=str,
)
def test_what_no_series_shows_gets_no_limit(formula):
    with pytest.raises(NoClosedFormError):
        limit(formula, x, oo, REGION)


def test_an_integrand_is_not_judged_at_whole_numbers_only():
    with pytest.raises(NoClosedFormError):
        limit(sp.Integral(sp.cos(2 * sp.pi * u) / sqrt(1 + u), (u, 0, m)), m, oo, REGION)


def test_the_two_sides_must_agree():
    with pytest.raises(UndefinedError, match="two sides"):
        limit(sp.atan(1 / u), u, sp.S.Zero, REGION)


def test_the_last_term_dominates_the_time_to_failure_of_k_out_of_m():
    def weight(index):
        return factorial(m) / factorial(m - index) * (a / b) ** index

    mttf = sp.Sum(sp.Sum(weight(i), (i, 0, j)) / ((m - j) * a * weight(j)), (j, 0, m - k))
    term = leading_term(mttf, a, sp.S.Zero, REGION)
    expected = b ** (m - k) * factorial(k - 1) / (factorial(m) * a ** (m - k + 1))
    for size, needed in ((1, 1), (4, 2), (5, 5)):
        assert (term / expected).subs({m: size, k: needed}) == 1


def test_a_staged_formula_is_expanded_without_being_written_out():
    names = sp.symbols("s0:40", real=True)
    stages = [(names[0], 1 - exp(-x * t))]
    stages += [(new, old * (2 - old) / 2) for old, new in pairwise(names)]
    assert at(leading_term(staged(names[-1], stages), x, sp.S.Zero, REGION), {t: 3}) == 3 * x


def random_formula(rng, depth):
    if not depth:
        powers = [x, x**a, x**b, 1 / x, x**-a, q * x, (a - b) * x, sp.S.One, q, log(x)]
        rates = [exp(-a * x), exp(-b * x), exp(-(x**a)), p**x, a**x, exp(-a / x), gamma(x + a)]
        return rng.choice([*powers, *rates, erfc(b * x), sp.uppergamma(a, x), (1 + a / x) ** b])
    left, right = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    joined = [left + right, left - right, left * right, left / (1 + right**2), sp.Max(left, right)]
    return rng.choice([*joined, left / right, log(1 + left**2), sqrt(left**2 + right**2)])


@pytest.mark.parametrize(("seed", "count"), [(1, 4), pytest.param(1, 100, marks=pytest.mark.sweep)])
def test_random_leading_terms_and_limits(seed, count):
    rng, compared = random.Random(seed), 0
    for _ in range(count):
        formula = random_formula(rng, 2)
        try:
            term, end = (work(formula, x, oo, REGION) for work in (leading_term, limit))
        except (NoClosedFormError, UndefinedError):
            continue
        if any(call.args[0].has(log) for call in term.atoms(log)):  # too slow to show in values
            continue
        for point in (random_point(rng) for _ in range(4)):
            if (there := formula.subs(point)).has(sp.nan, sp.zoo) or at(term, point) is None:
                continue
            with mp.workdps(500):
                far = mp.mpf(10) ** 60
                value, leading = (function_of(x, f)(far) for f in (there, at(term, point)))
                if value and abs(mp.log(abs(value))) < 900:  # else it may be lost in rounding
                    assert abs(leading / value - 1) < 0.05, (formula, point)
                    assert abs(mp.atan(number(at(end, point))) - mp.atan(value)) < 0.05, formula
                    compared += 1
    assert compared > count
