"""Splitting what happens in a cycle into cases, in each of which it is one smooth formula."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp

from derivations.algebra.parameters import unused_name
from derivations.algebra.region import Region, comparison, gap
from derivations.random_variables.nodes import Count
from derivations.random_variables.terms import line, multiplied_out
from derivations.random_variables.variables import Continuous, Period, Variable

CHOICES = (sp.Rel, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside, sp.floor, sp.ceiling)


class Inequality(NamedTuple):
    """`excess` is positive, or, if the inequality is not strict, zero."""

    excess: sp.Expr
    strict: bool

    @property
    def opposite(self) -> "Inequality":
        return Inequality(multiplied_out(-self.excess), not self.strict)

    @property
    def condition(self) -> sp.Basic:
        return comparison(self.excess, sp.Gt if self.strict else sp.Ge)

    def truth(self, region: Region) -> bool | None:
        signs, wanted = region.signs(self.excess), {1} if self.strict else {0, 1}
        if signs <= wanted:
            return True
        return None if signs & wanted else False


def zero(expr: sp.Expr) -> list[Inequality]:
    """The equation expr = 0."""
    return [Inequality(expr, False), Inequality(-expr, False)]


@dataclass(frozen=True)
class Piece:
    """The value where all the inequalities hold. `parameters` is the region of all else."""

    value: sp.Expr
    variables: tuple[Variable, ...]
    parameters: Region
    taken: frozenset[str]  # names that a new variable must not have
    inequalities: tuple[Inequality, ...] = ()

    @property
    def symbols(self) -> set[sp.Symbol]:
        return {variable.symbol for variable in self.variables}

    @property
    def continuous(self) -> set[sp.Symbol]:
        return {v.symbol for v in self.variables if isinstance(v, Continuous)}

    @property
    def unneeded(self) -> list[Variable]:
        """The variables that no other one's law depends on."""
        return [v for v in self.variables if not any(v.symbol in o.needs for o in self.variables)]

    @property
    def region(self) -> Region:
        ranges = {variable.symbol: variable.range for variable in self.variables}
        return replace(self.parameters, ranges={**self.parameters.ranges, **ranges})

    def new_symbol(self, stems: str, **assumptions: bool) -> sp.Symbol:
        name = next((stem for stem in stems if stem not in self.taken), None)
        return sp.Symbol(name or unused_name(stems[0], self.taken), **assumptions)

    def with_variable(self, variable: Variable) -> "Piece":
        taken = self.taken | {variable.symbol.name}
        return replace(self, variables=(*self.variables, variable), taken=taken)

    def where(self, *inequalities: Inequality) -> "Piece | None":
        """The part in which more inequalities hold; None if it is plainly empty."""
        region, kept = self.region, list(self.inequalities)
        for excess, strict in inequalities:
            if (truth := Inequality(excess, strict).truth(region)) is None:
                new = Inequality(multiplied_out(region.essential(excess)), strict)
                reverse = new.opposite
                if reverse in kept or Inequality(reverse.excess, True) in kept:
                    return None
                kept += [new] * (new not in kept)
            elif not truth:
                return None
        return replace(self, inequalities=tuple(kept))

    def rounded(self, node: sp.floor | sp.ceiling) -> tuple["Piece | None", sp.Expr]:
        """The floor or ceiling in terms of a variable that numbers the periods."""
        argument, is_ceiling = node.args[0], isinstance(node, sp.ceiling)
        # A strictly monotone function of a continuous variable is almost never whole, so one number
        # serves for its floor and its ceiling.
        is_shared = any(self.region.sign(argument.diff(x)) for x in self.continuous)
        is_shared &= argument.free_symbols & self.symbols <= self.continuous
        for variable in self.variables:
            if is_shared and isinstance(variable, Period) and variable.argument == argument:
                return self, variable.symbol + int(is_ceiling)
        is_positive = self.region.sign(argument) == 1
        k = self.new_symbol("kjim", integer=True, **({"nonnegative": True} if is_positive else {}))
        ends = Inequality(argument - k, is_ceiling), Inequality(k + 1 - argument, not is_ceiling)
        # A case for each way in which the ends of a life can fall among the periods is too many.
        variables = tuple(
            replace(v, is_extended=True)
            if isinstance(v, Continuous) and argument.has(v.symbol)
            else v
            for v in self.variables
        )
        period = Period(k, argument, self._last_period(argument))
        numbered = replace(self, variables=variables).with_variable(period)
        return numbered.where(*ends), k + int(is_ceiling)

    def _last_period(self, argument: sp.Expr) -> sp.Expr:
        used = [variable for variable in self.variables if argument.has(variable.symbol)]
        if len(used) > 1 or not isinstance(used[0], Continuous):
            return sp.oo
        x, end = used[0].symbol, used[0].named.law.support.high
        slope = line(argument, x)
        if end == sp.oo or slope is None or self.region.sign(slope[0]) != 1:
            return sp.oo
        return sp.floor(argument.subs(x, end))


def split(piece: Piece) -> Iterator[Piece]:
    """Pieces with no choice left that depends on their variables, but for those about a count."""
    symbols, continuous = piece.symbols, piece.continuous

    def is_open(node: sp.Basic) -> bool:
        deciding = continuous if isinstance(node, sp.floor | sp.ceiling) else symbols
        return bool(node.free_symbols & deciding) and not node.has(Count)

    node = _first_choice(piece.value, is_open)
    if node is None:
        yield piece
        return
    if isinstance(node, sp.floor | sp.ceiling):
        outcomes = [piece.rounded(node)]
    else:
        outcomes = [(piece.where(*when), result) for result, when in _outcomes(node, symbols)]
    for part, result in outcomes:
        if part is not None and (value := piece.value.xreplace({node: result})) != 0:
            yield from split(replace(part, value=value))


def _first_choice(expr: sp.Basic, is_open: Callable[[sp.Basic], bool]) -> sp.Basic | None:
    """An open choice with none inside it. Conditions come before the values that they choose."""
    parts = expr.args
    if isinstance(expr, sp.Integral | sp.Sum):
        parts = expr.limits
    elif isinstance(expr, sp.Piecewise):
        parts = (*(case.cond for case in parts), *(case.expr for case in parts))
    for part in parts:
        if (found := _first_choice(part, is_open)) is not None:
            return found
    return expr if isinstance(expr, CHOICES) and is_open(expr) else None


def _outcomes(node: sp.Basic, symbols: set[sp.Symbol]) -> list[tuple[sp.Basic, list[Inequality]]]:
    """What the node can be, and when. The cases do not overlap, even at ties."""
    if isinstance(node, sp.Min | sp.Max):
        side = 1 if isinstance(node, sp.Max) else -1
        rivals = [arg for arg in node.args if arg.free_symbols & symbols]
        if steady := [arg for arg in node.args if arg not in rivals]:
            rivals.append(node.func(*steady))
        return [(rival, beats(rivals, i, side)) for i, rival in enumerate(rivals)]
    if isinstance(node, sp.Gt | sp.Ge | sp.Lt | sp.Le):
        holds = Inequality(node.gts - node.lts, isinstance(node, sp.Gt | sp.Lt))
        return [(sp.true, [holds]), (sp.false, [holds.opposite])]
    inner = gap(node) if isinstance(node, sp.Rel) else node.args[0]
    if isinstance(node, sp.Abs):
        return [(inner, [Inequality(inner, False)]), (-inner, [Inequality(-inner, True)])]
    cases = {1: [Inequality(inner, True)], -1: [Inequality(-inner, True)], 0: zero(inner)}
    rest = (0,) if isinstance(node, sp.Rel) else node.args[1:]
    return [(node.func(sign, *rest), when) for sign, when in cases.items()]


def beats(rivals: list[sp.Expr], index: int, side: int) -> list[Inequality]:
    """When a rival is the largest (`side` 1) or the smallest (-1). Just one wins at a tie."""
    others = (other for j, other in enumerate(rivals) if j != index)
    return [above(*(rivals[index], other)[::side]) for other in others]


def above(a: sp.Expr, b: sp.Expr) -> Inequality:
    """a > b, where a tie may count either way. One fixed order decides, so it needs no case."""
    return Inequality(a - b, sp.default_sort_key(a) < sp.default_sort_key(b))


def binding(places: list[sp.Expr], side: int, region: Region) -> list[sp.Expr]:
    """The finite places that may be the largest (`side` 1) or the smallest (-1)."""
    kept = list(dict.fromkeys(place for place in places if not place.is_infinite)) or places[-1:]
    for place in reversed(kept.copy()):
        if any(-1 not in region.signs(side * (other - place)) for other in kept if other != place):
            kept.remove(place)
    return kept
