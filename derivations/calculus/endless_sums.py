"""Infinite sums in closed form: a stated series, or else the limit of the partial sums."""

import sympy as sp

from derivations.algebra.cases import switches_with
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.calculus.asymptotics import one_sided_limit
from derivations.calculus.closed_forms import pieces, terms_of
from derivations.calculus.named_sums import PowerSeries
from derivations.calculus.sums import finite_rule

_FIRST_COUNT = 8  # past the first cases of any finite sum


def sum_rule(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    """Any sum, in one case; use it inside `by_cases`."""
    if high != sp.oo or not low.is_integer:
        return finite_rule(body, k, low, high, region)
    if switches_with(body, k):
        parts = pieces(body, k, low, high, region)
        return sp.Add(*(sum_rule(part, k, a, b, region) for part, a, b in parts))
    total, others = sp.S.Zero, sp.S.Zero
    for term, weight in terms_of(body, k).items():
        series = PowerSeries.of(term, k, region)
        if series is None or (value := series.endless(low)) is None:
            others += weight * term
        else:
            total += weight * value
    if others == 0:
        return total
    n = sp.Dummy("count", integer=True, positive=True)
    region = region.with_range(n, Range(sp.Integer(_FIRST_COUNT), low_closed=True))
    rest = one_sided_limit(finite_rule(others, k, low, low + n - 1, region), n, sp.oo, 1, region)
    return rest if rest.is_infinite else total + rest
