"""Formulas kept as a sequence of named intermediate results.

Written out, the result of an elimination can have millions of terms. In stages it has one line for
each number that the elimination computes: it is a straight-line program. Its derivative is one too,
by forward-mode automatic differentiation.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TypeVar

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Held, evalf_digits
from derivations.budget import over_budget, scaled

_DEEPEST_STAGE = 4  # levels of brackets that a reader can follow on one line

T = TypeVar("T")
Stage = tuple[sp.Symbol, sp.Expr]


class Staged(Held):
    """`Staged(result, names, values)`: each value may use the names before it."""

    is_extended_real = True

    @property
    def result(self) -> sp.Expr:
        return self.args[0]

    @property
    def stages(self) -> list[Stage]:
        return list(zip(self.args[1], self.args[2], strict=True))

    @cached_property
    def _outside(self) -> frozenset[sp.Symbol]:
        return frozenset(self.result.free_symbols | self.args[2].free_symbols) - set(self.args[1])

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._outside)

    def computed(self, value: Callable[[sp.Expr, dict[sp.Symbol, T]], T]) -> T:
        """The result in any arithmetic; `value` gets a formula and the stages so far."""
        known: dict[sp.Symbol, T] = {}
        for name, formula in self.stages:
            known[name] = value(formula, known)
        return value(self.result, known)

    def unfolded(self) -> sp.Expr:
        return self.computed(lambda formula, known: sp.cancel(formula.xreplace(known)))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        slopes, stages = {x: sp.S.One}, []
        for name, formula in self.stages:
            stages.append((name, formula))
            slope = _slope(formula, slopes)
            if not slope.is_Atom:
                stages.append((sp.Dummy(real=True), slope))
            if slope != 0:
                slopes[name] = slope if slope.is_Atom else stages[-1][0]
        return staged(_slope(self.result, slopes), stages)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        digits = evalf_digits(prec)
        value = self.computed(lambda formula, known: formula.xreplace(known).evalf(digits))
        return value._eval_evalf(prec)


def _slope(formula: sp.Expr, slopes: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The chain rule. SymPy's `diff`, called for each name of each stage, is far too slow."""
    if formula.is_Atom:
        return slopes.get(formula, sp.S.Zero)
    parts = formula.args
    if formula.is_Add:
        return sp.Add(*(_slope(part, slopes) for part in parts))
    if formula.is_Mul:
        moving = ((i, slope) for i, part in enumerate(parts) if (slope := _slope(part, slopes)))
        return sp.Add(*(sp.Mul(*parts[:i], slope, *parts[i + 1 :]) for i, slope in moving))
    if formula.is_Pow and formula.exp.is_Rational:
        return formula.exp * formula.base ** (formula.exp - 1) * _slope(formula.base, slopes)
    return sp.Add(*(formula.diff(s) * slopes[s] for s in formula.free_symbols if s in slopes))


def staged(result: sp.Expr, stages: Iterable[Stage]) -> sp.Expr:
    """`result` with those of the stages that it needs."""
    needed, kept = set(result.free_symbols), []
    for name, formula in reversed(list(stages)):
        if name in needed:
            needed |= formula.free_symbols
            kept.append((name, formula))
    if not kept:
        return result
    names, values = zip(*reversed(kept), strict=True)
    return Staged(result, sp.Tuple(*names), sp.Tuple(*values))


class Term:
    """One operation of a computation that is being recorded: a formula, or +, * or / of terms."""

    __slots__ = ("operands", "operator", "recorder")

    def __init__(self, recorder: "Recorder", operator: str | sp.Expr, *operands: "Term") -> None:
        self.recorder, self.operator, self.operands = recorder, operator, operands

    def __bool__(self) -> bool:
        return self is not self.recorder.zero

    def __add__(self, other: "Term | int") -> "Term":
        other = self.recorder.term(other)
        return self.recorder.apply("+", self, other) if self and other else self or other

    def __sub__(self, other: int) -> "Term":
        return self + -other

    def __mul__(self, other: "Term | int") -> "Term":
        other = self.recorder.term(other)
        if not (self and other):
            return self.recorder.zero
        if self.recorder.one in (self, other):
            return other if self is self.recorder.one else self
        return self.recorder.apply("*", self, other)

    def __truediv__(self, other: "Term") -> "Term":
        if self is other:
            return self.recorder.one
        trivial = not self or other is self.recorder.one
        return self if trivial else self.recorder.apply("/", self, other)


class Recorder:
    """Runs any algorithm of +, * and / on formulas, and gives its result in stages."""

    def __init__(self, limit: int | None = None) -> None:
        self._limit = limit or int(scaled(limits.STAGED_STEPS))
        self._terms: dict[object, Term] = {}
        self.zero, self.one = self.term(0), self.term(1)

    @property
    def operations(self) -> int:
        return len(self._terms)

    def term(self, value: Term | sp.Expr | int) -> Term:
        if isinstance(value, Term):
            return value
        if value not in self._terms:
            self._terms[value] = Term(self, sp.S(value))
        return self._terms[value]

    def apply(self, operator: str, left: Term, right: Term) -> Term:
        key = (operator, left, right)
        if key not in self._terms:
            if self.operations >= self._limit:
                raise over_budget(f"the staged formula passes the limit of {self._limit:,} steps")
            self._terms[key] = Term(self, *key)
        return self._terms[key]

    def expression(self, result: Term) -> sp.Expr:
        """A term gets a name if it is used twice, or to keep the nesting shallow."""
        order = list(self._needed(result))[::-1]
        uses = Counter(operand for term in order for operand in term.operands)
        flattened = {
            operand
            for term in order
            for operand in term.operands
            if term.operator == operand.operator == "+" and uses[operand] == 1
        }
        parts: dict[Term, list[sp.Expr]] = {}
        depth: dict[Term, int] = {}
        stages: list[Stage] = []
        for term in order:
            depth[term] = max((depth[t] + (t not in flattened) for t in term.operands), default=0)
            pieces = [piece for operand in term.operands for piece in parts[operand]]
            for operand in flattened.intersection(term.operands):
                del parts[operand]
            if term not in flattened:
                formula = _combined(term.operator, pieces)
                if not formula.is_Atom and (uses[term] > 1 or depth[term] >= _DEEPEST_STAGE):
                    stages.append((sp.Symbol(f"<{len(stages) + 1}>", real=True), formula))
                    formula, depth[term] = stages[-1][0], 0
                pieces = [formula]
            parts[term] = pieces
        return staged(parts[result][0], stages)

    def _needed(self, result: Term) -> Iterator[Term]:
        needed = {result}
        for term in reversed(self._terms.values()):
            if term in needed:
                needed.update(term.operands)
                yield term


def _combined(operator: str | sp.Expr, pieces: list[sp.Expr]) -> sp.Expr:
    if not pieces:
        return operator
    if operator == "/":
        return pieces[0] / pieces[1]
    return sp.Add(*pieces) if operator == "+" else sp.Mul(*pieces)
