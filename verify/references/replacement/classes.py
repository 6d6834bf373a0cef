"""Guarantees over a class of laws, by a search among its members."""

from itertools import pairwise

import mpmath as mp

from derivations.laws.incomplete import Ageing, KnownPoints, LawClass
from numeric.lambdified import mpmath_value
from verify.methods.calculus import integrate
from verify.references.laws.first_passage import ConstantLife
from verify.references.laws.lives import GammaLife, Life, UniformLife
from verify.references.replacement.policies import AgePolicy, Costs

Cycle = tuple[mp.mpf, mp.mpf]
"""The discounted chance that a cycle ends as planned, and its mean discounted length."""


def _points(known: KnownPoints) -> list[tuple[mp.mpf, mp.mpf]]:
    inner = [(mpmath_value(age), mpmath_value(chance)) for age, chance in known.points]
    return [(mp.mpf(0), mp.mpf(0)), *inner, (mp.inf, mp.mpf(1))]


def most_failed(lifetime: LawClass, age: mp.mpf) -> mp.mpf:
    if isinstance(lifetime, KnownPoints):
        return next(chance for at, chance in _points(lifetime) if at >= age)
    return 1 - GammaLife(mp.mpf(1), 1 / _mean(lifetime)).survival(age)


def _mean(lifetime: LawClass) -> mp.mpf:
    return mpmath_value(lifetime.mean) if isinstance(lifetime, Ageing) else mp.nan


def envelope(lifetime: LawClass, age: mp.mpf, discount: mp.mpf) -> Cycle:
    """Under a law that is exponential up to the mean, and ends there."""
    mean = _mean(lifetime)
    rate = 1 / mean + discount
    length = integrate(lambda x: mp.exp(-rate * x), [0, min(age, mean)])
    return (mp.exp(-rate * age) if age <= mean * (1 + 64 * mp.eps) else mp.mpf(0)), length


def worst_cycle(lifetime: LawClass, age: mp.mpf, costs: Costs) -> Cycle:
    if isinstance(lifetime, KnownPoints):
        return _worst_through_points(lifetime, age, costs)
    mean = _mean(lifetime)
    members: list[Life] = [GammaLife(mp.mpf(k), k / mean) for k in (1, 2)]
    members += [UniformLife(mp.mpf(0), 2 * mean), ConstantLife(mean)]
    cycles = [AgePolicy(life, costs).cycle(age) for life in members]
    return max(cycles, key=lambda cycle: costs.of_cycle(*cycle))


def _worst_through_points(known: KnownPoints, age: mp.mpf, costs: Costs) -> Cycle:
    """Move each interval's probability about, until no move makes the cost rate any worse."""
    options = []
    for (low, before), (high, after) in pairwise(_points(known)):
        top = min(high, age, 2 * low + 1)
        fates = [(0, x) for x in (top, (low + top) / 2, low) if low < age]
        fates += [(costs.present_value(age), age)] if high > age else []
        mass = after - before
        options.append([(mass * kept, mass * costs.present_length(x)) for kept, x in fates])

    def cycle(choice: list[Cycle]) -> Cycle:
        return mp.fsum(kept for kept, _ in choice), mp.fsum(length for _, length in choice)

    choice = [own[0] for own in options]
    while True:
        moves = ([*choice[:k], o, *choice[k + 1 :]] for k, own in enumerate(options) for o in own)
        worst = max([choice, *moves], key=lambda moved: costs.of_cycle(*cycle(moved)))
        if worst is choice:
            return cycle(choice)
        choice = worst


def guarantee(lifetime: LawClass, age: mp.mpf, costs: Costs) -> mp.mpf:
    return costs.of_cycle(*worst_cycle(lifetime, age, costs))


def maximin(lifetime: LawClass, costs: Costs) -> mp.mpf:
    if isinstance(lifetime, KnownPoints):
        marks = [age for age, _ in _points(lifetime)[1:-1]]
    else:
        marks = [_mean(lifetime), 4 * _mean(lifetime)]
    ages = [mp.inf, *sorted(age * k / 4 for age in marks for k in (3, 4, 5))]
    guarantees = [guarantee(lifetime, age, costs) for age in ages]
    least = min(guarantees) * (1 + mp.eps * 2**20)
    return next(age for age, cost in zip(ages, guarantees, strict=True) if cost <= least)
