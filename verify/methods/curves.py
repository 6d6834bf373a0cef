"""A formula as a function of one of its symbols, and the operators of the language on it.

The methods beside this module take plain functions. This one reads from the formula what they need
to be told: where it breaks, where its parts peak, and how many bits it loses.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count

import mpmath as mp
import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from derivations.algebra.nodes import Quantity, nodes_in_order
from derivations.errors import NotEstablishedError, UndefinedError
from derivations.model.model import Model
from numeric.lambdified import exact, mpmath_value
from verify.methods import Evaluate, Function, OutOfReachError, Values, breaks, limits
from verify.methods.derivatives import derivative
from verify.methods.quadrature import integrate
from verify.methods.rounding import best_value, careful_value, is_opaque, lost_bits
from verify.methods.series import WORTH_ACCELERATING, Outline, Peak, add_up

# A point that must be held exactly, as the argument of a model must, has at most this many bits.
_MOST_EXACT_BITS = 2**13
_HARMLESS_LOSS = 16  # bits, which the guard bits of the quadrature make up for
_OFF_CENTRE = 0.43  # a place inside a range at which no formula is likely to be special


def real_part(value: mp.mpf | mp.mpc) -> mp.mpf:
    if isinstance(value, mp.mpf):
        return value
    if abs(mp.im(value)) > abs(value) * mp.sqrt(mp.eps):
        raise UndefinedError("the value is not a real number")
    return mp.re(value)


@lru_cache(maxsize=256)
def _partial_sums(*key: object) -> list[mp.mpf]:
    """A list to keep the partial sums in. Nested sums ask for the same ones again and again."""
    return [mp.mpf(0)]


@dataclass(frozen=True)
class Curve:
    """`body` as a function of `x`. `point` holds the values of its other symbols."""

    model: Model
    evaluate: Evaluate
    body: sp.Expr
    x: sp.Symbol
    point: Values

    def at(self, x: sp.Expr | mp.mpf) -> mp.mpf:
        return real_part(self.evaluate(self.body, {**self.point, self.x: x}))

    def carefully_at(self, x: sp.Expr | mp.mpf, extra: int = 0) -> mp.mpf:
        return real_part(careful_value(self.body, {**self.point, self.x: x}, self.evaluate, extra))

    def _along(self, part: sp.Expr) -> Function | None:
        is_known = part.free_symbols <= {self.x, *self.point}
        return Curve(self.model, self.evaluate, part, self.x, self.point).at if is_known else None

    def breaks(self, low: mp.mpf, high: mp.mpf) -> list[mp.mpf]:
        return breaks.breaks_of(self.body, self.x, self._along, low, high)

    def _peaks(self, low: mp.mpf, high: mp.mpf, is_whole: bool = False) -> list[Peak]:
        def along(part: sp.Expr) -> Function | None:
            f = self._along(part)
            return (lambda x: f(min(max(mp.nint(x), low), high))) if f and is_whole else f

        return [] if is_opaque(self.body) else breaks.peaks_of(self.body, self.x, along, low, high)

    @property
    def has_growing_sums(self) -> bool:
        """Whether x sets the length of a sum, so that a large x is costly."""
        nodes = self.body.atoms(sp.Sum, sp.Product)
        return any(end.has(self.x) for node in nodes for _, *ends in node.limits for end in ends)

    def integral(self, low: mp.mpf, high: mp.mpf) -> mp.mpf:
        if low >= high:
            return mp.mpf(0) if low == high else -self.integral(high, low)
        if high == mp.inf and mp.isfinite(low) and breaks.rounded_in(self.body, self.x):
            high = self._spent_at(low)
        peaks = self._peaks(low, high)
        marks = {x for peak in peaks for x in _marks(peak, low, high) if low < x < high}
        stops = [low, *sorted(marks | set(self.breaks(low, high))), high]
        lost = self._lost_bits(peaks[0].centre if peaks else _inside(*stops[:2]))
        f = self.at if lost <= _HARMLESS_LOSS else mp.workprec(mp.mp.prec + lost + 16)(self.at)
        if high == mp.inf and self._has_cancelling_tail(stops[-2]):
            f = self.carefully_at
        try:
            return integrate(f, stops)
        except NotEstablishedError:
            if is_opaque(self.body):
                raise
            return integrate(self.carefully_at, stops)  # it may cancel near an end alone

    def _lost_bits(self, x: mp.mpf) -> int:
        if self.body.has(sp.Add, sp.log):
            with suppress(OutOfReachError, UndefinedError):
                return lost_bits(self.body, {**self.point, self.x: x}, self.evaluate)
        return 0

    def _has_cancelling_tail(self, start: mp.mpf) -> bool:
        """As 1/x - 1/(x + 1) has. An exponential tail is gone before it loses many bits."""
        far = mp.ldexp(max(abs(start), 1) if mp.isfinite(start) else 1, 60)
        if is_opaque(self.body) or self._lost_bits(far) <= _HARMLESS_LOSS:
            return False
        return bool(mp.mag(self.carefully_at(far)) > -(2**16))

    def _spent_at(self, low: mp.mpf) -> mp.mpf:
        """A point beyond which the integrand adds nothing, for one with no end of steps."""
        distances = [mp.mpf(1.19) ** k for k in range(-120, 240)]  # from 1e-9 to 1e18
        masses = [abs(self.at(low + distance)) * distance for distance in distances]
        negligible = max(masses) * mp.eps
        last = max((k for k, mass in enumerate(masses) if mass > negligible), default=0)
        return low + distances[last + 1] if last + 1 < len(distances) else mp.inf

    def total(self, first: mp.mpf, last: mp.mpf) -> mp.mpf:
        """The sum over the whole steps from `first` to `last`."""
        if mp.isinf(first):
            raise NotEstablishedError("the reference adds up only from a finite first term")
        if last - first < 2 * WORTH_ACCELERATING:
            key = (self.evaluate, self.body, self.x, frozenset(self.point.items()), first)
            sums, length = _partial_sums(*key, mp.mp.prec), max(0, int(mp.floor(last - first)) + 1)
            while len(sums) <= length:
                sums.append(sums[-1] + self.at(first + len(sums) - 1))
            return sums[length]
        body, x = self.body, self.x
        has_gaps = bool(breaks.rounded_in(body, x))
        places = breaks.kinks_of(body, x, self._along, first, last)
        places += breaks.steps_of(body, x, self._along, first, last, first=3)
        is_smooth = not (self.has_growing_sums or body.has(TrigonometricFunction))
        far_term = self.carefully_at if body.has(sp.Add, sp.log) and not is_opaque(body) else None
        peaks = self._peaks(first, last, is_whole=True)
        return add_up(self.at, first, last, Outline(places, peaks, is_smooth, has_gaps, far_term))

    def derivative(self, x: mp.mpf) -> mp.mpf:
        if is_opaque(self.body):
            return derivative(self.at, x, 3 * mp.mp.prec)

        def at(u: mp.mpf) -> mp.mpf:
            return real_part(best_value(self.body, {**self.point, self.x: u}, self.evaluate))

        return derivative(at, x, _MOST_EXACT_BITS // 4)

    def limit(self, target: sp.Expr, side: int) -> mp.mpf:
        """From above if `side` is 1. The target is an exact constant."""
        if target == sp.oo and self.x.is_integer and self.has_growing_sums:
            with suppress(NotEstablishedError):
                return limits.sequence_limit(self.at)
        start = self._first_closeness()
        if target.is_infinite and self.body.has(Quantity):
            start -= mp.mp.prec - 8  # a model mostly settles exponentially, and long times are dear
        try:
            return limits.limit(self._near(target, side), start)
        except OutOfReachError:
            # A sum that cancels at every precision, and even far from the target, is zero.
            place = self._place(target, side, 1)
            if self.body.is_Add and abs(self.at(place)) < mp.eps * 2**16:
                return mp.mpf(0)
            raise

    def leading(self, target: sp.Expr, side: int, x: mp.mpf) -> mp.mpf:
        """The value at x of the power law that the curve follows towards the target."""
        end = mpmath_value(target)
        distance = 1 / abs(x) if target.is_infinite else side * (x - end)
        return limits.power_law(self._near(target, side), self._first_closeness(), end, distance)

    @cached_property
    def _spread(self) -> int:
        """The bits in the largest constant or reciprocal. Nearer than that, nothing has settled."""
        parts = nodes_in_order(self.body, Quantity)
        numbers = [
            *self.point.values(),
            *(n for n in parts if isinstance(n, sp.Expr) and n.is_number and not is_opaque(n)),
        ]
        sizes = (abs(mp.mag(c)) for c in map(mpmath_value, numbers) if c and mp.isfinite(c))
        return int(max(sizes, default=0))

    def _first_closeness(self) -> int:
        """So near that a term with the cube of the largest constant is below rounding."""
        return int(mp.mp.prec + 16 + 3 * self._spread)

    def _place(self, target: sp.Expr, side: int, closeness: int) -> sp.Expr | mp.mpf:
        offset = limits.offset(mpmath_value(target), side, closeness)
        return offset if target == 0 or target.is_infinite else target + exact(offset)

    def _near(self, target: sp.Expr, side: int) -> limits.Near:
        is_shifted = target != 0 and not target.is_infinite
        quantities = self.body.atoms(Quantity)
        is_in_model = any(self.x in self.model.family.symbols(q) for q in quantities)
        most = _MOST_EXACT_BITS if is_shifted or self.x.is_integer else mp.inf
        if is_opaque(self.body):
            most = min(4 * self._first_closeness(), _MOST_EXACT_BITS)
        parities = count()  # so that a sequence that alternates does not seem to settle

        def near(closeness: int) -> mp.mpf:
            if not self._spread <= closeness <= most:
                raise OutOfReachError("the reference cannot get near enough to the limit")
            x = self._place(target, side, closeness)
            if self.x.is_integer and target.is_infinite:
                x = mp.fadd(mp.ceil(x), next(parities) % 2, exact=True)
            if is_in_model:  # its reference does not report what it loses
                return limits.settled(lambda: self.carefully_at(x), closeness)
            # Over a long time, a model magnifies the rounding of its rates.
            return self.carefully_at(x, closeness if is_shifted or quantities else 0)

        return near


def _inside(low: mp.mpf, high: mp.mpf) -> mp.mpf:
    if mp.isfinite(high - low):
        return low + (high - low) * _OFF_CENTRE
    return min(max(mp.mpf(_OFF_CENTRE), low + _OFF_CENTRE), high - _OFF_CENTRE)


def _marks(peak: Peak, low: mp.mpf, high: mp.mpf) -> list[mp.mpf]:
    """Where to split an integral for a peak. A broad one needs no split in a short range."""
    room = min(peak.centre - low, high - peak.centre)
    if peak.width < room / 16:
        return peak.marks()
    if peak.width < (high - low) / 256:
        return [peak.centre + k * peak.width for k in (0, 8, 64)]
    return []
