"""A formula as one line of LaTeX math that reads back. typeset.py fits it to a page."""

import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra import nodes
from derivations.algebra.staging import Staged
from derivations.random_variables import nodes as chance
from derivations.random_variables.unspecified import LawValue
from relisym.printing.arrangement import Quotient, is_negated, ordered_terms, quotient
from relisym.printing.latex_names import escaped, name_latex, word_latex
from relisym.printing.parts import Definition, name_parts, named_stages
from relisym.printing.text import FUNCTION_NAMES
from relisym.printing.vocabulary import Vocabulary
from relisym.printing.width import ROW_GAP

RELATIONS = {"==": "=", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq", "~": r"\sim"}
RELATIONS["≈"] = r"\approx"
_MACROS = {name: "\\" + name for name in ("ln", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh")}
_MACROS |= {
    "max": r"\max",
    "min": r"\min",
    "asin": r"\arcsin",
    "acos": r"\arccos",
    "atan": r"\arctan",
}
_FENCES = {
    sp.Abs: (r"\left|", r"\right|"),
    sp.floor: (r"\left\lfloor ", r"\right\rfloor"),
    sp.ceiling: (r"\left\lceil ", r"\right\rceil"),
}
_SIGNS = (nodes.Operator, sp.Sum, sp.Integral, sp.Derivative)
_LONGEST_EXPONENT = 40
_TALL = re.compile(r"\\(frac|sum|int|binom|begin|left)")
_WORD = re.compile(r"\\(mathrm|text)\{[^{}]*\}")


def to_latex(
    expr: sp.Basic,
    declared: Collection[str] = (),
    abbreviate: bool = True,
    definitions: Sequence[Definition] = (),
) -> str:
    """`declared` are the model's own names. If they are a `Vocabulary`, its symbols are used."""
    body, parts = name_parts(expr, declared) if abbreviate else (expr, [])
    show = LatexPrinter(declared).show
    named = r",\quad ".join(" = ".join(map(show, pair)) for pair in (*definitions, *parts))
    return rf"{show(body)} \quad\text{{where }} {named}" if named else show(body)


def figure_latex(figure: Decimal) -> str:
    digits, _, exponent = str(figure).partition("E")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def bracketed(latex: str) -> str:
    return rf"\left({latex}\right)" if _TALL.search(latex) else f"({latex})"


class LatexPrinter:
    def __init__(self, declared: Collection[str] = ()) -> None:
        self._declared = Vocabulary.over(declared)
        self._shown: dict[sp.Basic, str] = {}

    def show(self, expr: sp.Basic) -> str:
        # Fitting a formula to the page asks for the same parts again and again.
        if expr not in self._shown:
            self._shown[expr] = self._new(expr)
        return self._shown[expr]

    def _new(self, expr: sp.Basic) -> str:
        if expr.is_Symbol:
            return self._declared.symbol(expr.name)
        if expr.is_Integer:
            return str(expr)
        if expr.is_Add:
            return " ".join(self.signed_terms(expr))
        if (
            expr.is_Mul
            or expr.is_Rational
            or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0)
        ):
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
        return (
            self.show(factors[0]) if len(factors) == 1 else " ".join(self.factors(factors)) or "1"
        )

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
            return [rf"\frac{{{self._side(parts.above)}}}{{{self._side(parts.below)}}}"]
        beside = [f for f in parts.above if isinstance(f, after)]
        above = [f for f in parts.above if not isinstance(f, after)]
        # An integral goes on top of a long denominator, where a lone 1 would look odd.
        is_long = any(factor.is_Add for factor in parts.below)
        fits_above = (sp.exp, sp.sin, sp.cos, *(sp.Integral,) * is_long)
        if not above and len(beside) == 1 and isinstance(beside[0], fits_above):
            above, beside = beside, []
        return [
            rf"\frac{{{self._side(above)}}}{{{self._side(parts.below)}}}",
            *self.factors(beside),
        ]

    def _base(self, expr: sp.Expr) -> str:
        whole = expr.is_Integer and expr >= 0
        is_tight = (
            whole
            or expr.is_Symbol
            or expr == sp.pi
            or isinstance(expr, nodes.Quantity | chance.AboutLaws | AppliedUndef)
        )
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

    def _show_AppliedUndef(self, expr: AppliedUndef) -> str:
        return self._applied(self._declared.symbol(expr.name), expr.args)

    def _show_LawValue(self, expr: LawValue) -> str:
        return self.show(expr.as_written())

    def _show_RandomVariable(self, expr: chance.RandomVariable) -> str:
        return self._declared.symbol(expr.named.name)

    def _show_Count(self, expr: chance.Count) -> str:
        head = rf"\operatorname{{{escaped(expr.kind)}}}"
        return self._applied(head, (self._declared.symbol(expr.named.name), expr.time))

    def _show_OfLaw(self, expr: chance.OfLaw) -> str:
        if (spelled := expr.with_own_parameters()) != expr:
            return self.show(spelled)
        name, letter = expr.named.name, chance.TEXTBOOK_LETTERS.get(expr.function)
        symbol = self._declared.symbol(name)
        if expr.is_own_function:
            return self._applied(symbol, expr.arguments)
        is_plain = name.isalnum() and name not in self._declared.notation
        if letter and is_plain and f"{letter}_{name}" not in self._declared:
            return self._applied(f"{name_latex(letter)}_{{{word_latex(name)}}}", expr.arguments)
        head = rf"\operatorname{{{escaped(expr.function)}}}"
        return self._applied(head, (symbol, *expr.arguments))

    def _show_Expectation(self, expr: chance.Expectation) -> str:
        given = "" if expr.given is sp.true else rf" \mid {self.show(expr.given)}"
        if isinstance(expr, chance.Probability):
            return rf"\Pr\left\{{{self.show(expr.written)}{given}\right\}}"
        return rf"\mathbb{{E}}\left[{self.show(expr.written)}{given}\right]"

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
            sp.EulerGamma: r"\operatorname{euler_gamma}".replace("_", r"\_"),
            sp.I: r"\sqrt{-1}",
            sp.oo: r"\infty",
            -sp.oo: r"-\infty",
        }.get(expr, r"\text{undefined}")

    def _show_BooleanAtom(self, expr: sp.Basic) -> str:
        return "0 = 0" if expr else "0 = 1"

    def _show_Relational(self, expr: sp.Rel) -> str:
        relation = RELATIONS.get(expr.rel_op, expr.rel_op)
        return f"{self.show(expr.lhs)} {relation} {self.show(expr.rhs)}"

    def _show_BooleanFunction(self, expr: sp.Basic) -> str:
        if not isinstance(expr, sp.And | sp.Or):
            return self.show(expr.to_nnf(simplify=False))
        word = r" \text{ and } " if isinstance(expr, sp.And) else r" \text{ or } "
        return word.join(
            self.show(p) if p.is_Relational else bracketed(self.show(p)) for p in expr.args
        )

    def _show_Piecewise(self, expr: sp.Piecewise) -> str:
        rows = [
            self.show(value)
            + (r" & \text{otherwise}" if case is sp.true else rf" & \text{{if }} {self.show(case)}")
            for value, case in expr.args
        ]
        # LaTeX sets the fractions of two rows so close that they touch.
        new_row = rf" \\{ROW_GAP} " if sum(r"\frac" in row for row in rows) > 1 else r" \\ "
        return r"\begin{cases} " + new_row.join(rows) + r" \end{cases}"

    def _show_Quantity(self, expr: nodes.Quantity) -> str:
        if expr.name == nodes.QUERY:
            return rf"\text{{{escaped(expr.arguments[0])}}}"
        words = self._declared
        labelled = (words.label(a) if isinstance(a, str) else a for a in expr.arguments)
        head = words.head(expr.name, bool(expr.arguments))
        return words.steady_state(expr) or self._applied(head, labelled)

    def _show_Sum(self, expr: sp.Sum) -> str:
        latex = self.operand(expr.function)
        for k, low, high in expr.limits:
            latex = rf"\sum_{{{self.show(k)}={self.show(low)}}}^{{{self.show(high)}}} {latex}"
        return latex

    def _show_Integral(self, expr: sp.Integral) -> str:
        latex = self.operand(expr.function)
        for x, low, high in expr.limits:
            sign = rf"\int_{{{self.show(low)}}}^{{{self.show(high)}}}"
            latex = rf"{sign} {latex} \,\mathrm{{d}}{self.show(x)}"
        return latex

    def _show_Derivative(self, expr: sp.Derivative) -> str:
        signs = (rf"\frac{{\partial}}{{\partial {self.show(x)}}}" for x in expr.variables)
        return " ".join([*signs, self.operand(expr.expr)])

    def _show_Diff(self, expr: nodes.Diff) -> str:
        return (
            rf"\frac{{\partial}}{{\partial {self.show(expr.variable)}}} {self.operand(expr.body)}"
        )

    def _towards(self, head: str, expr: nodes.Operator) -> str:
        x, target = (self.show(arg) for arg in expr.args[1:])
        return rf"{head}_{{{x} \to {target}}} {self.operand(expr.body)}"

    def _show_Lim(self, expr: nodes.Lim) -> str:
        return self._towards(r"\lim", expr)

    def _show_Leading(self, expr: nodes.Leading) -> str:
        return self._towards(r"\operatorname*{leading}", expr)

    def _show_Staged(self, expr: Staged) -> str:
        result, stages = named_stages(expr, self._declared)
        named = r",\quad ".join(f"{self.show(name)} = {self.show(value)}" for name, value in stages)
        return bracketed(rf"{self.show(result)} \quad\text{{where }} {named}")

    def _show_At(self, expr: nodes.At) -> str:
        body, x, value = (self.show(arg) for arg in expr.args)
        return rf"\left. {body} \right|_{{{x} = {value}}}"

    def _show_Extremum(self, expr: nodes.Extremum) -> str:
        x, low, high = (self.show(arg) for arg in expr.args[1:])
        word = "min" if expr.sense > 0 else "max"
        head = rf"\operatorname*{{arg\,{word}}}" if expr.gives_location else "\\" + word
        allowed = rf"{low} \leq {x} \leq {high}"
        return rf"{head}_{{{x}}} \left\{{{self.show(expr.body)} : {allowed}\right\}}"

    def _show_ResidueSum(self, expr: nodes.ResidueSum) -> str:
        s, term = self.show(expr.variable), self.operand(expr.body * expr.kernel)
        return rf"\sum \operatorname*{{Res}}_{{{s}}} {term}"
