"""From plain text, Unicode or LaTeX to the grammar's terminals. The three can be mixed."""

import re
import unicodedata
from collections.abc import Collection

from lark import Token

from relisym.language import macros
from relisym.language.builtins import FUNCTIONS, PREFIX
from relisym.language.cursor import SYMBOL, Cursor
from relisym.language.lookup import Names, Piece
from relisym.language.names import Unit, late_subscript, read_units, spelled
from relisym.language.notation import (
    BRACKETS,
    CLOSERS,
    KEYWORDS,
    SIZES,
    SOFT_KEYWORDS,
    SUPERSCRIPTS,
    TERMINALS,
    plain_text,
)
from relisym.language.numerals import read_number
from relisym.language.scope import AVERAGES, Scope
from relisym.language.source import Source
from relisym.language.stream import Bracket

# A PRISM property, which relisym/prism reads: S=? [ ... ] or R{"name"}=? [ ... ]
# Bounds and filters are taken too, so that they can be refused by name.
_PATH = r"\[(?:[^\[\]]|\[(?:[^\[\]]|\[[^\[\]]*\])*\])*\]"
_HEAD = r"[SPRT](?:min|max)?\s*(?:\{[^}]*\})?\s*(?:min|max)?\s*"
_TEMPORAL = r'(?=\[[\s(!]*(?:[FGXCIS]\b|[^\]]*(?:"|\b[UWR]\b)))'
_QUERY = re.compile(
    rf"{_HEAD}=\s*\?\s*{_PATH}"
    rf"|(?:{_HEAD}[<>]=?[\w\s.,+*/^()-]+|[AE]\s*){_TEMPORAL}{_PATH}"
    rf"|S\s*[<>]=?[\w\s.,+*/^()-]+{_PATH}"
    r"|(?:filter|multi)\s*\([^\[]*\[.*\)"
)
_BARS = ("|", r"\vert")
_BAR_OR_BRACKET = re.compile(r"\\vert(?![A-Za-z])|[|()\[\]{}]")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POSITIVE_PART = re.compile(r"[_^]\{\s*\+\s*\}|(?:[_^]\+|⁺)(?![\w(.{]|\\[A-Za-z])")
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_LABEL = re.compile(r"(?:(?!\\right|\\[bB]igg?r)(?:\\.|\{(?:\\.|\{\}|[^{}])*\}|[^,(){}\[\]]))*")
_LETTER = r"(?:\\mathrm\{\w+\}|\\[A-Za-z]+|[^\W\d_]\w*)(?:_\{(?:[^{}]|\{[^{}]*\})*\}|_\w)?"
# What a formula binds: `where D = ...`, `where f(x) = ...`, and the k of a sum or the x of dx.
_BINDING = rf"(?:where\s*\}}?|,|\\\\)(?:\s|&|\\q?quad|\\\\|\\ )*({_LETTER})"
_NAMING = re.compile(rf"{_BINDING}\s*&?=(?!=)")
_DEFINING = re.compile(rf"{_BINDING}(?:\\left)?\(\s*({_LETTER})\s*(?:\\right)?\)\s*&?=(?!=)")
_RUNNING = re.compile(
    r"(?:\\sum|\\prod|\\lim|[∑∏])[^_]{0,9}_\{\s*([^\W\d_])|d\}?\s*([^\W\d_])(?![\w(]|\\left\()"
)


class Scanner(Cursor):
    """`laws` are further names that can be called; with them, square brackets make lists."""

    def __init__(self, source: Source, scope: Scope, laws: Collection[str] = ()) -> None:
        self.text, self.laws = source.text, laws
        self.is_latex = bool(re.search(r"\\|[_^]\{|\$", _QUERY.sub("", _QUOTED.sub("", self.text))))
        # A formula uses the names that it binds itself before the scanner comes to their binding.
        where = re.search(r"\bwhere\b", self.text)
        parts = _NAMING.findall(self.text, where.start()) if where else []
        self.named_parts = {re.sub(r"\s", "", plain_text(name)) for name in parts}
        calls = _DEFINING.findall(self.text, where.start()) if where else []
        self.named_functions = {plain_text(name).strip() for name, _ in calls}
        arguments = {plain_text(variable).strip() for _, variable in calls}
        has_operators = re.search(r"\\(?:sum|prod|int|lim)|[∑∏∫]", self.text)
        running = {a or b for a, b in _RUNNING.findall(self.text)} if has_operators else set()
        bound = self.named_parts | self.named_functions | arguments | running
        super().__init__(source, scope, Names(source, scope, bound))

    def tokens(self) -> list[Token]:
        self.scan(0, len(self.text))
        self.stream.require_differentials()
        return self.stream.tokens

    def scan(self, position: int, stop: int) -> None:
        depth = len(self.stream.open)
        while (position := self.skip(position, stop)) < stop:
            position = self._next(position, stop)
            if len(self.stream.open) < depth:
                raise self.source.error(position - 1, "this closes no matching bracket")
        self.stream.require_closed(depth)

    def _next(self, at: int, stop: int) -> int:
        """Scan one item and return where it ends, as the methods for each kind of item do."""
        text, stream = self.text, self.stream
        if stream.open[-1].labels and stream.last in ("_OPEN", "_COMMA"):
            return self._label(at, stop)
        query = _QUERY.match(text, at, stop)
        if query and (self.scope.query or "?" in query[0]):
            stream.emit("QUERY", query[0], at, query.end())
            return query.end()
        if re.match(r"\.?[0-9]", text[at : min(at + 2, stop)]):
            return self._number(at, stop)
        if stream.last == "_CLOSE" and (plus := _POSITIVE_PART.match(text, at, stop)):
            stream.emit("_PLUS", plus[0], at, plus.end())
            return plus.end()
        if raised := _SUPERSCRIPT.match(text, at, stop):
            return self._superscript(raised)
        if (after := macros.scan_construct(self, at, stop)) is not None:
            return after
        if units := read_units(self.source, at, stop):
            return self._run(units)
        size = SIZES.match(text, at, stop)
        symbol = SYMBOL.match(text, size.end() if size else at, stop)
        if symbol is None:
            raise self.source.error(at, "a bracket is missing after this")
        return self._symbol(symbol[0], at, symbol.end(), size[0].strip() if size else "")

    def _symbol(self, symbol: str, at: int, end: int, size: str) -> int:
        stream, inside = self.stream, self.stream.open[-1]
        if symbol == "=" and stream.last == "_GIVEN":  # as in expect(X, given=X > 1)
            pass
        elif symbol in TERMINALS:
            stream.emit(*TERMINALS[symbol], at, end)
        elif symbol in BRACKETS:
            self._open(symbol, at)
        elif symbol in CLOSERS:
            stream.leave(symbol, at, end)
        elif (
            symbol in (r"\mid", "∣")
            or (symbol in _BARS and self._means_given(at, size))
            or (symbol == ":" and inside.opener == r"\{")
        ):
            stream.emit("_GIVEN", symbol, at, end)
        elif symbol in _BARS or (symbol == "." and size == r"\left"):
            return self._bar(symbol, at, end, size)
        elif symbol == "^":
            stream.emit("_POWER", "^", at)
        elif symbol == "~":
            # In LaTeX a tilde is a space, unless the claim goes on to say where it tends.
            tends = re.search(r"\bas\b", self.text) and r"\sim" not in self.text
            if tends or not (self.is_latex or re.search("[=<>]", self.text.replace("->", ""))):
                stream.emit("RELATION", "~", at)
        elif symbol in ",.;" and self.is_latex and self._ends_sentence(end):
            pass
        elif symbol in (r"\over", r"\choose"):
            stream.halve(symbol, at, end)
        elif symbol == "," or (symbol == ";" and inside.separates):
            stream.separate(at)
        elif symbol in "¼½¾⅓⅔":
            stream.emit("_FRACTION", symbol, at)
            for digit in unicodedata.normalize("NFKD", symbol)[::2]:
                self.literal(digit, at, end)
        elif symbol.startswith("\\") and len(symbol) > 1:
            raise self.source.error(at, f"unknown macro {symbol}")
        else:
            raise self.source.error(at, f"unexpected character {symbol!r}")
        return end

    def _ends_sentence(self, position: int) -> bool:
        """Whether punctuation here belongs to the prose around the formula."""
        rest = self.text[self.skip(position) :]
        if self.stream.open[-1].opener == "cases":
            return rest.startswith(("&", "\\\\", r"\end"))
        return not rest or bool(
            re.match(r"(\\\\|&|\s)*\\text\{\s*(where|when|within|for|if|as)\b", rest)
        )

    def _open(self, symbol: str, at: int) -> None:
        closer, function = BRACKETS[symbol]
        bracket = Bracket(symbol, closer, at)
        if self.stream.last == "FUNCTION":
            name = str(self.stream.tokens[-1])
            is_builtin = name not in self.scope.declared_names() and name not in self.laws
            builtin = FUNCTIONS.get(name.removeprefix(PREFIX)) if is_builtin else None
            bracket.is_event = is_builtin and name.removeprefix(PREFIX) in AVERAGES
            bracket.separates = not bracket.is_event and (builtin is None or builtin.most != 1)
            bracket.takes_any_number = builtin is not None and builtin.most is None
            bracket.labels = self.scope.leading_labels(name)
        elif symbol == "[" and self.laws and not self.stream.after_operand:
            bracket.separates = bracket.is_list = bracket.takes_any_number = True
        self.stream.enter(bracket, function)

    def _means_given(self, at: int, size: str) -> bool:
        """Whether this bar in expect or prob has no partner to make an absolute value with."""
        if not (self.stream.open[-1].is_event and self.stream.after_operand):
            return False
        depth = bars = 0
        for mark in _BAR_OR_BRACKET.findall(self.text, at):
            depth += (mark in "([{") - (mark in ")]}")
            if depth < 0:
                break
            bars += mark in _BARS and not depth
        return size == r"\middle" or bars % 2 == 1

    def _bar(self, symbol: str, at: int, end: int, size: str) -> int:
        r"""A bar of an absolute value, or either end of \left. f \right|_{x = 1}."""
        stream, inside = self.stream, self.stream.open[-1]
        closes = inside.closer == "|" and stream.after_operand and size != r"\left"
        if not closes:
            opener, function = (r"\left.", "") if symbol == "." else ("|", "abs")
            stream.enter(Bracket(opener, "|", at), function)
            return end
        stream.leave("|", at, end)
        if inside.opener == "|":
            return end
        if not self.text.startswith("_", end):
            raise self.source.error(end, "expected _{x = value} after the bar")
        stream.emit("_AT", "_", end)
        return self.argument(end + 1)

    def _superscript(self, raised: re.Match[str]) -> int:
        self.stream.emit("_POWER", "^", raised.start())
        digits = raised[0].translate(SUPERSCRIPTS)
        if digits[0] in "+-":
            self.stream.emit("SIGN", digits[0], raised.start())
        self.stream.emit("NUMBER", digits.lstrip("+-"), *raised.span())
        return raised.end()

    def _number(self, at: int, stop: int) -> int:
        digits, end = read_number(self.source, at, stop, self.stream.open[-1].separates)
        if self.is_latex and self.text[end - 1] == ".":  # the full stop of a sentence
            digits, end = digits[:-1], end - 1
        if self.is_latex and self.text[:at].rstrip().endswith("^") and end > at + 1:
            raise self.source.error(at, "LaTeX would raise only the first digit: write ^{...}")
        self.stream.emit("NUMBER", digits, at, end)
        return end

    def _label(self, at: int, stop: int) -> int:
        quoted = _QUOTED.match(self.text, at, stop)
        match = quoted or _LABEL.match(self.text, at, stop)
        if match is None or not match[0].strip():
            raise self.source.error(at, "expected a name here")
        label = match[0][1:-1] if quoted else match[0].strip()
        is_latex = "\\" in label and not quoted
        self.stream.emit("LABEL", plain_text(label) if is_latex else label, *match.span())
        self.stream.open[-1].labels -= 1
        return match.end()

    def _run(self, units: list[Unit]) -> int:
        end = units[-1].end
        if spelled(units) in KEYWORDS | (SOFT_KEYWORDS - self.scope.declared_names()):
            self.stream.emit(f"_{spelled(units).upper()}", spelled(units), units[0].start, end)
            return end
        if labelled := self.names.labelled(units):
            before, name = labelled
            return self._names([*(self.names.pieces(before) if before else ()), name])
        if late := late_subscript(self.source, end):
            subscript, exponent_end = late
            self._pieces([*units, subscript])
            self.scan(end, exponent_end)
            return subscript.end
        if (after := self._indexed_quantity(units)) is not None:
            return after
        return self._pieces(units)

    def _pieces(self, units: list[Unit]) -> int:
        whole = spelled(units)
        if whole in self.laws:
            return self._names([Piece(whole, units[0].start, units[-1].end)])
        return self._names(self.names.pieces(units))

    def _names(self, pieces: list[Piece]) -> int:
        for piece in pieces:
            can_be_called = piece.name in (*self.laws, *self.named_functions) or (
                piece.name not in self.named_parts and self.scope.is_callable(piece.name)
            )
            is_function = piece.name in FUNCTIONS and piece.name not in self.scope.declared_names()
            if can_be_called and is_function and self.text.startswith(("^", "²"), piece.end):
                return macros.function_named(self, piece.name, piece.start, piece.end)
            is_call = can_be_called and self.opens_bracket(piece.end)
            self.stream.emit("FUNCTION" if is_call else "NAME", piece.name, piece.start, piece.end)
        return pieces[-1].end

    def _indexed_quantity(self, units: list[Unit]) -> int | None:
        r"""`P_{use}(t)` is `P(use, t)` and `\pi_{use}` is `steady(use)`, unless they are names."""
        head, _, label = spelled(units).partition("_")
        start, end = units[0].start, units[-1].end
        is_steady = head == "pi" and label and "steady" in self.scope.quantities
        if is_steady and not self.names.lookup(units):
            self.stream.emit("FUNCTION", "steady", start, end)
            if self.scope.leading_labels("steady"):
                self.stream.enter(Bracket("{", "}", start))
                self.stream.emit("LABEL", label, start, end)
                self.stream.leave("}", end - 1, end)
            else:
                self.group(units[0].end + 1, end)
            return end
        is_call = label and self.scope.leading_labels(head) and self.opens_bracket(end)
        if not is_call or self.names.lookup(units):
            return None
        self.stream.emit("FUNCTION", head, start, end)
        after = self._next(self.skip(end), len(self.text))
        self.stream.emit("LABEL", label, start, end)
        self.stream.emit("_COMMA", ",", end)
        self.stream.open[-1].labels -= 1
        return after
