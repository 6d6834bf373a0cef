"""Integrals and sums in a formula: by a transform, in a certified closed form, or left as is."""

import sympy as sp

from derivations.algebra.nodes import Held, ResidueSum, nodes_in_order, substitute
from derivations.algebra.parameters import REAL, Range
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import Region
from derivations.calculus.closed_forms import closed_form
from derivations.calculus.endless_sums import sum_rule
from derivations.calculus.integrals import integral_rule
from derivations.calculus.laplace import expand_residue_sums, lasting_part, merge_residue_sums

_KINDS = (sp.Sum, sp.Integral)


def accumulated(
    kind: type, body: sp.Expr, limits: list[tuple[sp.Expr, ...]], region: Region
) -> sp.Expr:
    """`kind` is Integral or Sum, and the first limits are the innermost.

    The result holds for all values in the region, and is piecewise where they matter. What has no
    certified closed form is left as it stands.
    """
    for place, own in enumerate(limits):
        inside = within(kind, limits[place + 1 :], region)
        found = over_time(body, [own], inside) if kind is sp.Integral else None
        if found is None:
            found = _closed(kind, expand_residue_sums(body, inside), own, inside)
        if found is None and kind is sp.Integral:
            found = _under_the_sum(body, own, inside)
        body = kind(body, own) if found is None else found
    return body


def _closed(kind: type, body: sp.Expr, own: tuple[sp.Expr, ...], region: Region) -> sp.Expr | None:
    if body.has(Held) or any(end.has(Held) for end in own):
        return None
    found = closed_form(sum_rule if kind is sp.Sum else integral_rule, kind, body, own, region)
    if (
        found is None
        or kind is not sp.Sum
        or not (own[2] - own[1]).is_Integer
        or found.has(sp.Piecewise)
    ):
        return found
    # Once a short sum is written out, those inside it have numbers for its index.
    inner = (n for n in nodes_in_order(found, *_KINDS) if isinstance(n, _KINDS))
    solved = {n: accumulated(n.func, n.function, list(n.limits), region) for n in inner}
    return found.xreplace(solved)


def _under_the_sum(body: sp.Expr, own: tuple[sp.Expr, ...], region: Region) -> sp.Expr | None:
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
    found = _closed(sp.Integral, term, own, within(sp.Sum, [(k, low, high)], region))
    if found is None or found.has(sp.Integral, sp.Piecewise) or not is_finite_formula(found):
        return None
    index = k if any(old in part.free_symbols for part in (found, *ends)) else old
    return accumulated(sp.Sum, substitute(found, {k: index}), [(index, low, high)], region)


def within(kind: type, limits: list[tuple[sp.Expr, ...]], region: Region) -> Region:
    """The region inside a sum or an integral, whose variables leave their usual ranges."""
    for x, low, high in reversed(limits):
        span = Range(low, high, not low.is_infinite, not high.is_infinite)
        if kind is sp.Integral:
            is_forward = high == sp.oo or low == -sp.oo or -1 not in region.signs(high - low)
            span = span.interior() if is_forward else REAL
        if x in span.free_symbols or low.has(Held) or high.has(Held):
            is_plain = x not in span.low.free_symbols and not low.has(Held)
            span = Range(span.low, low_closed=span.low_closed) if is_plain else REAL
        region = region.with_range(x, span)
    return region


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


def over_time(body: sp.Expr, limits: list[tuple[sp.Expr, ...]], region: Region) -> sp.Expr | None:
    """A chain's function of time is integrated by dividing its transform by s."""
    (x, low, high), *others = limits
    merged = merge_residue_sums(body)
    if type(merged) is not ResidueSum or merged.time != x or others or not low.is_finite:
        return None
    s = merged.variable
    if (transform := _without_time(merged.body, s, x)) is None:
        return None
    upper: sp.Expr | None
    upper, lower = (ResidueSum(factored(transform / s), s, end) for end in (high, low))
    if high == sp.oo:
        upper = lasting_part(upper.func(upper.body, s, x), region)
        if upper is None or upper.has(x):
            return None
    return upper - (lower if low != 0 else 0)


def _without_time(body: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr | None:
    """Take weights into a transform: t differentiates it, and exp(a t) shifts it by a."""
    if not body.has(t):
        return body
    transform = sp.S.Zero
    common, rest = body.as_independent(t, as_Add=False)
    for term in sp.Add.make_args(sp.expand(rest, power_exp=False)):
        part, weight = (common * term).as_independent(t, as_Add=False)
        for factor in sp.Mul.make_args(weight):
            base, power = factor.as_base_exp()
            if base == t and power.is_Integer and power > 0:
                part = (-1) ** power * part.diff(s, power)
            elif base == sp.E and not (rate := factored(power / t)).has(t):
                part = part.xreplace({s: s - rate})
            elif factor != 1:
                return None
        transform += part
    return transform
