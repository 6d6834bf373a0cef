"""Functions of named laws, expectations and probabilities, from their definitions.

An expectation is the integral of the formula as it was written over the joint law. Nothing is split
into cases or integrated by parts beforehand, so it shares no step with the derivation.
"""

from functools import lru_cache

import mpmath as mp
import sympy as sp

from derivations.errors import UndefinedError
from derivations.random_variables.nodes import (
    AboutLaws,
    Expectation,
    OfLaw,
    at_given_values,
    indicator,
    refuse_random,
)
from verify.methods import Evaluate, Values
from verify.references.random_variables.averages import Average
from verify.references.random_variables.laws import function_value, life_at

__all__ = ["digits_for", "value"]


def value(node: AboutLaws, point: Values, evaluate: Evaluate) -> mp.mpf:
    if isinstance(node, OfLaw):
        arguments = (evaluate(argument, point) for argument in node.arguments)
        return function_value(node.function, life_at(node.named, point), *arguments)
    refuse_random(node)
    total, *chance = (average.at(point, evaluate) for average in _averages(node))
    if chance == [0]:
        raise UndefinedError("the event after 'given' has probability 0")
    return total / chance[0] if chance else total


def digits_for(*expressions: sp.Basic) -> int | None:
    """How many digits the reference can vouch for, if more precision would not give more."""
    nodes = (node for expr in expressions for node in expr.atoms(Expectation))
    digits = (average.digits for node in nodes for average in _averages(node))
    return min(filter(None, digits), default=None)


@lru_cache(maxsize=256)
def _averages(node: Expectation) -> tuple[Average, ...]:
    """The mean, or the two means whose ratio is the conditional one."""
    body, given = at_given_values(node.body, node.given)
    if given is sp.true:
        return (Average(body),)
    return Average(sp.Piecewise((body, given), (0, True))), Average(indicator(given))
