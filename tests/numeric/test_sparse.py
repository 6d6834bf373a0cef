"""The certified sparse methods against closed forms and against exact elimination."""

import random
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from scipy import sparse

import relisym
from derivations.algebra.nodes import Quantity
from derivations.families.chains import Chain, Reward, Transition
from derivations.families.sparse import queries
from derivations.families.sparse.packing import packed
from numeric import markov
from numeric.balls.numbers import ball, precision
from numeric.families.sparse import (
    approximate,
    expectation,
    long_run,
    lumping,
    squaring,
    steps,
    tasks,
)
from numeric.families.sparse import quantities as family


def random_chain(seed, discrete, size=14):
    """Reducible, with loops, and with weights that span nine decades."""
    draw, names, transitions = random.Random(seed), [f"s{k}" for k in range(size)], []
    for i, name in enumerate(names):
        if i > 3 and draw.random() < 0.1:
            continue
        low = size // 2 if i >= size // 2 and seed % 2 else 0
        targets = [names[draw.randrange(low, size)] for _ in range(3)]
        spread = 9 if seed % 3 == 0 else 1
        weights = [sp.Rational(draw.randint(1, 9), 10 ** draw.randint(0, spread)) for _ in targets]
        scale = sum(weights) if discrete else 1
        transitions += [
            Transition(name, t, w / scale) for t, w in zip(targets, weights, strict=True)
        ]
    reward = Reward(
        {name: sp.Integer(draw.randint(-2, 9)) for name in names[:5]},
        {(t.source, t.target): sp.Integer(2) for t in transitions[:3]},
    )
    start = {"s0": sp.Rational(1, 3), "s1": sp.Rational(2, 3)}
    up = frozenset(names[:-3])
    return Chain(discrete, tuple(names), tuple(transitions), start, up, {"r": reward})


def dense(plain, quantity):
    return markov.answer(plain.question(quantity), plain.discrete)


def in_arrays(plain, quantity):
    return tasks.answer(packed(plain), plain.task(quantity))


def assert_encloses(found, exact):
    if isinstance(exact, float) or exact == 0:
        assert found == exact
    else:
        with precision(400):
            assert ball(found).overlaps(ball(exact))
            assert ball(found).rel_accuracy_bits() > 70


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(
    "seed", [0, 3, 6, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in (1, 2, 4, 5, 7))]
)
def test_every_measure_encloses_the_plain_chains_value(seed, discrete, monkeypatch):
    monkeypatch.setattr(long_run, "_FEW_STATES", 2 if seed < 6 else 40)
    if seed % 4 in (1, 2, 3):  # no matrix is then factored before iteration is tried
        monkeypatch.setattr(approximate, "_NARROW", -1)
        monkeypatch.setattr(approximate, "_SMALL_COMPONENT", 0)
    monkeypatch.setattr(steps, "_MAX_BLOCK_LIMBS", 0 if seed > 5 else 16)
    monkeypatch.setattr(expectation.Expectation, "_prefers", lambda *_: seed % 4 < 2)
    monkeypatch.setattr(expectation, "MAX_BALL_STATES", 0)
    plain = random_chain(seed, discrete)
    asked = [("steady", "s9"), ("absorption", "s12"), ("availability",), ("mttf",), ("mean", "r")]
    asked += [("total", "r"), ("absorption_time",), ("P", "s11", 1), ("P", "s8", 7)]
    asked += [("reliability", 40), ("total", "r", 5), ("unavailability", 90), ("mean", "r", 0)]
    for quantity in (Quantity(*parts) for parts in asked):
        with precision(120):
            found = in_arrays(plain, quantity)
        with precision(400):
            exact = dense(plain, quantity)
        if exact == 0 and quantity.name == "mean":  # gains and losses that cancel
            assert ball(found).contains(0)
        else:
            assert_encloses(found, exact)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("length", [0, 3, sp.oo])
@pytest.mark.parametrize("most_squared", [0, 100])
def test_a_delay_agrees_with_the_sum_over_states(discrete, length, most_squared, monkeypatch):
    monkeypatch.setattr(squaring, "_MAX_STATES", most_squared)
    monkeypatch.setattr(squaring, "_CALL_COST", 0)
    chain = packed(random_chain(2, discrete, size=9))
    goal, allowed = "010000010", "111011101"
    query = queries.Query("", queries.UNTIL, "", goal, allowed, delay=sp.S(2), time=sp.S(length))
    quantity = query.quantity()
    with precision(120):
        found = tasks.answer(chain, chain.task(quantity))
    with precision(400):
        exact = family.solve(chain, quantity)
    assert exact > 0
    assert_encloses(found, exact)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("bits", [50, 84, 140])
def test_squaring_encloses_the_value_at_a_very_late_time(discrete, bits, monkeypatch):
    monkeypatch.setattr(expectation, "MAX_BALL_STATES", 0)
    monkeypatch.setattr(steps.Doubles, "run", None)
    plain = random_chain(0, discrete)
    for quantity in (Quantity("reliability", 10**5 + 1), Quantity("total", "r", 10**11 + 3)):
        with precision(bits):
            found = ball(in_arrays(plain, quantity))
        with precision(600):
            assert found.overlaps(ball(dense(plain, quantity)))
            assert found.rel_accuracy_bits() > bits - 36


def two_machines(second_rate):
    """Each wears through five levels, and the reward does not tell them apart."""
    names = {(a, b): f"{a}{b}" for a in range(6) for b in range(6)}
    rates = {(1, 0): 1, (0, 1): second_rate, (-1, 0): 7, (0, -1): 7}
    transitions = tuple(
        Transition(name, names[a + da, b + db], sp.S(rate))
        for (a, b), name in names.items()
        for (da, db), rate in rates.items()
        if (a + da, b + db) in names
    )
    reward = Reward({name: sp.Integer(a * b) for (a, b), name in names.items()})
    return Chain(False, tuple(names.values()), transitions, {"10": sp.S.One}, None, {"r": reward})


@pytest.mark.parametrize(("second_rate", "groups"), [(1, 21), (2, 36)])
def test_states_are_merged_only_if_they_are_alike(second_rate, groups, monkeypatch):
    sizes, expected = [], tasks.Expectation

    def noting_size(run, *arguments):
        sizes.append(run.network.size)
        return expected(run, *arguments)

    monkeypatch.setattr(tasks, "Expectation", noting_size)
    plain, quantity = two_machines(second_rate), Quantity("total", "r", 50)
    with precision(120):
        assert_encloses(in_arrays(plain, quantity), dense(plain, quantity))
    assert sizes[0] == groups


def test_a_collision_of_hashes_merges_nothing(monkeypatch):
    symmetric = np.unique(
        [min(a, b) * 6 + max(a, b) for a, b in np.ndindex(6, 6)], return_inverse=True
    )
    monkeypatch.setattr(lumping, "_proposed", lambda *_: symmetric[1])
    plain, quantity = two_machines(2), Quantity("mean", "r", 50)
    with precision(120):
        assert_encloses(in_arrays(plain, quantity), dense(plain, quantity))


def birth_death(size, birth, death, **keys):
    rates = sparse.diags(
        [np.full(size - 1, float(death)), np.full(size - 1, float(birth))], [-1, 1]
    )
    return relisym.model("ctmc", matrix=rates, **keys)


def digits(model, quantity, count=30):
    return relisym.evaluate(model, quantity, digits=count)[0].value


@mp.workdps(60)
def assert_close(text, exact, count=30):
    assert abs(mp.mpf(text) / mp.mpf(sp.N(exact, 50)) - 1) < mp.mpf(10) ** (1 - count)


@pytest.mark.parametrize("state", [0, 300, 2499])
def test_shares_far_below_the_range_of_doubles(state):
    # The chain starts in its least likely state, whose share is about 1e-750.
    assert_close(digits(birth_death(2500, 2, 1), f"steady({state})"), 2**state / sp.S(2**2500 - 1))


def test_a_mean_time_to_failure_of_1e119():
    size = 251
    exact = sum(sp.Rational(3 ** (k + 1) - 1, 2) for k in range(size - 1))
    assert_close(digits(birth_death(size, 1, 3, up=list(range(size - 1))), "mttf"), exact)


def test_two_wells_that_are_rarely_crossed():
    size = 301
    up = np.where(np.arange(size - 1) < 150, 1.0, 4.0)
    model = relisym.model("ctmc", matrix=sparse.diags([np.full(size - 1, 2.0), up], [-1, 1]))
    weights = [sp.Integer(2) ** (abs(k - 150) - 150) for k in range(size)]
    assert_close(digits(model, "steady(300)"), 1 / sum(weights))


def test_iteration_solves_a_chain_that_is_too_wide_to_factor(monkeypatch):
    monkeypatch.setattr(approximate, "_NARROW", -1)
    monkeypatch.setattr(approximate, "_factored", None)
    assert_close(digits(birth_death(300, 1, 2), "steady(3)"), 2**296 / sp.S(2**300 - 1))


def test_a_thin_chain_of_few_states_is_stepped_in_balls(monkeypatch):
    monkeypatch.setattr(markov, "evolve", None)
    model = birth_death(40, 3, 0, rewards={"r": {"39": 1}})
    chances = [sp.exp(-6) * 6**k / sp.factorial(k) for k in range(150)]
    assert_close(digits(model, "mean(r, 2)", 15), sum(chances[39:]), 15)
    # After k jumps in all, the mean time since the 39th is the share (k - 38)/(k + 1) of the whole.
    spent = sum(2 * chances[k] * (k - 38) / (k + 1) for k in range(39, 150))
    assert_close(digits(model, "total(r, 2)", 15), spent, 15)


def test_a_poisson_count_in_its_far_tail():
    exact = sp.exp(-6) * 6**90 / sp.factorial(90)
    assert_close(digits(birth_death(260, 3, 0), "P(90, 2)", 20), exact, 20)


def test_a_state_that_is_not_the_first_has_chance_zero_at_time_zero():
    chain = birth_death(260, 3, 1).family
    with precision(120):
        assert family.solve(chain, Quantity("P", "7", 0)) == fmpq(0)
        assert family.solve(chain, Quantity("P", "0", 0)).overlaps(ball(1))


@pytest.fixture
def no_squaring(monkeypatch):
    monkeypatch.setattr(squaring, "_MAX_STATES", 0)
    monkeypatch.setattr(expectation, "MAX_BALL_STATES", 0)


def test_other_times_reuse_the_steps_and_other_states_do_not(monkeypatch, no_squaring):
    model = birth_death(500, 3, 0)
    for state, time in ((31, 10), (30, 10), (30, 11)):
        exact = sp.exp(-3 * time) * (3 * time) ** state / sp.factorial(state)
        assert_close(digits(model, f"P({state}, {time})", 20), exact, 20)
    monkeypatch.setattr(steps.Doubles, "run", None)
    assert_close(digits(model, "P(30, 9)", 20), sp.exp(-27) * 27**30 / sp.factorial(30), 20)


def test_a_long_horizon_stops_when_the_chain_has_settled(no_squaring):
    size = 420
    resets = sparse.coo_matrix(
        (np.ones(size - 1), (np.arange(1, size), np.zeros(size - 1, int))), (size, size)
    )
    model = relisym.model("ctmc", matrix=sparse.eye(size, k=1) + resets, rewards={"r": {"0": 1}})
    # State 0 is left at rate 1 and entered at rate 1, so P(0, t) = (1 + exp(-2 t))/2.
    assert_close(digits(model, "P(0, 1e12)"), sp.S.Half)
    assert_close(digits(model, "total(r, 1e12)"), sp.S(10**12) / 2 + sp.S(1) / 4)


def test_past_the_limit_a_double_precision_ball_is_returned(monkeypatch, no_squaring):
    monkeypatch.setattr("derivations.limits.TRANSIENT_OPERATIONS", 4e6)
    chain = birth_death(500, 3, 0).family
    with precision(120):
        value = family.solve(chain, Quantity("P", "30", 10))
        assert value.overlaps(ball(fmpq(30**30, int(sp.factorial(30)))) * ball(-30).exp())
    assert 35 < value.rel_accuracy_bits() < 53
    with pytest.raises(relisym.LimitError, match="steps of a chain"), precision(120):
        family.solve(chain, Quantity("P", "499", 10**9))


def test_irrational_rates_keep_an_honest_radius():
    plain = random_chain(4, discrete=False, size=50)
    changed = tuple(
        replace(t, weight=t.weight * sp.sqrt(2 + k % 2)) for k, t in enumerate(plain.transitions)
    )
    plain = replace(plain, transitions=changed)
    quantity = Quantity("mttf")
    with precision(120):
        found = in_arrays(plain, quantity)
    with precision(400):
        assert_encloses(found, dense(plain, quantity))


def test_a_tiny_starting_chance_keeps_its_digits():
    model = birth_death(260, 3, 0, initial={"0": "1e-70", "5": "1 - 1e-70"})
    assert_close(digits(model, "P(1, 2)", 20), 6 * sp.exp(-6) / 10**70, 20)


def test_digits_that_cannot_be_had_are_refused_with_those_that_can(monkeypatch, no_squaring):
    monkeypatch.setattr("derivations.limits.TRANSIENT_OPERATIONS", 4e6)
    model = birth_death(500, 3, 0)
    with pytest.raises(relisym.NotEstablishedError, match="--digits 1"):
        digits(model, "P(30, 10)", 20)
    assert_close(digits(model, "P(30, 10)", 9), sp.exp(-30) * 30**30 / sp.factorial(30), 9)
    found = relisym.evaluate(model, "P(30, 10)", digits=20, budget=100)[0].value
    assert_close(found, sp.exp(-30) * 30**30 / sp.factorial(30), 20)
