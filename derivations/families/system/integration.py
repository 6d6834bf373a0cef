"""Integrals of polynomials in exponentials, term by term.

With constant rates, the chance that a system is down is a sum of terms c u^m exp(a - r u) between
two tests. Their integrals are of the same form, and are collected by their exponents.

This is the elementary rule for u^m exp(-r u), applied to the terms of a FLINT polynomial. It is
exact and needs no certificate. `calculus` would find the same, but it searches and checks in SymPy,
which is too slow for the hundreds of terms of a system; it gets the integrands of other forms.
"""

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from derivations.algebra.nodes import Binder, nodes_in_order
from derivations.algebra.rational import Field, Ratio, factored
from derivations.algebra.region import Region, comparison

_MOST_JOINED = 2  # different sums among the divisors of terms that are put over one denominator


class ExponentialSum:
    """A sum of coefficients times exponentials, to which integrals can be added."""

    def __init__(self) -> None:
        self._terms: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)

    def add_integral(self, field: Field, ratio: Ratio, u: sp.Symbol, end: sp.Expr) -> bool:
        """Add the integral over u from 0 to `end`; False, and no change, if it has another form."""
        degrees = ratio.denominator.degrees()
        for generator, degree in zip(field.generators, degrees, strict=False):
            is_linear = isinstance(generator, sp.exp) and not generator.args[0].diff(u).has(u)
            if generator.has(u) and (degree > 0 or not (generator == u or is_linear)):
                return False
        terms = list(_by_exponent(field, ratio, u))
        if end == sp.oo and any(rate == 0 for _, rate, _, _ in terms):
            return False
        for constant, rate, power, weight in terms:
            if rate == 0:
                self._terms[constant].append(weight * end ** (power + 1) / (power + 1))
                continue
            whole = weight * sp.factorial(power) / rate ** (power + 1)
            self._terms[constant].append(whole)
            if end != sp.oo:
                left = sp.Add(*((rate * end) ** k / sp.factorial(k) for k in range(power + 1)))
                self._terms[sp.expand_mul(constant - rate * end)].append(-whole * left)
        return True

    def formula(self) -> sp.Expr:
        terms = (_added(parts) * sp.exp(factored(power)) for power, parts in self._terms.items())
        return sp.Add(*terms)


def _added(parts: list[sp.Expr]) -> sp.Expr:
    """Terms are put over one denominator only if they have few, or it would be too long to read."""
    by_divisor = defaultdict(list)
    for part in parts:
        by_divisor[frozenset(p.base for p in part.atoms(sp.Pow) if p.exp.is_negative)].append(part)
    sums = {divisor for divisors in by_divisor for divisor in divisors if divisor.is_Add}
    groups = [parts] if len(sums) <= _MOST_JOINED else by_divisor.values()
    totals = (sp.Add(*group) for group in groups)
    return sp.Add(*(min(factored(total), total, key=sp.count_ops) for total in totals))


def _by_exponent(
    field: Field, ratio: Ratio, u: sp.Symbol
) -> Iterator[tuple[sp.Expr, sp.Expr, int, sp.Expr]]:
    """a, r, m and c of each term."""
    degrees = ratio.denominator.degrees()
    exponents = {
        place: sp.expand_mul(generator.args[0])
        for place, generator in enumerate(field.generators)
        if isinstance(generator, sp.exp) and degrees[place] <= 0
    }
    time = field.generators.index(u) if u in field.generators else None
    groups: dict[tuple[sp.Expr, int], dict[tuple[int, ...], int]] = defaultdict(dict)
    for powers, coefficient in ratio.numerator.terms():
        exponent = sp.Add(*(int(powers[place]) * part for place, part in exponents.items()))
        rest = tuple(0 if k in exponents or k == time else p for k, p in enumerate(powers))
        group = groups[exponent, 0 if time is None else int(powers[time])]
        group[rest] = group.get(rest, 0) + int(coefficient)
    for (exponent, power), terms in groups.items():
        if weight := Ratio(field.context.from_dict(terms), ratio.denominator):
            constant, moving = exponent.as_independent(u, as_Add=True)
            yield constant, factored(-moving / u), power, field.expression(weight)


def nonzero_divisors(formula: sp.Expr, region: Region) -> list[sp.Basic]:
    """The conditions that no two rates coincide, where the formula divides by their difference."""
    powers = (node for node in nodes_in_order(formula, Binder, sp.Integral) if node.is_Pow)
    bases = dict.fromkeys(node.base for node in powers if node.exp.is_negative)
    plain = (b for b in bases if b.free_symbols <= formula.free_symbols and b.is_polynomial())
    return [comparison(base, sp.Ne) for base in plain if 0 in region.signs(base)]
