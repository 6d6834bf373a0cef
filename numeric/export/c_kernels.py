"""A formula as a C function on long doubles, of an array of its arguments."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping

import mpmath
import sympy as sp
from sympy.logic.boolalg import Boolean

from derivations.errors import NotEstablishedError
from numeric.export import nodes
from numeric.export.forms import Picked, PickedGrowth, with_growths
from numeric.export.kernels import (
    ATOM,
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
from numeric.export.routine import distinct_names

_LIBRARY = {name: f"{name}l" for name in ("sqrt", "exp", "expm1", "log", "log1p", "erf", "erfc")}
_LIBRARY |= {name: f"{name}l" for name in ("sin", "cos", "atan", "floor")}
_LIBRARY |= {"power": "powl", "gamma": "tgammal", "loggamma": "lgammal", "abs": "fabsl"}
_LIBRARY |= {"max": "fmaxl", "min": "fminl", "number": "(real)"}
_LIBRARY |= {name: f"rs_{name}" for name in ("branch", "lambertw", "asymptotic")}
_LIBRARY |= {
    name: f"rs_{name}" for name in ("lowergamma", "uppergamma", "lowershare", "uppershare")
}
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


def statement(text: str, margin: str = "    ") -> str:
    lines = textwrap.wrap(text, 96 - len(margin), break_long_words=False, break_on_hyphens=False)
    return margin + f"\n{margin}    ".join(lines)


def function_text(module: Module, name: str, names: Mapping[sp.Symbol, str], expr: sp.Expr) -> str:
    kernel = _C(module, names)
    (result,) = kernel.results(with_growths(expr))
    words = set(re.findall(r"\w+", " ".join([*kernel.lines, result])))
    taken = [f"{n} = rs_v[{k}]" for k, n in enumerate(names.values()) if n in words]
    opening = statement(f"const real {', '.join(taken)};" if taken else "(void)rs_v;")
    body = "\n".join([opening, *kernel.lines, statement(f"return {result};")])
    return f"static real {name}(const real *rs_v)\n{{\n{body}\n}}"


def _missing(name: str) -> NotEstablishedError:
    return NotEstablishedError(f"it needs {name}, which C99's libm lacks; use --to python")


class _C(Kernel):
    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str:
        is_case = isinstance(expr, Boolean) and not isinstance(expr, sp.Expr)
        return statement(f"const {'int' if is_case else 'real'} {name} = {text};")

    def number(self, value: sp.Rational) -> Code:
        if max(abs(value.p), value.q) >= 2**63:
            with mpmath.workdps(30):
                size = mpmath.mpf(abs(value.p)) / value.q
                is_held = mpmath.mpf("1e-4900") < size < mpmath.mpf("1e4900")
                text = mpmath.nstr(size, 22) + "L" if is_held else _CONSTANTS["nan"]
        else:
            text = f"{abs(value.p)}.0L" + f" / {value.q}" * (value.q != 1)
        return (f"-{text}", SUM) if value < 0 else (text, PRODUCT if "/" in text else ATOM)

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

    def routine(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, Boolean) and not isinstance(expr, sp.Expr):
            return self._condition(expr), SUM
        if isinstance(expr, sp.Piecewise):
            text = self.constant("nan")
            for value, case in reversed(expr.args):
                chosen = self.text(value)
                text = chosen if case is sp.true else f"{self.text(case)} ? {chosen} : {text}"
            return self.variable(text)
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
        return self._run(expr) if isinstance(expr, nodes.Run) else self._operator(expr)

    def _condition(self, case: sp.Basic) -> str:
        if isinstance(case, sp.Rel):
            return f"{self.text(case.lhs)} {case.rel_op} {self.text(case.rhs)}"
        if case in (sp.true, sp.false):
            return str(int(bool(case)))
        if not isinstance(case, sp.And | sp.Or):
            return self._condition(case.to_nnf(simplify=False))
        operator = " && " if isinstance(case, sp.And) else " || "
        return operator.join(self.text(part, ATOM) for part in case.args)

    def _share(self, run: nodes.Run, states: Iterable[sp.Integer]) -> str:
        listed = f"(const int[]){{{', '.join(map(str, sorted(states)))}, -1}}"
        if run.args[4]:
            return f"rs_change({self.text(run)}, {max(run.args[1].triples)[0] + 1}, {listed})"
        return f"(real)rs_share({self.text(run)}, {listed})"

    def _run(self, run: nodes.Run) -> Code:
        _, links, weights, time, slopes = run.args
        size = max(links.triples)[0] + 1
        if links not in self.module.names:
            table = self.module.names[links] = self.module.fresh("rs_links")
            rows = ", ".join("{{{},\0{},\0{}}}".format(*triple) for triple in links.triples)
            text = statement(f"static const int {table}[][3] = {{{rows}}};", "")
            self.module.definitions.append(text.replace("\0", " "))
        chain = f"(rs_chain){{{size}, {len(links.triples)}, {self.module.names[links]}}}"
        rates, changes, when = self.listed(weights), self.listed(slopes), self.text(time)
        given, found = self.module.fresh("rs_weights"), self.module.fresh("rs_shares")
        lines = [f"rs_number {given}[] = {{{rates}}}, {found}[{size}];"]
        if slopes:
            lines.append(f"rs_moved({given}, (const real[]){{{changes}}}, {len(slopes)});")
        if run.kind == "steady":
            lines.append(f"rs_steady({chain}, {given}, {found});")
        else:
            method = "rs_stepped" if "step" in run.kind else "rs_flowed"
            lines.append(
                f"{method}({chain}, {given}, {when}, {int('until' in run.kind)}, {found});"
            )
        self.lines += map(statement, lines)
        return found, ATOM

    def _operator(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, sp.Integral | sp.Sum):
            body, x, *ends = one_limit(expr)
            routine = "rs_series" if isinstance(expr, sp.Sum) else "rs_integral"
            if isinstance(expr, sp.Sum):
                ends.append(sp.Integer(65_536 if jumps(expr) else 2_048))
        elif isinstance(expr, nodes.Along | nodes.Lowest):
            body, x, *ends = expr.args
            routine = "rs_along" if isinstance(expr, nodes.Along) else "rs_lowest"
        else:
            return None
        is_whole = isinstance(expr, nodes.Lowest) and x.is_integer
        body, given, symbols = self.inner(*(whole_steps(body, x) if is_whole else (body, x)))
        parts = body[:2] if isinstance(body, sp.Tuple) else [body]
        functions = ", ".join(self._helper(symbols, part) for part in parts)
        if isinstance(expr, sp.Integral | sp.Sum):
            listed = [*(self._helper(symbols, guide) for guide in guides(body, x)), "NULL"]
            functions += f", (rs_formula *[]){{{', '.join(listed)}}}"
        arguments = ", ".join(["0", *map(self.text, given)])
        inputs = [
            f"(real[]){{{self.listed([*end, sp.nan])}}}"
            if isinstance(end, sp.Tuple)
            else self.text(end)
            for end in ends
        ]
        text = f"{routine}({functions}, {', '.join(inputs)}, (real[]){{{arguments}}})"
        return self.variable(f"floorl({text})" if is_whole else text)

    def _helper(self, symbols: list[sp.Symbol], formula: sp.Expr) -> str:
        key = (*symbols, formula)
        if key not in self.module.names:
            name = self.module.names[key] = self.module.fresh("rs_part")
            names = distinct_names(symbols, c_identifier)
            self.module.definitions.append(function_text(self.module, name, names, formula))
        return self.module.names[key]
