"""The order in which a careful author writes terms and factors."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from derivations.algebra.nodes import Operator, Quantity, is_reciprocal


@dataclass(frozen=True)
class Quotient:
    negative: bool
    above: list[sp.Expr]
    below: list[sp.Expr]


def is_negated(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


@lru_cache(maxsize=256)
def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """Positive terms first and cases last; a polynomial in one symbol keeps its falling powers."""
    if not total.is_Add:
        return [total]
    # SymPy would evaluate an integral of numbers only, just to sort it.
    is_costly = total.has(sp.Integral, sp.Sum)
    terms = sorted(total.args, key=sp.count_ops) if is_costly else total.as_ordered_terms()
    if len(total.free_symbols) == 1 and total.is_polynomial() and not is_negated(terms[0]):
        return terms
    return sorted(terms, key=lambda term: (term.has(sp.Piecewise), is_negated(term)))


def quotient(product: sp.Expr) -> Quotient:
    """Numbers first, then names, sums, roots and functions; square roots are joined into one."""
    coefficient, rest = product.as_coeff_Mul(rational=True)
    above = [sp.Integer(abs(coefficient.p))] if abs(coefficient.p) != 1 else []
    below = [sp.Integer(coefficient.q)] if coefficient.q != 1 else []
    factors = [] if rest == 1 else _ordered_factors(rest)
    roots = [f for f in factors if f.is_Pow and abs(f.exp) == sp.S.Half and f.base.is_positive]
    if len(roots) > 1:
        factors = [factor for factor in factors if factor not in roots]
        radicand = sp.Mul(*(root**2 for root in roots))
        factors.append(sp.Pow(radicand, sp.S.Half, evaluate=False))
    elif len(roots) == 1 and len(factors) > 1 and _cancels(roots[0], coefficient):
        # SymPy writes x/sqrt(2) as sqrt(2) x/2.
        factors.remove(roots[0])
        rest_below = coefficient.q // roots[0].base
        below = [rest_below, roots[0]] if rest_below != 1 else [roots[0]]
    for factor in sorted(factors, key=_rank):
        is_subtracted = factor.is_Pow and all(map(is_negated, sp.Add.make_args(factor.exp)))
        if is_reciprocal(factor) or (is_subtracted and len(factors) > 1):
            whole = factor.exp == -1
            below.append(factor.base if whole else sp.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    return Quotient(bool(coefficient < 0), above, below)


def _cancels(root: sp.Pow, coefficient: sp.Rational) -> bool:
    return bool(root.base.is_Integer and coefficient.q % root.base == 0)


def _ordered_factors(product: sp.Expr) -> list[sp.Expr]:
    if product.has(sp.Integral, sp.Sum):
        return list(sp.Mul.make_args(product))
    return list(product.as_ordered_factors())


def _rank(factor: sp.Expr) -> int:
    base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
    if isinstance(base, Quantity) and not base.arguments:
        return 4
    if isinstance(base, Operator | sp.Sum | sp.Integral | sp.Piecewise):
        return 6  # it reaches over all that follows
    kinds = (sp.Number, sp.NumberSymbol, sp.Symbol, sp.Add, sp.Pow)
    return next((rank for rank, kind in enumerate(kinds) if isinstance(base, kind)), 5)
