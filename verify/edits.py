"""The formulas that are one slip of the pen away from a given one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.nodes import Held

_FACTORS = [sp.Rational(n) ** k for n in (2, 3, 4, 10) for k in (1, -1)]
_OPPOSITES = {sp.sin: sp.cos, sp.cos: sp.sin, sp.Max: sp.Min, sp.Min: sp.Max}


Path = tuple[int, ...]


@dataclass(frozen=True)
class Edit:
    """`result` is `original` with `new` at the end of a path through its arguments."""

    kind: str
    original: sp.Expr
    path: Path
    new: sp.Expr
    result: sp.Expr

    def in_context(self) -> tuple[sp.Expr, sp.Expr]:
        """The old and the new part, with enough around them for a reader to find the place."""
        trail = [self.original]
        for index in self.path:
            trail.append(trail[-1].args[index])
        depth = len(self.path) - (self.new == 0 and bool(self.path))
        while depth and not (
            isinstance(trail[depth], sp.Expr)
            and sp.count_ops(trail[depth])
            and self.original.count(trail[depth]) == 1
        ):
            depth -= 1
        return trail[depth], _with(trail[depth], self.path[depth:], self.new)


def single_edits(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> Iterator[Edit]:
    """Every edit once, the likeliest kinds first. `symbols` are those that may be brought in."""
    places = list(_places(expr, ()))
    seen = {expr}
    for change in (_signs, _numbers, _exponents, _symbols, _terms, _factors):
        for path, node, parent in places:
            for kind, new in change(node, parent, symbols):
                try:
                    result = _with(expr, path, new)
                except (
                    TypeError,
                    ValueError,
                    ZeroDivisionError,
                ):  # SymPy refuses what is undefined
                    continue
                if result not in seen and not result.has(sp.nan, sp.zoo, sp.I):
                    seen.add(result)
                    yield Edit(kind, expr, path, new, result)


Changes = Iterator[tuple[str, sp.Expr]]


def _places(
    node: sp.Basic, path: Path, parent: sp.Basic | None = None
) -> Iterator[tuple[Path, sp.Expr, sp.Basic | None]]:
    if isinstance(node, sp.Expr):
        yield path, node, parent
    # Only the body of a sum or operator is a formula; a quantity is one word.
    count = 1 if isinstance(node, Held | sp.Integral | sp.Sum) else len(node.args)
    for index, argument in enumerate(node.args[:count]):
        yield from _places(argument, (*path, index), node)


def _with(node: sp.Basic, path: Path, new: sp.Expr) -> sp.Basic:
    if not path:
        return new
    arguments = list(node.args)
    arguments[path[0]] = _with(arguments[path[0]], path[1:], new)
    return node.func(*arguments)


def _is_whole(parent: sp.Basic | None) -> bool:
    """Whether a node is a whole term or argument, and not one factor of it."""
    return parent is None or not parent.is_Mul


def _signs(node: sp.Expr, parent: sp.Basic | None, _: Sequence[sp.Symbol]) -> Changes:
    if _is_whole(parent) and not (parent is not None and parent.is_Pow and node.is_Number):
        yield "a sign", -node


def _numbers(node: sp.Expr, parent: sp.Basic | None, _: Sequence[sp.Symbol]) -> Changes:
    if parent is not None and parent.is_Pow and node is parent.exp:
        return
    if node.is_Integer:
        for other in (node + 1, node - 1, *(sp.sign(node) * k for k in range(1, 13))):
            yield "a number", other
    if _is_whole(parent):
        yield from (("a factor", node * factor) for factor in _FACTORS)


def _exponents(node: sp.Expr, parent: sp.Basic | None, _: Sequence[sp.Symbol]) -> Changes:
    if node.is_Pow:
        base, power = node.args
        for other in (power + 1, power - 1, -power, 2 * power, power / 2):
            yield "an exponent", base**other
    elif not (node.is_number or node.is_Mul or (parent is not None and parent.is_Pow)):
        yield from (("an exponent", node**power) for power in (2, 3, -1, sp.S.Half))


def _symbols(node: sp.Expr, parent: sp.Basic | None, symbols: Sequence[sp.Symbol]) -> Changes:
    if node in symbols:
        yield from (("a symbol", other) for other in symbols)
        yield "a complement", 1 - node
    if node.is_Add and (1 - node) in symbols:
        yield "a complement", 1 - node
    if node.func in _OPPOSITES:
        yield "a function", _OPPOSITES[node.func](*node.args)
    present = [symbol for symbol in symbols if parent is None and node.has(symbol)]
    for first in present:
        for second in symbols:
            yield "two swapped symbols", node.xreplace({first: second, second: first})


def _terms(node: sp.Expr, parent: sp.Basic | None, _: Sequence[sp.Symbol]) -> Changes:
    if parent is not None and parent.is_Add:
        yield "an extra term", sp.S.Zero
    if parent is not None and parent.is_Mul:
        yield "an extra factor", sp.S.One


def _factors(node: sp.Expr, parent: sp.Basic | None, symbols: Sequence[sp.Symbol]) -> Changes:
    if _is_whole(parent) and not (parent is not None and parent.is_Pow and node.is_Number):
        for symbol in symbols:
            yield "a missing factor", node * symbol
            yield "a missing divisor", node / symbol
