"""A user's own process with catastrophes, and protection as one of them."""

import math
import random

import mpmath as mp
import pytest

import relisym
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, NotEstablishedError
from verify.references.catastrophe import value as reference


def action(state, target, duration="constant(1)", **keys):
    return {"state": state, "next": target, "duration": duration, **keys}


def process(*actions, **keys):
    return relisym.model("catastrophe", initial=actions[0]["state"], actions=actions, **keys)


def texts(model, *quantities, **values):
    return [row.value for row in relisym.evaluate(model, *quantities, values=values)]


@pytest.fixture(scope="module")
def bridge():
    return process(
        action("open", "closed", name="inspect", catastrophe="exponential(rate=r)"),
        action("open", "refuge", name="leave", catastrophe="exponential(rate=r)"),
        action("closed", "open", "exponential(mean=2)"),
        action("refuge", "refuge"),
        action("doomed", "open", "uniform(low=2, high=3)", catastrophe="uniform(low=0, high=2)"),
        parameters={"r": 0.5, "p": {"value": 1, "range": "[0, 1]"}},
        control={"open": {"inspect": "p", "leave": "1 - p"}},
    )


def test_states_are_classified(bridge):
    got = texts(bridge, "danger(closed)", "danger(open)", "danger(doomed)")
    assert got == ["safe", "dangerous", "very dangerous"]
    assert texts(bridge, "time_to_catastrophe(doomed)") == ["1"]


def test_the_class_that_makes_the_mean_infinite_is_named(bridge):
    assert texts(bridge, "time_to_catastrophe", "safe_class", p="1/2") == ["inf", "{refuge}"]
    (row,) = relisym.derive(bridge, "time_to_catastrophe")
    assert (row.formula, "{refuge}" in row.remarks[0].text) == ("inf", True)
    assert texts(bridge, "optimum.value", "optimum.action(open)") == ["inf", "leave"]


def test_a_safe_class_out_of_reach_does_no_harm(bridge):
    time, trap = texts(bridge, "time_to_catastrophe", "safe_class")
    assert (float(time), trap) == (pytest.approx(2 + 2 / math.expm1(0.5)), "none")


def test_the_formula_for_a_randomised_control():
    model = process(
        action("a", "a", "exponential(rate=1)", name="x", catastrophe="exponential(rate=r)"),
        action("a", "a", "constant(d)", name="y"),
        parameters={"r": 1, "d": 2, "p": {"value": 0.5, "range": "(0, 1)"}},
        control={"a": {"x": "p", "y": "1 - p"}},
    )
    (row,) = relisym.check(model, "time_to_catastrophe = 1/r + (1 - p)*d*(1 + r)/(p*r)")
    assert row.verdict == "proved"


def test_a_formula_keeps_only_the_conditions_that_it_needs():
    first = action("a", "b", "constant(x)", catastrophe="constant(y)")
    values = {"parameters": {"x": 1, "y": 2}}
    safe = process(first, action("b", "b"), **values)
    (row,) = relisym.derive(safe, "time_to_catastrophe")
    assert (row.formula, row.conditions) == ("inf", ("x <= y",))
    exposed = process(first, action("b", "a", catastrophe="exponential(rate=1)"), **values)
    for row in relisym.derive(exposed, "time_to_catastrophe", "optimum.value"):
        assert (row.conditions, row.unverified) == ((), None)
    assert relisym.derive(exposed, "sojourn(a)")[0].conditions == ()


@pytest.mark.parametrize("seed", range(12))
def test_policy_iteration_finds_the_best_of_all_controls(seed):
    rng, states = random.Random(seed), "abcd"
    actions = []
    for state in states:
        for name in "xyz":
            first, second = rng.sample(states, 2)
            keys = {"catastrophe": f"exponential(rate={rng.randint(1, 9)}/20)"}
            keys = keys if rng.random() < 0.7 else {}
            duration = f"constant({rng.randint(1, 9)})"
            actions.append(action(state, {first: 0.25, second: 0.75}, duration, name=name, **keys))
    model = process(*actions)
    best, *chosen = texts(model, "optimum.value", *(f"optimum.action({s})" for s in states))
    with mp.workdps(20):
        assert float(best) == pytest.approx(
            float(reference(model.family, Quantity("optimum.value")))
        )
    followed = process(*actions, control=dict(zip(states, chosen, strict=True)))
    assert texts(followed, "time_to_catastrophe") == [best]


@pytest.mark.parametrize(
    ("duration", "threat"),
    [
        ("weibull(shape=2, scale=3)", "gamma(shape=2, rate=1)"),
        ("uniform(low=1, high=4)", "uniform(low=2, high=6)"),
        ("exponential(mean=2)", "rayleigh(scale=1)"),
        ("erlang(shape=2, rate=1)", "constant(3)"),
        ("gamma(shape=0.3, rate=1)", "exponential(rate=2)"),
    ],
)
def test_races_between_other_laws(duration, threat):
    model = process(action("a", "a", duration, catastrophe=threat))
    with mp.workdps(20):
        expected = reference(model.family, Quantity("time_to_catastrophe"))
    assert float(*texts(model, "time_to_catastrophe")) == pytest.approx(float(expected), rel=1e-13)


def test_protection_is_one_such_process():
    attack, failed = "exponential(rate=1/20)", "(1 - exp(-40/100))"
    laws = {"preventive_repair": "exponential(mean=1)", "emergency_repair": "constant(8)"}
    guard = relisym.model(
        "protection", lifetime="exponential(mean=100)", attack_rate="1/20", **laws
    )
    onward = {"preventive": f"1 - {failed}", "emergency": failed}
    general = process(
        action("working", onward, f"exponential(mean=100*{failed})"),
        action("preventive", "working", laws["preventive_repair"], catastrophe=attack),
        action("emergency", "working", laws["emergency_repair"], catastrophe=attack),
    )
    assert texts(general, "time_to_catastrophe") == texts(guard, "time_to_catastrophe(40)")


def test_the_best_age_of_a_guard():
    guard = relisym.model(
        "protection",
        lifetime="weibull(shape=2, scale=100)",
        attack_rate=0.05,
        preventive_repair="exponential(mean=1)",
        emergency_repair="constant(8)",
    )
    got = texts(guard, "optimum.age", "optimum.value", "time_to_catastrophe(inf)")
    assert got == ["41.6753774520488", "445.351104965947", "288.814319704910"]
    assert texts(guard, "time_to_catastrophe(0)") == ["20"]


def guard_with(lifetime, attack_rate, preventive, emergency):
    repairs = {
        "preventive_repair": f"constant({preventive})",
        "emergency_repair": f"constant({emergency})",
    }
    return relisym.model("protection", lifetime=lifetime, attack_rate=attack_rate, **repairs)


def test_under_very_rare_attacks_the_repair_times_are_the_costs():
    (age,) = texts(guard_with("uniform(low=0, high=1)", "1e-60", 1, 2), "optimum.age")
    assert float(age) == pytest.approx(math.sqrt(3) - 1)


@pytest.mark.parametrize("quantity", ["time_to_catastrophe(5)", "bound(5)"])
def test_nothing_is_guaranteed_for_planned_work_that_is_riskier_than_a_failure(quantity):
    guard = guard_with("ageing(mean=10)", 1, 2, 1)
    with pytest.raises(NotEstablishedError, match="never to do any"):
        texts(guard, quantity)
    assert "never to do any" in relisym.derive(guard, quantity)[0].remarks[0].text


@pytest.mark.parametrize(
    ("actions", "keys", "naming"),
    [
        ([action("a", "b")], {}, "unknown state 'b'"),
        ([action("a", {"a": 0.9})], {}, "sum to 0.9"),
        ([action("a", "a"), action("a", "a")], {}, "already has an action"),
        ([action("a", "a", "constant(0)")], {}, "duration must be positive"),
        ([action("a", {"a": 2, "b": -1}), action("b", "a")], {}, "must not be negative"),
        ([action("a", "a", name="x")], {"control": {"a": "y"}}, "unknown action 'y'"),
    ],
)
def test_bad_models_are_refused(actions, keys, naming):
    with pytest.raises(InputError, match=naming):
        process(*actions, **keys)


def test_a_missing_control_is_asked_for():
    model = process(action("a", "a", name="x"), action("a", "a", name="y"))
    with pytest.raises(InputError, match=r"\[control\]"):
        texts(model, "time_to_catastrophe")
