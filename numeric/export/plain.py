"""Plain Python and C: one short function for each formula, in doubles, with no runtime.

With no running bound on its error, such code can only choose between two forms by the rounding
error that each is estimated to have. The self-test measures how well that works.
"""

import math
from collections.abc import Sequence

import sympy as sp

from derivations.algebra.parameters import unused_name
from numeric.export.c_kernels import LIBM, CSyntax, c_identifier
from numeric.export.kernels import ATOM, Code, Module
from numeric.export.layout import LINE, comment, docstring, statement, unbroken, wrapped
from numeric.export.plain_kernels import PlainKernel, elementary, lacking
from numeric.export.python import default_text
from numeric.export.routine import NAN_OUTSIDE, Routine, argument_text, identifier, range_checks

_SAME_NAME = ("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "floor", "abs")
_NUMPY = {name: f"np.{name}({{}})" for name in _SAME_NAME}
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
_LIBM = LIBM | {"number": ""}


class _Numpy(PlainKernel):
    def constant(self, name: str) -> str:
        return "np.euler_gamma" if name == "euler" else f"np.{name}"

    def call(self, name: str, *arguments: str) -> str:
        return _NUMPY[name].format(*arguments)

    def choice(self, case: str, then: str, otherwise: str) -> Code:
        return f"np.where({case}, {then}, {otherwise})", ATOM

    def prefers_second(self, x: str, x_growth: str, y: str, y_growth: str) -> str:
        return f"np.isfinite({y}) & ({y_growth} < {x_growth}) | ~np.isfinite({x})"


class _Libm(PlainKernel, CSyntax):
    real = "double"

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


def _body(kernel: PlainKernel, routine: Routine, floor: str) -> tuple[str, list[str], list[str]]:
    """The result, the checks of the arguments, and the function's description."""
    (result,) = kernel.results(elementary(routine))
    used, checks, listed, unused = routine.formula.free_symbols, [], [], []
    for parameter in routine.arguments:
        name = kernel.names[parameter.symbol]
        if parameter.symbol in used:
            checks += range_checks(parameter, name, floor)
            listed.append(f"    {argument_text(parameter, name)}")
        else:
            unused.append(name)
    listed += [f"    not used: {', '.join(unused)}"] * bool(unused)
    return result, checks, [*routine.description, "", NAN_OUTSIDE, *listed]


def plain_python(routines: Sequence[Routine], header: Sequence[str]) -> str:
    functions = "\n\n\n".join(map(_python_function, routines))
    imports = "import numpy as np" + "\nfrom scipy import special" * ("special." in functions)
    exported = wrapped("__all__ = [", ", ".join(f'"{r.name}"' for r in routines), "]")
    return f"{docstring(header, '')}\n\n{imports}\n\n{exported}\n\n\n{functions}\n"


def _python_function(routine: Routine) -> str:
    names = routine.names(python_name)
    kernel = _Numpy(Module(), names)
    result, checks, texts = _body(kernel, routine, "np.floor")
    each = [names[p.symbol] + default_text(p, routine).replace(" ", "") for p in routine.arguments]
    lines = ['@np.errstate(all="ignore")']
    lines.append(wrapped(f"def {routine.name}(", ", ".join(["*"] * bool(each) + each), "):"))
    lines.append(docstring(texts, "    "))
    used = [name for symbol, name in names.items() if symbol in routine.formula.free_symbols]
    if used:
        listed = ", ".join(used) + "," * (len(used) == 1)
        arrays = f"np.array(np.broadcast_arrays({', '.join(used)}), float)"
        short = f"    {listed} = {arrays}"
        lines.append(short if len(short) <= LINE else wrapped("    (", listed, f") = {arrays}"))
    allowed, value = (unused_name(word, names.values()) for word in ("allowed", "value"))
    inside = " & ".join(unbroken(f"({check})") for check in checks) or "True"
    lines.append(kernel.assignment(allowed, inside, None))
    lines += [*kernel.lines, kernel.assignment(value, result, None)]
    return "\n".join([*lines, f"    return np.where({allowed}, {value}, np.nan)[()]"])


def plain_c(routines: Sequence[Routine], header: Sequence[str]) -> str:
    return "\n\n".join([comment(header), "#include <math.h>", *map(_c_function, routines)]) + "\n"


def _c_function(routine: Routine) -> str:
    names = routine.names(c_name)
    kernel = _Libm(Module(), names)
    result, checks, texts = _body(kernel, routine, "floor")
    signature = ", ".join(f"double {name}" for name in names.values()) or "void"
    lines = [comment(texts), statement(f"double {routine.name}({signature})", ""), "{"]
    used = routine.formula.free_symbols
    if unused := [f"(void){name}" for symbol, name in names.items() if symbol not in used]:
        lines.append(statement(f"{', '.join(unused)};"))
    if checks:
        lines += [statement(f"if (!({' && '.join(checks)}))"), "        return NAN;"]
    return "\n".join([*lines, *kernel.lines, statement(f"return {result};"), "}"])
