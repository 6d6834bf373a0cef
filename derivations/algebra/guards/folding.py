"""A guard against SymPy moving a condition out from under the operator that binds its variable.

Whenever it builds a sum, an integral or a condition, SymPy moves the piecewise formulas inside it
to the outside. It takes them out of inner integrals too, whose variable is then left free.
"""

from contextlib import ExitStack

import sympy as sp
from sympy.concrete import expr_with_limits
from sympy.functions.elementary import piecewise

from derivations.algebra.guards.patching import patch
from derivations.algebra.nodes import Held, Operator, bound_symbols


def _binds_a_condition(node: sp.Expr) -> bool:
    """A quantity may depend on the variable without showing it."""
    cases = (case for choice in node.atoms(sp.Piecewise) for case in choice.args)
    return any(case.cond.has(Held, *bound_symbols(node)) for case in cases)


def guard_folding(undo: ExitStack) -> None:
    fold = sp.piecewise_fold

    def guarded(expr: sp.Basic, evaluate: bool | None = True) -> sp.Basic:
        if not (isinstance(expr, sp.Basic) and expr.has(sp.Piecewise)):
            return expr
        binders = filter(_binds_a_condition, expr.atoms(sp.Integral, sp.Sum, Operator))
        marks = {node: sp.Dummy() for node in binders}
        folded = fold(expr.xreplace(marks), evaluate)
        return folded.xreplace({mark: node for node, mark in marks.items()})

    for module in (sp, piecewise, expr_with_limits):
        patch(undo, module, "piecewise_fold", guarded)
