"""Each law's formulas against the reference, and the reference against quadrature."""

import random

import mpmath as mp
import pytest
import sympy as sp
from flint import fmpq
from scipy import stats

from derivations.errors import InputError
from numeric.balls.numbers import precision, to_mpf
from numeric.formula import truth_of, value_of
from numeric.laws import life_of as numeric_life
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law
from tests.simulation.lives import draw
from verify.references.laws import life_of

LAWS = [
    "exponential(mean=3)",
    "erlang(shape=3, scale=2)",
    "gamma(shape=0.6, rate=0.5)",
    "weibull(shape=0.7, scale=3)",
    "rayleigh(scale=2)",
    "lognormal(mu=1, sigma=0.8)",
    "normal(mean=1, sd=2)",
    "truncated_normal(mu=-1, sigma=2)",
    "uniform(low=1, high=4)",
    "gompertz(shape=0.1, rate=0.7)",
    "constant(2)",
    "loglogistic(shape=3.5, scale=2)",
    "log-logistic(mu=1, sigma=0.5)",
    "lomax(shape=2.5, scale=4)",
    "inverse_gaussian(mean=2, shape=3)",
    "weibull(shape=1.5, scale=3, location=1)",
    "gamma(shape=2, rate=1, loc=3)",
    "mixture(0.25, exponential(mean=1), uniform(low=1, high=4))",
    "survival((1 + t/4)^-3)",
    "survival((1 - t/5)^2, end=5)",
    "survival(max(0, 1 - t/5))",
    "survival(min(1, exp(1 - t)))",
    "survival(piecewise(exp(-t/4) if t < 2, exp(3/2 - t) otherwise))",
    "poisson(rate=2, level=4.5)",
    "compound_poisson(rate=2, jump=exponential(mean=0.5), level=2)",
    "compound_poisson(rate=2, jump=gamma(shape=1.5, rate=2), level=2)",
    "compound_poisson(rate=2, jump=uniform(low=0.25, high=1), level=2)",
    "compound_poisson(rate=2, jump=constant(0.3), level=2)",
    "drift(slope=3, rate=1, level=2.5)",
]


def law_of(text):
    return read_law(Entry(text, "test"), Scope(), LIFE_LAWS)


def complaints(text):
    with precision(100):
        return [said for rule, said in law_of(text).constraints() if not truth_of(rule, {})]


@pytest.mark.parametrize("text", LAWS)
def test_formulas_match_the_reference(text):
    law, x, s = law_of(text), sp.Rational(7, 3), sp.Rational(2, 5)
    assert not complaints(text)
    with precision(50):
        life, at = life_of(law), mp.mpf(7) / 3
        pairs = [
            (law.survival_everywhere(x), life.survival(at)),
            (law.mean(), life.mean()),
            (law.restricted_mean(x), life.restricted_mean(at)),
        ]
        if law.is_continuous:
            pairs += [
                (law.density_everywhere(x), life.density(at)),
                (law.mean(), life.integral(life.survival)),
            ]
            pairs.append((law.restricted_mean(x), life.integral(life.survival, at)))
            transform = 1 - 2 * life.integral(lambda u: mp.exp(-2 * u / 5) * life.survival(u)) / 5
        else:
            transform = mp.fsum(p * mp.exp(-2 * t / 5) for t, p in life.atoms(mp.inf))
        for formula, expected in (*pairs, (law.transform(s), transform)):
            assert mp.almosteq(to_mpf(value_of(formula)), expected, 1e-11)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("loglogistic(shape=3.5, scale=2)", stats.fisk(3.5, scale=2)),
        ("lomax(shape=2.5, scale=4)", stats.lomax(2.5, scale=4)),
        ("inverse_gaussian(mu=2, lambda=8)", stats.invgauss(0.25, scale=8)),
        ("weibull3(shape=1.5, scale=3, threshold=1)", stats.weibull_min(1.5, 1, 3)),
        ("gompertz(shape=0.2, rate=0.25)", stats.gompertz(0.2, scale=4)),
        ("rayleigh(scale=2)", stats.rayleigh(scale=2)),
    ],
)
def test_formulas_and_draws_match_scipy(text, same):
    law, x, source = law_of(text), sp.Rational(7, 3), random.Random(1)
    with precision(60):
        assert float(value_of(law.hazard(x))) == pytest.approx(same.pdf(7 / 3) / same.sf(7 / 3))
        assert float(value_of(law.cumulative_hazard(x))) == pytest.approx(-same.logsf(7 / 3))
        assert float(numeric_life(law).quantile(fmpq(1, 4))) == pytest.approx(same.ppf(0.25))
        if not text.startswith("inverse"):
            assert float(value_of(law.quantile(sp.Rational(1, 4)))) == pytest.approx(same.ppf(0.25))
        draws = [draw(life_of(law), source) for _ in range(200 if "gomp" in text else 2_000)]
    assert stats.kstest(draws, same.cdf).pvalue > 0.001


def test_a_mixture_has_several_spellings():
    a, b = "exponential(rate=1)", "weibull(shape=2, scale=5)"
    spellings = [
        f"0.3, {a}, 0.7, {b}",
        f"0.3, {a}, {b}",
        f"[0.3, {a}], [0.7, {b}]",
        f"[[{a}, 0.3], [{b}, 0.7]]",
        f"laws=[{a}, {b}], weights=[0.3, 0.7]",
    ]
    parts = ((sp.Rational(3, 10), law_of(a)), (sp.Rational(7, 10), law_of(b)))
    assert {law_of(f"mixture({text})").parts for text in spellings} == {parts}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("erlang(shape=2.5, rate=1)", "whole"),
        ("survival(1/(1 + t))", "no finite mean"),
        ("survival(0.1 + 0.9*exp(-t))", "no finite mean"),
        ("survival(2*exp(-t))", "start at 1"),
        ("survival(1 - t/10)", "below 0"),
        ("survival((1 - t/10)^2)", "rises"),
        ("survival(exp(-t), end=3)", "end at 0"),
        ("survival(piecewise(exp(-t) if t < 1, exp(-2*t) otherwise))", "continuous"),
        ("drift(slope=1, rate=1, level=3)", "no finite mean"),
        ("lomax(shape=1, scale=3)", "no finite mean"),
        ("weibull(shape=2, scale=3, location=-1)", "must not be negative"),
        ("mixture(1.5, rayleigh(scale=1), rayleigh(scale=2))", "part 2 of the mixture, the weight"),
        ("poisson(rate=1, level=0)", "level must be positive"),
    ],
)
def test_a_formula_that_is_no_law_is_named(text, cause):
    assert cause in complaints(text)[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("survival(1/2)", "depend on t"),
        ("survival(1 - t, end=t)", "only the survival formula"),
        ("compound_poisson(rate=1, jump=rayleigh(scale=1), level=3)", "no known law"),
        ("gompertz(shape=1)", "rate="),
        ("mixture(0.3, rayleigh(scale=1), 0.6, rayleigh(scale=2))", "add up to 1, and not to 0.9"),
        ("mixture(rayleigh(scale=1), rayleigh(scale=2))", "each with its weight"),
        ("mixture(0.5, constant(1), rayleigh(scale=2))", "only laws with a density"),
        ("constant(2, location=1)", "takes no location"),
        ("survival(max(1/(1 + t)^2, t^3*exp(-t)))", "t < some time"),
        ("any", r"under \[laws\]"),
    ],
)
def test_a_badly_written_law_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        law_of(text)
