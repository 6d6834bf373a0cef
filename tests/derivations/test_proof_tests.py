"""Chains with tests at fixed times, against closed forms, SciPy and a simulation."""

import math
import random

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import relisym

RATE, PERIOD = sp.symbols("lambda T", positive=True)


def chain(transitions, *tests, **keys):
    keys = {"initial": "ok", "up": ["ok"], "parameters": {"lambda": 0.01, "T": 40}} | keys
    return relisym.model("ctmc", transitions=transitions, tests=list(tests), **keys)


def number(model, quantity, **values):
    return float(relisym.evaluate(model, quantity, values=values)[0])


def near(exact):
    return pytest.approx(float(exact), rel=1e-12, abs=0)


def derived(model, quantity):
    (row,) = relisym.derive(model, quantity)
    assert row.unverified is None
    return row


@pytest.fixture(scope="module")
def valve():
    tests = {"every": "T", "moves": ["stuck -> ok"]}
    return chain(["ok -> stuck : lambda"], tests, rewards={"found": {"stuck -> ok": 1}})


def staggered(first, **keys):
    wear = ["ok -> a : lambda", "ok -> b : lambda", "a -> both : lambda", "b -> both : lambda"]
    of_a = {"every": "T", "moves": ["a -> ok", "both -> b"]}
    of_b = {"every": "T", "first": first, "moves": ["b -> ok", "both -> a"]}
    return chain(wear, of_a, of_b, up=["ok", "a", "b"], **keys)


def test_one_part_has_the_textbook_formulas(valve):
    x = RATE * PERIOD
    for quantity, exact in (
        ("unavailability", 1 - (1 - sp.exp(-x)) / x),
        ("mean(found)", (1 - sp.exp(-x)) / PERIOD),
        ("total(found, 3*T)", 3 * (1 - sp.exp(-x))),
        ("unavailability(5*T/2)", 1 - sp.exp(-x / 2)),
        ("mttf", 1 / RATE),
    ):
        assert sp.simplify(derived(valve, quantity).expression - exact) == 0
        assert number(valve, quantity) == near(exact.subs({RATE: sp.S(1) / 100, PERIOD: 40}))
    assert derived(valve, "total(found)").formula == "inf"


def test_a_test_has_been_made_at_its_own_time(valve):
    assert relisym.evaluate(valve, "unavailability(1e9*T)")[0].value == "0"
    assert number(valve, "unavailability(1e9*T - 1)") == near(-math.expm1(-0.39))


def test_an_average_over_a_mission_counts_the_last_part_of_a_cycle(valve):
    def downtime(length):
        return length + math.expm1(-0.01 * length) / 0.01

    average, exact = (
        "integral(unavailability(s), s, 0, t)/t",
        (2 * downtime(40) + downtime(15)) / 95,
    )
    assert number(valve, average, t=95) == near(exact)
    assert number(valve, derived(valve, average).formula, t=95) == near(exact)
    assert number(valve, "integral(1 - availability(t), t, 40, 55)") == near(downtime(15))
    assert number(valve, "integral(P(stuck, s), s, 0, 7) where T=7") == near(downtime(7))


def test_staggered_tests_keep_the_digits_of_a_tiny_probability():
    values = {"lambda": 1e-30, "T": 100}
    assert number(staggered("T/2"), "unavailability", **values) == near(5e-56 / 24)
    assert number(staggered("T"), "unavailability", **values) == near(1e-56 / 3)
    assert number(staggered("T/2"), "mttf", **values) == near(1e58)


def test_an_open_order_of_the_tests_becomes_a_condition():
    model = staggered("lag", parameters={"lambda": 0.01, "T": 40, "lag": 10})
    assert derived(model, "unavailability").conditions == ("lag < T",)


def test_an_imperfect_test_with_repair():
    model = chain(
        ["ok -> hidden : lambda", "repair -> ok : mu"],
        {"every": "T", "moves": ["hidden -> repair : c"]},
        parameters={"lambda": 1e-5, "mu": 0.125, "T": 4380, "c": {"value": 0.9, "range": "(0, 1]"}},
    )
    row, exact = derived(model, "unavailability"), 0.02629471511957171175566
    assert row.conditions == ("lambda != mu",)
    assert number(model, "unavailability") == number(model, row.formula) == near(exact)


def test_a_formula_stays_usable_where_failure_is_almost_certain():
    valve, values = relisym.load("examples/tested-valve.toml"), {"lambda": 0.7}
    row = derived(valve, "steady(ok)")
    symbols = sorted(row.expression.free_symbols, key=str)
    in_doubles = sp.lambdify(symbols, row.expression, "math")(8760, 0.6, 0.7)
    assert in_doubles == near(number(valve, "steady(ok)", **values))


def random_case(seed):
    """A model with two tests, and its generator, its tests' matrices and their times."""
    draw, size = random.Random(seed), 4
    pairs = [(i, j) for i in range(size) for j in range(size) if i != j]
    generator, tests, calendar = np.zeros((size, size)), [], []
    for pair in [(0, 1), *draw.sample(pairs, 2)]:
        generator[pair] += draw.randint(1, 8) / 8
    moves = [f"{i} -> {j} : {rate}" for (i, j), rate in np.ndenumerate(generator) if rate]
    for position in range(2):
        every, first, jump = draw.choice([1, 1.5, 2]), draw.choice([0, 0.5, 1, 3.5]), np.eye(size)
        chosen = [(i, j, draw.choice([0.25, 0.5])) for i, j in draw.sample(pairs, 2)]
        for i, j, chance in chosen:
            jump[i, j], jump[i, i] = chance, jump[i, i] - chance
        tests.append({"every": every, "first": first, "moves": [list(move) for move in chosen]})
        calendar += [(first + k * every, position, jump) for k in range(30)]
    model = chain(moves, *tests, initial="0", up=[0, 1, 2], states=range(size), parameters={})
    return model, generator - np.diag(generator.sum(axis=1)), sorted(calendar, key=lambda e: e[:2])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(1, 9))]
)
def test_random_chains_agree_with_a_walk_through_the_calendar(seed):
    model, generator, calendar = random_case(seed)
    vector, now, end = np.eye(4)[0], 0, 27.25
    for time, _, jump in (event for event in calendar if event[0] <= end):
        vector, now = vector @ expm(generator * (time - now)) @ jump, time
    exact = (vector @ expm(generator * (end - now)))[1]
    assert number(model, f"P(1, {end})") == pytest.approx(exact, rel=1e-10)
    # A figure agrees only if the independent reference gives the same value.
    for quantity in (f"P(1, {end})", "steady(1)", "time_in(1, 200)", "reliability(9)"):
        figure = relisym.evaluate(model, quantity)[0].value
        assert relisym.check(model, f"{quantity} ≈ {figure}")[0].verdict == "agrees"


def test_a_simulation_confirms_what_tests_mean():
    model, draw, lives = staggered("T/2"), random.Random(1), []
    for _ in range(4000):
        failures = [draw.expovariate(0.01) for _ in range(2)]
        while True:
            early = failures.index(min(failures))
            lag = 20 * early
            renewal = lag + 40 * math.ceil((failures[early] - lag) / 40)
            if max(failures) < renewal:
                break
            failures[early] = renewal + draw.expovariate(0.01)
        lives.append(max(failures))
    assert number(model, "mttf") == pytest.approx(np.mean(lives), abs=4 * np.std(lives) / 63)


def test_periods_without_a_common_multiple_have_values_only_at_a_time():
    tests = ({"every": every, "moves": ["stuck -> ok"]} for every in ("1", "sqrt(2)"))
    model = chain(["ok -> stuck : lambda"], *tests)
    assert number(model, "availability(2.9)") == near(math.exp(-0.01 * (2.9 - 2 * 2**0.5)))
    with pytest.raises(relisym.NotEstablishedError, match="never repeat their order"):
        number(model, "availability")


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        ("availability(inf)", "long-run average"),
        ("limit(availability(t), t, inf)", "long-run average"),
        ("integral(t*availability(t), t, 0, 9)", "constant multiples"),
        ("maximum(unavailability(t), t, 0, 90)", "jumps at the tests"),
    ],
)
def test_what_the_jumps_would_spoil_is_refused(valve, quantity, message):
    with pytest.raises(relisym.InputError, match=message):
        number(valve, quantity)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"every": 0, "moves": ["stuck -> ok"]}, "must be positive"),
        ({"every": 1, "first": -1, "moves": ["stuck -> ok"]}, "first test is negative"),
        ({"every": 1, "moves": ["stuck -> ok : 0.7", "stuck -> ok : 0.4"]}, "more than 1"),
        ({"every": 1, "moves": []}, "at least one move"),
        ({"evry": 1, "moves": ["stuck -> ok"]}, "did you mean 'every'"),
    ],
)
def test_a_faulty_test_is_refused_with_its_place(test, message):
    with pytest.raises(relisym.InputError, match=f"tests #1.*{message}"):
        chain(["ok -> stuck : lambda"], test)
