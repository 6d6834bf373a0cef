"""Equations and claims as LaTeX displays. page.py breaks them into lines that fit."""

import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

import sympy as sp

from relisym.printing.latex_names import escaped
from relisym.printing.page import Page, Row
from relisym.printing.parts import Definition
from relisym.printing.vocabulary import Vocabulary
from relisym.printing.width import ROW_GAP
from verify.claims import Claim, percent

_BEGIN, _NEW_ROW, _END = "\\begin{aligned}\n", " \\\\\n", "\n\\end{aligned}"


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
    page = Page(declared, definitions)
    if left is not None:
        return _joined(page.equation(left, "=", right, conditions))
    if isinstance(right, sp.Rel):
        return _joined(page.equation(right.lhs, right.rel_op, right.rhs, conditions))
    return _joined(page.equation("", "", right, conditions))


def typeset_key(notation: Mapping[str, str]) -> str:
    """Each of the user's symbols beside the name that it stands for."""
    return _joined([Row(s, rf"\quad\text{{{escaped(name)}}}") for name, s in notation.items()])


def typeset_claim(
    claim: Claim, declared: Collection[str], definitions: Mapping[sp.Symbol, sp.Expr]
) -> str:
    """`definitions` are the named formulas that the claim mentions; they are written below it."""
    sides = claim.printed_sides(lambda side: side, _figure)
    conditions = [] if claim.condition is sp.true else sp.And.make_args(claim.condition)
    ordered = sorted(conditions, key=sp.default_sort_key)
    page = Page(declared)
    page.parts.update(definitions)
    *earlier, last = links = claim.links()
    notes = []
    if approach := next((link.approach for link in links if link.approach), None):
        notes.append(r"\text{as } " + r" \to ".join(map(page.printer.show, approach)))
    if tolerance := next((link.tolerance for link in links if link.tolerance), None):
        notes.append(rf"\text{{within }} {percent(tolerance)[:-1]}\%")
    rows, head = [], sides[0]
    for link, right in zip(earlier, sides[1:], strict=False):
        words = Vocabulary.over(declared).taking([symbol.name for symbol in definitions])
        rows += Page(words).equation(head, link.relation, right, [])
        head = ""
    return _joined(rows + page.equation(head, last.relation, sides[-1], ordered, notes))


def _figure(figure: Decimal) -> str:
    digits, _, exponent = str(figure).partition("E")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
