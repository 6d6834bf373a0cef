"""Deriving a formula for export, where a chain is better solved than written as exponentials."""

from dataclasses import replace

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import At, Diff, Held, Quantity, substitute
from derivations.algebra.rational import factored, tidy
from derivations.algebra.staging import Staged
from derivations.deriver import Deriver
from derivations.errors import NoClosedFormError, RelisymError
from derivations.markov.family import MarkovChain
from derivations.markov.questions import Measure, Question
from derivations.model.family import Derivation, Family, Point
from derivations.model.model import Model
from numeric.export.chains import exportable
from numeric.export.nodes import Share

_MOST_EDGE_CASES = 12  # each is a derivation of its own, and their number doubles with each range
_LUMPING_GAIN = 10  # a chain this many times past export's limit is not expected to shrink to it


def chain_question(family: Family, quantity: Quantity) -> Question | None:
    """What a quantity asks of a chain; None for other families."""
    if not (isinstance(family, MarkovChain) and family.is_one_question(quantity)):
        return None
    is_too_large = len(family.names) > _LUMPING_GAIN * limits.EXPORTED_LONG_RUN_STATES
    return None if is_too_large else family.question(quantity)


def is_discrete(family: Family) -> bool:
    return isinstance(family, MarkovChain) and family.discrete


def resolved(
    deriver: Deriver, expr: sp.Expr, gradient: bool, as_written: bool, has_runtime: bool = True
) -> Derivation:
    """The formula to export. Where it fails at a closed end of a range, that end gets its own.

    With `as_written`, the user's own integrals and sums are not replaced by closed forms.
    With no runtime to solve a chain, its derived formula is used.
    """
    solver, left = _Solving(deriver, gradient, as_written), _MOST_EDGE_CASES

    def formula_for(fixed: Point) -> Derivation:
        try:
            found = solver.compact(expr, fixed)
        except NoClosedFormError:
            found = deriver.compact(expr, fixed)
        if not has_runtime and found.formula.has(Share):
            found = deriver.compact(expr, fixed)
        if isinstance(expr, Quantity) or found.formula == expr or found.formula.has(Share, Staged):
            return found
        return replace(found, formula=tidy(found.formula))

    def with_edges(fixed: Point) -> Derivation:
        nonlocal left
        general = formula_for(fixed)
        cases = [(general.formula, sp.And(*general.conditions))]
        for symbol, end in _failing_ends(deriver.model, general, fixed):
            if (left := left - 1) >= 0:
                try:
                    edge = with_edges({**fixed, symbol: end})
                except RelisymError:
                    continue
                cases.append((edge.formula, sp.And(sp.Eq(symbol, end), *edge.conditions)))
        if len(cases) == 1:
            return general
        formula = sp.Piecewise(*cases[:-1], (cases[-1][0], True))
        return replace(general, formula=formula, conditions=(sp.Or(*(c for _, c in cases)),))

    return with_edges({})


def _failing_ends(model: Model, found: Derivation, fixed: Point) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Allowed ends of ranges at which a condition fails, such as a coverage of exactly 1."""
    strict = [c for c in found.conditions if isinstance(c, sp.Gt | sp.Lt | sp.Ne)]
    return [
        (symbol, end)
        for symbol, allowed in model.ranges.items()
        for end in allowed.closed_ends
        if symbol not in fixed and end.is_number
        if any(c.has(symbol) and factored((c.lhs - c.rhs).subs(symbol, end)) == 0 for c in strict)
    ]


class _Solving(Deriver):
    """Leaves to the ordinary deriver whatever needs a chain's formula, such as a limit."""

    def __init__(self, ordinary: Deriver, gradient: bool, as_written: bool) -> None:
        super().__init__(ordinary.model)
        self._ordinary, self._gradient, self._as_written = ordinary, gradient, as_written
        self._discrete = is_discrete(self.model.family)

    def _resolve(self, expr: sp.Basic, fixed: Point, parts: list[Derivation]) -> sp.Basic:
        if asked := self._asked(expr, fixed, parts):
            parts.append(exportable(asked, self._discrete, self.model.region, self._gradient))
            return parts[-1].formula
        if self._as_written and isinstance(expr, sp.Integral | sp.Sum) and not expr.has(Held):
            return substitute(expr, fixed)
        if isinstance(expr, Held | sp.Integral | sp.Sum) and not isinstance(expr, At | Diff):
            parts.append(self._ordinary.compact(expr, fixed))
            return parts[-1].formula
        return super()._resolve(expr, fixed, parts)

    def _asked(self, expr: sp.Basic, fixed: Point, parts: list[Derivation]) -> Question | None:
        """The one question about a chain that the whole of `expr` amounts to, if there is one."""
        if isinstance(expr, Quantity):
            return self._question(expr, fixed, parts)
        if not expr.has(Quantity):
            return None
        if isinstance(expr, sp.Integral):
            return self._over_time(expr, fixed, parts)
        return self._merged(expr, fixed, parts) if expr.is_Add else None

    def _over_time(
        self, area: sp.Integral, fixed: Point, parts: list[Derivation]
    ) -> Question | None:
        """The integral of a probability from time 0 is the time spent in its states."""
        (x, low, high), *others = area.limits
        if others or low != 0 or high.is_infinite or high.has(Held):
            return None
        time = sp.Dummy(nonnegative=True)
        inner: list[Derivation] = []
        asked = self._merged(area.function, {**fixed, x: time}, inner)
        if not asked or self._discrete or asked.measure is not Measure.RATE_AT:
            return None
        end = substitute(high, fixed)
        question = replace(asked, measure=Measure.TOTAL_UNTIL, time=end)
        if asked.time != time or any(e.has(time) for e in question.expressions()):
            return None
        conditions = (substitute(c, {time: end}) for part in inner for c in part.conditions)
        parts.append(Derivation(area, (end >= 0, *conditions)))
        return question

    def _question(
        self, quantity: Quantity, fixed: Point, parts: list[Derivation]
    ) -> Question | None:
        if self.model.goal_of(quantity) or not isinstance(self.model.family, MarkovChain):
            return None
        arguments = (
            a if isinstance(a, str) else self._resolve(a, fixed, parts) for a in quantity.arguments
        )
        quantity = Quantity(quantity.name, *arguments)
        family = self.model.family.with_values(fixed)
        required = [
            *self.model.argument_requirements(quantity),
            *(family.requirements() * bool(fixed)),
        ]
        parts.append(Derivation(quantity, tuple(r.condition for r in required)))
        return chain_question(family, quantity)

    def _merged(self, total: sp.Expr, fixed: Point, parts: list[Derivation]) -> Question | None:
        """A sum such as 1 - reliability(t) as one reward, so that nothing is subtracted later."""
        constant, terms = sp.S.Zero, []
        for term in sp.Add.make_args(total):
            weight, rest = term.as_independent(Held, sp.Integral, sp.Sum, as_Add=False)
            asked = self._asked(rest, fixed, parts)
            if rest == 1:
                constant += substitute(weight, fixed)
            elif asked:
                terms.append((substitute(weight, fixed), asked))
            else:
                return None
        _, first = terms[0]
        if any(replace(question, reward=first.reward) != first for _, question in terms):
            return None
        is_undefined_at_first = False
        if first.measure is Measure.TOTAL_UNTIL and first.time:
            constant = factored(constant / first.time)  # as a reward per unit time
            is_undefined_at_first = bool(constant.free_symbols & first.time.free_symbols)
        elif first.measure in (Measure.TOTAL, Measure.TOTAL_UNTIL):
            return None
        reward = {
            i: sp.Add(constant, *(weight * q.reward.get(i, 0) for weight, q in terms))
            for i in first.states
        }
        if is_undefined_at_first and 0 not in reward.values():
            return None  # no subtraction would be saved
        return replace(first, reward={i: r for i, r in reward.items() if r != 0})
