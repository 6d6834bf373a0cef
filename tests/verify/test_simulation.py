"""Simulated processes bear out the definitions of the costs and shares."""

import pytest
import sympy as sp

import relisym
from tests.simulation import processes as simulation


def model(failure):
    keys = {"intervals": "erlang(shape=2, rate=1)", "discount": "0.7"}
    return relisym.model("inspection", failure=failure, inspection_cost=2, downtime_cost=3, **keys)


def numbers(built, *quantities):
    return [float(row.value) for row in relisym.evaluate(built, *quantities, digits=13)]


@pytest.mark.parametrize(
    "failure",
    [
        "poisson(rate=1, level=4)",
        "compound_poisson(rate=2, jump=exponential(mean=0.5), level=3)",
        "drift(slope=2, rate=0.5, level=4)",
        "weibull(shape=0.8, scale=3)",
        "uniform(low=1, high=6)",
        pytest.param(
            "mixture(0.2, lomax(shape=6, scale=5), weibull(shape=2, scale=3, location=1))",
            marks=pytest.mark.sweep,
        ),
    ],
)
def test_periodic_and_sequential_costs(failure):
    built = model(failure)
    period, cost, best = numbers(built, "periodic.period", "periodic.cost", "sequential.cost")
    assert simulation.inspection_cost(built.family, simulation.periodic(period)).covers(cost)
    intervals = numbers(built, *(f"sequential.interval({k})" for k in range(1, 13)))
    found = simulation.inspection_cost(built.family, simulation.sequential(intervals))
    assert found.covers(best)
    assert not found.covers(1.05 * best)


def test_the_other_strategies_on_wear():
    built, alpha = model("poisson(rate=1, level=4)"), sp.Rational(7, 10)
    family, every_two = built.family, simulation.periodic(2)
    by_level = numbers(built, *(f"adaptive.interval({i})" for i in range(4)))
    at_random = model("exponential(rate=0.5)").family.costs.law
    for quantity, strategy, weights in [
        ("adaptive.cost", simulation.adaptive(by_level), (1, 1)),
        ("random.cost(0.5)", simulation.renewal(at_random), (1, 1)),
        ("renewal.cost", simulation.renewal(family.intervals), (1, 1)),
        ("discounted.cost(downtime, 2)", every_two, (1, alpha)),
        ("discounted.cost(both, 2)", every_two, (alpha, alpha)),
    ]:
        assert simulation.inspection_cost(family, strategy, weights).covers(
            *numbers(built, quantity)
        )
    for level in (1, 5):
        found = simulation.level_share(family.costs.law, level, 2, runs=40)
        assert found.covers(*numbers(built, f"level_share({level}, 2)"))


def test_a_semi_markov_process():
    built = relisym.model(
        "semi-markov",
        initial="a",
        up=["a", "b"],
        transitions=["a -> b : 0.8", "a -> c : 0.2", "b -> a : 0.5", "b -> b : 0.5", "c -> a : 1"],
        sojourn={"a": "rayleigh(scale=2)", "b": "constant(1)", "c": "lognormal(mu=1, sigma=0.5)"},
    )
    assert simulation.time_to_failure(built.family, runs=5_000).covers(*numbers(built, "mttf"))
    assert simulation.time_share(built.family, "c", runs=40).covers(*numbers(built, "steady(c)"))
