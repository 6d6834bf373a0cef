"""The functions of a named law and the laws of its counts, in mpmath."""

from functools import lru_cache

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import substitute
from derivations.errors import InputError, NotEstablishedError, UndefinedError
from derivations.random_variables.nodes import NamedLaw
from numeric.lambdified import exact
from verify.methods import Values
from verify.methods.quadrature import integrate
from verify.references.laws import Life, life_of
from verify.references.laws.renewals import renewal_count, sum_below_by_inversion

INVERSION_NOISE = 1e-16
"""The error of an inverted chance, with the bits that a double needs."""


def life_at(named: NamedLaw, point: Values) -> Life:
    return _life(named, frozenset((s, point[s]) for s in _symbols(named)), mp.mp.prec)


@lru_cache(maxsize=256)
def _symbols(named: NamedLaw) -> frozenset[sp.Symbol]:
    return frozenset(named.free_symbols)


@lru_cache(maxsize=256)
def _life(named: NamedLaw, values: frozenset[tuple[sp.Symbol, mp.mpf]], bits: int) -> Life:
    if not named.law.is_specified:
        raise InputError(f"the law of {named.name} is unspecified, so there is no number for it")
    numbers = {s: value if isinstance(value, sp.Basic) else exact(value) for s, value in values}
    return life_of(substitute(named, numbers).law)


def survival(life: Life, x: mp.mpf) -> mp.mpf:
    if x < life.start or x == -mp.inf:
        return mp.mpf(1)
    return mp.mpf(0) if x == mp.inf else life.survival(x)


def density(life: Life, x: mp.mpf) -> mp.mpf:
    return life.density(x) if life.start <= x < life.end else mp.mpf(0)


def function_value(function: str, life: Life, x: mp.mpf | None = None) -> mp.mpf:
    """A function of the formula language, by its name. Only the mean has no argument."""
    if x is None:
        return life.mean()
    if function == "quantile":
        return _quantile(life, x)
    if function == "renewal_function":
        return _renewals(life, x)
    if function == "pdf":
        return density(life, x)
    if function == "sf":
        return survival(life, x)
    if function == "hazard":
        if life.end <= x < mp.inf:
            raise UndefinedError("there is no hazard after the end of a life")
        return life.final_hazard() if x == mp.inf else density(life, x) / survival(life, x)
    failed, left = _both_chances(life, x)
    if function == "cdf":
        return failed
    return -mp.log1p(-failed) if failed < left else -mp.log(left)


def _both_chances(life: Life, x: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    """F and S. A small F is found with the bits that 1 - S loses, or else from the density."""
    left = survival(life, x)
    if left < 0.5 or x < life.start or not life.is_continuous:
        return 1 - left, left
    with mp.extraprec(2 * mp.mp.prec):
        failed = 1 - survival(life, x)
    if failed > mp.eps**2 or x == life.start:
        return failed, left
    return integrate(life.density, [life.start, x]), left


def _quantile(life: Life, share: mp.mpf) -> mp.mpf:
    if not 0 < share < 1:
        raise InputError("the share in quantile(...) must be between 0 and 1")
    with mp.extraprec(10 - mp.mag(share)):
        return life.quantile(share)


def _renewals(life: Life, x: mp.mpf) -> mp.mpf:
    """The mean number of partial sums that are at most x, which counts one at x itself."""
    if x <= 0:
        return mp.mpf(0)
    return renewal_count(life, x if life.is_continuous else x * (1 + 2**10 * mp.eps), mp.mpf(0))


def count_mean(kind: str, life: Life, time: mp.mpf) -> mp.mpf:
    function = "renewal_function" if kind == "renewals" else "cumulative_hazard"
    return function_value(function, life, time)


def at_least_renewals(life: Life, count: int, time: mp.mpf) -> mp.mpf:
    if count == 0 or time <= 0:
        return mp.mpf(count == 0)
    if not life.width:  # it is constant
        return mp.mpf(count * life.end <= time * (1 + 2**10 * mp.eps))
    if not life.is_continuous:
        raise NotEstablishedError("the reference knows no sums of this law")
    try:
        return life.sum_below(count, time)
    except NotEstablishedError:
        chance = sum_below_by_inversion(life, count, time)
        return chance if chance > INVERSION_NOISE else mp.mpf(0)
