"""Horner's rule in many variables: fewer operations, and no subtraction that was not there.

It is greedy: the factor that the most terms share is taken out first.
"""

import math
from collections import Counter

import sympy as sp

from derivations.algebra.staging import Staged
from numeric.export.nodes import LastQuotient

_Term = tuple[sp.Rational, Counter[sp.Expr]]


def economical(expr: sp.Expr) -> sp.Expr:
    """Plain arithmetic in few operations, the last of which writes the result in place."""
    if isinstance(expr, Staged):
        return Staged(economical(expr.result), *expr.args[1:])
    coefficient, factors = expr.as_coeff_mul(rational=True)
    below = [1 / f for f in factors if f.is_Pow and f.exp < 0]
    above = [f for f in factors if not (f.is_Pow and f.exp < 0)]
    if not below:
        return _nested(expr)
    top, bottom = (
        sp.Mul(n, *part, evaluate=False)
        for n, part in ((coefficient.p, above), (coefficient.q, below))
    )
    return LastQuotient(_nested(top), _nested(bottom))


def _nested(expr: sp.Expr) -> sp.Expr:
    if expr.is_Atom or isinstance(expr, Staged):
        return expr
    if expr.is_Pow and expr.exp < 0:
        return sp.Pow(_nested(expr.base), expr.exp, evaluate=False)
    return _sum([_term(part) for part in sp.Add.make_args(expr)])


def _term(expr: sp.Expr) -> _Term:
    coefficient, powers = sp.S.One, Counter[sp.Expr]()
    for factor in sp.Mul.make_args(expr):
        if factor.is_Rational:
            coefficient *= factor
        elif factor.is_Pow and factor.exp > 0:
            powers[_nested(factor.base)] += int(factor.exp)
        else:
            powers[_nested(factor)] += 1
    return coefficient, powers


def _power(base: sp.Expr, exponent: int) -> sp.Expr:
    """By squaring, which is several times quicker than NumPy's general power."""
    if exponent == 1:
        return base
    if exponent % 2:
        return sp.Mul(_power(base, exponent - 1), base, evaluate=False)
    return sp.Pow(_power(base, exponent // 2), 2, evaluate=False)


def _product(coefficient: sp.Rational, factors: list[sp.Expr]) -> sp.Expr:
    parts = [coefficient] * (coefficient != 1 or not factors) + factors
    return sp.Mul(*parts, evaluate=False) if len(parts) > 1 else parts[0]


def _sum(terms: list[_Term]) -> sp.Expr:
    parts = []
    while terms:
        counts = Counter(base for _, powers in terms for base in powers)
        base, count = counts.most_common(1)[0] if counts else (None, 0)
        if count < 2:
            parts += [_product(c, [_power(b, k) for b, k in powers.items()]) for c, powers in terms]
            break
        inside = [term for term in terms if base in term[1]]
        terms = [term for term in terms if base not in term[1]]
        power = min(powers[base] for _, powers in inside)
        common = sp.Integer(math.gcd(*(c.p for c, _ in inside)))
        rest = _sum([(c / common, powers - Counter({base: power})) for c, powers in inside])
        parts.append(_product(common, [_power(base, power), rest]))
    return sp.Add(*parts, evaluate=False) if len(parts) > 1 else parts[0]
