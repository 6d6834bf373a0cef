"""A file of properties: its declarations join the program, and the rest can be asked for."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from relisym.prism.syntax import Text

_DECLARATION = re.compile(r"(?:const|label|formula|rate|prob)\b[^;]*;?")
_NAME = re.compile(r'"([^"\n]+)"\s*:\s*')
_QUOTED_OR_MARK = re.compile(r'"[^"\n]*"|[][(){};\n]')
# A property may end with its line, unless that ends, or the next begins, with an operator.
_UNFINISHED, _CONTINUED = re.compile(r"[-+*/&|=<>?:!,]\s*\Z"), re.compile(r"\s*[-+*/&|=<>?:\[]")


class PropertyFile(NamedTuple):
    declarations: str  # the file with all else blanked, so that places stay right
    properties: dict[str, str]  # each text by its name, or else by itself


def read_properties(text: Text) -> PropertyFile:
    content = re.sub(r'("[^"\n]*")|//.*', lambda m: m[1] or " " * len(m[0]), text.content)
    kept, properties = list(re.sub(r"[^\n]", " ", content)), dict[str, str]()
    for start, end in _statements(content):
        if _DECLARATION.match(content, start):
            kept[start:end] = content[start:end]
            continue
        named = _NAME.match(content, start, end)
        body = " ".join(content[named.end() if named else start : end].rstrip(";").split())
        if named and (named[1] in properties or not body):
            cause = "is already a property's name" if body else "names no property"
            raise text.error(start, f"'{named[1]}' {cause}")
        if body:
            properties[named[1] if named else body] = _with_references(body, properties)
    if not properties:
        raise text.error(0, "the file has no properties")
    return PropertyFile("".join(kept), properties)


def _statements(content: str) -> Iterator[tuple[int, int]]:
    position = 0
    while found := re.compile(r"\S").search(content, position):
        declaration = _DECLARATION.match(content, found.start())
        position = declaration.end() if declaration else _end_of_property(content, found.start())
        yield found.start(), position


def _end_of_property(content: str, start: int) -> int:
    depth = 0
    for mark in _QUOTED_OR_MARK.finditer(content, start):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if mark[0] == ";":
            return mark.end()
        if mark[0] == "\n" and depth <= 0:
            is_open = _UNFINISHED.search(content, start, mark.start())
            if not (is_open or _CONTINUED.match(content, mark.end())):
                return mark.end()
    return len(content)


def _with_references(body: str, earlier: dict[str, str]) -> str:
    """Outside a query's brackets, a name in quotes stands for an earlier property."""

    def written_out(quoted: re.Match[str]) -> str:
        before = body[: quoted.start()]
        is_inside = any(before.count(a) > before.count(b) for a, b in ("[]", "{}"))
        if is_inside or quoted[1] not in earlier:
            return quoted[0]
        return earlier[quoted[1]] if quoted[0] == body else f"({earlier[quoted[1]]})"

    return re.sub(r'"([^"]+)"', written_out, body)
