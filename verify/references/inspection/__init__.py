"""Inspection costs from their definition, by sums and quadrature.

`periodic`, `sequential` and `levels` have the strategies that need a search. At random intervals,
detection comes after a whole number of them, so its mean time is their mean number times their mean
length (Wald's identity).
"""

from functools import lru_cache, partial
from itertools import accumulate, count, repeat
from operator import mul

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, NotEstablishedError
from derivations.families.inspection import Inspection
from numeric.lambdified import mpmath_value
from verify.methods import DerivationFailedError, Function
from verify.methods.search import refine_minimum
from verify.methods.series import add_falling
from verify.references.inspection import levels, periodic, sequential
from verify.references.inspection.periodic import Problem
from verify.references.laws import Life, life_of

_MOST_PERIODS_SUMMED = 300
_BOUND_DIGITS = 20


def value(model: Inspection, quantity: Quantity) -> mp.mpf:
    name, law = quantity.name, model.costs.law
    strategy, _, part = name.partition(".")
    given = [mpmath_value(a) for a in quantity.arguments if not isinstance(a, str)]
    life = life_of(law)
    if name == "mean_life":
        return life.integrated_mean()
    if name == "survival":
        return life.survival(given[0])
    if name == "level_share":
        stages, rate = _stages(life)
        return levels.share(stages, int(given[0]), rate * given[1])
    if name == "periodic.inspections":
        return periodic.inspections(life, given[0])
    if name == "renewal.inspections":
        return _renewals(life, life_of(model.interval_law(name)))
    prices = model.costs.inspection, model.costs.downtime, *model.weights(quantity)
    problem = Problem(law, life.mean(), *map(mpmath_value, prices))
    if strategy == "renewal":
        intervals = life_of(model.interval_law(name))
        made = _renewals(life, intervals)
        return problem.a * made + problem.b * (made * intervals.mean() - life.mean())
    if part == "next":
        number = int(given[0]) if strategy == "discounted" else 1
        return sequential.next_time(problem, number, given[-2], given[-1])
    if strategy == "sequential":
        times, cost = sequential.best_schedule(problem, int(given[0]) if given else 1, mp.mp.prec)
        if part == "cost":
            return cost
        k = int(given[0])
        return times[k] - (part == "interval") * times[k - 1] if k < len(times) else mp.inf
    if strategy == "adaptive":
        return _adaptive(problem, part, int(given[0]) if given else 0)
    if strategy != "random" and part in ("cost", "period"):
        if given:
            return periodic.cost(problem, given[0])
        return periodic.best_period(problem, mp.mp.prec)[part == "cost"]
    return _from_mean(problem, strategy, part, given)


def _from_mean(problem: Problem, strategy: str, part: str, given: list[mp.mpf]) -> mp.mpf:
    """The costs that depend on the life through its mean alone."""
    kind = "random" if strategy == "random" else part.partition("_")[0]
    if given:
        x, found = given[0], _over_all_lives(problem, kind, given[0])
    else:
        x, found = _only_minimum(problem, kind, mp.mp.prec)
    if kind in ("lower", "upper", "bound"):
        _confirm_bound(problem, x, found, is_upper=kind != "lower")
    return found if given or part.endswith("cost") else x


def _over_all_lives(problem: Problem, kind: str, h: mp.mpf) -> mp.mpf:
    """The least, the greatest or the average cost, over where in its last period a life ends.

    Each earlier period adds one inspection, so a/h is charged for each unit of the mean life, and
    what is left is the same as for a life that ends in the first period. That is linear in the
    life, so the two ends of the period decide. Random inspections cost the same for
    all lives of one mean; for them, h is the rate.
    """
    if kind == "random":
        return problem.a * (1 + h * problem.mean) + problem.b / h
    rests = [problem.a + problem.b * (h - life) - problem.a * (life / h) for life in (0, h)]
    rest = {"lower": min(rests), "asymptotic": mp.fsum(rests) / len(rests)}.get(kind, max(rests))
    return problem.a * problem.mean / h + rest


def _confirm_bound(problem: Problem, h: mp.mpf, bound: mp.mpf, is_upper: bool) -> None:
    """A bound must bound the cost of this very life, wherever that is quick to sum."""
    life = life_of(problem.law)
    if life.centre > min(_MOST_PERIODS_SUMMED * h, 100 * life.width or mp.inf):
        return  # a narrow life is a sum of very many shocks, and one value of it is slow already
    if life.is_continuous and life.survival(_MOST_PERIODS_SUMMED * h) > 10.0**-_BOUND_DIGITS:
        return
    with mp.workdps(_BOUND_DIGITS):
        excess = periodic.cost(problem, h) - bound
    slack = (bound + problem.b * problem.mean) * 10.0 ** (5 - _BOUND_DIGITS)
    if (excess if is_upper else -excess) > slack:
        raise DerivationFailedError("the reference finds that the bound does not hold")


@lru_cache(maxsize=256)
def _only_minimum(problem: Problem, kind: str, bits: int) -> tuple[mp.mpf, mp.mpf]:
    """Ever smaller factors bracket it, however far from 1 it lies."""
    f, x = partial(_over_all_lives, problem, kind), mp.mpf(1)
    for factor in (mp.ldexp(1, side * k) for k in (256, 32, 4, 1) for side in (1, -1)):
        while f(x * factor) < f(x):
            x *= factor
    return refine_minimum(f, x / 2, x, 2 * x)


def _stages(life: Life) -> tuple[int, mp.mpf]:
    if life.stages is None:
        raise InputError("this needs a level that rises in unit steps")
    return life.stages


def _adaptive(problem: Problem, part: str, level: int) -> mp.mpf:
    stages, rate = _stages(life_of(problem.law))
    if level >= stages:
        raise InputError("the level must be below that of the failure")
    interval, cost = levels.best_steps(stages - level, problem.a * rate / problem.b)[-1]
    return (problem.b * cost if part == "cost" else interval) / rate


def _renewals(life: Life, between: Life) -> mp.mpf:
    if not between.width:  # the intervals are constant
        return periodic.inspections(life, between.mean())
    if life.stages:
        return levels.renewals(*life.stages, between)
    if between.has_constant_hazard:
        return 1 + life.mean() / between.mean()

    def passed(x: mp.mpf) -> mp.mpf:
        return add_falling(between.sum_below(n, x) for n in count(1))

    if between.gamma_form and life.is_continuous:
        return 1 + life.integral(_arrivals(life, *between.gamma_form))
    if life.is_continuous:
        raise NotEstablishedError("the reference knows no sums of these intervals")
    return 1 + mp.fsum(chance * passed(time) for time, chance in life.atoms(mp.inf))


def _arrivals(life: Life, shape: mp.mpf, rate: mp.mpf) -> Function:
    """The survival, times the densities of one, two, three, ... intervals in a row."""
    # The slowest of the transform's other singularities dies out at this rate.
    fading = 1 - mp.cospi(2 / shape) if shape > 4 else 1
    reciprocal_gamma = mp.memoize(lambda n: mp.rgamma(n * shape))

    def density(x: mp.mpf) -> mp.mpf:
        y, alive = rate * x, life.survival(x)
        if alive * mp.exp(-y * fading) < mp.eps:
            return alive * rate / shape
        powers = enumerate(accumulate(repeat(y**shape), mul), 1)
        return alive * mp.exp(-y) / x * add_falling(p * reciprocal_gamma(n) for n, p in powers)

    return density
