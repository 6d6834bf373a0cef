"""Seeded random systems, against enumeration, the reference and simulation."""

import math
import random
from fractions import Fraction
from itertools import combinations, product

import mpmath as mp
import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import Quantity
from derivations.algebra.region import Region
from derivations.model.family import Context
from numeric.balls.numbers import precision, to_mpf
from numeric.families import system as numeric
from numeric.formula import value_of
from tests.simulation.systems import simulate
from verify.references import system as reference


def seeds(quick, more):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in more)]


def random_logic(draw, names, words, gates):
    """The text of each gate, and the same as a function of the true names."""
    texts, truths = {}, {name: lambda true, name=name: name in true for name in names}
    unused = list(names)
    for number in range(gates):
        inputs = draw.sample(list(truths), min(len(truths), draw.randint(2, 4)))
        if number == gates - 1:
            inputs = list(dict.fromkeys([*inputs, *unused]))
        word, least = draw.choice(words), draw.randint(1, len(inputs))
        texts[f"g{number}"], rule = {
            "and": (" and ".join(inputs), all),
            "or": (" or ".join(inputs), any),
            "xor": (" xor ".join(inputs), lambda values: sum(values) % 2 == 1),
            "not": ("not " + " and ".join(inputs), lambda v: not v[0] and all(v[1:])),
            "atleast": (f"atleast({least}, {', '.join(inputs)})", lambda v, k=least: sum(v) >= k),
        }[word]
        truths[f"g{number}"] = lambda true, rule=rule, inputs=inputs: rule(
            [truths[name](true) for name in inputs]
        )
        unused = [name for name in unused if name not in inputs] + [f"g{number}"]
    return texts, truths[f"g{gates - 1}"]


def agrees_with_enumeration(keys, chances, is_down, part):
    names = list(chances)
    components = {name: {"probability": chance} for name, chance in chances.items()}
    model = relisym.model("system", components=components, **keys)
    states = [frozenset(s) for size in range(len(names) + 1) for s in combinations(names, size)]
    failing = {state for state in states if is_down(state)}
    cuts = [state for state in failing if not any(other < state for other in failing)]

    def chance(event):
        return sum(
            math.prod(p if name in state else 1 - p for name, p in chances.items())
            for state in states
            if event(state)
        )

    down = chance(failing.__contains__)
    worst, best = chance(lambda s: s | {part} in failing), chance(lambda s: s - {part} in failing)
    expected = {
        Quantity("unavailability"): down,
        Quantity("availability"): 1 - down,
        Quantity("cut_sets"): len(cuts),
        Quantity("birnbaum", part): worst - best,
    }
    if down and best:
        through = chance(lambda s: s in failing and any(part in c and c <= s for c in cuts))
        expected |= {
            Quantity("fussell_vesely", part): through / down,
            Quantity("criticality", part): (worst - best) * chances[part] / down,
            Quantity("risk_achievement", part): worst / down,
            Quantity("risk_reduction", part): down / best,
        }
    for quantity, value in expected.items():
        assert model.family.derive(quantity, Context(Region())).formula == sp.Rational(value)
        assert float(numeric.solve(model.family, quantity)) == pytest.approx(value, abs=1e-13)
        assert reference.value(model.family, quantity) == pytest.approx(float(value), abs=1e-12)


@pytest.mark.parametrize("seed", seeds(range(8), range(8, 100)))
def test_logic_agrees_with_enumeration(seed):
    draw = random.Random(seed)
    chances = {f"p{k}": Fraction(draw.randint(1, 9), 10) for k in range(draw.randint(3, 8))}
    words = ["and", "or", "atleast"] + ["xor", "not"] * (seed % 3 == 0)
    gates, holds = random_logic(draw, list(chances), words, draw.randint(2, 6))
    top = list(gates)[-1]
    if seed % 2:
        agrees_with_enumeration({"fails": top, "gates": gates}, chances, holds, "p0")
    else:
        keys = {"works": top, "gates": gates}
        agrees_with_enumeration(keys, chances, lambda down: not holds(chances.keys() - down), "p0")


@pytest.mark.parametrize("seed", seeds(range(4), range(4, 40)))
def test_networks_agree_with_enumeration(seed):
    draw = random.Random(seed)
    size = draw.randint(3, 6)
    ends = [(draw.randrange(k), k) for k in range(1, size)]
    ends += [tuple(draw.sample(range(size), 2)) for _ in range(draw.randint(1, 4))]
    parts = [f"p{k % 8}" for k in range(len(ends))]
    terminals = draw.sample(range(size), draw.randint(2, 3))

    def is_down(failed):
        reached = {terminals[0]}
        for _, (pair, part) in product(range(size), zip(ends, parts, strict=True)):
            if part not in failed and reached & {*pair}:
                reached |= {*pair}
        return not reached.issuperset(terminals)

    keys = {
        "works": f"connected({', '.join(f'n{k}' for k in terminals)})",
        "links": [f"n{a} - n{b} : {part}" for (a, b), part in zip(ends, parts, strict=True)],
    }
    chances = {part: Fraction(draw.randint(1, 9), 10) for part in parts}
    agrees_with_enumeration(keys, chances, is_down, draw.choice(parts))


def random_system(seed):
    """Three or four exponential parts, with any mixture of repairs, tests, spares and causes."""
    draw = random.Random(seed)
    is_tested, has_cause = draw.random() < 0.6, draw.random() < 0.4
    components = {}
    for name in "abc":
        part = components[name] = {"life": f"exponential(rate={draw.randint(2, 9)}/20)"}
        if draw.random() < 0.5:
            part["repair"] = f"exponential(rate={draw.randint(1, 4)})"
        if is_tested and draw.random() < 0.8:
            part["test"] = draw.choice([1, 2])
            if draw.random() < 0.4:
                part["first_test"] = draw.choice(["1/2", "1", "5/2"])
            if draw.random() < 0.25:
                part |= {"partial_test": f"{part['test']}/2", "coverage": "3/5"}
    keys = {"components": components}
    if has_cause:
        components["b"]["life"] = components["a"]["life"]
        keys["common_cause"] = [{"members": ["a", "b"], "beta": "1/4"}]
    if sum("repair" in part for part in components.values()) > 1 and draw.random() < 0.6:
        keys["crews"] = 1
    elif "test" in components["c"] and "partial_test" not in components["c"]:
        components["c"]["repair"] = "constant(1/4)"
    keys["works"] = draw.choice(
        [
            *("atleast(2, a, b, c)", "(a or b) and c", "a or (b and c)", "atleast(2, a, c) or b"),
            *("standby(a, b) and c", "standby(a, b, switch=4/5) or c", "atleast(2, a, b, c, d)"),
            "(standby(b, a, switch=1/2) and d) or c",
        ]
    )
    if "standby" in keys["works"] and draw.random() < 0.5:
        components["b"]["dormant"] = "exponential(rate=1/10)"
    if "switch=1/2" in keys["works"]:
        components["d"] = {"probability": "1/5"}
    elif ", d" in keys["works"]:
        components["d"] = {"life": "exponential(rate=1/3)", "count": 2}
    return keys


TIME = sp.Rational(37, 10)
QUANTITIES = [
    Quantity("unavailability", TIME),
    Quantity("pfd_avg", TIME),
    Quantity("reliability", TIME),
    Quantity("pfd_avg"),
    Quantity("pfh"),
    Quantity("mttf"),
    Quantity("birnbaum", "c", TIME),
]


def number(system, quantity):
    with precision(200):
        found = numeric.solve(system, quantity)
        if found is NotImplemented:
            found = value_of(system.derive(quantity, Context(Region())).formula)
        return to_mpf(found)


@pytest.mark.parametrize("seed", seeds([0, 2], [3, 4, 5, 6, 8, 9]))
def test_numbers_agree_with_the_reference(seed):
    system = relisym.model("system", **random_system(seed)).family
    for quantity in QUANTITIES:
        with mp.workdps(20):
            expected = reference.value(system, quantity)
        assert float(number(system, quantity)) == pytest.approx(float(expected), 1e-12, 1e-15)


@pytest.mark.parametrize("seed", seeds([4], range(5, 13)))
def test_simulation_confirms_what_the_rules_mean(seed):
    system = relisym.model("system", **random_system(seed)).family
    estimates = simulate(
        system,
        float(TIME),
        600,
        lambda run: run.is_down,
        lambda run: run.downtime / float(TIME),
        lambda run: not run.failures and run.first_failure > 0,
    )
    for estimate, quantity in zip(estimates, QUANTITIES, strict=False):
        assert estimate.covers(float(number(system, quantity)))
