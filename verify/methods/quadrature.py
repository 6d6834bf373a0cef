"""Quadrature by Fejér's second rule where the integrand is smooth, and else by double exponentials.

Fejér's rule integrates the polynomial through the Chebyshev points. Its nodes are nested and leave
out the ends, and on an analytic integrand it needs a fifth of the values of the other rule. The
double-exponential rules are the trapezoid rule after a change of variable that makes the integrand
vanish very fast at both ends, so they cope with singular ends, thin layers there, and infinite
ranges. Neither is the Gauss rule of `numeric`.

Both rules double their correct digits when their nodes are doubled. The error is estimated from
that, by the last two changes in the result; it is not bounded.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

import mpmath as mp

from derivations.errors import InputError, NotEstablishedError
from verify.methods import Function

_GUARD_BITS = 16
# If the digits double, the next change is the last one times the square of their ratio.
_CAUTIOUS_SQUARE = 1.75
_FIRST_PANELS, _MOST_PANELS = 16, 1_024
# A layer at an end is sought at these powers of 2 times the distance of the nearest node.
_LAYER_DEPTHS = (-8, -24, -56)
_MOST_HALVINGS = 10
# At t = 12.5 a node is within exp(-400,000) of its end, which is enough for x^-0.999.
_FARTHEST_STEP = 12.5
_DIVERGENT = "the reference quadrature did not converge"

Node = Callable[[float], tuple[mp.mpf, mp.mpf]]
"""For each step t of the trapezoid rule, the weight and the value of the integrand."""


class _Estimate(NamedTuple):
    value: mp.mpf
    mass: mp.mpf  # the same for |f|, which is what an error is measured against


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
        panels = [_Fejer(f, a, b) for a, b in pairwise(stops) if a != b and mp.isfinite(b - a)]
        scale += mp.fsum(panel.estimate(_FIRST_PANELS).mass for panel in panels)
        parts = [_finite(f, panel, scale) for panel in panels]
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


@lru_cache(maxsize=64)
def _fejer_rule(panels: int, bits: int) -> list[tuple[mp.mpf, mp.mpf]]:
    """The nodes and weights on [0, 1]. The weights' sine series is added in fixed point."""
    with mp.workprec(bits + 20):
        quarter = [
            int(mp.ldexp(mp.sinpi(mp.mpf(k) / panels), bits)) for k in range(panels // 2 + 1)
        ]
        sines = quarter + quarter[-2:0:-1]
        sines += [-sine for sine in sines]
        weights = []
        for k in range(1, panels // 2 + 1):
            series = sum(sines[odd * k % (2 * panels)] // odd for odd in range(1, panels, 2))
            weights.append(mp.ldexp(2 * sines[k] * series, -2 * bits) / panels)
        nodes = [mp.sinpi(mp.mpf(k) / (2 * panels)) ** 2 for k in range(1, panels)]
    return list(zip(nodes, weights + weights[-2::-1], strict=True))


class _Fejer:
    def __init__(self, f: Function, low: mp.mpf, high: mp.mpf) -> None:
        self.f, self.low, self.high, self.length = f, low, high, high - low
        self._values: dict[float, mp.mpf] = {}

    def _samples(self, panels: int) -> Iterator[tuple[mp.mpf, mp.mpf, mp.mpf]]:
        rule = _fejer_rule(panels, 64 * (mp.mp.prec // 64 + 2))
        for k, (node, weight) in enumerate(rule, 1):
            if k / panels not in self._values:
                self._values[k / panels] = self.f(self.low + self.length * node)
            yield node, weight, self._values[k / panels]

    def estimate(self, panels: int) -> _Estimate:
        terms = [weight * value for _, weight, value in self._samples(panels)]
        return _Estimate(self.length * mp.fsum(terms), self.length * mp.fsum(terms, absolute=True))

    def hides_layer(self, panels: int, tolerance: mp.mpf) -> bool:
        """Whether, beyond the outer nodes, the integrand leaves the polynomial through them all."""
        nodes, _, values = zip(*self._samples(panels), strict=True)
        barycentric = [(-1) ** k * node * (1 - node) for k, node in enumerate(nodes)]
        for depth in _LAYER_DEPTHS:
            distance = mp.ldexp(nodes[0], depth)
            for share in (distance, 1 - distance):
                x = self.low + self.length * share
                if not self.low < x < self.high:
                    continue
                weights = [w / (share - node) for w, node in zip(barycentric, nodes, strict=True)]
                expected = mp.fdot(weights, values) / mp.fsum(weights)
                if abs(self.f(x) - expected) * distance * self.length > tolerance:
                    return True
        return False


def _finite(f: Function, panel: _Fejer, scale: mp.mpf) -> mp.mpf:
    panels = _FIRST_PANELS
    values = [panel.estimate(panels // 4).value, panel.estimate(panels // 2).value]
    while panels <= _MOST_PANELS:
        value, mass = panel.estimate(panels)
        values.append(value)
        tolerance = _tolerance(max(scale, mass))
        earlier, last = (abs(b - a) for a, b in pairwise(values[-3:]))
        if _error(values) <= tolerance:
            if panel.hides_layer(panels, mp.sqrt(tolerance * max(last, tolerance))):
                break
            return value
        if panels > _FIRST_PANELS:
            # The last gain in bits came from a quarter of the nodes. The other rule needs about
            # two nodes for each bit of precision.
            gain = mp.mag(earlier) - mp.mag(last)
            if (mp.mag(last) - mp.mag(tolerance)) * panels / 4 > gain * 2 * mp.mp.prec:
                break
        panels *= 2
    ends = _from_end(f, panel.low, panel.length), _from_end(f, panel.high, -panel.length)

    def node(t: float) -> tuple[mp.mpf, mp.mpf]:
        share, weight = _tanh_sinh(abs(t), mp.mp.prec)
        return weight * panel.length, ends[t > 0](share)

    return _trapezoid(node, scale)


@lru_cache(maxsize=16_384)
def _tanh_sinh(t: float, bits: int) -> tuple[mp.mpf, mp.mpf]:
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
    near, nearer = (abs(plain(mp.ldexp(1, -k * bits // 4))) for k in (1, 2))
    return resolved if nearer > 1.5 * near else plain


def _to_infinity(f: Function, low: mp.mpf, unit: mp.mpf, scale: mp.mpf) -> mp.mpf:
    """A ladder of distances finds where the mass lies, and whether it then vanishes quickly."""
    masses: dict[mp.mpf, mp.mpf] = {}

    def is_spent(distance: mp.mpf) -> bool:
        masses[distance] = abs(f(low + distance)) * distance
        return bool(masses[distance] <= _tolerance(max(scale, *masses.values())))

    reach = mp.mpf(unit)
    for _ in range(40):  # down, while the mass lies nearer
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

    def node(t: float) -> tuple[mp.mpf, mp.mpf]:
        share, weight = _half_line(t, decays_fast, mp.mp.prec)
        return weight * peak, along(share)

    return _trapezoid(node, scale)


def _trapezoid(node: Node, scale: mp.mpf) -> mp.mpf:
    terms = _first_terms(node, scale)
    step, values = 0.5, [mp.fsum(terms.values()) / 2]
    for _ in range(_MOST_HALVINGS):
        tolerance = _tolerance(max(scale, step * mp.fsum(terms.values(), absolute=True)))
        if len(values) > 2 and _error(values) <= tolerance:
            return values[-1]
        # Outside the terms that count, the others fall off so fast that none is worth adding.
        counted = [t for t, term in terms.items() if abs(term) > tolerance / 16] or [0.0]
        first, last = max(min(counted) - step, min(terms)), min(max(counted) + step, max(terms))
        for k in range(round((last - first) / step)):
            t = first + (k + 0.5) * step
            terms[t] = mp.fprod(node(t))
        step /= 2
        values.append(step * mp.fsum(terms.values()))
    raise NotEstablishedError(_DIVERGENT)


def _first_terms(node: Node, scale: mp.mpf) -> dict[float, mp.mpf]:
    """The terms at steps of a half, outwards until they no longer count."""
    terms = {0.0: mp.fprod(node(0.0))}
    for side in (-0.5, 0.5):
        for t in count(side, side):
            try:
                terms[t] = mp.fprod(node(t))
            except (InputError, ZeroDivisionError):
                if abs(t) < 3:  # further out, it is rounding that makes a 0/0
                    raise
                break
            size, before = abs(terms[t]), abs(terms[t - side])
            mass = max(scale, mp.fsum(terms.values(), absolute=True))
            is_small = size <= before and size <= _tolerance(mass) / 16
            if is_small and abs(t) >= (2.5 if size else 4):
                break
            # The weights alone grow by exp(1/2) in a step, so such terms no longer fall at all.
            if abs(t) >= _FARTHEST_STEP or (abs(t) > 8 and size > 1.648 * before):
                raise NotEstablishedError(_DIVERGENT)
    return terms
