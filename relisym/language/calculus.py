"""LaTeX's signs for sums, integrals, limits and optima; and fractions, which may be derivatives."""

import re

from relisym.language.cursor import Cursor
from relisym.language.names import read_units
from relisym.language.source import Span
from relisym.language.stream import Bracket

DIFFERENTIAL = (
    r"(?P<d>\\partial|∂|\\(?:mathrm|text|operatorname)\{d\}|\\mathrm\s+d|\{\\rm\s+d\s*\}|d)"
)
_NUMERATOR = re.compile(rf"\s*{DIFFERENTIAL}(?:\^\{{?(?P<order>[0-9])\}}?)?")
_DENOMINATOR = re.compile(
    rf"\s*{DIFFERENTIAL}(?:\s|\\,)*(?P<x>.+?)(?:\^\{{?(?P<order>[0-9])\}}?)?\s*"
)
_LAST_DIFFERENTIAL = re.compile(rf"(?<![A-Za-z\\_^]){DIFFERENTIAL}\s*(?:[^\W\d_]|\\[a-z]+)\s*$")
_BIG_NAMES = {"lim": "limit", "min": "minimum", "max": "maximum"}


def _is_differential(scanner: Cursor, match: re.Match[str]) -> bool:
    """A plain d is the model's own if it has one."""
    return match["d"] != "d" or "d" not in scanner.scope.declared_names()


def fraction(scanner: Cursor, match: re.Match[str]) -> int:
    stream = scanner.stream
    above, below, after = scanner.source.two_arguments(match.end())
    top = _NUMERATOR.match(scanner.text, *above)
    bottom = _DENOMINATOR.fullmatch(scanner.text, *below)
    if top and bottom and top["order"] == bottom["order"] and _is_differential(scanner, top):
        word = read_units(scanner.source, top.start("d"), above[1]) if top["d"] == "d" else []
        if not (word and scanner.names.lookup(word)):  # such as "down"
            _derivative(scanner, match, top, bottom, after)
            return after
    ending = None if bottom else _last_differential(scanner, above)
    start, end = above[0], (ending.start() if ending else above[1])
    stream.emit("_FRACTION", match[0], *match.span())
    if ending and scanner.skip(start, end) == end:
        scanner.literal("1", *ending.span())
    else:
        scanner.group(start, end)
    scanner.group(*below)
    if ending:
        scanner.scan(end, above[1])
    return after


def _derivative(
    scanner: Cursor, match: re.Match[str], top: re.Match[str], bottom: re.Match[str], after: int
) -> None:
    """What is differentiated stands in the numerator, as in df/dx, or else after the fraction."""
    stream = scanner.stream
    has_operand = scanner.skip(top.end(), top.endpos) < top.endpos
    if has_operand:
        stream.enter(Bracket("{", "}", match.start()))
    stream.emit("BIG", "diff", *match.span())
    scanner.group(*bottom.span("x"))
    if top["order"]:
        stream.emit("_POWER", "^", top.start("order"))
        scanner.group(*top.span("order"))
    if has_operand:
        scanner.group(top.end(), top.endpos)
        stream.leave("}", after - 1, after)


def _last_differential(scanner: Cursor, numerator: Span) -> re.Match[str] | None:
    """The dx with which a numerator ends an integral, as in x dx over 1 + x."""
    ending = _LAST_DIFFERENTIAL.search(scanner.text, *numerator)
    if not (scanner.stream.open[-1].integrals and ending and _is_differential(scanner, ending)):
        return None
    is_name = ending["d"] == "d" and ending[0].strip() in scanner.scope.declared_names()
    return None if is_name else ending


def _limits(scanner: Cursor, position: int) -> tuple[dict[str, Span], int]:
    """The subscript and superscript of a big operator, in either order."""
    found: dict[str, Span] = {}
    while True:
        at = scanner.skip(position)
        mark = scanner.text[at : at + 1]
        if mark not in ("_", "^") or mark in found:
            return found, position
        start, end, position = scanner.source.last_argument(at + 1)
        found[mark] = (start, end)


def ranged(scanner: Cursor, match: re.Match[str]) -> int:
    """A sum, a product or an integral: an operator with two limits."""
    limits, after = _limits(scanner, match.end())
    if len(limits) < 2:
        raise scanner.source.error(match.start(), "this needs both limits, as in _{0}^{n}")
    if is_integral := match[0] in (r"\int", "∫"):
        scanner.stream.emit("_INTEGRAL", match[0], *match.span())
        scanner.stream.open[-1].integrals += 1
    else:
        name = "sum" if match[0] in (r"\sum", "∑") else "product"
        scanner.stream.emit("BIG", name, *match.span())
    scanner.group(*limits["_"])
    scanner.stream.emit("_POWER", "^", limits["^"][0])
    scanner.group(*limits["^"])
    if is_integral:
        scanner.stream.integrand_start = len(scanner.stream.tokens)
    return after


def differential(scanner: Cursor, match: re.Match[str]) -> int | None:
    """The dx that ends an open integral."""
    stream = scanner.stream
    is_spaced = scanner.text[: match.start()].rstrip().endswith((r"\,", r"\;"))
    if not stream.open[-1].integrals or not (is_spaced or _is_differential(scanner, match)):
        return None
    units = read_units(scanner.source, scanner.skip(match.end()), len(scanner.text))
    word = read_units(scanner.source, match.start(), len(scanner.text)) if match["d"] == "d" else []
    if not units or (len(word) > 1 and scanner.names.lookup(word)):
        return None
    if stream.last == "TIMES" and stream.tokens[-1] == "*":  # as in f \cdot dt
        stream.tokens.pop()
    if len(stream.tokens) == stream.integrand_start:  # as in the integral of dx
        stream.emit("NUMBER", "1", match.start())
    variable = scanner.names.pieces(units)[0]
    if scanner.scope.is_callable(variable.name) and scanner.opens_bracket(variable.end):
        advice = rf"if it has no jumps, write diff({variable.name}(u), u)\,du"
        raise scanner.source.error(match.start(), f"a function cannot be the variable: {advice}")
    stream.open[-1].integrals -= 1
    stream.emit("_DIFFERENTIAL", "d", *match.span())
    stream.emit("NAME", variable.name, variable.start, variable.end)
    return variable.end


def subscripted(scanner: Cursor, match: re.Match[str]) -> int | None:
    """A limit, an optimum or a sum of residues: an operator with only a subscript."""
    limits, after = _limits(scanner, match.end())
    if set(limits) != {"_"}:
        return None
    word = match["word"] or match["macro"] or "sum_residues"
    scanner.stream.emit("BIG", _BIG_NAMES.get(word, word.replace(r"\,", "")), *match.span())
    start, end = limits["_"]
    # Limits are taken from inside the variable's range, so the + of 0^+ adds nothing.
    from_above = re.compile(r"(?<=0)\^?(?:\+|\{\+\})\s*$").search(scanner.text, start, end)
    first = len(scanner.stream.tokens)
    scanner.group(start, from_above.start() if from_above else end)
    for token in scanner.stream.tokens[first:]:
        if token.type == "_ARROW":
            token.type = "RELATION"
    return after
