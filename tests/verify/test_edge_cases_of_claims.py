"""False claims and values that only an extreme law, a simple ratio or a far tail exposes."""

import pytest

import relisym

LAWS = {"X": "any", "I": "any(hazard=increasing)", "J": "any(hazard=decreasing)"}
ANY = relisym.model("formulas", laws=LAWS, parameters={"T": 2})


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.sweep)


@pytest.mark.parametrize(
    ("claim", "law"),
    [
        ("cdf(X, T) > 0", "uniform"),  # nothing fails before the age 1
        ("expect(X^2) >= 1.1*mean(X)^2", "uniform"),  # 13/3 against 4.4
        ("sf(X, mean(X)) <= 0.51", "weibull(shape=12"),  # exp(-gamma(13/12)^12) is 0.549
        ("sf(X, mean(X)) <= 0.6", "uniform(low=1.99"),
        slow("expect(I^2) < 2*mean(I)^2", "I = exponential"),  # the sides are equal
        slow("sf(J, mean(J)) >= 0.1", "exponential(rate=100)"),
        slow("limit(T^2*sf(X, T), T, inf) = 0", "lomax(shape=3/2"),
        slow("sf(X, mean(X)) ≈ 0.35 within 60%", "uniform(low=1.99"),
        slow("max(sf(X, mean(X)), 0.6) = 3/5", "uniform(low=1.99"),
    ],
)
def test_an_extreme_law_refutes_what_the_usual_ones_obey(claim, law):
    (result,) = relisym.check(ANY, claim)
    assert result.verdict == "refuted"
    assert law in result.reason
    assert "does hold" not in result.reason  # at T = 2, the first claim fails for other laws


@pytest.mark.sweep
def test_an_agreement_says_that_it_rests_on_examples():
    # A density may have ever narrower spikes, which no stand-in has.
    (result,) = relisym.check(ANY, "limit(pdf(X, T), T, inf) = 0")
    assert result.verdict == "agrees"
    assert "examples in place of X, which are all regular near the limit" in result.reason


@pytest.mark.sweep
def test_a_proof_for_any_law_says_what_it_takes_to_be_finite():
    moment, chance = relisym.check(
        ANY, "expect(I^2) = 2*integral(u*sf(I, u), u, 0, inf)", "prob(I > T) = sf(I, T)"
    )
    assert moment.verdict == chance.verdict == "proved"
    assert "to be finite" in moment.reason
    assert "to be finite" not in chance.reason


def test_a_formula_for_equal_intervals_is_refuted_at_a_simple_ratio():
    # With S = 2 T the leading term is 7 (rate T)^2/12, and not 8 (rate T)^2/12.
    life = "exponential(rate=rate)"
    model = relisym.model(
        "system",
        works="a or b",
        components={"a": {"life": life, "test": "T"}, "b": {"life": life, "test": "S"}},
        parameters={"rate": 0.01, "T": 3, "S": 3},
    )
    (result,) = relisym.check(model, "pfd_avg ~ rate^2*T*S/3 as rate -> 0")
    assert result.verdict == "refuted"


def test_a_harmonic_tail_diverges_however_small_it_is():
    model = relisym.model("formulas", parameters={"x": 1})
    (total,) = relisym.evaluate(model, "sum(2^(-j) + 1e-30/j, j, 1, inf)")
    assert total.value == "inf"


def test_a_limit_may_have_a_variable_of_its_own():
    model = relisym.model("formulas", parameters={"a": 2})
    (value,) = relisym.evaluate(model, "limit(lambertw(2*u) - lambertw(u), u, inf)")
    assert value.value == "0.693147180559945"  # ln 2
    with pytest.raises(relisym.RelisymError, match="two sides differ"):
        relisym.evaluate(model, "limit(abs(u)/u, u, 0)")
    assert relisym.check(model, r"\lim_{h \to 0} (e^{a h} - 1)/h = a")[0].verdict == "proved"
