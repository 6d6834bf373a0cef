"""Reading a long `where` list as a staged formula, since putting its parts in would explode it."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derivations.algebra.nodes import Held
from derivations.algebra.staging import Stage
from relisym.language.builtins import OPERATORS, PREFIX
from relisym.language.scope import Scope
from relisym.language.source import Node, PlacedError, children

_FEWEST_STAGES = 8
_LARGEST_PUT_IN = 500
_BINDING = frozenset(OPERATORS) - {"piecewise", "indicator"}
_ARITHMETIC = frozenset(
    {"sum", "term", "signed", "juxtaposition", "power", "fraction", "group", "number", "name"}
)


def is_arithmetic(node: Node) -> bool:
    return all(part.data in _ARITHMETIC for part in node.iter_subtrees())


def in_stages(
    bindings: Node, scope: Scope, read: Callable[[Node, Scope], sp.Expr]
) -> tuple[Scope, list[Stage]] | None:
    """The bindings as stages, and a scope that names them; None if they are better put in."""
    has_functions = any(binding.data == "function_binding" for binding in children(bindings))
    if has_functions or len(bindings.children) < _FEWEST_STAGES:
        return None
    values = dict(scope.values)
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
        symbol = values[str(name)] = sp.Dummy(real=True)
        sizes[symbol] = sum(sizes.get(part, 1) for part in sp.preorder_traversal(formula))
        stages.append((symbol, formula))
    if max(sizes.values()) <= _LARGEST_PUT_IN:
        return None
    return scope, stages


def _is_free_of_operators(node: Node) -> bool:
    return not any(
        part.data in ("big", "evaluated", "integral")
        or (part.data == "call" and str(part.children[0]).removeprefix(PREFIX) in _BINDING)
        for part in node.iter_subtrees()
    )
