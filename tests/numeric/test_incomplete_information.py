"""Guarantees over classes of laws: no member does worse, and the worst one does no better."""

import math
import random
from itertools import pairwise

import pytest

import relisym
from derivations.errors import InputError, NotEstablishedError
from tests.maintenance import floats, replacement

POINTS = [(20, 0.02), (40, 0.1), (60, 0.3), (100, 0.7)]
KNOWN = f"known_points({[list(point) for point in POINTS]})"
AGES = (10, 20, 40, 41, 75, 100, 250, math.inf)
A1, A2 = 1 / 1.05, math.exp(-0.4)


def guard(lifetime, emergency="constant(8)"):
    return relisym.model(
        "protection",
        lifetime=lifetime,
        attack_rate=0.05,
        preventive_repair="exponential(mean=1)",
        emergency_repair=emergency,
    )


def through_points(rng, age, discount):
    """A random law of the class: its discounted chance of reaching the age, and its uptime."""
    reached = uptime = 0
    for (low, before), (high, after) in pairwise([(0, 0), *POINTS, (400, 1)]):
        share = rng.random()
        for mass in (share * (after - before), (1 - share) * (after - before)):
            life = low + (high - low) * rng.random() ** rng.choice((1, 40))
            end = min(life, age)
            reached += mass * math.exp(-discount * end) * (life >= age)
            uptime += mass * (-math.expm1(-discount * end) / discount if discount else end)
    return reached, uptime


def ageing(rng, age, discount):
    """The same for a random hazard that rises in steps, scaled to a mean of 100."""
    rates = sorted(rng.lognormvariate(0, rng.choice((0.01, 2))) for _ in range(4))
    edges = [0, *sorted(rng.uniform(0, 2) for _ in range(3)), math.inf]

    def cycle(scale, age, discount):
        reached, uptime = 1, 0
        for rate, (start, stop) in zip(rates, pairwise(edges), strict=True):
            if start * scale < age:
                decay, span = rate / scale + discount, min(stop * scale, age) - start * scale
                uptime -= reached * math.expm1(-decay * span) / decay
                reached *= math.exp(-decay * span)
        return reached, uptime

    return cycle(100 / cycle(1, math.inf, 0)[1], age, discount)


CLASSES = [(KNOWN, through_points), ("ageing(mean=100)", ageing)]


@pytest.mark.parametrize(("lifetime", "draw"), CLASSES)
def test_no_member_is_less_safe_than_the_guarantee(lifetime, draw):
    rng = random.Random(4)
    floors = floats(guard(lifetime), *(f"time_to_catastrophe({age})" for age in AGES))
    for age, floor in zip(AGES, floors, strict=True):
        cycles = (draw(rng, age, 0) for _ in range(400))
        least = min(20 + uptime / (1 - A2 - (A1 - A2) * reached) for reached, uptime in cycles)
        assert floor * (1 - 1e-12) <= least < floor * 1.1
    assert floats(guard(lifetime), "optimum.value") == [max(floors)]


@pytest.mark.parametrize("discount", [0, 0.01])
@pytest.mark.parametrize(("lifetime", "draw"), CLASSES)
def test_no_member_costs_more_than_the_guarantee(lifetime, draw, discount):
    rng = random.Random(5)
    ceilings = floats(
        replacement(lifetime, discount_rate=discount), *(f"age.cost({age})" for age in AGES)
    )
    for age, ceiling in zip(AGES, ceilings, strict=True):
        cycles = (draw(rng, age, discount) for _ in range(400))
        most = max((5 - 4 * reached) / uptime - 5 * discount for reached, uptime in cycles)
        assert ceiling * 0.8 < most <= ceiling * (1 + 1e-12)
    assert floats(replacement(lifetime, discount_rate=discount), "age.cost") == [min(ceilings)]


def test_known_points_maximin_and_worst_law():
    got = floats(guard(KNOWN), "optimum.age", "optimum.value", "worst_case(40)", "worst_case(41)")
    assert got == pytest.approx([40, 515.877763839425504, 0.1, 0.3], rel=1e-14)


def test_never_renewing_beats_the_bound_at_the_mean():
    age, best, bound = floats(
        guard("ageing(mean=100)"), "optimum.age", "optimum.value", "bound(100)"
    )
    failed = 1 - math.exp(-1)
    assert (age, best) == (math.inf, pytest.approx(323.324478171973636, rel=1e-14))
    assert bound == pytest.approx(20 + 100 * failed / (1 - A1 + (A1 - A2) * failed))
    assert bound < best


def test_a_quicker_emergency_repair_has_a_guarantee_only_for_never_renewing():
    model = guard(KNOWN, "constant(0.1)")
    assert floats(model, "optimum.age") == [math.inf]
    with pytest.raises(NotEstablishedError, match="never"):
        floats(model, "time_to_catastrophe(30)")


def test_points_are_sorted():
    shuffled = "known_points([[60, 0.3], [20, 0.02], [100, 0.7], [0, 0], [40, 0.1], [20, 0.02]])"
    assert floats(guard(shuffled), "optimum.value") == floats(guard(KNOWN), "optimum.value")


@pytest.mark.parametrize(
    ("points", "naming"),
    [
        ("[[40, 0.1], [20, 0.2]]", r"\[40, 0.1\] is below \[20, 0.2\]"),
        ("[[20, 1.2]]", r"\[20, 1.2\] has a probability outside"),
        ("[[20, -0.1]]", r"\[20, -0.1\] has a probability outside"),
        ("[[-5, 0.1]]", r"\[-5, 0.1\] must be at a positive age"),
        ("[[20, 0.1], [20, 0.2]]", r"\[20, 0.2\] must be at a later age"),
        ("[[20, 0.1], [30]]", "point 2 must be a pair"),
    ],
)
def test_bad_points_are_named(points, naming):
    with pytest.raises(InputError, match=naming):
        replacement(f"known_points({points})")


def test_a_class_has_no_block_policy():
    with pytest.raises(InputError, match="whole law"):
        floats(replacement(KNOWN), "block.time")
