"""The numbers and formulas in a table's cells."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import TypeAlias

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.fractions import to_fmpq
from derivations.algebra.parameters import POSITIVE
from derivations.errors import InputError
from relisym.language import Scope, builtins, parse_formula
from relisym.language.foreign import is_finite_real
from relisym.reading.parameters import is_name
from relisym.reading.tables.sheets import UNSAVED, UNSAVED_CAUSE, Stored

Weight: TypeAlias = fmpq | sp.Expr

_MARKS = {"point": ".", "comma": ","}
_NUMBER = re.compile(r"([-+]?)\s*([0-9.,' ’]*[0-9][.,]?)([eE][-+]?[0-9]+)?\s*(%?)")
_EXPONENT = re.compile(r"(?<=[0-9])\s*(?:[EЕе]|[xх]\s*10\^)\s*(?=[-+]?[0-9]+$)")  # Cyrillic too
_IN_FORMULA = re.compile(r"(?<![\w.,])([0-9]+(?:[.,][0-9]+)+)([eE][-+]?[0-9]+)?")
_PLAIN = re.compile(r"[0-9]*[.,]?[0-9]*")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.*|\d+:\d\d.*|\d{1,2}[-. ](?P<month>jan|feb|mar|apr|may|jun|"
    r"jul|aug|sep|oct|nov|dec|янв|фев|мар|апр|май|июн|июл|авг|сен|окт|ноя|дек)\b.*|[a-z]{3}-\d\d",
    re.IGNORECASE,
)
_MISSING = frozenset(["na", "n/a", "n.a.", "nan", "null", "none", "nil", "tbd", "true", "false"])
_NOTHING = frozenset(["", "-", "–", "—", "−"])


def is_empty(text: str) -> bool:
    return text in _NOTHING


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_plain(text)) is not None


def fraction(digits: str) -> fmpq:
    """The exact value of a decimal such as 1.5e-3."""
    mantissa, _, exponent = digits.lower().partition("e")
    if len(mantissa) + abs(float(exponent or 0)) > limits.NUMBER_DIGITS:
        raise builtins.too_large()
    return fmpq(*Decimal(digits).as_integer_ratio())


def _plain(text: str) -> str:
    """With plain signs and exponents, and without a spreadsheet's ways of marking text."""
    text = text.replace("−", "-").replace("–", "-").removeprefix("'")
    text = _EXPONENT.sub("e", text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


class Cells:
    """Reads the cells of one table. The names in its formulas become parameters."""

    def __init__(self, texts: Iterable[str], delimiter: str, decimal: str | None) -> None:
        self.symbols: dict[str, sp.Symbol] = {}
        self._known: dict[tuple[str, bool], Weight] = {}
        self._mark = _MARKS.get(decimal or "")
        # In 1,234 or 1.234 the mark is taken for a decimal one only if the other cells agree.
        seen = {mark for text in set(texts) if (mark := _evident_mark(text))}
        usual = {";": ","}.get(delimiter, ".")
        self._trusted = self._mark or ("" if len(seen) > 1 else next(iter(seen), usual))

    def weight(self, text: str) -> Weight:
        key = (text, type(text) is Stored)
        if key not in self._known:
            self._known[key] = fraction(text) if key[1] else self._read(_plain(text))
        return self._known[key]

    def _read(self, text: str) -> Weight:
        if _DATE.fullmatch(text) and not _GROUPED.fullmatch(text):
            raise InputError(f"'{text}' is a date or a time; a spreadsheet may have made it one")
        if number := _NUMBER.fullmatch(text):
            sign, digits, exponent, percent = number.groups()
            value = fraction(sign + self._digits(digits, bool(exponent)) + (exponent or ""))
            return value / 100 if percent else value
        if text[:1] + text[-1:] == "()" and is_number(text[1:-1]):
            return -self._read(text[1:-1])  # as accountants write it
        if text == UNSAVED:
            raise InputError(UNSAVED_CAUSE)
        if text.casefold() in _MISSING or text.startswith(("#", "=", "?")):
            raise InputError(f"'{text:.40}' is not a number")
        return self._formula(text)

    def _digits(self, digits: str, scientific: bool) -> str:
        """The digits with a decimal point, and with no marks between thousands."""
        doubtful = None if scientific else _EITHER_WAY.fullmatch(digits)
        if doubtful and doubtful[1] != self._trusted:
            if self._mark:
                return digits.replace(doubtful[1], "")
            raise InputError(
                f"in {digits} the '{doubtful[1]}' may mark decimals or thousands; "
                "give --decimal point or --decimal comma"
            )
        if _PLAIN.fullmatch(digits):
            return digits.replace(",", ".")
        if grouped := _GROUPED.fullmatch(digits):
            return digits.replace(grouped[1], "").replace(",", ".")
        raise InputError(f"'{digits:.40}' is not a number")

    def _formula(self, text: str) -> Weight:
        if self._trusted == "," or "(" not in text:  # else a comma may part two arguments
            text = _IN_FORMULA.sub(lambda n: self._digits(n[1], bool(n[2])) + (n[2] or ""), text)
        elif re.search(r"[0-9],[0-9]{3}\b", text):
            raise InputError("write thousands without a comma, and arguments with a space after it")
        bare = re.sub(r"(?<![\w.])[0-9.]+[eE][-+]?[0-9]+", " ", text)
        names = re.findall(r"([^\W\d]\w*)(\s*\()?", bare)
        for name, bracket in names:
            if name == "t":
                raise InputError("a rate or probability cannot depend on the time t")
            if is_name(name) and name != "inf" and not (bracket and name in builtins.FUNCTIONS):
                self.symbols.setdefault(name, POSITIVE.symbol(name))
        return as_weight(parse_formula(text, Scope(self.symbols)))


def as_weight(expr: sp.Expr) -> Weight:
    if not is_finite_real(expr):
        raise InputError("this must be a finite real number")
    return to_fmpq(expr) if expr.is_Rational else expr


def _evident_mark(text: str) -> str | None:
    """The decimal mark of a number that can be read in only one way."""
    number = None if type(text) is Stored else _NUMBER.fullmatch(_plain(text))
    if not number or (_EITHER_WAY.fullmatch(number[2]) and not number[3]):
        return None
    if _PLAIN.fullmatch(number[2]):
        return next((mark for mark in ".," if mark in number[2]), None)
    grouped = _GROUPED.fullmatch(number[2])
    return grouped[2] if grouped else None
