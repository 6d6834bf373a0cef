"""A birth-death chain built state by state, and solved as any other chain, with no product form.

An infinite chain is cut off, further and further out. When to stop is an estimate, and no bound.
"""

from collections.abc import Collection

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, NotEstablishedError
from derivations.families.birth_death import BirthDeath
from numeric.lambdified import mpmath_value
from verify.references.chains import Process, State, UpAndDown, Vector, named_value

_FIRST_CUT = 32  # states past the initial one


def value(chain: BirthDeath, quantity: Quantity) -> mp.mpf:
    last = int(chain.last) if chain.last.is_finite else limits.CHECKED_STATES
    if chain.up and quantity.name in ("mttf", "reliability"):
        onward = range(int(chain.initial), min(last, limits.CHECKED_STATES))
        last = next((j for j in onward if not _at(chain.up, j)), last)
    if last < limits.CHECKED_STATES:
        return _up_to(chain, quantity, last)
    if chain.last.is_finite:
        raise NotEstablishedError(f"the reference builds at most {limits.CHECKED_STATES:,} states")
    return _without_end(chain, quantity)


def _without_end(chain: BirthDeath, quantity: Quantity) -> mp.mpf:
    """The cut doubles until the last state's share is negligible, and then creeps on.

    Two cuts agree if they differ by no more than the roundings of a solve, about last^2 of them.
    """
    last, earlier = _FIRST_CUT + int(chain.initial), None
    while last < limits.CHECKED_STATES:
        if _up_to(chain, Quantity("steady", last), last) < mp.eps:
            found = _up_to(chain, quantity, last)
            if found and earlier and abs(found - earlier) <= abs(found) * mp.eps * last**2:
                return found
            earlier, last = found, last + last // 4
        else:
            last *= 2
    raise NotEstablishedError(
        "the reference found no finite chain that stands for the infinite one"
    )


def _at(formula: sp.Lambda, state: int) -> mp.mpf | bool:
    return mpmath_value(formula.expr, {formula.variables[0]: sp.Integer(state)})


def _up_to(chain: BirthDeath, quantity: Quantity, last: int) -> mp.mpf:
    states = range(last + 1)
    moves = [(j, j + 1, _at(chain.birth, j)) for j in states[:-1]]
    moves += [(j, j - 1, _at(chain.death, j)) for j in states[1:]]
    if any(rate < 0 for *_, rate in moves):
        raise InputError("a rate is negative")

    def process(stopped: Collection[State]) -> Process:
        leaving = (move for move in moves if move[0] not in stopped)
        return Process(leaving, {int(chain.initial): mp.mpf(1)}, discrete=False)

    def up_and_down() -> UpAndDown:
        up = {j for j in states if _at(chain.working(quantity), j)}
        return up, set(states) - up

    def reward(name: str) -> Vector:
        return {j: rate for j in states if (rate := _at(chain.rewards[name], j))}

    name, arguments = quantity.name, list(quantity.arguments)
    if name in ("steady", "P", "absorption"):
        arguments[0] = str(arguments[0])
    return named_value(Quantity(name, *arguments), process, lambda j: {int(j)}, up_and_down, reward)
