"""Guarantees over a class of laws, by a search among a few of its members and a few ages.

That can show that a derived guarantee is too kind, or not attained. It proves no law the worst.
"""

from itertools import pairwise

import mpmath as mp

from derivations.errors import NotEstablishedError
from derivations.laws.incomplete import Ageing, KnownPoints, LawClass
from numeric.lambdified import mpmath_value
from verify.methods.quadrature import integrate
from verify.references.laws import Life
from verify.references.laws.first_passage import ConstantLife
from verify.references.laws.lives import GammaLife, UniformLife
from verify.references.replacement.policies import AgePolicy, Costs

Cycle = tuple[mp.mpf, mp.mpf]
"""The discounted chance that a cycle ends as planned, and its mean discounted length."""


def worst_case(lifetime: LawClass, age: mp.mpf) -> mp.mpf:
    """The chance of failing before the age, for the member that a search finds dearest there."""
    dearer_failure = Costs(mp.mpf(1), mp.mpf(2), mp.mpf(0))
    return 1 - worst_cycle(lifetime, age, dearer_failure)[0]


def envelope(lifetime: LawClass, age: mp.mpf, discount: mp.mpf) -> Cycle:
    """Under a law that is exponential up to the mean, and ends there."""
    mean = _known_mean(lifetime)
    rate = 1 / mean + discount
    length = integrate(lambda x: mp.exp(-rate * x), [0, min(age, mean)])
    return (mp.exp(-rate * age) if age <= mean * (1 + 64 * mp.eps) else mp.mpf(0)), length


def worst_cycle(lifetime: LawClass, age: mp.mpf, costs: Costs) -> Cycle:
    """Change the life of one share after another, until no change makes the cost rate worse."""
    options = []
    for mass, lives in _members(lifetime, age):
        cycles = (AgePolicy(life, costs).cycle(age) for life in lives)
        options.append([(mass * kept, mass * length) for kept, length in cycles])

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
    ages = [mp.inf, *sorted(age * k / 4 for age in _likely_ages(lifetime) for k in (3, 4, 5))]
    guarantees = [guarantee(lifetime, age, costs) for age in ages]
    least = min(guarantees) * (1 + mp.eps * 2**20)
    return next(age for age, cost in zip(ages, guarantees, strict=True) if cost <= least)


def _known_mean(lifetime: LawClass) -> mp.mpf:
    if not isinstance(lifetime, Ageing):
        raise NotEstablishedError("the reference knows no members of this class of laws")
    return mpmath_value(lifetime.mean)


def _likely_ages(lifetime: LawClass) -> list[mp.mpf]:
    """Ages near which the best guarantee may lie."""
    if isinstance(lifetime, KnownPoints):
        return [mpmath_value(age) for age, _ in lifetime.points]
    return [_known_mean(lifetime), 4 * _known_mean(lifetime)]


def _members(lifetime: LawClass, age: mp.mpf) -> list[tuple[mp.mpf, list[Life]]]:
    """Shares of the probability, each with some lives. Any choice of one life for each is a member.

    Where the class allows it, they include lives that reach `age` and lives that do not.
    """
    if not isinstance(lifetime, KnownPoints):
        mean = _known_mean(lifetime)
        gammas = (GammaLife(mp.mpf(k), k / mean) for k in (1, 2))
        return [(mp.mpf(1), [*gammas, UniformLife(mp.mpf(0), 2 * mean), ConstantLife(mean)])]
    inner = [(mpmath_value(at), mpmath_value(chance)) for at, chance in lifetime.points]
    shares: list[tuple[mp.mpf, list[Life]]] = []
    for (low, before), (high, after) in pairwise([(mp.mpf(0), 0), *inner, (mp.inf, 1)]):
        inside = (low + max(low, min(high, age, 2 * low + 1))) / 2
        times = [inside, low, age] if low < age < high else [inside, low]
        shares.append((after - before, [ConstantLife(x) for x in times]))
    return shares
