"""Thresholds where the densities cross, and probabilities by quadrature."""

from functools import lru_cache
from itertools import pairwise, product

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.families.discrimination import Discrimination, Feature
from numeric.lambdified import mpmath_value
from verify.methods.quadrature import integrate
from verify.methods.roots import root
from verify.references.laws import Life, life_of


def value(model: Discrimination, quantity: Quantity) -> mp.mpf:
    name, arguments = quantity.name, quantity.arguments
    if name in ("threshold", "density", "survival"):
        feature = model.features[int(arguments[0]) - 1]
        if name == "threshold":
            return _threshold(feature, mp.mp.prec)
        law, x = life_of(feature.law(arguments[1])), mpmath_value(arguments[2])
        return law.density(x) if name == "density" else _mass(law, x, mp.inf)
    if name == "compromise":
        return mp.fsum(_threshold(f, mp.mp.prec) for f in model.features) / len(model.features)
    variants = list(product(("low", "high"), repeat=len(model.features)))

    def confusion(truth: tuple[str, ...], read: tuple[str, ...]) -> mp.mpf:
        cases = zip(model.features, truth, read, strict=True)
        return mp.fprod(_reading(*case, mp.mp.prec) for case in cases)

    if name == "confusion":
        return confusion(*(variants[int(number) - 1] for number in arguments))
    return mp.fsum(confusion(variant, variant) for variant in variants) / len(variants)


def _mass(law: Life, low: mp.mpf, high: mp.mpf) -> mp.mpf:
    low = max(low, law.start)
    marks = [law.centre + k * law.width for k in (-8, -2, 0, 2, 8)]
    marks += [low + k * law.width for k in (1, 8)] if low > marks[-1] else []
    return integrate(law.density, [low, *(x for x in marks if low < x < high), high])


@lru_cache(maxsize=1024)
def _reading(feature: Feature, truth: str, read: str, bits: int) -> mp.mpf:
    law, cut = life_of(feature.law(truth)), _threshold(feature, bits)
    return _mass(law, cut, mp.inf) if read == "high" else _mass(law, -mp.inf, cut)


@lru_cache(maxsize=256)
def _threshold(feature: Feature, bits: int) -> mp.mpf:
    """Of the places where the high density overtakes the low one, that with the fewest errors."""
    low, high = life_of(feature.low), life_of(feature.high)

    def log_ratio(x: mp.mpf) -> mp.mpf:
        return mp.log(high.density(x) / low.density(x))

    # Ten widths around each centre, and a geometric grid for a crossing near zero or far out.
    grid = {law.centre + law.width * k / 4 for law in (low, high) for k in range(-40, 41)}
    grid |= {law.centre * mp.mpf(2) ** k for law in (low, high) for k in range(-60, 20)}
    signs = [(x, log_ratio(x) >= 0) for x in sorted(grid) if x > low.start]
    crossings = [root(log_ratio, a, b) for (a, was), (b, now) in pairwise(signs) if now > was]
    if len(crossings) == 1:
        return crossings[0]
    return min(crossings, key=lambda x: _mass(low, x, mp.inf) + _mass(high, -mp.inf, x))
