"""Thresholds where the densities cross, and probabilities by quadrature."""

from functools import lru_cache
from itertools import pairwise, product

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.families.discrimination import Discrimination, Feature
from numeric.lambdified import mpmath_value
from verify.references.laws import density_of


def value(model: Discrimination, quantity: Quantity) -> mp.mpf:
    name, arguments = quantity.name, quantity.arguments
    if name in ("threshold", "density", "survival"):
        feature = model.features[int(arguments[0]) - 1]
        if name == "threshold":
            return _threshold(feature, mp.mp.prec)
        law, x = density_of(feature.law(arguments[1])), mpmath_value(arguments[2])
        return law.at(x) if name == "density" else law.mass(x, mp.inf)
    if name == "compromise":
        return mp.fsum(_threshold(f, mp.mp.prec) for f in model.features) / len(model.features)
    variants = list(product(("low", "high"), repeat=len(model.features)))

    def confusion(truth: tuple[str, ...], read: tuple[str, ...]) -> mp.mpf:
        cases = zip(model.features, truth, read, strict=True)
        return mp.fprod(_reading(*case, mp.mp.prec) for case in cases)

    if name == "confusion":
        return confusion(*(variants[int(number) - 1] for number in arguments))
    return mp.fsum(confusion(variant, variant) for variant in variants) / len(variants)


@lru_cache(maxsize=1024)
def _reading(feature: Feature, truth: str, read: str, bits: int) -> mp.mpf:
    law, cut = density_of(feature.law(truth)), _threshold(feature, bits)
    return law.mass(cut, mp.inf) if read == "high" else law.mass(-mp.inf, cut)


@lru_cache(maxsize=256)
def _threshold(feature: Feature, bits: int) -> mp.mpf:
    low, high = density_of(feature.low), density_of(feature.high)

    def evidence(x: mp.mpf) -> mp.mpf:
        return mp.log(high.at(x) / low.at(x))

    grid = {law.centre + law.width * k / 4 for law in (low, high) for k in range(-40, 41)}
    grid |= {law.centre * mp.mpf(2) ** k for law in (low, high) for k in range(-60, 20)}
    points = sorted(x for x in grid if x > low.low)
    crossings = []
    for a, b in pairwise(points):
        if evidence(a) < 0 <= evidence(b):
            for _ in range(bits + 10):
                middle = (a + b) / 2
                a, b = (middle, b) if evidence(middle) < 0 else (a, middle)
            crossings.append(b)
    if len(crossings) == 1:
        return crossings[0]
    return min(crossings, key=lambda x: low.mass(x, mp.inf) + high.mass(-mp.inf, x))
