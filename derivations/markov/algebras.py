"""The two ways to eliminate on formulas: multiplied out, or recorded in stages."""

from collections.abc import Iterable
from typing import Protocol

import sympy as sp

from derivations.algebra.rational import Field, Polynomial, Ratio
from derivations.algebra.staging import Recorder, Term
from derivations.errors import LimitError
from derivations.markov import elimination
from derivations.markov.elimination import Arithmetic, Row, Value

READABLE_TERMS = 2_000  # in the numerator and the denominator together
# The work, in products of two terms, spent on finding out whether a formula is readable.
_STEP_WORK = 400_000  # in one product of polynomials
_WHOLE_WORK = 40_000_000


class Algebra(Protocol[Value]):
    """The way from formulas into an arithmetic, and back."""

    arithmetic: Arithmetic[Value]

    def value(self, expr: sp.Expr) -> Value: ...

    def bounded(self, value: Value) -> Value:
        """The value itself, or LimitError if it has grown too long."""

    def expression(self, value: Value) -> sp.Expr: ...


class Expanded:
    """One ratio of polynomials in lowest terms, or LimitError as soon as that grows too long."""

    def __init__(self, expressions: Iterable[sp.Expr], terms: int = READABLE_TERMS) -> None:
        self._field, self._terms = Field(expressions), terms
        self.arithmetic: Arithmetic[Ratio] = _Bounded(self._field, terms)

    def value(self, expr: sp.Expr) -> Ratio:
        return self._field.ratio(expr)

    def bounded(self, value: Ratio) -> Ratio:
        if len(value.numerator) + len(value.denominator) > self._terms:
            raise _too_long()
        return value

    def expression(self, value: Ratio) -> sp.Expr:
        return self._field.expression(self.bounded(value))


class InStages:
    """The elimination itself, as a staged formula. It never subtracts."""

    def __init__(self, limit: int | None = None) -> None:
        self.recorder = Recorder(limit)
        self.arithmetic: Arithmetic[Term] = elimination.NumberArithmetic()

    def value(self, expr: sp.Expr) -> Term:
        return self.recorder.term(expr)

    def bounded(self, value: Term) -> Term:
        return value  # the recorder counts the steps

    def expression(self, value: Term) -> sp.Expr:
        return self.recorder.expression(value)


class _Bounded(elimination.PolynomialArithmetic):
    """Gives up before a step that is slow, or that is unlikely to lead to a readable formula."""

    def __init__(self, field: Field, terms: int) -> None:
        super().__init__(field)
        self._terms, self._work = terms, 0

    def absorb(self, row: Row, share: Polynomial, removed: Row) -> Row:
        mine, theirs = [*_lengths(row), len(share)], _lengths(removed)
        self._work += sum(mine) * max(theirs) + len(share) * sum(theirs)
        too_long = max(*mine, *theirs) > 2 * self._terms
        if too_long or max(mine) * max(theirs) > _STEP_WORK or self._work > _WHOLE_WORK:
            raise _too_long()
        return super().absorb(row, share, removed)


def _lengths(row: Row) -> list[int]:
    return [len(entry) for entry in (*row.weights.values(), *row.carried)]


def _too_long() -> LimitError:
    return LimitError("the formula is too long to be written out")
