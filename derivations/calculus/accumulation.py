"""Integrals and sums in a formula: by a transform, in a certified closed form, or left as is.

This is the way in. A chain's function of time is integrated in its Laplace transform, which needs
no roots. All else goes to the rules of `sums` and `integrals`, each of which checks its own
certificate. SymPy's `summation` is never used, as it can be wrong for special values of a
parameter.
"""

import sympy as sp

from derivations.algebra.nodes import (
    Held,
    ResidueSum,
    outermost,
    powers_in,
    substitute,
)
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import Region
from derivations.calculus.closed_forms import Limits, closed_form
from derivations.calculus.endless_sums import sum_rule
from derivations.calculus.integrals import integral_rule
from derivations.calculus.laplace import expand_residue_sums, lasting_part, merge_residue_sums


def accumulated(kind: type, body: sp.Expr, limits: list[Limits], region: Region) -> sp.Expr:
    """`kind` is Integral or Sum, and the first limits are the innermost.

    The result holds for all values in the region, and is piecewise where they matter. What has no
    certified closed form is left as it stands.
    """
    *inner, own = limits
    if inner:
        body = accumulated(kind, body, inner, region.under(*own, is_sum=kind is sp.Sum))
    found = over_time(body, [own], region) if kind is sp.Integral else None
    if found is None:
        found = _closed(kind, expand_residue_sums(body, region), own, region)
    if found is None and kind is sp.Integral:
        found = _under_the_sum(body, own, region)
    return kind(body, own) if found is None else found


def closed_forms_in(expr: sp.Expr, region: Region) -> dict[sp.Expr, sp.Expr]:
    """What each outermost sum and integral comes to."""
    nodes = outermost(expr, sp.Sum, sp.Integral)
    return {n: accumulated(n.func, n.function, list(n.limits), region) for n in nodes}


def _closed(kind: type, body: sp.Expr, own: Limits, region: Region) -> sp.Expr | None:
    if body.has(Held) or any(end.has(Held) for end in own):
        return None
    found = closed_form(sum_rule if kind is sp.Sum else integral_rule, kind, body, own, region)
    is_short = kind is sp.Sum and (own[2] - own[1]).is_Integer
    if found is None or not is_short or found.has(sp.Piecewise):
        return found
    # Once a short sum is written out, those inside it have numbers for its index.
    return found.xreplace(closed_forms_in(found, region))


def _under_the_sum(body: sp.Expr, own: Limits, region: Region) -> sp.Expr | None:
    """The integral of a finite sum, term by term, if every term has a finite one."""
    x, *ends = own
    sums = [factor for factor in sp.Mul.make_args(body) if isinstance(factor, sp.Sum)]
    if len(sums) != 1 or len(sums[0].limits) != 1 or body.has(Held):
        return None
    ((old, low, high),) = sums[0].limits
    if any(end.has(x) or end.is_infinite for end in (low, high)):
        return None
    k = sp.Dummy(old.name, integer=True)
    term = body / sums[0] * substitute(sums[0].function, {old: k})
    found = _closed(sp.Integral, term, own, region.under(k, low, high, is_sum=True))
    if found is None or found.has(sp.Integral, sp.Piecewise) or not is_finite_formula(found):
        return None
    index = k if any(old in part.free_symbols for part in (found, *ends)) else old
    return accumulated(sp.Sum, substitute(found, {k: index}), [(index, low, high)], region)


def integral(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """The integral in closed form, right for all values in the region; None if none is found."""
    found = accumulated(sp.Integral, body, [(x, sp.S(low), sp.S(high))], region)
    return None if found.has(sp.Integral) else found


def summation(
    body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """The sum in closed form, right for all values in the region; None if none is found."""
    found = accumulated(sp.Sum, body, [(k, sp.S(low), sp.S(high))], region)
    return None if found.has(sp.Sum) else found


def over_time(body: sp.Expr, limits: list[Limits], region: Region) -> sp.Expr | None:
    """A chain's function of time is integrated by dividing its transform by s."""
    (x, low, high), *others = limits
    merged = merge_residue_sums(body)
    if type(merged) is not ResidueSum or merged.time != x or others or not low.is_finite:
        return None
    s = merged.variable
    if (transform := _without_time(merged.body, s, x)) is None:
        return None
    integrated = factored(transform / s)
    lower = ResidueSum(integrated, s, low) if low != 0 else 0
    if high != sp.oo:
        return ResidueSum(integrated, s, high) - lower
    upper = lasting_part(ResidueSum(integrated, s, x), region)
    return None if upper is None or upper.has(x) else upper - lower


def _without_time(body: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr | None:
    """Take weights into a transform: t differentiates it, and exp(a t) shifts it by a."""
    if not body.has(t):
        return body
    transform = sp.S.Zero
    common, rest = body.as_independent(t, as_Add=False)
    for term in sp.Add.make_args(sp.expand(rest, power_exp=False)):
        part, weight = (common * term).as_independent(t, as_Add=False)
        for base, power in powers_in(weight):
            if base == t and power.is_Integer and power > 0:
                part = (-1) ** power * part.diff(s, power)
            elif base == sp.E and not (rate := factored(power / t)).has(t):
                part = part.xreplace({s: s - rate})
            elif base != 1:
                return None
        transform += part
    return transform
