"""The renewal function: the mean discounted number of failures before a time, each replaced."""

import sympy as sp

from derivations.algebra.nodes import ResidueSum
from derivations.algebra.rational import factored
from derivations.errors import NoClosedFormError
from derivations.families.replacement.lives import fresh_time, present_value
from derivations.laws import Law
from derivations.laws.standard import Constant, Gamma, Uniform
from derivations.model.family import Step

# Beyond this many stages, a series is shorter and quicker than a sum over roots.
_MAX_STAGES = 8


def has_few_stages(life: Gamma) -> bool:
    return bool(life.shape.is_Integer and life.shape <= _MAX_STAGES)


def renewals(life: Law, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
    s = sp.Symbol(fresh_time("s", life, x, discount).name)
    n, j = (sp.Symbol(fresh_time(stem, life, x, discount).name, integer=True) for stem in "nj")
    if isinstance(life, Constant):
        count, each = sp.Max(sp.ceiling(x / life.value) - 1, 0), present_value(life.value, discount)
        return count if discount == 0 else each * (1 - each**count) / (1 - each)
    if isinstance(life, Uniform) and discount == 0:
        width = life.high - life.low
        if life.low == 0:
            term = (j - x / width) ** j * sp.exp(x / width - j) / sp.factorial(j)
            return sp.Sum(term, (j, 0, sp.floor(x / width))) - 1
        excess = sp.Max((x - n * life.low) / width - j, 0)
        term = (-1) ** j * sp.binomial(n, j) * excess**n / sp.factorial(n)
        return sp.Sum(term, (j, 0, n), (n, 1, sp.ceiling(x / life.low)))
    if isinstance(life, Gamma) and not has_few_stages(life):
        shape, rate = n * life.shape, life.rate + discount
        term = (life.rate / rate) ** shape * sp.lowergamma(shape, rate * x) / sp.gamma(shape)
        return sp.Sum(term, (n, 1, sp.oo))
    positive = sp.Dummy(positive=True)
    transform = life.transform(positive)
    if transform.is_rational_function(positive) and not transform.has(sp.Integral, sp.Sum):
        transform = transform.xreplace({positive: s + discount})
        return ResidueSum(factored(transform / (1 - transform) / s), s, x)
    raise NoClosedFormError("the renewal function of this law has no closed form", [equation(life)])


def equation(life: Law) -> Step:
    text = (
        "The renewal function M has no closed form here. Numbers come from solving its equation, "
        "refined until the printed digits stand"
    )
    if not life.is_continuous:
        return Step(f"{text}: M(t) = F(t) + E[M(t - X)], for a life X with the law F.")
    t, v = fresh_time("t", life), fresh_time("v", life)
    count = sp.Function(fresh_time("M", life).name)
    earlier = sp.Integral(count(t - v) * life.density(v), (v, life.support.low, t))
    return Step(f"{text}:", sp.Eq(count(t), 1 - life.survival(t) + earlier, evaluate=False))
