"""Concrete stand-ins for unspecified functions and laws, so that there are numbers to compare."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.region import Region
from derivations.laws import Law
from derivations.laws.composed import Mixture
from derivations.laws.heavy_tailed import Lomax
from derivations.laws.law import map_laws
from derivations.laws.own import AGE, Survival
from derivations.laws.standard import Erlang, Exponential, Gamma, Gompertz, Uniform, Weibull
from derivations.model.family import expressions_in, map_expressions
from derivations.model.model import Model, apply_functions
from derivations.random_variables.closing import written_out
from derivations.random_variables.nodes import NamedLaw
from derivations.random_variables.unspecified import Unspecified
from numeric.evaluator import Evaluator

_X = sp.Symbol("x", real=True)
# All lie between 0 and 1 for positive x, so they can stand for rates, costs and probabilities.
_SHAPES = (
    sp.exp(-_X / 7) * 3 / 5 + 1 / (5 + _X**2),
    (1 + 2 * _X**2) / (4 + 3 * _X**2),
    (1 + _X**2) / (3 + _X**4),
)
# The H of a law survival(exp(-H(t))) must start at 0 and grow without bound.
_CUMULATIVE_HAZARDS = (_X**2 / 9, _X + sp.log(1 + _X), _X**2 / 8 + sp.log(1 + _X))


class _Life(NamedTuple):
    text: str  # as a model would write it
    law: Law


_Q = sp.Rational
_RISING = _Life("weibull(shape=2, scale=3)", Weibull(_Q(2), _Q(3)))
_FALLING = _Life("gamma(shape=1/2, rate=1/3)", Gamma(_Q(1, 2), _Q(1, 3)))
_BATHTUB = _Life(
    "survival(exp(-t^2/8)/(1 + t))", Survival(sp.Lambda(AGE, sp.exp(-(AGE**2) / 8) / (1 + AGE)))
)
_MIXTURE = _Life(
    "mixture(0.3, exponential(rate=4), 0.7, exponential(rate=1/3))",
    Mixture(((_Q(3, 10), Exponential(_Q(4))), (_Q(7, 10), Exponential(_Q(1, 3))))),
)
_HEAVY = _Life("lomax(shape=9/2, scale=5)", Lomax(_Q(9, 2), _Q(5)))
_LEVELLING = _Life("erlang(shape=3, rate=2)", Erlang(_Q(3), _Q(2)))
_STEEP = _Life("gompertz(shape=1/4, rate=1/2)", Gompertz(_Q(1, 4), _Q(1, 2)))
# By the trend of the hazard.
_LIVES = {
    0: (_RISING, _MIXTURE, _BATHTUB, _FALLING, _LEVELLING, _HEAVY),
    1: (_RISING, _LEVELLING, _STEEP),
    -1: (_MIXTURE, _FALLING, _HEAVY),
}
# At the edges of what is allowed: a life that starts late and ends, one that is nearly fixed, the
# constant hazard, one whose mean 95% of the units outlast, one whose mean only 0.4% do, and one
# with an infinite variance. Many formulas have no value for the first or the last.
_BOUNDED = _Life("uniform(low=1, high=3)", Uniform(_Q(1), _Q(3)))
_NARROW = _Life("weibull(shape=12, scale=2)", Weibull(_Q(12), _Q(2)))
_CONSTANT = _Life("exponential(rate=1/2)", Exponential(_Q(1, 2)))
_SKEWED_LEFT = _Life(
    "mixture(0.05, uniform(low=0, high=2), 0.95, uniform(low=1.99, high=2))",
    Mixture(((_Q(1, 20), Uniform(_Q(0), _Q(2))), (_Q(19, 20), Uniform(_Q(199, 100), _Q(2))))),
)
_SKEWED_RIGHT = _Life(
    "mixture(0.99, exponential(rate=100), 0.01, exponential(rate=1/100))",
    Mixture(((_Q(99, 100), Exponential(_Q(100))), (_Q(1, 100), Exponential(_Q(1, 100))))),
)
_VERY_HEAVY = _Life("lomax(shape=3/2, scale=1)", Lomax(_Q(3, 2), _Q(1)))
_EXTREME_LIVES = {
    0: (_BOUNDED, _NARROW, _CONSTANT, _SKEWED_LEFT, _SKEWED_RIGHT, _VERY_HEAVY),
    1: (_BOUNDED, _NARROW, _CONSTANT, _SKEWED_LEFT),
    -1: (_CONSTANT, _SKEWED_RIGHT, _VERY_HEAVY),
}


class _WithStandIns(Evaluator):
    """For the model with one choice of stand-ins. Different laws get different ones."""

    def __init__(self, model: Model, variant: int, extreme: bool) -> None:
        self.lives: dict[str, _Life] = {}
        for place, law in enumerate(_unspecified(model)):
            choices = _lives_for(law, extreme)
            # An alternating shift makes two laws meet in both orders, but would skip one of an odd
            # number of choices.
            shift = place if len(choices) % 2 else place * (-1) ** variant
            self.lives[law.name] = choices[(variant + shift) % len(choices)]
        self.functions = _functions(model, variant)
        self._region = Region(model.ranges)
        specified = map_expressions(map_laws(model, self._law), self.put_in)
        super().__init__(replace(specified, functions=()))

    def _law(self, law: Law) -> Law:
        return self.lives[law.name].law if isinstance(law, Unspecified) else law

    def put_in(self, expr: sp.Basic) -> sp.Basic:
        laws = {}
        for named in expr.atoms(NamedLaw):
            law = map_expressions(map_laws(named.law, self._law), self.put_in)
            laws[named] = NamedLaw.of(named.name, law)
        return apply_functions(written_out(expr.xreplace(laws), self._region), self.functions)


@lru_cache(maxsize=64)
def _variant(evaluator: Evaluator, variant: int, extreme: bool) -> Evaluator:
    return _WithStandIns(evaluator.model, variant, extreme)


def needs_stand_ins(model: Model) -> bool:
    return bool(model.functions or _unspecified(model))


def concrete_evaluators(evaluator: Evaluator, extreme: bool = False) -> Iterator[Evaluator]:
    """One for each choice of stand-ins; the evaluator itself, if its model needs none."""
    if not needs_stand_ins(evaluator.model):
        return iter([] if extreme else [evaluator])
    counts = [len(_lives_for(law, extreme)) for law in _unspecified(evaluator.model)]
    variants = range(max(counts, default=0 if extreme else len(_SHAPES)))
    return (_variant(evaluator, variant, extreme) for variant in variants)


@lru_cache(maxsize=1024)
def concrete(expr: sp.Basic, evaluator: Evaluator) -> sp.Basic:
    """The formula with the evaluator's stand-ins in it."""
    return evaluator.put_in(expr) if isinstance(evaluator, _WithStandIns) else expr


def stand_ins_of(evaluator: Evaluator, *about: sp.Basic) -> dict[str, str | sp.Lambda]:
    """What stands in for each name. Laws that the formulas plainly do not use are left out."""
    if not isinstance(evaluator, _WithStandIns):
        return {}
    lives = evaluator.lives
    used = {named.name for expr in about for named in expr.atoms(NamedLaw)}
    if not about or not used <= lives.keys() or any(expr.has(Quantity) for expr in about):
        used = set(lives)
    return {name: life.text for name, life in lives.items() if name in used} | evaluator.functions


def _unspecified(model: Model) -> list[Unspecified]:
    return list(dict.fromkeys(law for law in model.laws.values() if isinstance(law, Unspecified)))


def _lives_for(law: Unspecified, extreme: bool) -> tuple[_Life, ...]:
    return (_EXTREME_LIVES if extreme else _LIVES)[law.trend]


def _functions(model: Model, variant: int) -> dict[str, sp.Lambda]:
    formulas, found = [*expressions_in(model.family), *expressions_in(model.laws)], {}
    for k, name in enumerate(model.functions):
        if sp.Lambda(AGE, sp.exp(-sp.Function(name, real=True)(AGE))) in formulas:
            shape = _CUMULATIVE_HAZARDS[variant % len(_CUMULATIVE_HAZARDS)]
        else:
            shape = _SHAPES[(variant + k) % len(_SHAPES)].subs(_X, _X * (1 + k))
        found[name] = sp.Lambda(_X, shape)
    return found
