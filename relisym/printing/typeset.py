"""Fitting an equation to the page.

A sum or product that is too wide is broken into lines. A piece that cannot be broken, such as a
fraction or a set of cases, has its largest parts named and written out below.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.nodes import nodes_in_order
from derivations.algebra.parameters import unused_name
from relisym.printing.arrangement import ordered_terms, quotient
from relisym.printing.latex import RELATIONS, LatexPrinter, figure_latex
from relisym.printing.latex_names import escaped
from relisym.printing.parts import Definition, name_parts
from relisym.printing.vocabulary import Vocabulary
from relisym.printing.width import ROW_GAP, width
from verify.claims import Claim, percent

# In digits, as on LaTeX's default article page.
PAGE_WIDTH = 69.0
_MOST_FITTED_PARTS = 300  # more stages than this are for a program to read, not for a page
_WIDEST_HEAD = 18.0
_SMALLEST_PART = 6.0
_BEGIN, _NEW_ROW, _END = "\\begin{aligned}\n", " \\\\\n", "\n\\end{aligned}"


@dataclass(frozen=True)
class Row:
    """One line: what stands left of the alignment point, and what stands right of it."""

    left: str
    right: str


def _joined(rows: Sequence[Row]) -> str:
    if len(rows) == 1:
        return f"{rows[0].left} {rows[0].right}".strip()
    return _BEGIN + _NEW_ROW.join(f"  {row.left} &{row.right}" for row in rows) + _END


def rows_of(math: str) -> list[Row]:
    """The lines of what `typeset` returned, less the gaps in cases, which ziamath would print."""
    math = math.replace(ROW_GAP, "")
    if not math.startswith(_BEGIN):
        return [Row("", math)]
    lines = math.removeprefix(_BEGIN).removesuffix(_END).split(_NEW_ROW)
    return [Row(*map(str.strip, re.split(r"(?<!\\)&", line, maxsplit=1))) for line in lines]


def displayed(math: str) -> str:
    """What `typeset` returned, as a display that can break across pages."""
    if not math.startswith(_BEGIN):
        return rf"\[ {math} \]"
    return f"\\begin{{align*}}\n{math.removeprefix(_BEGIN).removesuffix(_END)}\n\\end{{align*}}"


def typeset(
    left: sp.Basic | str | None,
    right: sp.Basic,
    declared: Collection[str],
    conditions: Sequence[sp.Basic] = (),
    definitions: Sequence[Definition] = (),
) -> str:
    """`left = right`, or `right` alone, as LaTeX math. A string on the left is LaTeX already."""
    page = _Page(declared, definitions)
    if left is None and isinstance(right, sp.Rel):
        return _joined(page.equation(right.lhs, right.rel_op, right.rhs, conditions))
    return _joined(page.equation(left, "=", right, conditions))


def typeset_key(notation: Mapping[str, str]) -> str:
    """Each of the user's symbols beside the name that it stands for."""
    return _joined([Row(s, rf"\quad\text{{{escaped(name)}}}") for name, s in notation.items()])


def typeset_claim(
    claim: Claim, declared: Collection[str], definitions: Mapping[sp.Symbol, sp.Expr]
) -> str:
    """`definitions` are the named formulas that the claim mentions; they are written below it."""
    sides = claim.printed_sides(lambda side: side, figure_latex)
    conditions = [] if claim.condition is sp.true else sp.And.make_args(claim.condition)
    ordered = sorted(conditions, key=sp.default_sort_key)
    page = _Page(declared)
    page.parts.update(definitions)
    *earlier, last = links = claim.links()
    approach = next((link.approach for link in links if link.approach), None)
    tolerance = next((link.tolerance for link in links if link.tolerance), None)
    within = [rf"\text{{within }} {percent(tolerance)[:-1]}\%"] if tolerance else []
    rows, head = [], sides[0]
    for link, right in zip(earlier, sides[1:], strict=False):
        words = Vocabulary.over(declared).taking([symbol.name for symbol in definitions])
        rows += _Page(words).equation(head, link.relation, right, [])
        head = ""
    return _joined(rows + page.equation(head, last.relation, sides[-1], ordered, approach, within))


class _Page:
    def __init__(self, declared: Collection[str], functions: Sequence[Definition] = ()) -> None:
        self._functions = functions
        self._declared = declared
        self.printer = LatexPrinter(declared)
        self.taken = set(declared)
        self.parts: dict[sp.Symbol, sp.Expr] = {}
        self._fitted: list[sp.Symbol] = []
        self.room = PAGE_WIDTH

    def equation(
        self,
        left: sp.Basic | str | None,
        relation: str,
        right: sp.Basic | str,
        conditions: Sequence[sp.Basic],
        approach: tuple[sp.Symbol, sp.Expr] | None = None,
        notes: Sequence[str] = (),
    ) -> list[Row]:
        show = self.printer.show
        for side in (left, right, *conditions):
            if isinstance(side, sp.Basic):
                self.taken |= {symbol.name for symbol in side.atoms(sp.Symbol)}
        # Of an equation such as "... = 0", it is the left side that repeats its parts.
        if isinstance(left, sp.Basic) and isinstance(right, sp.Number):
            left = self._with_parts(left)
        elif isinstance(right, sp.Basic):
            right = self._with_parts(right)
        head = left if isinstance(left, str) else "" if left is None else show(left)
        sign = f"{RELATIONS.get(relation, relation)} " * (left is not None)
        remarks = [rf"\text{{as }} {show(approach[0])} \to {show(approach[1])}"] if approach else []
        remarks += notes
        self.room = PAGE_WIDTH - 5
        for index, condition in enumerate(self._chained(conditions)):
            word = "and" if index else "when"
            remarks.append(rf"\text{{{word} }} {condition}")
        body = right if isinstance(right, str) else show(right)
        one_line = r" \quad".join([sign + body, *remarks])
        if not (self.parts or self._functions) and width(head + one_line) <= PAGE_WIDTH:
            return [Row(head, one_line)]

        is_long = width(head) > _WIDEST_HEAD
        self.room -= max(0 if is_long else width(head), 9)
        first = Row("", f"{head} {one_line}") if is_long else Row(head, one_line)
        if width(first.right) <= self.room:
            return self._renumbered([first, *self._legend()])
        if not is_long:
            rows = self._broken(head, sign, right)
        elif width(f"{head} {sign}{body}") <= self.room:
            rows = [Row("", f"{head} {sign}{body}")]
        else:
            rows = self._broken("", "", left) if left is not None else []
            if rows and width(f"{rows[-1].right} {sign}{body}") <= self.room:
                rows[-1] = Row("", f"{rows[-1].right} {sign}{body}")
            else:
                rows += self._broken("", sign, right)
        rows += [Row("", rf"\quad{remark}") for remark in remarks]
        return self._renumbered(rows + self._legend())

    def _with_parts(self, expr: sp.Basic) -> sp.Basic:
        expr, parts = name_parts(expr, self.taken)
        self.parts.update(parts)
        self.taken |= {symbol.name for symbol in self.parts}
        return expr

    def _chained(self, conditions: Sequence[sp.Basic]) -> list[str]:
        """The conditions, with a < b and b < c written as a < b < c."""
        fitted = [self._fit(condition, PAGE_WIDTH - 33) for condition in conditions]
        shown: list[str] = []
        for before, condition in zip([None, *fitted], fitted, strict=False):
            is_link = isinstance(before, sp.Lt) and isinstance(condition, sp.Lt)
            if is_link and before is not None and before.rhs == condition.lhs:
                shown[-1] += f" < {self.printer.show(condition.rhs)}"
            else:
                shown.append(self.printer.show(condition))
        return shown

    def _renumbered(self, rows: list[Row]) -> list[Row]:
        """The same rows with the parts that were named to fit numbered in reading order."""
        names = [self.printer.show(symbol) for symbol in self._fitted if symbol in self.parts]
        order = [name for row in rows for name in names if row.left.endswith(name)]
        renamed = dict(zip(order, names, strict=True))

        def change(latex: str) -> str:
            return re.sub(r"S_\{[0-9]+\}", lambda match: renamed.get(match[0], match[0]), latex)

        return [Row(change(row.left), change(row.right)) for row in rows]

    def _legend(self) -> list[Row]:
        """The named parts, each after those that it uses."""
        written: dict[sp.Symbol, list[Row]] = {}
        if len(self.parts) > _MOST_FITTED_PARTS:
            show = self.printer.show
            written = {s: [Row(show(s), f"= {show(part)}")] for s, part in self.parts.items()}
        while pending := [symbol for symbol in self.parts if symbol not in written]:
            symbol = pending[0]
            self.parts[symbol] = self._breakable(self.parts[symbol])
            written[symbol] = self._broken(self.printer.show(symbol), "= ", self.parts[symbol])
        # A part that was named to fit could not depend on a function's argument.
        entries = [self._lines(self.printer.show(f), "= ", value) for f, value in self._functions]
        uses = {symbol: part.atoms(sp.Symbol) for symbol, part in self.parts.items()}
        while written:
            ready = next(s for s in written if written.keys().isdisjoint(uses[s]))
            entries.append(written.pop(ready))
        rows: list[Row] = []
        for first, *others in entries:
            if rows:
                rows[-1] = Row(rows[-1].left, rows[-1].right + ",")
            rows += [first if rows else Row(rf"\text{{where }} {first.left}", first.right), *others]
        return rows

    def _broken(self, head: str, sign: str, expr: sp.Basic | str) -> list[Row]:
        if isinstance(expr, str):
            return [Row(head, sign + expr)]
        return self._lines(head, sign, self._breakable(expr))

    def _lines(self, head: str, sign: str, expr: sp.Basic) -> list[Row]:
        pieces, joiner = self._pieces(expr)
        lines, used = [""], 0.0
        for piece in pieces:
            if lines[-1] and used + width(piece) > self.room:
                lines.append(joiner * (not piece.startswith(r"\cdot")))
                used = 0.0
            lines[-1] += f"{piece} "
            used += width(piece)
        first, *others = (line.strip() for line in lines)
        return [Row(head, sign + first), *(Row("", rf"\quad {line}") for line in others)]

    def _pieces(self, expr: sp.Basic) -> tuple[list[str], str]:
        """The places where a line may break, and what then starts the next line."""
        if expr.is_Add:
            return self.printer.signed_terms(expr), ""
        if expr.is_Mul and self._width(expr) > self.room:
            parts = quotient(expr)
            first, *others = self.printer.product_pieces(parts)
            return ["-" * parts.negative + first, *others], r"\times "
        return [self.printer.show(expr)], ""

    def _breakable(self, expr: sp.Basic) -> sp.Basic:
        """`expr` with enough parts named for each of its pieces to fit on a line."""
        if expr.is_Add:
            terms = ordered_terms(expr)
            fitted = [self._fit(term, self.room - 3) for term in terms]
            return expr if fitted == terms else sp.Add(*fitted)
        if expr.is_Mul and all(width(piece) <= self.room for piece in self._pieces(expr)[0]):
            return expr
        return self._fit(expr, self.room)

    def _width(self, expr: sp.Basic) -> float:
        return width(self.printer.show(expr))

    def _fit(self, expr: sp.Basic, room: float) -> sp.Basic:
        while (excess := self._width(expr) - room) > 0:
            part = self._part_to_name(expr, excess)
            if part is None:
                break
            known = next((s for s, value in self.parts.items() if value == part), None)
            symbol = known or self._new_symbol()
            self.parts[symbol] = part
            shorter = _replaced(expr, part, symbol)
            if shorter == expr:
                del self.parts[symbol]
                break
            expr = shorter
        return expr

    def _part_to_name(self, expr: sp.Basic, excess: float) -> sp.Expr | None:
        """The widest sum or case inside, else the widest part of any kind."""
        inner = _nameable(expr)
        values = [value for cases in expr.atoms(sp.Piecewise) for value, _ in cases.args]
        for candidates in ([p for p in inner if p.is_Add or p in values], inner):
            widest = max(candidates, key=self._width, default=None)
            if widest is not None and self._width(widest) >= max(_SMALLEST_PART, min(excess, 12)):
                return widest
        if expr.is_Mul and len(expr.args) > 2:
            half = sp.Mul(*expr.args[len(expr.args) // 2 :])
            return half if half in _nameable(sp.Tuple(half)) else None
        return None

    def _new_symbol(self) -> sp.Symbol:
        self.taken.add("S")
        name = unused_name("S", self.taken)
        while not Vocabulary.over(self._declared).is_free(name):
            self.taken.add(name)
            name = unused_name("S", self.taken)
        self.taken.add(name)
        self._fitted.append(sp.Symbol(name, real=True))
        return self._fitted[-1]


def _replaced(expr: sp.Basic, part: sp.Expr, symbol: sp.Symbol) -> sp.Basic:
    if expr.is_Mul and part.is_Mul and set(part.args) < set(expr.args):
        return sp.Mul(symbol, *(factor for factor in expr.args if factor not in part.args))
    return expr.xreplace({part: symbol})


def _nameable(expr: sp.Basic) -> list[sp.Expr]:
    """The formulas inside `expr`, apart from reciprocals."""
    return [
        part
        for part in dict.fromkeys(nodes_in_order(expr))
        if part != expr and isinstance(part, sp.Expr) and not part.is_Atom
        if not (part.is_Pow and part.exp.is_negative) and not part.is_Relational
    ]
