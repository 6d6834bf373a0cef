"""The law of the time to a rare failure, as the chance of failing at each step tends to zero.

State elimination never subtracts, so it can run on leading terms in the small parameter alone.
That gives the leading term of the mean time to failure. The limit is exponential if, with time in
units of that mean, the Laplace transform of the time to failure tends to 1/(1 + s). That is checked
for each process, and not assumed from a theorem.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import POSITIVE
from derivations.algebra.rational import Field, Ratio, tidy
from derivations.algebra.region import Region
from derivations.calculus.asymptotics import leading_term
from derivations.errors import InputError, NoClosedFormError
from derivations.families.chains import Chain
from derivations.markov.elimination import NumberArithmetic
from derivations.markov.formulas import all_positive
from derivations.model.family import Derivation, Step

SMALL = sp.Symbol("<rare>", positive=True)


@dataclass(frozen=True)
class Perturbation:
    """The jump probabilities as functions of the small parameter, and that parameter's value."""

    probabilities: tuple[sp.Lambda, ...]
    size: sp.Expr

    @classmethod
    def of(cls, jumps: Chain, symbol: sp.Symbol) -> "Perturbation":
        weights = (t.weight.xreplace({symbol: SMALL}) for t in jumps.transitions)
        return cls(tuple(sp.Lambda(SMALL, weight) for weight in weights), symbol)


@dataclass(frozen=True)
class _Term:
    """weight*SMALL^order, for a number that is not negative.

    Nothing cancels among such numbers, so the leading term of a sum, product or quotient follows
    from those of its parts.
    """

    weight: Ratio
    order: sp.Expr

    def __add__(self, other: "_Term | int") -> "_Term":
        if isinstance(other, int) or not other.weight:  # elimination adds no number but 0
            return self
        if not self.weight or (lead := other.order - self.order).is_negative:
            return other
        if lead == 0:
            return _Term(self.weight + other.weight, self.order)
        if not lead.is_positive:
            raise NoClosedFormError("the powers of the rare parameter cannot be put in order")
        return self

    def __mul__(self, other: "_Term | int") -> "_Term":
        if isinstance(other, int):
            return _Term(self.weight * other, self.order)
        return _Term(self.weight * other.weight, self.order + other.order)

    def __truediv__(self, other: "_Term") -> "_Term":
        return _Term(self.weight / other.weight, self.order - other.order)


def limit_rate(
    jumps: Chain, means: Mapping[str, sp.Expr], rare: Perturbation, region: Region
) -> Derivation:
    """The rate of the exponential law that the time to failure tends to."""
    region, s = region.with_range(SMALL, POSITIVE), sp.Dummy("s", positive=True)
    pairs = zip(jumps.transitions, rare.probabilities, strict=True)
    moved = tuple(replace(t, weight=chance(SMALL)) for t, chance in pairs)
    question = replace(jumps, transitions=moved).question(Quantity("mttf"))
    leading = {expr: _power_law(expr, region) for expr in question.expressions()}
    # A sojourn's transform is 1 - s m + o(s) for any law, so exponential ones give the same limit.
    marks = {i: sp.Dummy("m", positive=True) for i in question.rates}
    field = Field([s, *marks.values(), *(weight for weight, _ in leading.values())])

    def term(expr: sp.Expr) -> _Term:
        weight, order = leading.get(expr, (expr, sp.S.Zero))
        return _Term(field.ratio(weight), order)

    steps = question.flow(term, NumberArithmetic())
    rates = {i: {j: p / term(marks[i]) for j, p in row.items()} for i, row in steps.rates.items()}
    flow, working = replace(steps, rates=rates), dict.fromkeys(question.reward, steps.one)
    is_certain = flow.recurrent.isdisjoint(working)
    if not is_certain or not (mttf := flow.transient_total(working)).order.is_negative:
        raise InputError(
            "failure must be certain, and take ever longer as the rare parameter falls"
        )
    # The chance of outlasting an exponential deadline is 1 less the Laplace transform.
    deadline = term(s) / mttf
    outlasts = deadline * flow.transform(working, deadline)
    if outlasts.order != 0 or outlasts.weight - field.ratio(s / (1 + s)):
        raise InputError(
            "the time to a rare failure is not exponential in the limit: without the rare "
            "transitions, the working states must end in one closed class"
        )
    actual = {mark: means[jumps.states[i]] for i, mark in marks.items()}
    rate = tidy(1 / field.expression(mttf.weight).xreplace(actual)) / rare.size**mttf.order
    weights = (leading[p][0] for i in flow.states for p in question.rates.get(i, {}).values())
    return Derivation(rate, all_positive(weights, region), _steps(rate))


def _power_law(chance: sp.Expr, region: Region) -> tuple[sp.Expr, sp.Expr]:
    """The weight and the order of a probability's leading term."""
    weight, order = leading_term(chance, SMALL, sp.S.Zero, region).as_coeff_exponent(SMALL)
    if weight.has(SMALL):
        raise NoClosedFormError("each probability must tend to a power of the rare parameter")
    return weight, order


def _steps(rate: sp.Expr) -> tuple[Step, ...]:
    return (
        Step(
            "Eliminate the states from the first-step equations, and keep the leading term of "
            "each number as the rare parameter falls. The mean time to failure leads with",
            1 / rate,
        ),
        Step(
            "Its reciprocal is q/m, the chance of failing in a step over the length of a step, "
            "both averaged over the chain in which the rare parameter is zero:",
            rate,
        ),
        Step(
            "In units of 1/rate, the Laplace transform of the time to failure tends to that of "
            "the exponential law:",
            1 / (1 + sp.Symbol("s")),
        ),
    )
