"""A formula as a Python function of `m`, the arithmetic to use, and of its arguments."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp

from derivations.algebra.nodes import ResidueSum, StepResidueSum
from derivations.algebra.parameters import unused_name
from numeric.export import nodes
from numeric.export.kernels import (
    ATOM,
    POWER,
    PRODUCT,
    SUM,
    Code,
    Kernel,
    Module,
    jumps,
    one_limit,
    whole_steps,
)
from numeric.export.landmarks import guides
from numeric.export.routine import distinct_names, identifier
from numeric.methods.residues import coefficients


def function_text(
    module: Module, name: str, names: Mapping[sp.Symbol, str], *formulas: sp.Expr
) -> str:
    kernel = _Python(module, names)
    results = ", ".join(kernel.results(*formulas))
    arguments = ", ".join(f"{argument}: Any" for argument in (kernel.m, *names.values()))
    head = wrapped(f"def {name}(", arguments, ") -> Any:")
    return "\n".join([head, *kernel.lines, wrapped("    return (", results, ")", bare=True)])


def trial_function(formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> Callable[..., Any]:
    """A formula that needs no routines, ready to run."""
    names = {symbol: f"x{k}" for k, symbol in enumerate(symbols)}
    namespace: dict[str, Any] = {"Any": Any}
    # The code holds only numbers and names made here.
    exec(function_text(Module(), "trial", names, formula), namespace)  # noqa: S102
    return namespace["trial"]


def wrapped(opening: str, inside: str, closing: str, bare: bool = False) -> str:
    """One line if it fits, without the brackets if `bare`; else the inside on lines of its own."""
    line = opening[:-1] + inside if bare else opening + inside + closing
    if len(line) <= 100:
        return line
    margin = opening[: len(opening) - len(opening.lstrip())]
    lines = textwrap.wrap(inside, 96 - len(margin), break_long_words=False, break_on_hyphens=False)
    return "\n".join([opening, *(f"{margin}    {text}" for text in lines), margin + closing])


class _Python(Kernel):
    def __init__(self, module: Module, names: Mapping[sp.Symbol, str]) -> None:
        super().__init__(module, names)
        self.m = unused_name("m", set(names.values()))

    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str:
        return wrapped(f"    {name} = (", text, ")", bare=True)

    def number(self, value: sp.Rational) -> Code:
        if value.is_Integer and abs(value) < 2**53:
            return str(value), ATOM if value >= 0 else SUM
        whole = (f"{n:#x}" if abs(n) > 10**100 else str(n) for n in (value.p, value.q))
        return self.call("number", *whole), ATOM

    def constant(self, name: str) -> str:
        return f"{self.m}.{name}"

    def call(self, name: str, *arguments: str) -> str:
        return f"{self.m}.{name}({', '.join(arguments)})"

    def whole_power(self, base: sp.Expr, exponent: int) -> Code:
        return f"{self.text(base, ATOM)}**{exponent}", POWER

    def routine(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, sp.logic.boolalg.Boolean) and not isinstance(expr, sp.Expr):
            return self._condition(expr)
        text = self._choice(expr) or self._chain(expr) or self._operator(expr)
        return (text, ATOM) if text else None

    def _condition(self, case: sp.Basic) -> Code:
        if isinstance(case, sp.Rel):
            left, right = map(self.text, case.args)
            if case.rel_op in ("<", ">="):
                left, right = right, left
            text = self.call("equal" if case.rel_op in ("==", "!=") else "above", left, right)
            return (f"~{text}", PRODUCT) if case.rel_op in ("!=", "<=", ">=") else (text, ATOM)
        if case in (sp.true, sp.false):
            return self.call("above", str(int(bool(case))), "0"), ATOM
        if not isinstance(case, sp.And | sp.Or):
            return self._condition(case.to_nnf(simplify=False))
        operator = " & " if isinstance(case, sp.And) else " | "
        return operator.join(self.text(part, PRODUCT) for part in case.args), SUM

    def _choice(self, expr: sp.Basic) -> str | None:
        if isinstance(expr, sp.Piecewise):
            text = self.constant("nan")
            for value, case in reversed(expr.args):
                if text.count("choose"):
                    text = self.variable(text)[0]
                chosen = self.text(value)
                text = (
                    chosen
                    if case is sp.true
                    else self.call("choose", self.text(case), chosen, text)
                )
            return text if "choose" in text else self.call("lift", text)
        if isinstance(expr, nodes.LastQuotient):
            return self.call("divide", *map(self.text, expr.args))
        if isinstance(expr, nodes.Best):
            return self.call("best", *map(self.text, expr.args))
        if isinstance(expr, nodes.Tail):
            return self.call("tail", f'"{expr.args[0].name}"', self.listed(expr.args[1:]))
        if isinstance(expr, nodes.ShapeSlope):
            return self.call("slope", self.constant(expr.args[0].name), self.listed(expr.args[1:]))
        if isinstance(expr, sp.polygamma) and expr.args[0].is_Integer and expr.args[0] >= 0:
            return self.call("polygamma", self.listed(expr.args))
        return None

    def _chain(self, expr: sp.Basic) -> str | None:
        if isinstance(expr, nodes.Share):
            return f"{self.named(expr.args[0])}({self.listed(expr.args[1])})"
        if isinstance(expr, ResidueSum) and not isinstance(expr, StepResidueSum):
            top, bottom = map(self.listed, coefficients(expr.body, expr.variable))
            return f"_residues({self.m}, [{top}], [{bottom}], {self.text(expr.time)})"
        if not isinstance(expr, nodes.Run):
            return None
        _, links, weights, time, slopes = expr.args
        if links not in self.module.names:
            name = self.module.names[links] = self.module.fresh("_LINKS")
            table = " ".join(f"{triple},".replace(" ", "\0") for triple in links.triples)
            self.module.definitions.append(wrapped(f"{name} = (", table, ")").replace("\0", " "))
        chain = f"{self.module.names[links]}, [{self.listed(weights)}]"
        changes = f", [{self.listed(slopes)}]" if slopes else ""
        if expr.kind == "steady":
            return f"_steady({self.m}, {chain}{changes})"
        return f'_transient({self.m}, "{expr.kind}", {chain}, {self.text(time)}{changes})'

    def _operator(self, expr: sp.Basic) -> str | None:
        if isinstance(expr, sp.Integral | sp.Sum):
            body, x, *ends = one_limit(expr)
            body, given, symbols = self.inner(body, x)
            routine, stem = (
                ("_series", "_term") if expr.func is sp.Sum else ("_integral", "_integrand")
            )
            function = self._helper(stem, symbols, body)
            inputs = self.listed([*ends, *given]) + ", jumps=True" * jumps(expr)
            if found := [self._helper("_guide", symbols, guide) for guide in guides(body, x)]:
                inputs += f", guides=[{', '.join(found)}]"
            return f"{routine}({self.m}, {function}, {inputs})"
        if isinstance(expr, nodes.Along):
            body, given, symbols = self.inner(expr.body, expr.variable)
            function = self._helper("_cost", symbols, body)
            return f"_along({self.m}, {function}, {self.listed([*expr.args[2:], *given])})"
        if not isinstance(expr, nodes.Lowest):
            return None
        is_whole = expr.variable.is_integer
        body, x = whole_steps(*expr.args[:2]) if is_whole else expr.args[:2]
        (cost, slope, *bend), given, symbols = self.inner(body, x)
        functions = [self._helper("_cost", symbols, cost), self._helper("_slope", symbols, slope)]
        functions.append(self._helper("_newton", symbols, slope, *bend) if bend else "None")
        text = f"_lowest({self.m}, {', '.join(functions)}, {self.listed([*expr.args[2:5], *given])}"
        text += f", peaks=[{self.listed(peaks)}]" if (peaks := expr.args[5]) else ""
        return f"{text}, whole=True)" if is_whole else f"{text})"

    def _helper(self, stem: str, symbols: list[sp.Symbol], *formulas: sp.Expr) -> str:
        key = (*symbols, None, *formulas)
        if key not in self.module.names:
            name = self.module.names[key] = self.module.fresh(stem)
            names = distinct_names(symbols, identifier)
            self.module.definitions.append(function_text(self.module, name, names, *formulas))
        return self.module.names[key]
