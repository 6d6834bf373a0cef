"""Whether a claim holds at one point, and the reference's second opinion on that."""

from dataclasses import dataclass

import mpmath as mp
import sympy as sp
from flint import acb, arb

from derivations.algebra.region import TRUE_SIGNS
from derivations.errors import InputError, NotEstablishedError, UndefinedError
from derivations.model.family import Point
from numeric.balls import arithmetic
from numeric.balls.numbers import Complex, Imprecise, ball, bits_for, precision, real
from numeric.evaluator import Evaluator, rising_precisions
from numeric.formula import complex_value_of
from verify.confirmation import reference_for
from verify.reference import DIGITS, QUICK_DIGITS, agree, working_digits

Sides = tuple[sp.Expr, sp.Expr]

NOT_REAL = 2
_FEWEST_BITS = 50  # of each side, so that a counterexample can be shown and confirmed
_MARGIN_DIGITS = 6  # to confirm a difference, beyond those that the two sides share


class NameComparedError(InputError):
    """A claim about a quantity whose value is a name. No other point would fare better."""


@dataclass(frozen=True)
class Outcome:
    """`order` is the sign of left - right, or NOT_REAL. Zero may mean only "too close to tell"."""

    order: int
    left: Complex
    right: Complex
    certain: bool
    digits: int  # enough to show the difference, if there is one

    def satisfies(self, relation: str) -> bool:
        return self.order in TRUE_SIGNS[relation] or not self.certain

    @property
    def is_finite(self) -> bool:
        return not (isinstance(self.left, float) or isinstance(self.right, float))

    @property
    def error(self) -> arb | None:
        """(right - left)/|left|; zero where the sides cannot be told apart."""
        if self.order == NOT_REAL or not self.is_finite or ball(self.left).contains(0):
            return None
        truth, estimate = real(self.left), real(self.right)
        with precision(400):
            return ball(estimate - truth) / abs(ball(truth)) if self.order else arb(0)


def digits_needed(*sides: sp.Expr) -> int:
    """A claim with long constants in it may differ only far beyond the usual digits."""
    sizes = [max(abs(r.p), r.q).bit_length() for side in sides for r in side.atoms(sp.Rational)]
    return DIGITS + min(max(sizes, default=0) * 31 // 100, 1_000)  # 0.31 digits to a bit


def compare_at(
    evaluator: Evaluator, left: sp.Expr, right: sp.Expr, point: Point, digits: int
) -> Outcome:
    """Balls make a difference certain; agreement is to `digits` digits."""
    for attempt, bits in enumerate(rising_precisions(digits + 5)):
        try:
            with precision(bits):
                a, b = (complex_value_of(side, point, evaluator.resolve) for side in (left, right))
                if isinstance(a, str) or isinstance(b, str):
                    raise NameComparedError(
                        "one side is a name, and cannot be compared with a number"
                    )
                outcome = _outcome(a, b, digits, accept_tiny=attempt > 1)
        except Imprecise:
            continue
        if outcome:
            return outcome
    raise NotEstablishedError("the two sides could not be evaluated precisely enough")


def _outcome(a: Complex, b: Complex, digits: int, accept_tiny: bool) -> Outcome | None:
    unreal = [isinstance(side, acb) and not side.imag.contains(0) for side in (a, b)]
    if all(unreal):
        raise UndefinedError("neither side is a real number")
    if any(unreal):
        return Outcome(NOT_REAL, a, b, True, QUICK_DIGITS)
    a, b = real(a), real(b)
    try:
        order = arithmetic.compare(a, b)
    except Imprecise:
        size, doubt = ball(a).abs_lower().max(ball(b).abs_lower()), ball(a - b).rad()
        # Two sides that are both zero have no digits to share; they only get ever smaller.
        scale = size if size > 0 else arb(int(accept_tiny)) / arb(10) ** (2 * digits)
        return Outcome(0, a, b, False, digits) if doubt < scale / arb(10) ** digits else None
    if not order or isinstance(a, float) or isinstance(b, float):
        return Outcome(order, a, b, True, QUICK_DIGITS)
    if not all(x.rel_accuracy_bits() > _FEWEST_BITS or x.contains(0) for x in map(ball, (a, b))):
        return None
    ratio = (abs(ball(a)) + abs(ball(b))).upper() / ball(a - b).abs_lower()
    shared = int(float(ratio.log_base(10)))
    return Outcome(order, a, b, True, max(QUICK_DIGITS, shared + _MARGIN_DIGITS))


def reference_concurs(
    evaluator: Evaluator, sides: Sides, point: Point, outcome: Outcome, digits: int
) -> bool:
    """Whether the reference finds the same two values, to `digits` digits or to all that it has.

    It is found to differ only if its own values stay put when the precision is doubled.
    """
    reference = reference_for(evaluator)
    fewer = reference.fewer_digits(*sides)
    digits = min(digits, fewer or digits)
    previous: list[mp.mpf] = []
    for attempt, working in enumerate(working_digits(digits)):
        with precision(bits_for(working)):
            evaluate = reference.careful_value if attempt else reference.value
            try:
                values = [evaluate(side, point) for side in sides]
            except (ZeroDivisionError, UndefinedError) as problem:  # rounding can make a 0/0
                if attempt and isinstance(problem, UndefinedError):
                    raise
                continue
            if outcome.order == NOT_REAL:
                return any(abs(mp.im(value)) > abs(value) / 10**digits for value in values)
            if all(map(_is_within, values, (outcome.left, outcome.right), (digits, digits))):
                return True
            if fewer or (previous and all(map(agree, values, previous, (digits, digits)))):
                return False
            previous = values
    raise NotEstablishedError("the reference computation did not settle")


def _is_within(value: mp.mpf, enclosure: Complex, digits: int) -> bool:
    if isinstance(enclosure, float) or mp.isinf(value):
        return isinstance(enclosure, float) and value == enclosure
    around = ball(real(enclosure))
    scale = arb(10) ** -digits if around.contains(0) else abs(around)
    slack = (scale / arb(10) ** digits).upper()
    return bool(around.overlaps(arb(mp.re(value), slack)) and arb(abs(mp.im(value))) <= slack)
