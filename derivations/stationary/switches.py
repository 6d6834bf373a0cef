"""The places in a formula where a case, a maximum, an absolute value or a floor switches."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from derivations.algebra.nodes import Held, Operator

_SWITCHING = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.floor, sp.ceiling)


@dataclass(frozen=True)
class Switch:
    """A node of `formula` that switches with the sign of `gap`.

    For a floor or a ceiling, `step` is a symbol for the floor of the gap, and the sign is unused.
    """

    formula: sp.Expr
    node: sp.Basic
    gap: sp.Expr
    step: sp.Symbol | None = None

    def outcome(self, sign: int) -> sp.Expr:
        """The formula without this switch, where the gap has that sign."""
        return _outcome(self, sign)


@lru_cache(maxsize=1024)
def first_switch(formula: sp.Expr, *variables: sp.Symbol) -> Switch | None:
    """A switch that may depend on the variables, and whose gap has no switch in it."""
    node = _innermost(formula, set(variables), set())
    if node is None:
        return None
    if isinstance(node, sp.floor | sp.ceiling):
        direction = 1 if isinstance(node, sp.floor) else -1
        return Switch(formula, node, direction * node.args[0], _step_for(node))
    is_comparison = isinstance(node, sp.Rel | sp.Max | sp.Min)
    return Switch(formula, node, node.args[0] - node.args[1] if is_comparison else node.args[0])


@lru_cache(maxsize=1024)
def _step_for(node: sp.Expr) -> sp.Symbol:
    return sp.Dummy("step", integer=True)


def _innermost(expr: sp.Basic, variables: set[sp.Symbol], bound: set[sp.Symbol]) -> sp.Basic | None:
    # A model's quantity may depend on the variables without showing them.
    if isinstance(expr, Operator) or not (expr.has(Held) or expr.free_symbols & variables):
        return None
    if isinstance(expr, sp.Integral | sp.Sum):
        bound = bound | set(expr.variables)
    if isinstance(expr, sp.Piecewise):
        # Conditions come first, since a case may have no value where it does not apply.
        for _, condition in expr.args:
            for relation in sorted(condition.atoms(sp.Rel), key=sp.default_sort_key):
                if not relation.free_symbols & bound:
                    inner = _innermost(relation, variables, bound)
                    return relation if inner is None else inner
    for part in expr.args:
        if (found := _innermost(part, variables, bound)) is not None:
            return found
    return expr if isinstance(expr, _SWITCHING) and not expr.free_symbols & bound else None


@lru_cache(maxsize=2048)
def _outcome(switch: Switch, sign: int) -> sp.Expr:
    node = switch.node
    if switch.step is not None:
        result = switch.step if isinstance(node, sp.floor) else -switch.step
    elif isinstance(node, sp.Rel):
        result = node.func(sign, 0)
    elif isinstance(node, sp.Max | sp.Min):
        first_wins = (sign > 0) == isinstance(node, sp.Max)
        result = node.func(node.args[0 if first_wins else 1], *node.args[2:])
    elif isinstance(node, sp.Abs):
        result = sign * switch.gap
    else:
        result = node.func(sign, *node.args[1:])
    return switch.formula.xreplace({node: result})
