"""The `[[tables]]` of a claims file, in which every cell is a claim."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import sympy as sp

from derivations.errors import InputError, suggestion
from relisym.language import Scope, parse_claim, parse_formula
from relisym.language.names import plain_name
from relisym.language.notation import canonical
from relisym.reading.claim_parts import (
    SHARED_KEYS,
    check_setting,
    given_values,
    model_name,
    read_item,
    set_aside_if_unread,
    text_of,
    tolerance_of,
    with_setting,
)
from relisym.reading.entries import Entry
from relisym.reading.paper import Paper, PaperClaim, PaperValue, PrintedTable
from relisym.reading.tables.printed import pasted_table, table_in_file
from relisym.reading.tables.sheets import UNSAVED, UNSAVED_CAUSE, Row, Sheet, Stored
from verify.claims import Claim

_KEYS = (*SHARED_KEYS, "text", "file", "sheet", "encoding", "decimal", "quantity")
_BLANK = re.compile(r"[-–—]*|n/?a|\\text\{[-–—]+\}", re.IGNORECASE)
_INFINITY = re.compile(r"\+?(inf(inity)?|∞|\\infty)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?%?")
_FORMULA_WITH_EQUALS = re.compile(r"=\s*\?| where |^[^=]*[<>!(\[]")  # as in at(mttf, mu=2)
_SEPARATORS = {"point": (",", "."), "comma": (".", ",")}  # of thousands, and of decimals


@dataclass(frozen=True)
class _Column:
    """It sets `parameter`, or else holds figures of `quantity` at `setting`."""

    heading: str
    parameter: str | None = None
    quantity: str = ""
    setting: tuple[tuple[str, str], ...] = ()


class TableReader:
    """Adds one table's claims to a paper."""

    def __init__(self, entry: Entry, paper: Paper, folder: Path) -> None:
        keys = entry.table(_KEYS)
        self.entry, self.paper, self.label = entry, paper, entry.need("label").label()
        if any(table.label == self.label for table in paper.tables):
            raise keys["label"].error(f"another table is called '{self.label}'")
        self.model = model_name(entry, paper)
        self.item = read_item(entry, paper, self.model, {}, "")  # what all the cells share
        self.tolerance = tolerance_of(entry)
        self.decimal = keys["decimal"].keyword(_SEPARATORS, "mark") if "decimal" in keys else None
        self.sheet = _sheet(entry, folder)
        model = paper.models[self.model]
        constants = model.program.constants() if model.program else []
        self._names = {canonical(name): name for name in (*model.parameters, *constants)}
        self._names |= {
            canonical(plain_name(latex)): name
            for name, latex in model.notation.items()
            if name in model.parameters
        }

    def read(self) -> None:
        if len(self.sheet.rows) < 2:
            raise self.entry.error("a table needs a row of headings, and a row of figures")
        header, *body = self.sheet.rows
        columns = [self._column(header, heading) for heading in header.cells]
        parameters = [column.parameter for column in columns if column.parameter]
        if len(set(header.cells)) < len(columns) or len(set(parameters)) < len(parameters):
            raise self.sheet.error(header, "two columns have the same heading")
        if len(parameters) == len(columns):
            raise self.sheet.error(header, "every column is a parameter, so nothing is claimed")
        setting: dict[str, str] = {}
        rows: dict[str, tuple[tuple[str, tuple[str, ...]], ...]] = {}
        for row in body:
            texts = [row.at(place) for place in range(len(columns))]
            # A parameter that is left out keeps its value from the row above.
            pairs = list(zip(columns, texts, strict=True))
            setting |= {c.parameter: text for c, text in pairs if c.parameter and _bare(text)}
            name = ", ".join(f"{key} = {_bare(text)}" for key, text in setting.items())
            if not name or name in rows:
                name = f"{name}, row {len(rows) + 1}".removeprefix(", ")
            keys = [() if c.parameter else (self.label, name, _bare(c.heading)) for c in columns]
            rows[name] = tuple(zip(map(_bare, texts), keys, strict=True))
            with set_aside_if_unread(self.paper, f"{self.label}, {name}", self.entry):
                self._check_shape(row, len(columns), set(parameters) - set(setting))
                for (column, text), key in zip(pairs, keys, strict=True):
                    if key:
                        self._cell(column, text, setting, key)
        headings = tuple(map(_bare, header.cells))
        self.paper.tables.append(PrintedTable(self.label, headings, tuple(rows.values())))

    def _check_shape(self, row: Row, width: int, unset: set[str]) -> None:
        if len(row.cells) > width:
            advice = "; put a number with a comma in quotes" * (self.sheet.delimiter == ",")
            raise self.sheet.error(row, f"expected {width} cells, not {len(row.cells)}{advice}")
        if unset:
            raise self.sheet.error(row, f"there is no value for {min(unset)}")

    def _parameter(self, written: str) -> str | None:
        return self._names.get(canonical(plain_name(written.strip())))

    def _column(self, header: Row, heading: str) -> _Column:
        text = _bare(heading)
        if not text:
            raise self.sheet.error(header, "a column has no heading")
        if parameter := self._parameter(text):
            return _Column(heading, parameter)
        parts = [part.partition("=") for part in re.split(r"[,;](?=[^,;=]*=)", text)]
        if not all(equals for _, equals, _ in parts) or _FORMULA_WITH_EQUALS.search(text):
            return _Column(heading, quantity=text)
        setting = []
        for name, _, value in parts:
            if (parameter := self._parameter(name)) is None:
                hint = suggestion(name.strip(), self._names.values())
                raise self.sheet.error(header, f"'{name.strip()}' is not a parameter{hint}")
            setting.append((parameter, value))
        if not (quantity := text_of(self.entry, "quantity")):
            raise self.entry.error(f"the column '{text}' needs the table's 'quantity'")
        return _Column(heading, quantity=quantity, setting=tuple(setting))

    def _number(self, written: str) -> str:
        """With `decimal` given, the other mark can only separate thousands."""
        text = _bare(written)
        if _INFINITY.fullmatch(text):
            return "inf"
        plain = text.replace("{,}", ",")
        if not self.decimal or isinstance(written, Stored) or not _NUMBER.fullmatch(plain):
            return text
        thousands, point = _SEPARATORS[self.decimal]
        if re.search(rf"\{thousands}(?!\d{{3}}(?!\d))|\{point}.*[.,]", plain):
            raise InputError(f"{plain} does not have a decimal {self.decimal}")
        return plain.replace(thousands, "").replace(point, ".")

    def _cell(
        self, column: _Column, written: str, setting: dict[str, str], cell: tuple[str, ...]
    ) -> None:
        paper, label = self.paper, ", ".join(cell)
        with set_aside_if_unread(paper, label, self.entry):
            if UNSAVED in (written, *setting.values()):
                raise InputError(UNSAVED_CAUSE)
            texts = {**setting, **dict(column.setting)}
            given = {name: self._number(text) for name, text in texts.items()}
            key, values = with_setting(paper, self.model, given_values(self.entry) | given)
            scope, figure = Scope.of(paper.model(key)), self._number(written)
            quantity = parse_formula(column.quantity, scope)
            item = replace(self.item, label=label, model=key, values=values, cell=cell)
            if _BLANK.fullmatch(figure):
                item = replace(item, text=column.quantity)
                paper.blanks.append(PaperValue(**vars(item), quantity=quantity))
                return
            check_setting(paper.model(key), values)
            side = f"({column.quantity})" if " where " in column.quantity else column.quantity
            claim = _as_figure(parse_claim(f"{side} = {figure}", scope), figure)
            if self.tolerance is not None and claim.right.is_finite:
                claim = replace(claim, relation="≈", figure=None, at_values=False)
            item = replace(item, text=f"{side} {claim.relation} {figure}")
            paper.claims.append(PaperClaim(**vars(item), claim=claim, tolerance=self.tolerance))


def _sheet(entry: Entry, folder: Path) -> Sheet:
    text, file = entry.get("text"), entry.get("file")
    if text and not file:
        with text.blamed():
            return pasted_table(text.string())
    if text or not file:
        raise entry.error("give one of the keys 'text' and 'file'")
    sheet, encoding = (text_of(entry, key) or None for key in ("sheet", "encoding"))
    with file.blamed():
        return table_in_file(folder / file.string(), sheet, encoding)


def _bare(text: str) -> str:
    return re.sub(r"\$|\\[()]", "", text).replace("\N{MINUS SIGN}", "-").strip()


def _as_figure(claim: Claim, text: str) -> Claim:
    """In a table, a whole number is rounded like any other figure."""
    if claim.further or claim.condition is not sp.true:
        raise InputError(f"'{text:.40}' is not a figure")
    if claim.figure is not None and not claim.figure_is_left:
        return claim
    claim = replace(claim, figure=None, figure_is_left=False)
    if claim.right.is_Integer and not re.search(r"[/^]|frac|\\over", text):
        return replace(claim, figure=Decimal(int(claim.right)))
    return replace(claim, at_values=True)
