"""Exponentials as unknowns of a polynomial ring, and back again in a form that reads well."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress

import sympy as sp

from derivations.algebra.nodes import powers_in
from derivations.algebra.rational import factored
from derivations.errors import LimitError

# Past this power of a common exponential, two exponentials are treated as unrelated.
_HIGHEST_POWER = 24


def shortest(formula: sp.Expr, bases: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """The formula with the exponentials put back, or with 1 - exp(...) if that is shorter."""
    top, bottom = sp.fraction(formula)
    # What vanishes with the exponentials would be lost among their complements, which tend to 1.
    may_flip = all(part.xreplace(dict.fromkeys(bases, sp.S.Zero)) != 0 for part in (top, bottom))
    if spare := [base**k for base, k in powers_in(bottom) if base in bases]:
        # An exponential that divides would be shown as one that grows.
        top, bottom = sp.expand_mul(top / sp.Mul(*spare)), bottom / sp.Mul(*spare)
    forms = [_merged(top.xreplace(bases)) / _merged(bottom.xreplace(bases))]
    if not may_flip:
        return forms[0]
    with suppress(LimitError):
        flipped = factored(formula.xreplace({unknown: 1 - unknown for unknown in bases}))
        forms.append(flipped.xreplace({unknown: 1 - base for unknown, base in bases.items()}))
    return min(forms, key=sp.count_ops)


def _merged(expr: sp.Expr) -> sp.Expr:
    """With one exponential in each product."""

    def product(node: sp.Expr) -> sp.Expr:
        exponents = [part.args[0] for part in node.args if isinstance(part, sp.exp)]
        others = (part for part in node.args if not isinstance(part, sp.exp))
        return sp.Mul(*others, sp.exp(factored(sp.Add(*exponents)))) if exponents[1:] else node

    return expr.replace(lambda node: node.is_Mul, product)


def as_powers(
    formulas: Collection[sp.Expr],
) -> tuple[dict[sp.Expr, sp.Expr], dict[sp.Expr, sp.Expr]]:
    """Each exponential as a product of powers of a few unknowns, and what those stand for.

    Only so can exp(-2 a) cancel against exp(-a)^2.
    """
    exponentials = sorted({e for f in formulas for e in f.atoms(sp.exp)}, key=sp.default_sort_key)
    terms = {
        e: [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(sp.expand(e.args[0]))]
        for e in exponentials
    }
    sizes = defaultdict(list)
    for size, factor in (term for parts in terms.values() for term in parts):
        sizes[factor].append(abs(size))
    units = {factor: sp.gcd_list(found) for factor, found in sizes.items()}
    unknowns: dict[sp.Expr, sp.Expr] = defaultdict(sp.Dummy)

    def power(size: sp.Expr, factor: sp.Expr) -> sp.Expr:
        unit = units[factor] if max(sizes[factor]) <= _HIGHEST_POWER * units[factor] else abs(size)
        return unknowns[sp.exp(-unit * factor)] ** (-size / unit)

    powers = {e: sp.Mul(*(power(*term) for term in parts)) for e, parts in terms.items()}
    return powers, {unknown: meaning for meaning, unknown in unknowns.items()}
