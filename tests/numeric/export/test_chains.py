"""Exported chains against answers known in closed form."""

import math

import mpmath as mp
import numpy as np
import pytest

import relisym
from numeric.export import chains

PAIR = relisym.model(
    "ctmc",
    initial="both",
    up=["both", "one"],
    transitions=["both -> one : 2*a", "one -> both : b", "one -> none : a", "none -> one : b"],
    parameters={"a": 0.001, "b": 0.1},
)
STANDBY = relisym.model(
    "ctmc",
    initial="first",
    transitions=["first -> second : a", "second -> failed : b"],
    parameters={"a": 1, "b": 2},
    rewards={"working": {"first": 1, "second": 1}},
)


def close(found, expected):
    return found == pytest.approx(float(expected), rel=1e-12, abs=0)


@pytest.fixture
def as_table(monkeypatch):
    monkeypatch.setattr(chains, "_WRITTEN_TERMS", 0)
    monkeypatch.setattr(chains, "_WRITTEN_STEPS", 1)
    monkeypatch.setattr(chains, "_DIFFERENTIATED_STEPS", 1)


def test_complements_are_computed_directly(exported):
    risk = exported(PAIR, "1 - reliability(t)")
    assert close(risk(a=1e-9, b=1, t=1e-3), "9.99666749982336776698595133701e-25")
    assert close(risk(a=1e-9, b=1, t=1e18), "0.864664715951375642672582252985")
    assert risk(t=0) == 0
    assert close(exported(PAIR, "1 - availability")(a=1e-12, b=1), 2e-24 / (1 + 2e-12))


def test_rates_that_coincide_or_nearly_do(exported):
    survival = exported(STANDBY, "reliability(t)")
    assert close(survival(a=1, b=1, t=1), 2 / math.e)
    assert close(survival(a=1, b=1.0000000000001, t=1), "0.735758882342866263920883176238")
    assert close(survival(a=1, b=1, t=600), 601 * mp.exp(-600))
    assert close(exported(STANDBY, "t - total(working, t)")(a=1, b=1, t=1e-20), 1e-60 / 6)


def test_a_ratio_of_probabilities_that_underflow():
    hazard = relisym.export(STANDBY, "-diff(reliability(t), t)/reliability(t)").function()
    assert close(hazard(a=1, b=1, t=1e6), 1e6 / (1 + 1e6))


def test_discrete_time(exported):
    model = relisym.model(
        "dtmc",
        initial="on",
        transitions=["on -> off : p", "on -> on : 1 - p", "off -> on : q", "off -> off : 1 - q"],
        parameters={name: {"value": 0.1, "range": "[0, 1]"} for name in "pq"},
    )
    off = exported(model, "P(off, t)")
    assert close(off(p=1e-18, q=3e-18, t=1e17), -math.expm1(-0.4) / 4)
    assert (off(p=1, q=1, t=1e6 + 1), off(p=1, q=1, t=1e6)) == (1, 0)
    assert math.isnan(off(t=0.5))


def test_an_end_of_a_range_that_changes_the_graph(exported):
    model = relisym.model(
        "ctmc",
        initial="on",
        transitions=["on -> safe : a*c", "safe -> on : 1", "on -> lost : a*(1 - c)"],
        parameters={"a": 2, "c": {"value": 0.5, "range": "[0, 1]"}},
    )
    lost = exported(model, "steady(lost)")
    assert [lost(c=0), lost(c=0.999), lost(c=1)] == [1, 1, 0]


def test_table_of_a_long_chain(exported, as_table):
    size = 30
    up = [f"{k} -> {k + 1} : a" for k in range(size)]
    down = [f"{k + 1} -> {k} : b" for k in range(size)]
    model = relisym.model("ctmc", initial="0", transitions=up + down, parameters={"a": 1, "b": 2})
    with mp.workdps(40):

        def last(a):
            return a**size * (1 - a) / (1 - a ** (size + 1))

        assert close(exported(model, f"steady({size})")(a=1e-9, b=1), last(mp.mpf(1e-9)))
        slopes = exported(model, f"steady({size})", gradient=True)(a=0.25, b=1)
        assert close(slopes["a"], mp.diff(last, 0.25))


def test_table_with_several_closed_classes(exported, as_table):
    moves = ["s -> u : a", "u -> s : b", "u -> x : 1", "s -> end : 1", "x -> y : a", "y -> x : b"]
    model = relisym.model("ctmc", initial="s", transitions=moves, parameters={"a": 2, "b": 3})
    reach = 2 / (3 * 4 - 2 * 3)
    assert close(exported(model, "steady(y)")(), reach * 2 / 5)
    assert close(exported(PAIR, "mttf")(a=1e-9, b=1), (3e-9 + 1) / 2e-18)


def test_gradient_in_time_and_rates(exported):
    slopes = exported(STANDBY, "reliability(t)", gradient=True)(a=1, b=1, t=2)
    assert close(slopes["t"], -2 * math.exp(-2))
    assert close(slopes["a"], -2 * math.exp(-2))


def test_random_chains_against_mpmath():
    draw, size = np.random.default_rng(3), 4
    pairs = [(i, j) for i in range(size) for j in range(size) if i != j and (i + j) % 3]
    model = relisym.model(
        "ctmc",
        initial="0",
        transitions=[f"{i} -> {j} : q{i}{j}" for i, j in pairs],
        parameters={f"q{i}{j}": 1 for i, j in pairs},
    )
    rates = {f"q{i}{j}": 10 ** draw.uniform(-9, 3, 12) for i, j in pairs}
    times = 10 ** draw.uniform(-6, 12, 12)
    found = relisym.export(model, "P(3, t)").function()(t=times, **rates)
    with mp.workdps(90):
        for k, t in enumerate(times):
            q = mp.zeros(size)
            for i, j in pairs:
                q[i, j] = mp.mpf(rates[f"q{i}{j}"][k]) * t
                q[i, i] -= q[i, j]
            assert close(found[k], mp.expm(q)[0, 3])


def test_a_chain_past_the_limit_names_the_flag(as_table):
    with pytest.raises(relisym.LimitError, match="--budget"):
        relisym.export(PAIR, "availability(t)", budget=0.004)


def test_the_mean_chance_of_failure_over_a_test_interval(exported):
    mean = exported(STANDBY, "1 - integral(reliability(v), v, 0, t)/t")
    assert close(mean(a=1e-15, b=1e-15, t=2), 4e-30 / 6)
    assert close(mean(a=1, b=1, t=3), 1 - (2 - 5 * math.exp(-3)) / 3)


def test_a_function_of_a_probability_near_one(exported):
    assert close(exported(STANDBY, "-ln(reliability(t))")(a=1e-15, b=1e-15, t=2), 2e-30)


def test_a_ratio_that_underflows_at_the_end_of_a_range_returns(exported):
    parameters = {"a": 1, "c": {"value": 0.5, "range": "[0, 1]"}}
    transitions = ["on -> spare : c*a", "on -> off : (1 - c)*a", "spare -> off : a"]
    model = relisym.model(
        "ctmc", initial="on", up=["on", "spare"], transitions=transitions, parameters=parameters
    )
    found = exported(model, "P(on, t)/reliability(t)")(c=1, t=1e6)
    assert math.isnan(found) or close(found, 1 / (1 + 1e6))


def test_an_infinite_total_needs_the_start_that_causes_it(exported):
    model = relisym.model(
        "ctmc",
        states=["on", "off", "safe"],
        initial={"on": "p", "safe": "1 - p"},
        up=["on", "safe"],
        transitions=["on -> off : 2"],
        parameters={"p": {"value": 0.5, "range": "[0, 1]"}},
    )
    mttf = exported(model, "mttf")
    assert [mttf(p=0.5), mttf(p=1)] == [math.inf, 0.5]
