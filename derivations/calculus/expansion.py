"""The series of a formula as one variable tends to infinity, built up from those of its parts.

Every series carries remainders of known order. If leading terms cancel, so that a remainder hides
the answer, the expansion is repeated with more terms. No answer is read from a series that is too
short; past the last length, there is none.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import mul
from typing import TypeVar

import sympy as sp

from derivations.algebra.cases import BRANCHED, on_one_branch
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import ResidueSum, substitute
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.algebra.staging import Staged
from derivations.calculus import special
from derivations.calculus.dominance import of_accumulation
from derivations.calculus.laplace import expand_residue_sums, lasting_part
from derivations.calculus.scales import LINEAR, Ordering, Scale, reduced
from derivations.calculus.series import Series, TooShortError
from derivations.errors import NoClosedFormError

T = TypeVar("T")

# The last suffices for the mean unavailability of twelve parts in parallel.
_LENGTHS = (1, 2, 4, 8, 14)


def read_off(question: Callable[[Series], T], expr: sp.Expr, x: sp.Symbol, region: Region) -> T:
    """Answer from a series of `expr` that is just long enough."""
    ordering, tried = Ordering(region), []
    forms = (sp.S, partial(expand_residue_sums, region=region), factored)
    # Over one denominator, two endless series that cancel no longer hide what is left.
    for form in forms:
        if (expr := form(expr)) in tried:
            continue
        tried.append(expr)
        hiding = []
        for length in _LENGTHS:
            try:
                return question(_Expansion(x, ordering, length).of(expr))
            except TooShortError as short:
                hiding.append(short.remainders)
            if length == 2 and is_zero(expr, region):
                return question(Series(ordering, length))
            if hiding.count(hiding[-1]) > 2:  # as with an oscillation, no length will help
                break
    raise NoClosedFormError("the limit could not be found")


class _Stage(sp.Function):
    """`_Stage(number, x)`: a part of a staged formula."""


class _Expansion:
    def __init__(self, x: sp.Symbol, ordering: Ordering, length: int) -> None:
        self.x, self.ordering = x, ordering
        self.zero = Series(ordering, length)
        self._known = {x: self.zero.like([(LINEAR, sp.S.One)])}

    def of(self, expr: sp.Expr) -> Series:
        if expr not in self._known:
            self._known[expr] = self._new(expr)
        return self._known[expr]

    def _within(self, expr: sp.Expr, region: Region) -> Series:
        if region is self.ordering.region:
            return self.of(expr)
        return _Expansion(self.x, Ordering(region), self.zero.length).of(expr)

    def _one_branch(self, expr: sp.Expr) -> sp.Expr:
        return on_one_branch(expr, lambda switch: self.of(switch).sign())

    def _new(self, expr: sp.Expr) -> Series:
        if isinstance(expr, BRANCHED):
            return self.of(self._one_branch(expr))
        if self.x not in expr.free_symbols:
            value = self._one_branch(expr)
            if value.has(sp.nan, sp.zoo):
                raise ZeroDivisionError
            if value.is_infinite:
                raise special.no_series("infinity")
            return self.zero.constant(value)
        if expr.is_Add:
            return self.zero.plus(*map(self.of, expr.args))
        if expr.is_Mul:
            return reduce(mul, map(self.of, expr.args))
        if expr.is_Pow:
            return self._power(expr.base, self._one_branch(expr.exp))
        if isinstance(expr, sp.Sum | sp.Integral):
            return of_accumulation(expr, self.x, self.zero, self._within)
        if isinstance(expr, ResidueSum):
            return self._in_time(expr)
        if isinstance(expr, Staged):
            return self.of(expr.computed(self._stage))
        return self._function(expr)

    def _stage(self, formula: sp.Expr, earlier: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """A short name for a stage whose series is known, so that nothing is written out."""
        formula = formula.xreplace(earlier)
        if not formula.has(self.x):
            return reduced(formula)
        series = self.of(formula)
        self._known[name := _Stage(len(self._known), self.x)] = series
        return name

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Series:
        series = self.of(base)
        if not exponent.has(self.x):
            return series**exponent
        if (sign := series.sign()) == 0:
            return series ** self.of(exponent).sign()
        size = (self.of(exponent) * (series * sign).log()).exp()
        if sign > 0:
            return size
        if not exponent.is_integer:
            raise special.no_series("a power of a negative number")
        return size.bounded()

    def _function(self, call: sp.Expr) -> Series:
        if rule := special.OF_ONE_ARGUMENT.get(call.func):
            return rule(self.of(call.args[0]))
        if isinstance(call, sp.LambertW):
            return special.lambert_w(self.of(call.args[0]), int(sum(call.args[1:])))
        if isinstance(call, sp.binomial):
            return self._binomial(*call.args)
        if call.func in special.WITH_FIXED_ORDER:
            order, z = call.args
            if not order.has(self.x):
                return special.WITH_FIXED_ORDER[call.func](order, self.of(z))
            if not z.has(self.x) and isinstance(call, sp.lowergamma):
                return special.lowergamma_of_large_shape(self.of(order), z)
            if not z.has(self.x) and isinstance(call, sp.uppergamma):
                return self.of(sp.gamma(order) - sp.lowergamma(order, z))
        raise NoClosedFormError("the limit of a formula with no closed form could not be found")

    def _binomial(self, top: sp.Expr, bottom: sp.Expr) -> Series:
        shapes = (top + 1, bottom + 1, top - bottom + 1)
        if bottom.is_Integer:
            return self.of(sp.expand_func(sp.binomial(top, bottom)))
        if any(self.of(shape).sign() <= 0 for shape in shapes):
            raise special.no_series("binomial")
        above, *below = map(sp.gamma, shapes)
        return self.of(above / sp.Mul(*below))

    def _in_time(self, node: ResidueSum) -> Series:
        """A chain at short times, from its transform at infinity; at long ones, from its pole at
        zero, as the rest falls faster than any power."""
        region = self.ordering.region
        if type(node) is ResidueSum and not node.body.has(self.x):
            time = self.of(node.time)
            if (end := time.limit()) == 0:
                transform = self.of(substitute(node.body, {node.variable: self.x}))
                return self._term_by_term(transform, time)
            if end == sp.oo and (lasting := lasting_part(node, region)) is not None:
                return self.of(lasting) + (time**-self.zero.length).bounded()
        explicit = expand_residue_sums(node, region)
        if any(part.has(self.x) for part in explicit.atoms(ResidueSum)):
            raise NoClosedFormError("the limit of a formula with no closed form could not be found")
        return self.of(explicit)

    def _term_by_term(self, transform: Series, time: Series) -> Series:
        """1/s^(k + 1) is the transform of t^k/k!, and a polynomial has no residues."""

        def inverse(scale: Scale) -> Series:
            k = -1 - dict(scale.rates).get(1, sp.S.Zero)
            return time**k * (1 / sp.factorial(k)) if k >= 0 else self.zero

        if any(not inverse(remainder).terms for remainder in transform.remainders):
            raise TooShortError(transform.remainders)
        terms = (inverse(scale) * weight for scale, weight in transform.terms.items())
        return self.zero.plus(*terms, *(inverse(r).bounded() for r in transform.remainders))
