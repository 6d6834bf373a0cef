"""Other ways to write a sum of exponentials, for code that cannot solve the chain behind it.

A small probability of failure is such a sum, whose first Taylor terms cancel. Here they cancel
exactly, and only the rest of each exponential's series is left to floating point.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from derivations.algebra.rational import factored
from numeric.export.nodes import Expm1, Tail, remainder

_HIGHEST_ORDER = 6  # enough for a failure that needs five things to go wrong
_MOST_TERMS = 60  # of a product that is multiplied out


def exponential_forms(expr: sp.Expr) -> Iterator[sp.Expr]:
    if expr.is_Add and len(expr.atoms(sp.exp)) > 1:
        yield from _from_its_start(expr)
        yield from _many_exponentials(expr)


def _many_exponentials(total: sp.Expr) -> Iterator[sp.Expr]:
    """A sum of exponentials, as periodic tests give, with its first terms added up exactly."""
    weights: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in _multiplied_out(total):
        weight, growth = term.as_independent(sp.exp, as_Add=False)
        factors = [factor for factor in sp.Mul.make_args(growth) if factor != 1]
        if not all(isinstance(factor, sp.exp) for factor in factors):
            return
        weights[factored(sp.Add(*(factor.exp for factor in factors)))] += weight
    terms = [(factored(weight), u) for u, weight in weights.items() if u != 0]
    head = sp.Add(*weights.values())
    for order in range(1, _HIGHEST_ORDER) if terms else ():
        rests = (w * remainder("exp", order, u) for w, u in terms)
        yield sp.Add(factored(head), *rests)
        head += sp.Add(*(w * u**order for w, u in terms)) / sp.factorial(order)


def _multiplied_out(expr: sp.Expr) -> list[sp.Expr]:
    """The terms, with only those brackets opened that hold an exponential."""
    if not expr.has(sp.exp) or not (expr.is_Add or expr.is_Mul):
        return [expr]
    parts = [_multiplied_out(part) for part in expr.args]
    if expr.is_Add:
        return [term for part in parts for term in part]
    is_short = math.prod(map(len, parts)) <= _MOST_TERMS
    return [sp.Mul(*factors) for factors in itertools.product(*parts)] if is_short else [expr]


def _from_its_start(total: sp.Expr) -> Iterator[sp.Expr]:
    """c + a exp(u) + b exp(v) by its value and slope at the start, which are often exactly 0.

    A chain of three states gives this, with a square root that hides how a and b cancel.
    """
    growths = sorted(total.atoms(sp.exp), key=sp.default_sort_key)
    bases = {p.base for p in total.atoms(sp.Pow) if abs(p.exp) == sp.S.Half}
    if len(growths) != 2 or len(bases) != 1:
        return
    (base,), root, marks = bases, sp.Dummy(positive=True), (sp.Dummy(), sp.Dummy())
    named = {sp.sqrt(base): root, 1 / sp.sqrt(base): 1 / root}
    marked = total.xreplace(dict(zip(growths, marks, strict=True))).xreplace(named)
    (a, b), (u, v) = map(marked.diff, marks), (g.exp.xreplace(named) for g in growths)
    if a.has(*marks) or b.has(*marks) or not (a * u + b * v).is_rational_function(root):
        return

    def reduced(expr: sp.Expr) -> sp.Expr:
        top, bottom = sp.fraction(sp.together(expr))
        return factored(sp.rem(sp.expand(top), root**2 - base, root) / bottom)

    start, slope = reduced(marked.xreplace(dict.fromkeys(marks, 1))), reduced(a * u + b * v)
    both, gap = reduced(a + b), reduced(u - v)
    if gap == 0:
        return
    a, b = factored((slope - v * both) / gap), factored((u * both - slope) / gap)
    for form in (
        start + a * Expm1(u) + b * Expm1(v),
        start + slope + a * Tail("exp", 2, u) + b * Tail("exp", 2, v),
    ):
        yield form.xreplace({root: sp.sqrt(base)})
