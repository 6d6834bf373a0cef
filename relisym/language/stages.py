"""Reading a long `where` list as a staged formula, since putting its parts in would explode it."""

from dataclasses import replace

import sympy as sp

from derivations.algebra.nodes import Held
from derivations.algebra.staging import Stage, staged
from relisym.language.builder import Builder, children
from relisym.language.builtins import OPERATORS, PREFIX
from relisym.language.scope import Scope
from relisym.language.source import Node, PlacedError, Source

_FEWEST_STAGES = 8
_LARGEST_PUT_IN = 500
_BINDING = frozenset(OPERATORS) - {"piecewise"}
_ARITHMETIC = frozenset(
    {"sum", "term", "signed", "juxtaposition", "power", "fraction", "group", "number", "name"}
)


class _StagedBuilder(Builder):
    """Wraps each run of plain arithmetic in its stages, so that no operator sees a bare name."""

    def __init__(self, source: Source, scope: Scope, stages: list[Stage]) -> None:
        super().__init__(source, scope)
        self._stages = stages

    def within(self, name: str, value: sp.Expr) -> Builder:
        return _StagedBuilder(self.source, self.scope.binding(name, value), self._stages)

    def _build(self, node: Node) -> sp.Basic:
        if all(part.data in _ARITHMETIC for part in node.iter_subtrees()):
            built = Builder(self.source, self.scope).formula(node)
            if not built.has(Held):
                return staged(built, self._stages)
        return super()._build(node)


def in_stages(builder: Builder, bindings: Node) -> Builder | None:
    """A builder that knows the bindings as stages; None if they are better put in."""
    if len(bindings.children) < _FEWEST_STAGES:
        return None
    values = dict(builder.scope.values)
    plain = Builder(builder.source, replace(builder.scope, values=values))
    stages = list(builder._stages) if isinstance(builder, _StagedBuilder) else []
    sizes: dict[sp.Basic, int] = {}
    for binding in children(bindings):
        name, relation, value = children(binding)
        # Only arithmetic is safe here: an operator would take an earlier stage for a constant.
        if relation != "=" or not _is_free_of_operators(value):
            return None
        try:
            formula = plain.formula(value)
        except PlacedError:
            return None
        if formula.has(Held):
            return None
        symbol = values[str(name)] = sp.Dummy(real=True)
        sizes[symbol] = sum(sizes.get(part, 1) for part in sp.preorder_traversal(formula))
        stages.append((symbol, formula))
    if max(sizes.values()) <= _LARGEST_PUT_IN:
        return None
    return _StagedBuilder(builder.source, plain.scope, stages)


def _is_free_of_operators(node: Node) -> bool:
    return not any(
        part.data in ("big", "evaluated", "integral")
        or (part.data == "call" and str(part.children[0]).removeprefix(PREFIX) in _BINDING)
        for part in node.iter_subtrees()
    )
