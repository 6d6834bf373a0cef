"""A formula recorded as a list of operations, to be run many times over sets of points.

Walking a SymPy tree costs far more than the arithmetic at its nodes. A tape (a straight-line
program) walks it once, computes each repeated part once, and leaves the parts without a variable to
be evaluated once. It knows no kind of number: an `Arithmetic` supplies the operations, from
`holomorphic` for complex balls and from `intervals` for intervals. Where a function has no value
they give the arithmetic's `unknown`, and a comparison that they cannot decide gives None.

A tape gives enclosures only. For exact values, infinities and the reason why a formula has no
value, there is the walk in `numeric.formula`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any, Generic, TypeVar

import sympy as sp

from derivations.algebra.nodes import Held, body_and_ends
from derivations.errors import UndefinedError
from numeric.balls.numbers import Complex, Number, Valuer

T = TypeVar("T")
Truth = bool | None
Operation = Callable[[Any, Any], Any]
"""Takes two registers. A function of one argument ignores the second."""
_Test = Callable[[Number, Number], bool]

_VARIABLES = 0  # the register that holds all the variables, for a sum or an integral


class Unsupported(Exception):  # noqa: N818 - a signal to try another method, not an error
    """A method with a bound on its error does not apply to this formula."""


@dataclass(frozen=True)
class Arithmetic(Generic[T]):
    """`operations` are keyed by SymPy's classes, and include the `comparisons`."""

    convert: Callable[[Complex], T]
    hull: Callable[[T, T], T]  # the value where it is not known which of two cases applies
    unknown: T
    operations: Mapping[object, Operation]


def comparisons(ends: Callable[[T], tuple[Number, Number]]) -> dict[object, Operation]:
    """Of a gap with zero, from a lower and an upper bound for it. A ball can serve as both."""

    def deciding(holds: _Test, fails: _Test) -> Operation:
        def decide(gap: T, _: object) -> Truth:
            low, high = ends(gap)
            return holds(low, high) or (False if fails(low, high) else None)

        return decide

    return {
        "<": deciding(lambda _, high: high < 0, lambda low, _: low >= 0),
        "<=": deciding(lambda _, high: high <= 0, lambda low, _: low > 0),
        "==": deciding(lambda low, high: low == 0 == high, lambda low, high: low > 0 or high < 0),
    }


@lru_cache(maxsize=4096)
def symbols_in(expr: sp.Basic) -> frozenset[sp.Symbol] | None:
    """The free symbols; None if a model's quantity may depend on others without showing them."""
    return None if expr.has(Held) else frozenset(expr.free_symbols)


def varies(expr: sp.Basic, *variables: sp.Symbol) -> bool:
    symbols = symbols_in(expr)
    return symbols is None or not symbols.isdisjoint(variables)


class Tape:
    """Use `tape_of`, which remembers its tapes."""

    def __init__(self, formulas: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> None:
        self._variables = variables
        self._registers: dict[object, int] = {x: k for k, x in enumerate(variables, 1)}
        self._constants: list[tuple[int, sp.Expr]] = []
        self._steps: list[tuple[object, int, int, int]] = []
        self._results = [self._record(formula) for formula in formulas]

    def bound(self, arithmetic: Arithmetic[T], value: Valuer) -> Callable[..., list[T]]:
        """The formulas as one function of the variables, bound to an arithmetic.

        `value` gives the constant parts. Raises Unsupported if the arithmetic lacks an operation.
        """
        start: list[Any] = [arithmetic.unknown] * (len(self._registers) + 1)
        for register, constant in self._constants:
            try:
                start[register] = arithmetic.convert(value(constant, {}))
            except UndefinedError:  # it may stand in a case that never applies
                continue
        steps = [(_operation(step[0], arithmetic, value), *step[1:]) for step in self._steps]
        results, count = self._results, len(self._variables)

        def run(*point: T) -> list[T]:
            registers = start.copy()
            registers[: count + 1] = point, *point
            for operation, target, left, right in steps:
                registers[target] = operation(registers[left], registers[right])
            return [registers[k] for k in results]

        return run

    def _register(self, key: object) -> int:
        return self._registers.setdefault(key, len(self._registers) + 1)

    def _step(self, name: object, left: int, right: int = _VARIABLES) -> int:
        if (key := (name, left, right)) not in self._registers:
            self._steps.append((name, self._register(key), left, right))
        return self._registers[key]

    def _record(self, expr: sp.Basic) -> int:
        """Add the steps that compute it, and return the register that will hold it."""
        if expr in self._registers:
            return self._registers[expr]
        if isinstance(expr, Held):
            raise Unsupported
        if not varies(expr, *self._variables):
            if not isinstance(expr, sp.Expr):  # a condition, which exact values can settle
                return self._step("==", self._record(sp.Piecewise((0, expr), (1, True))))
            self._constants.append((self._register(expr), expr))
            return self._registers[expr]
        if isinstance(expr, sp.Rel):
            ordered = expr.reversed if expr.rel_op in (">", ">=") else expr
            gap = self._record(ordered.lhs - ordered.rhs)
            if ordered.rel_op == "!=":
                return self._step(sp.Not, self._step("==", gap))
            return self._step(ordered.rel_op, gap)
        if isinstance(expr, sp.Piecewise):
            result = self._register("no case applies")
            for branch, condition in reversed(expr.args):
                case = self._step(tuple, self._record(condition), self._record(branch))
                result = self._step(sp.Piecewise, case, result)
            return result
        if isinstance(expr, sp.Integral | sp.Sum):
            body, x, low, high = body_and_ends(expr)
            ends = self._step(tuple, self._record(low), self._record(high))
            return self._step((expr.func, Tape((body,), (*self._variables, x))), ends)
        if isinstance(expr, sp.binomial):
            n, k = expr.args  # a constant n - k may serve as k, and give a short product
            short = k if varies(n - k, *self._variables) else n - k
            return self._step(sp.binomial, self._record(n), self._record(short))
        if isinstance(expr, sp.Add | sp.Mul):
            varying = [arg for arg in expr.args if varies(arg, *self._variables)]
            fixed = [arg for arg in expr.args if arg not in varying]
            parts = [*varying, expr.func(*fixed)] if fixed else varying
        elif len(expr.args) > 2 and not isinstance(expr, sp.Max | sp.Min | sp.And | sp.Or):
            raise Unsupported
        else:
            parts = list(expr.args)
        first, *others = map(self._record, parts)
        if not others:
            return self._step(expr.func, first)
        if isinstance(expr, sp.LambertW):
            raise Unsupported
        return reduce(partial(self._step, expr.func), others, first)


@lru_cache(maxsize=512)
def tape_of(formulas: tuple[sp.Expr, ...], *variables: sp.Symbol) -> Tape:
    return Tape(formulas, variables)


def _operation(name: object, arithmetic: Arithmetic[T], value: Valuer) -> Operation:
    if isinstance(name, tuple):
        over, body = _operation(name[0], arithmetic, value), name[1].bound(arithmetic, value)
        return lambda ends, outer: over(lambda x: body(*outer, x)[0], ends)
    if name is sp.Piecewise:
        return partial(_select, arithmetic.hull)
    if operation := _LOGIC.get(name) or arithmetic.operations.get(name):
        return operation
    raise Unsupported


def _select(hull: Callable[[T, T], T], case: tuple[Truth, T], otherwise: T) -> T:
    applies, branch = case
    if applies is None:
        return hull(branch, otherwise)
    return branch if applies else otherwise


def _decided_by(decisive: bool) -> Operation:
    """`and` or `or` in three-valued logic: one decisive side settles it."""

    def combine(a: Truth, b: Truth) -> Truth:
        if decisive in (a, b):
            return decisive
        return None if None in (a, b) else not decisive

    return combine


_LOGIC: dict[object, Operation] = {
    tuple: lambda a, b: (a, b),
    sp.And: _decided_by(False),
    sp.Or: _decided_by(True),
    sp.Not: lambda a, _: None if a is None else not a,
}
