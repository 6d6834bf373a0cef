"""Quadrature by Fejér's second rule where the integrand is smooth, and else by double exponentials.

Fejér's rule integrates the polynomial through the Chebyshev points. Its nodes are nested and leave
out the ends, and on an analytic integrand it needs a fifth of the values of the other rule. The
double-exponential rules are the trapezoid rule after a change of variable that makes the integrand
vanish very fast at both ends, so they cope with singular ends, thin layers there, and infinite
ranges. Neither is the Gauss rule of `numeric`.

Both rules double their correct digits when their nodes are doubled. The error is estimated from
that, by the last two changes in the result; it is not bounded.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count, pairwise, takewhile

import mpmath as mp

from derivations.errors import InputError, NotEstablishedError
from verify.methods import Function

_GUARD_BITS = 16
# If the digits double, the next change is the last one times the square of their ratio.
_CAUTIOUS_SQUARE = 1.75
_FIRST_ORDER, _HIGHEST_ORDER = 16, 1_024  # Fejér's rule has one node fewer than its order
# A layer at an end is sought at these powers of 2 times the distance of the nearest node.
_LAYER_DEPTHS = (-8, -24, -56)
_WIDEST_RATIO = 2**20  # of the ends of a panel; well within what those depths reach
_MOST_HALVINGS = 10
# At t = 12.5 a node is within exp(-400,000) of its end, which is enough for x^-0.999.
_FARTHEST_STEP = 12.5
_DIVERGENT = "the reference quadrature did not converge"

Term = Callable[[float], mp.mpf]
"""For each step t of the trapezoid rule, the integrand times its weight."""


def integrate(f: Function, points: Sequence[mp.mpf], scale: mp.mpf = 0) -> mp.mpf:
    """The integral through rising `points`, which should mark kinks and where the mass lies.

    An error that is negligible against `scale` is allowed too.
    """
    stops = [mp.mpf(x) if isinstance(x, int | float) else x for x in points]
    if stops[0] > stops[-1]:
        return -integrate(f, stops[::-1], scale)
    if stops == [-mp.inf, mp.inf]:
        stops.insert(1, mp.mpf(0))
    with mp.extraprec(_GUARD_BITS):
        finite = [(a, b) for a, b in pairwise(stops) if a != b and mp.isfinite(b - a)]
        panels = [panel for a, b in finite for panel in _panels(f, a, b)]
        scale += mp.fsum(panel.mass(_FIRST_ORDER) for panel in panels)
        parts = [panel.integral(scale) for panel in panels]
        if stops[-1] == mp.inf and stops[-2] != mp.inf:
            parts.append(_to_infinity(f, stops[-2], panels[-1].length if panels else 1, scale))
        if stops[0] == -mp.inf and stops[1] != -mp.inf:
            unit = panels[0].length if panels else 1
            parts.append(_to_infinity(lambda x: f(-x), -stops[1], unit, scale))
        return mp.fsum(parts)


def _tolerance(mass: mp.mpf) -> mp.mpf:
    return mp.ldexp(mass, _GUARD_BITS + 2 - mp.mp.prec)


def _error(values: Sequence[mp.mpf]) -> mp.mpf:
    """The estimated error of the last of three results."""
    earlier, last = (abs(b - a) for a, b in pairwise(values[-3:]))
    return last * (last / earlier) ** _CAUTIOUS_SQUARE if last < earlier else last


def _rule_bits() -> int:
    """More than the working precision, in steps, so that a rule is used again."""
    return 64 * (mp.mp.prec // 64 + 2)


@lru_cache(maxsize=64)
def _fejer_rule(order: int, bits: int) -> tuple[list[mp.mpf], list[mp.mpf]]:
    """The nodes and weights on [0, 1]. The weights' sine series is added in fixed point."""
    with mp.workprec(bits + 20):
        quarter = [int(mp.ldexp(mp.sinpi(mp.mpf(k) / order), bits)) for k in range(order // 2 + 1)]
        sines = quarter + quarter[-2:0:-1]
        sines += [-sine for sine in sines]
        weights = []
        for k in range(1, order // 2 + 1):
            series = sum(sines[odd * k % (2 * order)] // odd for odd in range(1, order, 2))
            weights.append(mp.ldexp(2 * sines[k] * series, -2 * bits) / order)
        nodes = [mp.sinpi(mp.mpf(k) / (2 * order)) ** 2 for k in range(1, order)]
    return nodes, weights + weights[-2::-1]


@lru_cache(maxsize=192)
def _extrapolation(order: int, depth: int, bits: int) -> tuple[mp.mpf, list[mp.mpf]]:
    """A point before the first node, and the barycentric weights for the polynomial there."""
    nodes, _ = _fejer_rule(order, bits)
    with mp.workprec(bits):
        x = mp.ldexp(nodes[0], depth)
        weights = [(-1) ** k * node * (1 - node) / (x - node) for k, node in enumerate(nodes)]
        total = mp.fsum(weights)
        return x, [weight / total for weight in weights]


class _Panel:
    """A finite stretch of the range, with the values of the integrand at Fejér's nodes."""

    def __init__(self, f: Function, low: mp.mpf, high: mp.mpf) -> None:
        self.f, self.low, self.high, self.length = f, low, high, high - low
        self._known: dict[float, mp.mpf] = {}

    def _values(self, order: int) -> list[mp.mpf]:
        for k, node in enumerate(_fejer_rule(order, _rule_bits())[0], 1):
            if k / order not in self._known:
                self._known[k / order] = self.f(self.low + self.length * node)
        return [self._known[k / order] for k in range(1, order)]

    def _estimate(self, order: int) -> mp.mpf:
        return self.length * mp.fdot(_fejer_rule(order, _rule_bits())[1], self._values(order))

    def mass(self, order: int) -> mp.mpf:
        """The integral of |f|, which is what an error is measured against."""
        _, weights = _fejer_rule(order, _rule_bits())
        return self.length * mp.fdot(weights, map(abs, self._values(order)))

    def _hides_layer(self, order: int, tolerance: mp.mpf) -> bool:
        """Whether, beyond the outer nodes, the integrand leaves the polynomial through them all."""
        values = self._values(order)
        for depth in _LAYER_DEPTHS:
            share, weights = _extrapolation(order, depth, _rule_bits())
            distance = self.length * share
            for x, inwards in ((self.low + distance, values), (self.high - distance, values[::-1])):
                is_inside = self.low < x < self.high
                if is_inside and abs(self.f(x) - mp.fdot(weights, inwards)) * distance > tolerance:
                    return True
        return False

    def integral(self, scale: mp.mpf) -> mp.mpf:
        """By Fejér's rule while that converges quickly, and else by the tanh-sinh rule."""
        order = _FIRST_ORDER
        values = [self._estimate(order // 4), self._estimate(order // 2)]
        while order <= _HIGHEST_ORDER:
            values.append(self._estimate(order))
            tolerance = _tolerance(max(scale, self.mass(order)))
            earlier, last = (abs(b - a) for a, b in pairwise(values[-3:]))
            if _error(values) <= tolerance:
                if self._hides_layer(order, mp.sqrt(tolerance * max(last, tolerance))):
                    break
                return values[-1]
            if order > _FIRST_ORDER:
                # The last gain in bits came from a quarter of the nodes. The other rule needs
                # about two nodes for each bit of precision.
                gain = mp.mag(earlier) - mp.mag(last)
                if (mp.mag(last) - mp.mag(tolerance)) * order / 4 > gain * 2 * mp.mp.prec:
                    break
            order *= 2
        ends = _from_end(self.f, self.low, self.length), _from_end(self.f, self.high, -self.length)

        def term(t: float) -> mp.mpf:
            share, weight = tanh_sinh(abs(t), mp.mp.prec)
            return weight * self.length * ends[t > 0](share)

        return _trapezoid(term, scale)


def _panels(f: Function, a: mp.mpf, b: mp.mpf) -> list[_Panel]:
    """A stretch of many decades is taken in ln x, or its first decades would pass unseen."""
    if a < _WIDEST_RATIO * b < 0:
        return _panels(lambda x: f(-x), -b, -a)
    if not 0 < _WIDEST_RATIO * a < b:
        return [_Panel(f, a, b)]

    def stretched(u: mp.mpf) -> mp.mpf:
        return f(x := 2 * a * mp.exp(u)) * x

    span = mp.log(b / a / 4)
    stops = [mp.mpf(0), *takewhile(lambda u: u < span, (mp.mpf(4**k) for k in count())), span]
    # The ends stay in x, where a singularity can be resolved.
    inner = (_Panel(stretched, *ends) for ends in pairwise(stops))
    return [_Panel(f, a, 2 * a), *inner, _Panel(f, b / 2, b)]


@lru_cache(maxsize=16_384)
def tanh_sinh(t: float, bits: int) -> tuple[mp.mpf, mp.mpf]:
    """The distance of a node from its end of [0, 1], and its weight."""
    growth = mp.exp(t)
    share = 1 / (1 + mp.exp(mp.pi * (growth - 1 / growth) / 2))
    return share, mp.pi * (growth + 1 / growth) / 2 * share * (1 - share)


@lru_cache(maxsize=16_384)
def _half_line(t: float, decays_fast: bool, bits: int) -> tuple[mp.mpf, mp.mpf]:
    """A node on (0, inf) and its weight. An exponential decay needs no help towards infinity."""
    falling = mp.exp(-t)
    if decays_fast:
        x = mp.exp(t - falling)
        return x, x * (1 + falling)
    x = mp.exp(1 / falling - falling)
    return x, x * (1 / falling + falling)


def _from_end(f: Function, end: mp.mpf, unit: mp.mpf) -> Function:
    """f by its distance from an end, with the bits to resolve that distance if f is singular."""
    bits = mp.mp.prec

    def plain(share: mp.mpf) -> mp.mpf:
        return f(mp.fadd(end, unit * share, prec=3 * bits))

    def resolved(share: mp.mpf) -> mp.mpf:
        closeness = max(0, mp.mag(end) - mp.mag(unit * share))
        if closeness > 16 * bits:
            raise NotEstablishedError(_DIVERGENT)
        with mp.extraprec(closeness):
            return f(end + unit * share)

    if not end:
        return plain
    # If it still grows between 2^(-bits/4) and 2^(-bits/2) of the way, it is singular.
    near, nearer = (abs(plain(mp.ldexp(1, -k * bits // 4))) for k in (1, 2))
    return resolved if nearer > 1.5 * near else plain


def _to_infinity(f: Function, low: mp.mpf, unit: mp.mpf, scale: mp.mpf) -> mp.mpf:
    """A scan in steps of 4 finds where the mass lies, and whether it then vanishes quickly.

    It goes down while the mass grows 256-fold in a step, and then up to 2^14 times the peak.
    """
    masses: dict[mp.mpf, mp.mpf] = {}

    def is_spent(distance: mp.mpf) -> bool:
        masses[distance] = abs(f(low + distance)) * distance
        return bool(masses[distance] <= _tolerance(max(scale, *masses.values())))

    reach = mp.mpf(unit)
    for _ in range(40):
        is_spent(reach), is_spent(reach / 4)
        if masses[reach / 4] < masses[reach] or low + reach / 4 == low:
            break
        if masses[reach] > mp.ldexp(masses[reach / 4], -8):
            break
        reach /= 4
    decays_fast, peak = False, reach
    while reach <= mp.ldexp(peak, 14) and reach < mp.ldexp(unit, 200) and not decays_fast:
        reach *= 4
        decays_fast = is_spent(reach) and masses[reach] <= masses[reach / 4]
        peak = max(masses, key=masses.__getitem__)
    along = _from_end(f, low, peak)

    def term(t: float) -> mp.mpf:
        share, weight = _half_line(t, decays_fast, mp.mp.prec)
        return weight * peak * along(share)

    return _trapezoid(term, scale)


def _trapezoid(term: Term, scale: mp.mpf) -> mp.mpf:
    terms = _first_terms(term, scale)
    step, values = 0.5, [mp.fsum(terms.values()) / 2]
    for _ in range(_MOST_HALVINGS):
        tolerance = _tolerance(max(scale, step * mp.fsum(terms.values(), absolute=True)))
        if len(values) > 2 and _error(values) <= tolerance:
            return values[-1]
        # Outside the terms that count, the others fall off so fast that none is worth adding.
        counted = [t for t, value in terms.items() if abs(value) > tolerance / 16] or [0.0]
        first, last = max(min(counted) - step, min(terms)), min(max(counted) + step, max(terms))
        for k in range(round((last - first) / step)):
            t = first + (k + 0.5) * step
            terms[t] = term(t)
        step /= 2
        values.append(step * mp.fsum(terms.values()))
    raise NotEstablishedError(_DIVERGENT)


def _first_terms(term: Term, scale: mp.mpf) -> dict[float, mp.mpf]:
    """The terms at steps of a half, outwards until they no longer count."""
    terms = {0.0: term(0.0)}
    for side in (-0.5, 0.5):
        for t in count(side, side):
            try:
                terms[t] = term(t)
            except (InputError, ZeroDivisionError):
                if abs(t) < 3:  # further out, it is rounding that makes a 0/0
                    raise
                break
            size, before = abs(terms[t]), abs(terms[t - side])
            mass = max(scale, mp.fsum(terms.values(), absolute=True))
            is_small = size <= before and size <= _tolerance(mass) / 16
            # Near the middle, a small term may only be a zero of the integrand.
            if is_small and abs(t) >= (2.5 if size else 4):
                break
            # The weights alone grow by exp(1/2) in a step, so such terms no longer fall at all.
            if abs(t) >= _FARTHEST_STEP or (abs(t) > 8 and size > 1.648 * before):
                raise NotEstablishedError(_DIVERGENT)
    return terms
