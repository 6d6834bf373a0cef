"""What a search needs to know of a function. Only its values and its range are required."""

from collections.abc import Callable
from dataclasses import dataclass

from flint import fmpq

from numeric.balls.numbers import Number
from numeric.methods.derivatives import derivative
from numeric.methods.roots import Bracket
from numeric.methods.search.ties import TIE_BITS

BEST_FOUND = "this is the best point found; relisym could not prove that there is no better one"

Break = Callable[[], Bracket]
"""Two points around a kink or a jump, as close as the working precision; equal if it is exact."""


@dataclass(frozen=True)
class Enclosure:
    """What is certain of a function all over a part of its range."""

    least: Number
    is_simple: bool = False  # it is smooth there, and its slope changes sign at most once
    is_monotone: bool = False


class Problem:
    """A function to minimise. A subclass gives `value` and `ends`, and whatever else it can."""

    name = "x"
    caveat = BEST_FOUND  # what to say of an optimum that is not proved
    tie_bits = TIE_BITS
    # Costly values are scanned without their slopes, and at fewer points.
    is_costly = False
    has_cases = False
    has_enclosures = False

    def value(self, x: Number) -> Number:
        raise NotImplementedError

    def ends(self) -> tuple[Number, Number]:
        raise NotImplementedError

    def at_end(self, index: int) -> Number:
        """The value or the limit at the low (0) or the high (1) end."""
        return self.value(self.ends()[index])

    def slope(self, x: fmpq) -> Number:
        return derivative(self.value, x)

    def quick_value(self, x: fmpq) -> Number:
        """For the scan, where an exact result is of no use."""
        return self.value(x)

    def quick_slope(self, x: fmpq) -> Number:
        """Anything with the sign of the slope."""
        return self.slope(x)

    def is_constant_near(self, x: fmpq) -> bool:
        return False

    def case(self, x: fmpq) -> object:
        """With `has_cases`: a label that points share where the same smooth formula holds."""
        return None

    def break_between(self, a: fmpq, b: fmpq) -> Break:
        """For two points whose cases differ."""
        raise NotImplementedError

    def enclosure(self, a: Number, b: Number) -> Enclosure | None:
        """With `has_enclosures`: from a to b."""
        return None

    def beyond(self, index: int, x: fmpq) -> Enclosure | None:
        """From x to the low (0) or the high (1) end."""
        return None

    def sure_limit(self, index: int) -> Number | None:
        """The limit at an end, if a bound gives it cheaply."""
        return None
