"""Formulas as named cells of a spreadsheet, in functions that Excel and LibreOffice share.

Three habits of spreadsheets shape the formulas. There is no expm1 or log1p, so small arguments get
a series. A minus sign binds tighter than a power, so -x^2 is written -(x^2). And names ignore case,
and must not look like the address of a cell.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import Parameter
from derivations.errors import NotEstablishedError
from numeric.export import nodes
from numeric.export.kernels import ATOM, POWER, PRODUCT, SUM, Code, Module
from numeric.export.plain_kernels import PlainKernel, elementary, lacking
from numeric.export.routine import Routine, identifier, numeric_ends, starting_value

TARGET = 1e-10
_LONGEST_NAME, _LONGEST_FORMULA = 200, 8_192  # Excel takes names of 255 characters
_ADDRESS = re.compile(r"[a-z]{1,3}\d+|(r\d*)?(c\d*)?|true|false", re.IGNORECASE)
_FUNCTIONS = {name: name.upper() for name in ("sqrt", "exp", "sin", "cos", "atan", "abs", "erf")}
_FUNCTIONS |= {"erfc": "ERFC", "log": "LN", "loggamma": "GAMMALN", "gamma": "_xlfn.GAMMA"}
_FUNCTIONS |= {"power": "POWER", "floor": "INT", "max": "MAX", "min": "MIN", "number": ""}
_CONSTANTS = {"pi": "PI()", "euler": "0.577215664901533", "inf": '"inf"', "nan": "NA()"}
# Inside its bound a series is exact to 1e-15; outside, the subtraction loses at most 1e-13.
_SMALL_ARGUMENTS = {
    nodes.Expm1: "IF(ABS(x) < 0.01, x*(1 + x/2*(1 + x/3*(1 + x/4*(1 + x/5*(1 + x/6))))), "
    "EXP(x) - 1)",
    nodes.Log1p: "IF(ABS(x) < 0.001, x*(1 - x*(1/2 - x*(1/3 - x*(1/4 - x/5)))), LN(1 + x))",
}
# Three standard deviations out, 1 - GAMMADIST starts to cancel, and Legendre's continued fraction
# for the upper tail has converged to 1e-12 at this depth.
_FRACTION_DEPTH = 24


@dataclass(frozen=True)
class Sheet:
    """Each formula, under its name, uses only the inputs and the formulas before it."""

    inputs: dict[str, Parameter]
    steps: dict[str, str]
    results: dict[str, str]

    def listing(self) -> list[str]:
        given = (f"{name} = {starting_value(p)!r}" for name, p in self.inputs.items())
        return [*given, *(f"{name} = {text}" for name, text in (self.steps | self.results).items())]


def cell_name(name: str) -> str:
    """A name that Excel allows for one of the user's: `mu1` is a cell, so it becomes `mu1_`."""
    safe = identifier(name)[:_LONGEST_NAME]
    safe = safe.removesuffix("_") if safe == f"{name}_" else safe  # Python's keywords are fine
    safe = re.sub(r"\W", "_", safe)
    return f"{safe}_" if _ADDRESS.fullmatch(safe) else safe


def sheet_of(routines: Sequence[Routine]) -> Sheet:
    taken: set[str] = set()

    def claimed(name: str) -> str:
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        return name

    parameters = {p.symbol: p for routine in routines for p in routine.arguments}
    unchanged_first = sorted(parameters, key=lambda symbol: cell_name(symbol.name) != symbol.name)
    names = {symbol: claimed(cell_name(symbol.name)) for symbol in unchanged_first}
    titles = [claimed(routine.name) for routine in routines]
    sheet = Sheet({names[symbol]: p for symbol, p in parameters.items()}, {}, {})
    for title, routine in zip(titles, routines, strict=True):
        kernel = _Cells(names, sheet.steps, lambda: claimed(f"step_{len(sheet.steps) + 1}"))
        (result,) = kernel.results(elementary(routine))
        used = [p for p in routine.arguments if p.symbol in routine.formula.free_symbols]
        checks = ", ".join(range_check(p, names[p.symbol]) for p in used)
        sheet.results[title] = f"IF(AND({checks}), {result}, NA())" if checks else result
    if max(map(len, (sheet.steps | sheet.results).values())) > _LONGEST_FORMULA:
        raise NotEstablishedError(f"a cell would pass Excel's {_LONGEST_FORMULA:,} characters")
    return sheet


def range_check(parameter: Parameter, name: str) -> str:
    """What must hold of an input, as arguments of AND. An empty cell would count as zero."""
    (low, high), allowed = numeric_ends(parameter), parameter.range
    checks = [f"ISNUMBER({name})"]
    if math.isfinite(low):
        is_open = allowed.low.is_number and not allowed.low_closed
        checks.append(f"{name} {'>' if is_open else '>='} {low:.15G}")
    if math.isfinite(high):
        checks.append(f"{name} {'<=' if allowed.high_closed else '<'} {high:.15G}")
    return ", ".join(checks + [f"{name} = INT({name})"] * bool(parameter.symbol.is_integer))


class _Cells(PlainKernel):
    def __init__(
        self, names: dict[sp.Symbol, str], steps: dict[str, str], fresh: Callable[[], str]
    ) -> None:
        super().__init__(Module(), names)
        self._steps, self._fresh, self._has_inf = steps, fresh, False

    def results(self, *formulas: sp.Expr) -> list[str]:
        self._has_inf = any(formula.has(sp.oo) for formula in formulas)
        return super().results(*formulas)

    def variable(self, text: str, expr: sp.Basic | None = None) -> Code:
        name = self._fresh()
        self._steps[name] = text
        return name, ATOM

    def literal(self, size: sp.Rational) -> Code:
        text, tightness = super().literal(size)
        return text.upper(), tightness

    def constant(self, name: str) -> str:
        return _CONSTANTS[name]

    def call(self, name: str, *arguments: str) -> str:
        if name not in _FUNCTIONS:
            raise lacking(name)
        if name in ("max", "min") and self._has_inf:  # they would pass over the text "inf"
            arguments = tuple(f"1 * ({argument})" for argument in arguments)
        return f"{_FUNCTIONS[name]}({', '.join(arguments)})"

    def whole_power(self, base: sp.Expr, exponent: int) -> Code:
        return f"{self.text(base, ATOM)}^{exponent}", POWER

    def choice(self, case: str, then: str, otherwise: str) -> Code:
        return f"IF({case}, {then}, {otherwise})", ATOM

    def prefers_second(self, x: str, x_growth: str, y: str, y_growth: str) -> str:
        y_wins = f"IFERROR({y_growth} < {x_growth}, ISNUMBER({y_growth}))"
        return f"OR(ISERROR({x}), AND(ISNUMBER({y}), {y_wins}))"

    def relation(self, case: sp.Rel) -> Code:
        operator = {"==": "=", "!=": "<>"}.get(case.rel_op, case.rel_op)
        return f"{self.text(case.lhs)} {operator} {self.text(case.rhs)}", SUM

    def junction(self, case: sp.And | sp.Or) -> Code:
        # A part with no value would make the whole an error, even where another part settles it.
        parts = [
            self.text(part)
            if part.is_Relational and all(side.is_Atom for side in part.args)
            else f"IFERROR({self.text(part)}, 0 > 1)"
            for part in case.args
        ]
        return f"{case.func.__name__.upper()}({', '.join(parts)})", ATOM

    def _product(self, expr: sp.Expr, signed: bool = True) -> Code:
        text, tightness = super()._product(expr, signed)
        is_misread = text.startswith("-") and "^" in text
        return (f"-({text[1:]})" if is_misread else text), tightness

    def routine(self, expr: sp.Basic) -> Code | None:
        if expr.func in _SMALL_ARGUMENTS:
            x = self.named(expr.args[0])
            return self.variable(re.sub(r"\bx\b", lambda _: x, _SMALL_ARGUMENTS[expr.func]))
        if not isinstance(expr, nodes.INCOMPLETE):
            return super().routine(expr)
        a, x = map(self.named, expr.args)
        share = f"GAMMADIST({x}, {a}, 1, 1)"
        if isinstance(expr, nodes.UpperGamma | nodes.UpperShare):
            levels = (
                f"{x} - {a} + {2 * k - 1} + {k}*({a} - {k})/(" for k in range(1, _FRACTION_DEPTH)
            )
            fraction = self.variable("".join(levels) + x + ")" * (_FRACTION_DEPTH - 1))[0]
            tail = f"EXP({a}*LN({x}) - {x} - GAMMALN({a}))/{fraction}"
            share = self.variable(f"IF({x} < {a} + 3*SQRT({a}) + 3, 1 - {share}, {tail})")[0]
        is_share = isinstance(expr, nodes.LowerShare | nodes.UpperShare)
        return (share, ATOM) if is_share else (f"{self.call('gamma', a)} * {share}", PRODUCT)
