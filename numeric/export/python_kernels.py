"""A formula as a Python function of `m`, the arithmetic to use, and of its arguments."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from derivations.algebra.nodes import ResidueSum, StepResidueSum
from derivations.algebra.parameters import unused_name
from numeric.export import nodes
from numeric.export.calling import OPERATORS, CallingKernel, is_whole_search, jumps
from numeric.export.kernels import ATOM, EXACT_INTEGERS, SUM, Code, Module
from numeric.export.landmarks import guides
from numeric.export.layout import unbroken, wrapped
from numeric.export.routine import identifier
from numeric.export.runtime.driver import Formula
from numeric.methods.residues import coefficients


def trial_function(formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> Formula:
    """A formula that needs no routines, ready to run."""
    kernel = PythonKernel(Module(), {symbol: f"x{k}" for k, symbol in enumerate(symbols)})
    namespace: dict[str, Any] = {"Any": Any}
    # The code holds only numbers and names made here.
    exec(kernel.definition("trial", formula), namespace)  # noqa: S102
    return namespace["trial"]


class PythonKernel(CallingKernel):
    identifier = staticmethod(identifier)

    def __init__(self, module: Module, names: Mapping[sp.Symbol, str]) -> None:
        super().__init__(module, names)
        self.m = unused_name("m", set(names.values()))

    def definition(self, name: str, *formulas: sp.Expr) -> str:
        results = ", ".join(self.results(*formulas))
        arguments = ", ".join(f"{argument}: Any" for argument in (self.m, *self.names.values()))
        head = wrapped(f"def {name}(", arguments, ") -> Any:")
        return "\n".join([head, *self.lines, wrapped("    return (", results, ")", bare=True)])

    def number(self, value: sp.Rational) -> Code:
        if value.is_Integer and abs(value) < EXACT_INTEGERS:
            return str(value), ATOM if value >= 0 else SUM
        # Python refuses to read a very long decimal.
        whole = (f"{n:#x}" if abs(n) > 10**100 else str(n) for n in (value.p, value.q))
        return self.call("number", *whole), ATOM

    def constant(self, name: str) -> str:
        return f"{self.m}.{name}"

    def call(self, name: str, *arguments: str) -> str:
        return f"{self.m}.{name}({', '.join(arguments)})"

    def relation(self, case: sp.Rel) -> Code:
        left, right = map(self.text, case.args)
        if case.rel_op in ("<", ">="):
            left, right = right, left
        text = self.call("equal" if case.rel_op in ("==", "!=") else "above", left, right)
        return "~" * (case.rel_op in ("!=", "<=", ">=")) + text, ATOM

    def choice(self, case: str, then: str, otherwise: str) -> Code:
        return self.call("choose", case, then, otherwise), ATOM

    def cases(self, expr: sp.Piecewise) -> Code:
        """Each choice gets a line of its own."""
        text = self.constant("nan")
        for value, case in reversed(expr.args):
            if "choose" in text:
                text = self.variable(text)[0]
            chosen = self.text(value)
            text = chosen if case is sp.true else self.choice(self.text(case), chosen, text)[0]
        return text if "choose" in text else self.call("lift", text), ATOM

    def routine(self, expr: sp.Basic) -> Code | None:
        text = self._operator(expr) if isinstance(expr, OPERATORS) else self._special(expr)
        return (text, ATOM) if text else None

    def _special(self, expr: sp.Basic) -> str | None:
        if isinstance(expr, nodes.LastQuotient):
            return self.call("divide", self.listed(expr.args))
        if isinstance(expr, nodes.Best):
            return self.call("best", self.listed(expr.args))
        if isinstance(expr, nodes.Tail):
            return self.call("tail", f'"{expr.args[0].name}"', self.listed(expr.args[1:]))
        if isinstance(expr, nodes.ShapeSlope):
            return self.call("slope", self.constant(expr.args[0].name), self.listed(expr.args[1:]))
        if isinstance(expr, sp.polygamma) and expr.args[0].is_Integer and expr.args[0] >= 0:
            return self.call("polygamma", self.listed(expr.args))
        if isinstance(expr, nodes.Share):
            return f"{self.named(expr.args[0])}({self.listed(expr.args[1])})"
        if isinstance(expr, ResidueSum) and not isinstance(expr, StepResidueSum):
            top, bottom = map(self.listed, coefficients(expr.body, expr.variable))
            return f"_residues({self.m}, [{top}], [{bottom}], {self.text(expr.time)})"
        return self._run(expr) if isinstance(expr, nodes.Run) else None

    def _run(self, run: nodes.Run) -> str:
        _, links, weights, time, slopes = run.args
        rows = " ".join(unbroken(f"{triple},") for triple in links.triples)
        table = self.module.defined(links, "_LINKS", lambda name: wrapped(f"{name} = (", rows, ")"))
        chain = f"{table}, [{self.listed(weights)}]"
        changes = f", [{self.listed(slopes)}]" if slopes else ""
        if run.kind == "steady":
            return f"_steady({self.m}, {chain}{changes})"
        return f'_transient({self.m}, "{run.kind}", {chain}, {self.text(time)}{changes})'

    def _operator(self, expr: sp.Expr) -> str:
        body, symbols, given, ends = self.operands(expr)
        if isinstance(expr, nodes.Along):
            function = self.helper("_cost", symbols, body)
            return f"_along({self.m}, {function}, {self.listed([*ends, *given])})"
        if isinstance(expr, nodes.Lowest):
            (cost, slope, *bend), peaks = body, ends.pop()
            functions = [self.helper("_cost", symbols, cost), self.helper("_slope", symbols, slope)]
            functions.append(self.helper("_newton", symbols, slope, *bend) if bend else "None")
            inputs = self.listed([*ends, *given])
            inputs += f", peaks=[{self.listed(peaks)}]" if peaks else ""
            inputs += ", whole=True" * is_whole_search(expr)
            return f"_lowest({self.m}, {', '.join(functions)}, {inputs})"
        routine, stem = ("_series", "_term") if expr.func is sp.Sum else ("_integral", "_integrand")
        function = self.helper(stem, symbols, body)
        inputs = self.listed([*ends, *given]) + ", jumps=True" * jumps(expr)
        if found := [self.helper("_guide", symbols, guide) for guide in guides(body, symbols[0])]:
            inputs += f", guides=[{', '.join(found)}]"
        return f"{routine}({self.m}, {function}, {inputs})"
