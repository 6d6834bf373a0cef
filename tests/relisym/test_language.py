"""Reading plain text, Unicode and LaTeX; and reading back whatever is printed."""

import random

import pytest
import sympy as sp

import relisym
from derivations.algebra import nodes
from relisym.language import Scope, parse_claim, parse_formula
from relisym.printing.latex import to_latex
from relisym.printing.text import claim_text, to_text
from relisym.printing.typeset import displayed, typeset

NAMES = ["lambda", "mu", "a_1", "a2", "gamma", "Q", "Lambda", "lambda_DU", "a", "b", "cp", "x"]


def scope_with(names):
    moves = ["up -> in use : 1", "in use -> up : 2"]
    return Scope.of(relisym.model("ctmc", initial="up", transitions=moves, parameters=names))


SCOPE = scope_with(NAMES)


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("2 lambda**2 (mu + 1)", "2*lambda^2*(mu + 1)"),
        ("-x^2 + 2^-1^2", "1/2 - (x^2)"),
        ("gamma(1 - Q) + Gamma(Q)", "gamma - gamma*Q + math.gamma(Q)"),
        (r"e^{-\gamma Q} + \exp\left\{-ab\right\}", "exp(-gamma*Q) + exp(-a*b)"),
        (r"2a_1a_2\left[\frac{\ln a_1}{a_2^2}\right]^{0,5}", "2*a_1*a2*sqrt(ln(a_1)/a2^2)"),
        (r"\dfrac{3}{2\lambda} + \frac12\tfrac{\mu}{\Lambda}", "3/(2*lambda) + mu/(2*Lambda)"),
        (r"\lambda_{DU} + \lambda_\mathrm{DU} + λ_DU + c_p + a^2_1", "3*lambda_DU + cp + a_1^2"),
        (
            "(3λ + μ)/(2λ²) − x⁻¹ · a₁ + √2 + ½",
            "(3*lambda + mu)/(2*lambda^2) - a_1/x + 2^0.5 + 1/2",
        ),
        (r"$\mathrm{MTTF} \cdot \text{Availability}$.", "mttf*availability"),
        (r"P_{\text{up}}(t) + P(\text{in use}, t)", 'P(up, t) + P("in use", t)'),
        (
            r"\bigl(a + b\bigr)^2 \, \sqrt[3]{x} \quad \left|a - |b - 1|\right|",
            "(a+b)^2*x^(1/3)*abs(a - abs(b - 1))",
        ),
        (r"\sum_{k=0}^{5}\frac{x^k}{k!} + 1", "1 + sum(x^k/factorial(k), k, 0, 5)"),
        (r"\int_0^\infty ue^{-\lambda u}\,du", "integral(u*exp(-lambda*u), u, 0, inf)"),
        (
            r"\frac{\partial\,\mathrm{mttf}}{\partial\mu} + \frac{d}{dt}P(up,t)",
            "diff(mttf, mu) + diff(P(up, t), t)",
        ),
        (r"\lim_{x \to 0^+} \frac{\sin^2 x}{x}", "limit(sin(x)^2/x, x, 0)"),
        (
            r"\begin{cases} a, & \text{if } x > 0,5 \\ b & \text{otherwise} \end{cases}",
            "piecewise(a if x > 1/2, b otherwise)",
        ),
        (r"exp(-0,5x) + max(1,5) + 0{,}25 + 1\,000 + 5\%", "exp(-x/2) + 1005.3"),
        (r"\begin{aligned} &a \\ &\quad + b \end{aligned} \label{eq:1}", "a + b"),
        (
            r"\gamma\lambda_{DU}MTTF + cp\mu + \lambda_DUx",
            "gamma*lambda_DU*mttf + cp*mu + lambda_DU*x",
        ),
        (r"{a \over b + 1} + {5 \choose 2} + min(a; b)", "a/(b + 1) + 10 + min(a, b)"),
        (
            r"a\Gamma^2(x) + Γ²(x) + (a - b)^+ + [x]_{+}",
            "a*Gamma(x)*Gamma(x) + Gamma(x)*Gamma(x) + max(a - b, 0) + x",
        ),
        (r"a \times \\ \times \prod_{k=1}^{3}(x + k)", "(x + 1)*(x + 2)*(x + 3)*a"),
        (r"\int_0^a\frac{du}{1+u} + b", "integral(1/(1 + u), u, 0, a) + b"),
        (
            r"\left\{\begin{array}{ll} a & \mbox{if } x < 1 \\ b & \mbox{else} \end{array}\right.",
            "piecewise(a if x < 1, b otherwise)",
        ),
        ("mu*mttf where mu = 2", "2*at(mttf, mu=2)"),
        ("D + D^2 where D = a + b", "a + b + (a + b)^2"),
    ],
)
def test_notations_mean_the_same(written, plain):
    assert sp.expand(parse_formula(written, SCOPE) - parse_formula(plain, SCOPE)) == 0


@pytest.mark.parametrize(
    ("written", "cause", "column"),
    [
        ("(3-9)(5-15", r"'\(' is never closed", 6),
        (r"1 + \foo{Q}", r"unknown macro \\foo", 5),
        (r"\frac{a}{b", r"'\{' is never closed", 9),
        (r"\left(a\right]", "closes no matching bracket", 8),
        ("lamda", "did you mean 'lambda'", 1),
        ("MU", "unknown name 'MU'", 1),
        ("steady(upp)", "unknown state 'upp'; did you mean 'up'", 8),
        ("lambda.__class__", "__class__", 1),
        ("__import__('os')", "unexpected character", 12),
        (r"1/2\lambda", "ambiguous", 4),
        (r"\ln a b", "ambiguous", 7),
        ("1,000", "ambiguous", 1),
        (r"2\frac12", "mixed number", 2),
        (r"\lambda^23", "only the first digit", 9),
        (r"\int_0^1 x", "needs to end with its variable", 1),
        ("mttf(2)", "takes no argument", 5),
        ("a +", "ends too soon", 4),
        ("a 2", "operator is missing", 3),
    ],
)
def test_errors_point_at_the_spot(written, cause, column):
    with pytest.raises(relisym.InputError, match=rf"{cause}.*\(column {column}\)"):
        parse_formula(written, SCOPE)


@pytest.mark.parametrize(
    "written", ["9^9^9^9", "1e999999999", "(" * 500 + "1" + ")" * 500, "-" * 9000 + "1"]
)
def test_limits_are_refused_at_once(written):
    with pytest.raises(relisym.LimitError, match="limit"):
        parse_formula(written, SCOPE)


@pytest.mark.parametrize(
    ("written", "echo"),
    [
        (
            r"\mathrm{MTTF} \sim \frac1\lambda \text{ as } \lambda \to 0",
            "mttf ~ 1/lambda as lambda -> 0",
        ),
        (r"\[ mttf \geq 1, \quad \text{for } \mu < 1 \]", "mttf >= 1 when mu < 1"),
        ("mttf ≈ −0,50", "mttf = -0.50"),
    ],
)
def test_claims_are_echoed_as_read(written, echo):
    assert claim_text(parse_claim(written, SCOPE), NAMES) == echo


def random_formula(rng, scope, depth):
    symbols = list(scope.values.values())
    x, t = rng.choice(symbols), scope.values["t"]
    if not depth:
        quantities = (nodes.Quantity("availability"), nodes.Quantity("P", "in use", t))
        numbers = (sp.Rational(rng.randint(1, 30), rng.choice([1, 1, 2, 7])), sp.pi, sp.E)
        return rng.choice([x, x, x, rng.choice(quantities), rng.choice(numbers)])
    u, v = (random_formula(rng, scope, d) for d in (depth - 1, rng.randrange(depth)))
    functions = (sp.exp, sp.log, sp.sqrt, sp.sin, sp.erfc, sp.gamma, sp.LambertW, sp.floor)
    s = sp.Symbol("s")
    makers = [
        *[lambda: u + v, lambda: u - v, lambda: u * v, lambda: u / (v + x)] * 3,
        lambda: u ** rng.choice([2, -3, sp.Rational(2, 3), x, -x / 2]),
        lambda: rng.choice(functions)(x + u**2),
        lambda: sp.Max(x, sp.Abs(u - 1)),
        lambda: sp.Piecewise((u, (x > 1) & ((t < 2) | (x > t))), (v, True)),
        lambda: sp.Integral(nodes.Quantity("P", "up", t) * x, (t, 0, 2)) * u,
        lambda: rng.choice([nodes.Lim, nodes.At])(nodes.Quantity("mttf") + u, x, 2) * v,
        lambda: nodes.Diff(u, x) * v,
        lambda: nodes.ArgMin(u, x, 0, sp.oo),
        lambda: nodes.ResidueSum((s + x) / (s**3 + x * s + 1), s, t) * v,
    ]
    return rng.choice(makers)()


def same(left, right):
    return left == right or sp.expand(left - right) == 0 or sp.simplify(left - right) == 0


@pytest.mark.parametrize("names", [NAMES, ["e", "pi", "Gamma", "ln", "d", "Q_star", "отказ", "ζ"]])
@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_printed_reads_back_equal(names, seed):
    rng, scope = random.Random(seed), scope_with(names)
    for _ in range(15):
        formula = random_formula(rng, scope, 4)
        fitted = displayed(typeset(None, formula, names))
        for printed in (to_text(formula, names), to_latex(formula, names), fitted):
            assert same(parse_formula(printed, scope), formula), printed


def test_derived_equations_read_back_as_true_claims():
    model = relisym.load("examples/pumps.toml")
    for row in relisym.derive(model, "availability(t)", "mttf", "total(repairs, t)"):
        (verdict,) = relisym.check(model, row.equation_latex)
        assert verdict.verdict == "proved", row.equation_latex


def test_a_variant_letter_finds_its_own_name_first():
    both, one = scope_with(["phi", "varphi"]), scope_with(["phi", "varepsilon"])
    assert str(parse_formula(r"\varphi - 2\phi", both)) == "-2*phi + varphi"
    assert str(parse_formula(r"\varphi\epsilon", one)) == "phi*varepsilon"


def test_a_long_product_has_its_value():
    plain = relisym.model("formulas", parameters={"n": {"value": 99, "integer": True}})
    assert float(relisym.evaluate(plain, r"\prod_{k=1}^{n} \frac{k}{k + 1}")[0].value) == 0.01


def test_a_loose_factor_after_a_product_is_ambiguous():
    with pytest.raises(relisym.InputError, match="ambiguous whether this is in the product"):
        parse_formula(r"\prod_{k=1}^{3} (x + k) a", SCOPE)
