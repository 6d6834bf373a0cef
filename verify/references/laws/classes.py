"""Members of a class of laws, among which a reference searches for the worst."""

from itertools import pairwise

import mpmath as mp

from derivations.errors import NotEstablishedError
from derivations.laws.incomplete import Ageing, KnownPoints, LawClass
from numeric.lambdified import mpmath_value
from verify.references.laws.first_passage import ConstantLife
from verify.references.laws.life import Life
from verify.references.laws.lives import GammaLife, UniformLife


def known_mean(lifetime: LawClass) -> mp.mpf:
    if not isinstance(lifetime, Ageing):
        raise NotEstablishedError("the reference knows no members of this class of laws")
    return mpmath_value(lifetime.mean)


def telling_ages(lifetime: LawClass) -> list[mp.mpf]:
    """Ages near which the best guarantee may lie."""
    if isinstance(lifetime, KnownPoints):
        return [mpmath_value(age) for age, _ in lifetime.points]
    return [known_mean(lifetime), 4 * known_mean(lifetime)]


def members(lifetime: LawClass, age: mp.mpf) -> list[tuple[mp.mpf, list[Life]]]:
    """Shares of the probability, each with some lives. Any choice of one life for each is a member.

    Where the class allows it, they include lives that reach `age` and lives that do not.
    """
    if not isinstance(lifetime, KnownPoints):
        mean = known_mean(lifetime)
        gammas = (GammaLife(mp.mpf(k), k / mean) for k in (1, 2))
        return [(mp.mpf(1), [*gammas, UniformLife(mp.mpf(0), 2 * mean), ConstantLife(mean)])]
    inner = [(mpmath_value(at), mpmath_value(chance)) for at, chance in lifetime.points]
    shares: list[tuple[mp.mpf, list[Life]]] = []
    for (low, before), (high, after) in pairwise([(mp.mpf(0), 0), *inner, (mp.inf, 1)]):
        inside = (low + max(low, min(high, age, 2 * low + 1))) / 2
        times = [inside, low, age] if low < age < high else [inside, low]
        shares.append((after - before, [ConstantLife(x) for x in times]))
    return shares
