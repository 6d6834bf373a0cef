"""The lowest term of a formula that is rational in a small number y and in exponentials of it.

Such are the averages of tested systems, whose terms cancel to a high order. Every part is a Laurent
series in y that is known exactly up to some power, with ratios of polynomials for coefficients, so
a cancellation is an identity, and FLINT finds it quickly.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import NamedTuple

import sympy as sp

from derivations.algebra.exponentials import as_powers
from derivations.algebra.rational import Field, Ratio
from derivations.algebra.staging import Staged

_LENGTHS = (3, 5, 8, 14)  # terms to try; n tested parts in parallel cancel n + 1 of them


class LowestTerm(NamedTuple):
    """The term is weight y^order, wherever the weight and all `divisors` are not zero."""

    weight: sp.Expr
    order: int
    divisors: list[sp.Expr]


class _TooShortError(Exception):
    """All the known terms have cancelled."""


class _Series:
    """y^order (c_0 + c_1 y + ...) and a remainder of the next order. c_0 is not zero, if any."""

    def __init__(self, order: int, coefficients: list[Ratio]) -> None:
        zeros = next((k for k, c in enumerate(coefficients) if c), len(coefficients))
        self.order, self.coefficients = order + zeros, coefficients[zeros:]

    def __add__(self, other: "_Series") -> "_Series":
        first, second = sorted((self, other), key=lambda series: series.order)
        shift = second.order - first.order
        total = first.coefficients[: shift + len(second.coefficients)]
        for k in range(shift, len(total)):
            total[k] += second.coefficients[k - shift]
        return _Series(first.order, total)

    def __mul__(self, other: "_Series") -> "_Series":
        mine, theirs = self.coefficients, other.coefficients
        product = [
            reduce(add, (mine[j] * theirs[k - j] for j in range(k + 1) if mine[j]))
            for k in range(min(len(mine), len(theirs)))
        ]
        return _Series(self.order + other.order, product)

    def inverse(self) -> "_Series":
        if not (mine := self.coefficients):
            raise _TooShortError
        found = [mine[0] ** -1]
        for k in range(1, len(mine)):
            found.append(-reduce(add, (mine[j] * found[k - j] for j in range(1, k + 1))) * found[0])
        return _Series(-self.order, found)


def lowest_term(expr: sp.Expr, y: sp.Symbol) -> LowestTerm | None:
    """None if the formula has another form, or cancels further than the longest series."""
    exponents = {
        e: sp.expand_mul(e.args[0]).as_independent(y, as_Add=True) for e in expr.atoms(sp.exp)
    }
    slopes = {e: sp.expand_mul(moving / y) for e, (_, moving) in exponents.items()}
    names = {name for node in expr.atoms(Staged) for name in node.args[1]}
    if not any(slopes.values()) or any(slope.has(y) for slope in slopes.values()):
        return None
    if any(e.has(*names) or e.args[0].has(sp.exp) for e in exponents):
        return None
    powers, bases = as_powers([sp.exp(constant) for constant, _ in exponents.values()])
    starts = {e: sp.exp(constant).xreplace(powers) for e, (constant, _) in exponents.items()}
    parts = [expr, *(v for node in expr.atoms(Staged) for v in (node.result, *node.args[2]))]
    defined = {y, *names, *exponents, *expr.atoms(Staged)}
    field = Field([*parts, *slopes.values(), *starts.values()], defined)
    if any(generator.has(y, *names) for generator in field.generators):
        return None
    exponentials = {e: (field.ratio(starts[e]), field.ratio(slopes[e])) for e in exponents}
    for length in _LENGTHS:
        expansion = _Expansion(field, y, exponentials, length, divisors=[])
        try:
            series = expansion.of(expr, {})
        except _TooShortError:
            continue
        if series.coefficients:
            found = (series.coefficients[0], *expansion.divisors)
            weight, *divisors = (field.expression(ratio).xreplace(bases) for ratio in found)
            return LowestTerm(weight, series.order, list(dict.fromkeys(divisors)))
    return None


@dataclass
class _Expansion:
    field: Field
    y: sp.Symbol
    exponentials: dict[sp.Expr, tuple[Ratio, Ratio]]  # the value and the rate of each at y = 0
    length: int
    divisors: list[Ratio]

    def of(self, expr: sp.Expr, known: dict[sp.Expr, _Series]) -> _Series:
        if expr not in known:
            known[expr] = self._new(expr, known)
        return known[expr]

    def _new(self, expr: sp.Expr, known: dict[sp.Expr, _Series]) -> _Series:
        if isinstance(expr, Staged):
            # Two staged formulas may use the same names.
            inner = {name: series for name, series in known.items() if name.is_Symbol}
            for name, formula in expr.stages:
                inner[name] = self.of(formula, inner)
            return self.of(expr.result, inner)
        if expr in self.exponentials:
            start, slope = self.exponentials[expr]
            terms = [start]
            for k in range(1, self.length):
                terms.append(terms[-1] * slope / k)
            return _Series(0, terms)
        if expr == self.y or expr.is_Rational or expr in self.field.generators:
            value = self.field.ratio(sp.S.One if expr == self.y else expr)
            return _Series(int(expr == self.y), [value] + [value * 0] * (self.length - 1))
        if not expr.is_Pow:
            return reduce(add if expr.is_Add else mul, (self.of(part, known) for part in expr.args))
        base = self.of(expr.base, known)
        if expr.exp < 0:
            # If its first term vanished, another would lead. A constant has no other.
            if not expr.base.free_symbols <= set(self.field.generators):
                self.divisors += base.coefficients[:1]
            base = base.inverse()
        return reduce(mul, [base] * abs(int(expr.exp)))
