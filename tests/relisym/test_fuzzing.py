"""Any text gives a result or one of our own errors. RELISYM_FUZZ=N tries N times as many."""

import os
import random
from contextlib import suppress

import pytest

import relisym
from relisym.language import Scope, parse_claim, parse_formula
from relisym.printing.text import claim_text, to_text
from relisym.printing.typeset import typeset

MODEL = relisym.model(
    "ctmc",
    initial="up",
    transitions=["up -> down : a", "down -> up : mu"],
    up=["up"],
    parameters={"a": 1, "mu": 2, "n": {"value": 3, "integer": True}},
    define={"f(u)": "u^2*mttf", "g": "P(up, t)"},
)
SCOPE = Scope.of(MODEL)
SEEDS = [
    r"\frac{ a }{ 2 \mu ^{ 2 } } + \sqrt[ 3 ]{ mttf } \cdot e^{ - a t }",
    r"\sum_{ k = 0 }^{ n } \binom{ n }{ k } k ! - \int_ 0 ^ 1 \ln u \, d u",
    r"\begin{cases} a & \text{if} a > 0,5 \\ \left| \mu \right| & \text{otherwise} \end{cases}",
    r"\lim_{ a \to 0 } \frac{ d }{ d t } P_{up} ( t ) + \left. g \right|_{ t = 1 }",
    "piecewise ( 1 if a < 2 and not mu >= 1 , max ( a , 0 ) otherwise ) / D where D = f ( 2 )",
    "at ( diff ( g , t , 2 ) , t = 1 ) ~ leading ( mttf , a , 0 ) as a -> inf when mu > 1",
    "sum ( k ^ 2 , k , 1 , n ) * integral ( abs ( u ) , u , - 1 , 1 ) = 1.5e3",
    "sum_residues ( exp ( s * 2 ) / ( s ^ 2 + a ) , s ) - argmin ( ( u - a ) ^ 2 , u , 0 , 9 )",
    "Gamma ( a , 2 ) lambertw ( 1 / 3 , 0 ) ^ floor ( mu ) + log ( 8 , 2 ) + μ² ½ √ 2",
    r"\Phi ( a ) + {\rm exp} [ 1,000,000 a ] \approx R ( t ) = A within 1 % when a > 1",
]
WORDS = [
    *sorted({word for seed in SEEDS for word in seed.split()}),
    "0",
    "inf",
    "1e400",
    "\\",
    '"',
    "\0",
]
FOUND = [
    "sum(binomial(n, ln(k)), k, 0, n)",
    "argmin((u - a)^2, u, 0, 0)",
    "limit(diff(P(up, t), t), a, g)",
    r"\sum_{k=0}^{n} k! \infty",
    "sum_residues(exp(inf)/(s^2 + a), s)",
    "sum(k, k, inf, inf)",
]


def mutated(rng):
    words = rng.choice(SEEDS).split()
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words) + 1)
        words[at : at + rng.choice([0, 1, 1, 1, 3])] = rng.choices(WORDS, k=rng.choice([0, 1, 1]))
    return rng.choice([" ", " ", ""]).join(words)


def survives(text):
    """Whether the text was accepted. Anything but one of our own errors fails the test."""
    try:
        claim_text(parse_claim(text, SCOPE), ())
        return True
    except relisym.RelisymError:
        pass
    try:
        formula = parse_formula(text, SCOPE)
    except relisym.RelisymError:
        return False
    with suppress(relisym.RelisymError):
        assert to_text(formula)
        assert typeset(None, formula, ())
        assert relisym.evaluate(MODEL, text, values={"t": 1}, digits=3)[0].value
    return True


@pytest.mark.parametrize("text", SEEDS)
def test_every_seed_is_accepted(text):
    assert survives(text)


@pytest.mark.parametrize("seed", range(2 * int(os.environ.get("RELISYM_FUZZ", "1"))))
def test_mutated_formulas(seed):
    rng = random.Random(seed)
    accepted = sum(survives(mutated(rng)) for _ in range(400))
    assert 10 <= accepted <= 200


def test_a_number_with_separators_is_read_rightly_or_refused():
    rng, accepted = random.Random(0), 0
    for _ in range(300):
        whole, cents = rng.randrange(10 ** rng.randint(1, 10)), rng.randrange(100)
        group, point = rng.choice(
            [(",", "."), ("{,}", "."), (".", ","), (".", "{,}"), (r"\,", "{,}"), (" ", ".")]
        )
        text = f"{whole:,}".replace(",", group) + f"{point}{cents:02}"
        with suppress(relisym.InputError):
            assert parse_formula(text, SCOPE) * 100 == 100 * whole + cents, text
            accepted += 1
    assert accepted > 200


@pytest.mark.parametrize("text", FOUND)
def test_what_fuzzing_found(text):
    survives(text)
