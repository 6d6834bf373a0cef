"""Sums over periods and counts, made short by summation by parts (Abel's transformation).

The chance of period k is S(k T) - S((k + 1) T). Shifting the index of the second half leaves one
term for each k, so the mean of floor(X/T) becomes the sum of S(k T). The shift leaves nothing at
infinity if the expectation exists.
"""

import sympy as sp

from derivations.algebra.nodes import body_and_ends
from derivations.algebra.region import Region
from derivations.random_variables.terms import (
    Terms,
    growth,
    line,
    multiplied_out,
    terms_in,
    under_one_sign,
)
from derivations.random_variables.unspecified import AtLeastRenewals, LawValue, Mean, Sf

_MOST_WRITTEN_TERMS = 6  # more read better under a sum


def at_index(term: sp.Expr, k: sp.Symbol, index: sp.Expr) -> sp.Expr:
    """The term at another index, with its times multiplied out so that equal ones look alike."""
    return term.subs(k, index).replace(
        lambda node: isinstance(node, LawValue),
        lambda node: node.func(node.named, *map(multiplied_out, node.arguments)),
    )


def steps_ahead(argument: sp.Expr, k: sp.Symbol) -> int | None:
    """The m of an argument T (k + m) + rest, or None if it is not linear in k."""
    found = line(argument, k)
    if found is None:
        return None
    slope, start = found
    return int(sp.floor(multiplied_out(start / slope).as_coeff_Add(rational=True)[0]))


def summed(term: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    """The sum of the term from `low` to `high`, which is at least low - 1."""
    if term == 0:
        return term
    if (high - low).is_Integer and high - low < _MOST_WRITTEN_TERMS:
        return sp.Add(*(at_index(term, k, low + j) for j in range(high - low + 1)))
    if low == -sp.oo:  # counted downwards, so that the sum has a first term
        both = term + term.subs(k, -1 - k) if high == sp.oo else term.subs(k, high - k)
        return sp.Sum(both, (k, 0, sp.oo))
    terms = terms_in(term, k)
    total = sp.S.Zero
    for kernel in list(terms):
        if (joined := _joined_periods(kernel, k, low, high)) is not None:
            total += terms.pop(kernel) * joined
    tails = {kernel: c for kernel, c in terms.items() if _tail_steps(kernel, k, region) is not None}
    if high != sp.oo or len(tails) < 2:
        return total + _plain_sum(terms, k, low, high)
    others = {kernel: c for kernel, c in terms.items() if kernel not in tails}
    return total + _by_parts(tails, k, low, region) + _plain_sum(others, k, low, high)


def _plain_sum(terms: Terms, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return under_one_sign(terms, lambda body: sp.Sum(body, (k, low, high)))


def _joined_periods(kernel: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Integrals of one function over adjoining periods make one integral."""
    if not isinstance(kernel, sp.Integral):
        return None
    body, x, start, end = body_and_ends(kernel)
    step = line(start, k)
    if body.has(k) or step is None or multiplied_out(start.subs(k, k + 1) - end) != 0:
        return None
    if high == sp.oo and not step[0].is_positive:
        return None
    first, last = start.subs(k, low), sp.oo if high == sp.oo else end.subs(k, high)
    if isinstance(body, Sf) and (body.time, first, last) == (x, 0, sp.oo):
        return Mean(body.named)
    return sp.Integral(body, (x, first, last))


def _tail_steps(kernel: sp.Expr, k: sp.Symbol, region: Region) -> int | None:
    """For a polynomial times the chance of passing period k + m, that m."""
    if kernel.has(sp.Integral, sp.Sum, sp.Piecewise) or growth(kernel, k, region) is None:
        return None
    for factor in sp.Mul.make_args(kernel):
        if isinstance(factor, Sf | AtLeastRenewals) and (step := line(factor.arguments[0], k)):
            return steps_ahead(factor.arguments[0], k) if region.sign(step[0]) == 1 else None
    return None


def _by_parts(tails: Terms, k: sp.Symbol, low: sp.Expr, region: Region) -> sp.Expr:
    """Line up the terms that refer to the same period, so that most of them cancel."""
    ahead = {kernel: _tail_steps(kernel, k, region) or 0 for kernel in tails}
    least, most = min(ahead.values()), max(ahead.values())
    if most - least > _MOST_WRITTEN_TERMS:
        return _plain_sum(tails, k, low, sp.oo)
    first = aligned = sp.S.Zero
    for kernel, coefficient in tails.items():
        early = (at_index(kernel, k, low + j) for j in range(most - ahead[kernel]))
        first += coefficient * sp.Add(*early)
        aligned += coefficient * at_index(kernel, k, k - ahead[kernel] + least)
    return first + _plain_sum(terms_in(aligned, k), k, low + most - least, sp.oo)
