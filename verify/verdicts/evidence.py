"""Values and points as the text that goes with a verdict."""

from decimal import Decimal
from typing import TypedDict

import sympy as sp
from flint import acb, arb

from derivations.model.family import Point
from numeric.balls.numbers import Complex, decimal_text, precision
from numeric.formula import value_of
from verify.claims import percent
from verify.samples.comparison import Outcome

SHOWN_DIGITS = 10
_MOST_DIGITS = 60


class Evidence(TypedDict):
    point: dict[str, str]
    left: str
    right: str


def evidence(point: Point, outcome: Outcome) -> Evidence:
    """The point and the two sides, with enough digits to show how they differ."""
    for digits in (*range(SHOWN_DIGITS, _MOST_DIGITS + 5, 5), SHOWN_DIGITS):
        left, right = (_shown_value(side, digits) for side in (outcome.left, outcome.right))
        if outcome.order not in (1, -1) or not look_alike(left, right):
            break
    return {"point": shown_point(point), "left": left, "right": right}


def look_alike(left: str, right: str) -> bool:
    return _significant(left) == _significant(right)


def _significant(text: str) -> tuple[str, str]:
    digits, _, exponent = text.partition("e")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits), exponent


def _shown_value(value: Complex, digits: int) -> str:
    if isinstance(value, acb):
        return "not a real number"
    if isinstance(value, arb):
        if value.contains(0):
            return "0"
        digits = max(1, min(digits, value.rel_accuracy_bits() * 3 // 10 - 1))
    return decimal_text(value, digits)


def shown_point(point: Point) -> dict[str, str]:
    return {symbol.name: _shown_exactly(point[symbol]) for symbol in sorted(point, key=str)}


def _shown_exactly(value: sp.Expr) -> str:
    """A counterexample must still be one when it is typed in again."""
    with precision(256):
        text = decimal_text(value_of(value), _MOST_DIGITS if value.is_Rational else 30)
    return str(value) if value.is_Rational and sp.Rational(text) != value else text


def at_point(point: Point) -> str:
    """A phrase for messages; empty if there are no symbols."""
    listed = ", ".join(f"{name} = {value}" for name, value in shown_point(point).items())
    return f" at {listed}" if listed else ""


def too_far(error: str) -> str:
    """A signed relative error in words, such as "2.91% too low"."""
    if not Decimal(error):
        return "exact"
    return f"{percent(error)} too {'high' if Decimal(error) > 0 else 'low'}"
