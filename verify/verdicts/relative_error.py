"""The relative error of one formula as an estimate of another, and the limits where it vanishes."""

from collections.abc import Iterator
from itertools import combinations, islice

import sympy as sp
from flint import arb

from derivations.algebra.nodes import substitute
from derivations.model.family import Point
from numeric.balls.numbers import decimal_text
from verify.claims import Approach, Claim
from verify.samples.points import Sampler
from verify.samples.tester import Tester
from verify.samples.trials import EXPECTED

_ERROR_DIGITS = 6
_DIGITS = 20
_POINT_SECONDS = 2.0
_MOST_PAIRS = 15
# An error is taken to vanish if it is below 1% this many decades from the end of a range, and
# falls a hundredfold more over the same number again.
_DECADES, _WHOLE_DECADES = 12, 5


def error_text(error: arb) -> str:
    """An error too small for a double says nothing that zero does not."""
    if abs(error) < 1e-300 or error.contains(0):
        return "0"
    return decimal_text(error if abs(error) < 1e300 else error.sgn() * arb(1e300), _ERROR_DIGITS)


class RelativeError:
    """That of the claim's right side, as an estimate of its left. `seconds` allow for deriving."""

    def __init__(self, tester: Tester, claim: Claim, defaults: Point, seconds: float) -> None:
        self.model = tester.evaluator.model
        self.instance = tester.instance(claim, seconds=seconds)
        self.symbols = sorted(self.instance.symbols, key=str)
        # Two ordinary points to approach the limits from, so that none is exact by chance.
        self.bases = list(islice(tester.group(self.instance, Sampler.ordinary), 2))
        self.has_values = all(symbol in defaults for symbol in self.symbols)
        first = self.bases[0] if self.bases else {}
        self.point = {s: value for s, value in {**first, **defaults}.items() if s in self.symbols}

    def at(self, point: Point, digits: int = _DIGITS, anywhere: bool = False) -> arb | None:
        """None where there is no value, and unless `anywhere`, outside the claim's condition."""
        instance = self.instance
        try:
            if not (instance.evaluator if anywhere else instance).allows(point):
                return None
            return instance.trial(point, digits, _POINT_SECONDS).outcome.error
        except EXPECTED:
            return None

    def towards(self, base: Point, approach: Approach, decades: int) -> Point:
        """The point that is so many decades nearer to the limit."""
        factor, (x, *others), target = sp.Integer(10) ** decades, approach.symbols, approach.target
        if others:
            return {**base, **{symbol: base[symbol] / factor for symbol in approach.symbols}}
        if target.is_infinite:
            return {**base, x: sp.sign(target) * factor * max(1, abs(base[x]))}
        return {**base, x: target + (base[x] - substitute(target, base) or 1) / factor}

    def exact_limits(self, every_end: bool) -> list[Approach]:
        """With `every_end`, closed ends and whole numbers count, and more if none of those do."""
        found = [approach for approach in self._ends(every_end) if self._vanishes(approach)]
        if found or not every_end:
            return found
        small = [a.symbols[0] for a in self._ends(every_end) if a.target == 0]
        pairs = (Approach(pair, sp.S.Zero) for pair in combinations(small, 2))
        # A ratio or a shape, as in ln x ≈ x - 1, is often taken to be near 1.
        inside = (s for s in small if self.model.region.range_of(s).high.is_infinite)
        others = [*islice(pairs, _MOST_PAIRS), *(Approach((s,), sp.S.One) for s in inside)]
        return [approach for approach in others if self._vanishes(approach)]

    def _ends(self, every_end: bool) -> Iterator[Approach]:
        for symbol in self.symbols:
            allowed = self.model.region.range_of(symbol)
            for end in (allowed.low, allowed.high):
                if symbol.is_integer:
                    is_limit = every_end and end.is_infinite and not self.instance.is_costly
                else:
                    is_limit = end.is_number and (every_end or end not in allowed.closed_ends)
                if is_limit:
                    yield Approach((symbol,), end)
            if every_end and allowed.low == -allowed.high and not symbol.is_integer:
                yield Approach((symbol,), sp.S.Zero)

    def _vanishes(self, approach: Approach) -> bool:
        decades = _WHOLE_DECADES if approach.symbols[0].is_integer else _DECADES
        for base in self.bases:
            near = self.at(self.towards(base, approach, decades))
            if near is None or abs(near) > 0.01:
                return False
            nearer = self.at(self.towards(base, approach, 2 * decades))
            if nearer is None or nearer.abs_lower() > near.abs_lower() / 100:
                return False
        return bool(self.bases)
