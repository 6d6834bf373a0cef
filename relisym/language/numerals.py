"""Numbers as they are printed, with decimal commas, grouped digits and percent signs."""

import re
from typing import cast

from relisym.language.source import Source

_COMMA = r"(?:,(?:\\!)?|\{,\}|\\text\{,\})"
_POINT = r"(?:\.|\{\.\})"
_GAP = r"(?:\\[,:;]\s*|\{\\,\}|\\thinspace\s*|[\u00a0\u2007\u2009\u202f'’])"
_LEAD = "[1-9][0-9]{0,2}"
_E = r"(?:[eE]|\\(?:mathrm|text)\{[eE]\})"
_SHIFT = r"[+\-−–]?[0-9]+"

_MARK = re.compile(rf"(?P<comma>{_COMMA}(?=[0-9]))|{_POINT}")
_DECIMALS = re.compile(rf"(?:[0-9]{{3}}{_GAP}(?=[0-9]))*[0-9]*")
_TAIL = re.compile(
    rf"(?:[eE](?P<bare>{_SHIFT})|{_E}\{{(?P<braced>{_SHIFT})\}})?(?P<percent>\s*(?:\\,)?\\?%)?"
)
_LOOSE_EXPONENT = re.compile(rf"(?:\s|\\[,;:! ])*{_E}[+\-−–][0-9]|[eE](?:\s+[\-−–]|[\-−–]\s+)[0-9]")


def _whole_part(comma: str) -> re.Pattern[str]:
    """A comma or a point groups digits only if it is repeated, or the other one follows."""
    return re.compile(
        rf"{_LEAD}(?:(?:{_GAP}[0-9]{{3}})+"
        rf"|(?:{comma}[0-9]{{3}}){{2,}}|{comma}[0-9]{{3}}(?={_POINT}[0-9])"
        rf"|(?:{_POINT}[0-9]{{3}}){{2,}}|{_POINT}[0-9]{{3}}(?={comma}[0-9]))(?![0-9])|[0-9]*"
    )


_WHOLE = _whole_part(_COMMA)
_WHOLE_AMONG_ARGUMENTS = _whole_part(r"(?:,\\!|\{,\}|\\text\{,\})")


def read_number(source: Source, at: int, stop: int, among_arguments: bool) -> tuple[str, int]:
    """The number at `at` as Python would write it, and its end.

    Among a function's arguments a bare comma ends the number.
    """
    text = source.text

    def matched(pattern: re.Pattern[str], position: int) -> re.Match[str]:
        # Each of these patterns also matches the empty text.
        return cast("re.Match[str]", pattern.match(text, position, stop))

    whole = matched(_WHOLE_AMONG_ARGUMENTS if among_arguments else _WHOLE, at)
    digits, end = _digits(whole[0]), whole.end()
    mark = _MARK.match(text, end, stop)
    if mark and not (among_arguments and mark[0] == ","):
        decimals = matched(_DECIMALS, mark.end())
        places, end = _digits(decimals[0]), decimals.end()
        written = text[at:end]
        if mark["comma"] and len(places) == 3 and re.fullmatch(_LEAD, whole[0]):
            advice = f"write {digits}.{places} or {digits}{places}"
            raise source.error(at, f"'{written}' is ambiguous: {advice}")
        if re.search("," if mark["comma"] else r"\.", whole[0].replace(r"\,", "")):
            raise source.error(at, f"the groups of digits in '{written}' are uneven")
        digits += f".{places}"
    elif mark and re.compile("0[0-9]").match(text, mark.end(), stop):
        cause = "this comma is ambiguous, since here it could also separate arguments"
        raise source.error(end, f"{cause}: write the number without it, or with a point")
    tail = matched(_TAIL, end)
    shift = re.sub("[−–]", "-", tail["bare"] or tail["braced"] or "")
    if shift and tail["percent"]:
        raise source.error(at, "write a percentage without an exponent")
    if not tail[0] and _LOOSE_EXPONENT.match(text, end, stop):
        raise source.error(end, "this is ambiguous: write the number 2e-3, or 2*e - 3")
    if tail["percent"]:
        shift = "-2"
    return (f"{digits}e{shift}" if shift else digits), tail.end()


def _digits(text: str) -> str:
    return re.sub("[^0-9]", "", text)
