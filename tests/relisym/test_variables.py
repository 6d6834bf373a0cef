"""What a name means under `where`, `at`, a call, and the sign of a sum, integral or optimum."""

import pickle

import pytest

import relisym

MODEL = relisym.model(
    "ctmc",
    initial="up",
    up=["up"],
    transitions=["up -> down : T", "down -> up : 1"],  # so mttf = 1/T
    time_unit="h",
    parameters={
        "T": 2,
        "a": 3,
        "n": {"value": 2, "integer": True},
        "y": {"value": -1, "range": "(-inf, inf)"},
    },
    laws={"X": "exponential(rate=1)"},
    define={
        "scaled(u)": "sum(u*k, k, 1, 3)",
        "cost": "T + 1/T",
        "ramp(t)": "max(t, 0)",
        "same(u)": "u",
        "twice(h)": "2*h",
        "size": "abs(T)",
        "side": "sign(T)",
        "weighted(u)": "u*size + a",
        "mirrored": "at(size, T=-T)",
    },
)
LONG = ", ".join(["D0 = a", *(f"D{k + 1} = D{k}*(D{k} + 1)/(D{k}^2 + 1)" for k in range(8))])


def value(text):
    return pytest.approx(float(relisym.evaluate(MODEL, text)[0]), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        (f"mttf + 0*D8 where T = 4, {LONG}", 1 / 4),
        ("mttf/(mttf where T = 1) where T = 4", 1 / 4),
        ("(mttf where D = 5) where D = T", 1 / 2),
        ("cost/minimum(cost, T, 0, inf) where T = 5", 2.6),
        ("sum(mttf, T, 1, 2) where T = 5", 3 / 2),
        ("f(4) where f(T) = mttf", 1 / 4),
    ],
)
def test_the_innermost_value_reaches_the_model(text, answer):
    assert value(text) == answer


@pytest.mark.parametrize(
    ("text", "cause"),
    [("diff(mttf, T) where T = a", "cannot vary"), ("mttf where cost = 1", "is a definition")],
)
def test_what_where_cannot_do_is_refused(text, cause):
    with pytest.raises(relisym.InputError, match=cause):
        value(text)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("integral(abs(t), t, 1 - a, 1)", 2.5),
        ("integral(abs(a)*mttf, a, y, 1)", 1 / 2),
        ("integral(sf(X, t), t, 1 - a, 0)", 2),
        ("integral(D, t, 1 - a, 1) where D = t^2", 3),
        ("integral(2*G, t, -1, 3) where D = sign(t), G = D/2", 2),
        ("at(D, T=y) where D = abs(T)", 1),
        ("sum(abs(T)*mttf*T, T, a - 2, 2)", 3),
        ("minimum(abs(t) + 1, t, 1 - a, 1)", 1),
        ("sum(indicator(n > 0), n, 0, 3)", 3),
        ("product(1 + sign(n), n, 0, 3)", 8),
        ("limit(max(t, 0), t, -inf)", 0),
        ("at(abs(T), T=y)", 1),
        ("at(floor(n), n=3/2)", 1),
        ("sum(scaled(k), k, 1, 2)", 18),
        ("at(sin(pi*n), n=1/2)", 1),
        ("ramp(y) + ramp(a)", 3),
        ("limit(abs(T)/T, T, y)", -1),
        ("at(size, T=y)", 1),
        ("size*mttf where a = -1", 1),
        ("weighted(2) where T = -1", 5),
        ("integral(size, T, y, 1)", 1),
        ("integral(side, T, -1, 3)", 2),
        ("limit(size, T, -3)", 3),
        ("mirrored", 2),
        ("at(abs(T*y), T=y)", 1),
        ("at(abs(T*(T + y)), T=y)", 2),
    ],
)
def test_a_declared_sign_is_not_assumed_of_other_values(text, answer):
    assert value(text) == answer


def test_a_pickled_model_can_still_read_its_definitions_for_other_signs():
    (found,) = relisym.evaluate(pickle.loads(pickle.dumps(MODEL)), "at(size, T=-5)")
    assert found.value == "5"


def test_a_definition_that_is_taken_past_its_sign_is_typeset_by_its_name():
    (claim,) = relisym.check(MODEL, "at(size, T=-1) = 1")
    assert claim.verdict == "proved"
    assert r"\left. \mathrm{size} \right|_{T = -1} &= 1" in claim.claim_latex


def test_a_claim_cannot_take_a_variable_past_its_sign():
    with pytest.raises(relisym.InputError, match="never negative"):
        relisym.check(MODEL, "abs(t) ~ t as t -> -inf")


def test_any_definition_can_be_called():
    assert value("same(3) + twice(5)") == 13


def test_a_condition_on_a_bound_variable_is_put_on_the_ends():
    (found,) = relisym.derive(MODEL, "integral(reliability(u), u, y, a)")
    assert found.conditions == ("y >= 0",)
