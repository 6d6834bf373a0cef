"""The formulas that are one slip of the pen away from a given one."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from flint import arb

from derivations.algebra.nodes import Held

_FACTORS = [sp.Rational(n) ** k for n in (2, 3, 4, 10) for k in (1, -1)]
_CLOSE = 1e-20  # values have 38 digits; no wrong edit fits to 20 of them by chance
_OPPOSITES = {sp.sin: sp.cos, sp.cos: sp.sin, sp.Max: sp.Min, sp.Min: sp.Max}
_TOP = sp.Basic()  # the parent of the whole formula

Path = tuple[int, ...]


@dataclass(frozen=True)
class Edit:
    """`result` is `original` with `new` at the end of a path through its arguments."""

    kind: str
    original: sp.Expr
    path: Path
    new: sp.Expr
    result: sp.Expr
    factor: sp.Expr | None = None  # what the part is multiplied or divided by, if that is the edit

    def instruction(self) -> tuple[str, tuple[sp.Expr, ...]]:
        """What to do, with a {} for each of the formulas."""
        old = self._trail()[-1]
        if self.factor is not None:
            verb = "multiply" if self.kind == "a missing factor" else "divide"
            if not self.path:
                return f"{verb} the whole by {{}}", (self.factor,)
            return f"{verb} {{}} by {{}}", (old, self.factor)
        if self.kind == "an extra factor" and not old.is_Atom and self.original.count(old) == 1:
            return "drop the factor {}", (old,)
        return "replace {} by {}", self._in_context()

    def _trail(self) -> list[sp.Expr]:
        trail = [self.original]
        for index in self.path:
            trail.append(trail[-1].args[index])
        return trail

    def _in_context(self) -> tuple[sp.Expr, sp.Expr]:
        """The old and the new part, with enough around them for a reader to find the place."""
        trail = self._trail()
        depth = len(self.path) - (self.new == 0 and bool(self.path))
        while depth and not (
            isinstance(trail[depth], sp.Expr)
            and sp.count_ops(trail[depth])
            and self.original.count(trail[depth]) == 1
        ):
            depth -= 1
        return trail[depth], _with(trail[depth], self.path[depth:], self.new)


Changes = Iterator[tuple[str, sp.Expr]]
Place = tuple[Path, sp.Expr, sp.Basic]
"""A part of a formula, with the path to it and its parent."""


def fitting_edits(
    expr: sp.Expr,
    symbols: Sequence[sp.Symbol],
    value: Callable[[sp.Expr], arb | None],
    truth: arb,
    factors: Callable[[], Iterable[sp.Expr]],
) -> Iterator[Edit]:
    """The edits that may give the formula the value `truth`. `value` evaluates any part of it.

    Undoing the operations above a part gives the value that it would need, so nearly every edit is
    ruled out before its formula is built. Inside an integral that cannot be done, so those edits
    come last, and unchecked. `factors` are formulas that may be missing, or one too many.
    """
    places = list(_places(expr))
    needed: dict[Path, list[arb]] = {(): [truth]}
    for path, _, parent in places[1:]:
        if path[:-1] in needed:
            found = _needed(parent, path[-1], needed[path[:-1]], value)
            needed |= {} if found is None else {path: found}
    solved = [place for place in places if needed.get(place[0])]
    unsolved = [place for place in places if place[0] not in needed]

    def fits(path: Path, number: arb | None) -> bool:
        return number is not None and any(is_close(number, target) for target in needed[path])

    proposals = _proposals(solved, _CHANGES, symbols)
    yield from _edits(expr, (p for p in proposals if fits(p[1], value(p[2]))))
    yield from _edits(expr, _proposals(unsolved, (_terms,), symbols))
    sizes = [(f, size) for f in factors() if (size := value(f)) is not None and abs(size) > 0]
    for path, node, parent in solved:
        if node.is_number or parent.is_Mul or (own := value(node)) is None:
            continue
        for factor, size in sizes:
            for kind, power in (("an extra factor", -1), ("a missing factor", 1)):
                if factor != node and fits(path, own * size**power):
                    new = node * factor**power
                    yield Edit(kind, expr, path, new, _with(expr, path, new), factor)
    yield from _edits(expr, _proposals(unsolved, [c for c in _CHANGES if c != _terms], symbols))


def is_close(value: arb, target: arb) -> bool:
    return not abs(value - target) > abs(target) * _CLOSE


def _needed(
    parent: sp.Basic, index: int, targets: list[arb], value: Callable[[sp.Expr], arb | None]
) -> list[arb] | None:
    """The values of an argument that give its parent one of the targets; None if not known."""
    if not isinstance(parent, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log):
        return None
    values = (value(arg) for k, arg in enumerate(parent.args) if k != index)
    others = [number for number in values if number is not None]
    if len(others) < len(parent.args) - 1:
        return None
    if parent.is_Add:
        found = [target - sum(others) for target in targets]
    elif parent.is_Mul:
        found = [target / math.prod(others) for target in targets]
    elif isinstance(parent, sp.log):
        found = [target.exp() for target in targets]
    elif isinstance(parent, sp.exp):
        found = [target.log() for target in targets]
    elif index == 0:
        found = [sign * abs(target) ** (1 / others[0]) for target in targets for sign in (1, -1)]
    elif others[0] > 0:
        found = [target.log() / others[0].log() for target in targets]
    else:
        return None
    finite = [number for number in found if number.is_finite()]
    return None if not finite and any(target.contains(0) for target in targets) else finite


def _proposals(
    places: Sequence[Place], changes: Iterable[Callable[..., Changes]], symbols: Sequence[sp.Symbol]
) -> Iterator[tuple[str, Path, sp.Expr]]:
    for change in changes:
        for path, node, parent in places:
            yield from ((kind, path, new) for kind, new in change(node, parent, symbols))


def _edits(expr: sp.Expr, proposals: Iterable[tuple[str, Path, sp.Expr]]) -> Iterator[Edit]:
    seen = {expr}
    for kind, path, new in proposals:
        try:
            result = _with(expr, path, new)
        except (TypeError, ValueError, ZeroDivisionError):  # SymPy refuses what is undefined
            continue
        if result not in seen and not result.has(sp.nan, sp.zoo, sp.I):
            seen.add(result)
            yield Edit(kind, expr, path, new, result)


def _places(node: sp.Basic, path: Path = (), parent: sp.Basic = _TOP) -> Iterator[Place]:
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


def _is_term(node: sp.Expr, parent: sp.Basic) -> bool:
    """Whether it is a whole term or argument: no factor of one, and no number in a power."""
    return not (parent.is_Mul or (parent.is_Pow and node.is_Number))


def _signs(node: sp.Expr, parent: sp.Basic, _: Sequence[sp.Symbol]) -> Changes:
    if _is_term(node, parent):
        yield "a sign", -node


def _numbers(node: sp.Expr, parent: sp.Basic, _: Sequence[sp.Symbol]) -> Changes:
    if parent.is_Pow and node is parent.exp:
        return
    if node.is_Integer:
        for other in (node + 1, node - 1, *(sp.sign(node) * k for k in range(1, 13))):
            if other:  # that would be to drop a term
                yield "a number", other
    if not parent.is_Mul:
        yield from (("a factor", node * factor) for factor in _FACTORS)


def _exponents(node: sp.Expr, parent: sp.Basic, _: Sequence[sp.Symbol]) -> Changes:
    if node.is_Pow:
        base, power = node.args
        for other in (power + 1, power - 1, -power, 2 * power, power / 2):
            if other != 0:  # that would be to drop a factor
                yield "an exponent", base**other
    elif not (node.is_number or node.is_Mul or parent.is_Pow):
        yield from (("an exponent", node**power) for power in (2, 3, -1, sp.S.Half))


def _symbols(node: sp.Expr, parent: sp.Basic, symbols: Sequence[sp.Symbol]) -> Changes:
    if node in symbols:
        yield from (("a symbol", other) for other in symbols)
        yield "a complement", 1 - node
    if node.is_Add and (1 - node) in symbols:
        yield "a complement", 1 - node
    if node.func in _OPPOSITES:
        yield "a function", _OPPOSITES[node.func](*node.args)
    present = [symbol for symbol in symbols if parent is _TOP and node.has(symbol)]
    for first in present:
        for second in symbols:
            yield "two swapped symbols", node.xreplace({first: second, second: first})


def _terms(node: sp.Expr, parent: sp.Basic, _: Sequence[sp.Symbol]) -> Changes:
    if parent.is_Add:
        yield "an extra term", sp.S.Zero
    if parent.is_Mul:
        yield "an extra factor", sp.S.One


def _factors(node: sp.Expr, parent: sp.Basic, symbols: Sequence[sp.Symbol]) -> Changes:
    if _is_term(node, parent):
        for symbol in symbols:
            yield "a missing factor", node * symbol
            yield "a missing divisor", node / symbol


_CHANGES = (_signs, _numbers, _exponents, _symbols, _terms, _factors)
