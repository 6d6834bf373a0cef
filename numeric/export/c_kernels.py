"""A formula as a C function on long doubles, of an array of its arguments."""

import re
import unicodedata
from collections.abc import Iterable

import mpmath
import sympy as sp

from derivations.algebra.nodes import outermost
from derivations.errors import NotEstablishedError
from numeric.export import nodes
from numeric.export.calling import OPERATORS, CallingKernel, is_whole_search, jumps
from numeric.export.forms import Picked, PickedGrowth, with_growths
from numeric.export.kernels import ATOM, PRODUCT, SUM, Code, Kernel, is_condition
from numeric.export.landmarks import guides
from numeric.export.layout import statement, unbroken

LIBM = {name: name for name in ("sqrt", "exp", "expm1", "log", "log1p", "erf", "erfc")}
LIBM |= {name: name for name in ("sin", "cos", "atan", "floor")}
LIBM |= {"power": "pow", "gamma": "tgamma", "loggamma": "lgamma", "abs": "fabs"}
LIBM |= {"max": "fmax", "min": "fmin"}
_INCOMPLETE = ("lowergamma", "uppergamma", "lowershare", "uppershare")
_LIBRARY = {name: f"{function}l" for name, function in LIBM.items()} | {"number": "(real)"}
_LIBRARY |= {name: f"rs_{name}" for name in ("branch", "lambertw", "asymptotic", *_INCOMPLETE)}
# The terms of a sum that are added one by one. Gregory's rule for the rest needs smooth ones.
_SMOOTH_TERMS, _JUMPING_TERMS = 2_048, 65_536
_CONSTANTS = {
    "pi": "3.14159265358979323846L",
    "euler": "0.577215664901532860607L",
    "inf": "(real)INFINITY",
    "nan": "(real)NAN",
}
_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto
if inline int long register restrict return short signed sizeof static struct switch typedef union
unsigned void volatile while asm typeof bool true false real linux unix errno gradient NAN INFINITY
NULL MAXFLOAT isnan isinf isfinite isnormal signbit fpclassify math_errhandling size_t"""
_RESERVED = {*_KEYWORDS.split(), *_LIBRARY.values()}
_MACROS = r"(rs_|M_|FP_|FLT_|DBL_|LDBL_|HUGE_|MATH_|EXIT_|RAND_|DECIMAL_|[^A-Za-z]).*"


def c_identifier(name: str) -> str:
    """A C name for one of the user's: Greek letters are spelled out, and `int` becomes `int_`."""

    def spelled(letter: str) -> str:
        words = unicodedata.name(letter, "").split()
        if words[:1] != ["GREEK"]:
            return f"u{ord(letter):x}" if letter.isalnum() else "_"
        word = words[-1].replace("LAMDA", "LAMBDA")
        return word.title() if letter.isupper() else word.lower()

    safe = re.sub(r"[^A-Za-z0-9_]", lambda c: spelled(c[0]), unicodedata.normalize("NFKC", name))
    safe = f"x{safe}" if re.fullmatch(_MACROS, safe) else safe
    return f"{safe}_" if safe in _RESERVED else safe


def _missing(name: str) -> NotEstablishedError:
    return NotEstablishedError(f"it needs {name}, which C99's libm lacks; use --to python")


class CSyntax(Kernel):
    """What C in long doubles shares with plain C."""

    operators = "&&", "||"
    real: str  # the type of a number

    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str:
        return statement(f"const {'int' if is_condition(expr) else self.real} {name} = {text};")

    def extreme(self, expr: sp.Max | sp.Min) -> Code:
        """libm's fmax and fmin pass over a NaN, such as 0/0 or an integral that was not found."""
        guard = self.any_nan(part for part in expr.args if not part.is_polynomial())
        text = super().extreme(expr)[0]
        return f"({guard} ? NAN : {text})" if guard else text, ATOM

    def any_nan(self, parts: Iterable[sp.Basic]) -> str:
        ordered = sorted(parts, key=sp.default_sort_key)
        return " || ".join(f"isnan({self.named(part)})" for part in ordered)


class CKernel(CallingKernel, CSyntax):
    identifier = staticmethod(c_identifier)
    real = "real"

    def definition(self, name: str, *formulas: sp.Expr) -> str:
        (result,) = self.results(*map(with_growths, formulas))
        words = set(re.findall(r"\w+", " ".join([*self.lines, result])))
        taken = [f"{n} = rs_v[{k}]" for k, n in enumerate(self.names.values()) if n in words]
        opening = statement(f"const real {', '.join(taken)};" if taken else "(void)rs_v;")
        body = "\n".join([opening, *self.lines, statement(f"return {result};")])
        return f"static real {name}(const real *rs_v)\n{{\n{body}\n}}"

    def number(self, value: sp.Rational) -> Code:
        """An x86 long double holds 64 bits, or 20 digits, and sizes up to about 1e4932."""
        if max(abs(value.p), value.q) >= 2**63:
            with mpmath.workdps(30):
                size = mpmath.mpf(abs(value.p)) / value.q
                is_held = mpmath.mpf("1e-4900") < size < mpmath.mpf("1e4900")
                text = mpmath.nstr(size, 22) + "L" if is_held else _CONSTANTS["nan"]
        else:
            text = f"{abs(value.p)}.0L" + f" / {value.q}" * (value.q != 1)
        if value < 0:
            return f"-{text}", SUM
        return text, PRODUCT if "/" in text else ATOM

    def constant(self, name: str) -> str:
        return _CONSTANTS[name]

    def call(self, name: str, *arguments: str) -> str:
        if name not in _LIBRARY:
            raise _missing(name.replace("ei", "Ei"))
        return f"{_LIBRARY[name]}({', '.join(arguments)})"

    def whole_power(self, base: sp.Expr, exponent: int) -> Code:
        if exponent > 3:
            return f"powl({self.text(base)}, {exponent})", ATOM
        return f"({' * '.join([self.named(base)] * exponent)})", ATOM

    def choice(self, case: str, then: str, otherwise: str) -> Code:
        return f"{case} ? {then} : {otherwise}", SUM

    def cases(self, expr: sp.Piecewise) -> Code:
        """A comparison with NaN is false, so a routine that fails must not get to choose."""
        guard = self.any_nan(outermost(sp.Tuple(*(case for _, case in expr.args)), *OPERATORS))
        text = super().cases(expr)[0]
        return self.variable(f"{guard} ? NAN : {text}" if guard else text)

    def routine(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, sp.polygamma):
            raise _missing("polygamma")
        if isinstance(expr, nodes.ShapeSlope):
            raise _missing(f"{expr.args[0].name}'s derivative in its shape")
        if isinstance(expr, nodes.LastQuotient):
            return " / ".join(self.text(part, ATOM) for part in expr.args), PRODUCT
        if isinstance(expr, PickedGrowth):
            return self.call("min", *map(self.text, expr.args[1::2])), ATOM
        if isinstance(expr, Picked):
            return f"rs_best({self.listed(expr.args)})", ATOM
        if isinstance(expr, nodes.Tail):
            name, first, x = expr.args
            return f"rs_tail('{name.name[0]}', {first}, {self.text(x)})", ATOM
        if isinstance(expr, nodes.Share):
            return self._share(*expr.args), ATOM
        if isinstance(expr, nodes.Run):
            return self._run(expr)
        return self._operator(expr) if isinstance(expr, OPERATORS) else None

    def _share(self, run: nodes.Run, states: Iterable[sp.Integer]) -> str:
        listed = f"(const int[]){{{', '.join(map(str, sorted(states)))}, -1}}"
        if run.slopes:
            return f"rs_change({self.text(run)}, {run.links.size}, {listed})"
        return f"(real)rs_share({self.text(run)}, {listed})"

    def _run(self, run: nodes.Run) -> Code:
        _, links, weights, time, slopes = run.args
        rows = ", ".join(unbroken("{{{}, {}, {}}}".format(*triple)) for triple in links.triples)

        def table(name: str) -> str:
            return statement(f"static const int {name}[][3] = {{{rows}}};", "")

        listed = self.module.defined(links, "rs_links", table)
        chain = f"(rs_chain){{{links.size}, {len(links.triples)}, {listed}}}"
        rates, changes, when = self.listed(weights), self.listed(slopes), self.text(time)
        given, found = self.module.fresh("rs_weights"), self.module.fresh("rs_shares")
        lines = [f"rs_number {given}[] = {{{rates}}}, {found}[{links.size}];"]
        if slopes:
            lines.append(f"rs_moved({given}, (const real[]){{{changes}}}, {len(slopes)});")
        if run.kind == "steady":
            lines.append(f"rs_steady({chain}, {given}, {found});")
        else:
            method = "rs_stepped" if "step" in run.kind else "rs_flowed"
            summed = int("until" in run.kind)
            lines.append(f"{method}({chain}, {given}, {when}, {summed}, {found});")
        self.lines += map(statement, lines)
        return found, ATOM

    def _operator(self, expr: sp.Expr) -> Code:
        body, symbols, given, ends = self.operands(expr)
        parts = body[:2] if isinstance(expr, nodes.Lowest) else [body]  # no Newton's method in C
        inputs = [self.helper("rs_part", symbols, part) for part in parts]
        routine = "rs_along" if isinstance(expr, nodes.Along) else "rs_lowest"
        if isinstance(expr, sp.Integral | sp.Sum):
            routine = "rs_series" if isinstance(expr, sp.Sum) else "rs_integral"
            found = (self.helper("rs_part", symbols, guide) for guide in guides(body, symbols[0]))
            inputs.append(f"(rs_formula *[]){{{', '.join([*found, 'NULL'])}}}")
        if isinstance(expr, sp.Sum):
            ends.append(sp.Integer(_JUMPING_TERMS if jumps(expr) else _SMOOTH_TERMS))
        arguments = ", ".join(["0", *map(self.text, given)])  # the first is for the variable
        inputs += [
            self._array(end) if isinstance(end, sp.Tuple) else self.text(end) for end in ends
        ]
        text = f"{routine}({', '.join(inputs)}, (real[]){{{arguments}}})"
        return self.variable(f"floorl({text})" if is_whole_search(expr) else text)

    def _array(self, values: Iterable[sp.Expr]) -> str:
        return f"(real[]){{{self.listed([*values, sp.nan])}}}"
