"""Which of the model's names a run of letters stands for: `2a_1a_2` has two, and `mttf` one.

A run that is not a name is split into the fewest names that it can be, as in word segmentation by
dynamic programming. If two splits tie, the run is refused as ambiguous.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from relisym.language.builtins import FUNCTIONS, PREFIX
from relisym.language.names import Unit, as_name, name_of_latex, raised_label, spelled
from relisym.language.notation import LAYOUT, SIZES, USUAL_FUNCTIONS, USUAL_VALUES, canonical
from relisym.language.scope import Scope
from relisym.language.source import Source
from relisym.language.usual import usual_symbol

_BRACKET_NEXT = re.compile(rf"(?>{LAYOUT.pattern})(?:{SIZES.pattern})?(?:[(\[]|\\\{{|\\lbrace)")
_LONGEST_SPLIT = 40  # units; a longer run is one name


@dataclass(frozen=True)
class Piece:
    """A name, and its place in the text."""

    name: str
    start: int
    end: int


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
        """The name that the whole run spells. The model's own come before the built-in ones."""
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
