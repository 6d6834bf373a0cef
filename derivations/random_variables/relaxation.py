"""A formula about unspecified laws, as one in plain symbols with the ranges that all laws obey."""

from functools import cmp_to_key

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import nodes_in_order
from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, REAL, Range
from derivations.algebra.region import Region
from derivations.random_variables.nodes import NamedLaw
from derivations.random_variables.normal_form import normal_form
from derivations.random_variables.terms import peeled, within
from derivations.random_variables.unspecified import Hazard, LawValue, Pdf, Sf, Unspecified

_OPAQUE = (LawValue, sp.Integral, sp.Sum, sp.Derivative, sp.Subs)


def in_plain_symbols(expr: sp.Expr, region: Region) -> tuple[sp.Expr, Region, list[sp.Basic]]:
    """The formula, the ranges of its symbols, and what a monotone hazard adds to those.

    What holds of the result holds for every law. A counterexample in it means nothing.
    """
    expr = normal_form(expr, region)
    relaxation = _Relaxation(expr, region)
    plain = expr.xreplace(relaxation.symbols)
    plain = sp.S.Zero if is_zero(plain, region) else plain
    return plain, relaxation.region, relaxation.facts


class _Relaxation:
    def __init__(self, expr: sp.Expr, region: Region) -> None:
        self.region = region
        self.symbols: dict[sp.Expr, sp.Expr] = {}
        self.facts: list[sp.Basic] = []
        nodes = (node for node in nodes_in_order(expr, *_OPAQUE) if isinstance(node, _OPAQUE))
        self._nodes = [node for node in dict.fromkeys(nodes) if node.has(LawValue)]
        # Where the formula divides by S or takes its logarithm, it has no value at S = 0.
        self._positive = {node.args[0] for node in expr.atoms(sp.log)}
        self._positive |= {power.base for power in expr.atoms(sp.Pow) if power.exp.is_negative}
        if expr.has(sp.Piecewise):
            self._positive.clear()
        for named in sorted(expr.atoms(NamedLaw), key=str):
            if isinstance(named.law, Unspecified):
                self._relax_law(named, named.law.trend)
        for node in self._nodes:
            if node not in self.symbols and not isinstance(node, Hazard):
                self.symbols[node] = self._new(NON_NEGATIVE if self._is_positive(node) else REAL)

    def _new(self, allowed: Range) -> sp.Symbol:
        symbol = sp.Dummy(real=True)
        self.region = self.region.with_range(symbol, allowed)
        return symbol

    def _is_positive(self, node: sp.Expr) -> bool:
        if isinstance(node, sp.Integral | sp.Sum):
            body, x, low, high = peeled(node)
            inside = within(self.region, x, low, high, isinstance(node, sp.Sum))
            return -1 not in inside.signs(body) | self.region.signs(high - node.limits[-1][1])
        return isinstance(node, LawValue)

    def _relax_law(self, named: NamedLaw, trend: int) -> None:
        """Along the times that can be put in order, S falls and its integral grows accordingly."""
        lived = {_end_of_life_lived(node, named): node for node in self._nodes}
        times = [
            node.time for node in self._nodes if isinstance(node, Sf | Pdf) and node.named == named
        ]
        before, survival, total, hazard = sp.S.Zero, sp.S.One, sp.S.Zero, None
        facts, mean_facts = [], []
        for time in self._in_order([*times, *(end for end in lived if end not in (None, sp.oo))]):
            previous, node = survival, Sf(named, time)
            if time != 0:
                allowed = Range(sp.S.Zero, previous, node not in self._positive, True)
                self.symbols[node] = survival = self._new(allowed)
            if time in lived or (trend and time != 0):
                ends = (total + (time - before) * level for level in (survival, previous))
                total = self._new(Range(*ends, True, True))
                self.symbols[lived.get(time, total)] = total
                before = time
                mean_facts.append((total, survival))
            elif lived.keys() - {None, sp.oo}:
                survival = previous  # the next stretch of the integral starts before this time
            if trend and Pdf(named, time) in self._nodes:
                earlier, hazard = hazard, self._new(NON_NEGATIVE)
                self.symbols[Pdf(named, time)] = hazard * survival
                if (
                    slope := Pdf(named, time).diff(time) if time.is_Symbol else None
                ) in self._nodes:
                    self.symbols[slope] = (trend * self._new(NON_NEGATIVE) - hazard**2) * survival
                facts += [hazard * total - (1 - survival)]
                facts += [time * hazard + sp.log(survival)] * (node in self._positive)
                facts += [] if earlier is None else [hazard - earlier]
        if sp.oo in lived:
            self.symbols[lived[sp.oo]] = mean = self._new(
                Range(total, low_closed=True) if total != 0 else POSITIVE
            )
            facts += [part - (1 - level) * mean for part, level in mean_facts]
        for node in self._nodes:
            if isinstance(node, Sf) and node.named == named and node not in self.symbols:
                self.symbols[node] = self._new(Range(sp.S.Zero, sp.S.One, True, True))
        self.facts += [trend * fact >= 0 for fact in facts if trend]

    def _in_order(self, times: list[sp.Expr]) -> list[sp.Expr]:
        """A rising chain of times from 0 up. Those that do not fit into it are left out."""

        def is_before(a: sp.Expr, b: sp.Expr) -> bool:
            return -1 not in self.region.signs(b - a)

        chain: list[sp.Expr] = []
        usable = [time for time in dict.fromkeys(times) if not time.has(LawValue)]
        for time in sorted(usable, key=cmp_to_key(lambda a, b: -1 if is_before(a, b) else 1)):
            if is_before(chain[-1] if chain else sp.S.Zero, time):
                chain.append(time)
        return chain


def _end_of_life_lived(node: sp.Expr, named: NamedLaw) -> sp.Expr | None:
    """The t of an integral of S from 0 to t."""
    if not isinstance(node, sp.Integral):
        return None
    body, x, low, high = peeled(node)
    return high if body == Sf(named, x) and low == 0 else None
