"""A formula's text, and errors that point into it."""

import re
from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

from lark import Token, Tree

from derivations.errors import InputError

Node = Tree[Token]
Span = tuple[int, int]

_WINDOW = 70  # characters shown on each side of an error
_ONE_TOKEN = re.compile(r"\s*(\\(?:math[a-z]+|text[a-z]*)\{[^{}]*\}|\\[A-Za-z]+|\\.|[^\s}])")
_BRACE = re.compile(r"\\.|[{}]", re.DOTALL)


class PlacedError(InputError):
    """An error that already shows its place in a formula or a file."""


class UnknownNameError(PlacedError):
    name = ""


@dataclass(frozen=True)
class Source:
    text: str

    def error(self, at: Node | Token | int, cause: str) -> PlacedError:
        start = at if isinstance(at, int) else _span(at)[0]
        first = max(0, start - _WINDOW)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : start + _WINDOW])
        pointer = " " * (start - first) + "^"
        return PlacedError(f"{cause} (column {start + 1})\n    {excerpt}\n    {pointer}")

    def expect_arguments(
        self, node: Node, name: str, arguments: Sized, fewest: int = 1, most: int | None = 1
    ) -> None:
        count = len(arguments)
        if count < fewest or (most is not None and count > most):
            forms = {None: f"at least {fewest}", fewest: str(fewest)}
            wanted = forms.get(most, f"{fewest} or {most}")
            plural = "" if wanted == "1" else "s"
            raise self.error(node, f"{name} takes {wanted} argument{plural}, not {count}")

    def slice(self, node: Node | Token) -> str:
        start, end = _span(node)
        return self.text[start:end]

    def argument(self, position: int) -> tuple[int, int, int]:
        """A macro's argument, in braces or one token: its start, its end and what follows."""
        match = _ONE_TOKEN.match(self.text, position)
        if match is None:
            raise self.error(position, "an argument is missing here")
        if match[1] != "{":
            return match.start(1), match.end(), match.end()
        depth = 0
        for brace in _BRACE.finditer(self.text, match.start(1)):
            depth += {"{": 1, "}": -1}.get(brace[0], 0)
            if not depth:
                return match.end(), brace.start(), brace.end()
        raise self.error(match.start(1), "this '{' is never closed")

    def last_argument(self, position: int) -> tuple[int, int, int]:
        r"""An argument that no digit may follow: `\sqrt10` would be the root of 1, times 0."""
        start, end, after = self.argument(position)
        if end == after and re.match(r"[0-9]\.?[0-9]", self.text[start : start + 3]):
            raise self.error(start, "LaTeX would take only the first digit: put it in braces")
        return start, end, after

    def two_arguments(self, position: int) -> tuple[Span, Span, int]:
        """The top and the bottom of a fraction or the like, and what follows."""
        top_start, top_end, middle = self.argument(position)
        start, end, after = self.last_argument(middle)
        return (top_start, top_end), (start, end), after


def _span(node: Node | Token) -> Span:
    if isinstance(node, Token):
        return node.start_pos or 0, node.end_pos or 0
    return (0, 0) if node.meta.empty else (node.meta.start_pos, node.meta.end_pos)


def children(node: Node) -> list[Any]:
    """Subtrees, tokens, and None for an optional part: the grammar says which is where."""
    return node.children


def bare_name(node: Node) -> str:
    """The name that a node consists of, or "" if it is anything else."""
    return str(node.children[0]) if node.data == "name" else ""
