"""What follows from seeing the level of Poisson wear: the adaptive strategy, and its long run."""

import sympy as sp

from derivations.errors import InputError, NoClosedFormError
from derivations.families.inspection.cost import Costs, realised
from derivations.laws import Law
from derivations.laws.law import GammaForm
from derivations.laws.passage import poisson_chance
from derivations.model.family import Derivation, Step


def observed_stages(law: Law, asked: str) -> GammaForm:
    stages = law.stages
    if stages is None:
        raise InputError(
            f"{asked} needs a level that rises in unit steps: "
            'a failure such as "poisson(rate=..., level=...)"'
        )
    return stages


def dynamic_programme(costs: Costs, stages: GammaForm) -> NoClosedFormError:
    """One interval's cost, plus the cost from the level seen next, solved for this level's."""
    level, j, h = costs.index("i"), costs.index("j"), costs.symbol("h")
    cost_from = sp.Function(costs.symbol("w").name)
    left, mean = stages.shape - level, stages.rate * h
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


def share(
    costs: Costs, stages: GammaForm, level: sp.Expr, h: sp.Expr, count: sp.Expr
) -> Derivation:
    """The long-run share of time at a level, when detection starts the wear afresh."""
    i, k = costs.index("i", level, h), costs.index("k", level, h)
    rate, last = stages.rate, stages.shape - 1

    def stay(start: sp.Expr) -> sp.Expr:
        passed = sp.lowergamma(level - start + 1, rate * h) / sp.factorial(level - start)
        return passed / rate

    starts = sp.Sum(poisson_chance(i, rate * k * h), (k, 1, sp.oo))
    failed = stay(sp.S.Zero) + sp.Sum(starts * stay(i), (i, 0, last))
    formula = sp.Piecewise((1 / rate, level <= last), (failed, True)) / (h * count)
    steps = (
        Step("The process regenerates at each detection. A cycle lasts on average", h * count),
        Step("Each working level is visited once in a cycle, for a mean time of", 1 / rate),
        Step("A level past failure is held only in the last period, for a mean time of", failed),
    )
    return Derivation(formula, steps=steps)
