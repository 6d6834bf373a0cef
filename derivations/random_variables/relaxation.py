"""A formula about unspecified laws, as one in plain symbols with the ranges that all laws obey.

This is a relaxation: each value of S, of its integral and so on becomes a symbol, and only some of
the relations between them are kept. Every law gives a point of the new region, so an inequality
that is proved there holds for every law. The relations are that S falls from 1, that its integral
lies between the step functions below and above it, and the classical bounds for a life whose
failure rate increases (IFR) or decreases (DFR).
"""

from functools import cmp_to_key
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import body_and_ends, outermost
from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, REAL, Range
from derivations.algebra.region import Region
from derivations.random_variables.nodes import NamedLaw
from derivations.random_variables.normal_form import normal_form
from derivations.random_variables.unspecified import (
    AtLeastRenewals,
    Hazard,
    LawValue,
    Pdf,
    RenewalFunction,
    Sf,
    Unspecified,
)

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


class _Stage(NamedTuple):
    """A time, with the symbols for S and for its integral up to then."""

    time: sp.Expr
    survival: sp.Expr
    lived: sp.Expr


class _Relaxation:
    def __init__(self, expr: sp.Expr, region: Region) -> None:
        self.region = region
        self.symbols: dict[sp.Expr, sp.Expr] = {}
        self.facts: list[sp.Basic] = []
        self._nodes = [node for node in outermost(expr, *_OPAQUE) if node.has(LawValue)]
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
                self.symbols[node] = self._new(NON_NEGATIVE if self._is_nonnegative(node) else REAL)

    def _new(self, allowed: Range) -> sp.Symbol:
        symbol = sp.Dummy(real=True)
        self.region = self.region.with_range(symbol, allowed)
        return symbol

    def _is_nonnegative(self, node: sp.Expr) -> bool:
        if isinstance(node, sp.Integral | sp.Sum):
            body, x, low, high = body_and_ends(node)
            inside = self.region.under(x, low, high, isinstance(node, sp.Sum))
            return -1 not in inside.signs(body) | self.region.signs(high - low)
        return isinstance(node, LawValue)

    def _relax_law(self, named: NamedLaw, trend: int) -> None:
        """Along the times that can be put in order, S falls and its integral grows accordingly."""
        own = [node for node in self._nodes if node.atoms(NamedLaw) == {named}]
        lived = {_end_of_life_lived(node, named): node for node in own}
        times = [node.time for node in own if isinstance(node, Sf | Pdf) and node.named == named]
        times += [end for end in lived if end not in (None, sp.oo)]
        needs_integrals = trend or any(not isinstance(node, Sf | Pdf) for node in own)
        before, survival, total, stages = sp.S.Zero, sp.S.One, sp.S.Zero, []
        for time in self._in_order(times):
            if time != 0:
                previous, node = survival, Sf(named, time)
                allowed = Range(sp.S.Zero, previous, node not in self._positive, True)
                self.symbols[node] = survival = self._new(allowed)
            if time != 0 and needs_integrals:
                low, high = (total + (time - before) * level for level in (survival, previous))
                before, total = time, self._new(Range.closed(low, high))
                self.symbols[lived.get(time, total)] = total
            stages.append(_Stage(time, survival, total))
        mean = self._new(Range(total, low_closed=True) if total != 0 else POSITIVE)
        for node in own:
            if node == lived.get(sp.oo):
                self.symbols[node] = mean
            elif node not in self.symbols and (bounds := self._bounds(node, named, mean, trend)):
                self.symbols[node] = self._new(bounds)
        if trend:
            facts = self._of_monotone_hazard(named, stages, trend)
            if sp.oo in lived:  # what is left of a life that ages is less than a new one
                facts += [stage.lived - (1 - stage.survival) * mean for stage in stages]
            self.facts += [trend * fact >= 0 for fact in facts]

    def _of_monotone_hazard(
        self, named: NamedLaw, stages: list[_Stage], trend: int
    ) -> list[sp.Expr]:
        """Formulas that have the sign of the trend. Each compares h with its earlier values."""
        facts: list[sp.Expr] = []
        earlier: list[sp.Expr] = []
        for time, survival, lived in stages:
            density = Pdf(named, time)
            if density not in self._nodes:
                continue
            hazard = self._new(NON_NEGATIVE)
            self.symbols[density] = hazard * survival
            if time.is_Symbol and density.diff(time) in self._nodes:
                slope = trend * self._new(NON_NEGATIVE)
                self.symbols[density.diff(time)] = (slope - hazard**2) * survival
            facts += [hazard * lived - (1 - survival), *(hazard - other for other in earlier)]
            if Sf(named, time) in self._positive:
                facts.append(time * hazard + sp.log(survival))
            earlier = [hazard]
        chances = (node for node in self._nodes if isinstance(node, Sf) and node.named == named)
        by_time = {node.time: self.symbols[node] for node in chances if self._in_order([node.time])}
        for a, b in combinations_with_replacement(by_time, 2):
            if a + b in by_time:
                facts.append(by_time[a] * by_time[b] - by_time[a + b])
        return facts

    def _bounds(self, node: sp.Expr, named: NamedLaw, mean: sp.Expr, trend: int) -> Range | None:
        """The range of a chance, a renewal function, a second moment or a sum of S."""
        if isinstance(node, Sf | AtLeastRenewals):
            return Range.closed(sp.S.Zero, sp.S.One)
        if isinstance(node, RenewalFunction) and self._in_order([node.time]):
            # By Wald's identity, mean (M + 1) is t plus the mean of the life that is left at t.
            rate = node.time / mean
            return _by_trend(rate - 1, rate, trend)
        if not isinstance(node, sp.Integral | sp.Sum):
            return None
        body, x, low, high = body_and_ends(node)
        if (body, low, high) == (x * Sf(named, x), 0, sp.oo) and isinstance(node, sp.Integral):
            # It is E[X^2]/2, and also the integral of S(x + y) over all x and y.
            return _by_trend(mean**2 / 2, mean**2, trend)
        if isinstance(node, sp.Sum) and isinstance(body, Sf) and (low, high) == (1, sp.oo):
            period = body.time / x
            if not period.has(x, LawValue) and self.region.sign(period) == 1:
                return Range.closed(mean / period - 1, mean / period)  # the integral test
        return None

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


def _by_trend(least: sp.Expr, exponential: sp.Expr, trend: int) -> Range:
    """A rising hazard keeps it below its value for an exponential life, and a falling one above."""
    if trend > 0:
        return Range.closed(least, exponential)
    return Range.closed(exponential if trend else least, sp.oo)


def _end_of_life_lived(node: sp.Expr, named: NamedLaw) -> sp.Expr | None:
    """The t of an integral of S from 0 to t."""
    if not isinstance(node, sp.Integral):
        return None
    body, x, low, high = body_and_ends(node)
    return high if body == Sf(named, x) and low == 0 else None
