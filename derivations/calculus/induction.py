"""Proofs that a formula is zero although sums, products or integrals stand in it unsolved.

Three arguments are tried, and each ends in smaller claims of the same kind.

  Term by term: the sums or integrals are moved onto one range, forwards or backwards, and what
  then stands under the sign is zero.
  Induction on a count n: each sum at n + 1 is written in terms of itself at n, by its last term or
  by a certified recurrence. The claim at n + 1 is then a multiple of that at n, and it holds for
  the first n. Everything is shown to have a value at each n, so that no pole breaks the chain.
  Differentiation in an end of an integral: the derivative is zero, as is the value at the start.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, product

import sympy as sp

from derivations.algebra.cases import OpenQuestionError
from derivations.algebra.gammas import with_plain_gammas
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, outermost, powers_in, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import Field, factored, linear_parts
from derivations.algebra.region import Region
from derivations.calculus.accumulation import closed_forms_in
from derivations.calculus.closed_forms import opened, polynomial_and_rest, terms_of
from derivations.calculus.continuity import is_continuous
from derivations.calculus.counts import Count
from derivations.calculus.telescoping import recurrence, written
from derivations.errors import LimitError, NoClosedFormError

_KINDS = (sp.Sum, sp.Integral)
# These bound the search for a proof, whose every step may branch.
_DEEPEST = 4
_MOST_ALIGNMENTS = 27
_MOST_LOOSE_TERMS = 4


def is_identity(difference: sp.Expr, region: Region, depth: int = _DEEPEST) -> bool:
    """Whether `difference` is zero wherever it has a value. False means "not shown"."""
    if is_zero(difference, region):
        return True
    if not depth or not difference.has(*_KINDS) or difference.has(Held, sp.nan, sp.zoo):
        return False
    difference = _with_equals_merged(difference, region, depth - 1)
    if is_zero(difference, region):
        return True
    marks = {node: sp.Dummy() for node in _outermost(difference)}
    shown = {mark: node for node, mark in marks.items()}
    for base, power in powers_in(factored(difference.xreplace(marks))):
        if power.is_Integer and power > 0 and base.has(*shown):
            for argument in (_term_by_term, _by_induction, _by_derivative):
                with suppress(OpenQuestionError, NoClosedFormError, LimitError):
                    if argument(base.xreplace(shown), region, depth - 1):
                        return True
    return False


def _outermost(expr: sp.Expr) -> list[sp.Expr]:
    return outermost(expr, *_KINDS)


def _with_equals_merged(expr: sp.Expr, region: Region, depth: int) -> sp.Expr:
    """Constants come out from under each sign, and one of two equal totals stands for both."""
    bare = {}
    for node in _outermost(expr):
        body, k, low, high = opened(node)
        weight, rest = body.as_independent(k, as_Add=False)
        bare[node] = weight * node.func(rest, (k, low, high))
    expr = expr.xreplace(bare)
    for one, other in combinations(_outermost(expr), 2):
        if expr.has(one) and _term_by_term(one - other, region, depth):
            expr = expr.xreplace({other: one})
    return expr


def _term_by_term(expr: sp.Expr, region: Region, depth: int) -> bool:
    nodes = _outermost(expr)
    depths = {node.count(sp.Tuple) for node in nodes}
    if len(depths) != 1 or len({node.func for node in nodes}) != 1:
        return False
    if not (parts := linear_parts(expr, nodes)):
        return False
    (weights, rest), every = parts, [opened(node) for node in nodes]
    # The shortest range serves for all, so that the others only shed terms.
    _, k, low, high = min(every, key=lambda own: sp.expand(own[3] - own[2]).as_coeff_Add()[0])
    totals = [(substitute(body, {x: k}), start, stop) for body, x, start, stop in every]
    moves = _sums_onto if k.is_integer else _integrals_onto
    inside = region.under(k, low, high, is_sum=nodes[0].func is sp.Sum)
    choices = product(*(moves(total, k, low, high, region) for total in totals))
    for choice in islice(choices, _MOST_ALIGNMENTS):
        body, loose = (sp.Add(*map(sp.Mul, weights, part)) for part in zip(*choice, strict=True))
        if is_identity(rest + loose, region, depth) and is_identity(body, inside, depth):
            return True
    return False


def _sums_onto(
    total: tuple[sp.Expr, ...], k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Ways to write a sum as one from low to high, and some loose terms."""
    body, start, stop = total
    if high.is_infinite or stop.is_infinite:
        return [(substitute(body, {k: k + start - low}), sp.S.Zero)] if high == stop else []
    spare = sp.expand(stop - start - high + low)
    if not (spare.is_Integer and 0 <= spare <= _MOST_LOOSE_TERMS and (start - low).is_integer):
        return []
    if spare and -1 in region.signs(high - low + 1):
        return []
    found = []
    for before in range(spare + 1):
        first, last = start + before, stop - spare + before
        loose = written(body, k, start, first - 1) + written(body, k, last + 1, stop)
        found += [(substitute(body, {k: i}), loose) for i in (first + k - low, last - k + low)]
    return found


def _integrals_onto(
    total: tuple[sp.Expr, ...], k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Ways to write an integral as one from low to high, by a linear change of its variable."""
    body, start, stop = total
    found = [body] if (start, stop) == (low, high) else []
    if not any(end.is_infinite for end in (start, stop, low, high)):
        stretch = factored((stop - start) / (high - low))
        if 0 not in region.signs(sp.denom(stretch)) and stretch is not sp.nan:
            images = (start + stretch * (k - low), stop - stretch * (k - low))[len(found) :]
            found += [substitute(body, {k: image}) * stretch for image in images]
    return [(moved, sp.S.Zero) for moved in found]


def _by_induction(expr: sp.Expr, region: Region, depth: int) -> bool:
    expr = _in_simplest_sums(expr, region)
    if is_zero(expr, region):
        return True
    lengths = (_length(n) for n in _outermost(expr) if n.func is sp.Sum)
    for length in dict.fromkeys(length for length in lengths if not length.is_infinite):
        count = Count.of(length, region)
        if count is None:
            continue
        # The induction covers the counts from the first on. Below it, the sums must be empty.
        below = sp.Le(count.meaning, count.first - 1)
        if region.decide(below) is not sp.false:
            there = region.assuming(below)
            empty = {
                node: sp.S.Zero
                for node in _outermost(expr)
                if (_length(node) - count.meaning + count.first - 1).is_nonpositive
                or 1 not in there.signs(_length(node))
            }
            if not empty or not is_identity(expr.xreplace(empty), there, depth):
                continue
        claim = count.forth(expr)
        for least in (count.first, count.first + 2):
            if (rest := _left_by_step(claim, count, least)) is not None:
                starts = (
                    is_identity(_solved(claim.subs(count.size, n), there), there, depth)
                    for n in range(count.first, least + 1)
                    for there in [count.region(n)]
                )
                if all(starts) and is_identity(rest, count.region(least, ahead=1), depth):
                    return True
                break
    return False


def _length(node: sp.Expr) -> sp.Expr:
    """The number of terms of a sum. An integral is never empty."""
    _, low, high = node.limits[-1]
    return high - low + 1 if isinstance(node, sp.Sum) else sp.oo


def _solved(expr: sp.Expr, region: Region) -> sp.Expr:
    found = closed_forms_in(expr, region)
    return expr.xreplace({node: v for node, v in found.items() if not v.has(sp.Piecewise)})


def _in_simplest_sums(expr: sp.Expr, region: Region) -> sp.Expr:
    """Each sum is split over its terms, so that as little as possible depends on the count."""

    def splits(node: sp.Basic) -> bool:
        return bool(isinstance(node, sp.exp) or (node.is_Pow and region.sign(node.base) == 1))

    parts = {}
    for node in _outermost(expr):
        body, k, low, high = opened(node)
        if isinstance(node, sp.Sum) and not high.is_infinite and not body.has(sp.binomial):
            body = body.replace(splits, lambda power: sp.expand_power_exp(power, deep=False))
            terms = [
                (weight * factor, k**degree * rest)
                for term, weight in terms_of(body, k).items()
                for polynomial, rest in [polynomial_and_rest(term, k)]
                for (degree,), factor in sp.Poly(polynomial, k).terms()
            ]
            total = sp.Add(*(weight * sp.Sum(term, (k, low, high)) for weight, term in terms))
            parts[node] = _solved(total, region) if len(terms) > 1 else total
    expr = expr.xreplace(parts)
    alike: dict[sp.Expr, sp.Expr] = {}
    return expr.xreplace({n: alike.setdefault(n.as_dummy(), n) for n in _outermost(expr)})


def _left_by_step(claim: sp.Expr, count: Count, least: int) -> sp.Expr | None:
    """What is left of the claim at n + 1, less the multiple of that at n that removes a sum."""
    n, region = count.size, count.region(least, ahead=1)
    marks = {node: sp.Dummy() for node in _outermost(claim)}
    following = {mark: _following(node, n, region) for node, mark in marks.items()}
    if None in following.values() or not is_continuous(claim, [n], count.region(least)):
        return None
    stepped = claim.xreplace(marks).xreplace({n: n + 1}).xreplace(following)
    # The most deeply nested sum goes first: its last term brings in only simpler ones.
    for unknown in sorted(Field([claim]).generators, key=lambda g: -g.count(sp.Tuple)):
        if unknown.has(sp.Sum) and n in unknown.free_symbols:
            now, then = linear_parts(claim, [unknown]), linear_parts(stepped, [unknown])
            if now and then and now[0][0] != 0:
                multiple = factored(with_plain_gammas(then[0][0] / now[0][0], region))
                if is_continuous(multiple, [n], region):
                    return then[1] - multiple * now[1]
    return None


def _following(node: sp.Expr, n: sp.Symbol, region: Region) -> sp.Expr | None:
    """A sum at n + 1, in terms of itself at n."""
    if n not in node.free_symbols:
        return node
    body, k, low, high = opened(node)
    if not isinstance(node, sp.Sum) or high.is_infinite or low.is_infinite:
        return None
    if n in body.free_symbols:
        if (found := recurrence(sp.Tuple(body, k, low, high), n, 1, region)) is None:
            return None
        return found[0] * node + found[1] if is_continuous(found[0], [n], region) else None
    start, stop = (end.xreplace({n: n + 1}) for end in (low, high))
    if not all(sp.expand(step).is_Integer for step in (start - low, stop - high)):
        return None
    if -1 in region.signs(high - low + 1) | region.signs(stop - start + 1):
        return None
    return node + written(body, k, start, low - 1) + written(body, k, high + 1, stop)


def _by_derivative(expr: sp.Expr, region: Region, depth: int) -> bool:
    nodes = _outermost(expr)
    ends = [node.limits[-1][2] for node in nodes if isinstance(node, sp.Integral)]
    for x in dict.fromkeys(end for end in ends if end.is_Symbol and not end.is_integer):
        allowed = replace(region.range_of(x), low_closed=True)
        if allowed.low.is_infinite:
            continue
        span, marks = region.with_range(x, allowed), {node: sp.Dummy() for node in nodes}
        marked = expr.xreplace(marks)
        slope, start = marked.diff(x), {x: allowed.low}
        for node, mark in marks.items():
            body, k, low, high = opened(node)
            if x in node.free_symbols:
                inside = span.with_range(k, Range.closed(low, x))
                is_plain = (low, high) == (allowed.low, x) and x not in body.free_symbols
                if k.is_integer or not (is_plain and is_continuous(body, (k, x), inside)):
                    return False
                slope += marked.diff(mark) * substitute(body, {k: x})
                start[mark] = sp.S.Zero
        shown = {mark: node for node, mark in marks.items()}
        if marked.is_polynomial(*shown) and is_continuous(marked, [x], span):
            first = substitute(marked, start).xreplace(shown)
            inside = region.with_range(x, allowed.interior())
            slope = slope.xreplace(shown)
            return is_identity(first, span, depth) and is_identity(slope, inside, depth)
    return False
