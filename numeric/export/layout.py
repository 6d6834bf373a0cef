"""Fitting code and comments into lines of 100 characters."""

import re
import textwrap
from collections.abc import Iterable

LINE = 100
_TEXT = LINE - 4  # leaves room for an indentation, or for the marks of a comment
_HARD_SPACE = "\0"


def unbroken(text: str) -> str:
    """The text, marked so that `wrapped` and `statement` keep it on one line."""
    return text.replace(" ", _HARD_SPACE)


def _lines(text: str, width: int, hanging: int = 0) -> list[str]:
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * hanging, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace(_HARD_SPACE, " ") for line in wrapper.wrap(text)]


def wrapped(opening: str, inside: str, closing: str, bare: bool = False) -> str:
    """Python on one line if it fits, with no brackets if `bare`; else the inside on its own."""
    line = opening[:-1] + inside if bare else opening + inside + closing
    if len(line) <= LINE:
        return line.replace(_HARD_SPACE, " ")
    margin = opening[: len(opening) - len(opening.lstrip())]
    lines = (f"{margin}    {text}" for text in _lines(inside, _TEXT - len(margin)))
    return "\n".join([opening, *lines, margin + closing])


def statement(text: str, margin: str = "    ") -> str:
    """A statement of C."""
    return margin + f"\n{margin}    ".join(_lines(text, _TEXT - len(margin)))


def docstring(texts: Iterable[str], margin: str) -> str:
    safe = (text.replace("\\", "\\\\").replace('"', '\\"') for text in texts)
    first, *others = _paragraphs(safe, _TEXT - len(margin))
    lines = [f'"""{first}', *others, '"""']
    return "\n".join(margin + line if line else "" for line in lines)


def comment(texts: Iterable[str]) -> str:
    """Nothing in the text can end the comment: not */, a trigraph, or a backslash ending a line."""
    safe = (re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text) for text in texts)
    lines = _paragraphs((text.replace("\\", "\N{SET MINUS}") for text in safe), _TEXT)
    return "\n".join(["/*", *(f" * {line}".rstrip() for line in lines), " */"])


def _paragraphs(texts: Iterable[str], width: int) -> list[str]:
    """Lines of printable text. The later lines of a formula or a listed item are indented."""
    lines = []
    for text in texts:
        printable = "".join(c if c.isprintable() else " " for c in text)
        indent = len(printable) - len(printable.lstrip())
        hanging = indent + 4 * (indent > 0 or " = " in printable[:width])
        lines += _lines(printable, width, hanging) or [""]
    return lines
