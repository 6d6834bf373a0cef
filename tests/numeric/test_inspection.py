"""Optimal inspection against known answers, the reference, and nudged rivals."""

import math
import random
from functools import partial

import mpmath as mp
import pytest

import relisym
from numeric.balls.numbers import precision
from numeric.families.inspection import sequential
from relisym.language import Scope, parse_formula
from tests import maintenance
from tests.maintenance import inspection
from verify.reference import Reference

numbers = partial(maintenance.numbers, digits=30)


def assert_close(got, expected, digits=28):
    with mp.workdps(digits + 10):
        assert got == mp.mpf(expected) or abs(got / mp.mpf(expected) - 1) < mp.mpf(10) ** -digits


WEAR, WEIBULL = "poisson(rate=1, level={})", "weibull(shape=2, scale=500)"


@pytest.mark.parametrize(
    ("failure", "a", "quantity", "expected"),
    [
        (WEAR.format(1), 2, "adaptive.cost", "3.50524149579288336699862443214"),
        (WEAR.format(6), 2, "adaptive.cost", "4.68041982489083515780085325195"),
        (WEAR.format(6), 2, "sequential.cost", "4.82916647497056459361498917852"),
        (WEAR.format(6), 2, "periodic.cost", "5.72657937780334088975370980337"),
        (WEAR.format(50), 2, "periodic.period", "17.1911991692633580622402184856"),
        (WEIBULL, 10, "sequential.time(8)", "719.347111418920664141636995668"),
        ("exponential(rate=0.002)", 10, "periodic.period", "96.7748535758648098819085124423"),
        ("drift(slope=2, rate=1, level=30)", "0.4", "periodic.period", "5"),
        (
            "drift(slope=2, rate=1, level=10)",
            "0.4",
            "periodic.cost",
            "2.75776386788439539482271220922",
        ),
    ],
)
def test_known_values(failure, a, quantity, expected):
    assert_close(*numbers(inspection(failure, a), quantity), expected)


@pytest.mark.parametrize(
    ("failure", "quantities"),
    [
        ("gompertz(shape=0.01, rate=0.1)", ["periodic.period", "sequential.time(3)"]),
        ("lognormal(mu=2, sigma=0.25)", ["sequential.time(2)"]),
        ("weibull(shape=0.8, scale=2)", ["sequential.cost", "sequential.interval(2)"]),
        ("uniform(low=30, high=100)", ["periodic.cost", "sequential.cost"]),
        ("survival((1 - t/50)^2, end=50)", ["periodic.period", "sequential.time(3)"]),
        ("survival(exp(-(t/10)^4)/2 + exp(-(t/40)^8)/2)", ["periodic.period", "sequential.cost"]),
        ("compound_poisson(rate=1, jump=uniform(low=0, high=2), level=3)", ["periodic.cost"]),
        ("drift(slope=4, rate=1, level=7.5)", ["sequential.cost", "discounted.period(both)"]),
        ("rayleigh(scale=3)", ["discounted.period(downtime)"]),
        ("uniform(low=0, high=3)", ["renewal.cost"]),
        ("poisson(rate=2, level=8)", ["adaptive.interval(3)", "level_share(9, 2)", "renewal.cost"]),
    ],
)
@pytest.mark.one_in(3)
def test_the_reference_concurs(failure, quantities):
    built = inspection(failure, discount="0.8", intervals="gamma(shape=1.5, rate=1)")
    for quantity, got in zip(quantities, numbers(built, *quantities, digits=20), strict=True):
        with precision(110):
            expected = Reference(built).value(parse_formula(quantity, Scope.of(built)), {})
        assert_close(got, expected, 18)


@pytest.mark.parametrize(("length", "a"), [(100, 2), (20, 2), (1, 2), (1000, 1)])
def test_a_uniform_life_has_intervals_that_shrink_by_the_cost_ratio(length, a):
    count = max(n for n in range(1, 100) if a * n * (n - 1) < 2 * length)
    asked = ["sequential.time(1)", f"sequential.time({count})", f"sequential.time({count + 1})"]
    first, last, beyond = numbers(inspection(f"uniform(low=0, high={length})", a), *asked)
    assert_close(first, length / count + a * (count - 1) / 2, 14)
    assert (last, beyond) == (length, mp.inf)


@pytest.mark.parametrize(
    "failure",
    [
        "lognormal(mu=1, sigma=0.75)",
        pytest.param("survival((1 + t/20)^-10)", marks=pytest.mark.sweep),
    ],
)
def test_a_tail_as_a_curve_matches_the_same_tail_listed(failure, monkeypatch):
    found, tails = [], []
    make = sequential.Tail
    monkeypatch.setattr(sequential, "Tail", lambda *given: tails.append(1) or make(*given))
    for listed in (3, 1000):
        monkeypatch.setattr(sequential, "_LISTED_PER_BIT", listed)
        sequential._plan.cache_clear()
        found.append(
            numbers(inspection(failure, 1), "sequential.cost", "sequential.time(1)", digits=18)
        )
        assert len(tails) == 1
    for curved, listed in zip(*found, strict=True):
        assert_close(curved, listed, 17)


def test_a_slowly_converging_sum_matches_the_zeta_function():
    (count,) = numbers(inspection("survival((1 + t)^(-3/2))"), "periodic.inspections(1/4)")
    with mp.workdps(40):
        assert_close(count, 8 * mp.zeta(1.5, 4))


def test_a_schedule_can_sit_on_a_drop_of_the_density():
    failure = "survival(piecewise(1 - t/5 if t < 4, exp(-(t - 4)/50)/5 otherwise))"
    first, second, third = numbers(
        inspection(failure), *(f"sequential.time({k})" for k in (1, 2, 3))
    )
    (period,) = numbers(inspection("exponential(mean=50)"), "periodic.period")
    assert first == 4
    assert_close(third - second, period, 14)


@pytest.mark.parametrize("seed", range(4))
def test_no_period_beats_the_best_and_better_information_costs_less(seed):
    source = random.Random(seed)
    level, a = source.randint(2, 120), f"{10 ** source.uniform(-1, 1.5):.2f}"
    built = inspection(WEAR.format(level), a)
    ranked = [f"{name}.cost" for name in ("adaptive", "sequential", "periodic", "random")]
    costs = numbers(built, *ranked, digits=10)
    assert costs == sorted(set(costs))
    rivals = (
        f"periodic.cost({math.exp(source.uniform(0, 1)) ** math.log(2 * level):.4f})"
        for _ in range(40)
    )
    assert min(numbers(built, *rivals, digits=10)) >= costs[2]


def test_the_unit_of_time_does_not_matter():
    asked = ["periodic.period", "sequential.time(2)"]
    plain = numbers(inspection("weibull(shape=3, scale=10)", 1), *asked)
    tiny = numbers(inspection("weibull(shape=3, scale=1e-19)", "1e-20"), *asked)
    with mp.workdps(40):
        for large, small in zip(plain, tiny, strict=True):
            assert_close(large, small * 10**20)


def first_order_miss(survival, a, before, now, later):
    """How far three times are from the recursion of the best schedule."""
    return (survival(before) - survival(now)) / -mp.diff(survival, now) / (a + later - now) - 1


@pytest.mark.parametrize(
    ("failure", "survival", "a"),
    [
        ("gompertz(shape=1e-4, rate=1)", lambda t: mp.exp(-mp.expm1(t) / 10**4), "0.9"),
        ("survival((1 - t)^1.1, end=1)", lambda t: (1 - t) ** mp.mpf("1.1"), "0.01"),
        ("survival((1 - t)^2, end=1)", lambda t: (1 - t) ** 2, "1e-5"),
    ],
)
def test_a_life_that_ends_abruptly_has_a_stationary_schedule(failure, survival, a):
    times = numbers(
        inspection(failure, a), *(f"sequential.time({k})" for k in (2, 3, 4)), digits=15
    )
    with mp.workdps(30):
        assert abs(first_order_miss(survival, mp.mpf(a), *times)) < 1e-11


def test_times_that_crowd_at_the_end_of_life_are_told_from_it():
    asked = (f"1 - sequential.time({k})" for k in (32, 33))
    earlier, later = numbers(inspection("survival((1 - t)^7, end=1)", "0.1"), *asked, digits=10)
    assert_close(later, (earlier**7 / 0.7) ** (1 / 6), 8)


def test_a_discount_on_downtime_alone_has_a_best_period():
    built = inspection("exponential(mean=1000)", 10, discount="0.9")

    def cost(h):
        alive = mp.exp(-h / 1000)
        return 10 / (1 - alive) + (h - 1000 * (1 - alive)) / (1 - alive * 9 / 10)

    with mp.workdps(40):
        expected = mp.findroot(lambda h: mp.diff(cost, h), 150)
    assert_close(*numbers(built, "discounted.period(downtime)"), expected)


def test_the_reference_sums_a_long_tail():
    built = inspection("survival((1 + t)^(-3/2))")
    with precision(110):
        count = Reference(built).value(
            parse_formula("periodic.inspections(1)", Scope.of(built)), {}
        )
        assert_close(count, mp.zeta(1.5), 24)


def test_a_narrow_dip_is_found_below_the_cap_that_a_discount_sets():
    """Short periods cost 6 in all, and one inspection just after the likely failures less."""
    built = inspection("uniform(low=499, high=501)", 3, discount="0.5")
    assert numbers(built, "discounted.period(both)", "discounted.cost(both)", digits=10) == [501, 4]


def test_gamma_intervals_are_counted_up_to_each_failure_time():
    (count,) = numbers(
        inspection("constant(3)", intervals="erlang(shape=2, rate=1)"), "renewal.inspections"
    )
    with mp.workdps(40):
        assert_close(count, 1 + mp.mpf(3) / 2 + mp.expm1(-6) / 4)


def test_a_schedule_sits_on_the_start_of_a_gap_in_the_life():
    # By hand: the times 2, 4.5 and 5 cost 3 + 3.5/2 + 1.5/8, less the mean life of 2.5.
    failure = "mixture(0.5, uniform(low=0, high=2), uniform(low=3, high=5))"
    built = inspection(failure, 1)
    found = relisym.evaluate(built, "sequential.time(2)", "sequential.cost", digits=10)
    assert [float(row.value) for row in found] == pytest.approx([4.5, 2.4375], rel=1e-9)


def test_an_inspection_at_an_irrational_failure_time_finds_it():
    built = inspection("constant(pi)", intervals="constant(pi/3)")
    assert numbers(built, "renewal.inspections", "renewal.cost") == [3, 6]


def test_the_cost_of_the_best_period_names_the_same_estimates_as_the_period():
    built = inspection("drift(slope=2, rate=1, level=3)")
    period, cost = relisym.evaluate(built, "periodic.period", "periodic.cost")
    assert "failure times" in period.estimated
    assert cost.estimated == period.estimated
