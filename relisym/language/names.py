"""Which of the model's names a run of letters stands for: `2a_1a_2` has two, and `mttf` one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

from relisym.language.builtins import FUNCTIONS, PREFIX
from relisym.language.notation import (
    ACCENTS,
    GREEK_GLYPHS,
    LAYOUT,
    LETTER_MACROS,
    SIZES,
    SUBSCRIPT_DIGITS,
    TEXT_MACROS,
    USUAL_FUNCTIONS,
    USUAL_VALUES,
    canonical,
    plain_text,
)
from relisym.language.scope import Scope
from relisym.language.source import PlacedError, Source
from relisym.language.usual import usual_symbol

_MACRO = re.compile(r"\\([A-Za-z]+)\*?")
_STAR = re.compile(r"\^\s*(?:\*|\\ast|\\star|\{\s*(?:\*|\\ast|\\star)\s*\})")
_LATE_SUBSCRIPT = re.compile(r"(\^(?:\{[^{}]*\}|[0-9]))_")
_PRIME = re.compile(r"['′]|\^\s*(?:\\prime|\{\s*\\prime\s*\})")
_UPRIGHT = re.compile(r"\{\\rm\s+(\w+)\s*\}|\\(Pr)(?![A-Za-z])")
_BRACKET_NEXT = re.compile(rf"(?>{LAYOUT.pattern})(?:{SIZES.pattern})?(?:[(\[]|\\\{{|\\lbrace)")
_BRACED_STEM = re.compile(r"\{\s*+((?:[^{}]|\{[^{}]*\})++)\}(?=\s*_(?!\{?\s*\+))")
_SUBSCRIPT_MARK = re.compile(r"\s*_\s*(?=[{\\])")
_LONGEST_SPLIT = 40


@dataclass(frozen=True)
class Unit:
    """The smallest part of a run: a letter, a Greek letter or word, a digit, `_` or a subscript."""

    kind: str
    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Piece:
    name: str
    start: int
    end: int


def read_units(source: Source, position: int, stop: int) -> list[Unit]:
    """The run of letters, digits and subscripts that starts at `position`."""
    units: list[Unit] = []
    while position < stop and (unit := _unit(source, position, stop, bool(units))):
        units.append(unit)
        position = unit.end
    return units


def late_subscript(source: Source, position: int) -> tuple[Unit, int] | None:
    """For `a^2_1`: the subscript that follows an exponent, and where the exponent ends."""
    match = _LATE_SUBSCRIPT.match(source.text, position)
    if match is None:
        return None
    start, end, after = source.argument(match.end())
    return Unit("subscript", _subscript(source.text[start:end]), position, after), match.end(1)


def raised_label(source: Source, units: list[Unit]) -> tuple[list[Unit], int, int] | None:
    r"""For `\lambda_{DU}^{ind}`: the run with its superscript as a last subscript, and its span.

    Whether the superscript is a label or a power is for the model's names to decide.
    """
    text, at = source.text, units[-1].end
    if not re.compile(r"\^(?:\{|[A-Za-z]|\\(?:math|text)[a-z]*\{)").match(text, at):
        return None
    start, end, after = source.argument(at + 1)
    label = re.fullmatch(r"\((\w+)\)|([^\W\d_]\w*)", _subscript(text[start:end]))
    if label is None:
        return None
    if text[after : after + 1] == "_":
        low, high, last = source.argument(after + 1)
        units, after = [*units, Unit("subscript", _subscript(text[low:high]), after, last)], last
    return [*units, Unit("subscript", label[1] or label[2], at, after)], start, end


def name_of_latex(latex: str) -> str | None:
    r"""The plain name that this LaTeX spells, such as `C_bar` for `\bar{C}`, or None."""
    source = Source(latex.strip().strip("$").strip())
    try:
        units = read_units(source, 0, len(source.text))
        if units and (raised := raised_label(source, units)):
            units = raised[0]
    except PlacedError:
        return None
    if not units or units[-1].end != len(source.text):
        return None
    return spelled(units)


def plain_name(written: str) -> str:
    """The name under which a declaration is known, which may be written in LaTeX."""
    is_latex = re.search(r"[\\{^$']", written)
    return (name_of_latex(written) if is_latex else None) or written


def label_key(latex: str) -> str:
    """One spelling for the ways to set the same name of a state."""
    return canonical(re.sub(r"[\s$]", "", plain_text(latex)))


def _subscript(latex: str) -> str:
    return re.sub(r"\s", "", plain_text(latex)).replace(",", "_")


def _unit(source: Source, at: int, stop: int, continues: bool) -> Unit | None:
    text = source.text
    character = text[at]
    if upright := _UPRIGHT.match(text, at, stop):
        return None if continues else Unit("word", upright[1] or upright[2], at, upright.end())
    if not continues and (braced := _BRACED_STEM.match(text, at, stop)):  # as in {T}_{1}
        inner = read_units(source, *braced.span(1))
        is_one = len(inner) == 1 and not text[inner[0].end : braced.end(1)].strip()
        return replace(inner[0], start=at, end=braced.end()) if is_one else None
    if character == "\\":
        match = _MACRO.match(text, at)
        macro = match[1] if match else ""
        if match and macro in LETTER_MACROS:
            spaced = re.compile(r"\s+(?=_)").match(text, match.end())
            return Unit("greek", "l" if macro == "ell" else macro, at, (spaced or match).end())
        if match and (macro in ACCENTS or macro in TEXT_MACROS):
            start, end, after = source.argument(match.end())
            word = plain_text(text[start:end])
            if macro in ACCENTS:
                return Unit("word", f"{word.strip()}_{ACCENTS[macro]}", at, after)
            # Upright words that are not names, such as "if" or d, are the scanner's business.
            return None if continues else Unit("word", word.strip(), at, after)
        return None
    if continues and (mark := _SUBSCRIPT_MARK.match(text, at, stop)):
        start, end, after = source.argument(mark.end())
        return Unit("subscript", _subscript(text[start:end]), at, after)
    if continues and (star := _STAR.match(text, at, stop)):
        return Unit("subscript", "star", at, star.end())
    if continues and (prime := _PRIME.match(text, at, stop)):
        return Unit("subscript", "prime", at, prime.end())
    letter = unicodedata.normalize("NFKC", character)
    if character == "_":
        return Unit("_", "_", at, at + 1)
    if character in "0123456789" + SUBSCRIPT_DIGITS:
        return Unit("digit", letter, at, at + 1) if continues else None
    if character == "." and continues and re.match(r"[^\W\d]", text[at + 1 : min(at + 2, stop)]):
        return Unit(".", ".", at, at + 1)
    if letter in GREEK_GLYPHS:
        return Unit("greek", letter, at, at + 1)
    is_mark = continues and unicodedata.category(character).startswith("M")
    return Unit("letter", letter, at, at + 1) if character.isalpha() or is_mark else None


def spelled(units: list[Unit]) -> str:
    joined = "".join(f"_{u.text}" if u.kind == "subscript" else u.text for u in units)
    return unicodedata.normalize("NFC", joined)


class Names:
    """Looks spellings up among the names of a scope, and those bound inside the formula."""

    def __init__(self, source: Source, scope: Scope, bound: Collection[str]) -> None:
        self.source = source
        self._declared = {*scope.declared_names(), *scope.textbook_letters(), *bound}
        self._known = {*self._declared, *scope.all_names()}
        self._quantities = {name.casefold(): name for name in scope.quantities}
        self._scope = scope
        self.unknown: list[list[Unit]] = []  # the runs that fit no names

    @cached_property
    def _by_canonical(self) -> dict[str, list[str]]:
        spellings = defaultdict(list)
        for name in sorted(self._declared):
            spellings[canonical(name)].append(name)
        return spellings

    @cached_property
    def _by_notation(self) -> dict[str, str]:
        spellings = ((name_of_latex(latex), name) for name, latex in self._scope.notation.items())
        return {canonical(key): name for key, name in spellings if key and name in self._known}

    def labelled(self, units: list[Unit]) -> tuple[list[Unit], Piece] | None:
        """If a superscript is part of the run's last name: the units before that name, and it."""
        raised = raised_label(self.source, units) if len(units) <= _LONGEST_SPLIT else None
        if raised is None:
            return None
        whole, start, end = raised
        for first, unit in enumerate(units):
            key = canonical(spelled(whole[first:]))
            names = [self._by_notation[key]] if key in self._by_notation else None
            names = names or self._by_canonical.get(key)
            if not names or (first and not self._ways(units[:first])):
                continue
            label = [Unit("letter", letter, start, end) for letter in whole[-1].text]
            is_word = self.source.text[start:end].lstrip().startswith((r"\math", r"\text", r"\rm"))
            if self._ways(whole[:-1]):
                if self.lookup(label) and self.source.text[start] != "(":
                    return None
                if whole[-1].text.isdigit() or (self._ways(label) and not is_word):
                    cause = f"this is ambiguous: write {names[0]}, or bracket the base of the power"
                    raise self.source.error(unit.start, cause)
            return units[:first], Piece(names[0], unit.start, whole[-1].end)
        return None

    def pieces(self, units: list[Unit]) -> list[Piece]:
        """The names in a run. If it fits none, it is one unknown name for the builder."""
        start, end = units[0].start, units[-1].end
        ways = self._ways(units)
        if len(ways) > 1:
            readings = " or ".join("*".join(piece.name for piece in way) for way in ways)
            raise self.source.error(start, f"this is ambiguous: it could be {readings}")
        if not ways:
            self.unknown.append(units)
        return list(ways[0]) if ways else [Piece(as_name(units), start, end)]

    def _ways(self, units: list[Unit]) -> list[tuple[Piece, ...]]:
        if whole := self.lookup(units):
            return [(Piece(whole, units[0].start, units[-1].end),)]
        if len(units) > _LONGEST_SPLIT:
            return []

        @cache
        def splits(first: int) -> list[tuple[Piece, ...]]:
            """The ways with the fewest names to read the rest of the run; two show ambiguity."""
            if first == len(units):
                return [()]
            found = [
                (Piece(name, units[first].start, units[last - 1].end), *rest)
                for last, name in self._factors(units, first)
                for rest in splits(last)
            ]
            return [way for way in found if len(way) == min(map(len, found))][:2]

        return splits(0)

    def _factors(self, units: list[Unit], first: int) -> Iterator[tuple[int, str]]:
        """Each name that starts at `first`: one letter or word, with any subscript."""
        if units[first].kind not in ("letter", "greek", "word"):
            return
        for stem in dict.fromkeys((first + 1, _word_end(units, first))):
            is_word = units[first].kind != "letter" or stem > first + 1
            for last in range(stem, len(units) + 1):
                kinds = [unit.kind for unit in units[stem:last]]
                if kinds and kinds[0] not in ("_", "subscript") and set(kinds) != {"digit"}:
                    break
                name = self.lookup(units[first:last])
                is_constant = name == "pi" or (name == "e" and last == len(units))
                is_symbol = name in self._scope.notation or self._is_called(units[first:last])
                if name and (name in self._declared or is_constant or is_word or is_symbol):
                    yield last, name

    def lookup(self, units: list[Unit]) -> str | None:
        name = spelled(units)
        if units[0].kind == "greek" and len(units) > 1 and units[1].kind in ("greek", "letter"):
            return name if name in self._declared else None
        if name in self._declared:
            return name
        if noted := self._by_notation.get(canonical(name)):
            return noted
        # A paper's c_p is a model's cp; the other way round it would be a product.
        for spelling in (name, name.replace("_", "")):
            matches = self._by_canonical.get(canonical(spelling), [])
            if len(matches) > 1:
                cause = f"this is ambiguous: it could be {' or '.join(matches)}"
                raise self.source.error(units[0].start, cause)
            if matches:
                return matches[0]
        name = as_name(units)
        if name == "gamma" and units[0].kind == "greek":
            return "lowergamma"
        if name.removeprefix(PREFIX) in self._known:
            return name
        return self._quantities.get(name.casefold()) or self._usual(units)

    def _is_called(self, units: list[Unit]) -> bool:
        return bool(_BRACKET_NEXT.match(self.source.text, units[-1].end))

    def _usual(self, units: list[Unit]) -> str | None:
        """What one of the field's usual symbols stands for, if the model has it."""
        symbol, is_called = canonical(spelled(units)), self._is_called(units)
        for quantity, forms in self._scope.quantities.items():
            usual = usual_symbol(quantity, is_called, self._scope.notation)
            fits = any(bool(form) == is_called for form in forms) and quantity not in self._declared
            if usual and fits and canonical(name_of_latex(usual) or "") == symbol:
                return quantity
        name = (USUAL_FUNCTIONS if is_called else USUAL_VALUES).get(symbol, "")
        if name in FUNCTIONS:
            return PREFIX + name
        if is_called:
            return name if self._scope.is_callable(name) else None
        return name if name in self._known else None


def _word_end(units: list[Unit], first: int) -> int:
    """Letters that a Greek letter or a subscript sets apart are a word: the MTTR of λ_{D}MTTR."""
    kinds = [unit.kind for unit in units]
    before = kinds[max(first - 3, 0) : first]
    is_apart = before[-1:] not in (["_"], ["letter"]) or before == ["greek", "_", "letter"]
    end = first + 1
    while is_apart and kinds[first] == "letter" and kinds[end : end + 1] == ["letter"]:
        end += 1
    return end


def as_name(units: list[Unit]) -> str:
    if len(units) > 1 and units[1].kind in ("greek", "letter"):
        return spelled(units)
    return "".join(GREEK_GLYPHS.get(c, c) for c in spelled(units))
