"""Guarantees over a class of laws, by a search among a few of its members and a few ages.

That can show that a derived guarantee is too kind, or not attained. It proves no law the worst.
"""

import mpmath as mp

from derivations.laws.incomplete import LawClass
from verify.methods.quadrature import integrate
from verify.references.laws.classes import known_mean, members, telling_ages
from verify.references.replacement.policies import AgePolicy, Costs

Cycle = tuple[mp.mpf, mp.mpf]
"""The discounted chance that a cycle ends as planned, and its mean discounted length."""


def worst_case(lifetime: LawClass, age: mp.mpf) -> mp.mpf:
    """The chance of failing before the age, for the member that a search finds dearest there."""
    dearer_failure = Costs(mp.mpf(1), mp.mpf(2), mp.mpf(0))
    return 1 - worst_cycle(lifetime, age, dearer_failure)[0]


def envelope(lifetime: LawClass, age: mp.mpf, discount: mp.mpf) -> Cycle:
    """Under a law that is exponential up to the mean, and ends there."""
    mean = known_mean(lifetime)
    rate = 1 / mean + discount
    length = integrate(lambda x: mp.exp(-rate * x), [0, min(age, mean)])
    return (mp.exp(-rate * age) if age <= mean * (1 + 64 * mp.eps) else mp.mpf(0)), length


def worst_cycle(lifetime: LawClass, age: mp.mpf, costs: Costs) -> Cycle:
    """Change the life of one share after another, until no change makes the cost rate worse."""
    options = []
    for mass, lives in members(lifetime, age):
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
    ages = [mp.inf, *sorted(age * k / 4 for age in telling_ages(lifetime) for k in (3, 4, 5))]
    guarantees = [guarantee(lifetime, age, costs) for age in ages]
    least = min(guarantees) * (1 + mp.eps * 2**20)
    return next(age for age, cost in zip(ages, guarantees, strict=True) if cost <= least)
