"""The parts of a PRISM program. Every `at` is an offset into its text."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from derivations import limits
from derivations.errors import LimitError
from relisym.language.source import PlacedError

_WINDOW = 60  # the characters shown on each side of an error


@dataclass(frozen=True)
class Text:
    content: str
    origin: str = ""  # a file's name; none for a property
    sequel: tuple[int, str] | None = None  # where a file of properties begins, and its name

    def followed_by(self, content: str, origin: str) -> "Text":
        return Text(f"{self.content}\n{content}", self.origin, (len(self.content) + 1, origin))

    def is_in_sequel(self, at: int) -> bool:
        return self.sequel is not None and at >= self.sequel[0]

    def place(self, at: int) -> str:
        first, origin = self.sequel if self.sequel and self.is_in_sequel(at) else (0, self.origin)
        line = self.content.count("\n", first, at) + 1
        return f"{origin}, line {line}: " if origin else ""

    def error(self, at: int, cause: str) -> PlacedError:
        first = max(self.content.rfind("\n", 0, at) + 1, at - _WINDOW)
        line = self.content[first : at + _WINDOW].split("\n")[0]
        excerpt = "".join(c if c.isprintable() else " " for c in line).rstrip()
        return PlacedError(f"{self.place(at)}{cause}\n    {excerpt}\n    {' ' * (at - first)}^")


class Node:
    """An expression. `value` is a leaf's text, a function's name, or a chain's operators."""

    def __init__(self, op: str, at: int, *operands: "Node", value: str = "") -> None:
        self.op, self.at, self.operands, self.value = op, at, operands, value
        self.depth: int = 1 + max((operand.depth for operand in operands), default=0)
        self.size: int = 1 + sum(operand.size for operand in operands)
        if self.depth > limits.PRISM_NESTING:
            raise too_deep()
        if self.size > limits.PRISM_TERMS:
            raise too_long()

    @property
    def symbols(self) -> list[str]:
        """The operators between a chain's operands."""
        return self.value.split()

    def walk(self) -> Iterator["Node"]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending += node.operands


def too_deep() -> LimitError:
    return LimitError(f"an expression passes the limit of {limits.PRISM_NESTING} levels of nesting")


def too_long() -> LimitError:
    return LimitError(f"written out, expressions pass the limit of {limits.PRISM_TERMS:,} terms")


class Name(NamedTuple):
    text: str
    at: int


class Kind(NamedTuple):
    discrete: bool
    at: int


class Constant(NamedTuple):
    name: Name
    type: str
    definition: Node | None


class Formula(NamedTuple):
    name: Name
    body: Node


class Label(NamedTuple):
    name: Name
    body: Node


class Variable(NamedTuple):
    name: Name
    bounds: tuple[Node, ...]  # none for a boolean
    initial: Node | None
    is_unbounded: bool = False


Assignments = tuple[tuple[Name, Node], ...]


class Branch(NamedTuple):
    weight: Node | None
    assignments: Assignments


class Command(NamedTuple):
    action: str
    guard: Node
    branches: tuple[Branch, ...]


class Module(NamedTuple):
    name: Name
    variables: tuple[Variable, ...]
    commands: tuple[Command, ...]


class Copy(NamedTuple):
    name: Name
    original: Name
    renamings: tuple[tuple[Name, Name], ...]


class Reward(NamedTuple):
    action: str | None  # None for a state reward
    guard: Node
    amount: Node


class Rewards(NamedTuple):
    name: Name | None
    items: tuple[Reward, ...]


class Bound(NamedTuple):
    relation: str  # "[]" for an interval
    ends: tuple[Node, ...]


class Query(NamedTuple):
    operator: str
    structure: Name | None = None  # in quotes, or a number
    goal: Node | None = None
    allowed: Node | None = None
    bound: Bound | None = None
    threshold: Bound | None = None
