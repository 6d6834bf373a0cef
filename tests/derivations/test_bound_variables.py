"""A bound variable is never confused with a free one of the same name."""

import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import At, Diff, Quantity, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.deriver import Deriver
from relisym.language import Scope, parse_formula

MODEL = relisym.model(
    "formulas",
    parameters={"a": 2, "u": 3, "p": {"range": "(0, 1)"}, "j": {"integer": True, "value": 2}},
)
a, u, v = sp.symbols("a u v", positive=True)


def derived(text):
    """Without the independent check, which the public functions would add."""
    return Deriver(MODEL).derive(parse_formula(text, Scope.of(MODEL))).formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("at(diff(sum(a^2*j^j, j, 1, j), a), a=j)", 20),
        ("sum(sum(i*j^j, j, 1, j), i, j, j + 1)", 25),
        ("at(argmin((u - a)^2, u, 0, inf), a=u)", 3),
    ],
)
def test_a_value_is_not_captured(text, expected):
    assert float(derived(text).subs(MODEL.defaults).doit()) == pytest.approx(expected)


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


def test_the_range_of_a_parameter_does_not_simplify_an_integral_over_it():
    area = parse_formula("integral(abs(1 - p), p, 0, 3)", Scope.of(MODEL))
    assert MODEL.region.simplify(area) == area


def test_a_case_under_an_integral_is_no_case_of_an_optimum():
    area = "integral(piecewise(1 if s^3 + s > 2, 0 otherwise), s, 0, 3)"
    assert not derived(f"argmin(a + {area}/a, a, 0, inf)").free_symbols


def test_a_jump_that_moves_is_not_differentiated_away():
    text = "diff(integral(piecewise({} if s^3 + s < a, 0 otherwise), s, 0, 3), a)"
    assert derived(text.format("a - s^3 - s")).has(sp.Integral)  # it is continuous
    with pytest.raises(relisym.NotEstablishedError, match="moves with a"):
        derived(text.format("1"))
