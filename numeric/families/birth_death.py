"""Numbers for a birth-death chain.

A small one is solved exactly, as an ordinary chain. In a large one, long-run shares come from the
running product of birth over death rates, and the time to failure from the recursion
tau(j) = (1 + d(j) tau(j - 1)) / b(j) for the time to get from j to j + 1. Neither subtracts, so the
balls widen only by one rounding for each state.
"""

import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from itertools import accumulate, compress, repeat
from typing import Any, NamedTuple

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.algebra.fractions import to_fmpq
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.families.birth_death.family import BirthDeath, is_long_run
from numeric.balls.numbers import Number, ball, sign
from numeric.families import chains
from numeric.formula import truth_of, value_of

_MOST_EXACT_STATES = 40  # exact fractions grow with each state
_STATES_SEARCHED = 1_000  # of an infinite chain, for one that has no birth
_ON_EXACT_COLUMNS: dict[type, Callable[[Any, Any], Any]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Min: min,
    sp.Max: max,
    sp.Le: operator.le,
    sp.Lt: operator.lt,
    sp.Ge: operator.ge,
    sp.Gt: operator.gt,
    sp.Eq: operator.eq,
    sp.And: operator.and_,
    sp.Or: operator.or_,
}


def solve(whole: BirthDeath, quantity: Quantity) -> Number:
    chain = whole.cut_for(quantity)
    if chain.last == sp.oo:
        chain = replace(chain, last=_first_without_birth(chain))
    if chain.last == sp.oo:
        if is_long_run(quantity):
            return NotImplemented  # the derived sum is closed, or has a bound for its tail
        raise NotEstablishedError(
            "an infinite chain has only its long-run quantities, mttf and reliability; "
            "give 'last' a large finite value"
        )
    if chain.last >= limits.BIRTH_DEATH_STATES:
        raise LimitError(f"the chain passes the limit of {limits.BIRTH_DEATH_STATES:,} states")
    if chain.last >= _MOST_EXACT_STATES and is_long_run(quantity):
        value = _time_to_failure(chain) if quantity.name == "mttf" else _long_run(chain, quantity)
        if value is not None:
            return value
    ordinary, asked = chain.ordinary(quantity)
    return chains.solve(ordinary, asked) if asked else fmpq(0)


def _first_without_birth(chain: BirthDeath) -> sp.Expr:
    """A chain that is given no last state may have one all the same, as a finite source has."""
    near = range(int(chain.initial), int(chain.initial) + _STATES_SEARCHED)
    rates = zip(near, _scaled(chain.birth, near)[1], strict=True)
    return next((sp.Integer(state) for state, rate in rates if rate == 0), sp.oo)


def _column(expr: sp.Basic, j: sp.Symbol, states: range) -> Iterable[Number]:
    """The value or truth in each state. Python's own whole numbers keep a million of them quick."""
    if expr == j:
        return states
    if expr.is_Rational:
        return repeat(expr.p if expr.is_Integer else to_fmpq(expr), len(states))
    if _is_exact(expr, j):
        if expr.is_Pow:
            return map(pow, _column(expr.base, j, states), repeat(int(expr.exp)))
        columns = (_column(part, j, states) for part in expr.args)
        return reduce(lambda a, b: map(_ON_EXACT_COLUMNS[expr.func], a, b), columns)
    at = value_of if isinstance(expr, sp.Expr) else truth_of
    if not expr.has(j):
        return repeat(at(expr, {}), len(states))
    return (at(expr, {j: fmpq(state)}) for state in states)


def _is_exact(expr: sp.Basic, j: sp.Symbol) -> bool:
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp > 0 and _is_exact(expr.base, j))
    is_listed = expr.func in _ON_EXACT_COLUMNS and all(_is_exact(part, j) for part in expr.args)
    return bool(is_listed or expr == j or expr.is_Rational)


def _scaled(formula: sp.Lambda, states: range) -> tuple[Number, list[Number]]:
    """A factor that is the same in all states, and the rest of the value in each."""
    (j,) = formula.variables
    content, primitive = formula.expr.as_content_primitive()  # leaves whole coefficients
    scale, rest = sp.factor_terms(primitive).as_independent(j, as_Add=False)
    return value_of(content * scale), list(_column(rest, j, states))


class _Rates(NamedTuple):
    """The rate in each state is `scale` times its entry in `column`."""

    scale: arb
    column: list[Number]
    has_zero: bool  # so that the chain may fall into several classes


def _rates(formula: sp.Lambda, noun: str, states: range) -> _Rates:
    scale, rest = _scaled(formula, states)
    is_exact = set(map(type, rest)) <= {int, fmpq}
    extremes = (min(rest), max(rest)) if rest and is_exact else rest
    signs = {sign(scale) * sign(value) for value in extremes}
    if -1 in signs:
        raise InputError(f"the {noun} rate is negative in some state")
    return _Rates(ball(scale), rest, 0 in signs)


def _long_run(chain: BirthDeath, quantity: Quantity) -> Number | None:
    """None if a rate is zero, so that the product form may not hold."""
    states = range(int(chain.last) + 1)
    births = _rates(chain.birth, "birth", states[:-1])
    deaths = _rates(chain.death, "death", states[1:])
    if births.has_zero or deaths.has_zero:
        return None
    ratios = _times(births.scale / deaths.scale, births.column)
    if not _is_all_ones(deaths.column):
        ratios = map(operator.truediv, ratios, deaths.column)
    weights = list(accumulate(ratios, operator.mul, initial=arb(1)))
    if quantity.name == "steady":
        state = int(quantity.arguments[0])
        return weights[state] / sum(weights) if state in states else fmpq(0)
    if quantity.name == "mean":
        scale, rewards = _scaled(chain.rewards[quantity.arguments[0]], states)
        return scale * sum(map(operator.mul, weights, rewards)) / sum(weights)
    condition = chain.working(quantity)
    is_up = list(_column(condition.expr, condition.variables[0], states))
    up, down = (sum(compress(weights, kept), arb(0)) for kept in (is_up, map(operator.not_, is_up)))
    return (up if quantity.name == "availability" else down) / (up + down)


def _is_all_ones(column: list[Number]) -> bool:
    return column.count(1) == len(column)


def _times(scale: arb, column: list[Number]) -> Iterable[arb]:
    scales = repeat(scale, len(column))
    return scales if _is_all_ones(column) else map(operator.mul, scales, column)


def _time_to_failure(chain: BirthDeath) -> Number | None:
    """None unless the up states lie on one side of a threshold, and each can move towards it."""
    edge, last, initial = chain.threshold, int(chain.last), int(chain.initial)
    if edge is None:
        return None
    bound = int(edge.state)
    up, onward, back = range(min(bound, last) + 1), (chain.birth, "birth"), (chain.death, "death")
    if not edge.is_upper:
        up, onward, back = range(last, max(bound, 0) - 1, -1), back, onward
    if initial not in up:
        return fmpq(0)
    if len(up) > last:  # no state is down
        return float("inf")
    if (failures := _rates(*onward, up)).has_zero:
        return None
    repairs = _rates(*back, up[1:])  # these may be zero
    total, step, first = arb(0), arb(0), up.index(initial)
    failing = _times(failures.scale, failures.column)
    repairing = _times(repairs.scale, [1, *repairs.column])
    for place, (failure, repair) in enumerate(zip(failing, repairing, strict=True)):
        step = (1 + repair * step) / failure
        if place >= first:
            total += step
    return total
