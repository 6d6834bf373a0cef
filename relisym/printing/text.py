"""Formulas in the formula language."""

import re
from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from derivations.algebra import nodes
from derivations.algebra.nodes import is_reciprocal
from derivations.algebra.staging import Staged
from derivations.random_variables import nodes as chance
from derivations.random_variables.unspecified import LawValue
from relisym.language.builtins import PREFIX
from relisym.language.notation import GREEK_GLYPHS, KEYWORDS
from relisym.printing.arrangement import is_negated, ordered_terms, quotient
from relisym.printing.parts import Definition, name_parts, named_stages
from verify.claims import Claim, percent

FUNCTION_NAMES: dict[type, str] = {
    sp.log: "ln",
    sp.Abs: "abs",
    sp.ceiling: "ceil",
    sp.Max: "max",
    sp.Min: "min",
    sp.gamma: "Gamma",
    sp.LambertW: "lambertw",
    nodes.Diff: "diff",
    nodes.Lim: "limit",
    nodes.Leading: "leading",
    nodes.ArgMin: "argmin",
    nodes.ArgMax: "argmax",
    nodes.Minimum: "minimum",
    nodes.Maximum: "maximum",
}
_ATOMS = {sp.pi: "pi", sp.oo: "inf", -sp.oo: "-inf", sp.EulerGamma: "euler_gamma"}
_ATOMS |= {sp.E: "exp(1)", sp.I: "sqrt(-1)", sp.true: "0 = 0", sp.false: "0 = 1"}


def to_text(
    expr: sp.Basic,
    declared: Collection[str] = (),
    abbreviate: bool = True,
    definitions: Sequence[Definition] = (),
) -> str:
    """`declared` are the model's own names, which hide built-ins and must not be reused."""
    body, parts = name_parts(expr, declared) if abbreviate else (expr, [])
    return _Printer(declared).where(body, [*definitions, *parts])


def claim_text(claim: Claim, declared: Collection[str]) -> str:
    show = _Printer(declared).doprint
    left, *others = claim.printed_sides(show, lambda figure: str(figure).replace("E", "e"))
    links = claim.links()
    text = left + "".join(f" {k.relation} {side}" for k, side in zip(links, others, strict=True))
    if tolerance := next((link.tolerance for link in links if link.tolerance), None):
        text += f" within {percent(tolerance)}"
    if approach := next((link.approach for link in links if link.approach), None):
        text += f" as {show(approach[0])} -> {show(approach[1])}"
    return text if claim.condition is sp.true else f"{text} when {show(claim.condition)}"


def _label_text(label: str) -> str:
    if re.fullmatch(r"[0-9]+|[^\W\d]\w*", label) and label not in KEYWORDS:
        return label
    return f"'{label}'" if '"' in label else f'"{label}"'


class _Printer(StrPrinter):
    printmethod = "_relisym_text"

    def __init__(self, declared: Collection[str]) -> None:
        super().__init__()
        self._declared = declared

    def where(self, body: sp.Basic, definitions: Sequence[Definition]) -> str:
        named = ", ".join(" = ".join(map(self._print, pair)) for pair in definitions)
        return f"{self._print(body)} where {named}" if named else self._print(body)

    def _builtin(self, name: str) -> str:
        return PREFIX + name if name in self._declared else name

    def _call(self, name: str, *arguments: sp.Basic | str) -> str:
        shown = (arg if isinstance(arg, str) else self._print(arg) for arg in arguments)
        return f"{self._builtin(name)}({', '.join(shown)})"

    def _print(self, expr: object, **options: object) -> str:
        if not isinstance(expr, sp.Basic):
            return str(super()._print(expr, **options))
        if expr.is_Symbol:
            return str(expr.name)
        if expr.is_Atom and expr in _ATOMS:
            return re.sub(r"[a-z_]+", lambda name: self._builtin(name[0]), _ATOMS[expr])
        if isinstance(expr, LawValue):
            return self._print(expr.as_written())
        if isinstance(expr, AppliedUndef):
            return f"{expr.name}({self.stringify(expr.args, ', ')})"
        if expr.func in FUNCTION_NAMES:
            return self._call(FUNCTION_NAMES[expr.func], *expr.args)
        return str(super()._print(expr, **options))

    def _print_Function(self, expr: sp.Function) -> str:
        return self._call(expr.func.__name__, *expr.args)

    def _print_factorial(self, expr: sp.factorial) -> str:
        operand = self._print(expr.args[0])
        return f"{operand}!" if expr.args[0].is_Symbol else f"({operand})!"

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._call("step", expr.args[0])

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        first, *others = ordered_terms(expr)
        signed = (
            f" - {self.parenthesize(-term, PRECEDENCE['Add'])}"
            if is_negated(term)
            else f" + {self._print(term)}"
            for term in others
        )
        return self._print(first) + "".join(signed)

    def _print_Mul(self, expr: sp.Mul) -> str:
        if expr.args[0] == -sp.oo:
            return "-" + self._print(-expr)
        parts = quotient(expr)
        above, below = (
            "*".join(self.parenthesize(factor, PRECEDENCE["Mul"]) for factor in side)
            for side in (parts.above, parts.below)
        )
        divisor = f"/({below})" if len(parts.below) > 1 else f"/{below}"
        return "-" * parts.negative + (above or "1") + divisor * bool(below)

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp == sp.S.Half:
            return self._call("sqrt", expr.base)
        if is_reciprocal(expr):
            return self._print_Mul(expr)
        return "^".join(self.parenthesize(arg, PRECEDENCE["Pow"]) for arg in expr.args)

    def _print_Relational(self, expr: sp.Rel) -> str:
        operator = "=" if expr.rel_op == "==" else expr.rel_op
        return f"{self._print(expr.lhs)} {operator} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And | sp.Or) -> str:
        word = " and " if isinstance(expr, sp.And) else " or "
        return word.join(
            self._print(p) if p.is_Relational else f"({self._print(p)})" for p in expr.args
        )

    _print_Or = _print_And  # noqa: N815

    def _print_Not(self, expr: sp.Not) -> str:
        return f"not ({self._print(expr.args[0])})"

    def _print_ITE(self, expr: sp.ITE) -> str:
        return self._print(expr.to_nnf(simplify=False))

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        branches = (
            self._print(value) + (" otherwise" if case is sp.true else f" if {self._print(case)}")
            for value, case in expr.args
        )
        return self._call("piecewise", *branches)

    def _print_Sum(self, expr: sp.Integral | sp.Sum) -> str:
        text = self._print(expr.function)
        for limits in expr.limits:
            text = self._call("sum" if isinstance(expr, sp.Sum) else "integral", text, *limits)
        return text

    _print_Integral = _print_Sum  # noqa: N815

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        text = self._print(expr.expr)
        for x in expr.variables:
            text = self._call("diff", text, x)
        return text

    def _print_Quantity(self, expr: nodes.Quantity) -> str:
        if expr.name == nodes.QUERY:
            return str(expr.arguments[0])
        shown = [_label_text(a) if isinstance(a, str) else self._print(a) for a in expr.arguments]
        return f"{expr.name}({', '.join(shown)})" if shown else expr.name

    def _print_RandomVariable(self, expr: chance.RandomVariable) -> str:
        return expr.named.name

    def _print_Count(self, expr: chance.Count) -> str:
        return f"{expr.kind}({expr.named.name}, {self._print(expr.time)})"

    def _print_OfLaw(self, expr: chance.OfLaw) -> str:
        if (spelled := expr.with_own_parameters()) != expr:
            return self._print(spelled)
        shown = [expr.named.name, *map(self._print, expr.arguments)]
        head = shown.pop(0) if expr.is_own_function else expr.function
        return f"{head}({', '.join(shown)})"

    def _print_Expectation(self, expr: chance.Expectation) -> str:
        given = "" if expr.given is sp.true else f" given {self._print(expr.given)}"
        head = "prob" if isinstance(expr, chance.Probability) else "expect"
        return self._call(head, self._print(expr.written) + given)

    def _print_Staged(self, expr: Staged) -> str:
        return f"({self.where(*named_stages(expr, self._declared))})"

    def _print_At(self, expr: nodes.At) -> str:
        return self._call("at", expr.body, f"{expr.variable.name}={self._print(expr.args[2])}")

    def _print_ResidueSum(self, expr: nodes.ResidueSum) -> str:
        return self._call("sum_residues", expr.body * expr.kernel, expr.variable)


def to_unicode(text: str) -> str:
    """A formula's text for a figure: Greek letters, and no star between factors."""
    glyphs = {name: glyph for glyph, name in GREEK_GLYPHS.items()}
    lettered = re.sub(r"[A-Za-z]+", lambda word: glyphs.get(word[0], word[0]), text)
    return re.sub(r"\*(?=[0-9])", "·", lettered).replace("*", "\u2009").replace(" - ", " − ")
