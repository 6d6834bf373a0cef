"""Long and infinite sums, term by term where that is enough, and else by finite differences.

Gregory's formula gives a smooth stretch of a sum as its integral plus a correction at each end, and
Euler's transformation gives an alternating stretch from its ends alone. Both corrections are series
in the differences of the terms, so they need no derivatives and no bound on a tail, which is what
`numeric` works from. They reach tails that fall like a power or a slow geometric series. The error
is estimated by the last differences, or by a whole block of terms that add nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, islice, pairwise
from operator import sub

import mpmath as mp

from derivations.errors import InputError, NotEstablishedError
from verify.methods import Function
from verify.methods.quadrature import integrate

_MOST_TERMS = 200_000
_SHORTEST_BLOCK = 32
# About what the integral and the differences of one stretch cost, in terms.
WORTH_ACCELERATING = 1_500
# The terms under a narrower peak are added one by one, as far as 40 widths from it.
_WIDEST_ADDED_PEAK, _PEAK_REACH = 15, 40
_DIVERGENT = "the reference sum did not converge"


@dataclass(frozen=True)
class Peak:
    """A local maximum of a function, or of one of its additive parts."""

    centre: mp.mpf
    width: mp.mpf

    def marks(self) -> list[mp.mpf]:
        """Points that split a quadrature around the peak into smooth pieces."""
        return [self.centre + k * self.width for k in (-40, -10, -3, 0, 3, 10, 40)]


@dataclass(frozen=True)
class Outline:
    """What is known of a summand before it is added up."""

    breaks: Sequence[mp.mpf] = ()  # where its formula changes
    peaks: Sequence[Peak] = ()
    is_smooth: bool = False  # between the breaks, it has values between the whole numbers too
    has_gaps: bool = False  # it may come back after a run of zeros
    far_term: Function | None = None  # for the integral, if the terms cancel far out


def add_falling(terms: Iterable[mp.mpf]) -> mp.mpf:
    """An endless sum of positive terms that have one peak at most, and then fall off quickly."""
    total = mp.mpf(0)
    for term in islice(terms, _MOST_TERMS):
        total += term
        if term <= total * mp.eps:
            return total
    raise NotEstablishedError(_DIVERGENT)


def add_up(term: Function, first: mp.mpf, last: mp.mpf, outline: Outline) -> mp.mpf:
    """A sum of any shape, in stretches between its breaks and around its narrow peaks."""
    cuts = {mp.floor(x) + offset for x in outline.breaks for offset in (0, 1, 2)}
    for peak in outline.peaks:
        if peak.width <= _WIDEST_ADDED_PEAK:
            reach = _PEAK_REACH * max(peak.width, 1)
            cuts |= {mp.floor(peak.centre - reach), mp.ceil(peak.centre + reach)}
    starts = [first, *sorted(cut for cut in cuts if first < cut <= last), last + 1]
    heights = (abs(term(min(max(mp.nint(p.centre), first), last))) for p in outline.peaks)
    summation = _Summation(term, outline, max(heights, default=mp.mpf(0)))
    return mp.fsum(summation.stretch(start, stop - 1) for start, stop in pairwise(starts))


class _Summation:
    def __init__(self, term: Function, outline: Outline, mass: mp.mpf) -> None:
        self.term, self.outline = term, outline
        self.mass = mass  # what an error is measured against; it grows with the terms seen

    def stretch(self, first: mp.mpf, last: mp.mpf) -> mp.mpf:
        """Blocks of terms are added until they no longer count, or the rest has a formula."""
        total, start, last_nonzero, next_try = mp.mpf(0), first, first, 0
        ahead = [peak.centre for peak in self.outline.peaks if first <= peak.centre <= last]
        while start <= last:
            done = int(start - first)
            if done > _MOST_TERMS:
                raise NotEstablishedError(_DIVERGENT)
            size = int(min(max(_SHORTEST_BLOCK, done // 4), last - start + 1))
            block = [self.term(start + k) for k in range(size)]
            total, start = total + mp.fsum(block), start + size
            added = mp.fsum(block, absolute=True)
            self.mass += added
            last_nonzero = start if added else last_nonzero
            if last - start < WORTH_ACCELERATING:
                continue
            is_past_peaks = all(centre < start for centre in ahead)
            if added:
                is_spent = added <= self.mass * mp.eps / 64
            else:  # a gap may be as long as what came before it
                patience = 8 if self.outline.has_gaps else 1
                is_spent = start - last_nonzero >= patience * max(last_nonzero - first, 64)
            if is_past_peaks and is_spent:
                break
            if done >= next_try and not (is_past_peaks and self._ends_soon(block)):
                if (rest := self._accelerated(start, last, block)) is not None:
                    return total + rest
                next_try = 2 * (done + size)
        return total

    def _ends_soon(self, block: Sequence[mp.mpf]) -> bool:
        """Whether the terms, if they go on falling at this rate, are cheaper to add."""
        if not (block[0] and block[-1]):
            return True
        rate = mp.log(abs(block[0] / block[-1])) / len(block)
        return bool(mp.log(abs(block[-1]) / (self.mass * mp.eps)) < rate * WORTH_ACCELERATING)

    def _accelerated(self, first: mp.mpf, last: mp.mpf, block: Sequence[mp.mpf]) -> mp.mpf | None:
        alternates = all(a * b < 0 for a, b in pairwise(block))
        if self.outline.has_gaps or not (alternates or self.outline.is_smooth):
            return None
        finite = [(first, 1)] if last == mp.inf else [(first, 1), (last, -1)]
        negligible = self.mass * mp.eps
        ends = [end_correction(self.term, *end, negligible, alternates) for end in finite]
        if any(end is None for end in ends):
            return None
        if alternates:
            # The transformation would give a value to 1 - 1 + 1 - ... too.
            if last == mp.inf and abs(self.term((abs(first) + 1) * 2**40)) > abs(block[-1]) * 0.9:
                raise NotEstablishedError(_DIVERGENT)
            return mp.fsum(ends)
        marks = {x for peak in self.outline.peaks for x in peak.marks() if first < x < last}
        term, stops = self.outline.far_term or self.term, [first, *sorted(marks), last]
        try:
            return mp.fsum(ends) + integrate(term, stops, self.mass)
        except InputError:  # the terms have no values between the whole numbers after all
            return None


def end_correction(
    term: Function, end: mp.mpf, direction: int, negligible: mp.mpf, alternates: bool = False
) -> mp.mpf | None:
    """What one end of a sum adds to the integral of its terms; None if that does not converge.

    `direction` is 1 at the first term, and -1 at the last. If the terms alternate there is no
    integral, and the ends are the whole sum. The series stops at three negligible terms in a row,
    and is given up once its terms have grown a millionfold.
    """
    sign, coefficient = (-1, _euler_coefficient) if alternates else (1, _gregory_coefficient)
    bits, total, quiet, least = mp.mp.prec, mp.mpf(0), 0, mp.inf
    differences: list[mp.mpf] = []  # of each order, ending at the latest term
    with mp.workprec(2 * bits + 20):  # each difference may double the rounding error
        for k in range(bits):
            latest = sign**k * term(end + direction * k)
            differences = list(accumulate(differences, sub, initial=latest))
            total += (part := coefficient(k) * differences[-1])
            quiet = quiet + 1 if abs(part) <= negligible else 0
            if quiet == 3:
                return total
            least = min(least, abs(part) or mp.inf)
            if abs(part) > max(negligible, 2**20 * least):
                break
    return None


def _euler_coefficient(k: int) -> mp.mpf:
    return mp.ldexp((-1) ** k, -k - 1)


def _gregory_coefficient(k: int) -> mp.mpf:
    bits = 256 * (mp.mp.prec // 256 + 1)
    return mp.ldexp(_gregory_in_fixed_point(k + 1, bits), -bits)


@lru_cache(maxsize=4_096)
def _gregory_in_fixed_point(n: int, bits: int) -> int:
    """The coefficient of x^n in x/ln(1 + x), from the series of its reciprocal."""
    if not n:
        return 1 << bits
    earlier = (_gregory_in_fixed_point(m, bits) * (-1) ** (n - m) // (n - m + 1) for m in range(n))
    return -sum(earlier)
