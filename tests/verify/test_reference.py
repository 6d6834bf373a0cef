"""The reference's own sums, integrals, limits and searches, against values known in closed form."""

from dataclasses import replace

import mpmath as mp
import pytest

import relisym
from derivations.errors import RelisymError
from relisym.language import Scope, parse_formula
from verify.reference import Reference

PARAMETERS = {"a": 1e-5, "b": 10, "k": 2.5, "eta": 100, "T": 50, "x": 1, "y": 2}
PARAMETERS |= {"p": {"value": 0.3, "range": "(0, 1)"}, "n": {"value": 8, "integer": True}}
PLAIN = relisym.model("formulas", parameters=PARAMETERS)
DIGITS = 30


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.sweep)


def value(text, model=PLAIN):
    """With no hints from the evaluator."""
    return Reference(model).value(parse_formula(text, Scope.of(model)), model.defaults)


def assert_same(text, expected, model=PLAIN):
    with mp.workdps(DIGITS + 12):
        found, wanted = value(text, model), value(expected)
        assert found == wanted or abs(found - wanted) <= abs(wanted) / 10**DIGITS


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(1/j^2, j, 1, inf)", "pi^2/6"),
        slow("sum(1/(j*(j + 1)), j, 1, 10^9)", "10^9/(10^9 + 1)"),
        ("sum(1/sqrt(j) - 1/sqrt(j + 1), j, 1, inf)", "1"),
        ("sum(exp(-j/10^6), j, 0, inf)", "1/(1 - exp(-1/10^6))"),
        ("sum((-1)^j/(j + 1), j, 0, inf)", "ln(2)"),
        ("sum(0.9^j*(floor(j/52) - floor((j-1)/52)), j, 0, inf)", "1/(1 - 0.9^52)"),
        (
            "sum(piecewise(1 if j < 3 or j > 5000, 0 otherwise)/j^2/(1 + 1/j), j, 1, inf)",
            "2/3 + 1/5001",
        ),
        ("sum(2^(-j) + exp(-(j - 5000)^2/18)/sqrt(18*pi), j, 1, inf)", "2"),
        slow("sum(2^(-j) + exp(-10^5)*10^(5*j)/j!, j, 1, inf)", "2"),
        ("sum(binomial(j, 100)*p^j, j, 0, inf)", "p^100/(1 - p)^101"),
    ],
)
def test_sums(formula, expected):
    assert_same(formula, expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("integral(exp(-a*u), u, 0, inf)", "1/a"),
        ("integral(exp(-(u/eta)^k), u, 0, inf)", "eta*Gamma(1 + 1/k)"),
        ("integral(u^(-0.999)*exp(-u), u, 0, inf)", "Gamma(0.001)"),
        ("integral(1/sqrt(1 - u^2), u, 0, 1)", "pi/2"),
        ("integral((1 + u)^(-1.1), u, 0, inf)", "10"),
        ("integral(1 + u*exp(-10^6*u), u, 0, 1)", "1 + 10^-12"),
        ("integral(exp(-u) + exp(-(u - 10^4)^2), u, 0, inf)", "1 + sqrt(pi)"),
        ("integral(exp(-u^2), u, -inf, inf)", "sqrt(pi)"),
        slow("integral(ceil(u/y)*exp(-u), u, 0, inf)", "1/(1 - exp(-y))"),
        ("integral(max(u, 1)*exp(-u), u, 0, 10^40)", "1 + exp(-1)"),
        slow("integral(max(-u, 1)*exp(u), u, -10^40, 0)", "1 + exp(-1)"),
        ("integral(abs(u^2 - 2), u, 0, 2)", "(8*sqrt(2) - 4)/3"),
        ("integral((1 - exp(-u/10^40))^2, u, 0, 1)", "1/(3*10^80)"),
    ],
)
def test_integrals(formula, expected):
    assert_same(formula, expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("limit((1 - exp(-(T/eta)^k))/(T/eta)^k, T, 0)", "1"),
        ("limit((1 - exp(-(T/eta)^60))/(T/eta)^60 - 2, T, 0)", "-1"),
        ("limit((1 - exp(-T^a))/T^a, T, 0)", "1"),
        ("limit((a*exp(-a*t) + b*exp(-b*t))/(exp(-a*t) + exp(-b*t)), t, inf)", "a"),
        ("limit(lambertw(2*x) - lambertw(x), x, inf)", "ln(2)"),
        ("limit((1 + y/n^2)^(n^2), n, inf)", "exp(y)"),
        ("limit(x^a/ln(x), x, inf)", "inf"),
        ("limit(ln(ln(x)), x, inf)", "inf"),
        ("limit(1/ln(x) + exp(-x), x, inf)", "0"),
        ("limit(erfc(x - a), x, inf)", "0"),
        ("limit((1 - erf(x))*x*exp(x^2), x, inf)", "1/sqrt(pi)"),
        ("limit(x/(x + exp(5000)) + 1/ln(x), x, inf)", "1"),
        ("limit(10^-80 + 1/x, x, inf)", "10^-80"),
        ("limit((x^3 - p^3)/(x - p), x, p)", "3*p^2"),
        ("limit(sum(1/j, j, n + 1, 2*n), n, inf)", "ln(2)"),
        ("leading(1 - exp(-(T/eta)^sqrt(2)), T, 0)", "(T/eta)^sqrt(2)"),
    ],
)
def test_limits(formula, expected):
    assert_same(formula, expected)


@pytest.mark.parametrize(
    "body",
    [slow("reliability(s)"), "mu*(1 - availability(s))", slow("P(one, s) - 2*unavailability(s)")],
)
def test_a_chain_gives_its_integrals_as_a_quadrature_does(body):
    pumps = relisym.load("examples/pumps.toml")
    plain = replace(pumps, methods=replace(pumps.methods, reference_integral=None))
    with mp.workdps(20):
        direct, by_quadrature = (value(f"integral({body}, s, 2, 9)", m) for m in (pumps, plain))
        assert mp.almosteq(direct, by_quadrature, 1e-14, 0)


def test_derivatives_of_a_nearly_flat_function_and_at_a_stationary_point():
    assert_same("diff(exp(-(T/eta)^400), T)", "-400/T*(T/eta)^400*exp(-(T/eta)^400)")
    assert_same("diff(ln(1/(1 + (T/eta)^400)), T)", "-400/T/(1 + (eta/T)^400)")
    assert value("diff((x - 1)^2, x)") == value("diff(y, x)") == 0


@pytest.mark.parametrize(
    "formula",
    [
        "sum(1/j, j, 1, inf)",
        "sum((-1)^j, j, 0, inf)",
        "integral(1/u, u, 0, 1)",
        "limit(sin(x), x, inf)",
        "limit((-1)^n, n, inf)",
        "diff(abs(x - 1), x)",
    ],
)
def test_what_has_no_value_gets_none(formula):
    with mp.workdps(25), pytest.raises(RelisymError):
        value(formula)


REAL, WHOLE = {}, {"integer": True}
NESTED = "(9 + sum(sum(2^-j, j, 1, i), i, 1, N))/N"


@pytest.mark.parametrize(
    ("objective", "variables", "constraints", "expected"),
    [
        ("1e6/u + u/2 - piecewise(10 if u >= 1500, 0 otherwise)", {"u": REAL}, [], ["1500"]),
        ("1e6/u + u/2 - piecewise(1 if u >= 1500, 0 otherwise)", {"u": REAL}, [], ["sqrt(2e6)"]),
        ("ceil(100/u)*3 + u", {"u": REAL}, [], ["50/3"]),
        ("5000/N + N/2 - piecewise(2 if N >= 120, 0 otherwise)", {"N": WHOLE}, [], ["120"]),
        (NESTED, {"N": WHOLE}, [], ["inf", "1"]),
        slow("1/u + u*v + 4/v", {"u": REAL, "v": REAL}, [], ["4^(-1/3)", "4^(2/3)"]),
        slow("1/u + 4/v", {"u": REAL, "v": REAL}, ["u + v <= 6"], ["2", "4", "3/2"]),
        slow("max(1/u, 4/v) + u + v", {"u": REAL, "v": REAL}, [], ["1/sqrt(5)", "4/sqrt(5)"]),
        slow("(N + 30)/(N*u) + u*(N + 1)", {"N": WHOLE, "u": REAL}, [], ["5", "sqrt(7/6)"]),
        slow("1/N + u + 1/u", {"N": WHOLE, "u": REAL}, [], ["inf", "1", "2"]),
        slow("2^-N + 3^-M", {"N": WHOLE, "M": WHOLE}, ["2*N + 3*M < 20"], ["5", "3"]),
        slow(
            "1/u + 1/v + 1/w + 1/z",
            dict.fromkeys("uvwz", REAL),
            ["u + 4*v + 9*w + 16*z = 10"],
            ["1", "1/2", "1/3", "1/4", "10"],
        ),
    ],
)
@pytest.mark.one_in(2)
def test_optima(objective, variables, constraints, expected):
    goal = {"minimize": objective, "over": list(variables)}
    goal |= {"subject_to": constraints} if constraints else {}
    model = relisym.model("formulas", parameters=variables, optimize=goal)
    for name, wanted in zip([*variables, "value"], expected, strict=False):
        assert_same(f"optimum.{name}", wanted, model)
