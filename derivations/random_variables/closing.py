"""Putting the known laws into a general formula, and closing its integrals and sums."""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import Held, body_and_ends
from derivations.algebra.rational import is_finite_formula
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.calculus.accumulation import integral, summation
from derivations.calculus.closed_forms import Limits
from derivations.laws import Law
from derivations.random_variables.functions import at_least_renewals, function_formula
from derivations.random_variables.sums import at_index
from derivations.random_variables.terms import growth, line, multiplied_out, terms_in
from derivations.random_variables.unspecified import AtLeastRenewals, LawValue, Pdf, Sf

# An integral that is left standing is still a formula, so a long search is not worth its time.
_CLOSING_SECONDS = 1.0


def closed(expr: sp.Basic, region: Region) -> sp.Basic:
    """The formula of a cell with the known laws put in, and the closed forms that can be found."""
    if not expr.has(LawValue, sp.Integral, sp.Sum):
        return expr
    if isinstance(expr, sp.Integral):
        return _integral(*body_and_ends(expr), region)
    if isinstance(expr, sp.Sum):
        return _sum(*body_and_ends(expr), region)
    if not isinstance(expr, LawValue):
        return expr.func(*(closed(arg, region) for arg in expr.args))
    law, arguments = expr.named.law, tuple(closed(arg, region) for arg in expr.arguments)
    if isinstance(expr, Sf | Pdf) and _is_inside(arguments[0], law, region):
        return (law.survival if isinstance(expr, Sf) else law.density)(*arguments)
    return _everywhere(expr, arguments, region)


def _everywhere(node: LawValue, arguments: tuple[sp.Expr, ...], region: Region) -> sp.Expr:
    """The function's formula, inside the support of its law and outside."""
    if isinstance(node, AtLeastRenewals):
        return at_least_renewals(node.named, arguments[0], arguments[1], region)
    return function_formula(node.function, node.named, arguments, region)


def _is_inside(time: sp.Expr, law: Law, region: Region) -> bool:
    """The cells keep every time inside a support that has no ends but 0 and infinity."""
    gaps = (time - law.support.low, law.support.high - time)
    return not law.kinks or all(gap == sp.oo or -1 not in region.signs(gap) for gap in gaps)


def _search(
    rule: Callable[..., sp.Expr | None], kernel: sp.Expr, limits: Limits, region: Region
) -> sp.Expr | None:
    if kernel.has(Held, AppliedUndef, sp.Integral, sp.Sum):
        return None
    return attempt(lambda: rule(kernel, *limits, region), _CLOSING_SECONDS)


def _integral(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    low, high = closed(low, region), closed(high, region)
    inside = region.under(x, low, high, is_sum=False)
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
        found = _search(integral, kernel, (x, low, high), region)
        total += coefficient * (sp.Integral(kernel, (x, low, high)) if found is None else found)
    return total


def _sum(body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    low, high = closed(low, region), closed(high, region)
    if all(node.named.law.is_specified for node in body.atoms(LawValue)):
        body = body.xreplace({n: _from_period_start(n, k) for n in body.atoms(sp.Integral)})
    body = closed(body, region.under(k, low, high, is_sum=True))
    total = sp.S.Zero
    for kernel, coefficient in terms_in(body, k).items():
        found = _search(summation, kernel, (k, low, high), region)
        if found is None or not is_finite_formula(found):
            constant, varying = body.as_independent(k, as_Add=False)
            return constant * sp.Sum(varying, (k, low, high))
        total += coefficient * found
    return total


def _from_period_start(node: sp.Integral, k: sp.Symbol) -> sp.Expr:
    """An integral over period k, in the time since that began. An exponential then factors out."""
    body, x, low, high = body_and_ends(node)
    if line(low, k) is None or high.is_infinite or (length := multiplied_out(high - low)).has(k):
        return node
    return sp.Integral(at_index(body, x, x + low), (x, 0, length))


def written_out(expr: sp.Basic, region: Region) -> sp.Basic:
    """The functions of known laws as formulas that hold everywhere, with no search for more."""
    if not expr.has(LawValue):
        return expr
    if isinstance(expr, sp.Integral | sp.Sum):
        body, x, *ends = body_and_ends(expr)
        low, high = (written_out(end, region) for end in ends)
        is_sum = isinstance(expr, sp.Sum)
        is_in_life = not is_sum and -1 not in region.signs(low) | region.signs(high)
        if is_in_life and (lived := _time_lived(body, x, low, high)) is not None:
            return region.simplify(lived)
        inside = region.under(x, low, high, is_sum)
        return expr.func(written_out(body, inside), (x, low, high))
    if not isinstance(expr, LawValue):
        return expr.func(*(written_out(arg, region) for arg in expr.args))
    return _everywhere(expr, tuple(written_out(arg, region) for arg in expr.arguments), region)


def _time_lived(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The integral of a survival function, if the law has it in closed form."""
    if not (isinstance(body, Sf) and body.time == x):
        return None
    before, whole = (body.named.law.uptime(end) for end in (low, high))
    return None if (whole - before).has(sp.Integral) else whole - before
