"""Optimal times against independent answers, over scales, cost ratios and laws."""

import random

import mpmath as mp
import pytest

import relisym
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, LimitError, NotEstablishedError
from tests.maintenance import floats, numbers, replacement
from verify.references.replacement import value as reference

WEIBULL = "weibull(shape=k, scale=eta)"


def close(got, expected, digits=13):
    return got == expected or abs(got / mp.mpf(expected) - 1) < mp.mpf(10) ** -digits


@pytest.fixture(scope="module")
def bearing():
    return replacement(WEIBULL, "cp", "cf", parameters={"k": 2.5, "eta": 1000, "cp": 1, "cf": 5})


@pytest.mark.parametrize(
    ("quantity", "values", "expected"),
    [
        ("age.time", {}, "493.046957596634102291604753567"),
        ("age.cost", {}, "0.00346204273878926857178560614051"),
        ("minimal_repair.time", {}, "446.658388441523953058286180429"),
        ("age.time", {"eta": 1}, "0.493046957596634102291604753567"),
        ("age.time", {"cf": 10**6}, "3.38503907762825531630399841064"),
        ("age.time", {"k": "0.8"}, "inf"),
        ("age.cost", {"k": "0.8"}, "0.00441305060528334902975912863981"),
    ],
)
def test_known_values_to_thirty_digits(bearing, quantity, values, expected):
    with mp.workdps(40):
        assert close(*numbers(bearing, quantity, digits=30, **values), mp.mpf(expected), 28)


@pytest.mark.parametrize("ratio", ["1.001", "2", "1e3", "1e9"])
def test_weibull_optimum_at_every_scale(bearing, ratio):
    with mp.workdps(30):
        k, level = mp.mpf("2.5"), 1 / (mp.mpf(ratio) - 1)

        def balance(log_age):
            z = mp.exp(k * log_age)
            return mp.log((z ** (1 - 1 / k) * mp.gammainc(1 / k, 0, z) + mp.expm1(-z)) / level)

        age = mp.exp(mp.findroot(balance, (-12, 6), solver="anderson"))
        for scale in ("1e-6", "1", "1e9"):
            assert close(*numbers(bearing, "age.time", eta=scale, cf=ratio), age * mp.mpf(scale))


@pytest.mark.parametrize("ratio", ["0.5", "1"])
def test_never_replace_if_a_failure_costs_no_more(bearing, ratio):
    got = numbers(bearing, "age.time", "block.time", "age.saving", "age.cost", cf=ratio)
    assert got[:3] == [mp.inf, mp.inf, 0]
    assert close(got[3], float(ratio) / (1000 * mp.gamma(1.4)))


@pytest.mark.parametrize("shape", ["1.01", "1.0001"])
def test_far_optimum(bearing, shape):
    with mp.workdps(40):
        k = mp.mpf(shape)
        # Out there F is 1 and the uptime is the mean, so hazard*mean = cf/(cf - cp).
        expected = 1000 * (mp.mpf("1.25") / (k * mp.gamma(1 + 1 / k))) ** (1 / (k - 1))
        assert close(*numbers(bearing, "age.time", k=shape), expected)


def test_the_saving_at_a_far_optimum_is_tiny_and_positive(bearing):
    time, saving = numbers(bearing, "age.time", "age.saving", k="1.01")
    assert close(-mp.log(saving), (time / 1000) ** 1.01, 7)


def test_an_optimum_past_the_limit_is_not_called_infinite(bearing):
    with pytest.raises(LimitError, match="beyond"):
        numbers(bearing, "age.time", k="1.000000001")


def test_a_hazard_that_rises_and_falls():
    life = replacement("lognormal(mu=0, sigma=s)", 1, "cf", parameters={"s": 1, "cf": 12})
    # Here the cost has a local minimum, but never replacing is cheaper.
    dip, around, time, cost = numbers(
        life, "age.cost(0.4)", "min(age.cost(0.3), age.cost(0.5))", "age.time", "age.cost", cf=10
    )
    assert (dip < around, time, cost < dip) == (True, mp.inf, True)
    assert numbers(life, "age.time", cf=100)[0] < 1


def test_a_dip_far_in_a_lognormal_tail_is_found():
    life = replacement("lognormal(mu=0, sigma=0.05)", 1, "1.008")
    time, saving = numbers(life, "age.time", "age.saving")
    assert 1 < time < 3
    assert 0 < saving < 1e-12
    with mp.workdps(30):
        assert close(time, reference(life.family, Quantity("age.time")))


@pytest.mark.parametrize(("policy", "edge"), [("age", 2), ("block", 4)])
def test_the_edge_of_a_finite_optimum_for_two_stages(policy, edge):
    life = replacement("erlang(shape=2, rate=1)", 1, "cf", parameters=["cf"])
    assert numbers(life, f"{policy}.time", cf=edge) == [mp.inf]
    assert 15 < numbers(life, f"{policy}.time", cf=f"{edge} + 1e-15")[0] < mp.inf


LAWS = [
    "gamma(shape=2.5, rate=3)",
    "rayleigh(scale=2)",
    "lognormal(mu=1, sigma=0.3)",
    "uniform(low=0.1, high=4)",
    "uniform(low=1, high=4)",
    "constant(5)",
    "survival(1 - t^2, end=1)",
    "compound_poisson(rate=1, jump=exponential(mean=1), level=5)",
]


@pytest.mark.parametrize(
    ("lifetime", "policy", "discount"),
    [
        *((law, policy, 0) for law in LAWS for policy in ("age", "minimal_repair")),
        *((law, "block", 0) for law in (LAWS[0], LAWS[1], LAWS[3], LAWS[5])),
        ("uniform(low=0, high=4)", "minimal_repair", "0.3"),
        ("erlang(shape=2, rate=4)", "block", "0.3"),
        ("weibull(shape=2, scale=3)", "age", "0.3"),
        ("drift(slope=4, rate=1, level=9)", "age", 0),
        ("drift(slope=4, rate=1, level=9)", "block", 0),
        ("constant(2)", "block", "0.1"),
        ("weibull(shape=2, scale=1, location=1)", "age", "0.1"),
        ("weibull(shape=2, scale=1, location=1)", "minimal_repair", "0.1"),
        ("mixture(0.1, exponential(mean=1), rayleigh(scale=4))", "age", "0.1"),
    ],
)
@pytest.mark.one_in(5)
def test_optima_agree_with_the_reference(lifetime, policy, discount):
    life = replacement(lifetime, discount_rate=discount)
    names = [f"{policy}.time", f"{policy}.cost"]
    got = numbers(life, *names)
    with mp.workdps(20):
        assert all(
            close(g, reference(life.family, Quantity(n))) for g, n in zip(got, names, strict=True)
        )


@pytest.mark.sweep
def test_no_other_time_is_cheaper_when_there_are_two_dips():
    two_modes = "survival(w*exp(-t^6) + (1 - w)*exp(-(t/5)^6))"
    life = replacement(two_modes, 1, 10, parameters={"w": {"range": "(0, 1)"}})
    times = []
    for share in ("0.1", "0.7"):
        rng = random.Random(share)
        others = [f"age.cost({rng.uniform(0.3, 6):.3f})" for _ in range(6)]
        time, best, *costs = numbers(life, "age.time", "age.cost", *others, w=share, digits=8)
        assert best < min(costs)
        times.append(time)
    assert times[1] < 1 < 2 < times[0]


def test_the_time_just_before_a_brief_burst_of_failures_is_found():
    life = replacement("survival(0.97*exp(-t/100) + 0.03*exp(-(t/5)^300))", 1, 1000)

    def cost(x):
        return (1 - 1000 * mp.log(0.97 * mp.exp(-x / 100) + 0.03 * mp.exp(-((x / 5) ** 300)))) / x

    best = min(mp.linspace(4.5, 5.5, 1001), key=cost)
    assert abs(numbers(life, "minimal_repair.time", digits=6)[0] - best) < 1e-3


def test_blocks_never_pay_for_a_drift_with_a_long_tail():
    life = replacement("drift(slope=2, rate=1.6, level=0.5)", 1, 3)
    assert floats(life, "block.time", "block.cost") == [mp.inf, 2.4]


@pytest.mark.parametrize("scale", ["1e-6", "1e9"])
@pytest.mark.one_in(3)
def test_inversion_matches_the_exact_renewal_function(scale):
    # Written as a formula, the two-stage law goes through numerical inversion.
    life = replacement(f"survival((1 + t/{scale})*exp(-t/{scale}))")
    (count,) = numbers(life, f"renewals(3*{scale})", digits=10)
    assert close(count, mp.mpf(5) / 4 + mp.exp(-6) / 4, 9)


def test_block_optimum_at_a_huge_cost_ratio():
    life = replacement("erlang(shape=2, rate=1e-3)", 1, "1e9")
    with mp.workdps(40):
        expected = -500 * (1 + mp.lambertw((mp.mpf("4e-9") - 1) / mp.e, -1))
        assert close(*numbers(life, "block.time"), expected.real)


@pytest.mark.sweep
def test_a_kink_gives_a_stated_error_and_no_false_digits():
    life = replacement("survival(piecewise(exp(-t/10) if t < 2, exp(-1/5 - 3*(t - 2)) otherwise))")
    with pytest.raises(NotEstablishedError, match=r"it is 0\.(2000|1999)\d* with an error"):
        numbers(life, "renewals(2)", digits=5)


@pytest.mark.parametrize("later", ["exp(1 - t)", "exp(2 - 2*sqrt(t))", "t^-3"])
def test_a_safe_period_is_used_in_full_before_a_hazard_that_does_not_rise(later):
    life = replacement(f"survival(piecewise(1 if t < 1, {later} otherwise))")
    assert numbers(life, "age.time", "age.cost") == [1, 1]


def test_a_small_discount_rate_changes_little():
    plain, discounted = (
        replacement("gamma(shape=3, rate=1)", discount_rate=d) for d in (0, "1e-9")
    )
    for name in ("age.time", "block.cost", "minimal_repair.cost"):
        assert close(*numbers(plain, name), *numbers(discounted, name), 7)


def test_a_vanishing_discount_rate_changes_nothing():
    life = replacement("uniform(low=0, high=1)", 1, 2, discount_rate="1e-50")
    assert close(*numbers(life, "age.time"), mp.sqrt(3) - 1)


def test_a_hazard_that_dies_away_is_waited_for_however_dear_a_repair():
    life = replacement("lognormal(mu=0, sigma=1)", 1, "1e40")
    assert numbers(life, "minimal_repair.time", "minimal_repair.cost") == [mp.inf, 0]


def test_minimal_repair_can_have_its_own_cost():
    life = replacement("weibull(shape=2, scale=10)", repair_cost="1/4")
    assert close(*numbers(life, "minimal_repair.time"), 20)


@pytest.mark.parametrize(
    ("keys", "naming"),
    [
        ({"cp": 0}, "preventive_cost"),
        ({"cf": "inf"}, "failure_cost"),
        ({"discount_rate": -1}, "discount_rate"),
        ({"lifetime": "constant(0)"}, "lifetime"),
        ({"lifetime": "aging(mean=3)"}, "did you mean 'ageing'"),
    ],
)
def test_bad_models_name_the_key(keys, naming):
    with pytest.raises(InputError, match=naming):
        replacement(**{"lifetime": "exponential(rate=1)", **keys})


@pytest.mark.parametrize(
    ("life", "quantity", "reason"),
    [
        ("weibull(shape=2.5, scale=10)", "age.time", None),
        ("lognormal(mu=2, sigma=0.4)", "age.cost(3)", None),
        ("lognormal(mu=2, sigma=0.4)", "age.time", "scan"),
    ],
)
def test_only_what_rests_on_an_estimate_is_marked_each_time(life, quantity, reason):
    for _ in range(2):
        (row,) = relisym.evaluate(replacement(life, 1, 12, discount_rate=0.05), quantity)
        assert reason in str(row.estimated) if reason else not row.estimated
