"""The best time of a policy: the stationarity equation, when it has a root, and the root."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.nodes import ArgMin, Held, Minimum
from derivations.algebra.rational import is_finite_formula, tidy
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.calculus.laplace import expand_residue_sums
from derivations.errors import NoClosedFormError
from derivations.families.replacement.any_law import best_for_any_law
from derivations.families.replacement.cases import NEVER, Case, at_an_atom, by_cases, shortest
from derivations.families.replacement.lambert import rising_root
from derivations.families.replacement.policies import Age, Block, Policy
from derivations.laws.hazards import final_value
from derivations.laws.law import fresh_time
from derivations.model.family import Role, Step
from derivations.stationary import Optimum
from derivations.stationary.roots import Crossing, positive, root_of

_SPECIAL = (sp.lowergamma, sp.uppergamma, sp.erf, sp.erfc, sp.Ei, sp.expint, sp.Piecewise)
_IMPLICIT = (sp.Integral, sp.Sum, Held)


@dataclass(frozen=True)
class Shape:
    """What is known of the slope of the cost, inside the span."""

    balance: sp.Expr  # r A - N, which equals cp/k at a stationary point
    rate: sp.Expr
    finite: sp.Basic | None  # exactly when the optimum is finite, if the rate is monotone


def best(policy: Policy, region: Region, name: str = "T") -> Optimum:
    """In closed form where possible, and else as an `argmin` with the equation that it meets."""
    x = fresh_time(name, policy)
    if region.decide(policy.can_pay) is sp.false:
        remark = Step("A failure costs no more than planned work, so planned work never pays.")
        return by_cases([], policy, region, (), [remark])
    if not policy.life.is_continuous:
        return at_an_atom(policy, region)
    if not policy.life.is_specified:
        return best_for_any_law(policy, x, region)
    inside = region.with_range(x, policy.span.interior())
    try:
        cost = expand_residue_sums(policy.cost(x, region), region)
        shape = _shape(policy, x, inside)
    except NoClosedFormError as problem:
        level = policy.planned / policy.penalty
        rule = Step("A finite optimum T satisfies T M'(T) - M(T) =", level, Role.STAND_IN)
        if policy.discount != 0:
            text = "At a finite optimum T, the cost rate is cf M'(T) - discount_rate*cp."
            rule = Step(text, role=Role.STAND_IN)
        raise NoClosedFormError(str(problem), [*problem.explanation, rule]) from None
    paying = inside if shape.finite in (None, sp.false) else inside.assuming(shape.finite)
    balance = _with_positive_factors(shape.balance, paying)
    equation = sp.Eq(balance, policy.planned / policy.penalty, evaluate=False)
    steps = (Step("The cost rate is a cycle's mean cost over its mean length:", cost),)
    remarks = [
        Step("The slope of the cost rate vanishes where", equation, Role.STATIONARITY),
        *_existence(shape, region),
    ]
    if shape.finite is sp.false:
        return by_cases([], policy, region, steps, remarks[1:])
    if shape.finite is not None:
        cases = attempt(lambda: _closed_form(policy, shape, x, inside))
        if cases is not None:
            return by_cases(cases, policy, region, steps, remarks)
    if cost.has(sp.Sum, Held, sp.Piecewise):
        raise NoClosedFormError("the optimum has no closed form", remarks)
    finite = policy.can_pay if shape.finite is None else shape.finite
    searched = (ArgMin(cost, x, 0, sp.oo), Minimum(cost, x, 0, sp.oo), finite)
    return by_cases([searched], policy, region, steps, remarks)


def _shape(policy: Policy, x: sp.Symbol, inside: Region) -> Shape:
    life = policy.life
    is_undiscounted_block = isinstance(policy, Block) and policy.discount == 0
    if is_undiscounted_block and life.support.low == 0 and not life.density(x).has(x):
        return _within_a_uniform_life(policy, x, inside)
    if isinstance(policy, Block) and policy.failures(x).has(sp.Sum):
        count = Step("The renewal function is M(T) =", policy.life.renewals(x))
        raise NoClosedFormError("the optimum has no closed form", [count])
    rate = policy.rate(x, inside)
    length, failures = (
        inside.simplify(expand_residue_sums(part, inside))
        for part in (policy.length(x), policy.failures(x))
    )
    balance = rate * length - failures
    if not balance.has(*_SPECIAL, *_IMPLICIT):
        balance = tidy(balance)
    return Shape(balance, rate, finite_optimum(policy, x, inside, balance))


def _within_a_uniform_life(policy: Policy, x: sp.Symbol, region: Region) -> Shape:
    """Past the longest life, M - T/mean is an average of its earlier values, so no better."""
    longest = policy.life.support.high
    count = policy.failures(x).xreplace({sp.floor(x / longest): 0}).doit()
    (turn,) = sp.solve(count.diff(x) - 1 / policy.life.mean(), x)
    gain = policy.penalty * (x / policy.life.mean() - count).subs(x, turn) - policy.planned
    return Shape(tidy(x * count.diff(x) - count), count.diff(x), positive(gain, region))


def finite_optimum(
    policy: Policy, x: sp.Symbol, region: Region, balance: sp.Expr | None = None
) -> sp.Basic | None:
    """Exactly when the optimum is finite; None unless the rate of failures is monotone."""
    direction = policy.trend(x, region)
    if direction is None:
        return None
    rises = positive(direction, region)
    if policy.span.low != 0:
        # The rate is zero before the span, so on the whole it rises unless it falls inside.
        if -1 in region.signs(direction):
            return None
        rises = sp.true
    possible = region.decide(sp.And(policy.can_pay, rises))
    if possible is sp.false:
        return possible
    rising = region.assuming(possible)
    try:
        top = _final_balance(policy, balance, x, rising)
    except NoClosedFormError:
        return None
    if top == sp.oo:
        return possible
    margin = policy.penalty * top - policy.planned
    return sp.And(possible, positive(margin, rising) if is_finite_formula(top) else margin > 0)


def _final_balance(
    policy: Policy, balance: sp.Expr | None, x: sp.Symbol, region: Region
) -> sp.Expr:
    """The limit of r A - N, for a rising rate r."""
    if isinstance(policy, Block):
        return final_value(balance, x, region)
    rate = policy.life.final_hazard(region)
    if rate == sp.oo:
        return rate
    if isinstance(policy, Age) or policy.discount != 0:
        return rate * policy.length(sp.oo) - policy.failures(sp.oo)
    return policy.life.final_hazard_excess(region)


def _existence(shape: Shape, region: Region) -> list[Step]:
    if shape.finite is None:
        text = (
            "The left side rises and falls with the rate of failures, so it may have several roots "
            "or none. The optimum is finite only if the best root beats never replacing."
        )
        return [Step(text)]
    if shape.finite is sp.false:
        return [Step("The cost rate only falls, so there is no finite optimum.")]
    if shape.finite is sp.true:
        return [Step("The optimum is finite: it is where the left side rises through that level.")]
    return [
        Step("The optimum is finite exactly when", shortest(shape.finite, region), Role.FINITENESS),
        Step(NEVER),
    ]


def _closed_form(policy: Policy, shape: Shape, x: sp.Symbol, inside: Region) -> list[Case] | None:
    """The root of g, or the end of a failure-free period if g is already positive there."""
    if shape.balance.has(*_SPECIAL, *_IMPLICIT):
        return None
    region, low = inside.assuming(shape.finite), policy.span.low
    slope = policy.penalty * shape.balance - policy.planned
    past_low = sp.true if low == 0 else positive(-slope.subs(x, low), region)
    past_low = past_low if slope.has(x) else sp.false
    cases = []
    if past_low is not sp.false:
        crossing = Crossing(1, past_low, sp.true, region.essential(slope))
        root = rising_root(slope, x, region) or root_of(crossing, x, policy.span, region)
        if root is None:
            return None
        cost = policy.penalty * shape.rate.subs(x, root) - policy.discount * policy.planned
        cost = cost.replace(lambda node: node.is_Pow, lambda node: _denested(node, region))
        root, cost = (_with_positive_factors(part, region) for part in (root, tidy(cost)))
        cases.append((root, cost, sp.And(shape.finite, past_low)))
    if past_low is not sp.true:
        cases.append((low, policy.cost_if_safe(low), shape.finite))
    return cases


def _denested(power: sp.Pow, region: Region) -> sp.Expr:
    inner = power.base
    is_plain = inner.is_Pow and region.sign(inner.base) == 1
    return inner.base ** (inner.exp * power.exp) if is_plain else power


def _with_positive_factors(expr: sp.Expr, region: Region) -> sp.Expr:
    """a/(k - 1), and not -a/(1 - k), where k is known to be above 1."""

    def turned(product: sp.Mul) -> sp.Expr:
        for factor in product.args if product.could_extract_minus_sign() else ():
            base, power = factor.as_base_exp()
            if base.is_Add and power in (1, -1) and region.sign(base) == -1:
                return sp.Mul(-product / factor, (-base) ** power)
        return product

    return expr.replace(lambda node: node.is_Mul, turned)
