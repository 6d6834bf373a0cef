"""No rule may prove what is false, even when the samples do not warn it.

Samples normally keep the rules away from false goals, which would hide an unsound one. Here a cell
has a single sample, and every conclusion, intermediate ones too, is checked at fresh points.
"""

import random
from contextlib import suppress

import mpmath
import pytest
import sympy as sp
from flint import fmpq

from derivations.algebra.parameters import Range
from derivations.algebra.signs import ANY
from derivations.budget import Patience
from numeric.balls.numbers import precision, to_mpf
from verify.inequalities import cells
from verify.inequalities.cells import Cell, inside
from verify.inequalities.enclosures import AtPoint, OnBox
from verify.inequalities.ends import limit_at_end
from verify.inequalities.forms import Form, GiveUpError, variable
from verify.inequalities.functions import derivative
from verify.inequalities.positivity import Signer
from verify.inequalities.proving import is_proved
from verify.inequalities.reals import Statement
from verify.inequalities.translation import Translation

x, y = sp.symbols("x y", positive=True)
n = sp.Symbol("n", positive=True, integer=True)
R = sp.Rational
X, Y = variable(0), variable(1)
RANGES = [
    Range(),
    Range(R(0), R(1), True, True),
    Range(R(1), low_closed=True),
    Range(R(1, 3), R(5)),
]
CONDITIONS = [sp.true, sp.true, x < y, x * y <= 1, sp.exp(-x) >= R(1, 2), x + sp.log(1 + x) < 2]


def positive_formula(rng, symbols, depth):
    if not depth:
        return rng.choice([*symbols, *symbols, R(1), R(2), R(1, 3)])
    u, v = (positive_formula(rng, symbols, d) for d in (depth - 1, rng.randrange(depth)))
    builders = (
        *[lambda: u + v, lambda: u * v, lambda: u / v, lambda: sp.exp(-u)] * 3,
        *[lambda: 1 - sp.exp(-u), lambda: sp.log(1 + u), lambda: sp.sqrt(u)] * 2,
        lambda: u ** symbols[-1],
        lambda: sp.Max(u, v, evaluate=False),
        lambda: sp.gamma(1 + symbols[0]) * v,
        lambda: sp.erfc(symbols[0]) * v,
        lambda: sp.atan(u),
    )
    return rng.choice(builders)()


def random_odds(rng):
    return fmpq(*(10 ** rng.gauss(0, rng.choice((0.5, 1, 3)))).as_integer_ratio())


def random_value(rng, symbol, allowed):
    if symbol.is_integer:
        return sp.Integer(rng.choice((1, 2, 3, 4, 7, 12, 40)))
    if allowed.closed_ends and rng.random() < 0.2:
        return rng.choice(allowed.closed_ends)
    odds = R(f"{10 ** rng.uniform(-2, 2):.3g}")
    if allowed.high == sp.oo:
        return allowed.low + odds
    return (allowed.low + allowed.high * odds) / (1 + odds)


def by_mpmath(formula, symbols):
    function = sp.lambdify(symbols, formula, "mpmath")

    def value(*point):
        with mpmath.workdps(80), suppress(ZeroDivisionError, OverflowError, ValueError):
            return function(*(mpmath.mpf(int(v.p)) / int(v.q) for v in point))
        return mpmath.nan

    return value


@pytest.fixture
def conclusions(monkeypatch):
    found, signs = {}, Signer._signs

    def recorded(self, form, cell, depth):
        result = signs(self, form, cell, depth)
        if result != ANY:
            found[form, id(cell)] = (cell, result)
        return result

    monkeypatch.setattr(cells, "_SAMPLES", 1)
    monkeypatch.setattr(Signer, "_signs", recorded)
    cells._odds.cache_clear()
    yield found
    cells._odds.cache_clear()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(1, 9))]
)
def test_nothing_false_is_proved(seed, conclusions):
    rng, proved = random.Random(seed), 0
    for _ in range(24 if seed else 10):
        symbols = rng.choice([(x,), (x,), (x, y), (x, y), (x, n)])
        ranges = {s: rng.choice(RANGES) for s in symbols if s != n}
        condition = rng.choice([c for c in CONDITIONS if c.free_symbols <= set(symbols)])
        formula = positive_formula(rng, symbols, 2) - positive_formula(rng, symbols, 2)
        value, meets = by_mpmath(formula, symbols), by_mpmath(condition, symbols)
        points = [[random_value(rng, s, ranges.get(s)) for s in symbols] for _ in range(30)]
        values = [v for p in points if meets(*p) and mpmath.isfinite(v := value(*p))]
        lowest = min(values, default=mpmath.inf)
        if not 1e-30 < abs(lowest) < 1e30:
            continue
        for share, is_false in ((1e-6, True), (-2, False)):
            bound = R(mpmath.nstr(lowest + share * abs(lowest), 9 if is_false else 2))
            statement = Statement(formula - bound, rng.random() < 0.5, ranges, (condition,))
            holds = is_proved(statement, Patience(0.15))
            assert not (holds and is_false), statement
            proved += holds
    with precision(256):
        for (form, _), (cell, signs) in conclusions.items():
            for _ in range(8):
                point = {v: inside(cell.spans[v], random_odds(rng)) for v in form.variables}
                value = AtPoint(point).value(form)
                assert not any(value * sign > 0 for sign in {1, -1} - signs), (str(form), point)
    assert proved and len(conclusions) > 20


def translated(formula, spans=(cells.EVERYWHERE, cells.EVERYWHERE)):
    cell = Cell(dict(zip((X, Y), spans, strict=True)), Signer().signs)
    return Translation({x: Form.of(X), y: Form.of(Y)}, cell, {}).form(formula), cell


@pytest.mark.parametrize(
    "formula",
    [
        (x / (1 + y)) ** y * sp.sqrt(2 * x + 6) - sp.log(12 * x * y + 4 * x**2) ** 3,
        sp.exp(x / (x + y) + y / (x + y)) / (1 - sp.exp(-x / 3)) ** R(2, 3),
        sp.gamma(x + R(7, 2)) / sp.gamma(x) + sp.binomial(x + y, x) + sp.binomial(x, 3),
        sp.polygamma(0, x) + sp.polygamma(1, x + 3) + sp.polygamma(2, 1 / x) + sp.loggamma(x * y),
        sp.erf(y - x) + sp.uppergamma(y, x) - sp.lowergamma(y, 2 * x) + sp.expint(2, x) + sp.Ei(-x),
        sp.LambertW(x) + sp.atan(x - y) + sp.sin(x) ** 2 * sp.cos(x * y) + sp.tanh(x) + sp.cosh(x),
    ],
)
def test_values_slopes_and_enclosures_agree_with_mpmath(formula):
    with precision(256):
        form, _ = translated(formula)
        function = sp.lambdify((x, y), formula, "mpmath")
        point = AtPoint({X: 0.75, Y: 2.5})
        slope = mpmath.diff(lambda at: function(at, mpmath.mpf(2.5)), 0.75)
        for ours, theirs in (
            (form, function(*map(mpmath.mpf, (0.75, 2.5)))),
            (derivative(form, X), slope),
        ):
            assert abs(to_mpf(point.value(ours)) - theirs) < 1e-40
            low, high = OnBox({X: (0.74, 0.76), Y: (2.5, 2.51)}).value(ours)
            assert low < theirs < high < low + 1e3


@pytest.mark.parametrize(
    ("formula", "upper", "limit"),
    [
        ((1 - sp.exp(-x * y)) / x, False, y),
        ((x - 1 + sp.exp(-x)) / x**2, False, R(1, 2)),
        (x / (1 - sp.exp(-x)), False, R(1)),
        (x**y * sp.log(x) ** 2, False, R(0)),
        ((1 - sp.exp(-sp.sqrt(x))) / sp.sqrt(x), False, R(1)),
        (sp.log(x) + 1 / sp.sqrt(x), False, sp.oo),
        (sp.log(1 - sp.exp(-x)) - sp.log(x * y), False, -sp.log(y)),
        ((1 + y / x) ** x, True, sp.exp(y)),
        (x**3 * sp.exp(-x * y) + sp.atan(x) + sp.erfc(x), True, sp.pi / 2),
        (sp.log(1 + sp.exp(x)) - x, True, R(0)),
        (sp.log(x) - x * y, True, -sp.oo),
    ],
)
def test_limits_at_the_ends(formula, upper, limit):
    with precision(256):
        form, cell = translated(formula)
        expected = float(limit) if limit.is_infinite else translated(limit)[0]
        assert limit_at_end(form, X, cell, upper) == expected


@pytest.mark.parametrize("formula", [sp.sin(x), sp.exp(x * (y - 1)), x * (y - 2)])
def test_a_limit_that_does_not_exist_or_depends_on_the_case_is_not_given(formula):
    with precision(256), pytest.raises(GiveUpError):
        form, cell = translated(formula)
        limit_at_end(form, X, cell, True)
