"""What follows from seeing the level of Poisson wear: the adaptive strategy, and its long run."""

from dataclasses import dataclass

import sympy as sp

from derivations.errors import InputError, NoClosedFormError
from derivations.families.inspection.cost import Costs, realised
from derivations.laws import Law
from derivations.laws.passage import poisson_chance
from derivations.laws.standard import Exponential, Gamma, Weibull
from derivations.model.family import Derivation, Step


@dataclass(frozen=True)
class Stages:
    """The life ends at jump number `count` of a Poisson process."""

    count: sp.Expr
    rate: sp.Expr


def stages_of(law: Law) -> Stages | None:
    if isinstance(law, Exponential):
        return Stages(sp.S.One, law.rate)
    if isinstance(law, Weibull) and law.shape == 1:
        return Stages(sp.S.One, 1 / law.scale)
    if isinstance(law, Gamma) and (type(law) is not Gamma or law.shape.is_integer):
        return Stages(law.shape, law.rate)
    return None


def constant_hazard(law: Law) -> sp.Expr | None:
    stages = stages_of(law)
    return stages.rate if stages and stages.count == 1 else None


def observed_stages(law: Law, asked: str) -> Stages:
    stages = stages_of(law)
    if stages is None:
        raise InputError(
            f"{asked} needs a level that rises in unit steps: "
            'a failure such as "poisson(rate=..., level=...)"'
        )
    return stages


def dynamic_programme(costs: Costs, stages: Stages) -> NoClosedFormError:
    """One interval's cost, plus the cost from the level seen next, solved for this level's."""
    level, j, h = costs.index("i"), costs.index("j"), costs.symbol("h")
    cost_from, left, mean = (
        sp.Function(costs.symbol("w").name),
        stages.count - level,
        stages.rate * h,
    )
    down = sp.Sum((j - left) * poisson_chance(j, mean), (j, left + 1, sp.oo)) / stages.rate
    onward = sp.Sum(poisson_chance(j, mean) * cost_from(level + j), (j, 1, left - 1))
    here, rest = sp.Dummy(), sp.Dummy()
    (solved,) = sp.solve(sp.Eq(here, rest + poisson_chance(sp.S.Zero, mean) * here), here)
    step = realised(costs.inspection, costs.downtime, sp.S.One, down) + onward
    text = (
        f"No closed form. From the top level down, the cost {cost_from(level)} from level "
        f"{level.name} is the minimum over the interval {h.name} of"
    )
    explanation = [Step(text, solved.xreplace({rest: step}))]
    return NoClosedFormError("the strategy is defined by a recursion", explanation)


def share(costs: Costs, stages: Stages, level: sp.Expr, h: sp.Expr, count: sp.Expr) -> Derivation:
    """The long-run share of time at a level, when detection starts the wear afresh."""
    i, k = costs.index("i", level, h), costs.index("k", level, h)
    rate, last = stages.rate, stages.count - 1

    def stay(start: sp.Expr) -> sp.Expr:
        passed = sp.lowergamma(level - start + 1, rate * h) / sp.factorial(level - start)
        return passed / rate

    starts = sp.Sum(poisson_chance(i, rate * k * h), (k, 1, sp.oo))
    failed = stay(sp.S.Zero) + sp.Sum(starts * stay(i), (i, 0, last))
    formula = sp.Piecewise((1 / rate, level <= last), (failed, True)) / (h * count)
    steps = (
        Step("The process regenerates at each detection. A cycle lasts on average", h * count),
        Step("Each working level is visited once in a cycle, for a mean time of", 1 / rate),
        Step("A failed level is reached in a period that starts at a working one, for", failed),
    )
    return Derivation(formula, steps=steps)
