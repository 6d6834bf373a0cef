"""Birth-death chains against textbook results, and against chains that are written out."""

import random
from fractions import Fraction

import pytest

import relisym


def chain(parameters, whole=None, **keys):
    counts = {name: {"value": value, "integer": True} for name, value in (whole or {}).items()}
    keys = {"index": "j", "rewards": {"jobs": "j"}, **keys}
    return relisym.model("birth-death", parameters=counts | parameters, **keys)


def number(model, quantity, **values):
    return float(relisym.evaluate(model, quantity, values=values)[0])


RATES = {"a": 1, "b": 2}
QUEUE = chain(RATES, last="inf", birth="a", death="b")
ERLANG = chain({"a": 3}, {"c": 4}, last="c", birth="a", death="j", up="j < c")
SERVERS = chain({"a": 3, "b": 2}, {"c": 3}, last="inf", birth="a", death="min(j, c) b", up="j < c")
PARALLEL = chain(RATES, {"n": 3}, last="n", birth="(n - j) a", death="j b", up="j < n")
UNREPAIRED = chain({"a": 1}, {"n": 3}, last="n", birth="0", death="j a", up="j >= 1")
STRIPE = "examples/erasure-code.toml"


@pytest.mark.parametrize(
    ("model", "claim", "verdict"),
    [
        (QUEUE, "mean(jobs) = a/(b - a) when a < b", "proved"),
        (QUEUE, "mean(jobs) = b/(b - a) when a < b", "refuted"),
        (ERLANG, "unavailability = (a^c/c!)/sum(a^i/i!, i, 0, c)", "proved"),
        (PARALLEL, "unavailability = (a/(a + b))^n", "proved"),
        (UNREPAIRED, "mttf = sum(1/i, i, 1, n)/a", "proved"),
        (
            STRIPE,
            "at(mttf, m=1) = ((2n - 1) lambda + mu)/(n (n - 1) lambda^2) when n > 1",
            "proved",
        ),
        (STRIPE, "mttf ~ mu^m (n - m - 1)!/(n! lambda^(m + 1)) as lambda -> 0", "proved"),
        (STRIPE, "mttf ~ mu^m (n - m)!/(n! lambda^(m + 1)) as lambda -> 0", "refuted"),
    ],
)
@pytest.mark.one_in(2)
def test_claims_for_all_sizes(model, claim, verdict):
    assert relisym.check(model, claim, budget=4)[0].verdict == verdict


def test_erlangs_delay_formula():
    assert number(SERVERS, "unavailability") == pytest.approx(9 / 38, rel=1e-14)


def test_an_unstable_queue_has_no_long_run_but_a_time_to_overflow():
    assert relisym.derive(QUEUE, "steady(0)")[0].conditions == ("a/b < 1",)
    with pytest.raises(relisym.InputError, match="not stable"):
        number(QUEUE, "mean(jobs)", a=2)
    assert number(SERVERS, "mttf", a=100, c=1) == 0.01


def test_a_long_chain_keeps_its_tiny_shares():
    blocking = Fraction(1)
    for servers in range(1, 301):
        blocking = 3 * blocking / (servers + 3 * blocking)
    value = relisym.evaluate(ERLANG, "unavailability", values={"c": 300}, digits=25)[0].value
    assert abs(Fraction(value) / blocking - 1) < 1e-24


@pytest.mark.parametrize("seed", range(6))
def test_numbers_agree_with_the_chain_written_out(seed):
    draw = random.Random(seed)
    size, edge = draw.randint(41, 60), draw.randint(38, 45)
    keys = {
        "birth": draw.choice(["(70 - j)/7", "sqrt(j + 1)", "max(50 - j, 0)", "3/(1 + j^2)"]),
        "death": draw.choice(["min(j, 4)", "5/2", "piecewise(1 if j < 9, 3 otherwise)"]),
        "up": f"j <= {edge}" if seed % 2 else f"j > {size - edge}",
        "initial": draw.randint(25, 35),
    }
    fixed, free = chain({}, last=size, **keys), chain({}, {"n": size}, last="n", **keys)
    for quantity in ("mttf", "unavailability", "mean(jobs)", "steady(7)"):
        assert number(free, quantity) == pytest.approx(number(fixed, quantity), rel=1e-13, abs=0)


def test_a_size_that_is_a_number_gives_every_quantity_of_a_chain():
    (formula,) = relisym.derive(UNREPAIRED, "at(reliability(t), n=1)")
    assert formula.formula == "exp(-a*t)"
    with pytest.raises(relisym.NotEstablishedError, match="size of the chain"):
        relisym.derive(UNREPAIRED, "reliability(t)")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"last": "a"}, "integer = true"),
        ({"index": "a"}, "name of its own"),
        ({"birth": "2 - j"}, "3 -> 4 is negative"),
        ({"initial": 9}, "past the last"),
    ],
)
def test_faulty_models(keys, message):
    with pytest.raises(relisym.InputError, match=message):
        chain(RATES, **{"last": 5, "birth": "a", "death": "b", **keys})


def test_a_rate_can_be_the_state_itself():
    assert number(chain({}, last=2, birth="2", death="j"), "steady(0)") == 1 / (1 + 2 + 2)


def test_a_negative_rate_in_a_long_chain_is_refused():
    with pytest.raises(relisym.InputError, match="birth rate is negative"):
        number(chain({}, {"n": 99}, last="n", birth="50 - j", death="1"), "steady(0)")


def test_an_infinite_chain_ends_where_its_births_do():
    source = chain({}, last="inf", birth="max(2 - j, 0)", death="1")
    assert number(source, "steady(0)") == 1 / (1 + 2 + 2)
