"""What can be established about formulas over the allowed parameter values.

A range is the image of the positive numbers: x in (a, b) is (a + b u)/(1 + u) for some u > 0, and
each closed end is a case of its own. After that substitution signs can be read off term by term
(see signs.py). This is quick and needs no numbers, but often answers "any sign"; the slower and
stronger methods are in verify/inequalities. A region may be larger than the set that it stands for,
and never smaller, so what is shown over it is true.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations, islice

import sympy as sp

from derivations.algebra.nodes import Held, bound_symbols, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.signs import (
    ANY,
    MINUS,
    PLUS,
    ZERO,
    Signs,
    is_real,
    logarithm,
    signs_of,
    times,
)

_MAX_CASES = 3**4  # four symbols, each inside its range or at one of its ends
# The signs of left - right for which a comparison holds. Claims write = for SymPy's ==.
TRUE_SIGNS = {
    "=": ZERO,
    ">": PLUS,
    ">=": PLUS | ZERO,
    "<": MINUS,
    "<=": MINUS | ZERO,
    "==": ZERO,
    "!=": PLUS | MINUS,
}


def gap(relation: sp.Rel) -> sp.Expr:
    return relation.lhs - relation.rhs


@dataclass(frozen=True)
class Region:
    """Ranges for symbols, and further facts about the signs of formulas."""

    ranges: Mapping[sp.Symbol, Range] = field(default_factory=dict)
    facts: tuple[tuple[sp.Expr, Signs], ...] = ()

    def __hash__(self) -> int:
        return hash((frozenset(self.ranges.items()), self.facts))

    def range_of(self, symbol: sp.Symbol) -> Range:
        return self.ranges.get(symbol) or Range.of(symbol)

    def with_range(self, symbol: sp.Symbol, allowed: Range) -> "Region":
        """The region with `symbol` varying over `allowed`, whatever was known of it."""
        ranges = {s: r for s, r in self.ranges.items() if symbol not in r.free_symbols}
        facts = tuple(fact for fact in self.facts if not fact[0].has(symbol))
        return Region({**ranges, symbol: allowed}, facts)

    def under(self, x: sp.Symbol, low: sp.Expr, high: sp.Expr, is_sum: bool) -> "Region":
        """The region under the sign of a sum or an integral, whose x leaves its usual range."""
        if is_sum:
            span = Range.closed(low, high)
        elif high == sp.oo or low == -sp.oo or -1 not in self.signs(high - low):
            span = Range(low, high)
        else:  # it may run backwards
            span = Range.of(x)
        # An end is of no use if it mentions the outer x, as a quantity may without showing it.
        if x in span.low.free_symbols or low.has(Held):
            span = Range.of(x)
        elif x in span.high.free_symbols or high.has(Held):
            span = replace(span, high=sp.oo, high_closed=False)
        return self.with_range(x, span)

    def throughout(self, expr: sp.Basic) -> "Region":
        """What holds in every part of `expr`, where a bound variable may leave its usual range."""
        region = self
        for x in bound_symbols(expr):
            region = region.with_range(x, Range.of(x))
        return region

    def signs(self, expr: sp.Expr) -> Signs:
        """A superset of the signs that `expr` takes."""
        result = self._signs_from_ranges(expr)
        for known, known_signs in self.facts:
            if len(result) > 1 and known.free_symbols <= expr.free_symbols:
                multiple = self._signs_from_ranges(factored(expr / known))
                if multiple != ANY:
                    result &= times(multiple, known_signs)
        return result

    def sign(self, expr: sp.Expr) -> int | None:
        """The sign of `expr` if it is known to have only one."""
        signs = self.signs(expr)
        return next(iter(signs)) if len(signs) == 1 else None

    def is_real(self, expr: sp.Expr) -> bool:
        """Whether `expr` is shown to be real wherever it has a value."""
        cases = list(islice(self._cases(expr, frozenset()), _MAX_CASES + 1))
        return len(cases) <= _MAX_CASES and all(is_real(case) for case in cases)

    def decide(self, condition: sp.Basic) -> sp.Basic:
        """The condition with every comparison that the region settles replaced by its truth."""
        return condition.xreplace(
            {relation: self._decide(relation) for relation in condition.atoms(sp.Rel)}
        )

    def holds(self, condition: sp.Basic) -> bool:
        return self.decide(condition) is sp.true

    def simplify(self, expr: sp.Expr) -> sp.Expr:
        """Drop the branches that cannot be taken, and the signs that are known."""
        region = self.throughout(expr)

        def resolve(node: sp.Expr) -> sp.Expr:
            if isinstance(node, sp.Piecewise):
                return sp.Piecewise(*((value, region.decide(case)) for value, case in node.args))
            sign = region.sign(node.args[0])
            if sign is None:
                return node
            return sp.Integer(sign) if isinstance(node, sp.sign) else sign * node.args[0]

        return expr.replace(lambda node: isinstance(node, sp.Piecewise | sp.Abs | sp.sign), resolve)

    def assuming(self, *conditions: sp.Basic) -> "Region":
        """A region that contains every point of this one at which the conditions hold."""
        region = self
        for condition in conditions:
            if isinstance(condition, sp.And):
                region = region.assuming(*condition.args)
            elif isinstance(condition, sp.Rel) and not region.holds(condition):
                region = region._assuming(gap(condition), TRUE_SIGNS[condition.rel_op])
        return region

    def essential(self, expr: sp.Expr) -> sp.Expr:
        """A formula with the sign of `expr`, less the factors whose sign is known."""
        kept = sp.S.One
        for factor in sp.Mul.make_args(factored(expr)):
            sign = self.sign(factor)
            kept *= factor if sign is None else sign
        return kept

    def log_ratio(self, expr: sp.Expr) -> sp.Expr | None:
        """For a difference a - b of two positive terms, ln(a) - ln(b), which has the same sign."""
        terms = sp.Add.make_args(expr)
        by_sign = {self.sign(term): term for term in terms} if len(terms) == 2 else {}
        if by_sign.keys() != {1, -1}:
            return None
        return logarithm(by_sign[1], self.signs) - logarithm(-by_sign[-1], self.signs)

    def _decide(self, relation: sp.Rel) -> sp.Basic:
        signs, true_signs = self.signs(gap(relation)), TRUE_SIGNS[relation.rel_op]
        if signs <= true_signs:
            return sp.true
        return relation if signs & true_signs else sp.false

    def _assuming(self, expr: sp.Expr, signs: Signs) -> "Region":
        """The signs become a fact. If they bound one symbol, they also narrow its range."""
        if not is_finite_formula(expr):
            return self
        core = self.essential(expr)
        if core.has(sp.exp) and (ratio := self.log_ratio(core)) is not None:
            core = self.essential(ratio)
        region = replace(self, facts=(*self.facts, (core, signs))) if core.free_symbols else self
        if len(signs - ZERO) != 1:
            return region
        for symbol, slope, bound in linear_solutions(core):
            direction = self.sign(slope)
            if not direction or self._depends_on(bound, symbol):
                continue
            old = self.range_of(symbol)
            if direction in signs and -1 not in self.signs(bound - old.low):
                closed = 0 in signs and (old.low_closed or bound != old.low)
                new = replace(old, low=bound, low_closed=closed)
            elif -direction in signs and -1 not in self.signs(old.high - bound):
                closed = 0 in signs and (old.high_closed or bound != old.high)
                new = replace(old, high=bound, high_closed=closed)
            else:
                continue
            return replace(region, ranges={**self.ranges, symbol: new})
        return region

    def _depends_on(self, expr: sp.Expr, symbol: sp.Symbol) -> bool:
        return any(
            other == symbol
            or self._depends_on(self.range_of(other).low, symbol)
            or self._depends_on(self.range_of(other).high, symbol)
            for other in expr.free_symbols
        )

    def _signs_from_ranges(self, expr: sp.Expr) -> Signs:
        result: Signs = frozenset()
        for count, case in enumerate(self._cases(expr, frozenset())):
            result |= signs_of(case)
            if result == ANY or count >= _MAX_CASES:
                return ANY
        return result

    def _cases(self, expr: sp.Expr, done: frozenset[sp.Symbol]) -> Iterator[sp.Expr]:
        """`expr` in positive symbols only: once for the interior, and once for each closed end."""
        pending = sorted(expr.free_symbols - done, key=sp.default_sort_key)
        if not pending:
            yield expr
            return
        # A symbol goes before those that its range mentions.
        symbol = next(
            s for s in pending if not any(o != s and self._depends_on(o, s) for o in pending)
        )
        allowed = self.range_of(symbol)
        u = _positive_for(symbol)
        if allowed.low == -sp.oo:
            images = [u, -u, sp.S.Zero] if allowed.high == sp.oo else [allowed.high - u]
        elif allowed.high == sp.oo:
            images = [allowed.low + u]
        else:
            images = [(allowed.low + allowed.high * u) / (1 + u)]
        for image in (*images, *allowed.closed_ends):
            try:
                case = substitute(expr, {symbol: image})
            except (TypeError, ValueError):  # SymPy refuses to compare what is undefined
                case = sp.nan
            yield from self._cases(case, done | {u})


@lru_cache(maxsize=20_000)
def _positive_for(symbol: sp.Symbol) -> sp.Dummy:
    """Its own for each symbol, even among namesakes; the same each time, so signs can be cached."""
    return sp.Dummy(f"<{symbol.name}>", positive=True)


def linear_root(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(slope, root) with expr = slope*(x - root), if `expr` is linear in x and not constant."""
    if not expr.is_polynomial(x) or (slope := factored(expr.diff(x))) == 0 or slope.has(x):
        return None
    return slope, factored(-expr.xreplace({x: sp.S.Zero}) / slope)


def linear_solutions(expr: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr, sp.Expr]]:
    """Each (x, slope, root) with expr = slope*(x - root), the simplest slope first."""
    symbols = sorted(expr.free_symbols, key=sp.default_sort_key)
    found = [(x, *line) for x in symbols if (line := linear_root(expr, x))]
    return sorted(found, key=lambda solution: sp.count_ops(solution[1]))


def comparison(expr: sp.Expr, relation: type[sp.Rel]) -> sp.Basic:
    """`expr` against zero, with its negative terms moved to the right: a > b, not a - b > 0."""
    constant, rest = expr.as_coeff_Mul()
    terms = sp.Add.make_args(rest)
    left = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    right = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    if expr.is_Number or len(terms) > 4:  # a longer sum reads better against zero
        left, right = (expr, sp.S.Zero)
    elif constant < 0:
        left, right = right, left
    result = relation(left, right)
    return result.reversed if isinstance(result, sp.Rel) and left.is_number else result


def landmarks_of(integrand: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Formulas at whose zeros an integrand has a kink, or a peak as exp(-(x - m)^2) has."""
    peaks = {
        power.base
        for power in integrand.atoms(sp.Pow)
        if power.exp == 2 and power.base.is_Add and not power.base.has(sp.exp, Held)
    }
    found = (*boundaries_of(integrand), *sorted(peaks, key=sp.default_sort_key))
    return [formula for formula in found if formula.has(x)]


def boundaries_of(*expressions: sp.Basic) -> list[sp.Expr]:
    """Formulas at whose zeros one of the expressions switches branch."""
    found = []
    for expr in expressions:
        found += [gap(relation) for relation in expr.atoms(sp.Rel)]
        found += [node.args[0] for node in expr.atoms(sp.Abs, sp.sign, sp.Heaviside)]
        found += [node.args[0] - 1 for node in expr.atoms(sp.floor, sp.ceiling)]
        found += [
            a - b for node in expr.atoms(sp.Max, sp.Min) for a, b in combinations(node.args, 2)
        ]
    return sorted({b for b in found if is_finite_formula(b)}, key=sp.default_sort_key)
