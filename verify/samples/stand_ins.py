"""Concrete stand-ins for unspecified functions and laws, so that there are numbers to compare."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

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
# At the edges of what is allowed: a life that starts late and ends, one that is nearly fixed and
# leans to the left, and the constant hazard. Many formulas have no value for the first.
_BOUNDED = _Life("uniform(low=1, high=3)", Uniform(_Q(1), _Q(3)))
_NARROW = _Life("weibull(shape=12, scale=2)", Weibull(_Q(12), _Q(2)))
_CONSTANT = _Life("exponential(rate=1/2)", Exponential(_Q(1, 2)))
_EXTREME_LIVES = {
    0: (_BOUNDED, _NARROW, _CONSTANT),
    1: (_BOUNDED, _NARROW, _CONSTANT),
    -1: (_CONSTANT,),
}

_STAND_INS: "WeakKeyDictionary[Evaluator, _StandIns]" = WeakKeyDictionary()


def example_functions(names: tuple[str, ...], variant: int) -> dict[str, sp.Lambda]:
    return {
        name: sp.Lambda(_X, _SHAPES[(variant + k) % len(_SHAPES)].subs(_X, _X * (1 + k)))
        for k, name in enumerate(names)
    }


def needs_stand_ins(model: Model) -> bool:
    return bool(model.functions or _unspecified(model))


def with_example_functions(
    evaluator: Evaluator, *expressions: sp.Basic, extreme: bool = False
) -> Iterator[tuple[Evaluator, list[sp.Basic]]]:
    """The evaluator and the expressions for each stand-in; unchanged, once, if none is needed."""
    model = evaluator.model
    if not needs_stand_ins(model):
        yield evaluator, list(expressions)
        return
    for variant in range(_variants(model, extreme)):
        concrete = _concrete_evaluator(evaluator, variant, extreme)
        yield concrete, [_concrete(expr, concrete) for expr in expressions]


def stand_ins_of(evaluator: Evaluator, *about: sp.Basic) -> dict[str, str | sp.Lambda]:
    """What stands in for each name, in an evaluator from `with_example_functions`.

    With formulas that it is `about`, the laws that those plainly do not use are left out.
    """
    found = _STAND_INS.get(evaluator)
    if found is None:
        return {}
    used = {named.name for expr in about for named in expr.atoms(NamedLaw)}
    if not about or not used <= found.lives.keys() or any(expr.has(Quantity) for expr in about):
        used = set(found.lives)
    lives = {name: life.text for name, life in found.lives.items() if name in used}
    return {**lives, **found.functions}


def _unspecified(model: Model) -> list[Unspecified]:
    return list(dict.fromkeys(law for law in model.laws.values() if isinstance(law, Unspecified)))


def _lives_for(law: Unspecified, extreme: bool) -> tuple[_Life, ...]:
    return (_EXTREME_LIVES if extreme else _LIVES)[law.trend]


def _variants(model: Model, extreme: bool) -> int:
    counts = [len(_lives_for(law, extreme)) for law in _unspecified(model)]
    return max(counts, default=0 if extreme else len(_SHAPES))


@dataclass(frozen=True)
class _StandIns:
    functions: dict[str, sp.Lambda]
    lives: dict[str, _Life]
    region: Region

    def law(self, law: Law) -> Law:
        return self.lives[law.name].law if isinstance(law, Unspecified) else law

    def formula(self, expr: sp.Basic) -> sp.Basic:
        laws = {
            named: NamedLaw.of(
                named.name, map_expressions(map_laws(named.law, self.law), self.formula)
            )
            for named in expr.atoms(NamedLaw)
        }
        return apply_functions(written_out(expr.xreplace(laws), self.region), self.functions)


@lru_cache(maxsize=64)
def _concrete_evaluator(evaluator: Evaluator, variant: int, extreme: bool) -> Evaluator:
    """Different laws get different stand-ins, and two laws meet in both orders."""
    model, lives = evaluator.model, {}
    for place, law in enumerate(_unspecified(model)):
        choices = _lives_for(law, extreme)
        lives[law.name] = choices[(variant + place * (-1) ** variant) % len(choices)]
    functions = example_functions(model.functions, variant) | _cumulative_hazards(model, variant)
    stand_ins = _StandIns(functions, lives, Region(model.ranges))
    concrete = map_expressions(map_laws(model, stand_ins.law), stand_ins.formula)
    found = Evaluator(replace(concrete, functions=()))
    _STAND_INS[found] = stand_ins
    return found


def _cumulative_hazards(model: Model, variant: int) -> dict[str, sp.Lambda]:
    """The H of a law survival(exp(-H(t))) must start at 0 and grow without bound."""
    shapes = (_X**2 / 9, _X + sp.log(1 + _X), _X**2 / 8 + sp.log(1 + _X))
    formulas = [*expressions_in(model.family), *expressions_in(model.laws)]
    return {
        name: sp.Lambda(_X, shapes[variant % len(shapes)])
        for name in model.functions
        if sp.Lambda(AGE, sp.exp(-sp.Function(name, real=True)(AGE))) in formulas
    }


@lru_cache(maxsize=1024)
def _concrete(expr: sp.Basic, evaluator: Evaluator) -> sp.Basic:
    return _STAND_INS[evaluator].formula(expr)
