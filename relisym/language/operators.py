"""The built-ins whose arguments name a variable or a condition."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import sympy as sp

from derivations import limits
from derivations.algebra import nodes
from derivations.algebra.parameters import Range
from derivations.algebra.rational import Field
from derivations.algebra.staging import Staged
from derivations.random_variables.nodes import indicator
from relisym.language.builtins import OPERATORS
from relisym.language.scope import Scope
from relisym.language.source import Node, Source, bare_name, children
from relisym.language.variables import (
    at_values,
    fits,
    is_stand_in,
    read_for_any,
    read_over,
    read_with,
)

_MOST_WRITTEN_FACTORS = 50


class Reader(Protocol):
    """The builder, as far as an operator or a call needs it to read its arguments."""

    source: Source
    scope: Scope

    def formula(self, node: Node) -> sp.Expr: ...
    def condition(self, node: Node) -> sp.Basic: ...
    def read(self, node: Node, scope: Scope) -> sp.Expr: ...


def _product(body: sp.Expr, k: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Written out if it is short, and otherwise through the sum of its logarithms."""
    if first.is_Integer and last.is_Integer and last - first < _MOST_WRITTEN_FACTORS:
        return sp.Mul(*(at_values(body, {k: sp.Integer(j)}) for j in range(first, last + 1)))
    return sp.exp(sp.Sum(sp.log(body), (k, first, last)))


_OVER_A_RANGE: dict[str, Callable[..., sp.Expr]] = {
    "integral": lambda body, *over: sp.Integral(body, over),
    "sum": lambda body, *over: sp.Sum(body, over),
    "product": _product,
    "argmin": nodes.ArgMin,
    "argmax": nodes.ArgMax,
    "minimum": nodes.Minimum,
    "maximum": nodes.Maximum,
}
_OVER_WHOLE_NUMBERS = ("sum", "product")


def build(reader: Reader, node: Node, name: str, arguments: Sequence[Node]) -> sp.Expr:
    reader.source.expect_arguments(node, name, arguments, *OPERATORS[name])
    if name in _PLAIN:
        return _PLAIN[name](reader, *arguments)
    read = _over_a_range if name in _OVER_A_RANGE else _limit
    return reader.scope.restated(read(reader, name, *arguments))


def _derivative(reader: Reader, body: Node, variable: Node, times: Node | None = None) -> sp.Expr:
    built, x = reader.formula(body), declared_variable(reader, variable)
    order = reader.formula(times) if times else sp.S.One
    if not (order.is_Integer and 1 <= order <= limits.DERIVATIVE_ORDER):
        cause = f"the order must be from 1 to {limits.DERIVATIVE_ORDER}"
        raise reader.source.error(times or variable, cause)
    for _ in range(order):
        built = nodes.Diff(built, x)
    return built


def _limit(reader: Reader, name: str, body: Node, variable: Node, target: Node) -> sp.Expr:
    """An undeclared variable is a limit's own. It nears a finite target from both sides."""
    kind = nodes.Lim if name == "limit" else nodes.Leading
    text, end = bare_name(variable), reader.formula(target)
    if name == "limit" and text and text not in reader.scope.all_names():
        x = sp.Symbol(text, real=True, positive=end.is_extended_positive or None)
        return kind(reader.read(body, reader.scope.binding(text, x)), x, end)
    x, read = declared_variable(reader, variable), partial(reader.read, body)
    if x.is_nonnegative and end.is_extended_negative:
        real = sp.Symbol(x.name, real=True)
        return kind(read_with({x: real}, read, reader.scope), real, end)
    if name == "limit" and not end.is_extended_nonnegative:
        built, stand_ins = read_for_any([x], read, reader.scope)
        return kind(built, stand_ins.get(x, x), end)
    return kind(reader.formula(body), x, end)


def from_sign(
    reader: Reader, node: Node, name: str, below: Node, above: Node | None, body: Node
) -> sp.Expr:
    """An operator written as a sign, with its variable and range under it."""
    if name in _OVER_A_RANGE and body.data == "ranged":
        variable, (body, below) = below, children(body)
        if below.data != "comparison" or below.children[2] != variable:
            raise reader.source.error(below, "expected the range of the variable under the sign")
    parts = children(below) if below.data == "comparison" else [below]
    relations = [str(relation) for relation in parts[1::2]]
    if name in ("diff", "sum_residues") and not relations:
        return build(reader, node, name, [body, below, *([above] if above else [])])
    if name in _OVER_WHOLE_NUMBERS and relations == ["="] and above:
        if name == "product":
            _refuse_loose_factor(reader, body, parts[0])
        return build(reader, node, name, [body, parts[0], parts[2], above])
    if name in ("limit", "leading") and relations == ["->"]:
        return build(reader, node, name, [body, parts[0], parts[2]])
    if name in _OVER_A_RANGE and name not in _OVER_WHOLE_NUMBERS and relations == ["<=", "<="]:
        return build(reader, node, name, [body, parts[2], parts[0], parts[4]])
    wanted = {"sum": "k = 0", "product": "k = 1", "limit": r"x \to 0", "leading": r"x \to 0"}
    example = "x" if name in ("diff", "sum_residues") else wanted.get(name, r"0 \le x \le 1")
    raise reader.source.error(below, f"expected something like {example} here")


def _refuse_loose_factor(reader: Reader, body: Node, variable: Node) -> None:
    """A last factor without the index could stand inside a product sign or after it."""
    k = sp.Dummy(integer=True)
    while body.data in ("term", "juxtaposition") and "/" not in body.children[-2:-1]:
        body = children(body)[-1]
        if not reader.read(body, reader.scope.binding(_bound_name(reader, variable), k)).has(k):
            cause = "it is ambiguous whether this is in the product: bracket it, or put it first"
            raise reader.source.error(body, cause)


def _at(reader: Reader, body: Node, *assignments: Node) -> sp.Expr:
    values = dict(_assignment(reader, assignment) for assignment in assignments)
    outside = (x for x, value in values.items() if not fits(value, x))
    built, stand_ins = read_for_any(outside, partial(reader.read, body), reader.scope)
    return at_values(built, {stand_ins.get(x, x): value for x, value in values.items()})


def declared_variable(reader: Reader, node: Node) -> sp.Symbol:
    symbol = reader.formula(node)
    if not symbol.is_Symbol:
        raise reader.source.error(node, "expected the name of a parameter or variable")
    name = _bound_name(reader, node)
    if reader.scope.variable(name) is not None and not is_stand_in(symbol, name):
        cause = f"'where' has given '{name}' a value, so it cannot vary: write at(..., {name}=...)"
        raise reader.source.error(node, cause)
    return symbol


def keyword_argument(node: Node) -> tuple[Node, Node] | None:
    """The two sides of `name = value`."""
    parts = children(node)
    if node.data == "comparison" and len(parts) == 3 and parts[1] == "=":
        return (parts[0], parts[2]) if parts[0].data in ("name", "group") else None
    return None


def _assignment(reader: Reader, node: Node) -> tuple[sp.Symbol, sp.Expr]:
    sides = keyword_argument(node)
    if sides is None:
        raise reader.source.error(node, "expected NAME=VALUE")
    return declared_variable(reader, sides[0]), reader.formula(sides[1])


def _bound_name(reader: Reader, node: Node) -> str:
    while node.data == "group":
        node = children(node)[0]
    if not bare_name(node):
        raise reader.source.error(node, "expected the name of a variable")
    return bare_name(node)


def _over_a_range(reader: Reader, name: str, body: Node, variable: Node, *ends: Node) -> sp.Expr:
    low, high = (reader.formula(end) for end in ends)
    text = _bound_name(reader, variable)
    declared, read = reader.scope.variable(text), partial(reader.read, body)
    lowest = low if high.is_extended_nonnegative else high
    is_whole = name in _OVER_WHOLE_NUMBERS
    x = Range(lowest, low_closed=name != "integral").symbol(text, is_whole)
    if declared is None:
        return _OVER_A_RANGE[name](read(reader.scope.binding(text, x)), x, low, high)
    is_below = declared.is_nonnegative and lowest.is_extended_negative
    if is_below or (name == "integral" and declared.is_integer):
        built = read_with({declared: x}, read, reader.scope)
        if built.has(nodes.Quantity, declared):
            cause = f"this range leaves the values allowed for '{text}'"
            raise reader.source.error(variable, cause)
        return _OVER_A_RANGE[name](built, x, low, high)
    # An optimum is over whole numbers if the variable is whole, and only nears an open end.
    x = Range(lowest, low_closed=is_whole).symbol(text, is_whole or bool(declared.is_integer))
    return _OVER_A_RANGE[name](*read_over(x, declared, read, reader.scope), low, high)


def _piecewise(reader: Reader, *arguments: Node) -> sp.Expr:
    branches = []
    for node in arguments:
        if node.data != "case" and (node.data != "default" or node is not arguments[-1]):
            cause = "expected 'VALUE if CONDITION', or last of all 'VALUE otherwise'"
            raise reader.source.error(node, cause)
        value, *condition = children(node)
        built = reader.formula(value)
        branches.append((built, reader.condition(*condition) if condition else True))
    return sp.Piecewise(*branches)


def _residue_sum(reader: Reader, body: Node, variable: Node) -> sp.Expr:
    """Split the body into a ratio of polynomials in s and a kernel, exp(s*t) or s^t."""
    s = sp.Symbol(_bound_name(reader, variable))
    kind, time, ratio = nodes.ResidueSum, sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(reader.read(body, reader.scope.binding(s.name, s))):
        base, exponent = factor.as_base_exp()
        if base == sp.E and not (exponent / s).has(s) and kind is nodes.ResidueSum:
            time += exponent / s
        elif base == s and not exponent.is_Integer and not exponent.has(s) and time == 0:
            whole, time = exponent.as_coeff_Add()
            kind, ratio = nodes.StepResidueSum, ratio * s**whole
        else:
            ratio *= factor
    pieces = [ratio, *(value for node in ratio.atoms(Staged) for value in node.args[2])]
    unknowns = (part for part in Field(pieces).generators if not isinstance(part, Staged))
    if any(part != s and part.has(s) for part in unknowns):
        cause = f"expected a ratio of polynomials in {s}, times exp({s}*t) or {s}^t"
        raise reader.source.error(body, cause)
    return kind(ratio, s, time)


_PLAIN: dict[str, Callable[..., sp.Expr]] = {
    "diff": _derivative,
    "at": _at,
    "piecewise": _piecewise,
    "indicator": lambda reader, condition: indicator(reader.condition(condition)),
    "sum_residues": _residue_sum,
}
