"""Rational functions on FLINT, and their way back to readable SymPy.

Whatever in a formula is not arithmetic, such as a symbol or exp(-a*x), becomes an unknown of a ring
of integer polynomials. A ratio is kept in lowest terms by exact greatest common divisors, so it is
zero only if its numerator has no terms. FLINT does this hundreds of times faster than SymPy.
"""

import math
from collections.abc import Iterable

import flint
import sympy as sp

from derivations import limits
from derivations.algebra.staging import Staged
from derivations.budget import over_budget, scaled
from derivations.errors import LimitError

Polynomial = flint.fmpz_mpoly

# FLINT aborts the process when memory runs out, so sizes are bounded before multiplying.
_SMALL_PRODUCT = 10_000  # terms, too few to be worth the check
_BITS_PER_TERM = 128  # a short term: one word for its coefficient, and one for its exponents
_BITS_PER_EXPONENT = 16
# Past these, a polynomial is left unfactored and a power is an unknown; both would take seconds.
_MAX_FACTORED_TERMS = 2_000
_MAX_EXPANDED_POWER = 1_000


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    """The product, or LimitError if it might not fit into memory."""
    terms = len(left) * len(right)
    if terms > _SMALL_PRODUCT:
        box = math.prod(
            int(a + b + 1) for a, b in zip(left.degrees(), right.degrees(), strict=True)
        )
        # A term with long coefficients or many variables takes the memory of several.
        bits = _height(left) + _height(right) + _BITS_PER_EXPONENT * left.context().nvars()
        limit = int(scaled(limits.PRODUCT_TERMS))
        if min(terms, box) * max(1, bits // _BITS_PER_TERM) > limit:
            raise over_budget(f"the formula passes the limit of {limit:,} terms in one product")
    return left * right


def _height(polynomial: Polynomial) -> int:
    return int(max(map(abs, polynomial.coeffs())).bit_length())


def factorise(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """A constant, and the irreducible factors with their powers."""
    try:
        content, irreducible = polynomial.factor()
        return int(content), irreducible
    except OverflowError:
        # python-flint fails to sort integer factors with long coefficients; rational ones it can.
        context = polynomial.context()
        rationals = flint.fmpq_mpoly_ctx.get(context.names(), "lex")
        constant, factors = rationals.from_dict(polynomial.to_dict()).factor()
        whole = (({powers: c.p for powers, c in f.terms()}, order) for f, order in factors)
        return int(constant.p), [(context.from_dict(terms), order) for terms, order in whole]


class Ratio:
    """A quotient of integer polynomials, always in lowest terms."""

    __slots__ = ("denominator", "numerator")

    def __init__(self, numerator: Polynomial, denominator: Polynomial | None = None) -> None:
        if denominator is None:
            denominator = numerator.context().constant(1)
        elif denominator.is_zero():
            raise ZeroDivisionError("division by a zero polynomial")
        elif not denominator.is_one():
            common = numerator.gcd(denominator)
            if denominator.leading_coefficient() < 0:
                common = -common
            numerator, denominator = numerator / common, denominator / common
        self.numerator, self.denominator = numerator, denominator

    def _lift(self, other: "Ratio | int") -> "Ratio":
        if isinstance(other, Ratio):
            return other
        return Ratio(self.numerator.context().constant(other))

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.numerator, self.denominator)

    def __add__(self, other: "Ratio | int") -> "Ratio":
        other = self._lift(other)
        common = self.denominator.gcd(other.denominator)
        mine, theirs = self.denominator / common, other.denominator / common
        numerator = multiply(self.numerator, theirs) + multiply(other.numerator, mine)
        return Ratio(numerator, multiply(self.denominator, theirs))

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        other = self._lift(other)
        return Ratio(
            multiply(self.numerator, other.numerator), multiply(self.denominator, other.denominator)
        )

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        return self * self._lift(other) ** -1

    def __pow__(self, exponent: int) -> "Ratio":
        if exponent < 0:
            return Ratio(self.denominator, self.numerator) ** -exponent
        if exponent < 2:
            return self if exponent else self._lift(1)
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


def _is_arithmetic(expr: sp.Expr) -> bool:
    small_power = expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _MAX_EXPANDED_POWER
    return bool(expr.is_Add or expr.is_Mul or small_power)


class Field:
    """Rational functions of whatever in some expressions is not arithmetic, such as exp(-a*x)."""

    def __init__(self, expressions: Iterable[sp.Expr], defined: Iterable[sp.Symbol] = ()) -> None:
        """`defined` are names that will be given values, and so are not unknowns."""
        found, seen, pending = set(), set(defined), list(expressions)
        while pending:
            expr = pending.pop()
            if expr in seen or expr.is_Rational:
                continue
            seen.add(expr)
            if _is_arithmetic(expr):
                pending.extend(expr.args)
            else:
                found.add(expr)
        self.generators: list[sp.Expr] = sorted(found, key=sp.default_sort_key)
        self.context = flint.fmpz_mpoly_ctx.get(("x", max(len(found), 1)), "lex")
        self._ratios = {
            expr: Ratio(generator)
            for expr, generator in zip(self.generators, self.context.gens(), strict=False)
        }

    def define(self, name: sp.Symbol, value: sp.Expr) -> None:
        self._ratios[name] = self.ratio(value)

    def ratio(self, expr: sp.Expr) -> Ratio:
        if expr not in self._ratios:
            self._ratios[expr] = self._convert(expr)
        return self._ratios[expr]

    def _convert(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return Ratio(self.context.constant(expr.p), self.context.constant(expr.q))
        if expr.is_Pow:
            return self.ratio(expr.base) ** int(expr.exp)
        result, *others = (self.ratio(arg) for arg in expr.args)
        for other in others:
            result = result + other if expr.is_Add else result * other
        return result

    def coefficients(self, polynomial: Polynomial, variable: sp.Expr) -> list[Polynomial]:
        """The coefficients of the powers of one generator, lowest first."""
        if variable not in self.generators:
            return [polynomial]
        index = self.generators.index(variable)
        groups: list[dict[tuple[int, ...], flint.fmpz]] = [
            {} for _ in range(max(polynomial.degrees()[index], 0) + 1)
        ]
        for powers, coefficient in polynomial.terms():
            groups[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = coefficient
        return [self.context.from_dict(group) for group in groups]

    def expression(self, ratio: Ratio, *more: sp.Expr) -> sp.Expr:
        """The ratio in factors, times `more`; one product keeps SymPy from expanding."""
        size = len(ratio.numerator) + len(ratio.denominator)
        if size > (limit := int(scaled(limits.EXPANDED_TERMS))):
            raise over_budget(f"the formula has {size:,} terms, past the limit of {limit:,}")
        top, above = self.factors(ratio.numerator)
        bottom, below = self.factors(ratio.denominator)
        parts = [self.sum_of_terms(factor) ** power for factor, power in above]
        parts += [self.sum_of_terms(factor) ** -power for factor, power in below]
        return sp.Mul(sp.Rational(top, bottom), *parts, *more)

    def factors(self, polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        """A constant and factors with their powers, each signed to read as 1 - p, not p - 1."""
        if len(polynomial) > _MAX_FACTORED_TERMS:
            return 1, [(polynomial, 1)]
        constant, factors = factorise(polynomial)
        signed = []
        for factor, power in factors:
            coefficients = factor.coeffs()
            lowest = min(factor.terms(), key=lambda term: sum(term[0]))[1]
            if (sum(coefficients) or lowest) < 0:
                factor, constant = -factor, constant * (-1) ** power
            signed.append((factor, int(power)))
        return constant, signed

    def sum_of_terms(self, polynomial: Polynomial) -> sp.Expr:
        """The polynomial as a sum, with a - a*p regrouped as a*(1 - p) if no minus sign is left."""
        terms = {tuple(map(int, powers)): int(c) for powers, c in polynomial.terms()}
        regrouped, complements = dict(terms), []
        for powers, coefficient in terms.items():
            for index, power in enumerate(powers if coefficient < 0 else ()):
                lower = (*powers[:index], power - 1, *powers[index + 1 :])
                if regrouped.get(lower, 0) >= -coefficient:
                    regrouped[lower] += regrouped.pop(powers)
                    complement = 1 - self.generators[index]
                    complements.append(sp.Mul(-coefficient, self._monomial(lower), complement))
                    break
        if any(coefficient < 0 for coefficient in regrouped.values()):
            regrouped, complements = terms, []
        return sp.Add(*(c * self._monomial(p) for p, c in regrouped.items()), *complements)

    def _monomial(self, powers: tuple[int, ...]) -> sp.Expr:
        return sp.Mul(*(g**k for g, k in zip(self.generators, powers, strict=False) if k))


def written_out(expr: sp.Expr) -> sp.Expr:
    """`expr` with each staged part as one ratio; practical when it has few symbols left."""

    def ratio_of(node: Staged) -> sp.Expr:
        field = Field([node.result, *node.args[2]], node.args[1])
        if any(part.has(*node.args[1]) for part in field.generators):
            raise LimitError("a staged formula can be written out only if it is rational")
        for name, formula in node.stages:
            field.define(name, formula)
        ratio = field.ratio(node.result)
        return field.sum_of_terms(ratio.numerator) / field.sum_of_terms(ratio.denominator)

    return expr.xreplace({node: ratio_of(node) for node in expr.atoms(Staged)})


def is_finite_formula(expr: sp.Expr) -> bool:
    return not expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan)


def factored(expr: sp.Expr) -> sp.Expr:
    """`expr` over one denominator, in lowest terms and factored."""
    if not is_finite_formula(expr):
        return expr
    field = Field([expr])
    try:
        return field.expression(field.ratio(expr))
    except ZeroDivisionError:
        return sp.nan


def linear_parts(expr: sp.Expr, nodes: list[sp.Expr]) -> tuple[list[sp.Expr], sp.Expr] | None:
    """The weight of each node and the rest, if the formula is linear in them."""
    marks = {node: sp.Dummy() for node in nodes}
    marked = expr.xreplace(marks)
    weights = [factored(marked.diff(mark)) for mark in marks.values()]
    if any(weight.has(*marks.values()) for weight in weights):
        return None
    return weights, marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))


def tidy(expr: sp.Expr) -> sp.Expr:
    """The factored form where that is no longer, else `expr` as it is."""
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((tidy(value), condition) for value, condition in expr.args))
    if expr.has(Staged):
        return expr
    try:
        candidate = factored(expr)
    except LimitError:
        return expr
    return candidate if sp.count_ops(candidate) <= sp.count_ops(expr) else expr
