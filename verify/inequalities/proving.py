"""The proof of an inequality: whole numbers, sums and integrals, on top of the proof for reals.

Most claims about a whole number hold between the whole numbers too. Otherwise the first few values
are taken one by one, or the difference is shown to grow from each value to the next. A sum or an
integral without a closed form is compared term by term.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derivations.algebra.nodes import Held, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import is_finite_formula
from derivations.algebra.region import Region, gap
from derivations.budget import Patience
from derivations.errors import LimitError
from numeric.balls.numbers import precision
from verify.inequalities.positivity import BITS, Signer
from verify.inequalities.reals import JUMPS, Statement, holds_for_reals

_FIRST_VALUES = (2, 8, 32)  # how many are set apart, in turn, before the rest is tried as real
_MOST_VALUES = 500  # of a range that is taken value by value
_MOST_STEPS = 4  # by which the limits of a sum may move from n to n + 1


def is_proved(statement: Statement, patience: Patience) -> bool:
    """False means that no proof was found, and not that the statement is false."""
    if patience.is_over():
        return False
    try:
        with precision(BITS), patience.enforced("the proof"):
            return _holds(_tightened(statement), Signer())
    except (LimitError, RecursionError):
        return False


def _holds(statement: Statement, signer: Signer) -> bool:
    if not is_finite_formula(statement.excess.xreplace(_marks(statement.excess))):
        return False
    statement = replace(statement, excess=_closed_sums(statement))
    if holds_for_reals(_without_rounding(statement), signer):
        return True
    return any(all(_holds(part, signer) for part in plan) for plan in _plans(statement, signer))


def _marks(excess: sp.Expr) -> dict[sp.Expr, sp.Symbol]:
    """A symbol to stand for each sum and integral."""
    nodes = sorted(excess.atoms(sp.Sum, sp.Integral), key=sp.default_sort_key)
    return {node: sp.Dummy(real=True) for node in nodes}


def _plans(statement: Statement, signer: Signer) -> Iterator[list[Statement]]:
    """Lists of statements that are left to prove, for this one to follow."""
    if statement.excess.has(Held):
        return
    yield from _term_by_term(statement)
    for n in sorted(statement.excess.free_symbols, key=sp.default_sort_key):
        allowed = statement.range_of(n)
        if not (n.is_integer and allowed.low.is_Integer):
            continue
        if allowed.high.is_Integer and allowed.high - allowed.low < _MOST_VALUES:
            yield [_at(statement, n, value) for value in range(allowed.low, allowed.high + 1)]
            return
        for count in (0, *_FIRST_VALUES):
            rest = replace(allowed, low=allowed.low + count, low_closed=True)
            tail = replace(statement, ranges={**statement.ranges, n: rest})
            if count and holds_for_reals(_without_rounding(tail), signer):
                last = rest.low - 1
            elif (step := _step(tail, n)) and holds_for_reals(_without_rounding(step), signer):
                last = rest.low
                statement = replace(statement, conditions=step.conditions)
            else:
                continue
            yield [_at(statement, n, value) for value in range(allowed.low, last + 1)]
            return


def _tightened(statement: Statement) -> Statement:
    """Plain bounds move into the ranges, and n > m becomes n >= m + 1 for whole numbers."""
    conditions = [_on_wholes(p) for c in statement.conditions for p in sp.And.make_args(c)]
    ranges = {symbol: _whole_range(symbol, r) for symbol, r in statement.ranges.items()}
    kept = []
    for condition in conditions:
        if isinstance(condition, sp.Rel) and len(condition.free_symbols) == 1:
            (symbol,) = condition.free_symbols
            if gap(condition).is_polynomial(symbol) and not condition.has(Held):
                new = Region(ranges).assuming(condition).range_of(symbol)
                ranges[symbol] = _whole_range(symbol, new)
                if Region(ranges).holds(condition):
                    continue
        kept.append(condition)
    return replace(statement, ranges=ranges, conditions=tuple(kept))


def _on_wholes(condition: sp.Basic) -> sp.Basic:
    if not isinstance(condition, sp.Gt | sp.Lt):
        return condition
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(gap(condition)))
    if all(c.is_Integer and (x == 1 or (x.is_Symbol and x.is_integer)) for c, x in terms):
        return sp.Ge(condition.gts, condition.lts + 1, evaluate=False)
    return condition


def _whole_range(symbol: sp.Symbol, allowed: Range) -> Range:
    """For a whole number, the range closed at its first and last values."""
    low, high = allowed.low, allowed.high
    if symbol.is_integer and low.is_Rational:
        first = sp.ceiling(low) if allowed.low_closed else sp.floor(low) + 1
        allowed = replace(allowed, low=first, low_closed=True)
    if symbol.is_integer and high.is_Rational:
        last = sp.floor(high) if allowed.high_closed else sp.ceiling(high) - 1
        allowed = replace(allowed, high=last, high_closed=True)
    return allowed


def _without_rounding(statement: Statement) -> Statement:
    """floor(x) is x less a share in [0, 1), which is taken to be free."""
    excess, ranges = statement.excess, dict(statement.ranges)
    if excess.has(sp.Sum, sp.Integral, Held):
        return statement
    while nodes := sorted(excess.atoms(sp.floor, sp.ceiling), key=sp.default_sort_key):
        share = sp.Symbol(f"<share {len(ranges)}>", real=True)
        ranges[share] = Range(sp.S.Zero, sp.S.One, low_closed=True)
        moved = nodes[0].args[0] + (share if isinstance(nodes[0], sp.ceiling) else -share)
        excess = excess.xreplace({nodes[0]: moved})
    return replace(statement, excess=excess, ranges=ranges)


def _at(statement: Statement, n: sp.Symbol, value: int) -> Statement:
    change = {n: sp.Integer(value)}
    ranges = {
        symbol: replace(r, low=substitute(r.low, change), high=substitute(r.high, change))
        for symbol, r in statement.ranges.items()
    }
    try:
        conditions = tuple(substitute(condition, change) for condition in statement.conditions)
        return Statement(substitute(statement.excess, change), statement.strict, ranges, conditions)
    except (TypeError, ValueError):  # SymPy refuses to compare what is undefined
        return replace(statement, excess=sp.nan)


def _step(statement: Statement, n: sp.Symbol) -> Statement | None:
    """That the excess does not fall from n to n + 1, under the conditions that are free of n."""
    if any(n in allowed.free_symbols for allowed in statement.ranges.values()):
        return None
    if statement.range_of(n).high != sp.oo or statement.excess.has(sp.Integral):
        return None
    region, marks = Region(statement.ranges), _marks(statement.excess)
    ahead = {n: n + 1}
    for node, mark in marks.items():
        (j, low, high), *others = node.limits
        moves = [sp.expand(end.xreplace(ahead) - end) for end in (low, high)]
        if others or node.function.has(n) or not (low.is_integer and high.is_integer):
            return None
        if not all(move in range(_MOST_STEPS + 1) for move in moves):
            return None
        counts = high - low + 1, high + moves[1] - low - moves[0] + 1
        if any(-1 in region.signs(count) for count in counts):
            return None
        added = (substitute(node.function, {j: high + k + 1}) for k in range(moves[1]))
        dropped = (substitute(node.function, {j: low + k}) for k in range(moves[0]))
        ahead[mark] = mark + sp.Add(*added) - sp.Add(*dropped)
    marked = statement.excess.xreplace(marks)
    free = tuple(condition for condition in statement.conditions if not condition.has(n))
    return Statement(marked.xreplace(ahead) - marked, False, statement.ranges, free)


def _closed_sums(statement: Statement) -> sp.Expr:
    """Short sums are written out, and those of c/(j + a)^k become polygamma functions."""
    region = Region(statement.ranges)

    def closed(node: sp.Sum) -> sp.Expr:
        (j, low, high), *others = node.limits
        if others:
            return node
        if low.is_Integer and high.is_Integer and high - low < _MOST_VALUES:
            indices = map(sp.Integer, range(low, high + 1))
            return sp.Add(*(substitute(node.function, {j: k}) for k in indices))
        weight, rest = node.function.as_independent(j, as_Add=False)
        base, exponent = rest.as_base_exp()
        shift, order = base - j, -exponent - 1
        is_reciprocal_power = not shift.has(j) and order.is_Integer and order >= 0
        if not (is_reciprocal_power and low.is_integer and high.is_integer):
            return node
        if region.sign(low + shift) != 1 or -1 in region.signs(high - low + 1):
            return node
        last, first = (sp.polygamma(order, end + shift, evaluate=False) for end in (high + 1, low))
        return weight * (-1) ** order * (last - first) / sp.factorial(order)

    return statement.excess.replace(lambda node: isinstance(node, sp.Sum), closed)


def _term_by_term(statement: Statement) -> Iterator[list[Statement]]:
    """Sums or integrals over one range have the sign of their combined terms."""
    marks = _marks(statement.excess)
    marked = statement.excess.xreplace(marks)
    weights = {node: marked.diff(mark) for node, mark in marks.items()}
    shapes = {(node.func, *(limit[1:] for limit in node.limits)) for node in marks}
    if len(shapes) != 1 or any(weight.has(*marks.values()) for weight in weights.values()):
        return
    kind, ends, *others = shapes.pop()
    rest = marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))
    if others or len(ends) != 2 or marked.has(*JUMPS, sp.floor, sp.ceiling):
        return
    is_sum, (low, high) = kind is sp.Sum, ends
    length = high - low + int(is_sum)
    # Over an infinite range nothing can be spread evenly, and two sides may both be infinite.
    may_tie = len(marks) > 1 and statement.strict
    if length.is_infinite and (rest != 0 or length != sp.oo or may_tie):
        return
    if is_sum and not (low.is_integer and (high.is_integer or high == sp.oo)):
        return
    x = sp.Symbol(f"<term {len(statement.ranges)}>", real=True, integer=is_sum or None)
    terms = (w * substitute(node.function, {node.variables[0]: x}) for node, w in weights.items())
    ranges = {**statement.ranges, x: Range(low, high, is_sum, is_sum and high != sp.oo)}
    spread = rest / length if rest else 0
    plan = [replace(statement, excess=sp.Add(*terms) + spread, ranges=ranges)]
    if length != sp.oo:
        plan.append(replace(statement, excess=length, strict=statement.strict or rest != 0))
    yield plan
