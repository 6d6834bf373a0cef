"""A formula as one line of LaTeX math that reads back. typeset.py fits it to a page."""

from collections.abc import Collection, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra import nodes
from derivations.algebra.staging import Staged
from derivations.random_variables import nodes as chance
from derivations.random_variables.unspecified import LawValue
from relisym.printing.latex_arithmetic import ArithmeticPrinter, bracketed
from relisym.printing.latex_names import escaped, name_latex, word_latex
from relisym.printing.parts import Definition, name_parts, named_stages
from relisym.printing.width import ROW_GAP

RELATIONS = {"==": "=", "!=": r"\neq", "<=": r"\leq", ">=": r"\geq", "~": r"\sim"}
RELATIONS["≈"] = r"\approx"


def to_latex(
    expr: sp.Basic,
    declared: Collection[str] = (),
    abbreviate: bool = True,
    definitions: Sequence[Definition] = (),
) -> str:
    """`declared` are the model's own names. If they are a `Vocabulary`, its symbols are used."""
    body, parts = name_parts(expr, declared) if abbreviate else (expr, [])
    return LatexPrinter(declared).where(body, [*definitions, *parts])


class LatexPrinter(ArithmeticPrinter):
    """Adds conditions, cases, operators, quantities and random variables."""

    def where(self, body: sp.Basic, definitions: Sequence[Definition]) -> str:
        named = r",\quad ".join(" = ".join(map(self.show, pair)) for pair in definitions)
        return rf"{self.show(body)} \quad\text{{where }} {named}" if named else self.show(body)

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

    def _partial(self, body: sp.Expr, *variables: sp.Symbol) -> str:
        signs = (rf"\frac{{\partial}}{{\partial {self.show(x)}}}" for x in variables)
        return " ".join([*signs, self.operand(body)])

    def _show_Derivative(self, expr: sp.Derivative) -> str:
        return self._partial(expr.expr, *expr.variables)

    def _show_Diff(self, expr: nodes.Diff) -> str:
        return self._partial(expr.body, expr.variable)

    def _towards(self, head: str, expr: nodes.Operator) -> str:
        x, target = (self.show(arg) for arg in expr.args[1:])
        return rf"{head}_{{{x} \to {target}}} {self.operand(expr.body)}"

    def _show_Lim(self, expr: nodes.Lim) -> str:
        return self._towards(r"\lim", expr)

    def _show_Leading(self, expr: nodes.Leading) -> str:
        return self._towards(r"\operatorname*{leading}", expr)

    def _show_Staged(self, expr: Staged) -> str:
        return bracketed(self.where(*named_stages(expr, self._declared)))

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
