"""From a syntax tree to SymPy."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Tree
from sympy.logic.boolalg import Boolean

from derivations import limits
from derivations.algebra.nodes import Held
from derivations.algebra.staging import Stage, staged
from derivations.errors import InputError
from derivations.random_variables.nodes import random_variable, refuse_random
from relisym.language import builtins, calls, operators
from relisym.language.bindings import in_stages, put_in
from relisym.language.scope import Scope
from relisym.language.source import Node, PlacedError, Source, UnknownNameError, bare_name, children
from relisym.language.variables import defined, moved

_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_LONGEST_EXPONENT = 9  # characters; Decimal refuses one that is much longer
# The parts of the grammar that only a call or a sign can take.
_MISPLACED = {
    "label": "expected a formula here",
    **dict.fromkeys(("case", "default"), "'if' and 'otherwise' belong in piecewise(...)"),
    "given": "'given' belongs in expect(...) or prob(...)",
    "ranged": r"this needs expect, prob, or a sign: \min_{x} \{... : 0 <= x <= 1\}",
}
_ARITHMETIC = frozenset(
    {"sum", "term", "signed", "juxtaposition", "power", "fraction", "group", "number", "name"}
)


def exact_decimal(number: Decimal) -> sp.Expr:
    if number.is_nan():
        raise InputError("nan is not a number")
    if number.is_infinite():
        return sp.oo if number > 0 else -sp.oo
    if abs(number.adjusted()) + len(number.as_tuple().digits) > limits.NUMBER_DIGITS:
        raise builtins.too_large()
    return sp.Rational(*number.as_integer_ratio())


class Builder:
    """The rules of grammar.lark have methods of their names here, with a leading underscore.

    `stages` are the parts of a long `where` list, which are kept by name and not put in.
    """

    def __init__(self, source: Source, scope: Scope, stages: Sequence[Stage] = ()) -> None:
        self.source, self.scope, self.stages = source, scope, stages

    def read(self, node: Node, scope: Scope) -> sp.Expr:
        return Builder(self.source, scope, self.stages).formula(node)

    def with_bindings(self, bindings: Node | None) -> "Builder":
        if bindings is None:
            return self
        if staging := in_stages(self.source, self.scope, bindings, self._unstaged):
            scope, stages = staging
            return Builder(self.source, scope, [*self.stages, *stages])
        scope = put_in(self.source, self.scope, bindings, self.read)
        return Builder(self.source, scope, self.stages)

    def _unstaged(self, node: Node, scope: Scope) -> sp.Expr:
        return Builder(self.source, scope).formula(node)

    def formula(self, node: Node) -> sp.Expr:
        built = self._build(node)
        if not isinstance(built, sp.Expr):
            raise self.source.error(node, "expected a formula, not a condition")
        return built

    def condition(self, node: Node) -> sp.Basic:
        built = self._build(node)
        if isinstance(built, sp.Expr) or not isinstance(built, Boolean):
            raise self.source.error(node, "expected a condition, such as a > b")
        return built

    def whole(self, node: Node, is_condition: bool = False) -> sp.Basic:
        """A formula or a condition that nothing encloses, and so must not be random."""
        built = self.condition(node) if is_condition else self.formula(node)
        if self.scope.laws and not self.scope.may_be_random:
            try:
                refuse_random(built)
            except InputError as problem:
                raise self.source.error(node, str(problem)) from None
        return built

    def _build(self, node: Node) -> sp.Basic:
        if node.data in _MISPLACED:
            raise self.source.error(node, _MISPLACED[node.data])
        # Each run of plain arithmetic is wrapped in its stages, so no operator sees a bare name.
        if self.stages and all(part.data in _ARITHMETIC for part in node.iter_subtrees()):
            built = self._unstaged(node, self.scope)
            if not built.has(Held):
                return staged(built, self.stages)
        try:
            return getattr(self, f"_{node.data}")(node, *node.children)
        except PlacedError:
            raise
        except InputError as problem:
            raise self.source.error(node, str(problem)) from None
        except (TypeError, ValueError, ArithmeticError):  # SymPy, on values such as 0/0 < 1
            raise self.source.error(node, "this has no real value") from None

    def _disjunction(self, _: Node, *parts: Node) -> sp.Basic:
        return sp.Or(*map(self.condition, parts))

    def _conjunction(self, _: Node, *parts: Node) -> sp.Basic:
        return sp.And(*map(self.condition, parts))

    def _denial(self, _: Node, part: Node) -> sp.Basic:
        return sp.Not(self.condition(part))

    def _comparison(self, _: Node, *parts: Any) -> sp.Basic:
        sides, links = [self.formula(part) for part in parts[::2]], []
        for relation, pair in zip(parts[1::2], pairwise(sides), strict=True):
            if relation not in _RELATIONS:
                raise self.source.error(relation, f"'{relation}' is for claims, not conditions")
            links.append(_RELATIONS[relation](*pair))
        return sp.And(*links)

    def _sum(self, node: Node, first: Node, *rest: Any) -> sp.Expr:
        others = map(partial(self._signed, node), rest[::2], rest[1::2])
        return sp.Add(self.formula(first), *others)

    def _term(self, _: Node, first: Node, *rest: Any) -> sp.Expr:
        factors = [self.formula(first)]
        for operator, node in zip(rest[::2], rest[1::2], strict=True):
            factor, bare = self.formula(node), node
            while bare.data == "signed":
                bare = bare.children[1]
            if operator == "/" and bare.data == "juxtaposition":
                cause = "a/b c is ambiguous: write a/(b c) or (a/b) c"
                raise self.source.error(bare.children[1], cause)
            if operator == "/" and factor == 0:
                raise self.source.error(node, "division by zero")
            factors.append(1 / factor if operator == "/" else factor)
        return sp.Mul(*factors)

    def _signed(self, _: Node, sign: str, operand: Node) -> sp.Expr:
        return -self.formula(operand) if sign == "-" else self.formula(operand)

    def _juxtaposition(self, _: Node, *parts: Node) -> sp.Expr:
        factors = [self.formula(part) for part in parts]
        for before, part in pairwise(parts):
            head = children(part)[0] if part.data == "power" else part
            if head.data == "number" and before.data in ("number", "name", "power"):
                raise self.source.error(part, "an operator is missing before this number")
            could_be_mixed = (before.data, head.data) == ("number", "fraction")
            if could_be_mixed and self.formula(head).is_Rational:
                raise self.source.error(part, "this could be a mixed number: put + or * before it")
            is_open = before.data == "application" and children(before)[-1].data != "group"
            if is_open and part.data != "application":
                cause = "it is ambiguous where the function's argument ends: add brackets"
                raise self.source.error(part, cause)
            if head.data == "group" and children(head)[0].data in ("number", "name"):
                self._refuse_call(before, head)
        return sp.Mul(*factors)

    def _refuse_call(self, before: Node, group: Node) -> None:
        """`efficiency(16)` reads as a product, but whoever wrote it meant a call."""
        name = bare_name(before)
        if name in self.scope.values:
            return
        if name in self.scope.definitions or name in self.scope.quantities:
            inside = self.source.slice(children(group)[0])
            advice = f"write at({name}, t={inside}) for its value there, or {name}*{inside}"
            raise self.source.error(group, f"'{name}' takes no argument: {advice}")

    def _power(self, _: Node, base: Node, exponent: Node) -> sp.Expr:
        return builtins.power(self.formula(base), self.formula(exponent))

    def _number(self, _: Node, digits: str) -> sp.Expr:
        if len(digits.lower().partition("e")[2]) > _LONGEST_EXPONENT:
            raise builtins.too_large()
        return exact_decimal(Decimal(digits))

    def _fraction(self, _: Node, top: Node, bottom: Node) -> sp.Expr:
        numerator, denominator = self.formula(top), self.formula(bottom)
        if denominator == 0:
            raise self.source.error(bottom, "division by zero")
        return numerator / denominator

    def _root(self, node: Node, index: Node, radicand: Node) -> sp.Expr:
        if self.formula(index) == 0:
            raise self.source.error(node, "there is no root of order 0")
        return builtins.power(self.formula(radicand), 1 / self.formula(index))

    def _factorial(self, _: Node, operand: Node) -> sp.Expr:
        if operand.data == "factorial":
            raise InputError("a double factorial is not known")
        return builtins.FUNCTIONS["factorial"].build(self.formula(operand))

    def _positive_part(self, _: Node, operand: Node) -> sp.Expr:
        return sp.Max(self.formula(operand), 0)

    def _application(self, node: Node, name: str, power: Node | None, operand: Node) -> sp.Expr:
        """A function without brackets, or with a power on its name: ln x, sin^2(x)."""
        exponent = self.formula(power) if power else sp.S.One
        if not (exponent.is_Integer and exponent > 0):
            raise self.source.error(node, "this power of a function is ambiguous: use brackets")
        return builtins.power(self._call(node, name, operand), exponent)

    def _big(self, node: Node, name: str, below: Node, above: Node | None, body: Node) -> sp.Expr:
        return operators.from_sign(self, node, str(name), children(below)[0], above, body)

    def _integral(self, node: Node, low: Node, high: Node, body: Node, name: Any) -> sp.Expr:
        variable = Node("name", [name], node.meta)
        return operators.build(self, node, "integral", [body, variable, low, high])

    def _evaluated(self, node: Node, body: Node, assignment: Node) -> sp.Expr:
        return operators.build(self, node, "at", [body, children(assignment)[0]])

    def _query(self, node: Node, text: str) -> sp.Expr:
        if self.scope.query is None:
            raise self.source.error(node, "a property in PRISM's notation needs a PRISM model")
        return moved(self.scope.query(str(text)), self.scope)

    def _group(self, _: Node, inner: Node, bindings: Node | None) -> sp.Basic:
        return self.with_bindings(bindings)._build(inner)

    def _list(self, node: Node, *items: Node) -> sp.Basic:
        if len(items) > 1:
            raise self.source.error(node, "expected a formula, not a list")
        return self._build(items[0])

    def _name(self, node: Node, token: str) -> sp.Expr:
        name, scope = str(token), self.scope
        if isinstance(scope.values.get(name), Tree):
            earlier = {key: value for key, value in scope.values.items() if key != name}
            return self._unstaged(scope.values[name], replace(scope, values=earlier))
        if name in scope.values:
            return scope.values[name]
        if name in scope.definitions and name not in scope.formulas_with_arguments:
            return defined(name, scope, lambda formula: formula)
        if name in scope.laws:
            return moved(random_variable(name, scope.laws[name]), scope)
        if name not in scope.declared_names() and name in scope.quantities:
            return calls.quantity(self, node, name, [])
        if scope.is_callable(name):
            raise self.source.error(node, f"'{name}' is a function: write {name}(...)")
        if name.removeprefix(builtins.PREFIX) in builtins.CONSTANTS:
            return builtins.CONSTANTS[name.removeprefix(builtins.PREFIX)]
        problem = UnknownNameError(str(self.source.error(node, scope.unknown(name))))
        problem.name = name
        raise problem

    def _call(self, node: Node, name: str, *arguments: Node) -> sp.Expr:
        return calls.build(self, node, str(name), arguments)
