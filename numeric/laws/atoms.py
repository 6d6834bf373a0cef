"""The times and chances of a law that has no density.

A finite list of atoms is exact. That of a drift is endless, and its chances fall geometrically in
the end; it is cut where the last chance, times a power of the number of terms, is negligible. That
rule is an estimate of the rest, and not a bound.
"""

import heapq
from collections.abc import Iterator
from functools import lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from derivations.laws import Law
from derivations.laws.passage import Drift
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, midpoint, widened, working_bits
from numeric.formula import value_of
from numeric.laws.life import rational

_ESTIMATE = "the sum over the possible failure times stops where its terms seem negligible"
_FAILURES = sp.Symbol("<failures>", integer=True, positive=True)
_SETBACKS = sp.Symbol("<setbacks>", integer=True, nonnegative=True)


def each_atom(law: Law, first: int = 0) -> Iterator[tuple[Number, Number]]:
    """From atom number `first` on, and exact where they can be."""
    if not isinstance(law, Drift):
        yield from ((value_of(x), value_of(p)) for x, p in list(law.atoms())[first:])
        return
    time, chance = law.time(_SETBACKS), law.chance(_SETBACKS)
    for n in range(first, limits.LIFE_ATOMS):
        yield value_of(time, {_SETBACKS: fmpq(n)}), value_of(chance, {_SETBACKS: fmpq(n)})
    raise _too_many()


def chance_from(law: Law, first: int) -> arb:
    """Of all the atoms from number `first` on, when one less the others has no digits left."""
    mark_estimated(_ESTIMATE)
    total = arb(0)
    for count, (_, mass) in enumerate(each_atom(law, first)):
        total += ball(mass)
        if mass * count < total / 2 ** working_bits() and count:
            break
    return widened(total, mass * count)


def atoms_of(law: Law, bits: int) -> list[tuple[fmpq, arb]]:
    """A list with fractions for times, which ends where the rest weighs below 2^-bits."""
    if law.support.high == sp.oo:
        mark_estimated(_ESTIMATE)
    return _atoms(law, bits, working_bits())


@lru_cache(maxsize=16)
def _atoms(law: Law, bits: int, _: int) -> list[tuple[fmpq, arb]]:
    if not isinstance(law, Drift):
        return [(rational(time), ball(value_of(chance))) for time, chance in law.atoms()]
    # The law's own formulas, written out: a search needs thousands of these, and none exactly.
    slope, rate, level = (rational(part) for part in (law.slope, law.rate, law.level))
    atoms, mean = [], level / (slope - rate)
    for n in range(limits.LIFE_ATOMS):
        time = (level + n) / slope
        expected = arb(rate * time)
        chance = level / (level + n) * expected**n * (-expected).exp() / arb.fac_ui(n)
        atoms.append((time, chance))
        if time > mean and chance * (n + 1) ** 2 < arb(2) ** -bits:
            return atoms
    raise _too_many()


def _too_many() -> LimitError:
    return LimitError(f"the life passes the limit of {limits.LIFE_ATOMS:,} possible failure times")


def renewal_atoms(law: Law) -> Iterator[tuple[Number, Number]]:
    """In order, the times at which a failure can come if each is replaced, with their chances."""
    time, chance = _FAILURES * law.support.low, sp.S.One
    if isinstance(law, Drift):  # its k-th failure is its first passage of k times the level
        repeated = Drift(law.slope, law.rate, _FAILURES * law.level)
        time, chance = repeated.time(_SETBACKS), repeated.chance(_SETBACKS)
    elif law.fixed_value is None:
        raise NotEstablishedError("relisym has no method for the renewal function of this law")

    def entry(k: int, n: int) -> tuple[fmpq, int, int, Number, Number]:
        at, mass = (value_of(e, {_FAILURES: fmpq(k), _SETBACKS: fmpq(n)}) for e in (time, chance))
        return midpoint(at), k, n, at, mass

    pending = [entry(1, 0)]
    for _ in range(limits.RENEWAL_TERMS):
        _, k, n, at, mass = heapq.heappop(pending)
        yield at, mass
        if time.has(_SETBACKS):
            heapq.heappush(pending, entry(k, n + 1))
        if n == 0:
            heapq.heappush(pending, entry(k + 1, 0))
    raise LimitError(f"the renewal function passes the limit of {limits.RENEWAL_TERMS:,} steps")
