"""Reading formulas, conditions, claims and calls with named arguments."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from derivations.errors import LimitError, suggestion
from relisym.language.builder import Builder
from relisym.language.claims import read_claim
from relisym.language.operators import keyword_argument
from relisym.language.scope import Scope
from relisym.language.source import Node, Source, bare_name, children
from relisym.language.syntax import syntax_tree
from verify.claims import Claim

Given: TypeAlias = "sp.Expr | Call | tuple[Given, ...]"


@dataclass(frozen=True)
class Call:
    """`name(a, key=b)`, where a list in square brackets is a tuple."""

    name: str
    positional: tuple[Given, ...]
    named: dict[str, Given]


@contextmanager
def _depth_guard() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError("the formula passes the limit on nesting") from None


def _plain(text: str, scope: Scope, callables: Collection[str] = ()) -> tuple[Builder, Node]:
    source = Source(text)
    tree = syntax_tree(source, scope, callables)
    body, *clauses, bindings = children(tree)
    for clause in filter(None, clauses):
        raise source.error(clause, "'within', 'as' and 'when' belong to claims")
    return Builder(source, scope).with_bindings(bindings), body


@_depth_guard()
def parse_formula(text: str, scope: Scope) -> sp.Expr:
    builder, body = _plain(text, scope)
    return builder.whole(body)


@_depth_guard()
def parse_condition(text: str, scope: Scope) -> sp.Basic:
    builder, body = _plain(text, scope)
    return builder.whole(body, is_condition=True)


@_depth_guard()
def parse_claim(text: str, scope: Scope) -> Claim:
    return read_claim(Source(text), scope)


@_depth_guard()
def parse_call(text: str, scope: Scope, names: Collection[str], noun: str) -> Call:
    """Read something like `weibull(shape=k, scale=2*eta)`, whose name must be one of `names`."""
    builder, body = _plain(text, scope, names)

    def call(node: Node) -> Call:
        if node.data != "call" or node.children[0] not in names:
            first = children(node)[0] if node.data == "juxtaposition" else node
            name = str(first.children[0]) if first.data in ("name", "call") else ""
            cause = f"unknown {noun} '{name}'{suggestion(name, names)}"
            if not name or name in names:
                cause = f"expected a {noun} with its arguments, such as {next(iter(names))}(...)"
            raise builder.source.error(node, cause)
        positional, named = [], {}
        for argument in children(node)[1:]:
            sides = keyword_argument(argument)
            if sides is None:
                positional.append(value(argument))
                continue
            key = builder.source.slice(sides[0])
            if key in named:
                raise builder.source.error(argument, f"'{key}' is given twice")
            named[key] = value(sides[1])
        return Call(str(node.children[0]), tuple(positional), named)

    def value(node: Node) -> Given:
        if node.data == "list":
            return tuple(map(value, children(node)))
        if node.data == "call" and node.children[0] in names:
            # `gamma(3)` is the function; `gamma(shape=3, ...)` is the law.
            is_function = scope.is_callable(str(node.children[0]))
            if not is_function or any(map(keyword_argument, children(node)[1:])):
                return call(node)
        return builder.formula(node) if bare_name(node) in scope.laws else builder.whole(node)

    return call(body)
