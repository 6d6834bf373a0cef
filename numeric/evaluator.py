"""Numbers for formulas over a model's quantities.

A formula is evaluated in ball arithmetic. If the ball is too wide for the digits asked for, as
after cancellation, the working precision doubles and the work starts again, so all the attempts
together cost little more than the last. `number` keeps ten digits to spare for its callers.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, partial

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import (
    At,
    Diff,
    Extremum,
    Held,
    Lim,
    Quantity,
    nodes_in_order,
    substitute,
)
from derivations.budget import Patience, time_limit
from derivations.calculus.accumulation import over_time
from derivations.deriver import Deriver
from derivations.errors import (
    InputError,
    LimitError,
    NoClosedFormError,
    NotEstablishedError,
    UndefinedError,
)
from derivations.model.family import Point, Requirement
from derivations.model.goal import Goal
from derivations.model.model import Model
from derivations.random_variables.nodes import AboutLaws
from derivations.stationary.switches import first_switch
from numeric.balls.estimates import Traced
from numeric.balls.numbers import (
    Imprecise,
    Number,
    ball,
    bits_for,
    certain_digits,
    decimal_text,
    has_digits,
    is_exact,
    precision,
    working_bits,
)
from numeric.formula import (
    Values,
    at_exact_values,
    exact_values,
    needed_values,
    truth_of,
    value_of,
    valuer,
)
from numeric.goals import SYMBOLIC_SECONDS, Optima
from numeric.methods.derivatives import derivative, derivative_of, undefined_at_kinks
from numeric.methods.limits import limit_of
from numeric.random_variables import value_about_laws
from numeric.requirements import first_broken, require, rules_of

_GUARD_DIGITS = 10
_GUARD_BITS = 32  # for the rounding in a whole formula
_SPARE_BITS = 34  # methods may aim this far below the working precision, less a few for rounding
_EXTRA_BITS = 8_192  # the most that may be lost to cancellation, about 2,400 digits
_ESTIMATE_DIGITS = 3  # a margin for a radius that is only an estimate
_MAX_REMEMBERED = 5_000


def rising_precisions(digits: int) -> Iterator[int]:
    """Working precisions to try in turn, for a result of `digits` digits."""
    bits = bits_for(digits) + _GUARD_BITS
    ceiling = 2 * bits + _EXTRA_BITS
    while bits <= ceiling:
        yield bits
        bits *= 2


@lru_cache(maxsize=256)
def _slot(part: sp.Expr) -> sp.Symbol:
    """The same symbol for a part each time, so that a formula that holds it keeps its tape."""
    return sp.Dummy(real=True)


def _exact_except(values: Values, *variables: sp.Symbol) -> Point:
    return {s: value for s, value in exact_values(values).items() if s not in variables}


class Evaluator:
    """Evaluates formulas for one model. Values go into the model before anything is solved."""

    def __init__(self, model: Model, deriver: Deriver | None = None) -> None:
        self.model = model
        self.deriver = deriver or Deriver(model)
        self._solve = model.methods.solve
        self._has_formulas = self._solve is None or model.family.has_transforms
        self._formulas: dict[object, sp.Expr | None] = {}
        self._known: dict[object, Traced[Number]] = {}
        self._too_hard: set[sp.Expr] = set()
        self._delegated: set[sp.Expr] = set()
        self._optima = Optima(self.deriver, self.resolve)

    def number(self, expr: sp.Expr, point: Point, digits: int) -> Number:
        """The value to at least `digits` digits, or the name that a quantity stands for.

        Inside `with estimates() as reasons`, it reports any estimates that the value rests on.
        """
        reason, best, width = "", None, arb.pos_inf()
        for attempt, bits in enumerate(rising_precisions(digits + _GUARD_DIGITS)):
            try:
                with precision(bits):
                    traced = Traced.of(lambda: self.value(expr, point))
            except Imprecise as problem:
                reason = str(problem)
                continue
            value = traced.result
            if isinstance(value, str) or has_digits(value, digits + _GUARD_DIGITS):
                return traced.use()
            reason = "it is too large, or not finite"
            enclosure = ball(value)
            best = traced if enclosure.is_finite() and not enclosure.contains(0) else None
            if enclosure.is_finite() and enclosure.contains(0):
                bound = decimal_text(enclosure.abs_upper(), 2)
                reason = f"it is within {bound} of zero, but could not be shown to be zero"
                # At a kink no precision narrows the ball, yet a derived formula may give 0 there.
                if expr.has(Diff) and traced.reasons and enclosure.rad() > width / 2:
                    reason = "the derivative does not seem to exist at this point"
                elif attempt == 1 and self._is_zero(expr, point):
                    return fmpq(0)
                width = enclosure.rad()
        if best is not None and (sure := certain_digits(best.result, digits)):
            if sure == digits:
                return best.use()
            shown = decimal_text(best.result, sure)
            reason = f"only {sure} digits are certain, {shown}; use --digits {sure}"
        raise NotEstablishedError(f"the value could not be settled: {reason}")

    def rounded(self, expr: sp.Expr, point: Point, digits: int) -> Number:
        """Like `number`, but with no digits to spare, which can be quicker."""
        if self._solve is None or self.model.methods.takes_any_precision:
            with suppress(Imprecise), precision(bits_for(digits) + _SPARE_BITS):
                traced = Traced.of(lambda: self.value(expr, point))
                value = traced.result
                if isinstance(value, str) or is_exact(value):
                    return traced.use()
                is_tight = has_digits(value, digits + _ESTIMATE_DIGITS * bool(traced.reasons))
                if is_tight and certain_digits(ball(value), digits) == digits:
                    return traced.use()
        return self.number(expr, point, digits)

    def holds(self, condition: sp.Basic, point: Values) -> bool:
        for bits in rising_precisions(20):  # only a close call needs more digits
            try:
                with precision(bits):
                    return truth_of(condition, point, self.resolve)
            except Imprecise:
                continue
        raise NotEstablishedError("a condition is too close to its boundary to be decided")

    def value(self, expr: sp.Expr, values: Values) -> Number:
        """The value at the working precision; may raise Imprecise."""
        return value_of(expr, values, self.resolve)

    def check(self, point: Point) -> None:
        """Refuse values that are out of range or that break the model. Missing ones pass."""
        require(self._rules, point, self.holds)

    def allows(self, point: Point) -> bool:
        return first_broken(self._rules, point, self.holds) is None

    @cached_property
    def _rules(self) -> list[Requirement]:
        return rules_of(self.model)

    def resolve(self, node: sp.Expr, values: Values) -> Number:
        """The value of a node that plain arithmetic cannot give; this is the model's `Resolver`."""
        if isinstance(node, AboutLaws):
            return value_about_laws(node, values, self.deriver, self.resolve)
        if isinstance(node, Quantity):
            return self._quantity(node, values)
        if isinstance(node, sp.Integral | sp.Sum):
            return self._accumulated(node, values)
        if isinstance(node, At):
            inner = {**values, node.variable: self.value(node.args[2], values)}
            return self.value(node.body, inner)
        if node in self.deriver.origins and node not in self._delegated:
            # The family may hand the quantity back to its formula, which is this very node.
            self._delegated.add(node)
            try:
                return self.value(self.deriver.origins[node], values)
            finally:
                self._delegated.discard(node)
        if isinstance(node, Extremum):
            goal = Goal(node.body, node.variable, node.range, node.sense)
            return self._optima.of(goal, goal.quantities[not node.gives_location], values)
        x = node.variable
        if isinstance(node, Diff):
            if x.is_integer:
                raise InputError(f"cannot differentiate with respect to the whole number {x.name}")
            return self._derivative(node, values)
        fixed = _exact_except(values, x)

        def derived() -> Number | None:
            formula = self.formula(node, fixed)
            return None if formula is None else self.value(formula, values)

        if isinstance(node, Lim):
            allowed = self.model.region.range_of(x)
            return limit_of(node, allowed, valuer(values, self.resolve), derived)
        if (found := derived()) is None:
            raise NotEstablishedError("the leading term could not be found")
        return found

    def _derivative(self, node: Diff, values: Values) -> Number:
        """From the derivative's formula where the body is smooth, and else from nearby values."""
        x, body = node.variable, node.body
        if body.has(Held) and self._has_formulas:
            body = self.formula(body, _exact_except(values, x))
        slope = None if body is None or first_switch(body, x) else derivative_of(body, x)
        if slope is not None:
            with suppress(UndefinedError):
                return self.value(undefined_at_kinks(slope, x), values)
        return derivative(
            lambda at: self.value(node.body, {**values, x: at}), self.value(x, values)
        )

    def _accumulated(self, node: sp.Integral | sp.Sum, values: Values) -> Number:
        """A sum or an integral of quantities, rewritten in plain formulas so that it gets a bound.

        NotImplemented if that cannot be done, which leaves it to the rules that only estimate.
        """
        fixed = _exact_except(values, *node.variables)
        has_transforms = isinstance(node, sp.Integral) and self.model.family.has_transforms
        if has_transforms and (body := self.formula(node.function, fixed)):
            # A transform spares the thousands of matrix exponentials of a quadrature.
            with suppress(LimitError):
                if (found := over_time(body, list(node.limits), self.model.region)) is not None:
                    return self.value(found, values)
        if node.has(AboutLaws) and not node.has(Quantity):
            body = self.formula(node.function, {})
            if body is not None and not body.has(Held):
                return self.value(node.func(body, *node.limits), values)
        bound = {x for part in node.atoms(sp.Integral, sp.Sum) for x in part.variables}
        parts = (part for part in nodes_in_order(node, Held) if isinstance(part, Held))
        slots = {part: _slot(part) for part in parts if not self.model.symbols_of(part) & bound}
        if slots:
            with suppress(UndefinedError):  # it may stand in a case that never applies
                constants = {slot: self.value(part, values) for part, slot in slots.items()}
                if not any(isinstance(constant, str) for constant in constants.values()):
                    return self.value(node.xreplace(slots), {**values, **constants})
        return NotImplemented

    def formula(self, expr: sp.Expr, fixed: Point) -> sp.Expr | None:
        """A formula that is quick to derive and that holds without further conditions."""
        key = (expr, frozenset(fixed.items()))
        if key not in self._formulas and expr not in self._too_hard:
            patience = Patience(SYMBOLIC_SECONDS / 2)
            try:
                with time_limit(SYMBOLIC_SECONDS, "the derivation"):
                    found = self.deriver.compact(expr, fixed)
                self._formulas[key] = None if found.conditions else found.formula
            except (NoClosedFormError, LimitError):
                self._formulas[key] = None
                if fixed and patience.is_over():  # other values would fail as slowly
                    self._too_hard.add(expr)
        return self._formulas.get(key)

    def _is_zero(self, expr: sp.Expr, point: Point) -> bool:
        formula = self.formula(expr, point)
        return formula is not None and is_zero(formula, self.model.region)

    def _quantity(self, quantity: Quantity, values: Values) -> Number:
        if goal := self.model.goal_of(quantity):
            return self._optima.of(goal, quantity, values)
        inputs = needed_values(self.model.family.symbols(quantity), values)
        arguments = []
        for argument in quantity.arguments:
            if not isinstance(argument, str):
                slot = sp.Dummy()
                inputs[slot], argument = self.value(argument, values), slot
            arguments.append(argument)
        general = Quantity(quantity.name, *arguments)
        return at_exact_values(partial(self._at_numbers, general), inputs)

    def _at_numbers(self, general: Quantity, point: Point) -> Number:
        quantity = substitute(general, point)
        fixed = {s: value for s, value in point.items() if not general.has(s)}
        key = (quantity, frozenset(fixed.items()), working_bits())
        if key not in self._known:
            found = Traced.of(lambda: self._solved(quantity, fixed))
            if len(self._known) > _MAX_REMEMBERED:
                self._known.clear()
                self._formulas.clear()
            self._known[key] = found
        return self._known[key].use()

    def _solved(self, quantity: Quantity, fixed: Point) -> Number:
        requirements = self.model.argument_requirements(quantity)
        require([*requirements, *self.model.requirements], fixed, self.holds)
        if self._solve:
            result = self._solve(self.model.family.with_values(fixed), quantity)
            if result is not NotImplemented:
                return result
        # One general formula serves every point, if the family has no quicker way.
        formula = None if self._solve else self.formula(quantity, {})
        if formula is None:
            formula = self.deriver.compact(quantity, fixed).formula
        return self.value(formula, fixed)
