"""Expectations and probabilities, as integrals and sums over the joint law.

The formula is split into smooth pieces, each piece into cells, and each cell is integrated from the
inside out. That gives a general formula in F_X, f_X and so on; the known laws are put in last.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import sympy as sp

from derivations.algebra.nodes import body_and_ends
from derivations.algebra.parameters import POSITIVE, Range
from derivations.algebra.region import Region
from derivations.errors import InputError, NoClosedFormError
from derivations.model.family import Derivation, Step
from derivations.random_variables.cells import Cell, Level, cells
from derivations.random_variables.closing import closed
from derivations.random_variables.combinations import UNNAMED, combined
from derivations.random_variables.counts import counted, own_name
from derivations.random_variables.existence import (
    conditions_to_exist,
    is_surely_finite,
    no_expectation,
)
from derivations.random_variables.functions import derive_function
from derivations.random_variables.nodes import (
    AboutLaws,
    Count,
    Expectation,
    NamedLaw,
    OfLaw,
    Random,
    RandomVariable,
    at_given_values,
    indicator,
    is_random,
    random_parts,
)
from derivations.random_variables.pieces import CHOICES, Inequality, Piece
from derivations.random_variables.presentation import Parts, as_piecewise, as_printed, description
from derivations.random_variables.unspecified import Sf
from derivations.random_variables.variables import Continuous, Variable

_MOST_SHOWN_CASES = 8  # with more, the steps list none, and only one order of integration is tried
_LETTERS = "xyzuvw"
_PROVISO = Step("This holds for every law for which the expectation exists.")


def derive_about_laws(
    node: AboutLaws, resolve: Callable[[sp.Basic], sp.Basic], region: Region
) -> Derivation:
    """`resolve` derives what stands inside the node. A variable or a count stays as it is."""
    if isinstance(node, Expectation):
        body, given = resolve(node.body), resolve(node.given)
        return derive_expectation(body, given, region)
    inner = node.func(*map(resolve, node.args))
    if inner.args[:2] != node.args[:2]:
        for condition, complaint in inner.named.law.constraints():
            if isinstance(condition, sp.Rel) and region.decide(condition) is sp.false:
                raise InputError(f"in the law of {inner.named.name}, {complaint}")
    return derive_function(inner, region) if isinstance(inner, OfLaw) else Derivation(inner)


def derived(expr: sp.Basic, region: Region) -> sp.Basic:
    """A formula with all that it says about laws worked out, for use inside a model or a law."""
    if not expr.has(AboutLaws):
        return expr
    if not isinstance(expr, AboutLaws):
        return expr.func(*(derived(arg, region) for arg in expr.args))
    found = derive_about_laws(expr, lambda inner: derived(inner, region), region)
    if not all(map(region.holds, found.conditions)):
        raise InputError("this expectation or quantile does not exist for all allowed values")
    return found.formula


@lru_cache(maxsize=256)
def derive_expectation(body: sp.Expr, given: sp.Basic, region: Region) -> Derivation:
    """The mean of `body` given an event, with the conditions for it to exist."""
    body, given = at_given_values(body, given)
    work = _Work()
    formula = work.mean(sp.Piecewise((body, given), (0, True)), region)
    if given is not sp.true:
        chance = work.mean(indicator(given), region)
        if chance == 0:
            raise InputError("the event after 'given' has probability 0")
        work.steps.append(Step("Divide by the probability of what is given,", chance))
        formula = formula / chance if chance.has(sp.Piecewise) else as_printed(formula / chance)
    if formula in (sp.oo, -sp.oo, sp.zoo, sp.nan):
        raise no_expectation("it is infinite")
    parts = (work.conditions, work.steps, work.remarks)
    return Derivation(formula, *(tuple(dict.fromkeys(part)) for part in parts))


@dataclass
class _Work:
    conditions: list[sp.Basic] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    remarks: list[Step] = field(default_factory=list)

    def mean(self, body: sp.Expr, region: Region) -> sp.Expr:
        if not is_random(body):
            return body
        for part in random_parts(body):
            if not part.named.law.is_continuous:
                return self._over_atoms(body, part, region)
        if (found := self._time_to_first(body, region)) is not None:
            return found
        nested = [node for node in body.atoms(sp.Integral, sp.Sum) if _goes_outside(node)]
        for node in sorted(nested, key=sp.count_ops, reverse=True):
            if (found := self._under_the_sign(body, node, region)) is not None:
                return found
        return self._over_densities(body, region)

    def _over_atoms(self, body: sp.Expr, part: Random, region: Region) -> sp.Expr:
        law = part.named.law
        if not isinstance(part, Count):
            return law.expectation(lambda value: self.mean(body.xreplace({part: value}), region))
        if law.fixed_value is None:
            raise NoClosedFormError(f"the renewals of {part.named.name} have no known law")
        count = sp.floor(_from_zero(part.time, region) / law.fixed_value)
        return self.mean(body.xreplace({part: count}), region)

    def _time_to_first(self, body: sp.Expr, region: Region) -> sp.Expr | None:
        """The mean of the least of several lives and a time, in the form that textbooks print."""
        lives = [arg for arg in body.args if isinstance(arg, RandomVariable)]
        if not isinstance(body, sp.Min) or len(lives) < 2:
            return None
        end = sp.Min(*(arg for arg in body.args if arg not in lives), sp.oo)
        are_lives = all(life.named.law.support == POSITIVE for life in lives)
        if not are_lives or is_random(end) or -1 in region.signs(end):
            return None
        x = _with_symbols(body, region)[0].variables[0].symbol
        general = sp.Integral(sp.Mul(*(Sf(own_name(life.named), x) for life in lives)), (x, 0, end))
        text = "The minimum outlasts a time only if each life does, so its mean is"
        self.steps.append(Step(text, general))
        return as_printed(closed(general, region))

    def _under_the_sign(
        self, body: sp.Expr, node: sp.Integral | sp.Sum, region: Region
    ) -> sp.Expr | None:
        """Fubini's theorem, for a body that is linear in an integral or a sum of one sign."""
        inner, x, low, high = body_and_ends(node)
        mark = sp.Dummy()
        marked = body.xreplace({node: mark})
        factor = marked.diff(mark)
        if not marked.is_polynomial(mark) or factor.has(mark, x) or is_random(low):
            return None
        if node.free_symbols - body.free_symbols:
            return None
        if is_random(high):
            if isinstance(node, sp.Integral) and not (high - low).is_nonnegative:
                return None
            inner, high = inner * indicator(x <= high), sp.oo
        if high == sp.oo and not inner.is_nonnegative:
            return None
        self.steps.append(Step("The expectation can be taken under the integral or the sum."))
        inside = region.under(x, low, high, isinstance(node, sp.Sum))
        outside = node.func(self.mean(factor * inner, inside), (x, low, high))
        return outside + self.mean(marked.subs(mark, 0), region)

    def _over_densities(self, body: sp.Expr, region: Region) -> sp.Expr:
        start, names = _with_symbols(body, region)
        pieces = list(counted(start))
        is_small = len(pieces) <= _MOST_SHOWN_CASES
        orders = permutations(start.variables) if is_small else [start.variables]
        best = min((_in_order(pieces, order) for order in orders), key=_Attempt.length)
        if len(best.pieces) <= _MOST_SHOWN_CASES:
            self.steps += description(best.pieces, names)
        self.conditions += best.work.conditions
        self.remarks += best.work.remarks
        region, parts = region.assuming(*self.conditions), best.parts
        general = as_piecewise(parts, region, lambda value, _: as_printed(value))
        formula = as_piecewise(parts, region, lambda value, case: as_printed(closed(value, case)))
        if all(named.name != UNNAMED for named in general.atoms(NamedLaw)):
            self.steps.append(Step("Integrating over the joint law gives", general))
        if formula != general:
            self.steps.append(Step("Substituting the laws gives", formula))
        return formula

    def integrated(self, found: list[Cell], region: Region) -> dict[frozenset[Inequality], sp.Expr]:
        """Cells with the same outer levels are added first, since their terms often cancel."""
        pending: dict[tuple[tuple[Level, ...], frozenset[Inequality]], sp.Expr]
        pending = defaultdict(lambda: sp.S.Zero)
        for cell in found:
            pending[cell.levels, cell.provided] += cell.value
        while pending and (deepest := max(pending, key=lambda key: len(key[0])))[0]:
            levels, provided = deepest
            value = self._at_level(pending.pop(deepest), levels, provided, region)
            pending[levels[1:], provided] += value
        return {provided: value for (_, provided), value in pending.items()}

    def _at_level(
        self,
        value: sp.Expr,
        levels: tuple[Level, ...],
        provided: frozenset[Inequality],
        region: Region,
    ) -> sp.Expr:
        case = [inequality.condition for inequality in sorted(provided, key=str)]
        region = region.assuming(*case)
        for variable, low, high, _ in reversed(levels):
            span = Range(low, high) if isinstance(variable, Continuous) else Range.closed(low, high)
            region = region.with_range(variable.symbol, span)
        variable, low, high, guard = levels[0]
        if isinstance(variable, Continuous) and guard is sp.true:
            outer = [level.variable.symbol for level in levels]
            needed = self._to_exist(value, variable, Range(low, high), region)
            self.conditions += [sp.Or(~sp.And(*case), c) for c in needed if not c.has(*outer)]
        return variable.mean_of(sp.Piecewise((value, guard), (0, True)), low, high, region)

    def _to_exist(
        self, value: sp.Expr, variable: Continuous, span: Range, region: Region
    ) -> list[sp.Basic]:
        if is_surely_finite(value, variable.symbol, span.high, region):
            return []
        if not all(named.law.is_specified for named in (variable.named, *value.atoms(NamedLaw))):
            self.remarks.append(_PROVISO)
            return []
        return conditions_to_exist(closed(value, region), variable, span, region)


class _Attempt(NamedTuple):
    """The outcome of one order of integration. `pieces` are those that can occur."""

    pieces: list[Piece]
    parts: Parts
    work: _Work

    def length(self) -> tuple[int, int, int]:
        """Best is the fewest unsolved conditions, then the fewest cases and quadratures."""
        total = sp.Add(*self.parts.values())
        signs = total.atoms(sp.Integral, sp.Sum)
        # The integral of S is known for most laws, so it costs no quadrature.
        open_signs = [node for node in signs if not isinstance(node.function, Sf)]
        guards = total.atoms(sp.Piecewise)
        return len(guards), len(self.parts) + len(open_signs), sp.count_ops(total)


def _in_order(pieces: list[Piece], order: Sequence[Variable]) -> _Attempt:
    """With the first variable innermost, as far as the counts and the periods allow."""
    places = {variable.symbol: place for place, variable in enumerate(order)}
    possible, found, work = [], [], _Work()
    for piece in pieces:
        variables = sorted(piece.variables, key=lambda v: places.get(v.symbol, -1))
        own = list(cells(combined(replace(piece, variables=tuple(variables)))))
        if own and piece.value.has(sp.nan, sp.zoo):
            raise no_expectation("with a positive probability, what it averages has no value")
        possible += [piece] * bool(own)
        found += own
    return _Attempt(possible, work.integrated(found, pieces[0].parameters) if found else {}, work)


def _goes_outside(node: sp.Integral | sp.Sum) -> bool:
    """Whether chance decides something at each value of the variable of an integral or a sum."""
    deciding = node.function.atoms(Count, *CHOICES)
    return any(is_random(part) and part.has(*node.variables) for part in deciding)


def _from_zero(time: sp.Expr, region: Region) -> sp.Expr:
    return time if time.is_nonnegative or -1 not in region.signs(time) else sp.Max(time, 0)


def _with_symbols(body: sp.Expr, region: Region) -> tuple[Piece, dict[sp.Symbol, sp.Expr]]:
    """The body with a symbol for each variable, and the variable that each symbol stands for."""
    taken = {symbol.name for symbol in (*body.atoms(sp.Symbol), *region.ranges)}
    taken |= {named.name for named in body.atoms(NamedLaw)}
    body = body.replace(
        lambda node: isinstance(node, Count),
        lambda count: Count(*count.args[:2], _from_zero(count.time, region)),
    )
    lowered = {variable.named.name.lower() for variable in body.atoms(RandomVariable)}
    piece, names = Piece(body, (), region, frozenset(taken)), {}
    for variable in sorted(body.atoms(RandomVariable), key=lambda node: node.named.name):
        is_life = variable.named.law.support.low != -sp.oo
        own = variable.named.name.lower()
        stems = own * (own in tuple(_LETTERS)) + "".join(c for c in _LETTERS if c not in lowered)
        x = piece.new_symbol(stems, **{"positive" if is_life else "real": True})
        piece, names[x] = piece.with_variable(Continuous(x, own_name(variable.named))), variable
    value = body.xreplace({variable: x for x, variable in names.items()})
    return Piece(value, piece.variables, region, piece.taken), names
