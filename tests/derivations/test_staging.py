"""Staged formulas and merged states, against products that are known by independence."""

import math
import random

import pytest
import sympy as sp
from flint import fmpq

import relisym
from derivations.algebra.staging import Staged
from derivations.markov.elimination import NumberArithmetic
from derivations.markov.lumping import lumped
from derivations.markov.questions import Measure, Question
from numeric.formula import value_of


def independent(count, shared=False):
    """Components with a repairer each. Component k fails at rate k + 1, and is mended at 10."""
    names = [("a", "b") if shared else (f"a{k}", f"b{k}") for k in range(count)]
    moves = [
        f"s{state} -> s{state ^ 1 << k} : {names[k][state >> k & 1]}"
        for state in range(2**count)
        for k in range(count)
    ]
    values = {n: v for k, pair in enumerate(names) for n, v in zip(pair, (k + 1, 10), strict=True)}
    return relisym.model("ctmc", initial="s0", transitions=moves, parameters=values)


@pytest.fixture(scope="module")
def four():
    model = independent(4)
    return model, relisym.derive(model, "steady(s5)")[0]


SHARE = (1 / 11) * (10 / 12) * (3 / 13) * (10 / 14)


def test_a_long_formula_is_staged_checked_and_reads_back(four):
    model, row = four
    assert isinstance(row.expression, Staged)
    assert row.unverified is None
    assert " where w1 = " in row.formula
    for text in (row.formula, row.latex):
        assert float(relisym.evaluate(model, text)[0]) == pytest.approx(SHARE, rel=1e-14)
    assert float(row.expression.subs(model.defaults).evalf()) == pytest.approx(SHARE, rel=1e-14)


def test_it_can_be_differentiated_and_exported(four, monkeypatch):
    model, row = four
    slope = relisym.derive(model, f"diff(({row.formula}), a1)")[0]
    assert float(relisym.evaluate(model, slope.formula)[0]) == pytest.approx(-SHARE / 12, rel=1e-14)
    monkeypatch.setattr("relisym.commands.export.trial_points", lambda *_: [model.defaults])
    assert relisym.export(model, f"f={row.formula}").function()() == pytest.approx(SHARE, rel=1e-14)


def test_a_wrong_stage_is_refuted(four):
    model, row = four
    wrong = row.formula.replace(" where w1 = ", " where w1 = 1/1000 + ")
    assert relisym.check(model, f"steady(s5) = {wrong}")[0].verdict == "refuted"


def test_a_staged_transform_gives_the_function_of_time():
    model = independent(4)
    row = relisym.derive(model, "P(s0, t)")[0]
    assert row.expression.has(Staged)
    truth = math.prod((10 + a * math.exp(-(a + 10) / 10)) / (a + 10) for a in (1, 2, 3, 4))
    found = relisym.evaluate(model, row.formula, values={"t": "1/10"})[0]
    assert float(found) == pytest.approx(truth, rel=1e-14)


def test_the_budget_bounds_the_stages_and_names_its_flag(monkeypatch):
    monkeypatch.setattr("derivations.limits.STAGED_STEPS", 200)
    with pytest.raises(relisym.LimitError, match="200 steps; --budget 2"):
        relisym.derive(independent(4), "steady(s5)")
    assert relisym.derive(independent(4), "steady(s5)", budget=20)[0].unverified is None


def test_identical_components_are_merged():
    row = relisym.derive(independent(5, shared=True), "steady(s3)")[0]
    assert row.formula == "a^2*b^3/(a + b)^5"


@pytest.mark.parametrize("seed", range(40))
def test_merging_keeps_the_long_run_mean(seed):
    draw, size = random.Random(seed), 7
    rates = {
        i: {j: sp.Integer(draw.choice((1, 1, 2))) for j in draw.sample(range(size), 2) if j != i}
        for i in range(size)
    }
    # Each state gets a twin, and its inflow is divided between the two.
    share = {state: sp.Rational(draw.choice((1, 2)), 3) for state in range(2 * size)}
    twins = {
        i: {j + size * k: q * abs(k - share[i]) for j, q in rates[i % size].items() for k in (0, 1)}
        for i in share
    }
    question = Question(Measure.MEAN, twins, {0: sp.S.One}, {1: sp.S.One, 1 + size: sp.S.One})

    def mean(q):
        return q.flow(value_of, NumberArithmetic()).mean(dict.fromkeys(q.reward, fmpq(1)))

    merged = lumped(question)
    assert len(merged.rates) <= size
    assert mean(merged) == mean(question)
