"""Putting the known laws into a general formula, and closing its integrals and sums."""

from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import Held
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.calculus.accumulation import integral, summation
from derivations.laws import Law
from derivations.random_variables.functions import at_least_renewals, function_formula
from derivations.random_variables.terms import (
    growth,
    line,
    multiplied_out,
    peeled,
    terms_in,
    within,
)
from derivations.random_variables.unspecified import AtLeastRenewals, LawValue, Pdf, Sf

# An integral that is left standing is still a formula, so a long search is not worth its time.
_CLOSING_SECONDS = 1.0


def closed(expr: sp.Basic, region: Region) -> sp.Basic:
    if not expr.has(LawValue, sp.Integral, sp.Sum):
        return expr
    if isinstance(expr, sp.Integral):
        return _integral(*peeled(expr), region)
    if isinstance(expr, sp.Sum):
        return _sum(*peeled(expr), region)
    if isinstance(expr, LawValue):
        return _of_law(expr, tuple(closed(argument, region) for argument in expr.arguments), region)
    return expr.func(*(closed(arg, region) for arg in expr.args))


def _of_law(node: LawValue, arguments: tuple[sp.Expr, ...], region: Region) -> sp.Expr:
    law = node.named.law
    if isinstance(node, AtLeastRenewals):
        return at_least_renewals(node.named, arguments[0], arguments[1], region)
    if isinstance(node, Sf | Pdf) and _is_inside(arguments[0], law, region):
        return (law.survival if isinstance(node, Sf) else law.density)(*arguments)
    return function_formula(node.function, node.named, arguments, region)


def _is_inside(time: sp.Expr, law: Law, region: Region) -> bool:
    """The cells keep every time inside a support that has no ends but 0 and infinity."""
    gaps = (time - law.support.low, law.support.high - time)
    return not law.kinks or all(gap == sp.oo or -1 not in region.signs(gap) for gap in gaps)


def _is_open(expr: sp.Expr) -> bool:
    return bool(expr.has(Held, AppliedUndef, sp.Integral, sp.Sum))


def _integral(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    low, high = closed(low, region), closed(high, region)
    inside = within(region, x, low, high, is_sum=False)
    if (lived := _time_lived(body, x, low, high)) is not None:
        lived = region.simplify(lived)
        # Between the ends of a life, one formula does what the law's own does by cases.
        if not (lived.has(sp.Piecewise) and _is_inside(x, body.named.law, inside)):
            return lived
    body = closed(body, inside)
    terms = terms_in(body, x)
    is_finite = not (low.is_infinite or high.is_infinite)
    if len(terms) > 1 and not (is_finite and all(growth(k, x, inside) is not None for k in terms)):
        terms = {body: sp.S.One}
    total = sp.S.Zero
    for kernel, coefficient in terms.items():
        found = None
        if not _is_open(kernel):
            found = attempt(partial(integral, kernel, x, low, high, region), _CLOSING_SECONDS)
        total += coefficient * (sp.Integral(kernel, (x, low, high)) if found is None else found)
    return total


def _sum(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    low, high = closed(low, region), closed(high, region)
    laws = {node.named.law for node in body.atoms(LawValue)}
    if all(law.is_specified for law in laws):
        body = body.xreplace(
            {node: _from_period_start(node, k) for node in body.atoms(sp.Integral)}
        )
    body = closed(body, within(region, k, low, high, is_sum=True))
    total = sp.S.Zero
    for kernel, coefficient in terms_in(body, k).items():
        found = None
        if not _is_open(kernel):
            found = attempt(partial(summation, kernel, k, low, high, region), _CLOSING_SECONDS)
        if found is None or found.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
            constant, varying = body.as_independent(k, as_Add=False)
            return constant * sp.Sum(varying, (k, low, high))
        total += coefficient * found
    return total


def _from_period_start(node: sp.Integral, k: sp.Symbol) -> sp.Expr:
    """An integral over period k, in the time since that began. An exponential then factors out."""
    body, x, low, high = peeled(node)
    start = line(low, k)
    if start is None or high.is_infinite or multiplied_out(high - low).has(k):
        return node
    moved = body.subs(x, x + low).replace(
        lambda part: isinstance(part, LawValue),
        lambda part: part.func(part.named, *map(multiplied_out, part.arguments)),
    )
    return sp.Integral(moved, (x, 0, multiplied_out(high - low)))


def written_out(expr: sp.Basic, region: Region) -> sp.Basic:
    """The functions of known laws as formulas that hold everywhere, with no search for more."""
    if not expr.has(LawValue):
        return expr
    if isinstance(expr, sp.Integral | sp.Sum):
        body, x, *ends = peeled(expr)
        low, high = (written_out(end, region) for end in ends)
        is_sum = isinstance(expr, sp.Sum)
        is_in_life = not is_sum and -1 not in region.signs(low) | region.signs(high)
        if is_in_life and (lived := _time_lived(body, x, low, high)) is not None:
            return region.simplify(lived)
        inside = within(region, x, low, high, is_sum)
        return expr.func(written_out(body, inside), (x, low, high))
    if not isinstance(expr, LawValue):
        return expr.func(*(written_out(arg, region) for arg in expr.args))
    arguments = tuple(written_out(argument, region) for argument in expr.arguments)
    if not isinstance(expr, AtLeastRenewals):
        return function_formula(expr.function, expr.named, arguments, region)
    return at_least_renewals(expr.named, arguments[0], arguments[1], region)


def _time_lived(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The integral of a survival function, if the law has it in closed form."""
    if not (isinstance(body, Sf) and body.time == x):
        return None
    before, whole = (body.named.law.uptime(end) for end in (low, high))
    return None if (whole - before).has(sp.Integral) else whole - before
