"""Numbers, names and claims as papers print them."""

from dataclasses import replace
from decimal import Decimal

import mpmath
import pytest
import sympy as sp

import relisym
from derivations.laws.standard import Exponential
from derivations.random_variables import nodes
from relisym.language import Scope, parse_claim, parse_formula
from relisym.language.free_names import free_names
from relisym.reading.definitions import Definitions
from relisym.reading.entries import Entry
from relisym.reading.notation import read_notation

SCOPE = Scope.of(
    relisym.model(
        "ctmc",
        initial="up",
        transitions=["up -> down : a", "down -> up : b"],
        up=["up"],
        parameters=["a", "b", "x", "k", "a_k", "x_2", "lambda_DU", "lambda_DU_ind", "mu_D_ccf"],
        define={r"\bar{C}(T)": r"1/T + \lambda_{DU}^{ind} T"},
    )
)


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("10,000,000/2", "5000000"),
        (r"1{,}000{,}000 + 1,\!000,\!000 + 1.000.000 + 1'000", "3001000"),
        ("1,234.5 + 1.234,5 + 1\u00a0234,5", "3703.5"),
        (r"0{,}125 + 0.123\,456 + 1\,000{,}125", "1000.373456"),
        (r"max(1{,}000{,}000, 2) + max(1,500) + sum(k,k,100,200)", "1000500 + sum(k, k, 100, 200)"),
        (r"1e–3 + 1\mathrm{e}{-3} + \num{1e-3} + \mathbf{2}", "2.003"),
        (r"2e - 1 + \binom52 + \frac12", "2*e + 9.5"),
        (r"{\rm exp}\left[-x\right] + {\rm ln}\,a + {\rm e}^{b}", "exp(-x) + ln(a) + exp(b)"),
        (r"\int_0^1 u \cdot du", "integral(u, u, 0, 1)"),
        (r"\int_0^x \left\lfloor s/a \right\rfloor {\rm d}s", "integral(floor(s/a), s, 0, x)"),
        (r"2a\lambda_{DU}^{ind} + \lambda^{\mathrm{ind}}_{DU}", "(2*a + 1)*lambda_DU_ind"),
        (r"(\mu_D^{\text{ccf}})^2 + a^{k} + \lambda_{DU}^{a}", "mu_D_ccf^2 + a**k + lambda_DU**a"),
        (r"\underbrace{a b}_{\text{both fail}} + \boxed{x}", "a*b + x"),
        (r"a\mathbf{1}_{\{x > 1\}}", "a*piecewise(1 if x > 1, 0 otherwise)"),
        (r"tR(t) + A + A(2)", "t*reliability(t) + availability + availability(2)"),
        (r"{{\lambda }_{DU}}{x}_{2} + x _{2} + {x}_{+}", "lambda_DU*x_2 + x_2 + x"),
        (r"\begin{pmatrix} 5 \\ 2 \end{pmatrix} \int_0^1 u\,\mathrm du", "10*integral(u, u, 0, 1)"),
        (r"T_{\max} where T_max = 2", "2"),
        (r"\bar{C}(2)", "1/2 + 2*lambda_DU_ind"),
    ],
)
def test_printed_forms(written, plain):
    assert sp.expand(parse_formula(written, SCOPE) - parse_formula(plain, SCOPE)) == 0


@pytest.mark.parametrize(
    ("written", "value"),
    [
        (r"\Phi\left(-\frac13\right)", mpmath.ncdf(-1 / 3)),
        (r"2\varphi(2) - \phi(2)", mpmath.npdf(2)),
        (r"\mathrm{B}(2.5, 3)", mpmath.beta(2.5, 3)),
    ],
)
def test_the_normal_law_and_the_beta_function(written, value):
    assert float(parse_formula(written, SCOPE)) == pytest.approx(float(value), rel=1e-13)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("200{,}000/2", "ambiguous"),
        (r"200,\!000", "ambiguous"),
        ("max(1,000, x)", "ambiguous"),
        ("max(x, 0,5)", "ambiguous"),
        ("min(0,5; x)", "ambiguous"),
        ("1.5 e-6", "ambiguous"),
        (r"1.5\mathrm{e}-6", "ambiguous"),
        ("x^{(2)}", "ambiguous"),
        ("1,000,000,5", "uneven"),
        (r"x^2\,100", "first digit"),
        (r"\sqrt10", "first digit"),
        (r"\int_0^10 u\,du", "first digit"),
        (r"\sum_{j=1}^10 j", "first digit"),
        (r"\int_0^1 t\,dR(t)", "function cannot be the variable"),
        ("nonsense", "quantities are .*reliability"),
    ],
)
def test_what_could_be_misread_is_refused(written, cause):
    with pytest.raises(relisym.InputError, match=cause):
        parse_formula(written, SCOPE)


def test_an_approximation_keeps_its_tolerance_and_condition():
    a, b = SCOPE.values["a"], SCOPE.values["b"]
    claim = parse_claim(r"a = 2b \approx 3 \text{ within } 1\% \text{ when } a > b", SCOPE)
    found = [(c.left, c.relation, c.right, c.tolerance, c.figure) for c in claim.links()]
    assert found == [(a, "=", 2 * b, None, None), (2 * b, "≈", 3, sp.Rational(1, 100), None)]
    assert {link.condition for link in claim.links()} == {a > b}


@pytest.mark.parametrize(
    ("written", "figure", "is_left"),
    [("a ≈ 7500", "7.5E+3", False), ("0.250 = a", "0.250", True), (r"50 × 10^6 ≈ a", "5E+7", True)],
)
def test_a_figure_keeps_its_significant_digits(written, figure, is_left):
    claim = parse_claim(written, SCOPE)
    assert (claim.figure.as_tuple(), claim.figure_is_left) == (Decimal(figure).as_tuple(), is_left)


@pytest.mark.parametrize("written", ["a = b within 1%", "a ≈ b within x", "a ≈ b within 5"])
def test_a_tolerance_is_a_share_after_an_approximation(written):
    with pytest.raises(relisym.InputError, match="tolerance"):
        parse_claim(written, SCOPE)


def test_the_argument_of_a_definition_is_open_in_a_claim():
    claim = parse_claim(r"\bar{C}(T) = \frac{1 + \lambda_{DU}^{ind} T^2}{T}", SCOPE)
    assert sp.Symbol("T", positive=True) in claim.left.free_symbols
    assert sp.expand(claim.left - claim.right) == 0
    with pytest.raises(relisym.InputError, match="unknown name 'lamda'"):
        parse_claim("C_bar(lamda) = 1", SCOPE)


LAW = Exponential(SCOPE.values["a"])
X = nodes.random_variable("X", LAW)
CHANCE = Definitions(
    Entry({"F(u)": "cdf(X, u)", "found": "b*ceil(X/b)"}, "model").table(),
    replace(SCOPE, laws={"X": LAW}, definitions={}),
).scope


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (r"\mathbb{E}\left[2|X - 1| \mid X > 1\right]", nodes.expectation(2 * abs(X - 1), X > 1)),
        ("E[2|X - 1|]", nodes.expectation(2 * abs(X - 1))),
        ("expect(X, given=X > 1)", nodes.expectation(X, X > 1)),
        ("expect(found) where b = 2", nodes.expectation(2 * sp.ceiling(X / 2))),
        (
            r"\Pr\{X > 1, X < 2 | |X - 1| > 0,5\}",
            nodes.probability((X > 1) & (X < 2), abs(X - 1) > sp.S.Half),
        ),
        (r"P\{X > 2 \text{ given } X > 1\}", nodes.probability(X > 2, X > 1)),
        ("F(2)", nodes.of_law("cdf", "X", LAW, sp.S(2))),
        (r"\bar{F}_{X}(2)", nodes.of_law("sf", "X", LAW, sp.S(2))),
        (r"\operatorname{mean}(X)", nodes.of_law("mean", "X", LAW)),
        (
            r"𝔼[\operatorname{minimal\_repairs}(X, 2)]",
            nodes.expectation(nodes.of_law("minimal_repairs", "X", LAW, sp.S(2))),
        ),
    ],
)
def test_formulas_about_laws(written, expected):
    assert parse_formula(written, CHANCE) == expected


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("2X = 1", "X is random"),
        ("a = 1 when found > 1", "X is random"),
        ("sf(a, 1) = 1", "name of a law"),
        ("max(a given a > 1, 2) = 1", "belongs in expect"),
    ],
)
def test_a_misplaced_law_is_refused(written, cause):
    with pytest.raises(relisym.InputError, match=cause):
        parse_claim(written, CHANCE)


def with_notation(table):
    return replace(SCOPE, notation=read_notation(Entry({"notation": table}, "model"), SCOPE))


def test_claims_can_use_the_notation():
    table = {"mttf": "T^{*}", "a": r"\beta", "b": r"C_{\mathrm{PM}}", "up": "S_{0}", "k": "q^{PM}"}
    written = r"T^* + 2\beta C_\text{PM}^2 + P(S_0, t) + xq^{PM}"
    plain = "mttf + 2*a*b^2 + P(up, t) + x*k"
    assert parse_formula(written, with_notation(table)) == parse_formula(plain, SCOPE)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"a": r"\input{x}"}, "cannot be part"),
        ({"a": "^^5cinput"}, "could not set"),
        ({"up": "S}{"}, "could not set"),
        ({"a": "y_1_2"}, "could not set"),
        ({"a": "\beta"}, "single quotes"),
        ({"a": "y + z"}, "one symbol"),
        ({"a": "b"}, "already stands for 'b'"),
        ({"a": "y_1", "b": "y_{1}"}, "already stands for 'a'"),
        ({"up": r"\text{down}"}, "already stands for 'down'"),
        ({"a": "x^{k}"}, "as a power"),
        ({"mtf": "M"}, "did you mean 'mttf'"),
    ],
)
def test_bad_notation_is_refused(table, cause):
    with pytest.raises(relisym.InputError, match=cause):
        with_notation(table)


@pytest.mark.parametrize(
    ("claim", "names"),
    [
        ("(x + y)^2 = x^2 + 2xy + y^2", {"x": {}, "y": {}}),
        ("sum(k, k, 1, n) = n(n + 1)/2", {"n": {"integer": True}}),
        (r"\int_0^\infty e^{-\lambda\gamma u}\,du = MTTF", {"lambda": {}, "gamma": {}, "MTTF": {}}),
        ("f(x) = x - x", {"x": {}}),
    ],
)
def test_free_names(claim, names):
    assert free_names([claim], claims=True) == names


def test_a_model_declared_in_latex_takes_claims_and_values_in_it():
    model = relisym.model(
        "formulas",
        parameters={r"\mu_{D}^{ccf}": 2, "c": 3},
        define={"loss(u)": r"c u + \mu_D^{ccf}"},
        notation={"c": r"C_{\mathrm{PM}}", "loss": r"\hat{L}"},
    )
    claims = [rf"\hat{{L}}(u) - \mu_D^{{ccf}} = {n} C_{{PM}} u" for n in (1, 2)]
    assert [row.verdict for row in relisym.check(model, *claims)] == ["proved", "refuted"]
    assert float(relisym.evaluate(model, "loss(1)", values={r"\mu_D^{ccf}": 5})[0].value) == 8
