"""Concrete stand-ins for a model's unspecified functions, so that there are numbers to compare."""

from collections.abc import Iterator
from functools import lru_cache
from weakref import WeakKeyDictionary

import sympy as sp

from derivations.model.model import Model, apply_functions
from numeric.evaluator import Evaluator

_X = sp.Symbol("x", real=True)
# All lie between 0 and 1 for positive x, so they can stand for rates, costs and probabilities.
_SHAPES = (
    sp.exp(-_X / 7) * 3 / 5 + 1 / (5 + _X**2),
    (1 + 2 * _X**2) / (4 + 3 * _X**2),
    (1 + _X**2) / (3 + _X**4),
)
_STAND_INS: WeakKeyDictionary[Evaluator, dict[str, str | sp.Lambda]] = WeakKeyDictionary()


def example_functions(names: tuple[str, ...], variant: int) -> dict[str, sp.Lambda]:
    return {
        name: sp.Lambda(_X, _SHAPES[(variant + k) % len(_SHAPES)].subs(_X, _X * (1 + k)))
        for k, name in enumerate(names)
    }


def with_example_functions(
    evaluator: Evaluator, *expressions: sp.Basic
) -> Iterator[tuple[Evaluator, list[sp.Basic]]]:
    """The evaluator and the expressions for each stand-in; unchanged, once, if none is needed."""
    model = evaluator.model
    if not model.functions:
        yield evaluator, list(expressions)
        return
    for variant in range(len(_SHAPES)):
        examples = example_functions(model.functions, variant)
        concrete = [apply_functions(expr, examples) for expr in expressions]
        yield _concrete(evaluator, variant), concrete


@lru_cache(maxsize=64)
def _concrete(evaluator: Evaluator, variant: int) -> Evaluator:
    examples = example_functions(evaluator.model.functions, variant)
    concrete = Evaluator(evaluator.model.with_functions(examples))
    _STAND_INS[concrete] = dict(examples)
    return concrete


def needs_stand_ins(model: Model) -> bool:
    return bool(model.functions)


def stand_ins_of(evaluator: Evaluator) -> dict[str, str | sp.Lambda]:
    return _STAND_INS.get(evaluator, {})
