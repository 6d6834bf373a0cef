"""How a name is spelled in plain text, Unicode or LaTeX: as a run of letters and subscripts."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from relisym.language.notation import (
    ACCENTS,
    GREEK_GLYPHS,
    LETTER_MACROS,
    SUBSCRIPT_DIGITS,
    TEXT_MACROS,
    canonical,
    plain_text,
)
from relisym.language.source import PlacedError, Source

_MACRO = re.compile(r"\\([A-Za-z]+)\*?")
_STAR = re.compile(r"\^\s*(?:\*|\\ast|\\star|\{\s*(?:\*|\\ast|\\star)\s*\})")
_LATE_SUBSCRIPT = re.compile(r"(\^(?:\{[^{}]*\}|[0-9]))_")
_PRIME = re.compile(r"['′]|\^\s*(?:\\prime|\{\s*\\prime\s*\})")
_UPRIGHT = re.compile(r"\{\\rm\s+(\w+)\s*\}|\\(Pr)(?![A-Za-z])")
_BRACED_STEM = re.compile(r"\{\s*+((?:[^{}]|\{[^{}]*\})++)\}(?=\s*_(?!\{?\s*\+))")
_SUBSCRIPT_MARK = re.compile(r"\s*_\s*(?=[{\\])")


@dataclass(frozen=True)
class Unit:
    """The smallest part of a run. A word is an upright or accented name, such as MTTF."""

    kind: Literal["letter", "greek", "word", "digit", "subscript", "_", "."]
    text: str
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
    if text.startswith("_", after):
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
    """The unit that starts here. Some can only start a run, and some only continue one."""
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
    """The run as one word, with its Greek letters as they were written."""
    joined = "".join(f"_{u.text}" if u.kind == "subscript" else u.text for u in units)
    return unicodedata.normalize("NFC", joined)


def as_name(units: list[Unit]) -> str:
    """The run as a declared name: λ₁ is lambda1, but a word in Greek letters stays as it is."""
    if len(units) > 1 and units[1].kind in ("greek", "letter"):
        return spelled(units)
    return "".join(GREEK_GLYPHS.get(c, c) for c in spelled(units))
