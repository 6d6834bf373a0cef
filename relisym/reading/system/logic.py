"""The conditions in `works`, `fails` and `[gates]`.

    condition := or of xor of and of [not] (name | call | "(" condition ")")
    call      := atleast(k, condition, ...) | connected(junction, ...) | standby(name, ...)

Whichever way it is written, a condition is read as the event of failure.
"""

import re
from collections.abc import Callable
from typing import Protocol, TypeVar

from derivations import limits
from derivations.families.system.structure import Gate, Logic, Node, at_least, negation
from relisym.language.source import PlacedError, Source

T = TypeVar("T")

NAME = r"\w+(?:[-.]\w+)*"
WORDS = ("and", "or", "not", "xor", "atleast", "connected", "standby")

_TOKEN = re.compile(rf"\s*({NAME}|\S|$)")
_LEVELS = ("or", "xor", "and")  # from the loosest to the tightest


class Meanings(Protocol):
    """What the names in a condition stand for. Each method may raise InputError."""

    is_fault_tree: bool

    def failures(self, name: str) -> list[Node]:
        """One node, or one for each copy of a component."""

    def separation(self, terminals: list[str]) -> Node: ...

    def standby(self, members: list[str], switch: str) -> Node: ...


def names_in(text: str) -> set[str]:
    return set(re.findall(NAME, text))


def read_condition(text: str, meanings: Meanings) -> Node:
    parser = _Parser(text, meanings)
    node = parser.condition()
    if parser.token:
        raise parser.error(f"expected and, or or xor, not '{parser.token}'")
    return node


class _Parser:
    def __init__(self, text: str, meanings: Meanings) -> None:
        self._source, self._meanings = Source(text), meanings
        self._depth = self._start = self._end = 0
        self.token = ""
        self._advance()

    def error(self, cause: str, at: int | None = None) -> PlacedError:
        return self._source.error(self._start if at is None else at, cause)

    def _advance(self) -> str:
        passed, found = self.token, _TOKEN.match(self._source.text, self._end)
        if found:
            self.token, (self._start, self._end) = found[1], found.span(1)
        return passed

    def _ahead(self) -> str:
        found = _TOKEN.match(self._source.text, self._end)
        return found[1] if found else ""

    def _takes(self, word: str) -> bool:
        return self.token.lower() == word and bool(self._advance())

    def _expect(self, mark: str) -> None:
        if not self._takes(mark):
            raise self.error(f"expected '{mark}'")

    def _name(self, noun: str) -> str:
        if not re.fullmatch(NAME, self.token) or self.token.lower() in WORDS:
            found = f", not '{self.token}'" if self.token else ""
            raise self.error(f"expected {noun}{found}")
        return self._advance()

    def _meant(self, at: int, look_up: Callable[[], T]) -> T:
        """Any complaint of the look-up is placed at this column."""
        try:
            return look_up()
        except PlacedError:
            raise
        except ValueError as problem:
            raise self.error(str(problem), at) from None

    def _at_least(self, least: int, inputs: list[Node]) -> Node:
        """At least k of n work unless at least n - k + 1 have failed."""
        return at_least(least if self._meanings.is_fault_tree else len(inputs) - least + 1, inputs)

    def condition(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self._negated()
        word, inputs = _LEVELS[level], [self.condition(level + 1)]
        while self._takes(word):
            inputs.append(self.condition(level + 1))
        if word != "xor" or len(inputs) == 1:
            return self._at_least(len(inputs) if word == "and" else 1, inputs)
        # Of an even number of parts, an odd number work just when an odd number have failed.
        odd_failed, is_even = Gate(Logic.XOR, inputs), len(inputs) % 2 == 0
        return negation(odd_failed) if is_even and not self._meanings.is_fault_tree else odd_failed

    def _negated(self) -> Node:
        is_negated = False
        while self._takes("not"):
            is_negated = not is_negated
        self._depth += 1
        if self._depth > limits.FORMULA_NESTING:
            raise self.error(f"brackets may be nested at most {limits.FORMULA_NESTING} deep")
        node = self._operand()
        self._depth -= 1
        return negation(node) if is_negated else node

    def _operand(self) -> Node:
        at = self._start
        calls = {"atleast": self._vote, "connected": self._connected, "standby": self._standby}
        if self._takes("("):
            node = self.condition()
        elif call := calls.get(self.token.lower()):
            self._advance()
            self._expect("(")
            node = call(at)
        elif self._ahead() == "(" and re.fullmatch(NAME, self.token):
            raise self.error(f"unknown function '{self.token}'; expected one of {', '.join(calls)}")
        else:
            name = self.token
            node, *others = self._copies()
            if others:
                count = len(others) + 1
                advice = f"say how many of them count, as in atleast({count}, {name})"
                raise self.error(f"'{name}' stands for {count} copies; {advice}", at)
            return node
        self._expect(")")
        return node

    def _copies(self) -> list[Node]:
        at, name = self._start, self._name("the name of a part or a gate")
        return self._meant(at, lambda: self._meanings.failures(name))

    def _vote(self, at: int) -> Node:
        if not (self.token.isascii() and self.token.isdigit() and len(self.token) < 10):
            raise self.error("atleast starts with a whole number, as in atleast(2, a, b, c)")
        least, inputs = int(self._advance()), list[Node]()
        while self._takes(","):
            inputs += self._copies() if self._ahead() in (",", ")") else [self.condition()]
        if self.token == ")" and not 1 <= least <= len(inputs):
            raise self.error(f"atleast({least}, ...) has {len(inputs)} parts to choose from", at)
        return self._at_least(least, inputs)

    def _connected(self, at: int) -> Node:
        terminals = [self._name("a junction of the links")]
        while self._takes(","):
            terminals.append(self._name("a junction of the links"))
        apart = self._meant(at, lambda: self._meanings.separation(terminals))
        return negation(apart) if self._meanings.is_fault_tree else apart

    def _standby(self, at: int) -> Node:
        members, switch = [self._name("the name of a component")], "1"
        while self._takes(","):
            if self._ahead() != "=":
                members.append(self._name("the name of a component"))
                continue
            if not self._takes("switch"):
                raise self.error("the one option of standby is switch=CHANCE")
            self._expect("=")
            switch = self._formula()
        return self._meant(at, lambda: self._meanings.standby(members, switch))

    def _formula(self) -> str:
        """The text up to the bracket that closes the call."""
        start, depth = self._start, 0
        while self.token and (depth or self.token != ")"):
            depth += {"(": 1, ")": -1}.get(self._advance(), 0)
        return self._source.text[start : self._start]
