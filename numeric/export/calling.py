"""What the kernels with a runtime share: they pass it an integrand or a cost as a function."""

from abc import abstractmethod
from typing import NamedTuple

import sympy as sp

from derivations.algebra.nodes import Binder, nodes_in_order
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
        body, x, *ends = _outermost(expr) if isinstance(expr, sp.Integral | sp.Sum) else expr.args
        if is_whole_search(expr):  # it runs over the real numbers, on step functions
            real = sp.Symbol(x.name, real=True)
            body, x = body.xreplace({x: sp.floor(real)}), real
        marks: dict[sp.Expr, sp.Symbol] = {}
        routines = (Binder, sp.Integral, sp.Sum)
        for node in nodes_in_order(body, *routines):
            if isinstance(node, routines) and node.free_symbols <= self._known.keys() - {x}:
                marks.setdefault(node, sp.Dummy(f"given{len(marks) + 1}", real=True))
        body = body.xreplace(marks)
        symbols = sorted(body.free_symbols - {x, *marks.values()}, key=self.text)
        return Operands(body, [x, *symbols, *marks.values()], [*symbols, *marks], ends)


def _outermost(expr: sp.Integral | sp.Sum) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    *others, (x, low, high) = expr.limits
    return (expr.func(expr.function, *others) if others else expr.function), x, low, high


def is_whole_search(expr: sp.Expr) -> bool:
    return isinstance(expr, nodes.Lowest) and bool(expr.variable.is_integer)


def jumps(expr: sp.Integral | sp.Sum) -> bool:
    """Whether it is a sum whose terms are no smooth function of the index."""
    steps = expr.function.atoms(sp.floor, sp.ceiling)
    return isinstance(expr, sp.Sum) and any(step.has(expr.variables[-1]) for step in steps)
