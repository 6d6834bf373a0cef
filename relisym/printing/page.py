"""Fitting an equation to the page.

A sum or product that is too wide is broken into lines. A piece that cannot be broken, such as a
fraction or a set of cases, has its largest parts named and written out below.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from derivations.algebra.nodes import nodes_in_order
from derivations.algebra.parameters import unused_name
from relisym.printing.arrangement import ordered_terms, quotient
from relisym.printing.latex import RELATIONS, LatexPrinter
from relisym.printing.parts import Definition, in_order_of_use, name_parts
from relisym.printing.vocabulary import Vocabulary
from relisym.printing.width import width

# Widths are in digits.
_PAGE_WIDTH = 69.0  # LaTeX's default article page
_ROW_WIDTH = _PAGE_WIDTH - 5  # less the sign of the relation, or the indentation of a later line
_CONDITION_WIDTH = _PAGE_WIDTH - 33  # a condition is never broken, and may follow a wide head
_NARROWEST_HEAD = 9  # "where" and a name
_WIDEST_HEAD = 18.0  # a wider left side gets a line of its own
_SMALLEST_PART, _LARGE_PART = 6.0, 12  # one is never worth a name, and the other always is
_MOST_FITTED_PARTS = 300  # more stages than this are for a program to read, not for a page


@dataclass(frozen=True)
class Row:
    """One line: what stands left of the alignment point, and what stands right of it."""

    left: str
    right: str


class Page:
    """One equation, with the parts that have been named in it."""

    def __init__(self, declared: Collection[str], functions: Sequence[Definition] = ()) -> None:
        self._functions = functions
        self._words = Vocabulary.over(declared)
        self.printer = LatexPrinter(declared)
        self.taken = set(declared)
        self.parts: dict[sp.Symbol, sp.Expr] = {}
        self._fitted: list[sp.Symbol] = []
        self.room = _ROW_WIDTH

    def equation(
        self,
        left: sp.Basic | str,
        relation: str,
        right: sp.Basic | str,
        conditions: Sequence[sp.Basic],
        notes: Sequence[str] = (),
    ) -> list[Row]:
        """A side that is a string is LaTeX already, as are the `notes`."""
        for side in (left, right, *conditions):
            if isinstance(side, sp.Basic):
                self.taken |= {symbol.name for symbol in side.atoms(sp.Symbol)}
        # Of an equation such as "... = 0", it is the left side that repeats its parts.
        if isinstance(left, sp.Basic) and isinstance(right, sp.Number):
            left = self._with_parts(left)
        elif isinstance(right, sp.Basic):
            right = self._with_parts(right)
        head, body = self._shown(left), self._shown(right)
        sign = f"{RELATIONS.get(relation, relation)} " * bool(relation)
        remarks = list(notes)
        for index, condition in enumerate(self._chained(conditions)):
            word = "and" if index else "when"
            remarks.append(rf"\text{{{word} }} {condition}")
        one_line = r" \quad".join([sign + body, *remarks])
        if not (self.parts or self._functions) and width(head + one_line) <= _PAGE_WIDTH:
            return [Row(head, one_line)]

        is_long = width(head) > _WIDEST_HEAD
        self.room -= max(0 if is_long else width(head), _NARROWEST_HEAD)
        first = Row("", f"{head} {one_line}") if is_long else Row(head, one_line)
        if width(first.right) <= self.room:
            return self._renumbered([first, *self._legend()])
        if not is_long:
            rows = self._broken(head, sign, right)
        elif width(f"{head} {sign}{body}") <= self.room:
            rows = [Row("", f"{head} {sign}{body}")]
        else:
            rows = self._broken("", "", left)
            if width(f"{rows[-1].right} {sign}{body}") <= self.room:
                rows[-1] = Row("", f"{rows[-1].right} {sign}{body}")
            else:
                rows += self._broken("", sign, right)
        rows += [Row("", rf"\quad{remark}") for remark in remarks]
        return self._renumbered(rows + self._legend())

    def _shown(self, side: sp.Basic | str) -> str:
        return side if isinstance(side, str) else self.printer.show(side)

    def _with_parts(self, expr: sp.Basic) -> sp.Basic:
        expr, parts = name_parts(expr, self.taken)
        self.parts.update(parts)
        self.taken |= {symbol.name for symbol in self.parts}
        return expr

    def _chained(self, conditions: Sequence[sp.Basic]) -> list[str]:
        """The conditions, with a < b and b < c written as a < b < c."""
        fitted = [self._fit(condition, _CONDITION_WIDTH) for condition in conditions]
        shown: list[str] = []
        for before, condition in pairwise([sp.true, *fitted]):
            is_link = isinstance(before, sp.Lt) and isinstance(condition, sp.Lt)
            if is_link and before.rhs == condition.lhs:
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
        entries += [written[symbol] for symbol in in_order_of_use(self.parts)]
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
        inner, least = _nameable(expr), max(_SMALLEST_PART, min(excess, _LARGE_PART))
        values = [value for cases in expr.atoms(sp.Piecewise) for value, _ in cases.args]
        for candidates in ([p for p in inner if p.is_Add or p in values], inner):
            widest = max(candidates, key=self._width, default=None)
            if widest is not None and self._width(widest) >= least:
                return widest
        if expr.is_Mul and len(expr.args) > 2:
            half = sp.Mul(*expr.args[len(expr.args) // 2 :])
            return half if half in _nameable(sp.Tuple(half)) else None
        return None

    def _new_symbol(self) -> sp.Symbol:
        self.taken.add("S")
        while not self._words.is_free(name := unused_name("S", self.taken)):
            self.taken.add(name)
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
