"""Integrals in closed form, by the fundamental theorem of calculus or by a stated rule.

The range is first cut where the integrand changes branch or a floor steps. On each piece, an
antiderivative F counts only if
  - the integrand and F are shown to be continuous inside the piece,
  - F' less the integrand is shown to be zero, and
  - F has a value or a certified limit at each end.
Where F divides by a formula in the parameters, the integral is done again for that formula's zeros.
"""

from contextlib import suppress
from dataclasses import replace

import sympy as sp

from derivations.algebra.cases import OpenQuestionError, known_sign, switches_with
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import substitute
from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, REAL, Range
from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region, linear_root
from derivations.calculus.antiderivatives import antiderivative
from derivations.calculus.asymptotics import one_sided_limit
from derivations.calculus.closed_forms import not_found, pieces, terms_of
from derivations.calculus.continuity import is_continuous
from derivations.calculus.endless_sums import sum_rule
from derivations.calculus.named_integrals import harmonic_integral, named_integral
from derivations.errors import NoClosedFormError


def integral_rule(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr:
    """The integral in one case; use it inside `by_cases`."""
    if low == high or body == 0:
        return sp.S.Zero
    weight, body = body.as_independent(x, as_Add=False)
    value = _of_varying(body, x, low, high, region)
    return known_sign(weight, region) * value if value.is_infinite else tidy(weight * value)


def _of_varying(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr:
    steps = [node for node in body.atoms(sp.floor, sp.ceiling) if node.has(x)]
    is_smooth = not steps and not switches_with(body, x)
    length = high - low
    if low.is_infinite or high.is_infinite:
        length = sp.sign(high) if high.is_infinite else -sp.sign(low)
    elif is_smooth and region.sign(length) is None:
        with suppress(NoClosedFormError):  # one formula may serve whichever end is the greater
            return _between(body, x, low, high, _hull(low, high, region), region)
    if (direction := known_sign(length, region)) <= 0:
        return -integral_rule(body, x, high, low, region) if direction else sp.S.Zero
    if is_smooth:
        return _between(body, x, low, high, Range(low, high), region)
    if steps:
        return _step_by_step(body, x, low, high, min(steps, key=sp.default_sort_key), region)
    parts = pieces(body, x, low, high, region)
    return _total([integral_rule(part, x, a, b, region) for part, a, b in parts])


def _total(values: list[sp.Expr]) -> sp.Expr:
    """An infinite part decides the total; opposite ones leave it without a value."""
    total = sp.Add(*([value for value in values if value.is_infinite] or values))
    if total is sp.nan:
        raise not_found()
    return total


def _hull(low: sp.Expr, high: sp.Expr, region: Region) -> Range:
    """A range that holds both ends, in either order."""
    if -1 not in region.signs(high - low):
        return Range.closed(low, high)
    signs = region.signs(low) | region.signs(high)
    if -1 in signs:
        return REAL
    return NON_NEGATIVE if 0 in signs else POSITIVE


def _between(
    body: sp.Expr, old: sp.Symbol, low: sp.Expr, high: sp.Expr, span: Range, region: Region
) -> sp.Expr:
    """For a smooth integrand. `span` is the open range between the ends, or else their hull."""
    is_positive = not span.low.is_infinite and -1 not in region.signs(span.low)
    x = sp.Dummy(old.name, real=True, positive=is_positive or None)
    body, inside = body.xreplace({old: x}), region.with_range(x, span)
    if not is_continuous(body, [x], inside):
        raise not_found()
    named, others = [], sp.S.Zero
    is_open = span == Range(low, high)
    for term, weight in terms_of(body, x).items():
        if is_open and (value := named_integral(term, x, inside)) is not None:
            named.append(weight * value)
        elif is_open and (value := harmonic_integral(term, x, inside)) is not None:
            named.append(-weight * value)
            others += weight
        else:
            others += weight * term
    primitive = _checked_antiderivative(others, x, inside)
    upper = _at_end(primitive, x, high, -1, inside, is_open)
    lower = _at_end(primitive, x, low, 1, inside, is_open)
    return _total([*named, upper, -lower])


def _checked_antiderivative(body: sp.Expr, x: sp.Symbol, inside: Region) -> sp.Expr:
    if (found := antiderivative(body, x, inside)) is None:
        raise not_found()
    negative = (log for log in found.atoms(sp.log) if inside.sign(log.args[0]) == -1)
    found = found.xreplace({log: sp.log(-log.args[0]) for log in negative})
    interior = inside.with_range(x, inside.range_of(x).interior())
    if not (is_continuous(found, [x], inside) and is_zero(found.diff(x) - body, interior)):
        raise not_found()
    return found


def _at_end(
    primitive: sp.Expr, x: sp.Symbol, end: sp.Expr, side: int, inside: Region, is_open: bool
) -> sp.Expr:
    """The value at an end if it is continuous there, and else its limit from inside the range."""
    is_reached = not is_open
    if is_open and not end.is_infinite:
        span = inside.range_of(x)
        closed = replace(span, low_closed=True) if side > 0 else replace(span, high_closed=True)
        with suppress(OpenQuestionError):
            is_reached = is_continuous(primitive, [x], inside.with_range(x, closed))
    if not is_reached:
        return one_sided_limit(primitive, x, end, side, inside)
    # Continuity has shown that these exponents and shapes are positive, which SymPy may not see.
    value = substitute(primitive, {x: end})
    zeros = {p: sp.S.Zero for p in value.atoms(sp.Pow) if p.base == 0 and inside.sign(p.exp) == 1}
    value = value.xreplace(zeros)
    return value.replace(sp.uppergamma, lambda a, z: sp.gamma(a) if z == 0 else sp.uppergamma(a, z))


def _step_by_step(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, step: sp.Expr, region: Region
) -> sp.Expr:
    """With floor(z) = j and z = j + v: a sum over j of integrals over v, and the two loose ends."""
    z = step.args[0]
    if not (line := linear_root(z, x)) or low.is_infinite:
        raise not_found()
    if not (direction := known_sign(slope := line[0], region)):
        raise not_found()
    if direction < 0:  # floor(z) is -ceiling(-z)
        mirror = sp.ceiling if isinstance(step, sp.floor) else sp.floor
        z, slope = -z, -slope
        body = body.xreplace({step: -mirror(z, evaluate=False)})
    j, v = sp.Dummy("j", integer=True), sp.Dummy("v", real=True)
    start, stop = (
        end if end.is_infinite else factored(z.xreplace({x: end})) for end in (low, high)
    )
    first, last = sp.floor(start), sp.floor(stop)
    cell = body.xreplace({sp.floor(z, evaluate=False): j, sp.ceiling(z, evaluate=False): j + 1})
    cell = cell.xreplace({x: (j + v - z.xreplace({x: sp.S.Zero})) / slope}) / slope
    cell = cell.replace(
        lambda node: node.is_Add and node.has(j) and node.is_polynomial(j, v), sp.expand
    )
    lowest = first
    if first.has(sp.floor):
        lowest = sp.S.Zero if -1 not in region.signs(start) else -sp.oo
    span = Range.closed(lowest, sp.oo)
    cells = region.with_range(j, span)

    def up_to(top: sp.Expr, where: Region) -> sp.Expr:
        try:
            return integral_rule(cell, v, sp.S.Zero, top, where)
        except OpenQuestionError as question:
            if question.formula.has(j, *top.free_symbols):
                raise not_found() from None
            raise

    whole = up_to(sp.S.One, cells)
    if whole.is_infinite:
        raise not_found()
    # The rules for sums count in symbols, so a floor gets a name.
    begin = sp.Dummy(integer=True) if first.has(sp.floor) else first
    is_rounded = last.has(sp.floor) or (begin != first and last != sp.oo)
    count = sp.Dummy(integer=True, nonnegative=True) if is_rounded else last - begin
    named = region if begin == first else region.with_range(begin, span)
    try:
        total = sum_rule(whole, j, begin, begin + count - 1, named)
    except OpenQuestionError as question:
        if question.formula.atoms(sp.Dummy) & (begin + count).atoms(sp.Dummy):
            raise not_found() from None
        raise
    total = total.xreplace(
        {name: v for name, v in ((begin, first), (count, last - first)) if name.is_Dummy}
    )
    for end, place, side in ((stop, last, 1), (start, first, -1)):
        if end != place:
            w = sp.Dummy("w", nonnegative=True)
            part = up_to(w, cells.with_range(w, Range(sp.S.Zero, sp.S.One, low_closed=True)))
            total += side * part.xreplace({j: place, w: end - place})
    return total
