"""Numbers for what a formula says about named laws.

They come from the derived formula, whose integrals and sums the shared methods bound. A renewal
function or a quantile that has no closed form comes from the law's own numeric methods.
"""

from functools import lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.nodes import Extremum, substitute
from derivations.budget import time_limit
from derivations.deriver import Deriver
from derivations.errors import InputError, LimitError, NoClosedFormError
from derivations.model.family import Derivation
from derivations.random_variables.nodes import AboutLaws, NamedLaw, OfLaw, refuse_random
from numeric.balls.numbers import Number, ball, sign, to_sympy
from numeric.formula import Resolver, Values, exact_values, needed_values, truth_of, value_of

# A formula with many cases is slow to derive for all values, and quick once they are known.
_GENERAL_SECONDS = 2.0


def value_about_laws(
    node: AboutLaws, values: Values, deriver: Deriver, resolve: Resolver
) -> Number:
    found = _general(node, deriver)
    if found is None or not all(truth_of(c, values, resolve) for c in found.conditions):
        # At the values themselves, the derivation either goes through or says what is wrong.
        used = needed_values(deriver.model.symbols_of(node), values)
        found = deriver.compact(node, exact_values(used))
        if not all(truth_of(condition, values, resolve) for condition in found.conditions):
            raise InputError("the expectation or the quantile does not exist at these values")
    if isinstance(node, OfLaw) and _has_own_method(node, found.formula):
        return _of_law(node, values, resolve)
    return value_of(found.formula, values, resolve)


@lru_cache(maxsize=256)
def _general(node: AboutLaws, deriver: Deriver) -> Derivation | None:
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


def _of_law(node: OfLaw, values: Values, resolve: Resolver) -> Number:
    """The methods take exact parameters, so the effect of each one's radius is measured apart."""
    from numeric.laws import life_of
    from numeric.laws.renewal import renewal_function

    x, inputs = (
        value_of(node.arguments[0], values, resolve),
        needed_values(node.named.free_symbols, values),
    )

    def at(point: dict[sp.Symbol, sp.Expr]) -> Number:
        law = substitute(node.named, point).law
        if node.function == "quantile":
            return life_of(law).quantile(x)
        return renewal_function(law, x) if sign(x) > 0 else fmpq(0)

    point = exact_values(inputs)
    inexact = {symbol: value for symbol, value in inputs.items() if symbol not in point}
    point |= {symbol: to_sympy(value) for symbol, value in inexact.items()}
    result = at(point)
    for symbol, value in inexact.items():
        moved = at({**point, symbol: to_sympy(ball(value).upper())})
        result = ball(result) + arb(0, 2 * ball(moved - result).abs_upper())
    return result
