"""What integrals and sums share: their cases, their pieces between kinks, and their terms.

A rule for sums or integrals may assume one branch and fixed signs. When it asks for a sign that the
region leaves open, `by_cases` runs it again for each possibility. The range is cut where a branch
changes, if that is the root of a linear function. The result is therefore right for all allowed
values, and not only for generic ones.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from derivations.algebra.cases import by_cases, known_sign, on_one_branch
from derivations.algebra.nodes import body_and_ends, nodes_in_order, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region, linear_root
from derivations.budget import attempt
from derivations.calculus.vocabulary import is_readable, shortened
from derivations.errors import NoClosedFormError

Limits = tuple[sp.Symbol, sp.Expr, sp.Expr]
"""The variable of a sum or an integral, and its two ends."""

Rule = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr, Region], sp.Expr]
"""From a body, its variable and the ends to a formula. It may ask for signs, and may give up."""

# Past these the search gives up: the formula would be too long to be of use.
_MOST_TERMS = 400
_MOST_KINKS = 8


def not_found() -> NoClosedFormError:
    return NoClosedFormError("no closed form was found")


def _own_variable(kind: type, old: sp.Symbol) -> sp.Dummy:
    """The old one may be one of the model's symbols, whose range does not hold under the sign."""
    return sp.Dummy(old.name, real=True, integer=kind is sp.Sum or None)


def opened(node: sp.Sum | sp.Integral) -> tuple[sp.Expr, sp.Dummy, sp.Expr, sp.Expr]:
    """(body, variable, low, high), in a new variable of which nothing is assumed."""
    body, old, low, high = body_and_ends(node)
    x = _own_variable(node.func, old)
    return substitute(body, {old: x}), x, low, high


def closed_form(
    rule: Rule, kind: type, whole: sp.Expr, limits: Limits, region: Region
) -> sp.Expr | None:
    """The rule's formula, with a case for each value of a parameter that changes it.

    In a case that the rule cannot settle, the integral or sum stays as it is.
    """
    old, low, high = limits
    x = _own_variable(kind, old)

    def standing(body: sp.Expr, *ends: sp.Expr) -> sp.Expr:
        name = x if old in body.free_symbols else old
        return kind(substitute(body, {x: name}), (name, *ends))

    def stands(value: sp.Expr) -> bool:
        return value.func is kind and value.limits[-1][0] in (old, x)

    def work(parts: sp.Tuple, region: Region) -> sp.Expr:
        body, *ends = parts
        if (choice := _choice_without(body, x)) is not None:
            branches = []
            for value, condition in choice.args:
                chosen = sp.Tuple(body.xreplace({choice: value}), *ends)
                branches.append((by_cases(work, chosen, region.assuming(condition)), condition))
                region = region.assuming(sp.to_nnf(~condition, simplify=False))
            return sp.Piecewise(*branches)
        try:
            found = rule(body, x, ends[0], ends[1], region)
        except NoClosedFormError:
            return standing(*parts)
        return shortened(found, region) if is_readable(found, body) else standing(*parts)

    def settled() -> sp.Expr | None:
        with suppress(NoClosedFormError):
            return by_cases(work, sp.Tuple(substitute(whole, {old: x}), low, high), region)
        return None

    found = attempt(settled)
    return found if found is not None and _closes(found, stands) else None


def _choice_without(body: sp.Expr, x: sp.Symbol) -> sp.Piecewise | None:
    """A piecewise part that varies with x, but whose conditions do not."""
    for node in nodes_in_order(body, sp.Integral, sp.Sum):
        is_choice = isinstance(node, sp.Piecewise) and node.has(x)
        if is_choice and not any(condition.has(x) for _, condition in node.args):
            return node
    return None


def _closes(found: sp.Expr, stands: Callable[[sp.Expr], bool]) -> bool:
    """Whether there is a formula for more than a tie between parameters or an empty range."""
    if not isinstance(found, sp.Piecewise):
        return not stands(found)
    values = [value for value, _ in found.args]
    if any(map(stands, values)):
        values = [v for v, c in found.args if v != 0 and isinstance(c, sp.Rel | sp.And)]
    return any(_closes(value, stands) for value in values)


class _KinkError(Exception):
    def __init__(self, switch: sp.Expr) -> None:
        self.switch = switch


def pieces(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Each branch of the body with its ends, for a range that does not run backwards."""
    is_sum = bool(x.is_integer)

    def between(
        low: sp.Expr, high: sp.Expr, known: dict[sp.Expr, int]
    ) -> list[tuple[sp.Expr, ...]]:
        inside = region.with_range(x, (Range.closed if is_sum else Range)(low, high))

        def sign(switch: sp.Expr) -> int:
            if not switch.has(x):
                return known_sign(switch, region)
            if (shown := known.get(switch, inside.sign(switch))) is None:
                raise _KinkError(switch)
            return shown

        try:
            return [(on_one_branch(body, sign), low, high)]
        except _KinkError as kink:
            switch = kink.switch
        direction, root = _crossing(switch, x, inside, region)
        if len(known) > _MOST_KINKS or (is_sum and not root.is_integer):
            raise not_found()
        before, after = ({**known, switch: side * direction} for side in (-1, 1))
        if _is_past(low, root, region):
            return between(low, high, after)
        if _is_past(root, high, region):
            return between(low, high, before)
        middle = between(root, root, {**known, switch: 0}) if is_sum else []
        gap = int(is_sum)
        return [*between(low, root - gap, before), *middle, *between(root + gap, high, after)]

    parts = between(low, high, {})
    if parts[0][0] == body:  # the switches stand under an inner sum or integral
        raise not_found()
    return parts


def _is_past(place: sp.Expr, other: sp.Expr, region: Region) -> bool:
    if place.is_infinite or other.is_infinite:
        return bool(place == sp.oo or other == -sp.oo)
    return 1 in region.signs(place - other) and known_sign(place - other, region) > 0


def _crossing(switch: sp.Expr, x: sp.Symbol, inside: Region, region: Region) -> tuple[int, sp.Expr]:
    """Which way a switch passes through zero, and where. It must come down to a straight line."""
    line = inside.essential(switch)
    if line.has(sp.exp) and (ratio := inside.log_ratio(line)) is not None:
        line = ratio
    if not ((found := linear_root(line, x)) and (direction := known_sign(found[0], region))):
        raise not_found()
    return direction, found[1]


def terms_of(body: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The body multiplied out, as each product in x with its weight.

    Ratios of polynomials in x are kept whole, because their parts may diverge where they do not.
    """
    weight, rest = body.as_independent(x, as_Add=False)
    is_power = rest.is_Pow and rest.exp.is_Integer and rest.exp > 0
    if rest.is_rational_function(x) or not (rest.is_Add or rest.is_Mul or is_power):
        return {rest: weight}
    if rest.is_Add:
        products = [pair for term in rest.args for pair in terms_of(term, x).items()]
        return _collected([(part, weight * factor) for part, factor in products], x)
    if is_power and len(base := terms_of(rest.base, x)) == 1:
        return {rest: weight}
    if is_power and rest.exp > _MOST_TERMS:
        raise not_found()
    found = {sp.S.One: weight}
    for terms in [base] * int(rest.exp) if is_power else [terms_of(f, x) for f in rest.args]:
        found = _collected([(a * b, u * v) for a, u in found.items() for b, v in terms.items()], x)
    return found


def _collected(products: list[tuple[sp.Expr, sp.Expr]], x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    weights = defaultdict(list)
    for part, weight in products:
        factor, rest = part.as_independent(x, as_Add=False)
        weights[rest].append(factor * weight)
    if len(weights) > _MOST_TERMS:
        raise not_found()
    return {part: total for part in weights if (total := sp.Add(*weights[part])) != 0}


def polynomial_and_rest(term: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """A product's factors that are polynomials in x, and the others."""
    polynomials, others = sp.sift(sp.Mul.make_args(term), lambda f: bool(f.is_polynomial(x)), True)
    return sp.Mul(*polynomials), sp.Mul(*others)
