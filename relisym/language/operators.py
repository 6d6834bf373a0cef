"""The built-ins whose arguments name a variable or a condition."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import sympy as sp

from derivations.algebra import nodes
from derivations.algebra.parameters import Range
from derivations.algebra.rational import Field
from derivations.algebra.staging import Staged
from derivations.random_variables.nodes import AboutLaws, NamedLaw, indicator
from relisym.language.scope import Scope
from relisym.language.source import Node, Source, children

_MAX_ORDER = 8
_MOST_WRITTEN_FACTORS = 50


class Reader(Protocol):
    """What an operator needs in order to read its arguments."""

    source: Source
    scope: Scope

    def formula(self, node: Node) -> sp.Expr: ...
    def condition(self, node: Node) -> sp.Basic: ...
    def within(self, name: str, value: sp.Expr) -> "Reader": ...


def _product(body: sp.Expr, k: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Written out if it is short, and otherwise through the sum of its logarithms."""
    if first.is_Integer and last.is_Integer and last - first < _MOST_WRITTEN_FACTORS:
        return sp.Mul(*(at_values(body, {k: sp.Integer(j)}) for j in range(first, last + 1)))
    return sp.exp(sp.Sum(sp.log(body), (k, first, last)))


_OVER_A_RANGE: dict[str, Callable[..., sp.Expr]] = {
    "integral": lambda body, *limits: sp.Integral(body, limits),
    "sum": lambda body, *limits: sp.Sum(body, limits),
    "product": _product,
    "argmin": nodes.ArgMin,
    "argmax": nodes.ArgMax,
    "minimum": nodes.Minimum,
    "maximum": nodes.Maximum,
}
_OVER_WHOLE_NUMBERS = ("sum", "product")


def build(builder: Reader, node: Node, name: str, arguments: Sequence[Node]) -> sp.Expr:
    fewest, most = {
        "diff": (2, 3),
        "limit": (3, 3),
        "leading": (3, 3),
        "at": (2, None),
        "piecewise": (1, None),
        "sum_residues": (2, 2),
        "indicator": (1, 1),
    }.get(name, (4, 4))
    builder.source.expect_arguments(node, name, len(arguments), fewest, most)
    if name in _OVER_A_RANGE:
        return builder.scope.restated(_over_a_range(builder, name, *arguments))
    if name == "piecewise":
        return _piecewise(builder, arguments)
    if name == "indicator":
        return indicator(builder.condition(arguments[0]))
    if name == "sum_residues":
        return _residue_sum(builder, *arguments)
    if name == "limit":
        builder = _with_limit_variable(builder, *arguments[1:])
    body = builder.formula(arguments[0])
    if name == "at":
        return at_values(body, dict(_assignment(builder, argument) for argument in arguments[1:]))
    x = declared_variable(builder, arguments[1])
    if name != "diff":
        kind = nodes.Lim if name == "limit" else nodes.Leading
        return builder.scope.restated(kind(body, x, builder.formula(arguments[2])))
    order = builder.formula(arguments[2]) if len(arguments) == 3 else sp.S.One
    if not (order.is_Integer and 1 <= order <= _MAX_ORDER):
        raise builder.source.error(arguments[2], f"the order must be from 1 to {_MAX_ORDER}")
    for _ in range(order):
        body = nodes.Diff(body, x)
    return body


def _with_limit_variable(builder: Reader, variable: Node, target: Node) -> Reader:
    """An undeclared variable is the limit's own. It nears a finite target from both sides."""
    if variable.data != "name" or (text := str(variable.children[0])) in builder.scope.all_names():
        return builder
    is_positive = builder.formula(target).is_extended_positive
    return builder.within(text, sp.Symbol(text, real=True, positive=is_positive or None))


def from_sign(
    builder: Reader, node: Node, name: str, below: Any, above: Node | None, body: Node
) -> sp.Expr:
    """An operator written as a sign, with its variable and range under it."""
    if name in _OVER_A_RANGE and body.data == "ranged":
        variable, (body, below) = below, children(body)
        if below.data != "comparison" or below.children[2] != variable:
            raise builder.source.error(below, "expected the range of the variable under the sign")
    parts = below.children if below.data == "comparison" else [below]
    relations = [str(relation) for relation in parts[1::2]]
    if name in ("diff", "sum_residues") and not relations:
        return build(builder, node, name, [body, below, *([above] if above else [])])
    if name in _OVER_WHOLE_NUMBERS and relations == ["="] and above:
        if name == "product":
            _refuse_loose_factor(builder, body, parts[0])
        return build(builder, node, name, [body, parts[0], parts[2], above])
    if name in ("limit", "leading") and relations == ["->"]:
        return build(builder, node, name, [body, parts[0], parts[2]])
    if name in _OVER_A_RANGE and name not in _OVER_WHOLE_NUMBERS and relations == ["<=", "<="]:
        return build(builder, node, name, [body, parts[2], parts[0], parts[4]])
    wanted = {"sum": "k = 0", "product": "k = 1", "limit": r"x \to 0", "leading": r"x \to 0"}
    example = "x" if name in ("diff", "sum_residues") else wanted.get(name, r"0 \le x \le 1")
    raise builder.source.error(below, f"expected something like {example} here")


def _refuse_loose_factor(builder: Reader, body: Any, variable: Node) -> None:
    """A last factor without the index could stand inside a product sign or after it."""
    while body.data in ("term", "juxtaposition") and "/" not in body.children[-2:-1]:
        body = body.children[-1]
        k = sp.Dummy(integer=True)
        if not builder.within(_bound_name(builder, variable), k).formula(body).has(k):
            cause = "it is ambiguous whether this is in the product: bracket it, or put it first"
            raise builder.source.error(body, cause)


def hides_parameters(expr: sp.Basic) -> bool:
    """Whether a part, such as a model's quantity, may depend on more than its arguments show."""
    return any(not isinstance(part, AboutLaws) for part in expr.atoms(nodes.Held))


def at_values(body: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`body` with new values for some variables, all taken from outside it."""
    # A law is printed by its name alone, so a new value for its parameter must stay in sight.
    if not (hides_parameters(body) or any(law.has(*values) for law in body.atoms(NamedLaw))):
        return nodes.substitute(body, values)
    values = {x: value for x, value in values.items() if x != value}
    if len(values) > 1 and not all(value.is_number for value in values.values()):
        marks = {x: sp.Dummy(f"{x.name}_new", **x.assumptions0) for x in values}
        pairs = [*marks.items(), *((marks[x], value) for x, value in values.items())]
    else:
        pairs = list(values.items())
    for x, value in pairs:
        body = nodes.At(body, x, value)
    return body


def declared_variable(builder: Reader, node: Node) -> sp.Symbol:
    symbol = builder.formula(node)
    if not symbol.is_Symbol:
        raise builder.source.error(node, "expected the name of a parameter or variable")
    return symbol


def keyword_argument(node: Any) -> tuple[Node, Node] | None:
    """The two sides of `name = value`."""
    parts = node.children
    if node.data == "comparison" and len(parts) == 3 and parts[1] == "=":
        return (parts[0], parts[2]) if parts[0].data in ("name", "group") else None
    return None


def _assignment(builder: Reader, node: Node) -> tuple[sp.Symbol, sp.Expr]:
    sides = keyword_argument(node)
    if sides is None:
        raise builder.source.error(node, "expected NAME=VALUE")
    return declared_variable(builder, sides[0]), builder.formula(sides[1])


def _bound_name(builder: Reader, node: Any) -> str:
    while node.data == "group":
        node = node.children[0]
    if node.data != "name":
        raise builder.source.error(node, "expected the name of a variable")
    return str(node.children[0])


def _over_a_range(builder: Reader, name: str, body: Node, variable: Node, *ends: Node) -> sp.Expr:
    low, high = (builder.formula(end) for end in ends)
    text = _bound_name(builder, variable)
    declared = builder.scope.values.get(text)
    lowest = low if high.is_extended_nonnegative else high
    x = Range(lowest, low_closed=name != "integral").symbol(
        text, integer=name in _OVER_WHOLE_NUMBERS
    )
    declared = declared if isinstance(declared, sp.Symbol) else None
    if declared is not None:
        # The model's own symbol is used where it can be, so that quantities vary with it.
        too_narrow = declared.is_nonnegative and lowest.is_extended_negative
        if not (too_narrow or (name == "integral" and declared.is_integer)):
            x = declared
    built = builder.within(text, x).formula(body)
    if declared is not None and x != declared and built.has(nodes.Quantity, declared):
        raise builder.source.error(variable, f"this range leaves the values allowed for '{text}'")
    return _OVER_A_RANGE[name](built, x, low, high)


def _piecewise(builder: Reader, arguments: Sequence[Any]) -> sp.Expr:
    branches = []
    for node in arguments:
        if node.data != "case" and (node.data != "default" or node is not arguments[-1]):
            cause = "expected 'VALUE if CONDITION', or last of all 'VALUE otherwise'"
            raise builder.source.error(node, cause)
        value, *condition = node.children
        branches.append(
            (builder.formula(value), builder.condition(*condition) if condition else True)
        )
    return sp.Piecewise(*branches)


def _residue_sum(builder: Reader, body: Node, variable: Node) -> sp.Expr:
    s = sp.Symbol(_bound_name(builder, variable))
    kind, time, ratio = nodes.ResidueSum, sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(builder.within(s.name, s).formula(body)):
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
        raise builder.source.error(body, cause)
    return kind(ratio, s, time)
