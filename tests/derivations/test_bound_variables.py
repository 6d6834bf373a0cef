"""A bound variable is never confused with a free one of the same name."""

import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import At, Diff, Quantity, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.deriver import Deriver
from relisym.language import Scope, parse_formula

MODEL = relisym.model("formulas", parameters={"a": 2, "u": 3, "j": {"integer": True, "value": 2}})
a, u, v = sp.symbols("a u v", positive=True)


def value_of(text):
    """From the derived formula alone, which the public functions would also check."""
    formula = Deriver(MODEL).derive(parse_formula(text, Scope.of(MODEL))).formula
    return float(formula.subs(MODEL.defaults).doit())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("at(diff(sum(a^2*j^j, j, 1, j), a), a=j)", 20),
        ("sum(sum(i*j^j, j, 1, j), i, j, j + 1)", 25),
        ("at(argmin((u - a)^2, u, 0, inf), a=u)", 3),
    ],
)
def test_a_value_is_not_captured(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_only_the_variable_that_would_capture_is_renamed():
    nested = sp.Integral(a * u * v, (u, 0, v), (v, 0, u))
    assert substitute(nested, {a: u}).doit() == u**5 / 8
    assert substitute(sp.Integral(u, (u, 0, a)), {a: u}) == sp.Integral(u, (u, 0, u))


@pytest.mark.parametrize("node", [Diff(a * u, u), sp.Integral(a * Quantity("mttf"), (u, 0, 1))])
def test_a_variable_that_acts_by_its_name_keeps_it(node):
    found = substitute(node, {a: u})
    assert isinstance(found, At)
    assert (found.body, found.args[2]) == (node.xreplace({a: found.variable}), u)


def test_namesakes_vary_independently():
    inner = sp.Symbol("a", real=True)
    assert Region({inner: Range(-a, a)}).sign(inner + 1) is None


def test_the_root_of_a_bound_variable_is_left_alone():
    assert Region().sign(sp.Integral(sp.sqrt(u), (u, 0, a)) - v) is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(integral(piecewise(1 if u > i, 0 otherwise), u, 0, 4), i, 1, j)", 5),
        ("integral(at(piecewise(1 if a > s, 0 otherwise), a=1), s, 0, 4)", 1),
        ("piecewise(1 if sum(piecewise(1 if u > 2, 0 otherwise), u, 1, 4) > 3, 0 otherwise)", 0),
    ],
)
def test_a_condition_stays_under_the_operator_that_binds_it(text, expected):
    assert float(relisym.evaluate(MODEL, text)[0]) == expected
