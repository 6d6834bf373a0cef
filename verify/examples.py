"""Concrete stand-ins for a model's unspecified functions, so that there are numbers to compare."""

from collections.abc import Iterator

import sympy as sp

from derivations.model.model import apply_functions
from numeric.evaluator import Evaluator

_X = sp.Symbol("x", real=True)
# All lie between 0 and 1 for positive x, so they can stand for rates, costs and probabilities.
_SHAPES = (
    sp.exp(-_X / 7) * 3 / 5 + 1 / (5 + _X**2),
    (1 + 2 * _X**2) / (4 + 3 * _X**2),
    (1 + _X**2) / (3 + _X**4),
)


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
        yield Evaluator(model.with_functions(examples)), concrete
