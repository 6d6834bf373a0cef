"""Each family's derivation is corrupted in turn. What it then says must not be proved."""

from dataclasses import replace
from itertools import product

import pytest
import sympy as sp

import relisym
from derivations.budget import raised_budget
from derivations.deriver import Deriver
from relisym.kinds import KINDS
from relisym.language import Scope, parse_formula
from verify.claims import Claim, Verdict
from verify.judge import Judge
from verify.samples import trials
from verify.verdicts import cross_check

SHARE = {"value": 0.2, "range": "(0, 1)"}
# For each kind: a model, a quantity, and two parameters, of which the first is well the smaller.
CASES = {
    "ctmc": ("examples/pumps.toml", "mttf", "lambda", "mu"),
    "dtmc": (
        {
            "initial": "on",
            "transitions": [
                "on -> off : p",
                "on -> on : 1 - p",
                "off -> on : q",
                "off -> off : 1 - q",
            ],
            "parameters": {"p": SHARE, "q": SHARE | {"value": 0.9}},
        },
        "steady(on)",
        "p",
        "q",
    ),
    "discrimination": (
        {
            "features": [{"low": "normal(mean=0, sd=s)", "high": "normal(mean=m, sd=s)"}],
            "parameters": {"s": 1, "m": 4},
        },
        "survival(1, high, 3)",
        "s",
        "m",
    ),
    "birth-death": ("examples/erasure-code.toml", "at(mttf, n=3, m=1)", "lambda", "mu"),
    "semi-markov": ("examples/duty-cycle.toml", "mttf", "d", "T"),
    "system": (
        {
            "works": "main or spare",
            "components": {
                "main": {"life": "exponential(rate=a)"},
                "spare": {"life": "exponential(rate=b)"},
            },
            "parameters": {"a": 1, "b": 5},
        },
        "reliability(1)",
        "a",
        "b",
    ),
    "inspection": ("examples/surge-wear.toml", "random.cost", "lambda", "a"),
    "replacement": ("examples/pump-seal.toml", "minimal_repair.cost(2)", "cp", "cf"),
    "protection": ("examples/firewall.toml", "time_to_catastrophe(inf)", "nu", "lambda"),
    "catastrophe": (
        {
            "initial": "calm",
            "actions": [
                {"state": "calm", "next": "storm", "duration": "exponential(rate=a)"},
                {"state": "storm", "next": "calm", "duration": "exponential(rate=b)"}
                | {"catastrophe": "exponential(rate=1)"},
            ],
            "parameters": {"a": 1, "b": 5},
        },
        "time_to_catastrophe",
        "a",
        "b",
    ),
    "mdp": (
        {
            "actions": [
                {"state": "on", "name": "run", "next": "off", "rewards": {"cost": "a"}},
                {"state": "off", "name": "mend", "next": "on", "rewards": {"cost": "b"}},
            ],
            "policies": {"only": {"on": "run", "off": "mend"}},
            "parameters": {"a": 1, "b": 5},
        },
        "mean(cost, only)",
        "a",
        "b",
    ),
}

# All but the first leave the model's own values right to 50 digits. The third has no switch either,
# so nothing in the formula leads the samples to where it is wrong.
CORRUPTIONS = {
    "in the 40th digit": lambda small, large: 1 + sp.Rational(1, 10**40),
    "in one branch": lambda small, large: sp.Piecewise(
        (1, 3 * small < large), (1, 5 * small > 3 * large), (2, True)
    ),
    "in the other order": lambda small, large: 1 + (small / large) ** 120,
}


def loaded(kind):
    source, quantity, *names = CASES[kind]
    model = relisym.load(source) if isinstance(source, str) else relisym.model(kind, **source)
    scope = Scope.of(model)
    return model, *(parse_formula(text, scope) for text in (quantity, *names))


def corrupt(monkeypatch, model, factor):
    family = type(model.family)
    derive = family.derive

    def wrong(self, quantity, context):
        found = derive(self, quantity, context)
        return replace(found, formula=found.formula * factor)

    monkeypatch.setattr(family, "derive", wrong)


def verdict(model, left, right):
    """With no time for the reference beyond the points that it must try."""
    with raised_budget(3):  # for a slow machine
        return Judge(model, sweep_seconds=0).rule(Claim(left, "=", right)).finding.verdict


def test_every_kind_with_derivations_is_covered():
    assert CASES.keys() == KINDS.keys() - {"formulas"}


def cases():
    for kind, corruption in product(CASES, CORRUPTIONS):
        is_quick = kind in ("ctmc", "mdp", "semi-markov", "replacement") and "order" in corruption
        yield pytest.param(kind, corruption, marks=() if is_quick else pytest.mark.sweep)


@pytest.mark.parametrize(("kind", "corruption"), list(cases()))
def test_a_corrupted_formula_is_not_proved(monkeypatch, kind, corruption):
    model, quantity, small, large = loaded(kind)
    right = Deriver(model).compact(quantity).formula
    if "order" not in corruption:
        assert verdict(model, quantity, right) is Verdict.PROVED
    factor = CORRUPTIONS[corruption](small, large)
    corrupt(monkeypatch, model, factor)
    assert Deriver(model).compact(quantity).formula == right * factor
    assert verdict(model, quantity, right * factor) in (Verdict.REFUTED, Verdict.UNDECIDED)


@pytest.mark.sweep
@pytest.mark.parametrize("wrong_at", [1, 2, 3])
def test_a_formula_that_is_wrong_for_one_small_number_is_not_proved(monkeypatch, wrong_at):
    model, quantity, *_ = loaded("inspection")
    level = model.parameters["N"].symbol
    factor = 1 + sp.exp(-200 * (level - wrong_at) ** 2)
    corrupt(monkeypatch, model, factor)
    wrong = Deriver(model).compact(quantity).formula
    assert verdict(model, quantity, wrong) in (Verdict.REFUTED, Verdict.UNDECIDED)


def test_a_check_that_runs_out_of_time_says_so(monkeypatch):
    model, quantity, *_ = loaded("ctmc")
    claim = Claim(quantity, "=", Deriver(model).compact(quantity).formula)
    assert "reached only" not in Judge(model, sweep_seconds=0).decide(claim).reason
    monkeypatch.setattr(cross_check, "_TELLING_SECONDS", -1)
    assert "reached only 1 of the 3 points" in Judge(model, sweep_seconds=-1).decide(claim).reason


def test_the_first_point_has_the_digits_that_the_verdict_names(monkeypatch):
    # Thirty digits cancel, and the inequality is certain with those that are left.
    model = relisym.model("formulas", parameters={"x": "1e-30"})
    scope, compared = Scope.of(model), []
    concurs = trials.reference_concurs
    monkeypatch.setattr(trials, "reference_concurs", lambda *a: compared.append(a) or concurs(*a))
    claim = Claim(parse_formula("1 - exp(-x)", scope), "<", sp.S.One)
    assert "concurs to 50 digits" in Judge(model).decide(claim).reason
    assert compared[0][3].left.rel_accuracy_bits() > 166


def test_derive_does_not_show_a_formula_that_is_wrong_in_the_other_order(monkeypatch):
    model, _, small, large = loaded("ctmc")
    corrupt(monkeypatch, model, CORRUPTIONS["in the other order"](small, large))
    with pytest.raises(relisym.NotEstablishedError, match="failed its independent check"):
        relisym.derive(model, "mttf")
