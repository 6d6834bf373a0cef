"""Sums, products, powers and functions in LaTeX, with no more brackets than a reader needs."""

import re
from collections.abc import Collection, Iterable
from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra import nodes
from derivations.algebra.nodes import is_reciprocal
from derivations.random_variables import nodes as chance
from relisym.printing.arrangement import (
    Quotient,
    is_negated,
    ordered_terms,
    quotient,
)
from relisym.printing.text import FUNCTION_NAMES
from relisym.printing.vocabulary import Vocabulary

_WITH_MACROS = ("ln", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "max", "min")
_MACROS = {name: "\\" + name for name in _WITH_MACROS}
_MACROS |= {"asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan"}
_FENCES = {
    sp.Abs: (r"\left|", r"\right|"),
    sp.floor: (r"\left\lfloor ", r"\right\rfloor"),
    sp.ceiling: (r"\left\lceil ", r"\right\rceil"),
}
_SIGNS = (nodes.Operator, sp.Sum, sp.Integral, sp.Derivative)  # they reach over what follows
_NAMES = (sp.Symbol, nodes.Quantity, chance.AboutLaws, AppliedUndef)
_LONGEST_EXPONENT = 40  # characters of LaTeX; a longer one is set as exp(...)
_TALL = re.compile(r"\\(frac|sum|int|binom|begin|left)")
_WORD = re.compile(r"\\(mathrm|text)\{[^{}]*\}")


def bracketed(latex: str) -> str:
    return rf"\left({latex}\right)" if _TALL.search(latex) else f"({latex})"


class ArithmeticPrinter:
    """As in SymPy's printers, a node is shown by the method `_show_` and the name of its class."""

    def __init__(self, declared: Collection[str] = ()) -> None:
        self._declared = Vocabulary.over(declared)
        self.show = cache(self._new)  # fitting a formula to the page asks for parts many times

    def _new(self, expr: sp.Basic) -> str:
        if expr.is_Symbol:
            return self._declared.symbol(expr.name)
        if expr.is_Integer:
            return str(expr)
        if expr.is_Add:
            return " ".join(self.signed_terms(expr))
        if expr.is_Mul or expr.is_Rational or is_reciprocal(expr):
            return self._product(expr)
        for kind in type(expr).__mro__:
            if method := getattr(self, f"_show_{kind.__name__}", None):
                return str(method(expr))
        return self._function(expr)

    def signed_terms(self, total: sp.Expr) -> list[str]:
        first, *others = ordered_terms(total)
        signed = (f"- {self.operand(-t)}" if is_negated(t) else f"+ {self.show(t)}" for t in others)
        return [self.show(first), *signed]

    def operand(self, expr: sp.Expr) -> str:
        """As it must be written after a sign that reaches over one product."""
        return bracketed(self.show(expr)) if expr.is_Add or is_negated(expr) else self.show(expr)

    def factors(self, factors: list[sp.Expr]) -> list[str]:
        shown: list[str] = []
        for index, factor in enumerate(factors):
            reaches_on = isinstance(factor, _SIGNS) and index < len(factors) - 1
            latex = bracketed(self.show(factor)) if reaches_on else self.operand(factor)
            # Without the dot, two numbers would run together and a name would seem to be called.
            before = factors[index - 1] if index else None
            is_bare_quantity = isinstance(before, nodes.Quantity) and not before.arguments
            is_call = is_bare_quantity and latex.startswith(("(", r"\left"))
            if index and (latex[0].isdigit() or is_call):
                latex = rf"\cdot {latex}"
            elif index and (_WORD.match(latex) or _WORD.fullmatch(shown[-1].removeprefix(r"\, "))):
                latex = rf"\, {latex}"
            shown.append(latex)
        return shown

    def _side(self, factors: list[sp.Expr]) -> str:
        if len(factors) == 1:
            return self.show(factors[0])
        return " ".join(self.factors(factors)) or "1"

    def _product(self, expr: sp.Expr) -> str:
        if expr.is_Mul and expr.args[0] == -sp.oo:
            return "-" + self._product(-expr)
        parts = quotient(expr)
        return "-" * parts.negative + " ".join(self.product_pieces(parts))

    def product_pieces(self, parts: Quotient) -> list[str]:
        """Exponentials, waves and big signs stand after the fraction, to be easy to read."""
        if not parts.below:
            return self.factors(parts.above) or ["1"]
        after = (sp.exp, sp.sin, sp.cos, sp.Piecewise, *_SIGNS)
        if any(isinstance(factor, after) for factor in parts.below):
            return [self._fraction(parts.above, parts.below)]
        beside = [f for f in parts.above if isinstance(f, after)]
        above = [f for f in parts.above if not isinstance(f, after)]
        # An integral goes on top of a long denominator, where a lone 1 would look odd.
        is_long = any(factor.is_Add for factor in parts.below)
        fits_above = (sp.exp, sp.sin, sp.cos, *(sp.Integral,) * is_long)
        if not above and len(beside) == 1 and isinstance(beside[0], fits_above):
            above, beside = beside, []
        return [self._fraction(above, parts.below), *self.factors(beside)]

    def _fraction(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        return rf"\frac{{{self._side(above)}}}{{{self._side(below)}}}"

    def _base(self, expr: sp.Expr) -> str:
        """As it must be written under an exponent, or before the sign of a factorial."""
        is_tight = isinstance(expr, _NAMES) or expr == sp.pi or (expr.is_Integer and expr >= 0)
        latex = self.show(expr)
        if expr.is_Mul and len(expr.args) == 2 and (slashed := self._slashed(expr)):
            return f"({slashed})"
        if is_tight and not latex.endswith(")") and re.match(r"(?!\{).*[\^']", latex):
            return f"{{{latex}}}"  # LaTeX allows no second superscript
        return latex if is_tight else bracketed(latex)

    def _show_Pow(self, expr: sp.Pow) -> str:
        base, exponent = expr.args
        if exponent.is_Rational and exponent.p == 1 and 1 < exponent.q < 10:
            index = "" if exponent.q == 2 else f"[{exponent.q}]"
            return rf"\sqrt{index}{{{self.show(base)}}}"
        if exponent.is_Integer and self._name(base) in _MACROS and len(base.args) == 1:
            return self._applied(f"{_MACROS[self._name(base)]}^{{{exponent}}}", base.args)
        return f"{self._base(base)}^{{{self._exponent(exponent)}}}"

    def _exponent(self, expr: sp.Expr) -> str:
        """A simple fraction in an exponent is written with a slash."""
        return self._slashed(expr) or self.show(expr)

    def _slashed(self, expr: sp.Expr) -> str | None:
        parts = quotient(expr) if not expr.is_Add else None
        if not (parts and len(parts.below) == 1 and parts.below[0].is_Atom):
            return None
        above = " ".join(self.factors(parts.above)) or "1"
        if _TALL.search(above) or "/" in above or expr.has(*_SIGNS):
            return None
        return f"{'-' * parts.negative}{above}/{self._side(parts.below)}"

    def _show_exp(self, expr: sp.exp) -> str:
        exponent = self._exponent(expr.exp)
        if "e" in self._declared or r"\frac" in exponent or len(exponent) > _LONGEST_EXPONENT:
            return self._applied(r"\exp", expr.args)
        return f"e^{{{exponent}}}"

    def _applied(self, head: str, arguments: Iterable[sp.Basic | str]) -> str:
        shown = [arg if isinstance(arg, str) else self.show(arg) for arg in arguments]
        return head + bracketed(", ".join(shown)) if shown else head

    def _name(self, expr: sp.Basic) -> str:
        name = FUNCTION_NAMES.get(expr.func) or expr.func.__name__
        return "" if isinstance(expr, AppliedUndef) else name

    def _greek(self, letter: str, name: str) -> str:
        return rf"\operatorname{{{name}}}" if letter in self._declared else "\\" + letter

    def _function(self, expr: sp.Basic) -> str:
        if expr.func in _FENCES:
            return self.show(expr.args[0]).join(_FENCES[expr.func])
        name = self._name(expr)
        if name in ("Gamma", "uppergamma", "lowergamma"):
            letter = "gamma" if name == "lowergamma" else "Gamma"
            return self._applied(self._greek(letter, name), expr.args)
        return self._applied(_MACROS.get(name) or rf"\operatorname{{{name}}}", expr.args)

    def _show_LambertW(self, expr: sp.LambertW) -> str:
        return self._applied(r"\operatorname{W}" + "_{-1}" * (len(expr.args) - 1), expr.args[:1])

    def _show_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._applied(r"\operatorname{step}", expr.args[:1])

    def _show_factorial(self, expr: sp.factorial) -> str:
        return self._base(expr.args[0]) + "!"

    def _show_binomial(self, expr: sp.binomial) -> str:
        return r"\binom" + "".join(f"{{{self.show(arg)}}}" for arg in expr.args)

    def _show_Atom(self, expr: sp.Atom) -> str:
        return {
            sp.pi: self._greek("pi", "pi"),
            sp.E: r"\mathrm{e}" if "e" in self._declared else "e",
            sp.EulerGamma: r"\operatorname{euler\_gamma}",
            sp.I: r"\sqrt{-1}",
            sp.oo: r"\infty",
            -sp.oo: r"-\infty",
        }.get(expr, r"\text{undefined}")
