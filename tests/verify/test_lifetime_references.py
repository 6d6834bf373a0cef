"""The references of the lifetime families take no derived formula on trust."""

from dataclasses import replace

import mpmath as mp
import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.laws.discrete import Atoms
from derivations.laws.incomplete import KnownPoints
from relisym.language import Scope, parse_formula
from verify.reference import Reference
from verify.references import inspection


def inspected(failure, **keys):
    return relisym.model("inspection", failure=failure, inspection_cost=2, downtime_cost=3, **keys)


def test_a_wrong_rate_of_rare_failure_does_not_reach_the_reference():
    process = {
        "initial": "run",
        "transitions": ["run -> service : 1 - eps", "run -> lost : eps", "service -> run : 1"],
        "sojourn": {"run": "uniform(low=0, high=8)", "service": "constant(1)"},
    }
    model = inspected(process, parameters={"eps": {"value": 0.01, "range": "(0, 1)"}})
    family = model.family.with_values(model.defaults)
    wrong = family.with_life(replace(family.life, rate=7 * family.life.rate))
    # A round takes 4 + 1 on average, and one in a hundred is the last.
    assert mp.almosteq(inspection.value(wrong, Quantity("mean_life")), 500, 1e-10)


def test_the_periodic_bounds_are_those_of_the_cost(monkeypatch):
    family, h = inspected("uniform(low=0, high=8)").family, sp.Integer(2)
    lower, upper = (Quantity(f"periodic.{side}", h) for side in ("lower", "upper"))
    assert [inspection.value(family, bound) for bound in (lower, upper)] == [4, 12]
    # The cost is 8, so neither of these would be a bound.
    for bound, wrong in ((lower, 9), (upper, 7)):
        monkeypatch.setattr(inspection, "_over_all_lives", lambda *_, wrong=wrong: mp.mpf(wrong))
        with pytest.raises(NotEstablishedError, match="does not hold"):
            inspection.value(family, bound)


def test_a_law_that_is_not_the_worst_is_caught(monkeypatch):
    keys = {"preventive_cost": 1, "failure_cost": 5}
    model = relisym.model("replacement", lifetime="known_points([[2, 0.25]])", **keys)
    assert relisym.derive(model, "worst_case(3)")[0].formula == "1"
    kinder = Atoms(((sp.S.One, sp.Rational(1, 4)), (sp.Integer(4), sp.Rational(3, 4))))
    monkeypatch.setattr(KnownPoints, "worst", lambda _: kinder)
    with pytest.raises(NotEstablishedError):
        relisym.derive(model, "worst_case(3)")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("lifetime", "discount", "quantity"),
    [
        ("weibull(shape=1/2, scale=3)", "1/20", "minimal_repair.cost(3)"),  # a pole of the hazard
        ("weibull(shape=5/2, scale=3)", "1/20", "minimal_repair.cost(inf)"),
        ("weibull(shape=2, scale=3, location=1)", "0", "renewals(5/2)"),
        ("survival((1 + t)^(-1.05))", "0", "age.cost(10^40)"),
        ("mixture(0.2, exponential(rate=2), exponential(rate=1))", "0", "minimal_repair.cost(inf)"),
        ("inverse_gaussian(mean=2, shape=3)", "0", "minimal_repair.cost(inf)"),
        ("compound_poisson(rate=2, jump=exponential(mean=1), level=3)", "0", "age.time"),
    ],
)
def test_the_reference_and_the_evaluator_agree_on_awkward_lives(lifetime, discount, quantity):
    keys = {"lifetime": lifetime, "preventive_cost": 1, "failure_cost": 9}
    model = relisym.model("replacement", **keys, discount_rate=discount)
    (row,) = relisym.evaluate(model, quantity, digits=24)
    with mp.workdps(32):
        found = Reference(model).value(parse_formula(quantity, Scope.of(model)), {})
        assert mp.almosteq(found, mp.mpf(row.value), 1e-22, 0)
