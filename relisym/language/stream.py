"""The tokens found so far, and the brackets that are still open."""

import re
from dataclasses import dataclass, field

from lark import Token

from derivations import limits
from derivations.errors import LimitError
from relisym.language.builtins import PREFIX
from relisym.language.source import Source

_ENDS_OPERAND = ("NUMBER", "NAME", "QUERY", "_CLOSE", "_CLOSE_LIST", "_FACTORIAL", "_PLUS")


@dataclass
class Bracket:
    opener: str
    closer: str
    position: int
    separates: bool = False  # a comma here is between arguments, and never a decimal comma
    is_list: bool = False
    takes_any_number: bool = False  # of arguments, so that one too many would go unnoticed
    is_event: bool = False  # of expect or prob: a comma means "and", and a lone bar "given"
    commas: list[int] = field(default_factory=list)
    labels: int = 0  # how many of the next arguments are names of states or the like
    integrals: int = 0  # how many integrals here await their differential
    first_token: int = 0
    is_halved: bool = False  # by \over or \choose


class Stream:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.tokens: list[Token] = []
        self.open = [Bracket("", "", 0)]
        self.integrand_start = 0  # how many tokens come before the latest integrand

    @property
    def last(self) -> str:
        return self.tokens[-1].type if self.tokens else ""

    @property
    def after_operand(self) -> bool:
        return self.last in _ENDS_OPERAND

    def emit(self, kind: str, value: str, start: int, end: int | None = None) -> None:
        end = start + 1 if end is None else end
        if kind == "_GIVEN" and self.tokens[-1:] == [","]:  # as in expect(X, given X > 1)
            self.tokens.pop()
        self.tokens.append(Token(kind, value, start, 1, start + 1, 1, end + 1, end))

    def enter(self, bracket: Bracket, function: str = "") -> None:
        if len(self.open) > limits.FORMULA_NESTING:
            raise LimitError(
                f"the formula passes the limit of {limits.FORMULA_NESTING} nested brackets"
            )
        if function:
            self.emit("FUNCTION", PREFIX + function, bracket.position)
        self.emit("_OPEN_LIST" if bracket.is_list else "_OPEN", bracket.opener, bracket.position)
        bracket.first_token = len(self.tokens)
        self.open.append(bracket)

    def separate(self, at: int) -> None:
        """A comma or a semicolon. Between conditions it means "and"."""
        bracket = self.open[-1]
        bracket.commas.append(at)
        self.emit("_AND" if bracket.opener == "cases" or bracket.is_event else "_COMMA", ",", at)

    def _refuse_mixed_commas(self, bracket: Bracket) -> None:
        """The second comma of max(x, 0,5) is set unlike the first, so it may be a decimal comma."""
        text = self.source.text
        tight = [at for at in bracket.commas if re.fullmatch(r"\d,\d", text[at - 1 : at + 2])]
        if tight and any(re.match(r";|,\s", text[at : at + 2]) for at in bracket.commas):
            advice = "put a space after it, or write the number without a comma"
            raise self.source.error(tight[0], f"this comma is ambiguous: {advice}")

    def halve(self, macro: str, start: int, end: int) -> None:
        """What the braces hold so far becomes the top of a fraction or a binomial coefficient."""
        bracket = self.open[-1]
        if bracket.opener != "{" or bracket.is_halved:
            raise self.source.error(start, f"this needs braces of its own: {{a {macro} b}}")
        top, bracket.is_halved = self.tokens[bracket.first_token :], True
        del self.tokens[bracket.first_token :]
        is_fraction = macro == r"\over"
        self.emit("_FRACTION" if is_fraction else "FUNCTION", PREFIX + "binomial", bracket.position)
        self.emit("_OPEN", "{", bracket.position)
        self.tokens += top
        for kind in ("_CLOSE", "_OPEN") if is_fraction else ("_COMMA",):
            self.emit(kind, macro, start, end)

    def leave(self, closer: str, start: int, end: int) -> None:
        if self.open[-1].closer != closer:
            if any(bracket.closer == closer for bracket in self.open):
                self.require_closed(len(self.open) - 1)
            raise self.source.error(start, f"this '{closer}' closes no matching bracket")
        self.require_differentials()
        if self.open[-1].takes_any_number:
            self._refuse_mixed_commas(self.open[-1])
        if self.open[-1].is_halved:
            self.emit("_CLOSE", closer, start, end)
        self.emit("_CLOSE_LIST" if self.open.pop().is_list else "_CLOSE", closer, start, end)

    def require_closed(self, depth: int) -> None:
        if len(self.open) > depth:
            bracket = self.open[-1]
            raise self.source.error(bracket.position, f"this '{bracket.opener}' is never closed")

    def require_differentials(self) -> None:
        if self.open[-1].integrals:
            sign = next(token for token in reversed(self.tokens) if token.type == "_INTEGRAL")
            raise self.source.error(sign, r"this integral needs to end with its variable: \,dx")
