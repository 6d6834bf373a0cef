"""Numbers for what a formula says about named laws.

They come from the derived formula, whose integrals and sums the shared methods bound. What has no
closed form comes from the law's own numeric methods: a quantile by root finding, and the renewal
function and the chance of at least n renewals by Laplace inversion, whose error is an estimate.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.nodes import Extremum, substitute
from derivations.budget import time_limit
from derivations.deriver import Deriver
from derivations.errors import InputError, LimitError, NoClosedFormError
from derivations.laws import Law
from derivations.model.family import Derivation
from derivations.random_variables.functions import has_known_sums
from derivations.random_variables.nodes import (
    AboutLaws,
    Count,
    NamedLaw,
    OfLaw,
    Probability,
    is_random,
    refuse_random,
)
from numeric.balls.numbers import Number, ball, midpoint, precision, sign, working_bits
from numeric.formula import (
    Resolver,
    Values,
    at_exact_values,
    exact_values,
    needed_values,
    truth_of,
    value_of,
)

# A formula with many cases is slow to derive for all values, and quick once they are known.
_GENERAL_SECONDS = 2.0
_BITS_STEP = 16  # an inversion is kept for each precision, so they should be few


def value_about_laws(
    node: AboutLaws, values: Values, deriver: Deriver, resolve: Resolver
) -> Number:
    if (event := _renewals_reach(node)) is not None:
        count, least = event.args
        n, x = (value_of(part, values, resolve) for part in (sp.ceiling(least), count.time))
        return _with_law(count.named, values, partial(_at_least_renewals, n, x))
    found = _general(node, deriver)
    if found is None or not all(truth_of(c, values, resolve) for c in found.conditions):
        # At the values themselves, the derivation either goes through or says what is wrong.
        used = needed_values(deriver.model.symbols_of(node), values)
        found = deriver.compact(node, exact_values(used))
        if not all(truth_of(condition, values, resolve) for condition in found.conditions):
            raise InputError("the expectation or the quantile does not exist at these values")
    if isinstance(node, OfLaw) and _has_own_method(node, found.formula):
        method = _quantile if node.function == "quantile" else _renewal_function
        x = value_of(node.arguments[0], values, resolve)
        return _with_law(node.named, values, partial(method, x))
    return value_of(found.formula, values, resolve)


@lru_cache(maxsize=256)
def _general(node: AboutLaws, deriver: Deriver) -> Derivation | None:
    """The derivation for all values of the parameters, if it is quick."""
    refuse_random(node)
    for named in sorted(node.atoms(NamedLaw), key=str):
        if not named.law.is_specified:
            raise InputError(
                f"the law of {named.name} is unspecified, so there is no number for it"
            )
    try:
        with time_limit(_GENERAL_SECONDS, "the derivation"):
            return deriver.compact(node)
    except (NoClosedFormError, LimitError):
        return None


def _has_own_method(node: OfLaw, formula: sp.Expr) -> bool:
    law = node.named.law
    if node.function == "quantile":
        return formula.has(Extremum) and law.is_continuous and law.support.low != -sp.oo
    return node.function == "renewal_function" and formula.has(OfLaw)


@lru_cache(maxsize=256)
def _renewals_reach(node: AboutLaws) -> sp.Ge | None:
    """The event renewals(X, t) >= n, if the node is its probability and that has no formula."""
    event = node.written if isinstance(node, Probability) and node.given is sp.true else None
    if not (isinstance(event, sp.Ge) and isinstance(count := event.lhs, Count)):
        return None
    law = count.named.law
    if count.kind != "renewals" or is_random(count.time) or is_random(event.rhs):
        return None
    if not (law.is_specified and law.is_continuous):
        return None
    return None if has_known_sums(law) else event


def _with_law(named: NamedLaw, values: Values, method: Callable[[Law], Number]) -> Number:
    inputs = needed_values(named.free_symbols, values)
    return at_exact_values(lambda point: method(substitute(named, point).law), inputs)


def _quantile(share: Number, law: Law) -> Number:
    from numeric.laws import life_of

    return life_of(law).quantile(share)


def _renewal_function(x: Number, law: Law) -> Number:
    """To an error of 2^-bits, and not a share of a tiny value, which an integral does not need.

    Where more is needed, the evaluator comes back with more bits.
    """
    from numeric.laws import life_of
    from numeric.laws.renewal import renewal_function

    if sign(x) <= 0 or x == math.inf:
        return x if x == math.inf else fmpq(0)
    failed, bits = ball(life_of(law).failures(x)), working_bits()
    smallness = max(0, -float((failed.abs_upper() + arb(2) ** -bits).log_base(2)))
    if 2 * smallness > bits:  # n failures are less likely than F^n
        return failed + arb(0, 2 * failed.abs_upper() ** 2)
    with precision(bits - _BITS_STEP * int(smallness // _BITS_STEP)):
        return renewal_function(law, x)


def _at_least_renewals(count: Number, x: Number, law: Law) -> Number:
    from numeric.laws import life_of
    from numeric.laws.inversion import later_renewals
    from numeric.laws.renewal import SPARE_BITS
    from numeric.laws.shifted import ShiftedLife

    n, life = int(midpoint(count)), life_of(law)
    if n <= 0 or x == math.inf:
        return fmpq(1)
    if sign(x - n * life.low) <= 0:
        return fmpq(0)
    if n == 1:
        return life.failures(x)
    # Both halves of the sum must be at most x. Far in the tail, that says more than inversion.
    most = ball(_at_least_renewals(fmpq(n // 2), x, law)).abs_upper() ** 2
    if most < arb(2) ** (-2 * working_bits()):
        return arb(most / 2, most / 2)
    if isinstance(life, ShiftedLife):
        x, life = x - n * life.location, life.unshifted
    bits = working_bits()
    with precision(bits + SPARE_BITS):
        return later_renewals(life, x, bits, density=False, only=n)
