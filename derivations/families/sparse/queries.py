"""PRISM's properties as quantities. Each carries its sets of states, written as bits."""

from collections.abc import Sequence

import sympy as sp

from derivations.algebra.nodes import QUERY, Quantity
from derivations.markov.questions import States
from derivations.model.family import Argument, Label, Signature

SHARE, UNTIL = "S", "U"
MEAN_REWARD, REWARD_TO_REACH, REWARD_UNTIL, REWARD_AT = "RS", "RF", "RC", "RI"


def query(
    text: str,
    operator: str,
    reward: str = "",
    goal: Sequence[bool] = (),
    allowed: Sequence[bool] = (),
    delay: sp.Expr = sp.S.Zero,
    time: sp.Expr = sp.oo,
) -> Quantity:
    """For UNTIL, the goal is to be met between `delay` and `delay + time`."""
    bits = ("".join("01"[member] for member in states) for states in (goal, allowed))
    return Quantity(QUERY, text, operator, reward, *bits, delay, time)


def signature(discrete: bool) -> Signature:
    labels = (Label(noun, ()) for noun in ("text", "operator", "reward", "goal", "path"))
    times = (Argument(noun, integer=discrete) for noun in ("earliest time", "length of time"))
    return (*labels, *times)


def states_of(bits: str) -> States:
    return frozenset(state for state, bit in enumerate(bits) if bit == "1")
