"""Stays by quadrature, mean times by Gaussian elimination, and optima by trying every control.

A stay is a race between its duration and the catastrophe: three integrals, or sums if either law
has atoms. The numeric method finds the best control by policy iteration; trying them all shares
none of its reasoning, but suits only small models.
"""

from functools import lru_cache
from itertools import product
from math import prod

import mpmath as mp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.catastrophe import Action, Catastrophes
from derivations.laws import Law
from numeric.lambdified import mpmath_value
from verify.methods import linear
from verify.methods.quadrature import integrate
from verify.references.laws import life_of

Stay = tuple[dict[int, mp.mpf], mp.mpf, mp.mpf]
"""The chances of getting to each state unharmed, that of a catastrophe, and the mean time."""


def value(process: Catastrophes, quantity: Quantity) -> mp.mpf | str:
    name, start = quantity.name, process.start_of(quantity)
    if name.startswith("optimum."):
        choices = [process.actions_in(state) for state in process.states]
        if prod(map(len, choices)) > limits.CHECKED_CONTROLS:
            raise NotEstablishedError("there are too many controls for the reference to try")
        times = {
            control: mean_time([_stay(process, [(a, 1)]) for a in control], start)
            for control in product(*choices)
        }
        best = max(times, key=times.__getitem__)
        return best[start].name if name == "optimum.action" else times[best]

    def controlled(state: str) -> Stay:
        return _stay(process, [(a, mpmath_value(share)) for a, share in process.shares(state)])

    if name == "time_to_catastrophe":
        return mean_time([controlled(state) for state in process.states], start)
    return about_stay(controlled(process.states[start]), quantity, process.states)


def about_stay(stay: Stay, quantity: Quantity, states: tuple[str, ...]) -> mp.mpf:
    onward, _, time = stay
    if quantity.name == "sojourn":
        return time
    if quantity.name != "unharmed":
        raise NotEstablishedError("a name cannot be compared with a number")
    wanted = [states.index(state) for state in quantity.arguments[1:]] or onward
    return mp.fsum(onward.get(j, 0) for j in wanted)


def _stay(process: Catastrophes, shares: list[tuple[Action, mp.mpf]]) -> Stay:
    onward: dict[int, mp.mpf] = {}
    lost = time = mp.mpf(0)
    for action, share in shares:
        for move in action.moves:
            if weight := share * mpmath_value(move.probability):
                completed, cut, length = race(move.duration, move.catastrophe, mp.mp.prec)
                j = process.index(move.target)
                onward[j] = onward.get(j, 0) + weight * completed
                lost, time = lost + weight * cut, time + weight * length
    return {j: chance for j, chance in onward.items() if chance}, lost, time


@lru_cache(maxsize=256)
def race(stay: Law, rival: Law | None, bits: int) -> tuple[mp.mpf, mp.mpf, mp.mpf]:
    """The chance that the stay is completed, that it is cut short, and the mean of the earlier."""
    mine = life_of(stay)
    if rival is None:
        return mp.mpf(1), mp.mpf(0), mine.mean()
    theirs = life_of(rival)
    if not mine.is_continuous:
        parts = [(p, theirs.reaches(x), theirs.restricted_mean(x)) for x, p in mine.atoms(mp.inf)]
    elif not theirs.is_continuous:
        atoms = theirs.atoms(mp.inf)
        parts = [(p, 1 - mine.survival(x), mine.restricted_mean(x)) for x, p in atoms]
    else:
        end = min(mine.end, theirs.end)
        reach = min(life.breaks[-1] for life in (mine, theirs))
        marks = {x for life in (mine, theirs) for x in life.breaks if x <= reach or x in life.kinks}
        points = [0, *sorted(x for x in marks if x < end), end]
        lasting, waiting = mp.memoize(mine.survival), mp.memoize(theirs.survival)
        return (
            integrate(lambda x: mine.density(x) * waiting(x), points),
            integrate(lambda x: theirs.density(x) * lasting(x), points),
            integrate(lambda x: lasting(x) * waiting(x), points),
        )
    return (
        mp.fsum(p * chance for p, chance, _ in parts),
        mp.fsum(p * (1 - chance) for p, chance, _ in parts),
        mp.fsum(p * time for p, _, time in parts),
    )


def _reached(stays: list[Stay], start: int) -> list[int]:
    found = [start]
    for i in found:
        found += [j for j in stays[i][0] if j not in found]
    return found


def mean_time(stays: list[Stay], start: int) -> mp.mpf:
    """To a catastrophe. Each diagonal entry is a sum of chances, so that none cancels."""
    states = _reached(stays, start)
    if not all(any(stays[j][1] for j in _reached(stays, i)) for i in states):
        return mp.inf
    rows = []
    for k, i in enumerate(states):
        onward, lost, _ = stays[i]
        row = {states.index(j): -chance for j, chance in onward.items() if j != i}
        rows.append({**row, k: lost - mp.fsum(row.values())})
    return linear.solve(rows, [stays[i][2] for i in states])[0]
