"""Chain formulas against textbook answers, and against SymPy's and SciPy's own linear algebra."""

import random

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import relisym
from derivations.deriver import Deriver
from relisym.language import Scope, parse_formula

UNIT = {"value": 0.25, "range": "[0, 1]"}


def chain(*transitions, kind="ctmc", **keys):
    first = transitions[0].split()[0]
    return relisym.model(kind, transitions=transitions, **{"initial": first, **keys})


def formula(model, quantity):
    (row,) = relisym.derive(model, quantity)
    assert row.unverified is None
    return row


def number(model, quantity, **values):
    return float(relisym.evaluate(model, quantity, values=values)[0])


@pytest.fixture(scope="module")
def pumps():
    return relisym.load("examples/pumps.toml")


@pytest.mark.parametrize(
    ("quantity", "text"),
    [
        ("mttf", "(3*lambda + mu)/(2*lambda^2)"),
        ("unavailability", "2*lambda^2/(2*lambda^2 + 2*lambda*mu + mu^2)"),
        ("diff(mttf, mu)", "1/(2*lambda^2)"),
        ("leading(mttf, lambda, 0)", "mu/(2*lambda^2)"),
        ("leading(unavailability, mu, inf)", "2*lambda^2/mu^2"),
        ("leading(1 - reliability(t), t, 0)", "lambda^2*t^2"),
        ("limit(mttf, mu, 0)", "3/(2*lambda)"),
        ("total(repairs)", "inf"),
    ],
)
def test_textbook_formulas_of_the_duplex_system(pumps, quantity, text):
    assert formula(pumps, quantity).formula == text


def test_a_complement_stays_a_complement():
    parameters = {"a": 1, "b": 2, "p": {"value": 0.5, "range": "(0, 1)"}}
    model = chain("u -> v : a*(1-p)", "v -> u : b", parameters=parameters)
    assert formula(model, "steady(u)").formula == "b/(a*(1 - p) + b)"


def test_gamblers_ruin_is_absorbed_as_the_classical_formula_says():
    moves = [f"{k} -> {k + d} : {p}" for k in (1, 2, 3) for d, p in ((1, "p"), (-1, "1-p"))]
    model = chain(*moves, kind="dtmc", parameters={"p": {"value": 0.4, "range": "(0, 1)"}})
    derived = formula(model, "absorption(4)").expression
    (p,) = derived.free_symbols
    ratio = (1 - p) / p
    assert sp.cancel(derived - (1 - ratio) / (1 - ratio**4)) == 0
    assert number(model, "absorption_time", p=0.5) == 3


def test_a_periodic_chain_has_shares_but_no_limit():
    model = chain("a -> b : 1", "b -> c : 1", "c -> a : 1", kind="dtmc")
    assert formula(model, "steady(a)").formula == "1/3"
    assert formula(model, "P(a, t)").formula == "2*cos(2*pi*t/3)/3 + 1/3"
    with pytest.raises(relisym.InputError, match="oscillate"):
        number(model, "P(a, inf)")


def test_a_rate_that_may_vanish_is_a_condition_and_changes_the_numbers():
    model = chain("u -> d : p", parameters={"p": UNIT})
    assert formula(model, "steady(d)").conditions == ("p > 0",)
    assert (number(model, "steady(d)"), number(model, "steady(d)", p=0)) == (1, 0)
    assert number(model, "mttf", p=0) == float("inf")


@pytest.mark.parametrize("keys", [{}, {"tests": [{"every": 1, "moves": ["u -> d : 1/2"]}]}])
def test_an_infinite_mean_needs_the_start_that_causes_it(keys):
    keys = {"states": ["u", "d", "safe"], "up": ["u", "safe"], "parameters": {"p": UNIT}, **keys}
    model = chain("u -> d : 2", initial={"u": "p", "safe": "1 - p"}, **keys)
    row = formula(model, "mttf")
    assert row.formula == "inf"
    assert "p < 1" in row.conditions
    assert number(model, "mttf", p=1) <= 0.5


@pytest.mark.parametrize(
    ("values", "roots"),
    [((1, 1, 9), "real"), ((1, 1, 1), "complex"), ((1, 1, 4), "repeated")],
)
def test_each_branch_of_a_quadratic_factor_matches_the_matrix_exponential(values, roots):
    model = chain("u -> v : a", "v -> w : b", "w -> u : c", parameters=["a", "b", "c"])
    row = formula(model, "P(v, t)")
    assert not row.expression.has(sp.I)
    a, b, c = values
    expected = expm(np.array([[-a, a, 0], [0, -b, b], [c, 0, -c]]) * 0.7)[0, 1]
    assert number(model, row.formula, a=a, b=b, c=c, t=0.7) == pytest.approx(expected), roots


def test_the_derivative_is_right_where_two_rates_coincide():
    model = chain("a -> b : x", "b -> c : y", parameters=["x", "y"])
    text = formula(model, "diff(reliability(t), x)").formula
    assert number(model, text, x=1, y=1, t=1) == pytest.approx(-np.exp(-1) / 2)


def test_a_cubic_factor_gives_a_sum_over_roots_that_sympy_can_evaluate():
    model = chain("a -> b : 1", "b -> c : 2", "c -> d : 3", "d -> a : 5", "c -> a : 1")
    row = formula(model, "P(d, t)")
    assert "sum_residues" in row.formula
    generator = np.array([[-1, 1, 0, 0], [0, -2, 2, 0], [1, 0, -4, 3], [5, 0, 0, -5]])
    (t,) = row.expression.free_symbols
    assert float(row.expression.subs(t, 2).evalf()) == pytest.approx(expm(2 * generator)[0, 3])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["ctmc", "dtmc"])
def test_random_chains_agree_with_dense_linear_algebra(kind, seed):
    rng, size = random.Random(seed), 3 + seed % 3
    weights = np.array([[rng.choice([0, 0, 1, 2, 3]) for _ in range(size)] for _ in range(size)])
    weights += np.eye(size, dtype=int)
    totals = weights.sum(axis=1) if kind == "dtmc" else np.ones(size, dtype=int)
    moves = [f"{i} -> {j} : {w}/{totals[i]}" for (i, j), w in np.ndenumerate(weights) if w]
    rewards = {"r": {str(i): i + 1 for i in range(size)}}
    model = chain(*moves, kind=kind, states=range(size), rewards=rewards)
    matrix = weights / totals[:, None]
    generator = matrix - np.diag(matrix.sum(axis=1))
    long_run, reward = expm(generator * 3000)[0], np.arange(1, size + 1)
    at_three = np.linalg.matrix_power(matrix, 3) if kind == "dtmc" else expm(3 * generator)
    expected = {"mean(r)": long_run @ reward, "mean(r, t)": at_three[0] @ reward}
    if kind == "dtmc":
        expected["total(r, t)"] = sum(
            np.linalg.matrix_power(matrix, k)[0] @ reward for k in range(3)
        )
    for quantity, value in expected.items():
        assert number(model, quantity, t=3) == pytest.approx(value)
        assert number(model, formula(model, quantity).formula, t=3) == pytest.approx(value)


def test_a_long_chain_gets_its_number_without_a_formula():
    size = 120
    moves = [f"{k} -> {k + 1} : a" for k in range(size)]
    model = chain(*moves, parameters={"a": 2})
    poisson = sp.exp(-20) * sp.Integer(20) ** 100 / sp.factorial(100)
    assert number(model, "P(100, 10)") == pytest.approx(float(poisson), rel=1e-14)


def test_the_time_to_failure_needs_no_value_for_what_happens_afterwards():
    model = chain("u -> d : a", "d -> u : b", up=["u"], parameters={"a": 4, "b": {}})
    assert number(model, "mttf") == 0.25
    assert relisym.check(model, "reliability(t) = exp(-a*t)")[0].verdict == "proved"


def test_a_few_steps_give_a_polynomial():
    walk = relisym.model(
        kind="dtmc",
        transitions=["a -> a: 1 - p", "a -> b: p", "b -> a: 1 - q", "b -> c: q"],
        initial="a",
        parameters={"p": {"range": "(0, 1)"}, "q": {"range": "(0, 1)"}},
    )
    p, q = sp.symbols("p q", positive=True)
    matrix = sp.Matrix([[1 - p, p, 0], [1 - q, 0, q], [0, 0, 1]])
    for steps in (0, 1, 2, 5):
        for place, state in enumerate("abc"):
            found = relisym.derive(walk, f"P({state}, {steps})")[0].expression
            assert sp.expand(found - (matrix**steps)[0, place]) == 0


def test_thirds_from_python_sum_to_one():
    moves = [["a", "a", 1 / 3], ["a", "b", 2 / 3], ["b", "a", 1]]
    walk = relisym.model(kind="dtmc", transitions=moves, initial={"a": 1 / 3, "b": 2 / 3})
    assert float(relisym.evaluate(walk, "steady(a)")[0].value) == pytest.approx(0.6)


def test_moments_and_discounting_come_from_the_transform():
    stages = relisym.model(
        kind="ctmc", transitions=["0 -> 1: a", "1 -> 2: b"], initial="0", parameters=["a", "b", "r"]
    )
    a, b, r = sp.symbols("a b r", positive=True)
    for weight, expected in (
        ("2*t", 1 / a**2 + 1 / b**2 + (1 / a + 1 / b) ** 2),
        ("exp(-r*t)", (1 - a * b / ((a + r) * (b + r))) / r),
    ):
        asked = parse_formula(f"integral({weight}*reliability(t), t, 0, inf)", Scope.of(stages))
        assert sp.cancel(Deriver(stages).derive(asked).formula - expected) == 0
