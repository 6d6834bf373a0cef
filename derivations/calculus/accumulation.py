"""Integrals and sums in a formula: from a transform, by SymPy, or left as they stand."""

from functools import partial

import sympy as sp

from derivations.algebra.nodes import Held, ResidueSum
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.calculus.closed_forms import closed_form
from derivations.calculus.laplace import expand_residue_sums, lasting_part, merge_residue_sums


def accumulated(
    kind: type, body: sp.Expr, limits: list[tuple[sp.Expr, ...]], region: Region
) -> sp.Expr:
    """`kind` is Integral or Sum. It is left as it stands if no closed form is found."""
    if kind is sp.Integral and (found := over_time(body, limits, region)) is not None:
        return found
    held = kind(expand_residue_sums(body, region), *limits)
    found = None if held.has(Held) else attempt(partial(closed_form, held, region))
    return kind(body, *limits) if found is None else found


def integral(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """The integral in closed form, right for all values in the region; None if none is found."""
    found = accumulated(sp.Integral, body, [(x, low, high)], region)
    return None if found.has(sp.Integral) else found


def summation(
    body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """The sum in closed form, right for all values in the region; None if none is found."""
    found = accumulated(sp.Sum, body, [(k, low, high)], region)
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
