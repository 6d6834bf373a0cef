"""What the kernels with a runtime share: they pass it an integrand or a cost as a function."""

from abc import abstractmethod
from typing import NamedTuple

import sympy as sp

from derivations.algebra.nodes import Binder, body_and_ends, outermost
from numeric.export import nodes
from numeric.export.kernels import Kernel
from numeric.export.routine import distinct_names

OPERATORS = (sp.Integral, sp.Sum, nodes.Along, nodes.Lowest)


class Operands(NamedTuple):
    """An operator's body as a function of `symbols`, the first of which is its variable."""

    body: sp.Basic
    symbols: list[sp.Symbol]
    given: list[sp.Expr]  # the values of the other symbols
    ends: list[sp.Basic]  # the operator's further arguments, such as the ends of its range


class CallingKernel(Kernel):
    @staticmethod
    @abstractmethod
    def identifier(name: str) -> str:
        """A name that the language allows."""

    @abstractmethod
    def definition(self, name: str, *formulas: sp.Expr) -> str:
        """The whole function. A kernel writes only one."""

    def helper(self, stem: str, symbols: list[sp.Symbol], *formulas: sp.Expr) -> str:
        """The name of a function of the symbols, which the module holds once."""
        kernel = type(self)(self.module, distinct_names(symbols, self.identifier))
        key = tuple(symbols), formulas
        return self.module.defined(key, stem, lambda name: kernel.definition(name, *formulas))

    def operands(self, expr: sp.Expr) -> Operands:
        """Routines inside that do not depend on the variable are given, so that they run once."""
        body, x, *ends = expr.args if isinstance(expr, Binder) else body_and_ends(expr)
        if is_whole_search(expr):  # it runs over the real numbers, on step functions
            real = sp.Symbol(x.name, real=True)
            body, x = body.xreplace({x: sp.floor(real)}), real
        routines, known = outermost(body, Binder, sp.Integral, sp.Sum), self._known.keys() - {x}
        fixed = (node for node in routines if node.free_symbols <= known)
        marks = {node: sp.Dummy(f"given{k}", real=True) for k, node in enumerate(fixed, 1)}
        body = body.xreplace(marks)
        symbols = sorted(body.free_symbols - {x, *marks.values()}, key=self.text)
        return Operands(body, [x, *symbols, *marks.values()], [*symbols, *marks], ends)


def is_whole_search(expr: sp.Expr) -> bool:
    return isinstance(expr, nodes.Lowest) and bool(expr.variable.is_integer)


def jumps(expr: sp.Integral | sp.Sum) -> bool:
    """Whether it is a sum whose terms are no smooth function of the index."""
    steps = expr.function.atoms(sp.floor, sp.ceiling)
    return isinstance(expr, sp.Sum) and any(step.has(expr.variables[-1]) for step in steps)
