"""The LaTeX constructs that take arguments, such as roots, functions and cases."""

import re
from collections.abc import Callable

from relisym.language import calculus
from relisym.language.builtins import CONSTANTS, FUNCTIONS, PREFIX
from relisym.language.cursor import Cursor
from relisym.language.notation import FRACTION_MACROS, FUNCTION_MACROS, KEYWORDS, SOFT_KEYWORDS
from relisym.language.stream import Bracket

Handler = Callable[[Cursor, re.Match[str]], int | None]
"""Emits the tokens of a construct and returns where it ends, or None to let the next one try."""

_ROW = r"(?:[^\\&]|\\(?!end\b)[^\\])+"
_SYNONYMS = {"for": "when", "if": "when", "else": "otherwise"}


def scan_construct(scanner: Cursor, at: int, stop: int) -> int | None:
    """Scan the construct that starts here and return where it ends; None if there is none."""
    if scanner.text[at] not in "\\&√∛∑∏∫≫≪𝔼ℙPd{":  # how the patterns start
        return None
    for pattern, handler in _CONSTRUCTS:
        match = pattern.match(scanner.text, at, stop)
        if match and (after := handler(scanner, match)) is not None:
            return after
    return None


def _root(scanner: Cursor, match: re.Match[str]) -> int:
    if match["index"]:
        scanner.stream.emit("_ROOT", match[0], *match.span())
        scanner.group(*match.span("index"))
    else:
        scanner.stream.emit("FUNCTION", PREFIX + "sqrt", *match.span())
    return scanner.argument(match.end())


def _radical(scanner: Cursor, match: re.Match[str]) -> int:
    return function_named(scanner, "sqrt" if match[0] == "√" else "cbrt", *match.span())


def _binomial(scanner: Cursor, match: re.Match[str]) -> int:
    """Two rows in round brackets are a binomial coefficient too: the language has no vectors."""
    if "top" in match.groupdict():
        top, bottom, after = match.span("top"), match.span("bottom"), match.end()
    else:
        top, bottom, after = scanner.source.two_arguments(match.end())
    scanner.stream.enter(Bracket("{", "}", match.start()), "binomial")
    scanner.group(*top)
    scanner.stream.emit("_COMMA", ",", top[1])
    scanner.group(*bottom)
    scanner.stream.leave("}", after - 1, after)
    return after


def _function(scanner: Cursor, match: re.Match[str]) -> int | None:
    name = FUNCTION_MACROS.get(match["macro"] or "") or match["operator"]
    if name in CONSTANTS:
        scanner.stream.emit("NAME", PREFIX + name, *match.span())
        return match.end()
    after = match.end()
    if name in ("log", "W") and scanner.text.startswith("_", after):
        start, end, after = scanner.source.last_argument(after + 1)
        name += scanner.text[start:end].strip()
        name = {"loge": "ln", "W0": "lambertw", "W-1": "lambertw_lower"}.get(name, name)
        if name not in FUNCTIONS:
            raise scanner.source.error(start, "this subscript is not known; write log(x, base)")
    name = "lambertw" if name == "W" else name
    return function_named(scanner, name, match.start(), after) if name in FUNCTIONS else None


def _upright_function(scanner: Cursor, match: re.Match[str]) -> int | None:
    r"""`{\rm exp}` and `\mathrm{ln}`, which need no brackets either."""
    name = match["old"] or match["new"]
    if name == "e":
        scanner.stream.emit("NAME", PREFIX + name, *match.span())
        return match.end()
    is_subscripted = scanner.text.startswith("_", match.end())
    if name not in FUNCTIONS or name in scanner.scope.declared_names() or is_subscripted:
        return None
    return function_named(scanner, name, *match.span())


def _annotated(scanner: Cursor, match: re.Match[str]) -> int:
    """A brace under or over a part of the formula. Its caption is dropped."""
    after = scanner.argument(match.end())
    caption = scanner.skip(after)
    if scanner.text.startswith("_" if "under" in match[0] else "^", caption):
        return scanner.source.argument(caption + 1)[2]
    return after


def _styled_number(scanner: Cursor, match: re.Match[str]) -> int:
    start, end, after = scanner.source.argument(match.end())
    scanner.scan(start, end)
    return after


def _indicator(scanner: Cursor, match: re.Match[str]) -> int | None:
    """A bold 1 with a condition under it or after it."""
    is_under = scanner.text.startswith("_", match.end())
    if not (is_under or scanner.opens_bracket(match.end())):
        return None
    scanner.stream.emit("FUNCTION", PREFIX + "indicator", *match.span())
    return scanner.argument(match.end() + 1) if is_under else match.end()


def _average(scanner: Cursor, match: re.Match[str]) -> int | None:
    """The signs for an expectation and a probability, which a model's own E or P does not hide."""
    scope = scanner.scope
    is_declared = match[0] in scope.declared_names()
    if not scope.laws or is_declared or not scanner.opens_bracket(match.end()):
        return None
    name = "expect" if re.search("[E𝔼]", match[0]) else "prob"
    scanner.stream.emit("FUNCTION", PREFIX + name, *match.span())
    return match.end()


def _vague(scanner: Cursor, match: re.Match[str]) -> int:
    cause = "this does not say by how much: write a factor, as in mu > 100 lambda"
    raise scanner.source.error(match.start(), cause)


def function_named(scanner: Cursor, name: str, start: int, end: int) -> int:
    """A built-in function with any power on its name, as in sin² x. Its argument comes next."""
    kind = "FUNCTION" if scanner.opens_bracket(end) else "PREFIX"
    scanner.stream.emit(kind, PREFIX + name, start, end)
    power = scanner.skip(end)
    if not scanner.text.startswith(("^", "²"), power):
        return end
    scanner.stream.emit("_POWER", "^", power)
    if scanner.text[power] == "^":
        return scanner.argument(power + 1)
    scanner.literal("2", power, power + 1)
    return power + 1


def _prose(scanner: Cursor, match: re.Match[str]) -> int | None:
    """`\\text{ when }` and the like."""
    start, end, after = scanner.source.argument(match.end())
    word = re.compile(r"[\s,]*([a-z]+)(?![\w.])").match(scanner.text, start, end)
    if not scanner.text[start:end].strip():
        return after
    keyword = _SYNONYMS.get(word[1], word[1]) if word else ""
    is_keyword = keyword in KEYWORDS | SOFT_KEYWORDS
    if not (word and is_keyword) or word[1] in scanner.scope.declared_names():
        return None
    stream = scanner.stream
    if stream.open[-1].opener == "cases" and keyword in ("when", "otherwise"):
        if stream.last == "_IF":
            stream.tokens.pop()
        keyword = "if" if keyword == "when" else keyword
    stream.emit(f"_{keyword.upper()}", keyword, match.start(), word.end())
    scanner.scan(word.end(), end)
    return after


def _cases(scanner: Cursor, match: re.Match[str]) -> int:
    stream = scanner.stream
    if "begin" in match[0]:
        stream.enter(Bracket("cases", r"\end{cases}", match.start()), "piecewise")
    else:
        if stream.last == "_COMMA":
            stream.tokens.pop()
        stream.leave(r"\end{cases}", *match.span())
    return match.end()


def _alignment(scanner: Cursor, match: re.Match[str]) -> int:
    """An & or a line break. Some journals repeat the operator on both sides of a break."""
    stream = scanner.stream
    if stream.open[-1].opener == "cases":
        stream.emit("_IF" if match[0] == "&" else "_COMMA", match[0], *match.span())
    elif match[0] != "&" and stream.last == "SIGN" and stream.tokens[-1] == "-":
        repeated = re.compile(r"(&|\s|\\q?quad)*[-−]").match(scanner.text, match.end())
        if repeated:
            cause = "a minus on both sides of a line break is ambiguous: keep one"
            raise scanner.source.error(match.start(), cause)
    elif match[0] != "&" and stream.last == "TIMES" and stream.tokens[-1] == "*":
        repeated = re.compile(r"(&|\s|\\q?quad)*\\(times|cdot)\b").match(scanner.text, match.end())
        return (repeated or match).end()
    return match.end()


def _macro(names: str) -> str:
    return rf"\\(?:{names})(?![A-Za-z])"


_CONSTRUCTS: list[tuple[re.Pattern[str], Handler]] = [
    (re.compile(pattern), handler)
    for pattern, handler in (
        (calculus.DIFFERENTIAL, calculus.differential),
        (_macro("|".join(FRACTION_MACROS)), calculus.fraction),
        (_macro("sqrt") + r"(?:\s*\[(?P<index>[^\]]*)\])?", _root),
        ("[√∛]", _radical),
        (_macro("[dt]?binom"), _binomial),
        (
            rf"\\begin\{{pmatrix\}}(?P<top>{_ROW})\\\\(?P<bottom>{_ROW})\\end\{{pmatrix\}}",
            _binomial,
        ),
        (
            r"\\sum\s*\\operatorname\*?\{Res\}|\\(?P<macro>lim|min|max)(?![A-Za-z])"
            r"|\\operatorname\*?\{(?P<word>arg\\,m(?:in|ax)|argm(?:in|ax)|leading)\}",
            calculus.subscripted,
        ),
        (_macro("sum|prod|int") + "|[∑∏∫]", calculus.ranged),
        (r"\\operatorname\*?\{(?P<operator>\w+)\}|\\(?P<macro>[A-Za-z]+)", _function),
        (r"\{\\rm\s+(?P<old>\w+)\s*\}|\\(?:mathrm|text)\{(?P<new>\w+)\}", _upright_function),
        (r"\\mathbb(?:\{[EP]\}|\s+[EP])|\\operatorname\{E\}|[𝔼ℙ]|P(?=(?:\\left)?\\\{)", _average),
        (_macro("underbrace|overbrace"), _annotated),
        (r"\\math(?:bb|bf|ds|bbm)\{1\}", _indicator),
        (
            _macro("mathbf|mathrm|boldsymbol") + r"(?=\{[0-9][0-9.,]*(?:\{,\}[0-9]+)*\})",
            _styled_number,
        ),
        (_macro("gg|ll") + "|[≫≪]", _vague),
        (_macro("text|textrm|mathrm|mbox"), _prose),
        (r"\\(?:begin|end)\{d?cases\}|\\end\{array\}\s*\\right\.", _cases),
        (r"\\left\\(?:\{|lbrace)\s*\\begin\{array\}\{[lcr ]*\}", _cases),
        (r"&|\\\\(?:\[[0-9.]+[a-z]{2}\])?", _alignment),
    )
]
