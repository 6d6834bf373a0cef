"""Complements of sums, integrals and probabilities, computed without the subtraction.

Near certainty, 1 - P loses all its digits. So one minus a k-out-of-n sum becomes the sum of the
other binomial terms, and one minus a chain's probability becomes the probability of the other
states. Each rewriting is exact, and is made only where its conditions are shown.
"""

import sympy as sp

from derivations.algebra.nodes import Binder
from derivations.algebra.parameters import Range, unused_name
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from numeric.export.nodes import Share
from numeric.export.stable import stabilised


def direct_complements(expr: sp.Expr, region: Region) -> sp.Expr:
    """Each `whole - part` in which the part is a sum or an integral, as the rest of the whole."""

    def rewritten(total: sp.Add) -> sp.Expr:
        nodes = total.atoms(sp.Sum, sp.Integral)
        if len(nodes) != 1 or len((node := nodes.pop()).limits) != 1:
            return total
        mark = sp.Dummy()
        marked = total.xreplace({node: mark})
        if not marked.is_polynomial(mark) or (weight := marked.diff(mark)).has(mark):
            return total
        whole = factored(-marked.xreplace({mark: 0}) / weight)
        other = _other_terms(node, whole, region) if node.func is sp.Sum else _deficit(node, whole)
        return total if other is None else -weight * other

    return expr.replace(lambda e: e.is_Add and e.has(sp.Sum, sp.Integral), rewritten)


def near_certainty(expr: sp.Expr, region: Region) -> sp.Expr | None:
    """A function of one probability of a chain, such as ln(reliability(t)), in its complement."""
    shares = expr.atoms(Share)
    if len(shares) != 1 or expr.has(Binder, sp.Sum, sp.Integral):
        return None
    run, states = (share := shares.pop()).args
    q = sp.Symbol(unused_name("q", {s.name for s in expr.free_symbols}), positive=True)
    inverted = expr.xreplace({share: 1 - q})
    if "until" in run.kind or run.slopes or not inverted.diff(q).has(q):
        return None
    size = run.links.size - (run.kind != "steady")
    others = sp.Tuple(*(state for state in range(size) if state not in states))
    stable = stabilised(inverted, region.with_range(q, Range(sp.S.Zero, sp.S.One)))
    return stable.xreplace({q: Share(run, others)}) if others and stable != inverted else None


def _other_terms(node: sp.Sum, whole: sp.Expr, region: Region) -> sp.Expr | None:
    """whole - node, if the node is part of a binomial expansion of the whole, as in k out of n."""
    term, (j, low, high) = node.function, node.limits[0]
    counts = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.binomial) and f.args[1] == j]
    if len(counts) != 1 or (n := counts[0].args[0]).has(j) or not low.is_nonnegative:
        return None
    if not n.is_integer or -1 in region.signs(n) or high.is_infinite:
        return None  # the other terms are not simply the rest of those from 0 to n
    first, ratio = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(term / counts[0]):
        base, power = factor.as_base_exp()
        if base.has(j) or power.diff(j).has(j):
            return None
        first, ratio = first * base ** power.subs(j, 0), ratio * base ** power.diff(j)
    if factored(sp.powdenest(first * factored(1 + ratio) ** n, force=True) - whole) != 0:
        return None
    parts = [(0, sp.Min(low - 1, n))] * (low != 0) + [(sp.Max(high + 1, low), n)] * (high != n)
    return sp.Add(*(sp.Sum(term, (j, *ends)) for ends in parts))


def _deficit(node: sp.Integral, whole: sp.Expr) -> sp.Expr | None:
    """whole - node, if the whole is what the integrand would give by staying at its first value."""
    body, (x, low, high) = node.function, node.limits[0]
    if low.is_infinite or high.is_infinite or whole == 0:
        return None
    level = factored(whole / (high - low))
    return sp.Integral(level - body, (x, low, high)) if body.subs(x, low) == level else None
