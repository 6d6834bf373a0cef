"""What the scanner shares with the readers of single LaTeX constructs."""

import re
from abc import ABC, abstractmethod

from relisym.language.lookup import Names
from relisym.language.notation import BRACKETS, LAYOUT, SIZES
from relisym.language.scope import Scope
from relisym.language.source import Source
from relisym.language.stream import Bracket, Stream

SYMBOL = re.compile(r"\\[A-Za-z]+|\\.|<=|>=|!=(?!=)|==|->|\*\*|.", re.DOTALL)


class Cursor(ABC):
    """A text, the names that it may use, and the tokens found in it so far."""

    def __init__(self, source: Source, scope: Scope, names: Names) -> None:
        self.source, self.text, self.scope, self.names = source, source.text, scope, names
        self.stream = Stream(source)

    @abstractmethod
    def scan(self, position: int, stop: int) -> None:
        """Scan a stretch of the text, whose brackets must balance."""

    def skip(self, position: int, stop: int | None = None) -> int:
        """The position after any spaces and other layout."""
        layout = LAYOUT.match(self.text, position, len(self.text) if stop is None else stop)
        return layout.end() if layout else position

    def group(self, start: int, end: int) -> None:
        """A stretch of the text as one bracketed operand."""
        self.stream.enter(Bracket("{", "end of group", start - 1))
        self.scan(start, end)
        self.stream.leave("end of group", end, end + 1)

    def argument(self, position: int) -> int:
        """Scan the argument of a macro as a group, and return where it ends."""
        start, end, after = self.source.last_argument(position)
        self.group(start, end)
        return after

    def opens_bracket(self, position: int) -> bool:
        position = self.skip(position)
        size = SIZES.match(self.text, position)
        symbol = SYMBOL.match(self.text, size.end() if size else position)
        return bool(symbol and symbol[0] in BRACKETS and not BRACKETS[symbol[0]][1])

    def literal(self, digits: str, start: int, end: int) -> None:
        """A number that the text implies, such as the 2 of ½, as a group."""
        self.stream.enter(Bracket("{", "}", start))
        self.stream.emit("NUMBER", digits, start, end)
        self.stream.leave("}", start, end)
