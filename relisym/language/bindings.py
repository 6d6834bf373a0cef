"""The list after `where`: named parts, functions, and new values for parameters.

It is read from left to right. Parts are put in where their names stand, unless the list is so long
that this would make the formula explode. They are then kept by name, as a staged formula.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp
from lark import Token, Tree

from derivations.algebra.nodes import Held
from derivations.algebra.staging import Stage
from relisym.language.builtins import OPERATORS, PREFIX
from relisym.language.scope import Scope
from relisym.language.source import Node, PlacedError, Source, children
from relisym.language.variables import hides_parameters

Read = Callable[[Node, Scope], sp.Expr]

_FEWEST_STAGES = 8
_LARGEST_PUT_IN = 500  # nodes of the formula
_WITH_A_VARIABLE = frozenset(OPERATORS) - {"piecewise", "indicator"}


def put_in(source: Source, scope: Scope, bindings: Node, read: Read) -> Scope:
    """The scope in which each name stands for its formula."""
    for binding in children(bindings):
        name, *arguments, relation, value = children(binding)
        if relation != "=":
            raise source.error(relation, "expected '=' after the name")
        if arguments:
            if name in scope.declared_names():
                raise source.error(name, f"'{name}' is declared already: choose another name")
            x = sp.Dummy(str(arguments[0]), real=True)
            declared = scope.variable(x.name)
            inner = scope.binding(x.name, x) if declared is None else scope.setting(declared, x)
            function = sp.Lambda(x, read(value, inner))
            scope = replace(scope, bound_functions={**scope.bound_functions, str(name): function})
            continue
        is_used = source.text.count(source.slice(name)) > 1
        try:
            part = read(value, scope)
        except PlacedError:
            # A part may use the variable of a sum or integral: then it is read on use.
            if not is_used:
                raise
            part = value
        scope = _with_part(source, scope, name, part)
        if scope.variable(name) is None:
            scope = replace(scope, written={**scope.written, str(name): value})
        if name in scope.definitions and not is_used:
            cause = f"'{name}' is a definition, and 'where' can only set a model's parameters"
            raise source.error(name, cause)
    return scope


def _is_fixed(scope: Scope, name: str) -> bool:
    return bool(scope.query) and name in scope.definitions and name not in scope.values


def _with_part(source: Source, scope: Scope, name: Token, part: sp.Expr | Node) -> Scope:
    if _is_fixed(scope, name):
        cause = f"'{name}' is fixed when the PRISM model is built: give it a value with --set"
        raise source.error(name, cause)
    if (x := scope.variable(name)) is None:
        return scope.binding(str(name), part)
    moved = {**scope.moved, x: part}
    if isinstance(part, Tree) or any(hides_parameters(v) or v.has(*moved) for v in moved.values()):
        raise source.error(name, f"to give '{name}' this value, write at(..., {name}=...)")
    return scope.setting(x, part)


def in_stages(
    source: Source, scope: Scope, bindings: Node, read: Read
) -> tuple[Scope, list[Stage]] | None:
    """The bindings as stages, and a scope that names them; None if they are better put in."""
    has_functions = any(binding.data == "function_binding" for binding in children(bindings))
    if has_functions or len(bindings.children) < _FEWEST_STAGES:
        return None
    values = dict(scope.values)  # filled in place, since the list can be very long
    scope = replace(scope, values=values)
    stages: list[Stage] = []
    sizes: dict[sp.Basic, int] = {}
    for binding in children(bindings):
        name, relation, value = children(binding)
        # Only arithmetic is safe here: an operator would take an earlier stage for a constant.
        if relation != "=" or not _is_free_of_operators(value):
            return None
        try:
            formula = read(value, scope)
        except PlacedError:
            return None
        if formula.has(Held):
            return None
        if scope.variable(name) is not None or _is_fixed(scope, name):
            if formula.has(*sizes):
                return None
            scope = replace(_with_part(source, scope, name, formula), values=values)
            values[str(name)] = formula
            continue
        symbol = values[str(name)] = sp.Dummy(real=True)
        sizes[symbol] = sum(sizes.get(part, 1) for part in sp.preorder_traversal(formula))
        stages.append((symbol, formula))
    return (scope, stages) if max(sizes.values(), default=0) > _LARGEST_PUT_IN else None


def _is_free_of_operators(node: Node) -> bool:
    return not any(
        part.data in ("big", "evaluated", "integral")
        or (part.data == "call" and str(part.children[0]).removeprefix(PREFIX) in _WITH_A_VARIABLE)
        for part in node.iter_subtrees()
    )
