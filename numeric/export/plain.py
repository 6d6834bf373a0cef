"""Plain Python and C: one short function for each formula, in doubles, with no runtime."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from derivations.algebra.parameters import unused_name
from derivations.errors import NotEstablishedError
from numeric.export import c, nodes, python
from numeric.export.c_kernels import c_identifier, statement
from numeric.export.elementary import elementary, needs_iteration, written_series
from numeric.export.forms import Picked, PickedGrowth
from numeric.export.kernels import ATOM, POWER, PRODUCT, SUM, Code, Kernel, Module
from numeric.export.python_kernels import wrapped
from numeric.export.routine import Routine, argument_text, distinct_names, identifier, numeric_ends

_COMMON = ("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "floor")
_NUMPY = {name: f"np.{name}({{}})" for name in (*_COMMON, "abs")}
_NUMPY |= {name: f"special.{name}({{}})" for name in ("erf", "erfc", "gamma")}
_NUMPY |= {
    "atan": "np.arctan({})",
    "power": "np.power({}, {})",
    "max": "np.maximum({}, {})",
    "min": "np.minimum({}, {})",
    "number": "np.float64({})",
    "loggamma": "special.gammaln({})",
    "ei": "special.expi({})",
    "lambertw": "special.lambertw({}).real",
    "branch": "np.log(-special.lambertw(-np.exp(-1 - ({})), min(0, -({}))).real)",
    "lowershare": "special.gammainc({}, {})",
    "uppershare": "special.gammaincc({}, {})",
    "lowergamma": "(special.gamma({0}) * special.gammainc({0}, {1}))",
    "uppergamma": "(special.gamma({0}) * special.gammaincc({0}, {1}))",
}
_LIBM = {name: name for name in (*_COMMON, "atan", "erf", "erfc")}
_LIBM |= {"power": "pow", "gamma": "tgamma", "loggamma": "lgamma", "abs": "fabs"}
_LIBM |= {"max": "fmax", "min": "fmin", "number": ""}
_USAGE = "The result is NaN outside the ranges and conditions."


def lacking(name: str) -> NotEstablishedError:
    """The refusal of a function that the target does not have."""
    if name == "ei":
        return needs_iteration("the exponential integral Ei")
    is_lambert = name in ("branch", "lambertw")
    return needs_iteration("Lambert's W" if is_lambert else "an incomplete gamma function")


class PlainKernel(Kernel):
    """What the targets without a runtime share: they differ in how they write a choice."""

    operators: tuple[str, str]  # and, or

    def number(self, value: sp.Rational) -> Code:
        if abs(value) > 2**1023:
            raise NotEstablishedError("a number in the formula is too large for a double")
        text, tightness = self.literal(abs(value))
        return (f"-{text}", SUM) if value < 0 else (text, tightness)

    def literal(self, size: sp.Rational) -> Code:
        if max(size.p, size.q) >= 10**15:
            return repr(size.p / size.q), ATOM
        return (str(size.p), ATOM) if size.is_Integer else (f"{size.p} / {size.q}", PRODUCT)

    @abstractmethod
    def choice(self, case: str, then: str, otherwise: str) -> Code: ...

    @abstractmethod
    def prefers_second(self, x: str, x_growth: str, y: str, y_growth: str) -> str:
        """Whether the form y loses less than x, or is the only one with a value."""

    def relation(self, case: sp.Rel) -> str:
        return f"{self.text(case.lhs)} {case.rel_op} {self.text(case.rhs)}"

    def junction(self, case: sp.And | sp.Or) -> Code:
        operator = self.operators[isinstance(case, sp.Or)]
        return f" {operator} ".join(self.text(part, ATOM) for part in case.args), SUM

    def routine(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, Boolean) and not isinstance(expr, sp.Expr):
            if expr in (sp.true, sp.false):
                return f"0 < {int(bool(expr))}", SUM
            if isinstance(expr, sp.Rel):
                return self.relation(expr), SUM
            is_junction = isinstance(expr, sp.And | sp.Or)
            return self.junction(expr) if is_junction else self.routine(expr.to_nnf(False))
        if isinstance(expr, sp.Piecewise):
            code = self.constant("nan"), ATOM
            for value, case in reversed(expr.args):
                chosen, is_last = self.text(value), case is sp.true
                code = (chosen, SUM) if is_last else self.choice(self.text(case), chosen, code[0])
            return code
        if isinstance(expr, Picked | PickedGrowth):
            parts = [self.named(part) for part in expr.args]
            first, second = parts[::2] if isinstance(expr, Picked) else parts[1::2]
            return self.choice(self.prefers_second(*parts), second, first)
        if isinstance(expr, nodes.Tail):
            self.named(expr.args[2])
            return self.text(written_series(expr), ATOM), ATOM
        return None

    def _function(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, nodes.Asymptotic):
            self.named(expr.args[1])
            return self.text(written_series(expr), ATOM), ATOM
        return super()._function(expr)


class _Numpy(PlainKernel):
    operators = "&", "|"

    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str:
        return wrapped(f"    {name} = (", text, ")", bare=True)

    def constant(self, name: str) -> str:
        return "np.euler_gamma" if name == "euler" else f"np.{name}"

    def call(self, name: str, *arguments: str) -> str:
        return _NUMPY[name].format(*arguments)

    def whole_power(self, base: sp.Expr, exponent: int) -> Code:
        return f"{self.text(base, ATOM)}**{exponent}", POWER

    def choice(self, case: str, then: str, otherwise: str) -> Code:
        return f"np.where({case}, {then}, {otherwise})", ATOM

    def prefers_second(self, x: str, x_growth: str, y: str, y_growth: str) -> str:
        return f"np.isfinite({y}) & ({y_growth} < {x_growth}) | ~np.isfinite({x})"


class _Libm(PlainKernel):
    operators = "&&", "||"

    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str:
        is_case = isinstance(expr, Boolean) and not isinstance(expr, sp.Expr)
        return statement(f"const {'int' if is_case else 'double'} {name} = {text};")

    def literal(self, size: sp.Rational) -> Code:
        text, tightness = super().literal(size)
        top, *bottom = text.split(" / ")
        return " / ".join([f"{top}.0" if top.isdigit() else top, *bottom]), tightness

    def constant(self, name: str) -> str:
        known = {"pi": repr(math.pi), "euler": str(sp.EulerGamma.n(17)), "inf": "INFINITY"}
        return known.get(name, "NAN")

    def call(self, name: str, *arguments: str) -> str:
        if name not in _LIBM:
            raise lacking(name)
        return f"{_LIBM[name]}({', '.join(arguments)})"

    def whole_power(self, base: sp.Expr, exponent: int) -> Code:
        return f"pow({self.text(base)}, {exponent})", ATOM

    def choice(self, case: str, then: str, otherwise: str) -> Code:
        return f"({case} ? {then} : {otherwise})", ATOM

    def prefers_second(self, x: str, x_growth: str, y: str, y_growth: str) -> str:
        return f"(isfinite({y}) && {y_growth} < {x_growth}) || !isfinite({x})"


def python_name(name: str) -> str:
    safe = identifier(name)
    return f"{safe}_" if safe in ("np", "special", "min", "float") else safe


def c_name(name: str) -> str:
    safe = c_identifier(name)
    return f"{safe}_" if safe in _LIBM.values() else safe


def _body(kernel: PlainKernel, routine: Routine) -> tuple[str, list[str], list[str]]:
    """The result, the checks of the arguments, and the function's description."""
    (result,) = kernel.results(elementary(routine))
    used, checks, listed, unused = routine.formula.free_symbols, [], [], []
    for parameter in routine.arguments:
        name, (low, high) = kernel.names[parameter.symbol], numeric_ends(parameter)
        if parameter.symbol not in used:
            unused.append(name)
            continue
        checks += [f"{name} >= {low!r}"] * math.isfinite(low)
        checks += [f"{name} <= {high!r}"] * math.isfinite(high)
        checks += [f"{name} == {kernel.call('floor', name)}"] * bool(parameter.symbol.is_integer)
        listed.append(f"    {argument_text(parameter, name)}")
    listed += [f"    not used: {', '.join(unused)}"] * bool(unused)
    return result, checks, [*routine.description, "", _USAGE, *listed]


def plain_python(routines: Sequence[Routine], header: Sequence[str]) -> str:
    functions = "\n\n\n".join(map(_python_function, routines))
    imports = "import numpy as np" + "\nfrom scipy import special" * ("special." in functions)
    exported = wrapped("__all__ = [", ", ".join(f'"{r.name}"' for r in routines), "]")
    return f"{python.docstring(header, '')}\n\n{imports}\n\n{exported}\n\n\n{functions}\n"


def _python_function(routine: Routine) -> str:
    names = distinct_names((p.symbol for p in routine.arguments), python_name)
    kernel = _Numpy(Module(), names)
    result, checks, texts = _body(kernel, routine)
    each = [
        names[p.symbol] + python.default_text(p, routine).replace(" ", "")
        for p in routine.arguments
    ]
    lines = ['@np.errstate(all="ignore")']
    lines.append(wrapped(f"def {routine.name}(", ", ".join(["*"] * bool(each) + each), "):"))
    lines.append(python.docstring(texts, "    "))
    used = [name for symbol, name in names.items() if symbol in routine.formula.free_symbols]
    if used:
        listed = ", ".join(used) + "," * (len(used) == 1)
        arrays = f"np.array(np.broadcast_arrays({', '.join(used)}), float)"
        short = f"    {listed} = {arrays}"
        lines.append(short if len(short) <= 100 else wrapped("    (", listed, f") = {arrays}"))
    allowed, value = (unused_name(word, names.values()) for word in ("allowed", "value"))
    inside = " & ".join(f"({check})".replace(" ", "\0") for check in checks) or "True"
    lines.append(kernel.assignment(allowed, inside, None).replace("\0", " "))
    lines += [*kernel.lines, kernel.assignment(value, result, None)]
    return "\n".join([*lines, f"    return np.where({allowed}, {value}, np.nan)[()]"])


def plain_c(routines: Sequence[Routine], header: Sequence[str]) -> str:
    return "\n\n".join([c.comment(header), "#include <math.h>", *map(_c_function, routines)]) + "\n"


def _c_function(routine: Routine) -> str:
    names = distinct_names((p.symbol for p in routine.arguments), c_name)
    kernel = _Libm(Module(), names)
    result, checks, texts = _body(kernel, routine)
    signature = ", ".join(f"double {name}" for name in names.values()) or "void"
    lines = [c.comment(texts), statement(f"double {routine.name}({signature})", ""), "{"]
    used = routine.formula.free_symbols
    if unused := [f"(void){name}" for symbol, name in names.items() if symbol not in used]:
        lines.append(statement(f"{', '.join(unused)};"))
    if checks:
        lines += [statement(f"if (!({' && '.join(checks)}))"), "        return NAN;"]
    return "\n".join([*lines, *kernel.lines, statement(f"return {result};"), "}"])
