"""Results in the user's symbols and in the functions of a life, which must still read back."""

import random

import pytest
import sympy as sp

import relisym
from derivations.algebra.region import Region
from relisym.language import Scope, parse_claim, parse_formula
from relisym.printing.readable import readable
from relisym.printing.text import to_text
from relisym.printing.typeset import rows_of, typeset

a, b = sp.symbols("a b", positive=True)
n, x = sp.Symbol("n", integer=True, positive=True), sp.Symbol("x", real=True)


def replacement(lifetime="weibull(shape=k, scale=s)", **keys):
    parameters = {"k": 2, "s": 10, "cp": 1, "cf": 9, **keys.pop("parameters", {})}
    costs = {"preventive_cost": "cp", "failure_cost": "cf"}
    return relisym.model("replacement", lifetime=lifetime, parameters=parameters, **costs, **keys)


def unit(repair="r", **keys):
    moves = ["up -> down : q", f"down -> up : {repair}"]
    values = {"q": 1, repair: 5}
    return relisym.model(
        "ctmc", initial="up", up=["up"], transitions=moves, parameters=values, **keys
    )


def number(model, text, **values):
    return float(relisym.evaluate(model, text, values=values, digits=12)[0].value)


@pytest.mark.parametrize(
    ("formula", "condition", "expected"),
    [
        (-a / (a - b), a / b < 1, "a/(b - a)"),
        (-a / (n * (1 - n)), n >= 2, "a/(n*(n - 1))"),
        (-(a - b) / (a + b), sp.true, "(b - a)/(a + b)"),
        (b**n * (a + b) ** -n, sp.true, "(b/(a + b))^n"),
        (x**a * (x - 1) ** -a, sp.true, "x^a/(x - 1)^a"),
        ((a / 2 - b / 2) * sp.sqrt(2) / (2 * n), sp.true, "(a - b)/(2*sqrt(2)*n)"),
        (sp.factorial(n) / sp.factorial(n - 1), sp.true, "n!/(n - 1)!"),
    ],
)
def test_a_formula_is_written_as_a_reader_would(formula, condition, expected):
    assert to_text(readable(formula, Region().assuming(condition))) == expected


def test_two_factors_with_the_same_cases_are_one():
    first, second = (sp.Piecewise((u, x > 1), (v, True)) for u, v in ((a, b), (n, a)))
    assert readable(2 * first * second, Region()) == sp.Piecewise(
        (2 * a * n, x > 1), (2 * a * b, True)
    )


def test_the_gap_between_cases_is_for_latex_alone():
    math = typeset(None, sp.Piecewise((a / b, x > 1), (b / a, True)), ())
    assert "[1ex]" in math
    assert "1ex" not in rows_of(math)[0].right


def test_error_functions_of_opposite_arguments_are_joined():
    total = sp.erfc((b - a) / n) / 2 + 1 - sp.erfc((a - b) / n) / 2
    assert readable(total, Region()) == sp.erfc((b - a) / n)


@pytest.mark.sweep
def test_rewriting_changes_no_value():
    rng = random.Random(0)

    def formula(depth):
        if not depth:
            return rng.choice([a, b, n, x, sp.Rational(rng.randint(1, 5), rng.randint(1, 3))])
        u, v = formula(depth - 1), formula(rng.randrange(depth))
        shapes = (u - v, -u * v, u / (v - 7), u / 2 - v / 3, (u - v) ** 3, a**x * u / (a + b) ** x)
        return rng.choice([*shapes, 2 - sp.erfc((u - v) / b), sp.erf(u - v) + 1])

    point = {a: sp.Rational(3, 7), b: sp.Rational(5, 11), n: 4, x: sp.Rational(-2, 13)}
    for _ in range(25):
        before = formula(3)
        after = readable(before, Region().assuming(a < b))
        assert complex(after.subs(point)) == pytest.approx(complex(before.subs(point))), before


def test_usual_symbols_give_way_to_the_models_own():
    asked = ("availability", "mttf", "steady(up)")
    heads = [row.equation_latex.split(" =")[0] for row in relisym.derive(unit(), *asked)]
    assert heads == ["A", r"\mathrm{MTTF}", r"\pi_{\text{up}}"]
    (row,) = relisym.derive(unit("A"), "availability")
    assert row.equation_latex.startswith(r"\mathrm{availability} =")


def test_the_users_symbols_read_back_as_true_claims():
    model = unit(notation={"q": "q^{*}", "r": "e", "up": "S_{0}"})
    rows = relisym.derive(model, "steady(up)", "mttf^2", "q^2*reliability(t)")
    assert rows[0].equation_latex.startswith(r"\pi_{S_{0}} = \frac{e}")
    assert "{q^{*}}^{2}" in rows[1].latex
    assert {relisym.check(model, row.equation_latex)[0].verdict for row in rows} == {"proved"}


def test_plot_labels_use_the_symbols_and_tables_keep_the_names():
    plot = relisym.plot(unit(notation={"r": r"\rho"}), "availability", over="r=1:2", points=3)
    assert r"$\rho$" in plot.svg
    assert "$A$" in plot.svg
    assert plot.table.header == ("r", "availability")


@pytest.mark.parametrize("taken", [{}, {"R": 1, "F": 1}])
def test_a_cost_in_the_functions_of_the_life_has_its_value(taken):
    model = replacement(parameters=taken)
    (row,) = relisym.derive(model, "age.cost(T)")
    assert row.formula.count("exp(") == 1
    # For shape 2 the mean length of a cycle is an error function.
    exact = (9 - 8 * sp.exp(-sp.Rational(1, 4))) / (5 * sp.sqrt(sp.pi) * sp.erf(sp.S.Half))
    for shown in (row.formula, row.latex):
        assert number(model, shown, T=5) == pytest.approx(float(exact), rel=1e-10)
    assert row.expression.has(sp.lowergamma)


def test_an_optimum_is_a_root_of_the_equation_shown():
    model = replacement()
    (row,) = relisym.derive(model, "age.time")
    assert row.root.is_optimum
    assert "arg" not in row.equation_latex
    assert parse_claim(row.equation_latex, Scope.of(model)).relation == "="
    excess = row.root.equation.replace(" = ", " - ", 1)
    best = relisym.evaluate(model, "age.time", digits=12)[0].value
    assert abs(number(model, excess, T=str(best))) < 1e-10
    assert parse_formula(row.latex, Scope.of(model)) == parse_formula(row.formula, Scope.of(model))


def test_block_replacement_has_its_formula_in_the_renewal_function():
    model = replacement()
    (row,) = relisym.derive(model, "block.cost(T)")
    expected = parse_formula("(cp + cf*renewals(T))/T", Scope.of(model))
    assert row.formula.startswith("(cf*M(T) + cp)/T")
    assert parse_formula(row.formula, Scope.of(model)) == expected


def test_an_integral_does_not_run_over_a_parameter_of_the_life():
    model = replacement("weibull(shape=k, scale=v)", parameters={"v": 10})
    (row,) = relisym.derive(model, "age.cost(T)")
    assert "R(T)" in row.formula
    assert number(model, row.formula, T=5) == pytest.approx(number(model, "age.cost(5)"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("g(1) where g(u) = w(u), w(u) = u", "before it is used"),
        ("k(1) where k(u) = u", "declared already"),
        (r"\min_{u} \{u^2 : 0 \le k \le 1\}", "range of the variable"),
    ],
)
def test_a_wrong_definition_or_range_is_refused(text, cause):
    with pytest.raises(relisym.InputError, match=cause):
        relisym.evaluate(relisym.model("formulas", parameters={"k": 10}), text)
